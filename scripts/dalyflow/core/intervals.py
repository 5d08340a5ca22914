"""Fit a distribution to a published figure and its 95% interval: a skewed normal on the log or logit scale."""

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
_SMOOTHING = 0.5  # the width, in SDs, over which the lower half of the distribution blends into the upper
_MOST_SKEW = 0.97  # as a share of the spread; beyond 1, a larger z would give a smaller value
# A limit of 0 or 1 has no log or logit, so it is moved this share of the way towards the figure.
_NEAR_THE_LIMIT = 0.02
_LOWEST_LOG, _HIGHEST_LOG = -700, 50  # keep exp() above zero, and products of its values finite
_BISECTIONS = 20


def _smooth_abs(z: Array | float) -> Array:
    """Close to |z| but smooth, so that a fit can take its derivatives."""
    return np.asarray(np.sqrt(z * z + _SMOOTHING**2) - _SMOOTHING)


@dataclass(frozen=True)
class Distribution:
    """The logit of a proportion, or else the log, is centre + spread × z + skew × |z| for a standard normal z.

    |z| is smoothed at zero. The fields are columns [figure, 1], and z is [draw] or [figure, draw].
    """

    centre: Array
    spread: Array
    skew: Array
    proportion: Mask

    def __call__(self, z: Array) -> Array:
        linked = self.centre + self.spread * z + self.skew * _smooth_abs(z)
        return np.where(
            self.proportion, expit(linked), np.exp(np.minimum(np.maximum(linked, _LOWEST_LOG), _HIGHEST_LOG))
        )

    def slope(self, z: Array, values: Array) -> Array:
        """The derivative with respect to z. That of expit is v (1 − v), and that of exp is v."""
        by_link = values * np.where(self.proportion, 1 - values, 1)
        return by_link * (self.spread + self.skew * z / np.hypot(z, _SMOOTHING))


def distributions(
    value: ArrayLike, lower: ArrayLike, upper: ArrayLike, proportion: bool, median: bool = False
) -> Distribution:
    """For each figure, the distribution with these 95% limits that has the value as its mean, or as its median.

    The limits give the spread, and tie the centre to the skew. Bisection then finds the skew.
    """
    value, lower, upper = (np.asarray(figures, dtype=float).reshape(-1, 1) for figures in (value, lower, upper))
    lower = np.where(lower > 0, lower, _NEAR_THE_LIMIT * value)
    if proportion:
        upper = np.where(upper < 1, upper, 1 - _NEAR_THE_LIMIT * (1 - value))
    link = logit if proportion else np.log
    middle, spread = (link(upper) + link(lower)) / 2, (link(upper) - link(lower)) / (2 * Z95)

    def with_skew(skew: Array) -> Distribution:
        return Distribution(middle - skew * _smooth_abs(Z95), spread, skew, np.full(value.shape, proportion))

    least, most = -_MOST_SKEW * spread, _MOST_SKEW * spread
    for _ in range(_BISECTIONS):
        skew = (least + most) / 2
        fitted = with_skew(skew)(np.zeros(1)) if median else with_skew(skew)(_NODES) @ _WEIGHTS[:, None]
        least, most = np.where(fitted > value, skew, least), np.where(fitted > value, most, skew)
    return with_skew((least + most) / 2)


@lru_cache(maxsize=4096)
def distribution(value: float, lower: float, upper: float, proportion: bool, median: bool = False) -> Distribution:
    return distributions(value, lower, upper, proportion, median)


def stated_draws(value: ArrayLike, lower: ArrayLike, upper: ArrayLike, z: Array) -> Array:
    """Draws [figure, draw] of counts or durations above zero, whose means are exactly the stated values."""
    return centred(distributions(value, lower, upper, proportion=False)(z), np.asarray(value, dtype=float))


def from_counts(count: float, of: float) -> tuple[float, float, float]:
    """A proportion and Jeffreys' interval, that of Beta(count + ½, of − count + ½).

    With none or all, the proportion is that distribution's mean, since 0 or 1 could have no interval around it.
    """
    lower, upper = betaincinv(count + 0.5, of - count + 0.5, [0.025, 0.975]).tolist()
    return count / of if lower < count / of < upper else (count + 0.5) / (of + 1), lower, upper


def stacked(shapes: list[Distribution]) -> Distribution:
    """Several distributions as one, with a row for each."""

    def column(name: str) -> Array:
        return np.array([getattr(shape, name) for shape in shapes]).reshape(-1, 1)

    return Distribution(column("centre"), column("spread"), column("skew"), column("proportion").astype(bool))
