"""Find the posterior modes: one for each plausible mixture component.

A component says which sources are outliers. It gives one of `priors.STATES` to each source that may have an undeclared
bias.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from dalyflow.core.arrays import Array
from dalyflow.prevalence import priors
from dalyflow.prevalence.model import Model, Pullback

States = tuple[int, ...]
_NEGLIGIBLE = 0.002  # components with less than this share of the best one's weight are left out
_MOST_COMPONENTS = 12
_LONGEST_STEP = 3  # in the curve, which is about the log of prevalence


class FitError(Exception):
    """The fit failed or did not converge, so it must not be published."""


@dataclass(frozen=True)
class Mode:
    """The posterior mode of one mixture component, and the normal approximation around it."""

    states: States
    prior_sd: Array  # [unknown]
    point: Array  # [unknown]
    logits: Array  # [row]
    jacobian: Array  # [row, unknown]
    information: Array  # [row]: of each row about its own logit
    root: Array  # [unknown, unknown]: posterior covariance = root @ root.T
    log_weight: float  # of the component, up to a constant

    @property
    def gain(self) -> Array:
        """[unknown, row]: how the mode follows a change in each row's logit."""
        return self.root @ (self.root.T @ (self.jacobian.T * self.information))


class _Position(NamedTuple):
    point: Array  # [unknown]
    logits: Array  # [row]
    pullback: Pullback
    energy: float


class _Component(NamedTuple):
    """A mixture component, weighed on the linearized model."""

    log_weight: float
    pull: Array  # [undeclared offset]: how its prior moves the mode away from that with every source an outlier


def find_mode(model: Model, states: States, start: Array, tolerance: float = 1e-3) -> Mode:
    """Gauss-Newton: step by −H⁻¹g, where g is the energy's gradient and H = Jᵀ W J + diag(1 / prior SD²).

    J is the Jacobian of the rows' logits, and W = diag(size × q (1 − q)) their binomial information. The search
    ends when gᵀH⁻¹g is below `tolerance`. Laplace's method (Tierney and Kadane, JASA 1986) then weighs the component:

        log weight = −least energy − Σ log prior SD − ½ log det H + Σ log prior chance of each state
    """
    prior_sd = model.prior_sd(states)
    precision = 1 / prior_sd**2
    size, observed = model.size[:, 0], model.observed[:, 0]
    position = _position(model, start, prior_sd)
    for _ in range(300):
        jacobian = position.pullback(np.eye(len(position.logits))).T
        share = expit(position.logits)
        information = size * share * (1 - share)
        of_penalty = model.near_zero_gradient(position.point[:, None])
        gradient = jacobian.T @ (size * (share - observed)) + precision * position.point + np.ravel(of_penalty)
        # LAPACK's Cholesky routines, called directly, as these systems are small and many.
        factor, failed = lapack.dpotrf((jacobian.T * information) @ jacobian + np.diag(precision))
        if failed or not np.isfinite(position.energy):
            break
        uphill, _ = lapack.dpotrs(factor, gradient)
        step = -uphill
        if (decrement := -gradient @ step) < tolerance:
            log_evidence = decrement / 2 - position.energy - np.log(prior_sd).sum() - np.log(factor.diagonal()).sum()
            log_weight = log_evidence + np.log(priors.STATE_CHANCE[list(states)]).sum()
            root, _ = lapack.dtrtri(factor)
            return Mode(states, prior_sd, position.point, position.logits, jacobian, information, root, log_weight)
        if (lower := _downhill(model, position, step, prior_sd)) is None:
            break
        position = lower
    raise FitError("the search for the best fit did not settle")


def _position(model: Model, point: Array, prior_sd: Array) -> _Position:
    logits, pullback = model.predict(point[:, None])
    [energy] = model.energy(point[:, None], logits, prior_sd)
    return _Position(point, logits[:, 0], pullback, energy)


def _downhill(model: Model, position: _Position, step: Array, prior_sd: Array) -> _Position | None:
    """Halve the step until the posterior improves; None if it never does."""
    # Far from the mode a full step can overshoot into the flat tail of the logit.
    length = np.abs(model.curve_factor @ step[model.curve]).max()
    step = step * min(1, _LONGEST_STEP / max(length, 1e-9))
    for _ in range(40):
        trial = _position(model, position.point + step, prior_sd)
        if trial.energy < position.energy:
            return trial
        step /= 2
    return None


def find_modes(model: Model) -> tuple[list[Mode], Array]:
    """The modes that matter, best first, and their posterior probabilities."""
    source_count = len(model.doubted)
    if not source_count:
        return [find_mode(model, (), model.start())], np.ones(1)
    loose = find_mode(model, (priors.OFF_IN_BOTH,) * source_count, model.start(), tolerance=0.5)
    modes: list[Mode] = []
    for states, start in _plausible_components(model, loose):
        modes.append(find_mode(model, states, start, tolerance=0.3 if modes else 0.01))
    modes.sort(key=lambda mode: -mode.log_weight)
    weights = np.exp([mode.log_weight - modes[0].log_weight for mode in modes])
    return modes, weights / weights.sum()


def _plausible_components(model: Model, loose: Mode) -> list[tuple[States, Array]]:
    """The most probable mixture components, best first, each with a point from which to seek its mode.

    `loose` is the mode with every source an outlier. The search starts with all sources in one state, and changes one
    source of the best components at a time until none is left to try.
    """
    covariance = loose.root @ loose.root[model.undeclared].T  # [unknown, undeclared offset]
    weighed: dict[States, _Component] = {}
    pending = {(state,) * len(model.doubted) for state in priors.STATES}
    while pending:
        weighed |= _weigh_components(sorted(pending), loose, covariance, model.undeclared)
        ranked = sorted(weighed, key=lambda states: -weighed[states].log_weight)[:_MOST_COMPONENTS]
        highest = weighed[ranked[0]].log_weight
        best = [states for states in ranked if weighed[states].log_weight - highest > np.log(_NEGLIGIBLE)]
        pending = {neighbour for states in best for neighbour in _neighbours(states)} - set(weighed)
    return [(states, loose.point - covariance @ weighed[states].pull) for states in best]


def _weigh_components(
    components: list[States], loose: Mode, covariance: Array, undeclared: slice
) -> dict[States, _Component]:
    """Weigh mixture components on the linearized model, where a change of prior has a closed form.

    Let the offsets at `undeclared` have the mean m and covariance C in the loose fit, and let a component
    add the diagonal A to their prior precision. Then pull = (I + A C)⁻¹ A m, and

        log weight = Σ log prior chance − Σ log prior SD − ½ (log det(I + A C) + pull · m)
    """
    offsets = loose.point[undeclared]
    prior_sd = priors.STATE_SD[np.array(components)].reshape(len(components), -1)  # [component, offset]
    added = 1 / prior_sd**2 - 1 / loose.prior_sd[undeclared] ** 2
    system = np.eye(len(offsets)) + added[:, :, None] * covariance[undeclared]
    pull = np.linalg.solve(system, (added * offsets)[:, :, None])[:, :, 0]
    log_weight = np.log(priors.STATE_CHANCE[np.array(components)]).sum(axis=1) - np.log(prior_sd).sum(axis=1)
    log_weight -= 0.5 * (np.linalg.slogdet(system).logabsdet + pull @ offsets)
    return {states: _Component(log_weight[i], pull[i]) for i, states in enumerate(components)}


def _neighbours(states: States) -> list[States]:
    """The mixture components that differ from this one in at most one source."""
    return [(*states[:k], state, *states[k + 1 :]) for k in range(len(states)) for state in priors.STATES]
