"""Unknown counts of people, the figures that rest on them, and which of those are to be withheld."""

from collections.abc import Hashable, Iterable
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dalyflow.privacy.disclosure import Counts, publishable

Terms = dict[int, float]
"""A weighted sum: the weight of each unknown count, by its number."""
NOBODY = 1e-6  # of people: what sums of split counts leave
_MOST_DOUBTED = 400  # people; a reader's doubt of a larger count is no greater


class Rank(IntEnum):
    """The order in which figures are offered. Within a rank, those that rest on the most people come first."""

    known = auto()
    headline = auto()
    standardized = auto()
    of_one_sex = auto()
    cell = auto()
    of_both_sexes = auto()
    reweighed_by_sex = auto()
    wider_sum = auto()
    other = auto()
    account = auto()


class _Offer(NamedTuple):
    key: Hashable
    terms: Terms
    rank: Rank
    people: float
    is_wide: bool


def summed(parts: Iterable[tuple[float, Terms]]) -> Terms:
    total: Terms = {}
    for factor, terms in parts:
        for unknown, weight in terms.items():
            total[unknown] = total.get(unknown, 0.0) + factor * weight
    return total


class Ledger:
    def __init__(self, min_cell: int):
        self.min_cell = min_cell
        self._counts: list[float] = []
        self._offers: list[_Offer] = []
        self._secrets: dict[tuple[tuple[int, float], ...], Terms] = {}
        self._small: set[Hashable] = set()
        self._ones_with: dict[int, list[int]] = {}

    def is_small(self, people: float) -> bool:
        """Few people, but not none."""
        return NOBODY < abs(people) < self.min_cell - NOBODY

    def unknown(self, people: float) -> Terms:
        """A count of none is published, and so is no unknown."""
        if abs(people) <= NOBODY:
            return {}
        self._counts.append(abs(people))
        return {len(self._counts) - 1: 1.0}

    def is_one(self, unknown: int) -> bool:
        return abs(self._counts[unknown] - 1) < NOBODY

    def group(self, cells: Iterable[Terms]) -> None:
        """Their counts of 1 are guarded together, and with any that one of them is guarded with already."""
        ones = [unknown for terms in cells for unknown in terms if self.is_one(unknown)]
        if ones:
            joined = {own for unknown in ones for own in self._ones_with.get(unknown, [unknown])}
            self._ones_with |= dict.fromkeys(joined, sorted(joined))

    def keep_secret(self, terms: Terms) -> None:
        if largest := max(map(abs, terms.values()), default=0):
            scaled = {unknown: weight / largest for unknown, weight in terms.items()}
            self._secrets[tuple(sorted((unknown, round(weight, 9)) for unknown, weight in scaled.items()))] = scaled

    def keep_small_parts_secret(self, terms: Terms) -> None:
        """A sum of two withheld counts that is 2 gives both away, and so does one of six that is 6."""
        small = {unknown: weight for unknown, weight in terms.items() if self.is_small(self._counts[unknown])}
        if self.is_small(sum(self._counts[unknown] for unknown in small)) or all(map(self.is_one, small)):
            self.keep_secret(small)

    def offer(self, key: Hashable, terms: Terms, people: float, rank: Rank, is_wide: bool = False) -> None:
        """A figure that rests on few `people` is withheld outright, and is a secret. `is_wide`: it adds locations."""
        if self.is_small(people):
            self._small.add(key)
            self.keep_secret(terms)
        elif terms:
            self._offers.append(_Offer(key, terms, rank, abs(people), is_wide))

    def withheld(self) -> set[Hashable]:
        if not (self._secrets and self._offers):
            return self._small
        offers = sorted(self._offers, key=lambda offer: (offer.rank, -offer.people))
        counts = Counts(
            spread=np.sqrt(np.clip(self._counts, self.min_cell, max(_MOST_DOUBTED, self.min_cell))),
            ones=np.array([self._ones_with.get(unknown, [-1])[0] for unknown in range(len(self._counts))]),
            secrets=self._matrix(list(self._secrets.values())),
        )
        figures = self._matrix([offer.terms for offer in offers])
        allowed = publishable(counts, figures, np.array([offer.is_wide for offer in offers]))
        return self._small | {offer.key for offer, is_allowed in zip(offers, allowed, strict=True) if not is_allowed}

    def _matrix(self, sums: list[Terms]) -> sparse.csr_array:
        weights = np.array([weight for terms in sums for weight in terms.values()])
        unknowns = np.array([unknown for terms in sums for unknown in terms])
        starts = np.cumsum([0, *map(len, sums)])
        return sparse.csr_array((weights, unknowns, starts), shape=(len(sums), len(self._counts)))
