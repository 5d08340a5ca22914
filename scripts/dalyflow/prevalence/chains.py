"""Hamiltonian Monte Carlo around one mode, for posteriors that are far from normal.

Many short chains run side by side, so points are [unknown, chain].
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from dalyflow.core.arrays import Array, Mask
from dalyflow.prevalence.mode import Mode
from dalyflow.prevalence.model import Model

_CHAINS = 250
# The normal approximation serves only below both of these limits.
_ROUGH = 1.5  # SD of the log posterior around its normal approximation
_VAGUE = 0.3  # posterior SD of a row's logit; with so few cases, its interval is skewed
_ACCEPTANCE = 0.8  # the share of moves that warm-up tunes the step size to accept


class _State(NamedTuple):
    points: Array
    energy: Array  # [chain]
    gradient: Array  # [unknown, chain], in units in which the normal approximation is standard


class _Schedule(NamedTuple):
    warm_up: int  # iterations that tune the step size and are thrown away
    thinning: int  # after those, one in so many is kept


def needs_chains(mode: Mode, roughness: float, total_only: bool) -> bool:
    """Whether the posterior is too far from normal, or a row too imprecise, for the normal approximation.

    If only the total is wanted, one precise row is enough.
    """
    row_sd = np.linalg.norm(mode.jacobian @ mode.root, axis=1)
    vagueness = row_sd.min() if total_only else row_sd.max()
    return not (roughness < _ROUGH and vagueness < _VAGUE)  # so that NaN asks for chains


def run_chains(model: Model, mode: Mode, approximation: Array, roughness: float, rng: np.random.Generator) -> Array:
    """As many points as the approximation has, from chains that start on it."""
    state = _starting_state(model, mode, approximation[:, :_CHAINS].copy(), rng)
    draws, chains = approximation.shape[1], len(state.energy)
    warm_up, thinning = _schedule(roughness)
    step_size, kept = 0.4, []
    for iteration in range(warm_up + thinning * ceil(draws / chains)):
        state, accepted = _hamiltonian_move(model, mode, state, step_size, rng)
        if iteration < warm_up:
            step_size = min(step_size * np.exp(1.5 * (accepted.mean() - _ACCEPTANCE)), 0.8)
        elif (iteration - warm_up) % thinning == thinning - 1:
            kept.append(state.points)
    return np.hstack(kept)[:, :draws]


def _schedule(roughness: float) -> _Schedule:
    if roughness < 2:
        return _Schedule(warm_up=6, thinning=1)
    return _Schedule(warm_up=24, thinning=3)


def _state_at(model: Model, mode: Mode, points: Array) -> _State:
    logits, pullback = model.predict(points)
    gradient = model.gradient(points, logits, pullback, mode.prior_sd)
    return _State(points, model.energy(points, logits, mode.prior_sd), mode.root.T @ gradient)


def _starting_state(model: Model, mode: Mode, points: Array, rng: np.random.Generator) -> _State:
    """The chains' starts. One that lies far out in the tails would waste its chain, so another replaces it."""
    energy = _state_at(model, mode, points).energy
    near = energy < np.median(energy) + 6 * np.sqrt(model.dimension)
    points[:, ~near] = points[:, rng.choice(np.flatnonzero(near), (~near).sum())]
    return _state_at(model, mode, points)


def _hamiltonian_move(
    model: Model, mode: Mode, state: _State, step_size: float, rng: np.random.Generator
) -> tuple[_State, Mask]:
    """Leapfrog steps from a fresh momentum, accepted with the chance min(1, exp(H before − H after)).

    H = energy + ½ |momentum|² (Neal, MCMC using Hamiltonian dynamics, 2011). Also gives the chains that accepted.
    """
    chains = len(state.energy)
    step_sizes = step_size * np.exp(rng.uniform(-1, 0.3, chains))
    momentum = rng.standard_normal(state.points.shape)
    before = state.energy + 0.5 * (momentum**2).sum(axis=0)
    trial = state
    for _ in range(int(np.clip(2.2 / step_size, 3, 24))):
        momentum = momentum - step_sizes / 2 * trial.gradient
        trial = _state_at(model, mode, np.clip(trial.points + step_sizes * (mode.root @ momentum), -60, 60))
        momentum = momentum - step_sizes / 2 * trial.gradient
    chance = np.exp(np.minimum(before - trial.energy - 0.5 * (momentum**2).sum(axis=0), 0))
    accepted = rng.random(chains) < chance
    moved = _State(
        points=np.where(accepted, trial.points, state.points),
        energy=np.where(accepted, trial.energy, state.energy),
        gradient=np.where(accepted, trial.gradient, state.gradient),
    )
    return moved, accepted
