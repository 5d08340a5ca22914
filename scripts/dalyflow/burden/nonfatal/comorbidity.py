"""Correct disability weights for comorbidity by the multiplicative model, with an integral in place of simulation.

A person's weight is 1 − Π(1 − w), shared among their conditions in proportion to w. Since
1/Σw = ∫ e^(−t·Σw) dt, the expected share factorizes over independent causes, leaving one integral over t.
For a case of condition i, with products over the other conditions j (w is 0 in a person without one):

    ∫ E[wᵢ·e^(−t·wᵢ)] · Π E[e^(−t·wⱼ)]  −  E[wᵢ·(1 − wᵢ)·e^(−t·wᵢ)] · Π E[(1 − wⱼ)·e^(−t·wⱼ)]  dt

Both terms have the form kernel × Π factors, so one list of nodes holds first one term and then the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dalyflow.core.arrays import Array, divide

# The nodes t and widths dt of a double-exponential rule, which holds for weights from 0 to 1.
_STEP = 0.42
_U = np.arange(-2.8, 14.2, _STEP)
_T = 0.5 * np.exp(_U - np.exp(-_U))
_DT = _STEP * _T * (1 + np.exp(-_U))
_BLOCK = 6000  # values worked on at a time, to stay in the processor's cache
_NEGLIGIBLE_EXPONENT = 40  # where t·w is larger, e^(−t·w) is below the precision of a float
_HIGHEST_PREVALENCE = 1 - 1e-11  # just short of 1, so that a condition's factor can be divided out of the product again


@dataclass(frozen=True)
class Condition:
    """A cause's prevalence, and the shares and disability weights of its health states.

    Arrays broadcast against each other, with draws last; `shares` and `weights` have a first axis of states.
    """

    prevalence: Array
    shares: Array
    weights: Array

    @property
    def average_weight(self) -> Array:
        return (self.shares * self.weights).sum(axis=0)


class Pair(NamedTuple):
    """Two conditions that are not independent, by their positions."""

    first: int
    second: int
    joint_prevalence: Array


class _Terms(NamedTuple):
    """One condition's part in the integral. Both are [node, ...], with expectations over a case's states."""

    shortfall: Array
    """1 − E[e^(−tw)], and then 1 − E[(1 − w)·e^(−tw)]. Its factor is 1 − prevalence × shortfall."""
    kernel: Array
    """E[w·e^(−tw)]·dt, and then −E[w·(1 − w)·e^(−tw)]·dt."""


def corrected_weights(conditions: Sequence[Condition], pairs: Sequence[Pair] = ()) -> list[Array]:
    """Each condition's average weight for one case, after sharing with the others."""
    averages = [condition.average_weight for condition in conditions]
    shape = np.broadcast_shapes(
        (1,), *(condition.prevalence.shape for condition in conditions), *(average.shape for average in averages)
    )
    losses = np.zeros((len(conditions), *shape))
    if len(conditions) > 1:
        draws = shape[-1]
        step = max(1, _BLOCK * draws // int(np.prod(shape)))
        for start in range(0, draws, step):
            block = slice(start, start + step)
            _add_losses(
                _cut(losses, block),
                [
                    Condition(
                        _cut(condition.prevalence, block), _cut(condition.shares, block), _cut(condition.weights, block)
                    )
                    for condition in conditions
                ],
                [Pair(i, j, _cut(joint, block)) for i, j, joint in pairs],
            )
    return [np.maximum(average - loss, 0) for average, loss in zip(averages, losses, strict=True)]


def _cut(values: Array, block: slice) -> Array:
    """A block of draws. What does not vary by draw stays whole."""
    return values[..., block] if values.shape[-1] > 1 else values


def _add_losses(losses: Array, conditions: list[Condition], pairs: list[Pair]) -> None:
    """Add to `losses` [condition, ...] what each weight loses: Σ kernel × (1 − Π the others' factors), over nodes.

    Most of the burden's time is spent here, so arrays are overwritten (`out=`) rather than made anew.
    """
    lightest = min(condition.weights[condition.weights > 0].min(initial=1) for condition in conditions)
    needed = _T * lightest < _NEGLIGIBLE_EXPONENT
    terms = [_terms(condition, _T[needed], _DT[needed]) for condition in conditions]
    prevalences = [np.minimum(condition.prevalence, _HIGHEST_PREVALENCE) for condition in conditions]
    # A pair has one factor between them, which the product takes once.
    seconds = {pair.second for pair in pairs}
    in_product = [i for i in range(len(conditions)) if i not in seconds] if pairs else slice(None)
    factors, product = np.empty_like(losses), np.empty(losses.shape[1:])
    for node in range(2 * needed.sum()):
        shortfalls = [term.shortfall[node] for term in terms]
        for factor, prevalence, shortfall in zip(factors, prevalences, shortfalls, strict=True):
            np.multiply(prevalence, shortfall, out=factor)
            np.subtract(1, factor, out=factor)
        partners = _join_pairs(factors, pairs, prevalences, shortfalls)
        np.prod(factors[in_product], axis=0, out=product)
        for i, (factor, term) in enumerate(zip(factors, terms, strict=True)):
            others = np.divide(product, factor, out=factor)
            if i in partners:
                others *= partners[i]
            losses[i] -= np.multiply(others, term.kernel[node], out=others)
    for loss, term in zip(losses, terms, strict=True):
        loss += term.kernel.sum(axis=0)


def _join_pairs(
    factors: Array, pairs: list[Pair], prevalences: list[Array], shortfalls: list[Array]
) -> dict[int, Array]:
    """Give both of a pair their joint factor. Returns, for each of them, the partner's factor among its own cases."""
    partners = {}
    for i, j, joint in pairs:
        both = factors[i] + factors[j] - 1 + joint * shortfalls[i] * shortfalls[j]
        factors[i] = factors[j] = np.maximum(both, 1e-100)
        partners[i] = 1 - divide(joint, prevalences[i]) * shortfalls[j]
        partners[j] = 1 - divide(joint, prevalences[j]) * shortfalls[i]
    return partners


def _terms(condition: Condition, t: Array, dt: Array) -> _Terms:
    weights = condition.weights
    by_node = (-1,) + (1,) * (weights.ndim - 1)
    t, dt = t.reshape(by_node), dt.reshape(by_node)
    decay = condition.shares * np.exp(-weights * t[:, None])  # [node, state, ...]
    moment_0 = decay.sum(axis=1)  # E[e^(−tw)]
    moment_1 = (decay * weights).sum(axis=1)  # E[w·e^(−tw)]
    moment_2 = (decay * weights**2).sum(axis=1)  # E[w²·e^(−tw)]
    return _Terms(
        shortfall=np.concatenate([1 - moment_0, 1 - moment_0 + moment_1]),
        kernel=np.concatenate([moment_1 * dt, (moment_2 - moment_1) * dt]),
    )


def joint_prevalence(first: Array, second: Array, odds_ratio: Array | float) -> Array:
    """The share x with both conditions, given their prevalences p and q and the odds ratio between them.

    It solves the quadratic OR = x·(1 − p − q + x) / ((p − x)·(q − x)), in a form that holds at OR = 1 too.
    """
    linear = 1 + (odds_ratio - 1) * (first + second)
    root = np.sqrt(np.maximum(linear**2 - 4 * odds_ratio * (odds_ratio - 1) * first * second, 0))
    return divide(2 * odds_ratio * first * second, linear + root)


def share_with_any(prevalences: Sequence[Array], pairs: Sequence[Pair] = ()) -> Array:
    """1 − Π(1 − p), in which a pair is one factor: the share with neither, 1 − p − q + joint."""
    free = [1 - prevalence for prevalence in prevalences]
    for i, j, joint in pairs:
        free[i] = free[i] + free[j] - 1 + joint
        free[j] = np.ones(())
    return np.clip(1 - np.prod(np.broadcast_arrays(*free), axis=0), 0, 1)
