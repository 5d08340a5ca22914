"""Impute suppressed counts from what an outsider knows: their ranges, the published sums and the age pattern.

`impute_totals` gives a count to each suppressed band, and `impute_by_age` spreads every band over its cells.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dalyflow.core.arrays import Array, Mask
from dalyflow.privacy.age_pooling import Band, share_out
from dalyflow.privacy.count_series import Series

_MARGIN = 0.02  # no prior count lies nearer a bound than this share of its range, or it could not move
_WEIGHT_OF_NO_GUESS = 0.05  # a count with no prior gives way to those that have one
_MOST_STEPS = 500  # of Newton's method
_TOLERANCE = 1e-7  # it has converged when no count moves by more
_STEP_FRACTION = 0.9  # a step goes at most this share of the way to a bound
_REFINEMENTS = 3  # rounds of iterative refinement, each of which takes out error that the ridge left
_RIDGE = 1e-10  # published sums repeat one another, which would leave the equations singular
_ROUNDS = 3  # of correcting the age pattern
_BANDWIDTH_YEARS = 8.0  # the SD of the Gaussian kernel that smooths over age
_PRIOR_PEOPLE = 2.0  # a pseudocount at each age, which shrinks the correction towards none
_USUAL_ERROR = 0.3  # the typical error of an imputed count, as a share of `min_cell`
_NEGLIGIBLE = 0.01  # the relative error below which a sum counts as exact


def impute_totals(priors: Array, least: Array, most: Array, sums: sparse.csr_array, published: Array) -> Array:
    """Return the counts x with `sums` @ x = `published` that are nearest the `priors`, by Newton's method.

    They maximize Σ a·log(x − least) + b·log(most − x), where a / (a + b) is the prior count's position in its range. A
    count with no prior (NaN) has a small a and b, and so takes what the others leave.
    """
    position = np.clip(np.nan_to_num((priors - least) / (most - least), nan=0.5), _MARGIN, 1 - _MARGIN)
    weight = np.where(np.isnan(priors), _WEIGHT_OF_NO_GUESS, 1.0)
    a, b = weight * position, weight * (1 - position)
    counts = least + position * (most - least)
    if not len(published):
        return counts
    for _ in range(_MOST_STEPS):
        below, above = counts - least, most - counts
        slope = a / below - b / above
        variance = 1 / (a / below**2 + b / above**2)
        step = _project_onto_sums(variance * slope, variance, sums, published - sums @ counts)
        furthest = np.maximum(-step / below, step / above).max()
        counts = counts + step * _STEP_FRACTION / max(furthest, _STEP_FRACTION)
        if np.abs(step).max() < _TOLERANCE:
            return counts
    raise RuntimeError("the imputed counts did not settle on the published sums")


def _project_onto_sums(step: Array, variance: Array, sums: sparse.csr_array, shortfall: Array) -> Array:
    """Return the step nearest to `step`, by weighted least squares, that makes up each sum's `shortfall`."""
    weighted = sparse.diags_array(variance) @ sums.T
    normal = sums @ weighted
    factors = splu((normal + sparse.diags_array(_RIDGE * normal.diagonal())).tocsc(), permc_spec="MMD_AT_PLUS_A")
    for _ in range(_REFINEMENTS):
        step = step + weighted @ factors.solve(shortfall - sums @ step)
    return step


def impute_by_age(table: Sequence[Series], bands: list[list[Band]], min_cell: int) -> list[Array]:
    """Return each series' counts by cell, from its bands as they are published or imputed.

    The pattern of related series is corrected by their observed over expected counts, smoothed over age.
    """
    related = defaultdict(list)
    for number, series in enumerate(table):
        related[series.kin].append(number)
    counts: dict[int, Array] = {}
    for numbers in related.values():
        patterns = [table[number].expected for number in numbers]
        for _ in range(_ROUNDS):
            imputed = [
                _spread_bands(bands[number], pattern, table[number], min_cell)
                for number, pattern in zip(numbers, patterns, strict=True)
            ]
            patterns = _corrected_patterns([table[number] for number in numbers], imputed)
        counts |= dict(zip(numbers, imputed, strict=True))
    return [counts[number] for number in range(len(table))]


def _spread_bands(bands: list[Band], pattern: Array, series: Series, min_cell: int) -> Array:
    counts = np.zeros(len(pattern))
    for band in bands:
        counts[band.cells] = (
            share_out(band, pattern, series.groups, min_cell) if band.first < band.last else band.people
        )
    return counts


def _corrected_patterns(related: list[Series], counts: list[Array]) -> list[Array]:
    """Multiply the age patterns by (observed + k) / (expected + k), with both smoothed over age and a pseudocount k."""
    expected = [
        series.expected * observed.sum() / (series.expected.sum() or 1)
        for series, observed in zip(related, counts, strict=True)
    ]
    ages, positions = np.unique(np.concatenate([series.first_ages for series in related]), return_inverse=True)
    kernel = np.exp(-0.5 * (np.subtract.outer(ages, ages) / _BANDWIDTH_YEARS) ** 2) * (ages >= 0)
    observed_near = kernel @ np.bincount(positions, np.concatenate(counts))
    expected_near = kernel @ np.bincount(positions, np.concatenate(expected))
    ratios = (observed_near + _PRIOR_PEOPLE) / (expected_near + _PRIOR_PEOPLE)
    return [series.expected * ratios[np.searchsorted(ages, series.first_ages)] for series in related]


def is_nearly_exact(sums: Array, imputed_series: Array, min_cell: int) -> Mask:
    """Whether a sum is so large that its imputed counts hardly move it by 1%. Their errors partly cancel."""
    return min_cell * np.maximum(_USUAL_ERROR * np.sqrt(imputed_series), 1) < _NEGLIGIBLE * sums
