"""What a reader can infer of the withheld counts, from their bounds, the published sums and the age pattern."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dalyflow.core.arrays import Array, Mask
from dalyflow.privacy.age_pooling import Band, share_out
from dalyflow.privacy.count_series import Series

_LEAST_LEAN = 0.02  # no count is taken to be quite at a bound, or it could not give way to the sums
_WEIGHT_OF_NO_GUESS = 0.05
_MOST_STEPS, _SETTLED, _SHORT_OF_A_BOUND = 500, 1e-7, 0.9
_RIDGE = 1e-10  # published sums repeat one another, which would leave the equations singular
_ROUNDS = 3  # of correcting the age pattern
_NEIGHBOURING_YEARS = 8.0  # the SD of the ages that speak for one
_PRIOR_PEOPLE = 2.0  # at each age, for the uncorrected pattern
_USUAL_ERROR, _NEGLIGIBLE = 0.3, 0.01  # of an imputed count, as a share of `min_cell`; and of a sum


def is_nearly_exact(sums: Array, imputed_series: Array, min_cell: int) -> Mask:
    """Whether a sum is so large that its imputed counts hardly move it by 1%. Their errors partly cancel."""
    return min_cell * np.maximum(_USUAL_ERROR * np.sqrt(imputed_series), 1) < _NEGLIGIBLE * sums


def inferred_totals(likely: Array, least: Array, most: Array, sums: sparse.csr_array, published: Array) -> Array:
    """The counts x with `sums` @ x = `published` that are nearest the `likely` ones, by Newton's method.

    They maximize Σ a·log(x − least) + b·log(most − x), where a / (a + b) is the likely count's place in its range.
    A count of which nothing is likely (NaN) has a small a and b, and so takes what the others leave.
    """
    lean = np.clip(np.nan_to_num((likely - least) / (most - least), nan=0.5), _LEAST_LEAN, 1 - _LEAST_LEAN)
    weight = np.where(np.isnan(likely), _WEIGHT_OF_NO_GUESS, 1.0)
    a, b, counts = weight * lean, weight * (1 - lean), least + lean * (most - least)
    if not len(published):
        return counts
    for _ in range(_MOST_STEPS):
        below, above = counts - least, most - counts
        slope = a / below - b / above
        variance = 1 / (a / below**2 + b / above**2)
        step = _meeting_the_sums(variance * slope, variance, sums, published - sums @ counts)
        furthest = np.maximum(-step / below, step / above).max()
        counts = counts + step * _SHORT_OF_A_BOUND / max(furthest, _SHORT_OF_A_BOUND)
        if np.abs(step).max() < _SETTLED:
            return counts
    raise RuntimeError("the imputed counts did not settle on the published sums")


def _meeting_the_sums(step: Array, variance: Array, sums: sparse.csr_array, shortfall: Array) -> Array:
    """The nearest step, by least squares, that makes up each sum's `shortfall`."""
    weighted = sparse.diags_array(variance) @ sums.T
    normal = sums @ weighted
    factors = splu((normal + sparse.diags_array(_RIDGE * normal.diagonal())).tocsc(), permc_spec="MMD_AT_PLUS_A")
    for _ in range(3):  # each round takes out what the ridge left over
        step = step + weighted @ factors.solve(shortfall - sums @ step)
    return step


def shared_out_by_age(table: Sequence[Series], bands: list[list[Band]], min_cell: int) -> list[Array]:
    """Each series' counts by cell, from its bands as they are published or imputed.

    The pattern of related series is corrected by their observed over expected counts, smoothed over age.
    """
    related = defaultdict(list)
    for number, series in enumerate(table):
        related[series.kin].append(number)
    counts: dict[int, Array] = {}
    for numbers in related.values():
        patterns = [table[number].expected for number in numbers]
        for _ in range(_ROUNDS):
            shared = [
                _shared_out(bands[number], pattern, table[number], min_cell)
                for number, pattern in zip(numbers, patterns, strict=True)
            ]
            patterns = _corrected([table[number] for number in numbers], shared)
        counts |= dict(zip(numbers, shared, strict=True))
    return [counts[number] for number in range(len(table))]


def _shared_out(bands: list[Band], pattern: Array, series: Series, min_cell: int) -> Array:
    counts = np.zeros(len(pattern))
    for band in bands:
        counts[band.cells] = (
            share_out(band, pattern, series.groups, min_cell) if band.first < band.last else band.people
        )
    return counts


def _corrected(related: list[Series], counts: list[Array]) -> list[Array]:
    """The patterns × (observed + k) / (expected + k), each summed over the neighbouring ages."""
    expected = [
        series.expected * observed.sum() / (series.expected.sum() or 1)
        for series, observed in zip(related, counts, strict=True)
    ]
    ages, positions = np.unique(np.concatenate([series.first_ages for series in related]), return_inverse=True)
    nearness = np.exp(-0.5 * (np.subtract.outer(ages, ages) / _NEIGHBOURING_YEARS) ** 2) * (ages >= 0)
    observed_near, expected_near = (nearness @ np.bincount(positions, np.concatenate(by)) for by in (counts, expected))
    ratios = (observed_near + _PRIOR_PEOPLE) / (expected_near + _PRIOR_PEOPLE)
    return [series.expected * ratios[np.searchsorted(ages, series.first_ages)] for series in related]
