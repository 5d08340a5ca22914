"""Estimate the variance components (each a `Spread`, held as an SD), and draw from their posterior.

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
    """The unknowns, or the rows' residual errors, by variance component. Each array is [unknown] or [row]."""

    spread: Integers
    """The position of its variance component, or a negative number for none."""
    mean: Array
    surprise: Array
    """The posterior mean of (x / prior SD)², less 1: the derivative of the log likelihood by the log of that SD."""


class Step(NamedTuple):
    change: Array
    """[component], of the log of its SD."""
    precision: Array
    """[component, component], of those logs."""


def newton_step(component_sds: Array, scales: Array, unknowns: Members, errors: Members, normal: Normal) -> Step:
    """With P the precision of the rows and u what each component's members add to them, the information is 2 uᵀ P u.

    At the mode, the prior and the change to logs add 2 to its diagonal.
    """
    positions = np.arange(len(component_sds))
    of_unknown, of_row = unknowns.spread[:, None] == positions, errors.spread[:, None] == positions
    gradient = unknowns.surprise @ of_unknown + errors.surprise @ of_row + 1 - (component_sds / scales) ** 2
    added = normal.jacobian.times(of_unknown * unknowns.mean[:, None]) + of_row * errors.mean[:, None]
    left = normal.weights[:, None] * (added - normal.jacobian.times(normal.mean(added)))
    precision = added.T @ left + left.T @ added + 2 * np.eye(len(component_sds))
    change = np.linalg.solve(precision + np.diag(np.abs(gradient)), gradient)
    return Step(np.clip(change, -_LONGEST_STEP, _LONGEST_STEP), precision)


def likely_spreads(component_sds: Array, scales: Array, precision: Array, streams: Streams, *name: object) -> Array:
    """[draw, component]: draws of the variance components' SDs around their mode, joined by a Gaussian copula."""
    if not len(component_sds):
        return np.zeros((streams.draws, 0))
    covariance = np.linalg.inv(precision)
    sd = np.sqrt(covariance.diagonal())
    noise = np.array([streams.normal("spread", *name, position) for position in range(len(component_sds))])
    shares = ndtr(np.linalg.cholesky(covariance / np.outer(sd, sd)) @ noise)
    logs = [_log_quantiles(*arguments) for arguments in zip(shares, sd, component_sds / scales, strict=True)]
    return component_sds * np.exp(np.transpose(logs))


def _log_quantiles(shares: Array, sd: float, of_scale: float) -> Array:
    """Quantiles of x, the log of an SD over its mode. With g(x) = exp(2x) − 1 − 2x, log density = −a g(x) − b g(−x).

    The half-normal prior gives a, and exact data would give b, the rest of the curvature 4 (a + b): few areas leave a
    large SD possible. The rows' residual errors lighten that tail, and below the mode they hide the SD altogether.
    """
    both = 1 / (4 * sd**2)
    x = sd * _GRID
    b = np.where(x < 0, 0, _HEAVY_PART * max(both - of_scale**2 / 2, 0))
    density = np.exp(-(both - b) * (np.expm1(2 * x) - 2 * x) - b * (np.expm1(-2 * x) + 2 * x))
    return np.interp(shares, (np.cumsum(density) - density / 2) / density.sum(), x)
