"""Find the columns that hold a table's figures, by their names and their values.

In a long table each has a role, such as `deaths` or `lower`. In a wide table, a set of columns holds one figure, and
their names stand for ages, years, sexes or places.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from dalyflow.drafting import demographics
from dalyflow.drafting.block import Block, Question, one_of
from dalyflow.drafting.column_profile import Column
from dalyflow.ingest.column_words import DRAFT_NAMES, DRAFT_UNITS, words_of
from dalyflow.ingest.reshaping import labels_in
from dalyflow.read.formats.grid import BETWEEN_ROWS
from dalyflow.read.values import dates, spellings
from dalyflow.settings.sources import DIVISORS

COUNTS = ("deaths", "population", "cases", "value")
# Meanings in column_words.csv. The first that fits a name is its role; `other` is a figure that no source can use.
_ROLES = ("other", "standard_error", "lower", "upper", "prevalence", "duration", "sample_size", *COUNTS)
_SCALES = ("per_100000", "per_10000", "per_1000", "percent")
_MIN_ROWS = 8  # in fewer rows, a figure may have only two values by chance
_MAX_CANDIDATES = 6  # columns tried as each term of a quotient
# A share is the quotient of two counts if it is near that quotient in most rows, and in at least a few.
_MOST_OF_THE_ROWS, _MIN_QUOTIENT_ROWS = 0.8, 4
_MAX_QUOTIENT_ERROR = 0.35  # survey weights can move a share this far from its counts
_MIN_SHARE_IN_BOUNDS = 0.95  # leaves room for a few misprints
# Between childhood and 60, no year of age has this many times the people of another.
_CHILD_AGE, _OLD_AGE, _MAX_PYRAMID_RATIO = 20, 60, 8
_MAX_AGE_BANDS = 24  # five-year bands up to 120
_AXIS_PAIRS = (["sex", "age"], ["sex", "year"], ["age", "year"])
_SINGLE_AXES = (["year"], ["age"], ["sex"], ["location"])
_MIN_UNREAD_COLUMNS = 5  # it takes this many columns with unreadable names to suggest an axis


class Quotient(NamedTuple):
    share: Column
    cases: Column
    denominator: Column
    scale: str
    relative_error: float
    """The share's relative distance from the quotient, which survey weights or rounded counts cause."""


@dataclass(frozen=True)
class WideColumns:
    axes: list[str]
    columns: list[Column]
    labels: list[list[str]]
    """For each column, on each axis; as far as they can be read."""
    stem: str
    """What their names share, which may say what they hold."""
    setting: Block


def figure_role(name: str) -> str | None:
    words = words_of(name)
    return next((role for role in _ROLES if DRAFT_NAMES.matches(words, role)), None)


def group_by_role(numeric: list[Column]) -> dict[str, list[Column]]:
    """Group the columns by their role. One with only two small values is a yes or no, and is left out."""
    columns: dict[str, list[Column]] = {}
    for column in numeric:
        if len(column.counts) > 2 or len(column.cells) < _MIN_ROWS or column.figures.max() > 9:
            columns.setdefault(figure_role(column.name) or "unnamed", []).append(column)
    return columns


def quotient_among(columns: list[Column]) -> Quotient | None:
    """Find a share that is the quotient of two other columns, which are then its cases and its denominator."""
    whole = [column for column in columns if column.is_whole and len(column.counts) > 3][:_MAX_CANDIDATES]
    shares = [column for column in columns if not column.is_whole and figure_role(column.name) != "other"][
        :_MAX_CANDIDATES
    ]
    quotients = []
    for share, (cases, denominator) in product(shares, permutations(whole, 2)):
        usable = (cases.numbers > 0) & (denominator.numbers >= cases.numbers) & (share.numbers > 0)
        if usable.sum() < max(
            _MIN_QUOTIENT_ROWS, _MOST_OF_THE_ROWS * ((cases.numbers > 0) & (share.numbers > 0)).sum()
        ):
            continue
        ratios = share.numbers[usable] * denominator.numbers[usable] / cases.numbers[usable]
        for scale, divisor in {"units": 1, **DIVISORS}.items():
            relative_error = float(np.quantile(abs(ratios / divisor - 1), _MOST_OF_THE_ROWS))
            if relative_error < _MAX_QUOTIENT_ERROR:
                quotients.append(Quotient(share, cases, denominator, scale, relative_error))
    return min(quotients, key=lambda quotient: quotient.relative_error, default=None)


def lies_between(value: Column, lower: Column, upper: Column) -> bool:
    given = np.isfinite(value.numbers + lower.numbers + upper.numbers)
    inside = (lower.numbers <= value.numbers) & (value.numbers <= upper.numbers)
    return bool(given.any() and inside[given].mean() > _MIN_SHARE_IN_BOUNDS)


def scale_in_texts(texts: list[str]) -> str | None:
    """The scale that the texts name, if they name exactly one. The 95% of an interval does not count."""
    words = re.sub(r"9[059] ?%", "", " ".join(map(words_of, texts)))
    named = [scale for scale in _SCALES if DRAFT_UNITS.matches(words, scale)]
    return named[0] if len(named) == 1 else None


def is_population_pyramid(counts: dict[tuple[int, int], float]) -> bool:
    """Whether counts by age are as even as a population's. Deaths and cases vary far more below old age."""
    each_year = [count / (end - start) for (start, end), count in counts.items() if 0 <= start < end <= _OLD_AGE]
    has_children = any(end <= _CHILD_AGE for start, end in counts if start >= 0)
    return len(each_year) > 2 and has_children and 0 < max(each_year) < _MAX_PYRAMID_RATIO * min(each_year)


# Wide tables.


def wide_columns(numeric: list[Column], taken: Collection[str]) -> WideColumns | None:
    """The wide columns of a table, if it has any. `taken` are the axes for which it already has a column."""
    for axes in (*_AXIS_PAIRS, *_SINGLE_AXES):
        if set(axes) & set(taken):
            continue
        groups: dict[str, dict[Column, list[str]]] = defaultdict(dict)
        for column in numeric:
            for stem, labels in _split_header(column.name, axes):
                if figure_role(stem) != "other":
                    groups[stem][column] = labels
        if groups := {stem: group for stem, group in groups.items() if _spans_axes(axes, list(group.values()))}:
            return _choose_group(axes, groups, numeric)
    return _guess_axis(numeric, taken)


def _split_header(name: str, axes: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Split a header into its stem and its label on each axis. Nothing is yielded if it has no such labels."""
    if labels := labels_in(name, axes):
        rest = [row for row in name.split(BETWEEN_ROWS) if not any(label in row for label in labels)]
        yield BETWEEN_ROWS.join(rest), labels
    elif axes == ["year"] and (match := re.fullmatch(r"(.*?)(?<!\d)((?:19|20)\d\d)(\D*)", name)):
        yield f"{match[1]}*{match[3]}", [match[2]]
    elif axes == ["sex"]:
        words = words_of(name).replace(",", " ").split()
        sexes = [word for word in words if spellings.sex(word) in ("male", "female")]
        if len(sexes) == 1:
            yield " ".join(word for word in words if word not in sexes), sexes
    elif axes == ["age"]:
        match = re.fullmatch(r"([^\d<]+?)[ _.]*(<?\d+[ _.]*(?:\D+\d+|\D+))", name)
        if match and demographics.is_age(match[2]):
            yield match[1], [match[2]]


def _spans_axes(axes: list[str], labels_by_column: list[list[str]]) -> bool:
    """Whether the columns have enough distinct labels on each axis to stand for it."""
    for axis, labels in zip(axes, zip(*labels_by_column, strict=True), strict=True):
        distinct = set(map(spellings.READERS[axis] if axis in ("sex", "age") else str, labels))
        if len(distinct) < (3 if axis in ("age", "location") else 2) or (axis == "sex" and "male" not in distinct):
            return False
    return True


def _choose_group(axes: list[str], groups: dict[str, dict[Column, list[str]]], numeric: list[Column]) -> WideColumns:
    """Choose one set of columns, and draft `wide` for it. Counts are preferred to shares, and then the largest set."""
    ranks = {stem: (figure_role(stem) in (None, *COUNTS), len(group)) for stem, group in groups.items()}
    stem, *tied_stems = [stem for stem, rank in ranks.items() if rank == max(ranks.values())]
    group = groups[stem]
    listed: Block = {column.name: labels[0] if len(labels) == 1 else labels for column, labels in group.items()}
    if "age" in axes and len(groups) == 1:
        listed |= _unread_ages(group, numeric, axes)
    setting: Block = {"by": axes[0] if len(axes) == 1 else axes}
    read_by_default = {column.name for column in numeric if labels_in(column.name, axes)}
    stem_pattern = re.escape(stem).replace(r"\*", ".+")
    matching_stem = [column for column in numeric if re.fullmatch(stem_pattern, column.name)]
    if tied_stems:
        patterns = [_pattern_of(groups[candidate]) for candidate in (stem, *tied_stems)]
        hint = "`{their column: its label}`, for one set"
        if all(patterns):
            hint = one_of(filter(None, patterns), "one of ").hint
        setting["columns"] = Question(hint, listed)
    elif "*" in stem and len(matching_stem) == len(group):
        setting["columns"] = stem
    elif not read_by_default >= set(listed) or len(groups) > 1:
        setting["columns"] = listed
    return WideColumns(axes, list(group), list(group.values()), stem, setting)


def _pattern_of(group: dict[Column, list[str]]) -> str | None:
    """The pattern, with `*` for the label, that all the headers share, if there is one."""
    patterns = {
        re.sub(rf"(?i){re.escape(labels[-1])}(?![a-z])", "*", column.name, count=1) for column, labels in group.items()
    }
    return patterns.pop() if len(patterns) == 1 else None


def _unread_ages(group: dict[Column, list[str]], numeric: list[Column], axes: list[str]) -> Block:
    """Ask about columns among or beside the ages whose names cannot be read, so that none is dropped unnoticed."""
    positions = [numeric.index(column) for column in group]
    near = numeric[max(min(positions) - 1, 0) : max(positions) + 2]
    unread = [
        column
        for column in near
        if column not in group and not labels_in(column.name, axes) and re.search(r"\d", column.name)
    ]
    trial = "unknown" if len(axes) == 1 else ["unknown" for _ in axes]
    return {
        column.name: Question("its ages; remove it if it is no age group", trial)
        for column in unread
        if column.is_whole
    }


def _guess_axis(numeric: list[Column], taken: Collection[str]) -> WideColumns | None:
    """Guess an axis from headers that cannot be read: ages such as `A_5`, or places that are not countries."""
    stems: dict[str, list[Column]] = defaultdict(list)
    for column in numeric:
        stems[re.split(r"(?<=[_ .])|\d", column.name)[0]].append(column)
    stem, group = max(stems.items(), key=lambda item: len(item[1]), default=("", []))
    numbered = [column for column in group if re.search(r"\d", column.name)]
    if (
        "age" not in taken
        and len(numbered) >= _MIN_UNREAD_COLUMNS
        and any(column.figures.max(initial=0) > 9 for column in group)
    ):
        hint = "the ages in each column, such as 1-4"
        listed = {
            column.name: Question(hint, f"{5 * position}-{5 * position + 4}")
            for position, column in enumerate(group[:_MAX_AGE_BANDS])
        }
        listed |= {column.name: Question(hint, "unknown") for column in group[_MAX_AGE_BANDS:]}
        return WideColumns(["age"], group, [], stem, {"by": "age", "columns": listed})
    names = [column.name for column in numeric if not figure_role(column.name)]
    are_words = not any(re.search(r"\d", name) or dates.year_of(name) for name in names)
    if "location" not in taken and len(names) == len(numeric) >= _MIN_UNREAD_COLUMNS and are_words:
        places = [name.split(BETWEEN_ROWS)[-1] for name in names]
        by = Question("location, if these columns are places", "location")
        setting = {"by": by, "columns": names if places == names else dict(zip(names, places, strict=True))}
        return WideColumns(["location"], numeric, [[place] for place in places], "", setting)
    return None
