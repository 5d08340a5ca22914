"""A survey's design, and the weighted means of domains with their design-based covariance.

The design is either strata and primary sampling units (PSUs), for Taylor linearization, or replicate weights. A lonely
PSU is the only one in its stratum. A person is in one cell, and a domain is a set of cells.

The estimators are those of `svyby(…, svymean)` in R's survey package (Lumley, Complex Surveys: A Guide to Analysis
Using R, 2010), which the tests compare them with.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.errors import StudyError
from dalyflow.core.notices import FaultError, Notice, listed
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings.sources import Replicates, Source
from dalyflow.tabulate.survey.respondents import BLANK, Sample

# Replicate weights sum to about the total of the full-sample weights. Columns that do not are something else.
_REPLICATE_TOTAL_FACTOR = 2  # the median replicate's total is within this factor of it
_LEAST_REPLICATE_TOTAL = 0.02  # and the smallest is at least this share of it, unless it is zero
_MOST_WEIGHT_RATIO = 50  # two files whose mean weights differ by more are on different scales


@dataclass(frozen=True)
class Design:
    """A stratified cluster sample, or replicate weights. It holds everyone: a subgroup keeps every PSU."""

    weight: Array
    psu: Integers
    """Each person's PSU, numbered from 0 across strata."""
    stratum: Integers
    """Each PSU's stratum, numbered from 0."""
    lonely: str = "certainty"
    """What to do about a stratum with one PSU: a source's `lonely_psu`."""
    replicates: Array | None = None
    """[person, replicate]. Where there are replicate weights, the PSUs and strata are not used."""
    scales: Array | None = None
    """[replicate]: the multiplier of each squared deviation."""
    centre_on_estimate: bool = False


def design_of(people: Sample, table: Ingested, source: Source) -> Design:
    """Number the sample's strata and PSUs, or take its replicate weights, and check that they give a variance."""
    starts_stratum = _differs_from_previous(people.stratum)
    if "psu" in table.origins:
        starts_psu = starts_stratum | _differs_from_previous(people.psu) | (people.psu == BLANK)
    else:  # each person was drawn alone
        starts_psu = np.ones_like(starts_stratum)
    psu = np.cumsum(starts_psu) - 1
    stratum = np.cumsum(starts_stratum)[starts_psu] - 1
    if settings := source.replicates:
        replicates = np.column_stack(people.replicate_weights)
        _check_replicates(replicates, people.weight, settings, table)
        return Design(
            people.weight,
            psu,
            stratum,
            replicates=replicates,
            scales=_scales(settings, len(people.replicate_weights)),
            centre_on_estimate=settings.centre == "estimate",
        )
    is_lonely = np.bincount(stratum) == 1
    _check_lonely_psus(people.stratum[starts_stratum], is_lonely, table, source)
    return Design(people.weight, psu, stratum, source.lonely_psu)


def _differs_from_previous(labels: NDArray[np.object_]) -> Mask:
    return np.r_[True, labels[1:] != labels[:-1]]


def _check_replicates(replicates: Array, weight: Array, settings: Replicates, table: Ingested) -> None:
    _, count = replicates.shape
    if count < 2 or (settings.scales and len(settings.scales) not in (1, count)):
        raise StudyError(
            f"{table.files[0].file}: `replicates` needs two columns or more, and a scale for each; it has {count}."
        )
    totals = replicates.sum(axis=0) / weight.sum()
    is_near_total = 1 / _REPLICATE_TOTAL_FACTOR < np.median(totals) < _REPLICATE_TOTAL_FACTOR
    if not is_near_total or 0 < totals.min() < _LEAST_REPLICATE_TOTAL:
        raise StudyError(
            f"{table.files[0].file}: the replicate weights do not sum to about the total of `weight`. "
            "Check that `replicates` names no other column; if they are multipliers, multiply them with `sql`."
        )


def _scales(settings: Replicates, count: int) -> Array:
    if settings.scales:
        return np.resize(settings.scales, count)  # one scale may stand for all
    return replicate_scales(settings.method, count, settings.fay)


def replicate_scales(method: str, count: int, fay: float | None) -> Array:
    """[replicate]: the multiplier of each squared deviation, for R = `count` replicates and Fay's coefficient ρ."""
    match method:
        case "jk2":
            scale = 1.0
        case "brr":
            scale = 1 / count
        case "fay":  # 1 / (R (1 − ρ)²)
            scale = 1 / (count * (1 - (fay or 0)) ** 2)
        case "bootstrap":
            scale = 1 / (count - 1)
        case _:  # the jackknife that leaves out one PSU at a time
            scale = (count - 1) / count
    return np.full(count, scale)


def _check_lonely_psus(labels: NDArray[np.object_], is_lonely: Mask, table: Ingested, source: Source) -> None:
    """Raise a fault if lonely PSUs leave no variance to estimate. `labels` and `is_lonely` are [stratum]."""
    file = table.files[0].file
    if is_lonely.all() and source.lonely_psu != "adjust":
        raise FaultError(
            "lonely_psu",
            f"in {file}, no stratum has two PSUs, so there is no variance to estimate. "
            "Check `stratum` and `psu`, or leave `stratum` out.",
        )
    if is_lonely.any() and source.lonely_psu == "fail":
        raise FaultError(
            "lonely_psu",
            f"in {file}, column {table.origins.get('stratum', 'psu')}, a stratum has only one PSU, "
            "so its variance cannot be estimated. "
            "Merge it with a neighbour under `values`, or set `lonely_psu` to `certainty`, `adjust` or `average`.",
            detail=f"stratum {listed(map(repr, labels[is_lonely]))}",
        )


def design_warnings(people: Sample, table: Ingested, source: Source) -> list[Notice]:
    """Warn if the PSU column is empty. Ignoring clusters can make an interval far too narrow, unlike strata."""
    if source.replicates or not (people.psu[people.counted] == BLANK).all():
        return []
    text = f"column {table.origins['psu']} is empty, so each person is taken as drawn alone. If not, fill it in."
    return [Notice("survey_design", text, location=people.location, year=people.year)]


def weight_scale_warnings(database: Database) -> list[Notice]:
    """Warn if the files that are pooled into one estimate have their weights on different scales."""
    query = f"""
        SELECT location, year
        FROM (SELECT location, year, _file, avg(weight) AS usual FROM answers WHERE counted AND weight > 0 GROUP BY ALL)
        GROUP BY ALL
        HAVING max(usual) > {_MOST_WEIGHT_RATIO} * min(usual)
        ORDER BY ALL
    """
    text = "the weights of its files are on different scales, so one file outweighs the rest. Put them on one scale."
    return [
        Notice("survey_design", text, None, location, year) for location, year in database.execute(query).fetchall()
    ]


# Domain means and their covariance.


class DomainMeans(NamedTuple):
    mean: Array
    """[domain]; NaN where nobody counts."""
    covariance: Array
    """[domain, domain]"""


class _Respondents(NamedTuple):
    """The people with a cell and a value. Each array is [counted person]."""

    person: Integers
    """Their places in the design."""
    cell: Integers
    weight: Array
    value: Array


def domain_means(design: Design, value: Array, cell: Integers, domains: Array) -> DomainMeans:
    """Estimate each domain's mean by the Hájek ratio estimator, m_d = Σ w·y / W_d with W_d = Σ w.

    The sums are over the domain's weights w and values y. A person is in `cell` (-1 for none), and counts unless
    `value` is NaN. `domains` [cell, domain] holds 0 or 1.
    """
    person = np.flatnonzero((cell >= 0) & ~np.isnan(value))
    respondents = _Respondents(person, cell[person], design.weight[person], value[person])
    total = np.bincount(respondents.cell, respondents.weight, len(domains)) @ domains
    mean = divide(np.bincount(respondents.cell, respondents.weight * respondents.value, len(domains)) @ domains, total)
    if design.replicates is not None:
        covariance = _replicate_covariance(design, respondents, domains, mean)
    else:
        covariance = _linearized_covariance(design, respondents, domains, mean, total)
    return DomainMeans(np.where(total > 0, mean, np.nan), covariance)


def _linearized_covariance(
    design: Design, respondents: _Respondents, domains: Array, mean: Array, total: Array
) -> Array:
    """Taylor linearization. A PSU's score in domain d is z = Σ w·(y − m_d) / W_d, over its people in d."""
    shape = (len(design.stratum), len(domains))
    psu = design.psu[respondents.person]
    weights = _sum_by_psu_and_cell(respondents.weight, psu, respondents.cell, shape)
    weighted_values = _sum_by_psu_and_cell(respondents.weight * respondents.value, psu, respondents.cell, shape)
    per_weight = domains * divide(np.ones_like(total), total)  # [cell, domain]: 1 / W_d for the cells of d
    scores = weighted_values @ sparse.csr_array(per_weight) - weights @ sparse.csr_array(per_weight * mean)
    return _covariance_between_psus(design, scores, weights @ sparse.csr_array(domains))


def _sum_by_psu_and_cell(amount: Array, psu: Integers, cell: Integers, shape: tuple[int, int]) -> sparse.csr_array:
    psus, cells = shape
    if psus * cells < len(amount):  # few PSUs: summing into a full table is the quicker
        return sparse.csr_array(np.bincount(psu * cells + cell, amount, psus * cells).reshape(shape))
    return sparse.csr_array((amount, (psu, cell)), shape=shape)


def _covariance_between_psus(design: Design, scores: sparse.csr_array, weights: sparse.csr_array) -> Array:
    """Apply the ultimate cluster estimator: PSUs count as drawn with replacement. The arguments are [PSU, domain].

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


def _replicate_covariance(design: Design, respondents: _Respondents, domains: Array, mean: Array) -> Array:
    """V = Σ_r scale_r · (m_r − c)(m_r − c)ᵀ, where m_r [domain] holds the means under the weights of replicate r.

    The centre c is the full sample's estimate, or the mean of the m_r. A replicate that leaves a domain empty has no
    estimate for it, and is passed over.
    """
    assert design.replicates is not None and design.scales is not None
    shape = (len(domains), len(design.weight))  # [cell, person]
    places = (respondents.cell, respondents.person)
    members = sparse.csr_array((np.ones(len(respondents.person)), places), shape=shape)
    values = sparse.csr_array((respondents.value, places), shape=shape)
    totals = domains.T @ (members @ design.replicates)  # [domain, replicate]
    estimates = divide(domains.T @ (values @ design.replicates), totals)
    usable = totals != 0
    centre = mean if design.centre_on_estimate else divide(estimates.sum(axis=1), usable.sum(axis=1))
    deviations = (estimates - centre[:, None]) * usable
    return (deviations * design.scales) @ deviations.T
