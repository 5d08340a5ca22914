"""How a survey's sample was drawn: strata and primary sampling units (PSUs), or replicate weights."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.core.errors import StudyError
from dalyflow.core.faults import FaultError
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.core.wording import listed
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings.sources import Replicates, Source
from dalyflow.tabulate.survey_people import BLANK, Sample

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
