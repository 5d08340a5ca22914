"""The normal posterior of a linear model whose unknowns form blocks that meet only in a few shared ones.

Its precision is JᵀWJ + diag(1 / prior SD²). The unknowns of a single block are eliminated first (a Schur complement),
so the cost grows linearly with the blocks. Rows that span blocks, as a region's do, are added by Woodbury's identity.
"""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from dalyflow.core.arrays import Array, Integers, Mask


class Block(NamedTuple):
    """One location's part of the Jacobian."""

    rows: Integers
    unknowns: Integers
    own: int
    """So many of its unknowns, the first, are in no other block."""
    matrix: Array
    """[row, unknown]"""


@dataclass(frozen=True)
class Jacobian:
    """The derivatives of the rows' logits by the unknowns, stored by block."""

    blocks: list[Block]
    spanning_rows: Integers
    spanning: Array
    """[spanning row, any unknown]"""
    is_shared: Mask
    rows: int

    def times(self, points: Array) -> Array:
        """J x: [row, ...] from [unknown, ...]."""
        product = np.empty((self.rows, *points.shape[1:]))
        product[self.spanning_rows] = self.spanning @ points
        for block in self.blocks:
            product[block.rows] = block.matrix @ points[block.unknowns]
        return product

    def force(self, by_row: Array) -> Array:
        """Jᵀ y: [unknown, ...] from [row, ...]."""
        product = self.spanning.T @ by_row[self.spanning_rows]
        for block in self.blocks:
            product[block.unknowns] += block.matrix.T @ by_row[block.rows]
        return product


class Information:
    """JᵀWJ, which serves for any prior."""

    def __init__(self, jacobian: Jacobian, weights: Array):
        self.jacobian, self.weights = jacobian, weights
        self.shared = np.flatnonzero(jacobian.is_shared)
        self.of_own: list[Array] = []  # [own unknown, unknown] of each block
        self.links: list[Integers] = []  # the positions of each block's shared unknowns among all the shared
        on_shared = []
        for rows, unknowns, local_count, matrix in jacobian.blocks:
            rooted = matrix * np.sqrt(weights[rows, None])
            self.of_own.append(rooted[:, :local_count].T @ rooted)
            self.links.append(np.searchsorted(self.shared, unknowns[local_count:]))
            on_shared.append(rooted[:, local_count:])
        self.of_shared = self.summed_products(on_shared, on_shared)

    def summed_products(self, left: list[Array], right: list[Array]) -> Array:
        """[shared, shared]: the sum over the blocks of leftᵀ right, where each is [any row, link]."""
        total = np.zeros((len(self.shared), len(self.shared)))
        # Placing a product takes longer than finding it, so neighbours with the same links are placed together.
        for _, run in groupby(range(len(self.links)), key=lambda block: self.links[block].tobytes()):
            blocks = list(run)
            product = left[blocks[0]].T @ right[blocks[0]]
            for block in blocks[1:]:
                product += left[block].T @ right[block]
            total[np.ix_(self.links[blocks[0]], self.links[blocks[0]])] += product
        return total


class Normal:
    """The normal posterior under one prior, factorized by block."""

    def __init__(self, information: Information, prior_sd: Array):
        self.information, self.prior_sd = information, prior_sd
        self.jacobian, self.weights = information.jacobian, information.weights
        self._given_shared: list[Array] = []  # the covariance of each block's own unknowns, if the shared were known
        self._follow: list[Array] = []  # and how far they fall when the shared rise
        between = []
        for block, gram in zip(self.jacobian.blocks, information.of_own, strict=True):
            local_count = block.own
            covariance = inverse(gram[:, :local_count] + np.diag(prior_sd[block.unknowns[:local_count]] ** -2))
            self._given_shared.append(covariance)
            self._follow.append(covariance @ gram[:, local_count:])
            between.append(gram[:, local_count:])
        precision = information.of_shared + np.diag(prior_sd[information.shared] ** -2)
        self._of_shared = inverse(precision - information.summed_products(between, self._follow))
        # Spanning rows lower the covariance by `narrowing @ narrowing.T`.
        spanning = self.jacobian.spanning
        self._narrowing = spanning.T
        if len(spanning):
            moved = self._solve_blocks(spanning.T)
            of_rows = spanning @ moved + np.diag(1 / self.weights[self.jacobian.spanning_rows])
            self._narrowing = np.linalg.solve(np.linalg.cholesky(of_rows), moved.T).T

    def solve(self, force: Array) -> Array:
        """The covariance times `force` [unknown, ...]."""
        solution = self._solve_blocks(force)
        if self._narrowing.size:
            solution -= self._narrowing @ (self._narrowing.T @ force)
        return solution

    def mean(self, by_row: Array) -> Array:
        """[unknown, set]: the posterior mean, for each set of data [row, set]."""
        return self.solve(self.jacobian.force(self.weights[:, None] * by_row))

    def _solve_blocks(self, force: Array) -> Array:
        shared, parts = self.information.shared, (self.jacobian.blocks, self.information.links, self._follow)
        solution, on_shared = np.empty(force.shape), force[shared]
        for block, links, follow in zip(*parts, strict=True):
            on_shared[links] -= follow.T @ force[block.unknowns[: block.own]]
        solution[shared] = on_shared = self._of_shared @ on_shared
        for block, links, follow, covariance in zip(*parts, self._given_shared, strict=True):
            local = block.unknowns[: block.own]
            solution[local] = covariance @ force[local] - follow @ on_shared[links]
        return solution

    def covariance_in(self, number: int) -> Array:
        """The posterior covariance among the unknowns of one block."""
        links, follow = self.information.links[number], self._follow[number]
        shared = self._of_shared[np.ix_(links, links)]
        between = -follow @ shared
        covariance = np.block([[self._given_shared[number] - between @ follow.T, between], [between.T, shared]])
        return self._narrowed(covariance, self.jacobian.blocks[number].unknowns)

    def covariance_of_shared(self) -> Array:
        return self._narrowed(self._of_shared, self.information.shared)

    def _narrowed(self, covariance: Array, unknowns: Integers) -> Array:
        narrowing = self._narrowing[unknowns]
        return covariance - narrowing @ narrowing.T if narrowing.size else covariance


def inverse(precision: Array) -> Array:
    """By LAPACK's Cholesky routines, called directly, as these systems are small and many."""
    if not len(precision):
        return precision
    factor, failed = lapack.dpotrf(precision)
    if failed:
        raise np.linalg.LinAlgError("not positive definite")
    root, _ = lapack.dtrtri(factor)
    return np.asarray(root @ root.T)
