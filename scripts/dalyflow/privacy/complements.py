"""Secondary suppression: what else has to be withheld, so that no small total follows from the published sums.

For each secret there must be another table, of whole people within the same bounds, in which it differs. Whatever
differs in any such table is withheld. They all then fit the published figures, so no reader can tell which is true.

A linear programme chooses what those tables may change, at the least cost. Integer programmes then find them.
A table is given here as its difference from the true one, [series].
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from dalyflow.core.arrays import Array, Integers, Mask

_NOISE = 1e-6  # of the solver
_NEAR_ENOUGH = 0.05  # to the best solution. Any is safe, and proving one the best takes long
_COST_OF_SIZE = 0.1  # for each factor of ten, so that of two complements the smaller goes


class Totals(NamedTuple):
    """Of each series, the count that would be withheld: its whole, if that is small, or else one of its bands."""

    people: Array
    least: Array
    most: Array
    is_small: Mask
    of_series: Array
    """The series' count over all ages."""


def other_tables(totals: Totals, sums: sparse.csr_array, costs: Array, min_cell: int) -> Array:
    """[table, series]. `sums` is [sum, series], and `costs` says what it is to withhold each."""
    room = np.floor([totals.most - totals.people, totals.people - totals.least])  # to rise, and to fall
    secrets = _secrets(totals, sums, min_cell)
    # The series, then their sums. Many a sum holds the same series as another, and costs as much as both.
    series = len(totals.people)
    figures = sparse.vstack([sparse.eye_array(series), sums], format="csr")
    first_alike = _first_alike(figures)
    costs = np.concatenate([1 + _COST_OF_SIZE * np.log10(totals.of_series), costs])
    distinct = np.unique(first_alike)
    figures, costs = figures[distinct], np.bincount(first_alike, costs)[distinct].astype(float)
    sums = figures[series:]
    costs[figures @ totals.of_series < min_cell] = 0

    # Each table may use the same room anew, so for the choice it counts only whether there is any.
    may_change = np.abs(figures @ _cheapest(secrets, sums, costs, np.where(room > 0, np.inf, 0))) > _NOISE
    tables = []
    while secrets.shape[0]:
        table = _changing_the_most(secrets, figures, may_change, room)
        if not (secrets @ table).any():  # only a fraction of a person could move: more has to be withheld
            table = _cheapest(secrets, sums, costs * ~may_change, room, are_whole=True).round()
        tables.append(table)
        secrets = secrets[np.flatnonzero(secrets @ table == 0)]
    return np.array(tables)


def _first_alike(rows: sparse.csr_array) -> Integers:
    """[row]: the first row that holds the same series."""
    held = [tuple(sorted(series)) for series in np.split(rows.indices, rows.indptr[1:-1])]
    first: dict[tuple[int, ...], int] = {}
    return np.array([first.setdefault(series, row) for row, series in enumerate(held)])


def _secrets(totals: Totals, sums: sparse.csr_array, min_cell: int) -> sparse.csr_array:
    """[secret, series]: the small totals, and any few people that they come to within a sum.

    A row is negative where its secret is to be lower in another table. One that is at its least can only be higher.
    """
    small = sparse.diags_array(totals.is_small.astype(float), format="csr")
    small_parts = sums @ small
    small_parts.eliminate_zeros()
    people = small_parts @ totals.people
    few = small_parts[np.flatnonzero((people > 0) & (people < min_cell))]
    secrets = sparse.vstack([small[np.flatnonzero(totals.is_small)], few], format="csr")
    secrets = secrets[np.unique(_first_alike(secrets))]
    must_rise = totals.people - totals.least < 1
    return sparse.diags_array(np.where(secrets @ must_rise > 0, 1.0, -1.0), format="csr") @ secrets


def _cheapest(
    secrets: sparse.csr_array, sums: sparse.csr_array, costs: Array, room: Array, are_whole: bool = False
) -> Array:
    """The table in which every secret differs, with the least Σ cost × |difference| over the series and the sums."""
    count, series = sums.shape
    of_series, of_sums = costs[:series], costs[series:]
    # The unknowns are the rise and the fall of each series, and then those of each sum.
    each_sum, no_sums = sparse.eye_array(count), sparse.csr_array((secrets.shape[0], 2 * count))
    changes = _solved(
        np.concatenate([of_series, of_series, of_sums, of_sums]),
        [
            LinearConstraint(sparse.hstack([secrets, -secrets, no_sums]), lb=1),
            LinearConstraint(sparse.hstack([sums, -sums, -each_sum, each_sum]), lb=0, ub=0),
        ],
        Bounds(0, np.concatenate([*room, np.full(2 * count, np.inf)])),
        whole=2 * series * are_whole,
    )
    return changes[:series] - changes[series : 2 * series]


def _changing_the_most(secrets: sparse.csr_array, figures: sparse.csr_array, may_change: Mask, room: Array) -> Array:
    """The table in which the most secrets differ, and no figure that may not."""
    count, series = secrets.shape
    free = np.flatnonzero(may_change[:series])
    fixed = figures[np.flatnonzero(~may_change)][:, free]
    fixed = fixed[np.flatnonzero(fixed.sum(axis=1))]
    # The unknowns are the change of each free series, and then whether each secret differs.
    rise, fall = room[:, free]
    changes = _solved(
        np.concatenate([np.zeros(len(free)), -np.ones(count)]),
        [
            LinearConstraint(sparse.hstack([secrets[:, free], -sparse.eye_array(count)]), lb=0),
            LinearConstraint(sparse.hstack([fixed, sparse.csr_array((fixed.shape[0], count))]), lb=0, ub=0),
        ],
        Bounds(np.concatenate([-fall, np.zeros(count)]), np.concatenate([rise, np.ones(count)])),
        whole=len(free),
    )
    table = np.zeros(series)
    table[free] = changes[: len(free)].round()
    return table


def _solved(costs: Array, constraints: list[LinearConstraint], bounds: Bounds, whole: int) -> Array:
    """The first `whole` unknowns are whole numbers."""
    integrality, options = np.arange(len(costs)) < whole, {"mip_rel_gap": _NEAR_ENOUGH}
    solution = milp(costs, constraints=constraints, integrality=integrality, bounds=bounds, options=options)
    if not solution.success:
        raise RuntimeError(f"no other table was found: {solution.message}")
    return solution.x
