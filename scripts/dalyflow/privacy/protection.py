"""Protect a table of counts, so that all that is computed from it can be published, and record what was suppressed.

1. Within each series, neighbouring ages are merged until no band is small (`age_pooling`).
2. Primary suppression: the count of a series that is small even over all ages is suppressed.
3. Secondary suppression: so are further bands and totals, until no small count can be derived (`complements`).
4. Each suppressed count is imputed, from the published counts alone (`imputation`).

Later stages see only the published counts and the imputed ones. So two tables that publish the same counts give the
same results, to every digit.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dalyflow.core import ages
from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.privacy.age_pooling import Band, likely_count, pool_ages
from dalyflow.privacy.complements import Candidates, alternative_tables
from dalyflow.privacy.count_series import Series, Sum
from dalyflow.privacy.imputation import impute_by_age, impute_totals
from dalyflow.store.as_rows import Tables

_ROUNDING = 1e-6  # a smaller difference between two counts is floating-point error
_WITHHELD_COLUMNS = ["measure", *Sum._fields]


@dataclass(frozen=True)
class ProtectedSeries:
    """One series after protection."""

    counts: Array
    """[cell]: as published, or else imputed."""
    is_imputed: Mask
    """[cell]: the cell is merged with others, or suppressed."""
    is_withheld: Mask
    """[cell]: not even the count of its age group is published."""
    bands: list[Band]
    withheld_band: Band | None
    """The band whose count is suppressed, if any. The series' total is then suppressed too."""
    alternative_difference: float
    """A weighted sum of the changes to its total in the alternative tables. It is 0 if none of them changes it."""


class ProtectedTable(NamedTuple):
    series: list[ProtectedSeries]
    sums: dict[Sum, float]
    """The marginal totals, with NaN for those that are suppressed."""


def protect(table: Sequence[Series], min_cell: int) -> ProtectedTable:
    """Merge ages, suppress and impute. Each series must hold at least one person."""
    bands = [pool_ages(series.counts, series.groups, min_cell) for series in table]
    candidate_bands = [_candidate_band(series_bands, min_cell) for series_bands in bands]
    candidates = _candidates(table, candidate_bands, min_cell)
    priors = np.array(
        [_prior_count(series, band, min_cell) for series, band in zip(table, candidate_bands, strict=True)]
    )
    costs = {name: cost for series in table for name, cost in series.sums.items()}
    cost_of_sum = np.array(list(costs.values()))
    sums = _sum_matrix(table, list(costs))

    difference = np.zeros(len(table))  # [series]
    imputed = candidates.people.copy()  # [series]
    is_published = np.ones(len(costs), dtype=bool)  # [sum]
    for members, sum_rows in _linked_subtables(sums, candidates.is_small):
        # Whatever differs in any alternative table is suppressed.
        subtable_sums = sums[sum_rows][:, members]
        subtable = Candidates._make(column[members] for column in candidates)
        alternatives = alternative_tables(subtable, subtable_sums, cost_of_sum[sum_rows], min_cell)
        is_published[sum_rows] = ~(subtable_sums @ alternatives.T).any(axis=1)
        # Whole numbers cannot cancel under these weights, so a sum of `difference` is 0 only if it is so in each table.
        difference[members] = np.random.default_rng(0).uniform(1, 2, len(alternatives)) @ alternatives

        # The suppressed counts are imputed so that they meet the published sums that they are part of.
        withheld = members[alternatives.any(axis=0)]
        constraints = sums[sum_rows[is_published[sum_rows]]][:, withheld]
        constraints = constraints[np.flatnonzero(constraints.sum(axis=1))]
        targets = constraints @ candidates.people[withheld]
        imputed[withheld] = impute_totals(
            priors[withheld], candidates.least[withheld], candidates.most[withheld], constraints, targets
        )

    withheld_bands = [band if differs else None for band, differs in zip(candidate_bands, difference, strict=True)]
    as_published = [
        [band._replace(people=imputed[number]) if band is withheld_bands[number] else band for band in bands[number]]
        for number in range(len(table))
    ]
    counts = impute_by_age(table, as_published, min_cell)
    published_sums = np.where(is_published, sums @ candidates.series_total, np.nan)
    return ProtectedTable(
        list(map(_protected_series, table, counts, bands, withheld_bands, difference.tolist())),
        dict(zip(costs, published_sums.tolist(), strict=True)),
    )


def _candidate_band(bands: list[Band], min_cell: int) -> Band:
    """Choose the band to suppress if the series' total has to be.

    The first preference is for a count that could be lower within its range, the second for a band of merged cells, and
    the third for the oldest.
    """
    return max(
        bands, key=lambda band: (min(band.people - band.least, 2 * min_cell), band.first < band.last, band.first)
    )


def _candidates(table: Sequence[Series], candidate_bands: list[Band], min_cell: int) -> Candidates:
    series_total = np.array([series.counts.sum() for series in table])
    people, least, most = np.reshape([(band.people, band.least, band.most) for band in candidate_bands], (-1, 3)).T
    return Candidates(people, least, most, series_total < min_cell, series_total)


def _prior_count(series: Series, band: Band, min_cell: int) -> float:
    """Return what an outsider would guess of a small band's count before reading the sums.

    Any other band gets NaN, since its count follows from the sums.
    """
    return likely_count(band, series.expected, series.groups) if band.most <= min_cell else np.nan


def _sum_matrix(table: Sequence[Series], keys: list[Sum]) -> sparse.csr_array:
    """Return the matrix [sum, series], which is 1 where the sum includes the series."""
    row_of = {key: row for row, key in enumerate(keys)}
    rows = [row_of[key] for series in table for key in series.sums]
    columns = np.repeat(np.arange(len(table)), [len(series.sums) for series in table])
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(keys), len(table)))


def _linked_subtables(sums: sparse.csr_array, is_small: Mask) -> Iterator[tuple[Integers, Integers]]:
    """Yield the positions of the series and of the sums in each subtable that has a small series.

    Subtables share no sum, so each can be protected alone.
    """
    sum_count = sums.shape[0]
    _, component_of = connected_components(sparse.block_array([[None, sums], [sums.T, None]]), directed=False)
    for component in np.unique(component_of[sum_count:][is_small]):
        yield (
            np.flatnonzero(component_of[sum_count:] == component),
            np.flatnonzero(component_of[:sum_count] == component),
        )


def _protected_series(
    series: Series, counts: Array, bands: list[Band], withheld_band: Band | None, difference: float
) -> ProtectedSeries:
    is_imputed, is_withheld = np.zeros((2, len(counts)), dtype=bool)
    for band in bands:
        is_imputed[band.cells] = band is withheld_band or band.first < band.last
        is_withheld[band.cells] = band is withheld_band or series.groups[band.first] != series.groups[band.last]
    return ProtectedSeries(counts, is_imputed, is_withheld, bands, withheld_band, difference)


@dataclass
class DisclosureRecord:
    """What was published and what was suppressed. `publish` marks the rows of the results from it."""

    counts: list[dict[str, object]] = field(default_factory=list)
    """Rows of counts.csv."""
    withheld: dict[tuple[str, Sum], int] = field(default_factory=lambda: defaultdict(int))
    """By measure and figure: the number of series whose imputed counts keep it from being an exact count."""
    _source_totals: dict[tuple[str, int, str], Array] = field(default_factory=lambda: defaultdict(lambda: np.zeros(3)))
    """By source, year and cause: the true count, and how far the imputed and the alternative tables are from it."""

    def add_series(self, measure: str, name: Sum, cells: Sequence[ages.Band], series: ProtectedSeries) -> None:
        """Add a row of counts.csv for each band: its count, or its range if it is suppressed."""
        for band in series.bands:
            row = name._asdict() | {"measure": measure, "age": _age_label(cells[band.first][0], cells[band.last][1])}
            if band.core is not None and band.first < band.last:
                row["core"] = _age_label(*cells[band.core])
            if band is series.withheld_band:
                self.counts.append(row | {"least": band.least, "most": band.most, "status": "suppressed"})
            else:
                self.counts.append(row | {"count": band.people, "status": "complete"})

    def add_sums(self, measure: str, table: Sequence[Series], protected: ProtectedTable) -> None:
        """Add a row of counts.csv for each total over all ages, and count the imputed series in suppressed totals."""
        for series, protected_series in zip(table, protected.series, strict=True):
            for name in series.sums:
                if protected_series.withheld_band and np.isnan(protected.sums[name]):
                    self.withheld[measure, name] += 1
        for name, count in protected.sums.items():
            if name.age == "all ages":
                status = "suppressed" if np.isnan(count) else "complete"
                self.counts.append(name._asdict() | {"measure": measure, "count": count, "status": status})

    def add_to_source(self, source: str, year: int, causes: Sequence[str], series: ProtectedSeries) -> None:
        """Add the series to its source's total over all locations, which the accounts of rows and codes give."""
        count = sum(band.people for band in series.bands)
        for cause in causes:
            self._source_totals[source, year, cause] += (
                count,
                series.counts.sum() - count,
                series.alternative_difference,
            )

    def tables(self) -> Tables:
        """Return the record as work tables. A source's total is NaN unless it is the same in every table that fits."""
        withheld = [(measure, *name, series) for (measure, name), series in self.withheld.items()]
        totals = [
            (*key, count if np.abs(differences).max() < _ROUNDING else np.nan)
            for key, (count, *differences) in self._source_totals.items()
        ]
        return {
            "counts": pd.DataFrame(self.counts),
            "withheld_figures": pd.DataFrame(withheld, columns=[*_WITHHELD_COLUMNS, "series"]),
            "source_totals": pd.DataFrame(totals, columns=["source", "year", "cause", "count"]),
        }


def _age_label(start: int, end: int) -> str:
    return "unknown" if start < 0 else ages.label((start, end))
