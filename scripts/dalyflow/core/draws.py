"""Random draws. Each unknown has its own stream, keyed by the seed and its name."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from math import ceil

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from dalyflow.core.arrays import Array, divide

_TINY_SHAPE, _TINY_VARIATE = 1e-12, 1e-300  # keep a gamma's shape, and the sum of the variates, above zero


@dataclass(frozen=True)
class Streams:
    """The same seed and name give the same draws, in any job and in any order."""

    seed: int
    draws: int

    def generator(self, *name: object) -> np.random.Generator:
        key = hashlib.sha256(repr((self.seed, *map(str, name))).encode()).digest()
        return np.random.default_rng(int.from_bytes(key[:16]))

    @lru_cache(maxsize=4096)  # noqa: B019  (a job has one Streams, so nothing is kept alive by this)
    def normal(self, *name: object) -> Array:
        """[draw]: evenly spaced standard normal quantiles, shuffled by the stream (Latin hypercube sampling).

        The ends of an interval then vary less between seeds than with independent draws.
        """
        values = self.generator(*name).permutation(_normal_quantiles(self.draws))
        values.flags.writeable = False
        return values


@lru_cache
def _normal_quantiles(count: int) -> Array:
    return ndtri((np.arange(count) + 0.5) / count)


def centred(draws: Array, mean: Array | float, proportion: bool = False) -> Array:
    """Draws (last axis) rescaled to have exactly this mean: x × mean / x̄.

    A proportion that must rise has 1 − x scaled down instead, so that it stays within 0 and 1.
    """
    target = np.asarray(mean, dtype=float)[..., None]
    actual = draws.mean(axis=-1, keepdims=True)
    scaled = draws * divide(target, actual)
    if not proportion:
        return scaled
    return np.where(target <= actual, scaled, 1 - (1 - draws) * divide(1 - target, 1 - actual))


def dirichlet(means: Array, concentration: float, z: Array) -> Array:
    """Shares [part, draw] that sum to 1 in each draw and have the given means [part].

    Each standard normal z [part, draw] becomes a Gamma(mean × concentration) variate; divided by their sum, those
    are Dirichlet. Balancing then takes the sampling error out of the means.
    """
    shape = np.maximum(means[:, None] * concentration, _TINY_SHAPE)
    shares = np.where(means[:, None] > 0, gammaincinv(shape, ndtr(z)) + _TINY_VARIATE, 0)
    return balanced(shares, means, rounds=50)


def balanced(weights: Array, means: Array, rounds: int) -> Array:
    """Shares [part, ..., draw] that sum to 1 in each draw and have the `means`, by iterative proportional fitting."""
    for _ in range(rounds):
        weights = centred(weights, means)
        weights = divide(weights, weights.sum(axis=0))
    return weights


def summary(draws: Array, value: Array | None = None) -> tuple[Array, Array, Array]:
    """Mean, or the `value` given in its place, and 95% interval over the last axis. The interval always holds it.

    The k-th of n ordered draws is the quantile (k − ½) / n, with straight lines between (Hyndman and Fan 1996, type 5).
    """
    ordered = np.sort(draws, axis=-1)
    centre = draws.mean(axis=-1) if value is None else value

    def quantile(share: float) -> Array:
        position = min(max(share * ordered.shape[-1] - 0.5, 0), ordered.shape[-1] - 1)
        below, above = ordered[..., int(position)], ordered[..., ceil(position)]
        return below + (above - below) * (position % 1)

    # Sorting puts NaN draws last, where the quantiles would miss them. Any NaN draw must make the interval NaN.
    included = np.where(np.isnan(ordered[..., -1]), np.nan, centre)
    return centre, np.minimum(quantile(0.025), included), np.maximum(quantile(0.975), included)
