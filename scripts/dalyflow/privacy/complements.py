"""Secondary suppression: what else has to be withheld, so that no small total follows from the published sums.

A linear programme looks for a second table, in which every small total differs, and as little else as possible does
(as in controlled tabular adjustment: Dandekar and Cox 2002). Whatever differs between the two is withheld. Both
tables then give the same published figures, so no reader can tell which is true.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from dalyflow.core.arrays import Array, Mask

UNCHANGED = 1e-6  # the solver's noise, where a small total changes by 1 or more
_COST_OF_SIZE = 0.1  # for each factor of ten, so that of two complements the smaller goes


class Totals(NamedTuple):
    """Of each series, the count that would be withheld: its whole, if that is small, or else one of its bands."""

    people: Array
    least: Array
    most: Array
    is_small: Mask
    of_series: Array
    """The series' count over all ages."""


def second_table(totals: Totals, sums: sparse.csr_array, costs: Array, min_cell: int) -> Array:
    """[series]: its difference from the true table. `sums` is [sum, series]; `costs` says what it is to lose each."""
    series = len(totals.people)
    can_rise, can_fall = totals.people < totals.most, totals.people > totals.least
    rises = totals.is_small & (totals.people <= (totals.least + totals.most) / 2)  # the others fall

    # The secrets are the small totals, and any few people that they come to within a sum.
    small_parts = sums @ sparse.diags_array(totals.is_small.astype(float))
    people = small_parts @ totals.people
    few = small_parts[np.flatnonzero((people > 0) & (people < min_cell))]
    secrets = sparse.vstack([sparse.eye_array(series, format="csr")[np.flatnonzero(totals.is_small)], few])
    directed = sparse.diags_array(np.where(secrets @ rises > 0, 1.0, -1.0)) @ secrets

    # The unknowns are the rise and the fall of each series, and then those of each sum.
    series_costs = np.where(totals.is_small, 0, 1 + _COST_OF_SIZE * np.log10(totals.of_series))
    sum_costs = np.where(sums @ totals.of_series < min_cell, 0, costs)
    of_sums, no_sums = sparse.eye_array(len(costs)), sparse.csr_array((directed.shape[0], 2 * len(costs)))
    is_possible = np.concatenate([can_rise, can_fall, np.ones(2 * len(costs), dtype=bool)])
    solution = linprog(
        np.concatenate([series_costs, series_costs, sum_costs, sum_costs]),
        A_ub=sparse.hstack([-directed, directed, no_sums]),
        b_ub=-np.ones(directed.shape[0]),
        A_eq=sparse.hstack([sums, -sums, -of_sums, of_sums]),
        b_eq=np.zeros(len(costs)),
        bounds=np.column_stack([np.zeros(len(is_possible)), np.where(is_possible, np.inf, 0)]),
    )
    if not solution.success:
        raise RuntimeError(f"no second table was found: {solution.message}")
    difference = solution.x[:series] - solution.x[series : 2 * series]
    return np.where(np.abs(difference) > UNCHANGED, difference, 0.0)
