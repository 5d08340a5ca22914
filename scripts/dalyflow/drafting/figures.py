"""Which columns of a table hold its figures, and which stand for ages, years, sexes or places."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from dalyflow.drafting import demographics
from dalyflow.drafting.block import Block, Open, one_of
from dalyflow.drafting.column_profile import Column
from dalyflow.ingest.column_topics import words_of
from dalyflow.ingest.reshaping import labels_in
from dalyflow.read.formats.grid import BETWEEN_ROWS
from dalyflow.read.values import dates, spellings
from dalyflow.settings.sources import DIVISORS

# Which columns of a table hold its figures: named by their headers, and confirmed by their values.


DEATHS = r"death|\bdead\b|died|gestorben|sterbef|todes|deces|obito|defunc|fallecid|decessi|sterfte|\bdod[ae]|死亡"
PEOPLE = r"\bn?pop|inhabitants|residents|einwohner|bevoe?lk|\bbev\b|poblacion|habitant|befolkning|人 ?口"
COUNTS = ("deaths", "population", "cases", "value")
# The first that fits a name is its role.
_NAMES = {
    "other": r"adjust|standardi[sz]|\basm?r\b|\bcv\b|ratio\b|\bp ?value|\bid$|\bcode$"
    r"|change|surplus|ue?berschuss|\brank|性比|density",
    "standard_error": r"\bse\b|std ?err|standard ?(error|fehler)",
    "lower": r"\blow|\blc[il]\b|\blo$|\bl[bl]\b|unter|inferi|\bci ?l$",
    "upper": r"\bupp|\bhigh|\buc[il]\b|\bhi$|\bu[bl]\b|\bober|superi|\bci ?u$",
    "prevalence": r"pr[ae]v|percent|\bpct|%|\brate|\btaux|\btasa|\btaxa|propor|anteil|prozent|\bper ?10|割合|率",
    "duration": "duration",
    "sample_size": r"sample|stichprobe|denomin|enrolled|examined|respondents|insured|\bbase\b|list size",
    "deaths": DEATHS,
    "population": PEOPLE,
    "cases": r"cases|falle|\bcasos|\bcas\b|numerator|patients|register",
    "value": r"value|\bwert|valeur|valor|\bcount\b|number|^n$|\bfreq"
    r"|anzahl|nombre|cuenta|persons|people|^total$|estimate",
}
_SCALES = {"per_100000": r"100[ ,.]?000|100k|10万", "per_10000": r"\b10[ ,.]?000", "per_1000": r"\b1[ ,.]?000\b|‰"}
_SCALES["percent"] = r"percent|%|\bpct|prozent|pourcent|porcent"


def role_named(name: str) -> str | None:
    words = words_of(name)
    return next((role for role, pattern in _NAMES.items() if re.search(pattern, words)), None)


def by_role(numeric: list[Column]) -> dict[str, list[Column]]:
    """A column of two values is a yes or no, whatever its name."""
    found: dict[str, list[Column]] = {}
    for column in numeric:
        if len(column.counts) > 2 or len(column.cells) < 8 or column.figures.max() > 9:
            found.setdefault(role_named(column.name) or "unnamed", []).append(column)
    return found


class Quotient(NamedTuple):
    share: Column
    cases: Column
    denominator: Column
    scale: str
    spread: float
    """How far the share usually is from the quotient, as a part of it. Weights or rounded counts make it so."""


def quotient_among(columns: list[Column]) -> Quotient | None:
    """A share, with the count and the denominator whose quotient it is."""
    whole = [column for column in columns if column.is_whole and len(column.counts) > 3][:6]
    shares = [column for column in columns if not column.is_whole and role_named(column.name) != "other"][:6]
    found = []
    for share, (cases, denominator) in product(shares, permutations(whole, 2)):
        usable = (cases.numbers > 0) & (denominator.numbers >= cases.numbers) & (share.numbers > 0)
        if usable.sum() < max(4, 0.8 * ((cases.numbers > 0) & (share.numbers > 0)).sum()):
            continue
        ratios = share.numbers[usable] * denominator.numbers[usable] / cases.numbers[usable]
        for scale, divisor in {"units": 1, **DIVISORS}.items():
            spread = float(np.quantile(abs(ratios / divisor - 1), 0.8))
            found += [Quotient(share, cases, denominator, scale, spread)] if spread < 0.35 else []
    return min(found, key=lambda own: own.spread, default=None)


def lies_between(value: Column, lower: Column, upper: Column) -> bool:
    given = np.isfinite(value.numbers + lower.numbers + upper.numbers)
    inside = (lower.numbers <= value.numbers) & (value.numbers <= upper.numbers)
    return bool(given.any() and inside[given].mean() > 0.95)


def scale_named(texts: list[str]) -> str | None:
    """If they name one only. The 95% of an interval is none."""
    words = re.sub(r"9[059] ?%", "", " ".join(map(words_of, texts)))
    named = [scale for scale, pattern in _SCALES.items() if re.search(pattern, words)]
    return named[0] if len(named) == 1 else None


def is_pyramid(counts: dict[tuple[int, int], float]) -> bool:
    """Whether counts by age are as even as living people's. Deaths and cases differ far more between the young."""
    each_year = [count / (end - start) for (start, end), count in counts.items() if 0 <= start < end <= 60]
    has_children = any(end <= 20 for start, end in counts if start >= 0)
    return len(each_year) > 2 and has_children and 0 < max(each_year) < 8 * min(each_year)


# Find the columns of a table that stand for ages, years, sexes or places.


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
                if role_named(stem) != "other":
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
        yield from [(found[1], [found[2]])] if demographics.is_age(found[2]) else []


def _spans(axes: list[str], found: list[list[str]]) -> bool:
    for axis, own in zip(axes, zip(*found, strict=True), strict=True):
        meant = set(map(spellings.READERS[axis] if axis in ("sex", "age") else str, own))
        if len(meant) < (3 if axis in ("age", "location") else 2) or (axis == "sex" and "male" not in meant):
            return False
    return True


def _chosen(axes: list[str], groups: dict[str, dict[Column, list[str]]], numeric: list[Column]) -> WideColumns:
    """Of several sets of columns, counts come before shares, and then the largest set."""
    ranks = {stem: (role_named(stem) in (None, *COUNTS), len(own)) for stem, own in groups.items()}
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
    names = [column.name for column in numeric if not role_named(column.name)]
    are_words = not any(re.search(r"\d", name) or dates.year_of(name) for name in names)
    if "location" not in taken and len(names) == len(numeric) >= _FEWEST_UNREAD and are_words:
        places = [name.split(BETWEEN_ROWS)[-1] for name in names]
        by = Open("location, if these columns are places", "location")
        setting = {"by": by, "columns": names if places == names else dict(zip(names, places, strict=True))}
        return WideColumns(["location"], numeric, [[place] for place in places], "", setting)
    return None
