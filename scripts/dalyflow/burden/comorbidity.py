"""Comorbidity without simulation.

A person's weight is 1 − Π(1 − w), shared among their conditions in proportion to w. Since
1/Σw = ∫ e^(−t·Σw) dt, the expected share factorizes over independent causes, leaving one integral over t.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dalyflow.arrays import Array, divide

# A double-exponential rule, which holds for weights from 0 to 1.
_STEP = 0.42
_U = np.arange(-2.8, 14.2, _STEP)
_T = 0.5 * np.exp(_U - np.exp(-_U))
_DT = _STEP * _T * (1 + np.exp(-_U))
_BLOCK = 40_000  # values worked on at a time, to stay in the processor's cache


@dataclass(frozen=True)
class Condition:
    """Arrays broadcast against each other; `shares` and `weights` have a first axis of states."""

    prevalence: Array
    shares: Array
    weights: Array

    @property
    def average_weight(self) -> Array:
        return (self.shares * self.weights).sum(axis=0)


Pair = tuple[int, int, Array]  # two positions among the conditions, and their joint prevalence


def corrected_weights(conditions: Sequence[Condition], pairs: Sequence[Pair] = ()) -> list[Array]:
    """Each condition's average weight for one case, after sharing with the others. The last axis is cut in blocks."""
    shape = np.broadcast_shapes(
        (1,), *(c.prevalence.shape for c in conditions), *(c.average_weight.shape for c in conditions)
    )
    losses = np.zeros((len(conditions), *shape))
    step = max(1, _BLOCK * shape[-1] // (int(np.prod(shape)) * len(_T)))
    for start in range(0, shape[-1] if len(conditions) > 1 else 0, step):

        def cut(values: Array, start: int = start) -> Array:
            return values[..., start : start + step] if values.shape[-1] > 1 else values

        block = [Condition(cut(c.prevalence), cut(c.shares), cut(c.weights)) for c in conditions]
        for i, loss in enumerate(_losses(block, [(i, j, cut(joint)) for i, j, joint in pairs])):
            losses[i, ..., start : start + step] = loss
    return [np.maximum(c.average_weight - loss, 0) for c, loss in zip(conditions, losses, strict=True)]


def _losses(conditions: list[Condition], pairs: list[Pair]) -> list[Array]:
    """Arrays gain a first axis of two, for E[e^(−tw)] and E[(1 − w)·e^(−tw)], and a last axis for t."""
    missing, kernels = [], []
    for condition in conditions:
        weights = condition.weights[..., None]
        decay = condition.shares[..., None] * np.exp(-weights * _T)
        plain, once, twice = (
            decay.sum(axis=0),
            (decay * weights).sum(axis=0),
            (decay * weights**2).sum(axis=0),
        )
        missing.append(np.stack([1 - plain, 1 - plain + once]))
        kernels.append(np.stack([once, twice - once]) * _DT)
    factors = [1 - c.prevalence[..., None] * lack for c, lack in zip(conditions, missing, strict=True)]
    partners: dict[int, Array] = {}
    for i, j, joint in pairs:
        factors[i] = factors[j] = factors[i] + factors[j] - 1 + joint[..., None] * missing[i] * missing[j]
        for own, other in ((i, j), (j, i)):
            partners[own] = 1 - divide(joint, conditions[own].prevalence)[..., None] * missing[other]
    product = np.ones(())
    for i in sorted(set(range(len(conditions))) - {j for _, j, _ in pairs}):
        np.maximum(factors[i], 1e-100, out=factors[i])  # so that each can be divided out again
        product = product * factors[i]
    losses = []
    for i, kernel in enumerate(kernels):
        others = product / factors[i] * partners[i] if i in partners else product / factors[i]
        losses.append((kernel.sum(axis=-1) - np.einsum("...t,...t->...", others, kernel)).sum(axis=0))
    return losses


def joint_prevalence(first: Array, second: Array, odds_ratio: Array | float) -> Array:
    """The share with both conditions, given each one's prevalence and the odds ratio between them."""
    linear = 1 + (odds_ratio - 1) * (first + second)
    root = np.sqrt(np.maximum(linear**2 - 4 * odds_ratio * (odds_ratio - 1) * first * second, 0))
    return divide(2 * odds_ratio * first * second, linear + root)


def share_with_any(prevalences: Sequence[Array], pairs: Sequence[Pair] = ()) -> Array:
    free = [1 - prevalence for prevalence in prevalences]
    for i, j, joint in pairs:
        free[i], free[j] = free[i] + free[j] - 1 + joint, np.ones(())
    return np.clip(1 - np.prod(np.broadcast_arrays(*free), axis=0), 0, 1)
