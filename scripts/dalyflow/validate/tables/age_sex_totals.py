"""Find a table's totals over ages and sexes, check them against their parts, and recover suppressed deaths.

The work is done for one series at a time: the rows of one location, year and cause. In a series, counts are indexed by
row, and are zero where `hidden` marks them as suppressed by the publisher.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dalyflow.core import ages
from dalyflow.core.arrays import Array, Mask, divide
from dalyflow.validate.tables.table_cells import NO_ROW, RELATIVE_ERROR, WHOLE_NUMBERS, Columns

# Each row's sex, first age and first age beyond. Unknown ages are negative.
Strata = tuple[tuple[str, int, int], ...]
_IPF_ITERATIONS = 300

# People of unknown age or sex put a total a little above its parts. For deaths, any excess is allowed.
_ALLOWED_EXCESS = {"population": 0.001, "deaths_table": 1.0, "cases_table": 0.01, "incidence": 0.01}
# A mean population is worked out row by row, so its parts may also lie a little above their total.
_ALLOWED_SHORTFALL = {"population": 0.001}
# How far a total's prevalence may lie beyond the range of its parts.
_BELOW_LOWEST = 0.8
_ABOVE_HIGHEST = 1.25
_PREVALENCE_ROUNDING = 5e-4


@dataclass(frozen=True)
class Nesting:
    """Which rows of a series contain which."""

    holds: Mask
    """[row, row]: whether the first holds all of the second's people, and more."""
    detail: Mask
    """[row]: it holds no other row. The rest are totals."""
    covered: Mask
    """[row]: a total whose detail rows leave none of its ages out."""
    margin: Mask
    """[row]: detail by sex for all ages, beside detail by age for both sexes: the same people twice."""
    overlapping: Mask
    """[row]: detail that shares people with other detail, and is no margin to it."""

    @property
    def parts(self) -> Mask:
        """[total, row]: the detail rows that should add up to each total."""
        return self.holds & self.detail & ~self.margin


@dataclass(frozen=True)
class AgeSexTotals:
    """The arrays are [cell]."""

    role: NDArray[np.object_]
    """`detail`, `total`, `margin` or `recovered`."""
    counts: Array
    """The counts, with recovered deaths. Any other suppressed count is zero."""
    overlapping: Mask
    disagreeing: Mask
    remainders: dict[int, float]
    """By a total's position among the cells: the deaths that it holds beyond its parts."""


def check_age_sex_totals(cells: pd.DataFrame, columns: Columns, rounding: float) -> AgeSexTotals:
    """Give each cell its role, and mark the cells that overlap or that disagree with their parts."""
    counts, hidden = cells[columns.count].fillna(0).to_numpy(copy=True), cells.hidden.to_numpy()
    prevalence = cells.prevalence.to_numpy() if columns.layout == "cases_table" else None
    role = np.full(len(cells), "detail", dtype=object)
    overlapping, disagreeing = np.zeros(len(cells), dtype=bool), np.zeros(len(cells), dtype=bool)
    beyond_parts = {}
    for series, strata in _each_series(cells, columns):
        nested = nesting(strata)
        overlapping[series] = nested.overlapping
        if nested.detail.all() and not nested.margin.any():
            continue
        role[series] = np.where(nested.margin, "margin", np.where(nested.detail, "detail", "total"))
        overlapping[series] |= _is_wider_band(strata, counts[series], hidden[series])
        disagreeing[series] = _disagrees(strata, counts[series], hidden[series], rounding, columns.layout)
        if prevalence is not None:
            disagreeing[series] |= _is_outside_its_parts(nested, prevalence[series])
        if columns.layout == "deaths_table":
            recovered = recover_suppressed(nested, counts[series], hidden[series])
            role[series][~np.isnan(recovered)] = "recovered"
            counts[series] += np.nan_to_num(recovered)
            for row, deaths in remainders(nested, counts[series], hidden[series], rounding).items():
                beyond_parts[series.start + row] = deaths
    return AgeSexTotals(role, counts, overlapping, disagreeing, beyond_parts)


def _each_series(cells: pd.DataFrame, columns: Columns) -> Iterator[tuple[slice, Strata]]:
    """The cells are sorted, so those of one series stand together."""
    strata = list(zip(cells.sex.tolist(), cells.start.tolist(), cells.end.tolist(), strict=True))
    first_cells = np.flatnonzero(~cells.duplicated(columns.series).to_numpy()).tolist()
    for first, beyond in pairwise([*first_cells, len(cells)]):
        yield slice(first, beyond), tuple(strata[first:beyond])


@lru_cache(maxsize=4096)  # most series of a table have the same strata
def nesting(strata: Strata) -> Nesting:
    """Work out from the rows' sexes and ages which are totals and which are detail."""
    sex, start, end = (np.array(column) for column in zip(*strata, strict=True))
    both_sexes = sex == "both"
    all_ages = (start == 0) & (end == ages.END)

    # These are [row, other row].
    same_sex = sex[:, None] == sex
    same_ages = (start[:, None] == start) & (end[:, None] == end)
    holds_ages = all_ages[:, None] | ((start[:, None] <= start) & (end <= end[:, None]))
    holds = (same_sex | both_sexes[:, None]) & holds_ages & ~(same_sex & same_ages)
    detail = ~holds.any(axis=1)
    shares_ages = (start[:, None] < end) & (start < end[:, None]) & ~np.eye(len(strata), dtype=bool)
    crossing = shares_ages & detail & detail[:, None]

    # A margin is a row for one sex that crosses rows for both sexes, and holds all their ages.
    crosses_both = crossing & both_sexes
    holds_those = (crosses_both & holds_ages).any(axis=1) & ~(crosses_both & ~holds_ages).any(axis=1)
    margin = detail & ((sex == "male") | (sex == "female")) & holds_those
    either_is_both = both_sexes[:, None] | both_sexes
    neither_is_margin = ~margin[:, None] & ~margin
    overlapping = (crossing & (same_sex | (either_is_both & neither_is_margin))).any(axis=1)
    return Nesting(holds, detail, _is_covered(holds & detail, start, end), margin, overlapping)


def _is_covered(holds_detail: Mask, start: NDArray[np.int64], end: NDArray[np.int64]) -> Mask:
    """[row]: whether the detail rows within a row cover all of its ages."""
    age = np.arange(ages.END)
    has_age = (start[:, None] <= age) & (age < end[:, None])  # [row, age]
    detail_has_age = holds_detail.astype(float) @ has_age > 0
    return (detail_has_age == has_age).all(axis=1)


def _is_wider_band(strata: Strata, counts: Array, hidden: Mask) -> Mask:
    """[row]: a band that holds others without being their total, by its ages or by its count."""
    nested = nesting(strata)
    all_or_unknown_ages = np.array([(start, end) == ages.ALL_AGES or start < 0 for _, start, end in strata])
    wider = ~nested.detail & ~nested.covered & ~all_or_unknown_ages
    if hidden.any():
        return wider
    adds_up = np.isclose((nested.holds & nested.detail) @ counts, counts, rtol=RELATIVE_ERROR, atol=0)
    return wider & ~adds_up


def _disagrees(strata: Strata, counts: Array, hidden: Mask, rounding: float, layout: str) -> Mask:
    """[row]: a total that is below its parts, or above them by more than the layout's excess, beyond rounding.

    With gap = total − Σ parts and slack = (parts + 1) × rounding: gap < −slack, or gap > slack + excess × total.
    """
    nested = nesting(strata)
    parts = nested.parts
    gap = counts - parts @ counts
    slack = (parts.sum(axis=1) + 1) * rounding + RELATIVE_ERROR * counts
    # Parts that leave out a sex or some ages do not claim to be the whole.
    sexes = np.array([sex for sex, _, _ in strata])
    has_males, has_females = (parts @ np.isin(sexes, [sex, "both"]) for sex in ages.SEXES)
    has_all_parts = nested.covered & ~(parts @ hidden) & ((sexes != "both") | (has_males & has_females))
    too_low = gap < -slack - _ALLOWED_SHORTFALL.get(layout, 0) * counts
    too_high = has_all_parts & (gap > slack + _ALLOWED_EXCESS[layout] * counts)
    return ~nested.detail & ~hidden & (too_low | too_high)


def _is_outside_its_parts(nested: Nesting, prevalence: Array) -> Mask:
    """[row]: a prevalence over several cells must lie between the lowest and highest of them."""
    parts = nested.holds & nested.detail
    lowest = np.where(parts, prevalence, np.inf).min(axis=1)
    highest = np.where(parts, prevalence, -np.inf).max(axis=1)
    too_low = prevalence < _BELOW_LOWEST * lowest - _PREVALENCE_ROUNDING
    too_high = prevalence > _ABOVE_HIGHEST * highest + _PREVALENCE_ROUNDING
    return nested.covered & (parts.sum(axis=1) > 1) & (too_low | too_high)


# Deaths that the totals include but the detail rows do not show.


def recover_suppressed(nested: Nesting, deaths: Array, hidden: Mask) -> Array:
    """[row]: the suppressed detail rows' deaths, as far as the totals imply them; NaN where none does.

    By iterative proportional fitting (Deming and Stephan 1940), which meets every margin at once. Each suppressed
    row starts at x = 1. Each total in turn, largest first, then rescales its suppressed rows:

        x ← x × max(total − Σ its shown rows, 0) / Σ x
    """
    parts = nested.parts
    informative_totals = [total for total in _shown_totals(nested, hidden) if (parts[total] & hidden).any()]
    recovered = np.where(parts[informative_totals].any(axis=0) & hidden, 1.0, np.nan)
    rounds = _IPF_ITERATIONS if len(informative_totals) > 1 else 1
    for _ in range(rounds):
        for total in reversed(informative_totals):
            suppressed = parts[total] & hidden
            unexplained = max(deaths[total] - parts[total] @ deaths, 0)
            recovered[suppressed] *= divide(unexplained, recovered[suppressed].sum())
    return recovered


def remainders(nested: Nesting, deaths: Array, hidden: Mask, rounding: float) -> dict[int, float]:
    """By a total's row, the deaths that it holds beyond rounding: total − Σ parts − Σ its inner totals' remainders."""
    if rounding == WHOLE_NUMBERS:
        rounding = 0.0  # whole deaths are exact; only fractions are taken to be rounded
    parts = nested.parts
    by_total: dict[int, float] = {}
    for total in _shown_totals(nested, hidden):
        in_inner_totals = sum(remainder for inner, remainder in by_total.items() if nested.holds[total, inner])
        gap = deaths[total] - parts[total] @ deaths - in_inner_totals
        if gap > (parts[total].sum() + 1) * rounding + RELATIVE_ERROR * deaths[total]:
            by_total[total] = gap
    return by_total


def _shown_totals(nested: Nesting, hidden: Mask) -> list[int]:
    """The rows of the totals that have a figure, smallest first."""
    return sorted(np.flatnonzero(~nested.detail & ~hidden).tolist(), key=lambda row: nested.holds[row].sum())


def with_absent_rows(rows: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """For a table that omits its suppressed rows, add a row with no figure wherever one could have been."""
    *_, label = columns.series
    cells = pd.concat([_detail_strata(group) for _, group in rows.groupby(["location", "year"])])
    expected = cells.merge(rows[["location", label]].drop_duplicates())
    expected = expected.merge(rows[columns.cell].drop_duplicates(), how="left", indicator=True)
    absent = expected.loc[expected._merge == "left_only", columns.cell]
    return pd.concat([rows, absent.set_axis(pd.Index([NO_ROW] * len(absent), name=rows.index.name))])


def _detail_strata(rows: pd.DataFrame) -> pd.DataFrame:
    """The detail sexes and ages of one location and year."""
    cells = rows[["location", "year", "sex", "start", "end"]].drop_duplicates()
    is_detail = nesting(tuple(zip(cells.sex, cells.start, cells.end, strict=True))).detail
    return cells[is_detail & (cells.start >= 0) & (cells.sex != "unknown")]
