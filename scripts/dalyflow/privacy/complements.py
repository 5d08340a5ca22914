"""Secondary suppression: what else has to be withheld, so that no small total follows from the published sums.

An integer programme looks for a second table, of whole people within the same bounds, in which every small total
differs and as little else as possible does (as in controlled tabular adjustment). Whatever differs between the two is
withheld. Both tables then fit the published figures, so no reader can tell which is true.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from dalyflow.core.arrays import Array, Mask

_NEAR_ENOUGH = 0.02  # to the least cost. Any second table is safe, and proving one the cheapest takes long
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
    room = np.floor(np.concatenate([totals.most - totals.people, totals.people - totals.least]))
    solution = milp(
        np.concatenate([series_costs, series_costs, sum_costs, sum_costs]),
        constraints=[
            LinearConstraint(sparse.hstack([directed, -directed, no_sums]), lb=1),
            LinearConstraint(sparse.hstack([sums, -sums, -of_sums, of_sums]), lb=0, ub=0),
        ],
        integrality=np.arange(2 * (series + len(costs))) < 2 * series,
        bounds=Bounds(0, np.concatenate([room, np.full(2 * len(costs), np.inf)])),
        options={"mip_rel_gap": _NEAR_ENOUGH},
    )
    if not solution.success:
        raise RuntimeError(f"no second table was found: {solution.message}")
    return np.round(solution.x[:series] - solution.x[series : 2 * series])
