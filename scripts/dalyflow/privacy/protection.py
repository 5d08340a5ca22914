"""Protect a table of counts, so that all that is computed from it can be published.

1. Within each series, neighbouring ages are added up until no sum is small (`age_pooling`).
2. A series that is small even as a whole is withheld, with as much else as keeps it secret (`complements`).
3. Each withheld count is imputed, from the published counts alone (`imputation`).

Later stages see only the published counts and the imputed ones. So two tables that publish the same counts give the
same results, to every digit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.privacy.age_pooling import Band, likely_count, pool_ages
from dalyflow.privacy.complements import Totals, other_tables
from dalyflow.privacy.imputation import inferred_totals, shared_out_by_age
from dalyflow.privacy.series import Series, Sum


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
    of_series = np.array([series.counts.sum() for series in table])
    count, least, most = np.reshape([(band.people, band.least, band.most) for band in at_stake], (-1, 3)).T
    totals = Totals(count, least, most, of_series < min_cell, of_series)
    costs = {key: cost for series in table for key, cost in series.sums.items()}
    sums, sum_costs = _sum_matrix(table, list(costs)), np.array(list(costs.values()))

    likely = np.array(
        [
            likely_count(band, series.expected, series.groups) if band.most <= min_cell else band.least + 0.5
            for series, band in zip(table, at_stake, strict=True)
        ]
    )
    difference, imputed = np.zeros(len(table)), count.copy()
    is_published = np.ones(len(costs), dtype=bool)
    for part, rows in _linked_parts(sums, totals.is_small):
        part_sums = sums[rows][:, part]
        part_totals = Totals._make(column[part] for column in totals)
        others = other_tables(part_totals, part_sums, sum_costs[rows], min_cell)
        is_published[rows] = ~(part_sums @ others.T).any(axis=1)
        withheld, changed = part[others.any(axis=0)], np.flatnonzero(others.any(axis=0))
        # With weights that no whole numbers can cancel, it is 0 over any series exactly if it is so in each table.
        difference[part] = np.random.default_rng(0).uniform(1, 2, len(others)) @ others
        known = part_sums[:, changed]
        known = known[np.flatnonzero(is_published[rows] & (known.sum(axis=1) > 0))]
        imputed[withheld] = inferred_totals(
            likely[withheld], least[withheld], most[withheld], known, known @ count[withheld]
        )

    figures = np.where(is_published, sums @ of_series, np.nan)
    published = [
        [band._replace(people=imputed[i]) if band is at_stake[i] and difference[i] else band for band in of_series]
        for i, of_series in enumerate(bands)
    ]
    counts = shared_out_by_age(table, published, min_cell)
    protected = [
        _marked(series, counts[i], bands[i], at_stake[i] if difference[i] else None, difference[i])
        for i, series in enumerate(table)
    ]
    return ProtectedTable(protected, dict(zip(costs, figures.tolist(), strict=True)))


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
    return ProtectedSeries(counts, is_imputed, is_withheld, bands, withheld_band, float(difference))
