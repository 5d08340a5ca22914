"""Find the columns of a table that stand for ages, years, sexes or places."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from dalyflow.drafting import figures, labels
from dalyflow.drafting.block import Block, Open, one_of
from dalyflow.drafting.columns import Column
from dalyflow.ingest.topics import words_of
from dalyflow.ingest.wide import labels_in
from dalyflow.read import dates, spellings
from dalyflow.read.grid import BETWEEN_ROWS

_PAIRS = (["sex", "age"], ["sex", "year"], ["age", "year"])
_SINGLES = (["year"], ["age"], ["sex"], ["location"])
_FEWEST_UNREAD = 5  # columns with names that tell nothing, to be taken for an axis


@dataclass(frozen=True)
class WideColumns:
    axes: list[str]
    columns: list[Column]
    labels: list[list[str]]
    """For each column, on each axis; as far as they can be read."""
    stem: str
    """What their names share, which may say what they hold."""
    setting: Block


def wide_columns(numeric: list[Column], taken: Collection[str]) -> WideColumns | None:
    """`taken` are the axes that the table has as a column."""
    for axes in (*_PAIRS, *_SINGLES):
        if set(axes) & set(taken):
            continue
        groups: dict[str, dict[Column, list[str]]] = defaultdict(dict)
        for column in numeric:
            for stem, own in _readings(column.name, axes):
                if figures.role_named(stem) != "other":
                    groups[stem][column] = own
        if groups := {stem: own for stem, own in groups.items() if _spans(axes, list(own.values()))}:
            return _chosen(axes, groups, numeric)
    return _unread(numeric, taken)


def _readings(name: str, axes: list[str]) -> Iterator[tuple[str, list[str]]]:
    """What is left of a name without its labels, and those."""
    if own := labels_in(name, axes):
        rest = [row for row in name.split(BETWEEN_ROWS) if not any(label in row for label in own)]
        yield BETWEEN_ROWS.join(rest), own
    elif axes == ["year"] and (found := re.fullmatch(r"(.*?)(?<!\d)((?:19|20)\d\d)(\D*)", name)):
        yield f"{found[1]}*{found[3]}", [found[2]]
    elif axes == ["sex"]:
        words = words_of(name).replace(",", " ").split()
        sexes = [word for word in words if spellings.sex(word) in ("male", "female")]
        if len(sexes) == 1:
            yield " ".join(word for word in words if word not in sexes), sexes
    elif axes == ["age"] and (found := re.fullmatch(r"([^\d<]+?)[ _.]*(<?\d+[ _.]*(?:\D+\d+|\D+))", name)):
        yield from [(found[1], [found[2]])] if labels.is_age(found[2]) else []


def _spans(axes: list[str], found: list[list[str]]) -> bool:
    for axis, own in zip(axes, zip(*found, strict=True), strict=True):
        meant = set(map(spellings.READERS[axis] if axis in ("sex", "age") else str, own))
        if len(meant) < (3 if axis in ("age", "location") else 2) or (axis == "sex" and "male" not in meant):
            return False
    return True


def _chosen(axes: list[str], groups: dict[str, dict[Column, list[str]]], numeric: list[Column]) -> WideColumns:
    """Of several sets of columns, counts come before shares, and then the largest set."""
    ranks = {stem: (figures.role_named(stem) in (None, *figures.COUNTS), len(own)) for stem, own in groups.items()}
    stem, *rivals = [stem for stem, rank in ranks.items() if rank == max(ranks.values())]
    group = groups[stem]
    listed: Block = {column.name: own[0] if len(own) == 1 else own for column, own in group.items()}
    if "age" in axes and len(groups) == 1:
        listed |= _unread_ages(group, numeric, axes)
    setting: Block = {"by": axes[0] if len(axes) == 1 else axes}
    found_unaided = {column.name for column in numeric if labels_in(column.name, axes)}
    if rivals:
        patterns = [_pattern_of(groups[own]) for own in (stem, *rivals)]
        hint = (
            one_of(filter(None, patterns), "one of ").hint
            if all(patterns)
            else "`{their column: its label}`, for one set"
        )
        setting["columns"] = Open(hint, listed)
    elif "*" in stem and sum(
        bool(re.fullmatch(re.escape(stem).replace(r"\*", ".+"), own.name)) for own in numeric
    ) == len(group):
        setting["columns"] = stem
    elif not found_unaided >= set(listed) or any(stem != other for other in groups):
        setting["columns"] = listed
    return WideColumns(axes, list(group), list(group.values()), stem, setting)


def _pattern_of(group: dict[Column, list[str]]) -> str | None:
    patterns = {
        re.sub(rf"(?i){re.escape(own[-1])}(?![a-z])", "*", column.name, count=1) for column, own in group.items()
    }
    return patterns.pop() if len(patterns) == 1 else None


def _unread_ages(group: dict[Column, list[str]], numeric: list[Column], axes: list[str]) -> Block:
    """A column among the ages, or next to them, whose name is not read must not drop out unseen."""
    places = [numeric.index(column) for column in group]
    near = numeric[max(min(places) - 1, 0) : max(places) + 2]
    unread = [own for own in near if own not in group and not labels_in(own.name, axes) and re.search(r"\d", own.name)]
    trial = "unknown" if len(axes) == 1 else ["unknown" for _ in axes]
    return {own.name: Open("its ages; remove it if it is no age group", trial) for own in unread if own.is_whole}


def _unread(numeric: list[Column], taken: Collection[str]) -> WideColumns | None:
    """Columns such as `A_5`, which may be named by a band's start or its end; or places that are no countries."""
    stems: dict[str, list[Column]] = defaultdict(list)
    for column in numeric:
        stems[re.split(r"(?<=[_ .])|\d", column.name)[0]].append(column)
    stem, own = max(stems.items(), key=lambda item: len(item[1]), default=("", []))
    numbered = [column for column in own if re.search(r"\d", column.name)]
    if "age" not in taken and len(numbered) >= _FEWEST_UNREAD and any(one.figures.max(initial=0) > 9 for one in own):
        hint = "the ages in each column, such as 1-4"
        listed = {column.name: Open(hint, f"{5 * at}-{5 * at + 4}") for at, column in enumerate(own[:24])}
        listed |= {column.name: Open(hint, "unknown") for column in own[24:]}
        return WideColumns(["age"], own, [], stem, {"by": "age", "columns": listed})
    names = [column.name for column in numeric if not figures.role_named(column.name)]
    are_words = not any(re.search(r"\d", name) or dates.year_of(name) for name in names)
    if "location" not in taken and len(names) == len(numeric) >= _FEWEST_UNREAD and are_words:
        places = [name.split(BETWEEN_ROWS)[-1] for name in names]
        by = Open("location, if these columns are places", "location")
        setting = {"by": by, "columns": names if places == names else dict(zip(names, places, strict=True))}
        return WideColumns(["location"], numeric, [[place] for place in places], "", setting)
    return None
