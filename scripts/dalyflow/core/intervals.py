"""The distribution behind a stated figure and the ends of its 95% interval."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, expit, logit

from dalyflow.core.arrays import Z95, Array, Mask
from dalyflow.core.draws import centred

# Gauss-Hermite quadrature: the mean of f(z) over a standard normal z is f(_NODES) @ _WEIGHTS.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(41)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_ROUNDING = 0.5  # of the bend between the two halves, in SDs
_MOST_SKEW = 0.97  # of the spread; beyond 1, a larger z would give a smaller value
_NEAR_THE_LIMIT = 0.02  # an end at 0 or 1 has no log or logit, so it is taken to lie this share of the way from there


def _bend(z: Array | float) -> Array:
    """Close to |z| but smooth, so that a fit can take its derivatives."""
    return np.asarray(np.sqrt(z * z + _ROUNDING**2) - _ROUNDING)


@dataclass(frozen=True)
class Distribution:
    """centre + spread × z + skew × bend(z), for a standard normal z, is the logit of a proportion, or else the log.

    The fields are columns [figure, 1], and z is [draw] or [figure, draw].
    """

    centre: Array
    spread: Array
    skew: Array
    proportion: Mask

    def __call__(self, z: Array) -> Array:
        linked = self.centre + self.spread * z + self.skew * _bend(z)
        return np.where(self.proportion, expit(linked), np.exp(np.minimum(np.maximum(linked, -700), 50)))

    def slope(self, z: Array, values: Array) -> Array:
        """The derivative by z. That of expit is v (1 − v), and that of exp is v."""
        by_link = values * np.where(self.proportion, 1 - values, 1)
        return by_link * (self.spread + self.skew * z / np.hypot(z, _ROUNDING))


def distributions(
    value: ArrayLike, lower: ArrayLike, upper: ArrayLike, proportion: bool, median: bool = False
) -> Distribution:
    """For each figure, the one with these ends that has the value as its mean, or as its median.

    The ends give the spread, and tie the centre to the skew. Bisection then finds the skew.
    """
    value, lower, upper = (np.asarray(own, dtype=float).reshape(-1, 1) for own in (value, lower, upper))
    lower = np.where(lower > 0, lower, _NEAR_THE_LIMIT * value)
    if proportion:
        upper = np.where(upper < 1, upper, 1 - _NEAR_THE_LIMIT * (1 - value))
    link = logit if proportion else np.log
    middle, spread = (link(upper) + link(lower)) / 2, (link(upper) - link(lower)) / (2 * Z95)

    def with_skew(skew: Array) -> Distribution:
        return Distribution(middle - skew * _bend(Z95), spread, skew, np.full(value.shape, proportion))

    least, most = -_MOST_SKEW * spread, _MOST_SKEW * spread
    for _ in range(20):
        skew = (least + most) / 2
        found = with_skew(skew)(np.zeros(1)) if median else with_skew(skew)(_NODES) @ _WEIGHTS[:, None]
        least, most = np.where(found > value, skew, least), np.where(found > value, most, skew)
    return with_skew((least + most) / 2)


@lru_cache(maxsize=4096)
def distribution(value: float, lower: float, upper: float, proportion: bool, median: bool = False) -> Distribution:
    return distributions(value, lower, upper, proportion, median)


def stated_draws(value: ArrayLike, lower: ArrayLike, upper: ArrayLike, z: Array) -> Array:
    """[figure, draw], for counts or durations above zero, with exactly their values as the means."""
    return centred(distributions(value, lower, upper, proportion=False)(z), np.asarray(value, dtype=float))


def from_counts(count: float, of: float) -> tuple[float, float, float]:
    """A proportion and Jeffreys' interval, that of Beta(count + ½, of − count + ½).

    With none or all, the proportion is that distribution's mean, since 0 or 1 could have no interval around it.
    """
    lower, upper = betaincinv(count + 0.5, of - count + 0.5, [0.025, 0.975]).tolist()
    return count / of if lower < count / of < upper else (count + 0.5) / (of + 1), lower, upper


def stacked(shapes: list[Distribution]) -> Distribution:
    def column(name: str) -> Array:
        return np.array([getattr(shape, name) for shape in shapes]).reshape(-1, 1)

    return Distribution(column("centre"), column("spread"), column("skew"), column("proportion").astype(bool))
