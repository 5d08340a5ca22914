"""Draws around one mode: a normal approximation, corrected for skew and for curvature.

Steps and points are [unknown, draw]. J is the mode's Jacobian, W its rows' information, and Σ its covariance.
"""

import numpy as np
from scipy.special import expit

from dalyflow.core.arrays import Array
from dalyflow.prevalence.mode import Mode
from dalyflow.prevalence.model import Model

_PROBES = 64  # draws on which the approximation is tried out
_WELL_COUNTED = 25  # a row with more cases than this can show that a fit is wrong


def normal_steps(mode: Mode, prior_noise: Array, row_noise: Array) -> Array:
    """Steps from the mode with the posterior's covariance, made by perturbing the prior and the rows.

        step = Σ (prior noise / prior SD + Jᵀ √W row noise)

    Both noises are standard normal (Papandreou and Yuille, Gaussian sampling by local perturbations, 2010).
    An unknown that locations share has the same prior noise in each, so their errors move together.
    """
    force = prior_noise / mode.prior_sd[:, None] + (mode.jacobian.T * np.sqrt(mode.information)) @ row_noise
    return (mode.root @ mode.root.T) @ force


def approximate(model: Model, mode: Mode, steps: Array, skew: bool) -> tuple[Array, float]:
    """Points around the mode, and the posterior's roughness among them.

    Roughness is the SD, over the probes, of the energy less its normal approximation ½ stepᵀ Σ⁻¹ step.
    """
    gain = mode.gain
    points = mode.point[:, None] + steps
    if skew:
        points = points + _skew_shift(model, mode, gain)[:, None]
    probes, logits = _straighten(model, mode, gain, points[:, :_PROBES])
    quadratic = ((steps[:, :_PROBES] / mode.prior_sd[:, None]) ** 2).sum(axis=0)
    quadratic += mode.information @ (mode.jacobian @ steps[:, :_PROBES]) ** 2
    roughness = float(np.std(model.energy(probes, logits, mode.prior_sd) - quadratic / 2))
    if points.shape[1] <= _PROBES:
        return probes, roughness
    # If the correction for curvature moves all the probes about equally, their mean move serves for every point.
    moves = probes - points[:, :_PROBES]
    curve_sd = (model.curve_factor @ steps[model.curve, :_PROBES]).std(axis=1).min()
    if (model.curve_factor @ moves[model.curve]).std(axis=1).max() < 0.1 * curve_sd:
        return points + moves.mean(axis=1, keepdims=True), roughness
    points, _ = _straighten(model, mode, gain, points)
    return points, roughness


def straightened(model: Model, mode: Mode, steps: Array) -> Array:
    """Points around the mode, each corrected for skew and for curvature."""
    gain = mode.gain
    points, _ = _straighten(model, mode, gain, (mode.point + _skew_shift(model, mode, gain))[:, None] + steps)
    return points


def _skew_shift(model: Model, mode: Mode, gain: Array) -> Array:
    """[unknown]: how far the mean lies from the mode, to first order, less the part that straightening supplies.

        shift = gain × bend(logits) − Σ bend(energy's gradient)

    bend(f) is half the sum of f's second derivatives along the columns of the mode's root, by central differences.
    """
    small = 0.02
    centre = mode.point[:, None]
    points = np.hstack([centre + small * mode.root, centre - small * mode.root, centre])
    logits, pullback = model.predict(points)
    gradient = model.gradient(points, logits, pullback, mode.prior_sd)

    def bend(values: Array) -> Array:
        around, at_centre = values[:, :-1], values[:, -1:]
        return (around - at_centre).sum(axis=1) / (2 * small**2)

    shift = gain @ bend(logits) - mode.root @ (mode.root.T @ bend(gradient))
    # A first-order term says nothing once it is large; the chains take over there.
    return shift / max(1, np.linalg.norm(np.linalg.solve(mode.root, shift)) / 1.5)


def _straighten(model: Model, mode: Mode, gain: Array, start: Array) -> tuple[Array, Array]:
    """Move each point until it shows what the linearized model said that it would.

    A precise row fixes the mean of its band, and that constraint is curved on the logit scale. So this iterates
    point = start − gain × (logits(point) − linearized logits(point)). Gives the points and their logits [row, draw].
    """

    def correction(points: Array) -> tuple[Array, Array, Array]:
        """The move that is still wanted, its squared length in the rows' standard errors, and the logits."""
        logits, _ = model.predict(points)
        curvature = logits - mode.logits[:, None] - mode.jacobian @ (points - mode.point[:, None])
        move = start - gain @ curvature - points
        return move, mode.information @ (mode.jacobian @ move) ** 2, logits

    points, damping = start, np.ones(start.shape[1])
    move, miss, logits = correction(points)
    for _ in range(15):
        if miss.mean() < 0.02:
            break
        trial = points + damping * move
        trial_move, trial_miss, trial_logits = correction(trial)
        better = trial_miss < miss
        points, move = np.where(better, trial, points), np.where(better, trial_move, move)
        miss, logits = np.where(better, trial_miss, miss), np.where(better, trial_logits, logits)
        damping = np.where(better, damping, damping / 2)
    return points, logits


def worst_misfit(model: Model, mode: Mode) -> float:
    """The largest ratio, either way, of a well-counted row to what the mode expects of it."""
    counted = (model.observed * model.size)[:, 0] > _WELL_COUNTED
    ratios = np.log(model.observed[counted, 0] / np.maximum(expit(mode.logits[counted]), 1e-300))
    return float(np.exp(np.abs(ratios).max(initial=0)))
