"""How much each row weighs in the fit: its effective sample size, and the error that all rows share."""

from typing import NamedTuple

import numpy as np

from dalyflow.core import cells
from dalyflow.core.arrays import Array, Integers, divide
from dalyflow.correct.case_rows import CaseRows

_LEAST_DESIGN_EFFECT = 0.5


class SampleSizes(NamedTuple):
    size: Array
    """[row]"""
    cluster_sd: float
    """The SD, on the logit scale, of the error that all rows share."""


def sample_sizes(rows: CaseRows, used: Integers, people: Array, is_estimate: bool) -> SampleSizes:
    """Of the rows at the positions `used`. `is_estimate` says that the source's figures were made elsewhere."""
    observed, size, cluster_sd = rows.prevalence[used], rows.size[used], 0.0
    uncounted = np.isnan(rows.counted[used]) & (rows.se[used] > 0)
    if (covariance := rows.design_covariance(used)) is not None:
        size, cluster_sd = effective_sizes(observed * ~rows.withheld[used], size, covariance * ~rows.withheld[used])
    elif is_estimate and uncounted.any() and len(used) > 1:
        # Such errors are mostly shared by the rows. On the logit scale, each has the SD 1 / √(n p (1 − p)).
        cluster_sd = float(np.median((size * observed * (1 - observed))[uncounted]) ** -0.5)

    lacking = np.isnan(size)
    if lacking.all():  # each row is taken as a count of everyone in it
        size = (cells.masks(rows.rectangles(used)) * cells.weights(people)).sum(axis=(1, 2))
    elif lacking.any():
        size = np.where(lacking, np.median(size[~lacking]), size)
    if (rows.role[used] == "margin").any():
        size = size / 2  # rows by sex and rows by age show the same people
    return SampleSizes(np.maximum(size, 1e-6), cluster_sd)


def effective_sizes(observed: Array, kish: Array, covariance: Array) -> SampleSizes:
    """Sum up a design's covariance [row, row] as one design effect d and one shared logit error of variance τ².

    A cell's own variance rests on a few PSUs and is zero where it has no case, so it is no fit weight.
    With n Kish's effective size (Kish, Survey Sampling, 1965) and s = n p (1 − p), the covariance of the
    counts n p is taken to be C = d diag(s) + τ² s sᵀ. Matching the summed covariances and variances gives

        τ² = Σ(i ≠ j) Cᵢⱼ / Σ(i ≠ j) sᵢ sⱼ        d = (Σ Cᵢᵢ − τ² Σ sᵢ²) / Σ sᵢ

    and each row's size is n / d.
    """
    slope = kish * observed * (1 - observed)
    if not slope.any():
        return SampleSizes(kish, 0.0)
    of_counts = np.nan_to_num(covariance) * np.outer(kish, kish)
    variances, squares = np.trace(of_counts), (slope**2).sum()
    shared = max(float(divide(of_counts.sum() - variances, slope.sum() ** 2 - squares)), 0.0)
    design_effect = max((variances - shared * squares) / slope.sum(), _LEAST_DESIGN_EFFECT)
    return SampleSizes(kish / design_effect, float(np.sqrt(shared)))
