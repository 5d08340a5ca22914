"""How a cause's death rate runs with age, for splitting a band that spans several of the study's age groups.

    deaths at an age ∝ people × shipped relative rate × (observed + k) / (expected + k)

The last factor comes from the location's own deaths in finer bands, in any of its years, and is 1 if it has none.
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
UNEVEN_SD = 0.12
"""Of the log rate in one age group, beside the tilt of the whole pattern."""
_UNKNOWN_CAUSE_SD = 1.0  # of the tilt, for a cause of the study's own: as far as suicide's pattern is from stroke's
_PRIOR_DEATHS = 10  # k
_TELLING_DEATHS = 100  # with so many of its own, a location's pattern is half known
_LEFT_UNKNOWN = 0.25  # of the tilt's variance, since the pattern of one year is not that of another
_MID_AGES = np.arange(ages.END) + 0.5


class Split(NamedTuple):
    shares: Array
    """[sex, age], summing to 1."""
    tilt_sd: float
    """Of the change in the log rate over ten years of age."""
    is_own: bool
    """The location's finer deaths weigh more than the shipped pattern."""


def spans_groups(rows: pd.DataFrame, first_ages: list[int]) -> Mask:
    return np.searchsorted(first_ages, rows.end) > np.searchsorted(first_ages, rows.start, "right")


@dataclass(frozen=True)
class AgePatterns:
    """Of one location."""

    rows: pd.DataFrame
    """Its tabulated deaths, of every year."""
    populations: dict[int, Population]
    first_ages: list[int]

    def split(self, kind: DeathClass, inside: Mask, people: Array) -> Split:
        """`inside` [sex, age] is the band."""
        rates, young_sd, old_sd = shipped_pattern(pattern_name(kind))
        ratios, own_deaths = self._own_ratios(kind, rates, inside)
        shares = inside * cells.weights(people) * rates * ratios
        shares /= shares.sum()
        spread = old_sd if shares.sum(axis=0) @ _MID_AGES > OLD_FROM else young_sd
        spread = spread if has_pattern(kind.holders) else _UNKNOWN_CAUSE_SD
        unknown = _LEFT_UNKNOWN + (1 - _LEFT_UNKNOWN) * _TELLING_DEATHS / (_TELLING_DEATHS + own_deaths)
        return Split(shares, spread * np.sqrt(unknown), is_own=own_deaths > _TELLING_DEATHS)

    def _own_ratios(self, kind: DeathClass, rates: Array, inside: Mask) -> tuple[Array, float]:
        """Observed over expected [sex, age], by age group and both shrunk; and the deaths that they rest on."""
        rows, exposed = self._finer
        if not (exposed[inside] > 0).all():
            return np.ones(cells.SHAPE), 0.0
        rows = rows[rows.causes == SEPARATOR.join(kind.holders)]
        if not kind.holders:
            rows = rows[(rows.is_injury == kind.is_injury) & (rows.pool == kind.pool)]
        spread = population.spread(cells.masks(zip(rows.sex, rows.start, rows.end, strict=True)), exposed)
        groups = ages.groups(sorted({0, *self.first_ages}))
        observed = cells.by_group(np.tensordot(rows.deaths.to_numpy(), spread, 1) * inside, groups)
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
        for year, own in rows.groupby("year").indices.items():
            inside = cells.masks(rows.iloc[own][["sex", "start", "end"]].to_numpy().tolist())
            coarse = inside[~is_fine[own]].any(axis=0)
            kept[own] = is_fine[own] & ~(inside & coarse).any(axis=(1, 2))
            exposed += inside[kept[own]].any(axis=0) * cells.weights(self.populations[year].people)
        return rows[kept], exposed
