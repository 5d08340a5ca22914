"""Notices: what a check tells the user, and the part of the study that each is about.

Notices with the same source and text are worded as one warning, which lists where they apply.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from dalyflow.core.checks import checks
from dalyflow.core.flags import NONE, Flag

_MOST_LISTED = 4
_LONG_SUBJECT, _SHORT_SUBJECT = 400, 160  # characters


@dataclass(frozen=True)
class Notice:
    """A warning, and the part of the study that it is about. An empty field stands for all of its kind."""

    check: str
    """Its name in checks.toml, which has its outcome."""
    text: str
    """The finding and its remedy. It names no place, year or figure of one place, so that repeats can be grouped."""
    source: str | None = None
    location: str | None = None
    year: int | None = None
    cause: str | None = None
    detail: str = ""
    """What is particular to this part, in a few words: `70%`, or `April to December`."""
    ignore_key: str = ""
    """What to list under the source's `ignore` to answer it, such as a column. Default: the check's name."""
    left_out: bool = False
    """The rows have a fault, and are dropped at once."""

    @property
    def flag(self) -> Flag:
        """Every figure that rests on this part of the source gets it."""
        return checks()[self.check].flags

    @property
    def is_question(self) -> bool:
        return checks()[self.check].outcome == "question"

    def covers(self, source: str, year: int, cause: str | None = None) -> bool:
        return self.source in (None, source) and self.year in (None, year) and self.cause in (None, cause)


def about(notices: Iterable[Notice], **part: Any) -> list[Notice]:
    """Copies of the notices, with this source, location, year or cause filled in."""
    return [replace(notice, **part) for notice in notices]


def flags_on(notices: Iterable[Notice], source: str, year: int, cause: str | None = None) -> Flag:
    """The flags that one location's notices put on a source's figures for a year."""
    flags = NONE
    for notice in notices:
        if notice.covers(source, year, cause):
            flags |= notice.flag
    return flags


def worded(notices: Iterable[Notice]) -> list[str]:
    """One warning for each group of notices. Those that flag a figure or leave it out come first."""
    groups: dict[tuple[str | None, str], list[Notice]] = {}
    for notice in sorted(notices, key=lambda notice: not (notice.left_out or notice.flag)):
        groups.setdefault((notice.source, notice.text), []).append(notice)
    return [warning_of(group) for group in groups.values()]


def shortened(warning: str) -> str:
    """The warning with a long list of places cut short, for display."""
    subject, _, text = warning.partition(": ")
    if len(subject) <= _LONG_SUBJECT or not text or subject.count("(") != subject.count(")"):
        return warning
    return f"{subject[:_SHORT_SUBJECT].rpartition(', ')[0]} and more, which manifest.json lists: {text}"


def warning_of(group: Sequence[Notice]) -> str:
    """Of notices with the same source and text."""
    first = group[0]
    causes = list(dict.fromkeys(notice.cause for notice in group if notice.cause))
    subject = [f"Source {first.source}"] if first.source else []
    if all(notice.cause for notice in group):  # one without a cause is about them all
        subject.append(listed(causes))
    places = _places(group, with_causes=len(causes) > 1)
    if places.startswith("(") and subject:
        subject[-1] += f" {places}"
    elif places:
        subject.append(places)
    text = f"{first.text} This part is left out." if first.left_out and "left out" not in first.text else first.text
    return f"{', '.join(subject)}: {text}" if subject else text


def _places(group: Sequence[Notice], with_causes: bool) -> str:
    """Each location with its years. Details are long, so with them only the first few are listed, unless left out."""
    by_location: dict[str, list[Notice]] = {}
    for notice in group:
        if notice.location or notice.year or notice.detail:
            by_location.setdefault(notice.location or "", []).append(notice)
    places = [_place(location, notices, with_causes) for location, notices in by_location.items()]
    return listed(places, most=_MOST_LISTED if group[0].detail and not group[0].left_out else len(places))


def _place(location: str, notices: Sequence[Notice], with_causes: bool) -> str:
    years = year_spans({notice.year for notice in notices if notice.year})
    several_years = len({notice.year for notice in notices}) > 1
    details = []
    for notice in notices:
        labels = [notice.cause if with_causes else None, notice.year if several_years else None]
        label = " ".join(str(label) for label in labels if label)
        if notice.detail:
            details.append(f"{label}: {notice.detail}" if label else notice.detail)
    shown = list(dict.fromkeys(details))
    detail = f"({'; '.join(shown[:2])}{'; …' if len(shown) > 2 else ''})" if shown else ""
    return " ".join(filter(None, (location, years, detail)))


def year_spans(years: Iterable[int]) -> str:
    """The years with consecutive ones joined, as in `2010-2012/2015`."""
    spans: list[list[int]] = []
    for year in sorted(years):
        if spans and spans[-1][-1] == year - 1:
            spans[-1].append(year)
        else:
            spans.append([year])
    return "/".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)


def listed(items: Iterable[object], most: int = _MOST_LISTED) -> str:
    """`a, b and c`, or `a, b, c, d and 7 more`. Repeats are dropped."""
    names = list(dict.fromkeys(map(str, items)))
    if len(names) > most + 1:
        names[most:] = [f"{len(names) - most} more"]
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


class FaultError(Exception):
    """Raised where a fault is found, and caught by the loop over locations, years or causes."""

    def __init__(self, check: str, text: str, detail: str = ""):
        super().__init__(text)
        self.check, self.text, self.detail = check, text, detail

    def notice(self, location: str, year: int, cause: str | None = None, source: str | None = None) -> Notice:
        return Notice(self.check, self.text, source, location, year, cause, self.detail, left_out=True)
