"""Zeros are published, so a reader knows that a withheld count is at least 1.

If some sum of counts of 1, with positive weights, were known, it would be at its least, and so give each of them away.
No such sum is known exactly if they can all rise at once within the reader's doubt (Gordan's theorem). That is kept
true within each group: a cause's cells in one place, or those of all its causes that have no count above 1.
Neighbouring groups are joined, so that a small study is one group.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dalyflow.core.arrays import Array, Integers

_MOST_JOINED = 100
_LEAST_RISE = 0.03  # of each, in people, within one SD of the reader's doubt


class Ones(NamedTuple):
    exposure: sparse.csr_array
    """[count of 1, direction of doubt]"""
    places: tuple[Integers, Integers]
    """The group of each, and its place there."""
    covariance: Array
    """[group, place, place]; an unused place has a variance of 1."""
    weights: Array
    """[group, place]: covariance × weights is a way in which all of a group rise."""

    def knowing(self, direction: Array) -> "Ones | None":
        """Once this direction is known; None if some group could no longer rise."""
        if not self.covariance.size:
            return self
        shown = np.zeros(self.weights.shape)
        shown[self.places] = self.exposure @ direction
        covariance, weights = self.covariance - shown[:, :, None] * shown[:, None, :], self.weights.copy()
        at_first = np.minimum(_rise(self.covariance, weights) * 0.99, _LEAST_RISE)
        for group in np.flatnonzero(_rise(covariance, weights) < at_first):
            weights[group] = _least_known(covariance[group])
            if _rise(covariance[None, group], weights[None, group])[0] < at_first[group]:
                return None
        return self._replace(covariance=covariance, weights=weights)


def ones_in(groups: Integers, doubt: sparse.csr_array) -> Ones:
    """`groups` [count] is -1 for each count that is not 1. `doubt` is [count, direction]."""
    positions = np.flatnonzero(groups >= 0)
    positions = positions[np.argsort(groups[positions], kind="stable")]
    joined = _joined(groups[positions])
    _, first, group, sizes = np.unique(joined, return_index=True, return_inverse=True, return_counts=True)
    exposure, most = doubt[positions], sizes.max(initial=0)
    covariance = np.tile(np.eye(most), (len(sizes), 1, 1))
    for number, (start, size) in enumerate(zip(first, sizes, strict=True)):
        own = exposure[start : start + size]
        covariance[number, :size, :size] = (own @ own.T).toarray()
    weights = np.array([_least_known(own) for own in covariance]).reshape(len(sizes), most)
    return Ones(exposure, (group, np.arange(len(positions)) - first[group]), covariance, weights)


def _joined(groups: Integers) -> Integers:
    """Of rising groups: neighbours become one, up to a size that can be weighed for each figure."""
    sizes, numbers, filled = np.unique(groups, return_counts=True)[1], [0], 0
    for size in sizes:
        is_full = filled + size > _MOST_JOINED
        numbers.append(numbers[-1] + int(is_full))
        filled = size if is_full else filled + size
    return np.repeat(numbers[1:], sizes).astype(np.int64)


def _rise(covariance: Array, weights: Array) -> Array:
    """[group]: the least of its counts' rises."""
    rises = np.einsum("gij,gj->gi", covariance, weights)
    return rises.min(axis=1) / np.sqrt(np.maximum((rises * weights).sum(axis=1), 1e-12))


def _least_known(covariance: Array) -> Array:
    """The positive weights, in proportion, whose sum of the counts has the least variance."""
    from scipy.optimize import nnls  # it is slow to load

    variances, axes = np.linalg.eigh(covariance)
    root = np.sqrt(np.maximum(variances, 0))[:, None] * axes.T
    weights, _ = nnls(np.vstack([root, np.ones(len(root))]), np.append(np.zeros(len(root)), 1), maxiter=50 * len(root))
    return weights / weights.sum()
