"""Learn the spreads from the data, and keep their uncertainty.

Their logs get a Newton step on the marginal likelihood of the linearized model, with the average information in place
of the Hessian (Gilmour, Thompson and Cullis, Biometrics 1995), under half-normal priors.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr

from dalyflow.core.arrays import Array, Integers
from dalyflow.core.draws import Streams
from dalyflow.panel.blocks import Normal

_LONGEST_STEP = 0.7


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


def likely_spreads(spreads: Array, precision: Array, streams: Streams, *name: object) -> Array:
    """[draw, spread], around their mode. Each squared spread is a gamma variate, as it is under its prior alone.

    The log of a spread whose square has the shape a has the precision 4 a at its mode.
    """
    if not len(spreads):
        return np.zeros((streams.draws, 0))
    covariance = np.linalg.inv(precision)
    sd = np.sqrt(covariance.diagonal())
    noise = np.array([streams.normal("spread", *name, position) for position in range(len(spreads))])
    z = np.linalg.cholesky(covariance / np.outer(sd, sd)) @ noise
    shape = 1 / (4 * sd**2)
    return spreads * np.sqrt(gammaincinv(shape, ndtr(z.T)) / shape)
