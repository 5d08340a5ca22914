"""What a reader can infer of the withheld totals, from their bounds and the published sums."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dalyflow.core.arrays import Array

_LEAST_LEAN = 0.05  # no count is taken to be quite at a bound, or it could not give way to the sums
_MOST_STEPS, _SETTLED, _SHORT_OF_A_BOUND = 200, 1e-9, 0.9
_RIDGE = 1e-10  # published sums repeat one another, which would leave the equations singular


def inferred_totals(likely: Array, least: Array, most: Array, sums: sparse.csr_array, published: Array) -> Array:
    """The counts x with `sums` @ x = `published` that are nearest the `likely` ones, by Newton's method.

    They maximize Σ a·log(x − least) + (1 − a)·log(most − x), where a is the likely count's place between its bounds.
    A count with no upper bound takes what the others leave.
    """
    room = np.where(np.isinf(most), least, most - least)
    lean = np.clip((likely - least) / room, _LEAST_LEAN, 1 - _LEAST_LEAN)
    counts = least + lean * room
    if not len(published):
        return counts
    for _ in range(_MOST_STEPS):
        below, above = counts - least, most - counts
        slope = lean / below - (1 - lean) / above
        variance = 1 / (lean / below**2 + (1 - lean) / above**2)
        step = _meeting_the_sums(variance * slope, variance, sums, published - sums @ counts)
        furthest = np.maximum(-step / below, step / above).max()
        counts = counts + step * _SHORT_OF_A_BOUND / max(furthest, _SHORT_OF_A_BOUND)
        if (np.abs(step) < _SETTLED * counts).all():
            break
    return counts


def _meeting_the_sums(step: Array, variance: Array, sums: sparse.csr_array, shortfall: Array) -> Array:
    """The nearest step, by least squares, that makes up each sum's `shortfall`."""
    weighted = sparse.diags_array(variance) @ sums.T
    normal = sums @ weighted
    factors = splu((normal + sparse.diags_array(_RIDGE * normal.diagonal())).tocsc(), permc_spec="MMD_AT_PLUS_A")
    for _ in range(3):  # each round takes out what the ridge left over
        step = step + weighted @ factors.solve(shortfall - sums @ step)
    return step
