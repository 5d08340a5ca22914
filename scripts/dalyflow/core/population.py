"""A location's population by sex and single year of age."""

from collections import defaultdict
from dataclasses import dataclass
from math import isnan
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Mask, divide
from dalyflow.core.flags import NONE, Flag

_COLUMNS = ("year", "sex", "start", "end", "role", "population")
_ROUNDING = 0.001  # the share of a total by which rounding may move the sum of its parts
_CENTENARIANS = 100  # a table by single years may end from this age on, where nobody is left


@dataclass(frozen=True)
class Population:
    people: Array
    """[sex, age]"""
    known: Mask
    """[sex, age]: where there is a figure. Elsewhere `people` is 0."""
    edges: frozenset[int]
    """The ages at which given bands start or end. Within a band, the age distribution is assumed."""
    by_sex: bool
    simulated: bool
    interpolated: bool = False
    flags: Flag = NONE
    """The flags of the warnings about it."""
    lacks_ages: bool = False
    """It is interpolated between two years, and some ages are given in only one of them."""


UNKNOWN = Population(
    np.zeros(cells.SHAPE), np.zeros(cells.SHAPE, dtype=bool), frozenset(), by_sex=True, simulated=False
)


class _Row(NamedTuple):
    sex: str
    start: int
    """Negative if the age is unknown."""
    end: int
    role: str
    people: float


def for_years(rows: pd.DataFrame, years: set[int], simulated: bool) -> dict[int, Population]:
    """The population of each of the years that is given, or that can be interpolated between two given years."""

    by_year = defaultdict(list)
    for year, *row in zip(*(rows[name].tolist() for name in _COLUMNS), strict=True):
        by_year[year].append(_Row(*row))

    def of_year(year: int) -> Population:
        return _from_rows(by_year[year], simulated)

    given = [year for year, year_rows in by_year.items() if not all(isnan(row.people) for row in year_rows)]
    populations = {}
    for year in sorted(years):
        before = max((other for other in given if other < year), default=None)
        after = min((other for other in given if other > year), default=None)
        if year in given:
            populations[year] = of_year(year)
        elif before is not None and after is not None:
            populations[year] = between(of_year(before), of_year(after), (year - before) / (after - before))
    return populations


def _from_rows(rows: list[_Row], simulated: bool) -> Population:
    """One year's rows of the tabulated `population` table, on the grid of sex and age."""
    detail = [row for row in rows if row.role == "detail" and not isnan(row.people) and row.start >= 0]
    totals = [row for row in rows if row.role == "total" and (row.start, row.end) == ages.ALL_AGES]
    people, known = _on_grid(detail)
    # Where parts miss the publisher's own total by rounding alone, the total holds. That of both sexes comes last.
    for total in sorted(totals, key=lambda row: row.sex == "both"):
        where = cells.where(total.sex, ages.ALL_AGES)
        if abs(people[where].sum() - total.people) < _ROUNDING * total.people and known[where].all():
            people[where] *= total.people / people[where].sum()
    edges = frozenset(int(age) for row in detail for age in (row.start, row.end))
    return Population(people, known, edges, by_sex=all(row.sex != "both" for row in detail), simulated=simulated)


def _on_grid(detail: list[_Row]) -> tuple[Array, Mask]:
    """People [sex, age], and where they are known. Closed bands are spread evenly, open ones by a survival curve."""
    people, known = np.zeros(cells.SHAPE), np.zeros(cells.SHAPE, dtype=bool)
    for row in detail:
        where = cells.where(row.sex, (row.start, row.end))
        band = people[where]
        if row.end == ages.END:
            shape = cells.SURVIVAL[row.start :]
            band += row.people * shape / (shape.sum() * len(band))
        else:
            band += row.people / band.size
        known[where] = True
    known[:, _CENTENARIANS:] |= known[:, _CENTENARIANS - 1 : _CENTENARIANS]
    return people, known


def between(earlier: Population, later: Population, share: float) -> Population:
    """Linear interpolation at each age and sex: (1 − share) × earlier + share × later."""
    known = earlier.known & later.known
    return Population(
        people=((1 - share) * earlier.people + share * later.people) * known,
        known=known,
        edges=earlier.edges & later.edges,
        by_sex=earlier.by_sex and later.by_sex,
        simulated=earlier.simulated,
        interpolated=True,
        lacks_ages=bool(((earlier.people + later.people) * ~known).any()),
    )


def spread(inside: Mask, people: Array) -> Array:
    """[row, sex, age]: the share of each row's population that is in each of its cells."""
    weights = inside * cells.weights(people)
    return divide(weights, weights.sum(axis=(-2, -1), keepdims=True))
