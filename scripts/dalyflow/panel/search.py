"""Fit the unknowns, the variance components and the outlier indicators together, by iteration.

Each round linearizes the model, and puts a normal pseudo-observation for each binomial row. Its value and weight are
averaged over what is still unknown of the row's logit (Opper and Archambeau, Neural Computation 2009), so that the
point found is the posterior's mean and not its mode. With few cases in a row the two differ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from dalyflow.core.arrays import Array, Mask
from dalyflow.panel.blocks import Information, Jacobian, Normal
from dalyflow.panel.model import JointModel
from dalyflow.panel.spreads import Members, Step, newton_step
from dalyflow.panel.switches import Accounts, Switchboard
from dalyflow.panel.unknowns import FIXED
from dalyflow.prevalence import priors as one_year
from dalyflow.prevalence.mode import FitError

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)  # Gauss-Hermite quadrature
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
# Numbers of rounds: for the starting point, after which the outlier indicators stay fixed, and in all.
_FIRST_GUESSES, _LAST_SWITCH, _MOST_ROUNDS = 3, 40, 150
_LONGEST_STEP = 1.5  # of a row's logit
_WIDEST_VARIANCE = 4.0
_SETTLED, _NEARLY_SETTLED = 0.05, 0.5  # the largest move of a round, in posterior SDs


@dataclass(frozen=True)
class Peak:
    """The centre of the posterior, and the normal approximation around it."""

    point: Array
    variance: Array
    logits: Array
    """[row], at the point."""
    data: Array
    """[row]: the normal pseudo-observations of Jacobian @ unknowns."""
    normal: Normal
    spreads: Array
    precision: Array
    """Of the logs of `spreads`, which are the SDs of the variance components."""
    boards: list[Switchboard]
    accounts: list[Accounts]


class _Posterior(NamedTuple):
    mean: Array
    variance: Array
    row_variance: Array
    """Of Jacobian @ unknowns."""
    accounts: list[Accounts]


class _Rows(NamedTuple):
    """Each row's residual error, and the variance of its logit with that error."""

    error: Array
    variance: Array


def settle(model: JointModel) -> Peak:
    """Iterate until a round changes no outlier indicator and moves little else. Raises `FitError` if none does."""
    scales = np.array([component.scale for component in model.unknowns.spreads])
    point, component_sds = _first_guess(model, scales), scales
    rows, pace, last_move = _Rows(*np.zeros((2, len(model.size)))), 1.0, np.zeros(len(model.size))
    logits, jacobian = model.linearized(point)
    boards = _switchboards(model, jacobian)
    on = [_every_source_off(board) for board in boards]
    for number in range(_MOST_ROUNDS):
        pseudo_data, information = _pseudo_observations(model, logits + rows.error, rows.variance)
        data, row_sd = pseudo_data - logits + jacobian.times(point), model.row_sd(component_sds)
        usual_sd = model.unknowns.usual_sd(component_sds)
        weights = 1 / (1 / information + row_sd**2)
        normal = Normal(Information(jacobian, weights), prior_sd(usual_sd, boards, on))
        posterior = _posterior(normal, data, usual_sd, boards, on)
        residual = weights * (data - jacobian.times(posterior.mean))
        step = _step_of_variance_components(model, component_sds, scales, normal, posterior, residual)

        kept = 1 - weights * row_sd**2  # the share of a row's misfit that its residual error does not take up
        new_rows = _Rows(row_sd**2 * residual, kept**2 * posterior.row_variance + kept * row_sd**2)
        move = jacobian.times(posterior.mean - point) + new_rows.error - rows.error
        best = _best(posterior.accounts, on) if number < _LAST_SWITCH else on
        distance = _distance(move, new_rows, rows, step)
        has_switched = not all(map(np.array_equal, best, on))
        if not has_switched and distance < (_SETTLED if number < _MOST_ROUNDS - 1 else _NEARLY_SETTLED):
            variance, components = posterior.variance, posterior.accounts
            return Peak(point, variance, logits, data, normal, component_sds, step.precision, boards, components)

        # A move that undoes the last one has overshot.
        pace = (
            pace / 2
            if (information * move) @ last_move < -0.3 * (information * last_move) @ last_move
            else min(1.5 * pace, 1)
        )
        share, last_move = min(pace, _LONGEST_STEP / max(np.abs(move).max(), 1e-9)), move
        point = point + share * (posterior.mean - point)
        variance = (rows.variance + np.minimum(new_rows.variance, _WIDEST_VARIANCE)) / 2
        rows = _Rows(rows.error + share * (new_rows.error - rows.error), variance)
        if not has_switched:
            component_sds = component_sds * np.exp(step.change * (1 if number < _LAST_SWITCH else 0.3))
        on = best
        logits, jacobian = model.linearized(point)
    raise FitError("the search for the best fit did not settle")


def prior_sd(usual_sd: Array, boards: list[Switchboard], on: list[Mask]) -> Array:
    """[unknown]: the prior SDs, widened by the outlier indicators that are `on`."""
    sd = usual_sd.copy()
    for board, board_on in zip(boards, on, strict=True):
        if board_on.any():
            sd[board.unknowns] = board.widened(board_on, usual_sd)
    return sd


def _first_guess(model: JointModel, component_sds: Array) -> Array:
    """A ridge regression of the observed logits, in which no row counts for much."""
    cases = model.observed * model.size
    average = (cases.sum() + 0.5) / (model.size.sum() + 1)
    target, weights = logit(np.minimum((cases + average) / (model.size + 1), 0.95)), np.minimum(cases + 0.05, 5)
    point, sd = np.zeros(len(model.unknowns)), model.unknowns.usual_sd(component_sds)
    for _ in range(_FIRST_GUESSES):
        logits, jacobian = model.linearized(point)
        data = np.clip(target - logits, -2 * _LONGEST_STEP, 2 * _LONGEST_STEP) + jacobian.times(point)
        [point] = Normal(Information(jacobian, weights), sd).mean(data[:, None]).T
    return point


def _switchboards(model: JointModel, jacobian: Jacobian) -> list[Switchboard]:
    """The outlier indicators in groups: one for each block, and last that of the shared unknowns."""
    among = [*(block.unknowns[: block.own] for block in jacobian.blocks), np.flatnonzero(jacobian.is_shared)]
    board_of = np.empty(len(model.unknowns), dtype=np.int64)
    for number, unknowns in enumerate(among):
        board_of[unknowns] = number
    switches: list[list] = [[] for _ in among]
    for switch in model.unknowns.switches:
        switches[board_of[switch.columns[0]]].append(switch)
    return [Switchboard(board_switches, unknowns) for board_switches, unknowns in zip(switches, among, strict=True)]


def _every_source_off(board: Switchboard) -> Mask:
    """Start with every source an outlier, or other effects would bend to reconcile sources that conflict."""
    widest = one_year.STATE_SD[one_year.OFF_IN_BOTH].tolist()
    return np.array([switch.sd == widest for switch in board.switches], dtype=bool)


def _pseudo_observations(model: JointModel, logits: Array, variance: Array) -> tuple[Array, Array]:
    """The value and the information of each row's normal pseudo-observation."""
    shares = expit(logits[:, None] + np.sqrt(variance)[:, None] * _NODES)
    slope = np.maximum((shares * (1 - shares)) @ _WEIGHTS, 1e-12)
    return logits + (model.observed - shares @ _WEIGHTS) / slope, model.size * slope


def _posterior(normal: Normal, data: Array, usual_sd: Array, boards: list[Switchboard], on: list[Mask]) -> _Posterior:
    jacobian, [mean] = normal.jacobian, normal.mean(data[:, None]).T
    variance, row_variance, components = np.empty(len(mean)), np.empty(len(data)), []
    for number, block in enumerate(jacobian.blocks):
        covariance = normal.covariance_in(number)
        variance[block.unknowns] = covariance.diagonal()
        row_variance[block.rows] = (block.matrix @ covariance * block.matrix).sum(axis=1)
        components.append(boards[number].weigh(on[number], usual_sd, mean, covariance))
    components.append(boards[-1].weigh(on[-1], usual_sd, mean, normal.covariance_of_shared()))
    if len(jacobian.spanning):
        row_variance[jacobian.spanning_rows] = (normal.solve(jacobian.spanning.T).T * jacobian.spanning).sum(axis=1)
    return _Posterior(mean, variance, np.maximum(row_variance, 0), components)


def _step_of_variance_components(
    model: JointModel, component_sds: Array, scales: Array, normal: Normal, posterior: _Posterior, residual: Array
) -> Step:
    """A Newton step for the variance components. Unknowns that an outlier indicator has widened do not count."""
    is_usual = normal.prior_sd == model.unknowns.usual_sd(component_sds)
    surprise = (posterior.mean**2 + posterior.variance) / normal.prior_sd**2 - 1
    unknowns = Members(np.where(is_usual, model.unknowns.spread_of, FIXED), posterior.mean, surprise)
    variance, weights = np.append(component_sds, 0.0)[model.row_spread] ** 2, normal.weights
    surprise = variance * (residual**2 - weights + weights**2 * posterior.row_variance)
    return newton_step(
        component_sds, scales, unknowns, Members(model.row_spread, variance * residual, surprise), normal
    )


def _best(components: list[Accounts], on: list[Mask]) -> list[Mask]:
    """The next setting of the outlier indicators.

    The shared ones change first, since each location's would otherwise explain separately what a shared one explains.
    """
    best = [board.on[np.argmax(board.chances > board.chances.max() / 1.5)] for board in components]
    return best if np.array_equal(best[-1], on[-1]) else [*on[:-1], best[-1]]


def _distance(move: Array, new_rows: _Rows, rows: _Rows, step: Step) -> float:
    """How far a round would move the rows' logits or the variance components, in posterior SDs."""
    widening = np.minimum(new_rows.variance, _WIDEST_VARIANCE) - rows.variance
    of_rows = np.sqrt(np.mean((move**2 + widening**2 / 4) / new_rows.variance))
    of_spreads = np.abs(step.change) * np.sqrt(step.precision.diagonal()) / 4
    return float(np.max([of_rows, *of_spreads]))
