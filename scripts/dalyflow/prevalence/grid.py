"""The cells on which a curve is fitted: a sex and an age band, men first."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array
from dalyflow.prevalence import priors
from dalyflow.prevalence.evidence import Evidence, age_bands, age_bounds


def bands_of(evidence: list[Evidence], min_age: int, cuts: Iterable[int]) -> list[ages.Band]:
    """Cut the ages wherever a band, an age group or a bias entry starts or ends."""
    bounds = age_bounds(row for source in evidence for row in source.rows)
    first, last = max(min_age, min(bounds)), max(bounds)
    bounds |= {age for source in evidence for term in source.terms for age in term.entry.band}
    return list(pairwise(sorted({first} | {age for age in (*bounds, *cuts) if first <= age <= last})))


def cell_traits(people: Array, bands: list[ages.Band]) -> tuple[Array, Array]:
    """[cell]: the mean age of the people [sex, age], and the sex as -0.5 or 0.5."""
    by_age = people.sum(axis=0)
    mean_age = cells.by_group(by_age * (np.arange(ages.END) + 0.5), bands) / cells.by_group(by_age, bands)
    return np.tile(mean_age, 2), np.repeat([-0.5, 0.5], len(bands))


def told_apart(evidence: list[Evidence]) -> tuple[bool, bool]:
    """Whether any source has more than one age band, and whether any has rows by sex."""
    rows = {row for source in evidence for row in source.rows}
    return len(age_bands(rows)) > 1, any(sex != "both" for sex, _, _ in rows)


def pattern_of(evidence: list[Evidence], age: Array, sex: Array) -> Array:
    """[cell, cell]: the prior covariance of the curve less its level."""
    return priors.pattern_covariance(age, sex, *told_apart(evidence))
