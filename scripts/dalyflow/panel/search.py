"""Settle the unknowns, the spreads and the switches together.

Each round linearizes the model, and stands a normal observation in for each binomial row. Its value and weight are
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

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_FIRST_GUESSES, _LAST_SWITCH, _MOST_ROUNDS = 3, 40, 150
_LONGEST_STEP = 1.5  # of a row's logit
_WIDEST_VARIANCE = 4.0
_SETTLED, _NEARLY_SETTLED = 0.05, 0.5  # the largest move of a round, in posterior SDs


@dataclass(frozen=True)
class Peak:
    point: Array
    variance: Array
    logits: Array
    """[row], at the point."""
    data: Array
    """[row]: the normal stand-ins, as observations of Jacobian @ unknowns."""
    normal: Normal
    spreads: Array
    precision: Array
    """Of the spreads' logs."""
    boards: list[Switchboard]
    accounts: list[Accounts]


class _Posterior(NamedTuple):
    mean: Array
    variance: Array
    row_variance: Array
    """Of Jacobian @ unknowns."""
    accounts: list[Accounts]


class _Rows(NamedTuple):
    """Each row's own error, and the variance of its logit with that error."""

    error: Array
    variance: Array


def settle(model: JointModel) -> Peak:
    scales = np.array([spread.scale for spread in model.unknowns.spreads])
    point, spreads = _first_guess(model, scales), scales
    rows, pace, last = _Rows(*np.zeros((2, len(model.size)))), 1.0, np.zeros(len(model.size))
    logits, jacobian = model.linearized(point)
    boards = _switchboards(model, jacobian)
    on = [_every_source_off(board) for board in boards]
    for number in range(_MOST_ROUNDS):
        stand_ins, information = _stand_ins(model, logits + rows.error, rows.variance)
        data, row_sd = stand_ins - logits + jacobian.times(point), model.row_sd(spreads)
        usual_sd = model.unknowns.usual_sd(spreads)
        weights = 1 / (1 / information + row_sd**2)
        normal = Normal(Information(jacobian, weights), prior_sd(usual_sd, boards, on))
        posterior = _posterior(normal, data, usual_sd, boards, on)
        residual = weights * (data - jacobian.times(posterior.mean))
        step = _step_of_spreads(model, spreads, scales, normal, posterior, residual)

        kept = 1 - weights * row_sd**2  # the share of a row's surprise that is not its own error
        found = _Rows(row_sd**2 * residual, kept**2 * posterior.row_variance + kept * row_sd**2)
        move = jacobian.times(posterior.mean - point) + found.error - rows.error
        best = _best(posterior.accounts, on) if number < _LAST_SWITCH else on
        distance = _distance(move, found, rows, step)
        has_switched = not all(map(np.array_equal, best, on))
        if not has_switched and distance < (_SETTLED if number < _MOST_ROUNDS - 1 else _NEARLY_SETTLED):
            variance, accounts = posterior.variance, posterior.accounts
            return Peak(point, variance, logits, data, normal, spreads, step.precision, boards, accounts)

        # A move that undoes the last one has overshot.
        pace = pace / 2 if (information * move) @ last < -0.3 * (information * last) @ last else min(1.5 * pace, 1)
        share, last = min(pace, _LONGEST_STEP / max(np.abs(move).max(), 1e-9)), move
        point = point + share * (posterior.mean - point)
        variance = (rows.variance + np.minimum(found.variance, _WIDEST_VARIANCE)) / 2
        rows = _Rows(rows.error + share * (found.error - rows.error), variance)
        if not has_switched:
            spreads = spreads * np.exp(step.change * (1 if number < _LAST_SWITCH else 0.3))
        on = best
        logits, jacobian = model.linearized(point)
    raise FitError("the search for the best fit did not settle")


def prior_sd(usual_sd: Array, boards: list[Switchboard], on: list[Mask]) -> Array:
    found = usual_sd.copy()
    for board, own in zip(boards, on, strict=True):
        if own.any():
            found[board.unknowns] = board.widened(own, usual_sd)
    return found


def _first_guess(model: JointModel, spreads: Array) -> Array:
    """A ridge regression of the observed logits, in which no row counts for much."""
    cases = model.observed * model.size
    average = (cases.sum() + 0.5) / (model.size.sum() + 1)
    target, weights = logit(np.minimum((cases + average) / (model.size + 1), 0.95)), np.minimum(cases + 0.05, 5)
    point, sd = np.zeros(len(model.unknowns)), model.unknowns.usual_sd(spreads)
    for _ in range(_FIRST_GUESSES):
        logits, jacobian = model.linearized(point)
        data = np.clip(target - logits, -2 * _LONGEST_STEP, 2 * _LONGEST_STEP) + jacobian.times(point)
        [point] = Normal(Information(jacobian, weights), sd).mean(data[:, None]).T
    return point


def _switchboards(model: JointModel, jacobian: Jacobian) -> list[Switchboard]:
    """One for each block, and last that of the shared unknowns."""
    among = [*(block.unknowns[: block.own] for block in jacobian.blocks), np.flatnonzero(jacobian.is_shared)]
    board_of = np.empty(len(model.unknowns), dtype=np.int64)
    for number, unknowns in enumerate(among):
        board_of[unknowns] = number
    switches: list[list] = [[] for _ in among]
    for switch in model.unknowns.switches:
        switches[board_of[switch.columns[0]]].append(switch)
    return [Switchboard(own, unknowns) for own, unknowns in zip(switches, among, strict=True)]


def _every_source_off(board: Switchboard) -> Mask:
    """The search starts so, since sources that conflict would otherwise be reconciled by all else."""
    widest = one_year.STATE_SD[one_year.OFF_IN_BOTH].tolist()
    return np.array([switch.sd == widest for switch in board.switches], dtype=bool)


def _stand_ins(model: JointModel, logits: Array, variance: Array) -> tuple[Array, Array]:
    """The value and the information of each row's normal stand-in."""
    shares = expit(logits[:, None] + np.sqrt(variance)[:, None] * _NODES)
    slope = np.maximum((shares * (1 - shares)) @ _WEIGHTS, 1e-12)
    return logits + (model.observed - shares @ _WEIGHTS) / slope, model.size * slope


def _posterior(normal: Normal, data: Array, usual_sd: Array, boards: list[Switchboard], on: list[Mask]) -> _Posterior:
    jacobian, [mean] = normal.jacobian, normal.mean(data[:, None]).T
    variance, row_variance, accounts = np.empty(len(mean)), np.empty(len(data)), []
    for number, block in enumerate(jacobian.blocks):
        covariance = normal.covariance_in(number)
        variance[block.unknowns] = covariance.diagonal()
        row_variance[block.rows] = (block.matrix @ covariance * block.matrix).sum(axis=1)
        accounts.append(boards[number].weigh(on[number], usual_sd, mean, covariance))
    accounts.append(boards[-1].weigh(on[-1], usual_sd, mean, normal.covariance_of_shared()))
    if len(jacobian.spanning):
        row_variance[jacobian.spanning_rows] = (normal.solve(jacobian.spanning.T).T * jacobian.spanning).sum(axis=1)
    return _Posterior(mean, variance, np.maximum(row_variance, 0), accounts)


def _step_of_spreads(
    model: JointModel, spreads: Array, scales: Array, normal: Normal, posterior: _Posterior, residual: Array
) -> Step:
    """An unknown that a switch has widened says nothing of its usual spread."""
    is_usual = normal.prior_sd == model.unknowns.usual_sd(spreads)
    surprise = (posterior.mean**2 + posterior.variance) / normal.prior_sd**2 - 1
    unknowns = Members(np.where(is_usual, model.unknowns.spread_of, FIXED), posterior.mean, surprise)
    variance, weights = np.append(spreads, 0.0)[model.row_spread] ** 2, normal.weights
    surprise = variance * (residual**2 - weights + weights**2 * posterior.row_variance)
    return newton_step(spreads, scales, unknowns, Members(model.row_spread, variance * residual, surprise), normal)


def _best(accounts: list[Accounts], on: list[Mask]) -> list[Mask]:
    """The shared switches move first: what one of them explains, each location's would explain on its own."""
    best = [own.on[np.argmax(own.chances > own.chances.max() / 1.5)] for own in accounts]
    return best if np.array_equal(best[-1], on[-1]) else [*on[:-1], best[-1]]


def _distance(move: Array, found: _Rows, rows: _Rows, step: Step) -> float:
    """How far a round would move the rows' logits or the spreads, in posterior SDs."""
    widening = np.minimum(found.variance, _WIDEST_VARIANCE) - rows.variance
    of_rows = np.sqrt(np.mean((move**2 + widening**2 / 4) / found.variance))
    of_spreads = np.abs(step.change) * np.sqrt(step.precision.diagonal()) / 4
    return float(np.max([of_rows, *of_spreads]))
