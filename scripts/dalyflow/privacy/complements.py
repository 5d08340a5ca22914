"""Secondary (complementary) suppression: what else to suppress, so that no small count follows from the totals.

For each sensitive count there must be an alternative table, of whole people within the same bounds, in which that count
differs. Whatever differs in any such table is suppressed. All these tables then fit the published figures, so no
outsider can tell which is true.

A linear programme chooses what the alternative tables may change, at the least cost. Integer programmes then find them.
A table is given here as its difference from the true one, [series].
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from dalyflow.core.arrays import Array, Integers, Mask

_SOLVER_TOLERANCE = 1e-6  # a smaller change in the solver's answer counts as none
_OPTIMALITY_GAP = 0.05  # any feasible solution is safe, and proving one optimal takes long
_COST_OF_SIZE = 0.1  # added for each factor of ten, so that the smaller of two complements is suppressed


class Candidates(NamedTuple):
    """The count that would be suppressed in each series: its total if that is small, or else one of its bands.

    Each array is [series]. `least` and `most` are the range that would be published for `people`.
    """

    people: Array
    least: Array
    most: Array
    is_small: Mask
    series_total: Array
    """The series' count over all ages."""


def alternative_tables(candidates: Candidates, sums: sparse.csr_array, costs: Array, min_cell: int) -> Array:
    """Return tables [table, series] such that every sensitive count differs in at least one.

    `sums` is [sum, series], and `costs` holds the cost of suppressing each sum.
    """
    # [2, series]: how far each count can rise, and fall, within its published range.
    room = np.floor([candidates.most - candidates.people, candidates.people - candidates.least])
    sensitive = _sensitive_counts(candidates, sums, min_cell)

    # The figures are the series and then the sums. Figures of the same series become one, and their costs add up.
    series_count = len(candidates.people)
    figures = sparse.vstack([sparse.eye_array(series_count), sums], format="csr")
    costs = np.concatenate([1 + _COST_OF_SIZE * np.log10(candidates.series_total), costs])
    first_duplicate = _first_duplicate(figures)
    distinct = np.unique(first_duplicate)
    figures = figures[distinct]
    costs = np.bincount(first_duplicate, costs)[distinct].astype(float)
    sums = figures[series_count:]
    costs[figures @ candidates.series_total < min_cell] = 0  # the primary suppressions cost nothing further

    # Each table may use the same room anew, so for the choice it counts only whether there is any.
    relaxed = _cheapest_table(sensitive, sums, costs, np.where(room > 0, np.inf, 0))
    may_change = np.abs(figures @ relaxed) > _SOLVER_TOLERANCE
    tables = []
    while sensitive.shape[0]:
        table = _table_protecting_most(sensitive, figures, may_change, room)
        if not (sensitive @ table).any():  # only a fraction of a person could move, so more has to be suppressed
            table = _cheapest_table(sensitive, sums, costs * ~may_change, room, in_integers=True).round()
        tables.append(table)
        sensitive = sensitive[np.flatnonzero(sensitive @ table == 0)]
    return np.array(tables)


def _sensitive_counts(candidates: Candidates, sums: sparse.csr_array, min_cell: int) -> sparse.csr_array:
    """Return the matrix [sensitive count, series]: each small series, and each small subtotal of those within a sum.

    A row is negative where its count is to be lower in an alternative table. A count at its lower bound can only be
    higher.
    """
    small = sparse.diags_array(candidates.is_small.astype(float), format="csr")
    small_parts = sums @ small
    small_parts.eliminate_zeros()
    people = small_parts @ candidates.people
    small_subtotals = small_parts[np.flatnonzero((people > 0) & (people < min_cell))]
    sensitive = sparse.vstack([small[np.flatnonzero(candidates.is_small)], small_subtotals], format="csr")
    sensitive = sensitive[np.unique(_first_duplicate(sensitive))]
    must_rise = candidates.people - candidates.least < 1
    return sparse.diags_array(np.where(sensitive @ must_rise > 0, 1.0, -1.0), format="csr") @ sensitive


def _first_duplicate(rows: sparse.csr_array) -> Integers:
    """Return, for each row, the position of the first row that includes the same series."""
    members = [tuple(sorted(series)) for series in np.split(rows.indices, rows.indptr[1:-1])]
    first: dict[tuple[int, ...], int] = {}
    return np.array([first.setdefault(series, row) for row, series in enumerate(members)])


def _cheapest_table(
    sensitive: sparse.csr_array, sums: sparse.csr_array, costs: Array, room: Array, in_integers: bool = False
) -> Array:
    """Return the table in which every sensitive count differs, at the least Σ cost × |change| over series and sums."""
    sum_count, series_count = sums.shape
    series_costs = costs[:series_count]
    sum_costs = costs[series_count:]
    # The unknowns are the rise and the fall of each series, and then those of each sum.
    each_sum = sparse.eye_array(sum_count)
    no_sums = sparse.csr_array((sensitive.shape[0], 2 * sum_count))
    changes = _solve(
        np.concatenate([series_costs, series_costs, sum_costs, sum_costs]),
        [
            LinearConstraint(sparse.hstack([sensitive, -sensitive, no_sums]), lb=1),
            LinearConstraint(sparse.hstack([sums, -sums, -each_sum, each_sum]), lb=0, ub=0),
        ],
        Bounds(0, np.concatenate([*room, np.full(2 * sum_count, np.inf)])),
        integer_count=2 * series_count * in_integers,
    )
    return changes[:series_count] - changes[series_count : 2 * series_count]


def _table_protecting_most(
    sensitive: sparse.csr_array, figures: sparse.csr_array, may_change: Mask, room: Array
) -> Array:
    """Return the table in which the most sensitive counts differ, with changes only to the figures in `may_change`."""
    sensitive_count, series_count = sensitive.shape
    free = np.flatnonzero(may_change[:series_count])
    fixed = figures[np.flatnonzero(~may_change)][:, free]
    fixed = fixed[np.flatnonzero(fixed.sum(axis=1))]
    # The unknowns are the change of each free series, and then whether each sensitive count differs.
    rise, fall = room[:, free]
    changes = _solve(
        np.concatenate([np.zeros(len(free)), -np.ones(sensitive_count)]),
        [
            LinearConstraint(sparse.hstack([sensitive[:, free], -sparse.eye_array(sensitive_count)]), lb=0),
            LinearConstraint(sparse.hstack([fixed, sparse.csr_array((fixed.shape[0], sensitive_count))]), lb=0, ub=0),
        ],
        Bounds(np.concatenate([-fall, np.zeros(sensitive_count)]), np.concatenate([rise, np.ones(sensitive_count)])),
        integer_count=len(free),
    )
    table = np.zeros(series_count)
    table[free] = changes[: len(free)].round()
    return table


def _solve(costs: Array, constraints: list[LinearConstraint], bounds: Bounds, integer_count: int) -> Array:
    """Minimize the cost, with the first `integer_count` unknowns as integers."""
    integrality = np.arange(len(costs)) < integer_count
    options = {"mip_rel_gap": _OPTIMALITY_GAP}
    solution = milp(costs, constraints=constraints, integrality=integrality, bounds=bounds, options=options)
    if not solution.success:
        raise RuntimeError(f"no other table was found: {solution.message}")
    return solution.x
