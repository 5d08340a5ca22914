"""Protect a table of counts, so that all that is computed from it can be published.

1. Within each series, neighbouring ages are added up until no sum is small (`age_pooling`).
2. A series that is small even as a whole is withheld, with as much else as keeps it secret (`complements`).
3. Each withheld count is imputed, from the published counts alone (`imputation`).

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
from dalyflow.privacy.complements import Totals, other_tables
from dalyflow.privacy.count_series import Series, Sum
from dalyflow.privacy.imputation import inferred_totals, shared_out_by_age
from dalyflow.store.as_rows import Tables


@dataclass(frozen=True)
class ProtectedSeries:
    counts: Array
    """[cell]: as published, or else imputed."""
    is_imputed: Mask
    is_withheld: Mask
    """[cell]: not even the count of its age group is published."""
    bands: list[Band]
    withheld_band: Band | None
    """The one whose count is not published, and with it the series' total."""
    in_other_tables: float
    """A weighted sum of how its total differs in the other tables that fit what is published."""


class ProtectedTable(NamedTuple):
    series: list[ProtectedSeries]
    sums: dict[Sum, float]
    """NaN for those that are withheld."""


def protect(table: Sequence[Series], min_cell: int) -> ProtectedTable:
    """Each series must have somebody in it."""
    bands = [pool_ages(series.counts, series.groups, min_cell) for series in table]
    at_stake = [_band_at_stake(of_series, min_cell) for of_series in bands]
    costs = {name: cost for series in table for name, cost in series.sums.items()}
    sums, totals = _sum_matrix(table, list(costs)), _totals(table, at_stake, min_cell)
    likely = np.array([_likely(series, band, min_cell) for series, band in zip(table, at_stake, strict=True)])

    difference, imputed = np.zeros(len(table)), totals.people.copy()
    is_published, cost_of_sum = np.ones(len(costs), dtype=bool), np.array(list(costs.values()))
    for part, rows in _linked_parts(sums, totals.is_small):
        part_sums, part_totals = sums[rows][:, part], Totals._make(column[part] for column in totals)
        others = other_tables(part_totals, part_sums, cost_of_sum[rows], min_cell)
        is_published[rows] = ~(part_sums @ others.T).any(axis=1)
        # With weights that no whole numbers can cancel, a sum of it is 0 exactly if it is so in each table.
        difference[part] = np.random.default_rng(0).uniform(1, 2, len(others)) @ others
        withheld = part[others.any(axis=0)]
        known = sums[rows[is_published[rows]]][:, withheld]
        known = known[np.flatnonzero(known.sum(axis=1))]
        imputed[withheld] = inferred_totals(
            likely[withheld], totals.least[withheld], totals.most[withheld], known, known @ totals.people[withheld]
        )

    withheld_bands = [band if differs else None for band, differs in zip(at_stake, difference, strict=True)]
    as_published = [
        [band._replace(people=imputed[number]) if band is withheld_bands[number] else band for band in bands[number]]
        for number in range(len(table))
    ]
    counts = shared_out_by_age(table, as_published, min_cell)
    figures = np.where(is_published, sums @ totals.of_series, np.nan)
    return ProtectedTable(
        list(map(_marked, table, counts, bands, withheld_bands, difference.tolist())),
        dict(zip(costs, figures.tolist(), strict=True)),
    )


def _totals(table: Sequence[Series], at_stake: list[Band], min_cell: int) -> Totals:
    of_series = np.array([series.counts.sum() for series in table])
    people, least, most = np.reshape([(band.people, band.least, band.most) for band in at_stake], (-1, 3)).T
    return Totals(people, least, most, of_series < min_cell, of_series)


def _likely(series: Series, band: Band, min_cell: int) -> float:
    """What a reader would guess of the band's count, before reading the sums. A complement's follows from those."""
    return likely_count(band, series.expected, series.groups) if band.most <= min_cell else np.nan


def _band_at_stake(bands: list[Band], min_cell: int) -> Band:
    """The one that goes if the series' total must: best one with room to fall, withheld cells and old people."""
    return max(
        bands, key=lambda band: (min(band.people - band.least, 2 * min_cell), band.first < band.last, band.first)
    )


def _sum_matrix(table: Sequence[Series], keys: list[Sum]) -> sparse.csr_array:
    """[sum, series]"""
    row_of = {key: row for row, key in enumerate(keys)}
    rows = [row_of[key] for series in table for key in series.sums]
    columns = np.repeat(np.arange(len(table)), [len(series.sums) for series in table])
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(keys), len(table)))


def _linked_parts(sums: sparse.csr_array, is_small: Mask) -> Iterator[tuple[Integers, Integers]]:
    """The series and the sums of each part that has a small series, and shares no sum with another part."""
    rows = sums.shape[0]
    _, part_of = connected_components(sparse.block_array([[None, sums], [sums.T, None]]), directed=False)
    for part in np.unique(part_of[rows:][is_small]):
        yield np.flatnonzero(part_of[rows:] == part), np.flatnonzero(part_of[:rows] == part)


def _marked(
    series: Series, counts: Array, bands: list[Band], withheld_band: Band | None, difference: float
) -> ProtectedSeries:
    is_imputed, is_withheld = np.zeros((2, len(counts)), dtype=bool)
    for band in bands:
        is_imputed[band.cells] = band is withheld_band or band.first < band.last
        is_withheld[band.cells] = band is withheld_band or series.groups[band.first] != series.groups[band.last]
    return ProtectedSeries(counts, is_imputed, is_withheld, bands, withheld_band, difference)


# The record of what was published and withheld, from which `publish` marks the rows of the results.


_ROUNDING = 1e-6
_WITHHELD_COLUMNS = ["measure", *Sum._fields]


@dataclass
class Record:
    counts: list[dict[str, object]] = field(default_factory=list)
    """Rows of counts.csv."""
    withheld: dict[tuple[str, Sum], int] = field(default_factory=lambda: defaultdict(int))
    """By measure and figure: the number of series whose imputed counts keep it from being an exact count."""
    _of_sources: dict[tuple[str, int, str], Array] = field(default_factory=lambda: defaultdict(lambda: np.zeros(3)))
    """By source, year and cause: the count; and by how much the imputed table, and the other ones, differ from it."""

    def add_series(self, measure: str, name: Sum, cells: Sequence[ages.Band], series: ProtectedSeries) -> None:
        for band in series.bands:
            row = name._asdict() | {"measure": measure, "age": _label(cells[band.first][0], cells[band.last][1])}
            if band.core is not None and band.first < band.last:
                row["core"] = _label(*cells[band.core])
            if band is series.withheld_band:
                self.counts.append(row | {"least": band.least, "most": band.most, "status": "suppressed"})
            else:
                self.counts.append(row | {"count": band.people, "status": "complete"})

    def add_sums(self, measure: str, table: Sequence[Series], protected: ProtectedTable) -> None:
        for series, after in zip(table, protected.series, strict=True):
            for name in series.sums:
                if after.withheld_band and np.isnan(protected.sums[name]):
                    self.withheld[measure, name] += 1
        for name, count in protected.sums.items():
            if name.age == "all ages":
                status = "suppressed" if np.isnan(count) else "complete"
                self.counts.append(name._asdict() | {"measure": measure, "count": count, "status": status})

    def add_to_source(self, source: str, year: int, causes: Sequence[str], series: ProtectedSeries) -> None:
        """Towards the source's count over all locations, which its accounts give."""
        count = sum(band.people for band in series.bands)
        for cause in causes:
            self._of_sources[source, year, cause] += (count, series.counts.sum() - count, series.in_other_tables)

    def tables(self) -> Tables:
        withheld = [(measure, *name, series) for (measure, name), series in self.withheld.items()]
        totals = [
            (*key, count if np.abs(differences).max() < _ROUNDING else np.nan)
            for key, (count, *differences) in self._of_sources.items()
        ]
        return {
            "counts": pd.DataFrame(self.counts),
            "withheld_figures": pd.DataFrame(withheld, columns=[*_WITHHELD_COLUMNS, "series"]),
            "source_totals": pd.DataFrame(totals, columns=["source", "year", "cause", "count"]),
        }


def _label(start: int, end: int) -> str:
    return "unknown" if start < 0 else ages.label((start, end))
