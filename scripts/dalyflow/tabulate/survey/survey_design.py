"""A survey's design (strata and primary sampling units, or replicate weights), and the variance of a mean."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.errors import StudyError
from dalyflow.core.flags import Flag
from dalyflow.core.notices import FaultError, Notice, listed
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings.sources import Replicates, Source
from dalyflow.tabulate.survey.respondents import BLANK, Sample

# How a survey's sample was drawn: strata and primary sampling units (PSUs), or replicate weights.


_LEAST_REPLICATE_TOTAL = 0.02  # as a share of the weights' own
_UNLIKE_WEIGHTS = 50  # the ratio of two files' mean weights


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


def _scales(settings: Replicates, count: int) -> Array:
    if settings.scales:
        return np.resize(settings.scales, count)  # one scale may stand for all
    return replicate_scales(settings.method, count, settings.fay)


def _check_replicates(replicates: Array, weight: Array, settings: Replicates, table: Ingested) -> None:
    _, count = replicates.shape
    if count < 2 or (settings.scales and len(settings.scales) not in (1, count)):
        raise StudyError(
            f"{table.files[0].file}: `replicates` needs two columns or more, and a scale for each; it has {count}."
        )
    totals = replicates.sum(axis=0) / weight.sum()
    if not 0.5 < np.median(totals) < 2 or 0 < totals.min() < _LEAST_REPLICATE_TOTAL:
        raise StudyError(
            f"{table.files[0].file}: the replicate weights do not sum to about the total of `weight`. "
            "Check that `replicates` names no other column; if they are multipliers, multiply them with `sql`."
        )


def _check_lonely_psus(labels: NDArray[np.object_], is_lonely: Mask, table: Ingested, source: Source) -> None:
    """`labels` and `is_lonely` are [stratum]."""
    file = table.files[0].file
    if is_lonely.all() and source.lonely_psu != "adjust":
        raise FaultError(
            f"in {file}, no stratum has two PSUs, so there is no variance to estimate. "
            "Check `stratum` and `psu`, or leave `stratum` out."
        )
    if is_lonely.any() and source.lonely_psu == "fail":
        raise FaultError(
            f"in {file}, column {table.origins.get('stratum', 'psu')}, a stratum has only one PSU, "
            "so its variance cannot be estimated. "
            "Merge it with a neighbour under `values`, or set `lonely_psu` to `certainty`, `adjust` or `average`.",
            detail=f"stratum {listed(map(repr, labels[is_lonely]))}",
        )


def design_warnings(people: Sample, table: Ingested, source: Source) -> list[Notice]:
    """Without strata the interval is a little wide, which is safe. Without PSUs it may be far too narrow."""
    if source.replicates or not (people.psu[people.counted] == BLANK).all():
        return []
    text = f"column {table.origins['psu']} is empty, so each person is taken as drawn alone. If not, fill it in."
    return [Notice(text, location=people.location, year=people.year)]


def unlike_weights(database: Database) -> list[Notice]:
    """Files that are pooled into one estimate must have their weights on one scale."""
    query = f"""
        SELECT location, year
        FROM (SELECT location, year, _file, avg(weight) AS usual FROM answers WHERE counted AND weight > 0 GROUP BY ALL)
        GROUP BY ALL
        HAVING max(usual) > {_UNLIKE_WEIGHTS} * min(usual)
        ORDER BY ALL
    """
    text = "the weights of its files are on different scales, so one file outweighs the rest. Put them on one scale."
    return [
        Notice(text, None, location, year, flag=Flag.in_doubt) for location, year in database.execute(query).fetchall()
    ]


# Weighted means of a complex sample in several domains, and their covariance.
#
# A person is in one cell, and a domain is a set of cells. The estimators are those of `svyby(…, svymean)` in R's survey
# package (Lumley, Complex Surveys: A Guide to Analysis Using R, 2010), which the tests compare them with.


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
