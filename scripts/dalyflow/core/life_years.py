"""Years of life: expected, lost, discounted and weighted by age."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dalyflow.core.arrays import Array

_INFANT_YEARS_LIVED = 0.1  # by those who die in their first year
_RADIX = 1e5  # the survivors at the first age of a life table


@dataclass(frozen=True)
class Valuation:
    """How a year counts: C·x·e^(−βx) at age x if `age_weights` (C, β) are given, times e^(−r·t) after t years."""

    discount_rate: float = 0.0
    age_weights: tuple[float, float] | None = None

    def years(self, age: ArrayLike, duration: ArrayLike) -> Array:
        """The value at age a of the next L years: ∫ C·x·e^(−βx)·e^(−r·(x − a)) dx from a to a + L (Murray 1994).

        Without age weights it is (1 − e^(−r·L)) / r, and without discounting either, L.
        """
        age, duration = np.broadcast_arrays(np.asarray(age, dtype=float), np.asarray(duration, dtype=float))
        rate = self.discount_rate
        if self.age_weights is None and rate == 0:
            return duration + 0.0  # a new array
        if self.age_weights is None:
            return -np.expm1(-rate * duration) / rate
        constant, beta = self.age_weights
        decay = rate + beta
        ends = (decay * age + 1) - np.exp(-decay * duration) * (decay * (age + duration) + 1)
        return constant * np.exp(-beta * age) / decay**2 * ends


def abridged_life_table(starts: ArrayLike, rates: Array, lived: ArrayLike | None = None) -> dict[str, Array]:
    """The columns q, l, L, T and e, for death rates [band, ...] on contiguous bands of which the last is open.

    `lived` is the mean time that those who die in a closed band live in it. Default: half; 0.1 for infants.
    For a band of n years with the rate m, in which they live a years (Preston, Heuveline and Guillot 2001, chapter 3):

        q = n·m / (1 + (n − a)·m)       l(next) = l·(1 − q), from 100,000
        L = n·l(next) + a·(l − l(next)), or l / m in the open band
        e = L / l + (1 − q)·e(next)     T = l·e
    """
    first = np.asarray(starts, dtype=float)
    width = np.diff(first)
    is_assumed = lived is None
    if lived is None:
        lived = np.where(first[1:] == 1, _INFANT_YEARS_LIVED, width / 2)
    by_band = (-1,) + (1,) * (rates.ndim - 1)
    width = width.reshape(by_band)
    lived_by_dying = np.asarray(lived, dtype=float)[: len(width)].reshape(by_band)
    closed_rates, open_rate = rates[:-1], rates[-1:]
    everyone = np.ones_like(open_rate)
    # With so high a rate, those who die do so early in the band. Past n·m = 1, survivors fall as e^(−n·m).
    steep = (width * closed_rates > 1) & is_assumed
    dying = np.minimum(width * closed_rates / (1 + (width - lived_by_dying) * closed_rates), 1)
    dying = np.where(steep, 1 - (1 - width / (2 * width - lived_by_dying)) * np.exp(1 - width * closed_rates), dying)
    alive = _RADIX * np.cumprod(np.concatenate([everyone, 1 - dying]), axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        closed_years = np.where(steep, dying / closed_rates, width * (1 - dying) + lived_by_dying * dying)
        years_per_entrant = np.concatenate([closed_years, 1 / open_rate])
        expectancy = years_per_entrant.copy()
        for band in reversed(range(len(dying))):
            expectancy[band] += (1 - dying[band]) * expectancy[band + 1]
        years, remaining = alive * years_per_entrant, alive * expectancy
    return {
        "q": np.concatenate([dying, everyone]),
        "l": alive,
        "L": years,
        "T": remaining,
        "e": expectancy,
    }
