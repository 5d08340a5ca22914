"""The age pattern of a cause's death rate, for splitting a band that spans several of the study's age groups.

    deaths at an age ∝ people × shipped relative rate × (observed + k) / (expected + k)

The last factor comes from the location's own deaths in finer bands, in any of its years, and is 1 if it has none.
The *tilt* of a pattern is an error in its slope: the change in the log rate over ten years of age.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells, population
from dalyflow.core.arrays import Array, Mask, divide
from dalyflow.core.population import Population
from dalyflow.tabulate.deaths.death_classes import DeathClass, has_pattern, pattern_name, shipped_pattern
from dalyflow.tabulate.observations import SEPARATOR

OLD_FROM = 65
"""A band whose mean age at death is above this takes the SD of the tilt that was measured at old ages."""
UNEVEN_SD = 0.12
"""The SD of the log rate in one age group, beside the tilt of the whole pattern."""
_UNKNOWN_CAUSE_SD = 1.0  # the tilt's SD for a cause with no shipped pattern: as far as suicide's is from stroke's
_PRIOR_DEATHS = 10  # k in the formula above
_HALF_WEIGHT_DEATHS = 100  # with so many local deaths, the reducible part of the tilt's variance is halved
_IRREDUCIBLE_SHARE = 0.25  # of the tilt's variance, since the pattern of one year is not that of another
_MID_AGES = np.arange(ages.END) + 0.5


class Split(NamedTuple):
    """How the deaths of one band are divided among its cells."""

    shares: Array
    """[sex, age], summing to 1."""
    tilt_sd: float
    """The SD of the pattern's tilt."""
    is_local: bool
    """The location's finer deaths weigh more than the shipped pattern."""


def spans_groups(rows: pd.DataFrame, first_ages: list[int]) -> Mask:
    """[row]: whether the row's band reaches into more than one of the age groups that start at `first_ages`."""
    return np.searchsorted(first_ages, rows.end) > np.searchsorted(first_ages, rows.start, "right")


@dataclass(frozen=True)
class AgePatterns:
    """The age patterns of death in one location."""

    rows: pd.DataFrame
    """Its tabulated deaths, of every year."""
    populations: dict[int, Population]
    first_ages: list[int]

    def split(self, death_class: DeathClass, inside: Mask, people: Array) -> Split:
        """Split a band, whose cells are `inside` [sex, age], by the formula above."""
        rates, young_sd, old_sd = shipped_pattern(pattern_name(death_class))
        ratios, local_deaths = self._local_ratios(death_class, rates, inside)
        shares = inside * cells.weights(people) * rates * ratios
        shares /= shares.sum()
        tilt_sd = old_sd if shares.sum(axis=0) @ _MID_AGES > OLD_FROM else young_sd
        tilt_sd = tilt_sd if has_pattern(death_class.holders) else _UNKNOWN_CAUSE_SD
        variance_share = _IRREDUCIBLE_SHARE + (1 - _IRREDUCIBLE_SHARE) * _HALF_WEIGHT_DEATHS / (
            _HALF_WEIGHT_DEATHS + local_deaths
        )
        return Split(shares, tilt_sd * np.sqrt(variance_share), is_local=local_deaths > _HALF_WEIGHT_DEATHS)

    def _local_ratios(self, death_class: DeathClass, rates: Array, inside: Mask) -> tuple[Array, float]:
        """The last factor of the formula [sex, age], and the number of local deaths that it rests on."""
        rows, exposed = self._finer
        if not (exposed[inside] > 0).all():
            return np.ones(cells.SHAPE), 0.0
        rows = rows[rows.causes == SEPARATOR.join(death_class.holders)]
        if not death_class.holders:
            rows = rows[(rows.is_injury == death_class.is_injury) & (rows.pool == death_class.pool)]
        shares = population.spread(cells.masks(zip(rows.sex, rows.start, rows.end, strict=True)), exposed)
        groups = ages.groups(sorted({0, *self.first_ages}))
        observed = cells.by_group(np.tensordot(rows.deaths.to_numpy(), shares, 1) * inside, groups)
        expected = cells.by_group(exposed * rates * inside, groups)
        expected *= divide(observed.sum(), expected.sum())
        ratios = (observed + _PRIOR_DEATHS) / (expected + _PRIOR_DEATHS)
        return np.repeat(ratios, [end - start for start, end in groups], axis=1), float(observed.sum())

    @cached_property
    def _finer(self) -> tuple[pd.DataFrame, Array]:
        """The rows that lie within one age group and sex, and the people [sex, age] of the years that they are for."""
        rows = self.rows[(self.rows.role == "detail") & (self.rows.start >= 0) & self.rows.year.isin(self.populations)]
        is_fine = ~spans_groups(rows, self.first_ages) & rows.sex.isin(ages.SEXES).to_numpy()
        kept, exposed = np.zeros(len(rows), dtype=bool), np.zeros(cells.SHAPE)
        for year, positions in rows.groupby("year").indices.items():
            inside = cells.masks(rows.iloc[positions][["sex", "start", "end"]].to_numpy().tolist())
            coarse = inside[~is_fine[positions]].any(axis=0)
            kept[positions] = is_fine[positions] & ~(inside & coarse).any(axis=(1, 2))
            exposed += inside[kept[positions]].any(axis=0) * cells.weights(self.populations[year].people)
        return rows[kept], exposed
