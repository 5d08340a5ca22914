"""Which figures can be published, so that no secret follows from them.

Figures and secrets are weighted sums of unknown counts. A reader starts out unsure of each count by its `spread`, and
each published figure takes one direction of doubt away. Figures are offered in order, and one is refused if it would
leave some secret with too little doubt. It is Langsrud's suppression by Gaussian elimination (J Off Stat 2024), with
variances for its exact zeros, so that a count cannot be had nearly either.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.privacy.ones import ones_in

# A secret's variance, in people. Below the first it may still shrink a little at a time, or else every figure that
# is at all linked with it would be refused from then on.
_ENOUGH, _LEAST, _A_LITTLE = 0.3**2, 0.1**2, 0.8
_NOTHING_NEW = 1e-7  # of a figure's length: with less beyond the published ones, it follows from them
_MOST_AT_ONCE = 3000
_BATCH = 128


class Counts(NamedTuple):
    """What a reader knows at first."""

    spread: Array
    """[count]: his SD."""
    ones: Integers
    """[count]: the group of each count that is 1, as in `ones`; and -1 for the rest."""
    secrets: sparse.csr_array
    """[secret, count]"""

    def only(self, counts: Integers) -> "Counts":
        secrets = self.secrets[:, counts]
        return Counts(self.spread[counts], self.ones[counts], secrets[np.diff(secrets.indptr) > 0])


def publishable(counts: Counts, figures: sparse.csr_array, is_wide: Mask) -> Mask:
    """`figures` are [figure, count]. Where the counts are too many, the `is_wide` ones come last."""
    allowed = np.ones(figures.shape[0], dtype=bool)
    for positions, rows in _linked(figures):
        if not (own := counts.only(positions)).secrets.shape[0]:
            continue
        if len(positions) <= _MOST_AT_ONCE or not is_wide[rows].any():
            allowed[rows], _ = _sift(own, figures[rows][:, positions], sparse.diags_array(own.spread).tocsr())
        else:
            allowed[rows] = _sift_part_by_part(own, figures[rows][:, positions], is_wide[rows])
    return allowed


def _linked(figures: sparse.csr_array) -> list[tuple[Integers, Integers]]:
    """The counts and the figures of each part that shares no figure with another."""
    rows, counts = figures.shape
    graph = sparse.block_array([[sparse.csr_array((rows, rows)), figures], [None, sparse.csr_array((counts, counts))]])
    parts, part_of = connected_components(graph, directed=False)
    pairs = zip(_positions(part_of[rows:], parts), _positions(part_of[:rows], parts), strict=True)
    return [(own, their_rows) for own, their_rows in pairs if len(own)]


def _positions(part_of: NDArray[np.int32], parts: int) -> list[Integers]:
    return np.split(np.argsort(part_of, kind="stable"), np.cumsum(np.bincount(part_of, minlength=parts))[:-1])


def _sift_part_by_part(counts: Counts, figures: sparse.csr_array, is_wide: Mask) -> Mask:
    """The wide figures are held against the doubt that each part's own figures leave."""
    allowed, narrow = np.ones(len(is_wide), dtype=bool), np.flatnonzero(~is_wide)
    order, doubts = [], []
    for positions, own_rows in _linked(figures[narrow]):
        rows, doubt = narrow[own_rows], sparse.diags_array(counts.spread[positions]).tocsr()
        allowed[rows], known = _sift(counts.only(positions), figures[rows][:, positions], doubt)
        left = null_space(known) if len(known) else np.eye(len(positions))
        doubts.append(doubt @ np.where(np.abs(left) > 1e-13, left, 0))
        order.append(positions)
    columns, doubt = np.concatenate(order), sparse.csr_array(sparse.block_diag(doubts))
    allowed[is_wide], _ = _sift(counts.only(columns), figures[is_wide][:, columns], doubt)
    return allowed


def _sift(counts: Counts, figures: sparse.csr_array, doubt: sparse.csr_array) -> tuple[Mask, Array]:
    """Which figures are allowed, and the orthonormal directions that they make known.

    The counts' errors are `doubt` [count, direction] × independent standard normals.
    """
    least_new = _NOTHING_NEW * np.sqrt((figures @ sparse.diags_array(counts.spread)).power(2).sum(axis=1))
    ones = ones_in(counts.ones, doubt)
    exposure = counts.secrets @ doubt
    variance = exposure.power(2).sum(axis=1)
    least = np.minimum(_LEAST, variance / 2)
    allowed, known = np.ones(figures.shape[0], dtype=bool), np.zeros((0, doubt.shape[1]))
    for first in range(0, len(allowed), _BATCH):
        batch = slice(first, first + _BATCH)
        new, found = _beyond((figures[batch] @ doubt).toarray(), known), known[:0]
        for row in np.flatnonzero(np.linalg.norm(new, axis=1) > least_new[batch]):
            direction = _beyond(new[row], found)
            if (length := np.linalg.norm(direction)) <= least_new[first + row]:
                continue
            remaining = variance - (exposure @ direction / length) ** 2
            keeps_secrets = (remaining >= np.clip(_A_LITTLE * variance, least, _ENOUGH)).all()
            if keeps_secrets and (after := ones.knowing(direction / length)):
                variance, ones, found = remaining, after, np.vstack([found, direction / length])
            else:
                allowed[first + row] = False
        known = np.vstack([known, found]) if len(found) else known
    return allowed, known


def _beyond(vectors: Array, known: Array) -> Array:
    """What is left of them once the `known` directions are taken out; twice, or rounding errors would pile up."""
    once = vectors - (vectors @ known.T) @ known
    return once - (once @ known.T) @ known
