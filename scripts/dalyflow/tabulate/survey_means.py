"""Weighted means of a complex sample in several domains, and their covariance.

A person is in one cell, and a domain is a set of cells. The estimators are those of `svyby(…, svymean)` in R's survey
package (Lumley, Complex Surveys: A Guide to Analysis Using R, 2010), which the tests compare them with.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dalyflow.core.arrays import Array, Integers, divide
from dalyflow.tabulate.survey_design import Design


class DomainMeans(NamedTuple):
    mean: Array
    """[domain]; NaN where nobody counts."""
    covariance: Array
    """[domain, domain]"""


class _Counted(NamedTuple):
    """The people with a cell and a value. Each array is [counted person]."""

    person: Integers
    """Their places in the design."""
    cell: Integers
    weight: Array
    value: Array


def domain_means(design: Design, value: Array, cell: Integers, domains: Array) -> DomainMeans:
    """The mean of each domain d: m_d = Σ w·y / W_d, with W_d = Σ w, over its people's weights w and values y.

    A person is in `cell` (-1 for none) and counts unless `value` is NaN. `domains` [cell, domain] holds 0 or 1.
    """
    person = np.flatnonzero((cell >= 0) & ~np.isnan(value))
    counted = _Counted(person, cell[person], design.weight[person], value[person])
    total = np.bincount(counted.cell, counted.weight, len(domains)) @ domains
    mean = divide(np.bincount(counted.cell, counted.weight * counted.value, len(domains)) @ domains, total)
    if design.replicates is not None:
        covariance = _replicate_covariance(design, counted, domains, mean)
    else:
        covariance = _linearized_covariance(design, counted, domains, mean, total)
    return DomainMeans(np.where(total > 0, mean, np.nan), covariance)


def _linearized_covariance(design: Design, counted: _Counted, domains: Array, mean: Array, total: Array) -> Array:
    """Taylor linearization. A PSU's score in domain d is z = Σ w·(y − m_d) / W_d, over its people in d."""
    shape = (len(design.stratum), len(domains))
    psu = design.psu[counted.person]
    weights = _sum_by_psu_and_cell(counted.weight, psu, counted.cell, shape)
    weighted_values = _sum_by_psu_and_cell(counted.weight * counted.value, psu, counted.cell, shape)
    per_weight = domains * divide(np.ones_like(total), total)  # [cell, domain]: 1 / W_d for the cells of d
    scores = weighted_values @ sparse.csr_array(per_weight) - weights @ sparse.csr_array(per_weight * mean)
    return _covariance_between_psus(design, scores, weights @ sparse.csr_array(domains))


def _sum_by_psu_and_cell(amount: Array, psu: Integers, cell: Integers, shape: tuple[int, int]) -> sparse.csr_array:
    psus, cells = shape
    if psus * cells < len(amount):  # few PSUs: summing into a full table is the quicker
        return sparse.csr_array(np.bincount(psu * cells + cell, amount, psus * cells).reshape(shape))
    return sparse.csr_array((amount, (psu, cell)), shape=shape)


def _covariance_between_psus(design: Design, scores: sparse.csr_array, weights: sparse.csr_array) -> Array:
    """PSUs are taken as drawn with replacement. `scores` and `weights` are [PSU, domain].

    With n_h PSUs in stratum h, their scores z_i, and the sum of those s_h:
        V = Σ_h n_h / (n_h − 1) · (Σ_i z_i z_iᵀ − s_h s_hᵀ / n_h)

    A lonely PSU adds nothing under `certainty`. Under `adjust` it adds z zᵀ: it is measured from the mean of all
    scores, which is zero. Under `average` each domain's variance is scaled up for its strata that have only one.
    """
    psus = np.bincount(design.stratum)  # [stratum]
    lonely = psus == 1
    lonely_factor = 1.0 if design.lonely == "adjust" else 0.0
    factor = np.where(lonely, lonely_factor, psus / np.maximum(psus - 1, 1))
    centring_factor = np.where(lonely, 0.0, factor / psus)

    each_psu = np.arange(len(design.stratum))
    in_stratum = sparse.csr_array((np.ones(len(each_psu)), (design.stratum, each_psu)))  # [stratum, PSU]
    sums = in_stratum @ scores
    products = scores.T @ scores.multiply(factor[design.stratum, None])
    centring = sums.T @ sums.multiply(centring_factor[:, None])
    covariance = (products - centring).toarray()
    if design.lonely == "average" and lonely.any():
        present = (in_stratum @ weights).toarray() > 0  # [stratum, domain]
        inflation = np.sqrt(divide(present.sum(axis=0), present[~lonely].sum(axis=0), np.nan))
        covariance *= np.outer(inflation, inflation)
    return covariance


def _replicate_covariance(design: Design, counted: _Counted, domains: Array, mean: Array) -> Array:
    """V = Σ_r scale_r · (m_r − c)(m_r − c)ᵀ, where m_r [domain] holds the means under the weights of replicate r.

    The centre c is the full sample's estimate, or the mean of the m_r. A replicate that leaves a domain empty has no
    estimate for it, and is passed over.
    """
    assert design.replicates is not None and design.scales is not None
    shape, places = (len(domains), len(design.weight)), (counted.cell, counted.person)  # [cell, person]
    members = sparse.csr_array((np.ones(len(counted.person)), places), shape=shape)
    values = sparse.csr_array((counted.value, places), shape=shape)
    totals = domains.T @ (members @ design.replicates)  # [domain, replicate]
    estimates = divide(domains.T @ (values @ design.replicates), totals)
    usable = totals != 0
    centre = mean if design.centre_on_estimate else divide(estimates.sum(axis=1), usable.sum(axis=1))
    deviations = (estimates - centre[:, None]) * usable
    return (deviations * design.scales) @ deviations.T
