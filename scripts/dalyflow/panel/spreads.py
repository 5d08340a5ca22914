"""Learn the spreads from the data, and keep their uncertainty.

Their logs get a Newton step on the marginal likelihood of the linearized model, with the average information in place
of the Hessian (Gilmour, Thompson and Cullis, Biometrics 1995), under half-normal priors.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from dalyflow.core.arrays import Array, Integers
from dalyflow.core.draws import Streams
from dalyflow.panel.blocks import Normal

_LONGEST_STEP = 0.7
_HEAVY_PART = 2 / 3  # of the data's curvature; chosen against long MCMC
_GRID = np.linspace(-12, 6, 361)  # in standard deviations


class Members(NamedTuple):
    """The unknowns, or the rows' own errors, as the spreads see them. Each array is [unknown] or [row]."""

    spread: Integers
    """Its position, or a negative number for none."""
    mean: Array
    surprise: Array
    """The posterior mean of (x / prior SD)², less 1: the derivative of the log likelihood by the log of that SD."""


class Step(NamedTuple):
    change: Array
    """[spread], of its log."""
    precision: Array
    """[spread, spread], of the logs."""


def newton_step(spreads: Array, scales: Array, unknowns: Members, errors: Members, normal: Normal) -> Step:
    """With P the precision of the rows and u what each spread's members add to them, the information is 2 uᵀ P u.

    At the mode, the prior and the change to logs add 2 to its diagonal.
    """
    positions = np.arange(len(spreads))
    of_unknown, of_row = unknowns.spread[:, None] == positions, errors.spread[:, None] == positions
    gradient = unknowns.surprise @ of_unknown + errors.surprise @ of_row + 1 - (spreads / scales) ** 2
    added = normal.jacobian.times(of_unknown * unknowns.mean[:, None]) + of_row * errors.mean[:, None]
    left = normal.weights[:, None] * (added - normal.jacobian.times(normal.mean(added)))
    precision = added.T @ left + left.T @ added + 2 * np.eye(len(spreads))
    change = np.linalg.solve(precision + np.diag(np.abs(gradient)), gradient)
    return Step(np.clip(change, -_LONGEST_STEP, _LONGEST_STEP), precision)


def likely_spreads(spreads: Array, scales: Array, precision: Array, streams: Streams, *name: object) -> Array:
    """[draw, spread], around their mode."""
    if not len(spreads):
        return np.zeros((streams.draws, 0))
    covariance = np.linalg.inv(precision)
    sd = np.sqrt(covariance.diagonal())
    noise = np.array([streams.normal("spread", *name, position) for position in range(len(spreads))])
    shares = ndtr(np.linalg.cholesky(covariance / np.outer(sd, sd)) @ noise)
    logs = [_log_quantiles(*own) for own in zip(shares, sd, spreads / scales, strict=True)]
    return spreads * np.exp(np.transpose(logs))


def _log_quantiles(shares: Array, sd: float, of_scale: float) -> Array:
    """Of x, the log of a spread over its mode. With g(x) = exp(2x) − 1 − 2x, its log density is −a g(x) − b g(−x).

    The half-normal prior gives a, and exact data would give b, the rest of the curvature 4 (a + b): few areas leave a
    large spread possible. The rows' own errors lighten that tail, and below the mode they hide the spread altogether.
    """
    both = 1 / (4 * sd**2)
    x = sd * _GRID
    b = np.where(x < 0, 0, _HEAVY_PART * max(both - of_scale**2 / 2, 0))
    density = np.exp(-(both - b) * (np.expm1(2 * x) - 2 * x) - b * (np.expm1(-2 * x) + 2 * x))
    return np.interp(shares, (np.cumsum(density) - density / 2) / density.sum(), x)
