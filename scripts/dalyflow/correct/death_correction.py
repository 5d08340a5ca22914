"""From deaths as coded to final deaths: unknown age and sex, ill-defined causes, then completeness.

    final[cause, sex, age] = Σ over rows of  placed[row, sex, age] × share that ends in the cause / completeness

A cause is a mask [kind] here, called `member`: the kinds of death that it holds.
"""

from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd

from dalyflow.core import cells
from dalyflow.core.arrays import COUNTLESS, Array, Integers, Mask
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.correct import garbage_codes
from dalyflow.correct.age_patterns import AgePatterns
from dalyflow.correct.certificates import (
    Certificates,
    is_placed,
    place_certificates,
    placement_warnings,
    split_warnings,
)
from dalyflow.correct.death_flows import flow_tables
from dalyflow.correct.final_deaths import Completeness, Deaths
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.quantities import governing
from dalyflow.settings.redistribution import Pool, pools_of
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables
from dalyflow.tabulate.deaths.death_classes import DeathClass


class DeathAccountRow(TypedDict):
    """A row of death_account.csv: as_coded + redistributed + added_for_completeness = final."""

    cause: str
    as_coded: float
    of_unknown_age_or_sex: float
    redistributed: float
    added_for_completeness: float
    final: float
    below_study_ages: float
    share_redistributed: float


class _Received(NamedTuple):
    """What a cause receives from the certificates' rows."""

    rows: Integers
    """The positions of the rows that give it any share."""
    deaths: Array
    """[one of those rows, sex, age]"""


class _Totals(NamedTuple):
    """A cause's deaths after each step."""

    coded: float
    redistributed: float
    final: float


class CorrectedDeaths(NamedTuple):
    final: dict[str, Deaths]
    """Of each cause that has any row, and of all causes."""
    account: list[DeathAccountRow]
    flows: Tables
    warnings: list[Notice]


def correct_deaths(rows: pd.DataFrame, people: Array, patterns: AgePatterns, study: Study) -> CorrectedDeaths:
    sources = {name: study.sources[name] for name in rows.source.unique()}
    complete, causes, pools = _hold_every_death(sources), list(study.causes), pools_of(study.redistribution.rules)
    if complete and all(source.redistribute for source in sources.values()):
        takers = garbage_codes.share_takers(pools, study.causes).values()
        certificates = place_certificates(rows, people, patterns, [kind for kinds in takers for kind in kinds])
        moves = garbage_codes.moves_of(certificates, study.causes, pools)
    else:
        certificates = place_certificates(rows, people, patterns, [])
        moves = garbage_codes.no_moves(certificates, study.causes, pools)

    final, account = {}, []
    for cause, member in _account_lines(certificates.kinds, causes, complete).items():
        if not (member.any() or complete):
            continue
        with_unlisted = cause == "other" and complete
        ending = garbage_codes.share_ending_in(moves, member, with_unlisted)
        received = _received(certificates, ending)
        completed, completeness = _divide_by_completeness(received, certificates, cause, sources)
        deaths = _final_deaths(completed, completeness, certificates, member, sources)
        deaths.flags[_moved_provisionally(certificates, ending, member, pools)] |= Flag.provisional.value
        if cause in (*causes, ALL_CAUSES):
            final[cause] = deaths
        totals = _Totals(certificates.by_kind[member].sum(), received.deaths.sum(), completed.deaths.sum())
        if with_unlisted:
            totals = _Totals(*(total + certificates.unlisted.sum() for total in totals))
        too_young = deaths.count[deaths.age < study.age_groups[0]].sum()
        gained = (certificates.by_kind * ending)[~member].sum()
        account.append(_account_row(cause, totals, _loose_deaths(certificates, member), too_young, gained))
    warnings = [
        *placement_warnings(certificates),
        *split_warnings(certificates, [*causes, ALL_CAUSES]),
        *_complete_warnings(certificates, causes, complete),
    ]
    return CorrectedDeaths(final, account, flow_tables(certificates, moves, pools, study), warnings)


def _moved_provisionally(certificates: Certificates, ending: Array, member: Mask, pools: list[Pool]) -> Mask:
    """[sex, age]: where a provisional rule gives the cause deaths, or takes some. `ending` is [kind, sex, age]."""
    provisional = {pool.name for pool in pools if any(rule.provisional for rule in pool.rules)}
    by_rule = np.array([kind.pool in provisional for kind in certificates.kinds])
    changed = certificates.by_kind * np.abs(ending - member[:, None, None])
    return (changed[by_rule] > 1e-9).any(axis=0)


def _hold_every_death(sources: dict[str, Source]) -> bool:
    return any(source.complete for source in sources.values())


def _held_by(kinds: list[DeathClass], causes: list[str]) -> Mask:
    """[kind]: those that any of the causes holds."""
    return np.array([not set(kind.holders).isdisjoint(causes) for kind in kinds])


def _is_ill_defined(kinds: list[DeathClass]) -> Mask:
    return np.array([kind.is_ill_defined for kind in kinds])


def _account_lines(kinds: list[DeathClass], causes: list[str], complete: bool) -> dict[str, Mask]:
    """The member kinds of each cause, of all causes, and of two remainders that close the account."""
    lines = {cause: _held_by(kinds, [cause]) for cause in (*causes, ALL_CAUSES)}
    listed = ~lines[ALL_CAUSES]
    if complete and listed.all():  # no row gives all causes, so they are the sum of the listed ones
        lines[ALL_CAUSES] = listed
    ill_defined, outside_study = _is_ill_defined(kinds), ~_held_by(kinds, causes)
    lines.setdefault("ill_defined", ill_defined & outside_study)
    lines.setdefault("other", listed & ~ill_defined & outside_study)
    return lines


def _received(certificates: Certificates, share: Array) -> _Received:
    """`share` [kind, sex, age] is how much of each kind of death ends in the cause."""
    giving = np.flatnonzero(share.sum(axis=(1, 2))[certificates.kind])
    return _Received(giving, certificates.deaths[giving] * share[certificates.kind[giving]])


def _divide_by_completeness(
    received: _Received, certificates: Certificates, cause: str, sources: dict[str, Source]
) -> tuple[_Received, list[Completeness]]:
    """Divide each source's deaths by the mean of the entry that governs their sex and age."""
    rows = certificates.rows
    deaths, completeness = received.deaths.copy(order="K"), []
    for name, source in sources.items():
        from_source = (rows.source == name).to_numpy()[received.rows]
        entries = [entry for entry in source.bias.completeness if entry.applies(cause, rows.location[0], rows.year[0])]
        for entry, governed in zip(entries, governing(entries, f"sources.{name}.bias.completeness"), strict=True):
            deaths[from_source] /= np.where(governed, entry.mean, 1)
            completeness.append(Completeness(f"{name}.completeness", entry, deaths[from_source].sum(axis=0) * governed))
    return _Received(received.rows, deaths), completeness


def _final_deaths(
    completed: _Received,
    completeness: list[Completeness],
    certificates: Certificates,
    member: Mask,
    sources: dict[str, Source],
) -> Deaths:
    rows, own = certificates.rows, member[certificates.kind]
    complete = _hold_every_death(sources)
    if not complete:  # only the sources that have a row of the cause speak of it
        names = set(rows.source.to_numpy()[own])
        sources = {name: source for name, source in sources.items() if name in names}
    flags = _flags(completed, certificates, own)
    if any(source.simulated for source in sources.values()):
        flags |= Flag.simulated.value
    if any(used.entry.provisional for used in completeness):
        flags |= Flag.provisional.value
    hidden = own & rows.hidden.to_numpy()
    row, sex, age = np.nonzero(completed.deaths)
    return Deaths(
        sex=sex,
        age=age,
        at=certificates.at[completed.rows][row, age],
        count=completed.deaths[row, sex, age],
        coded=certificates.by_kind[member].sum(axis=0),
        counted=_counted(completed, certificates, own),
        covered=np.full(cells.SHAPE, True) if complete else _covered(completed, certificates, sources),
        withheld=certificates.inside[hidden & is_placed(rows)].any(axis=0),
        lacking=certificates.inside[hidden & (rows.role == "detail")].any(axis=0),
        flags=flags,
        completeness=completeness,
    )


def _counted(received: _Received, certificates: Certificates, own: Mask) -> Array:
    """[sex, age]. With no deaths coded to the cause, a cell rests on the rows that it was given some of."""
    people = np.where(certificates.rows.withheld, 1, COUNTLESS)
    coded = np.tensordot(people[own], certificates.deaths[own], 1)
    return np.where(coded > 0, coded, np.tensordot(people[received.rows], received.deaths, 1))


def _covered(received: _Received, certificates: Certificates, sources: dict[str, Source]) -> Mask:
    """[sex, age]: an age and sex with no row of any cause was not in the extract, unless absent rows are zeros."""
    if any(source.absent_rows == "zero" for source in sources.values()):
        return np.full(cells.SHAPE, True)
    rows = certificates.rows
    from_sources = rows.source.isin(list(sources)).to_numpy()
    has_row = certificates.inside[from_sources & (rows.role != "loose")].any(axis=0)
    return has_row | received.deaths[from_sources[received.rows]].any(axis=0)


def _flags(received: _Received, certificates: Certificates, own: Mask) -> Integers:
    """[sex, age]: the flags of its `own` rows; and `provisional` or `imputed` where such a row gives it deaths."""
    flags = np.zeros(cells.SHAPE, dtype=np.int64)
    for row in np.flatnonzero(own & (certificates.flags > 0)):
        flags[certificates.inside[row]] |= certificates.flags[row]
    provisional = certificates.rows.provisional.to_numpy()[received.rows]
    flags[(received.deaths[provisional] > 0).any(axis=0)] |= Flag.provisional.value
    imputed = received.rows[certificates.rows.imputed.to_numpy()[received.rows]]
    flags[certificates.inside[imputed].any(axis=0)] |= Flag.imputed.value
    return flags


def _loose_deaths(certificates: Certificates, member: Mask) -> float:
    rows = certificates.rows
    return rows.deaths[member[certificates.kind] & (rows.role == "loose")].sum()


def _account_row(cause: str, totals: _Totals, loose: float, too_young: float, gained: float) -> DeathAccountRow:
    return DeathAccountRow(
        cause=cause,
        as_coded=totals.coded,
        of_unknown_age_or_sex=loose,
        redistributed=round(totals.redistributed - totals.coded, 8),
        added_for_completeness=round(totals.final - totals.redistributed, 8),
        final=totals.final,
        below_study_ages=too_young,
        share_redistributed=min(gained / totals.redistributed, 1) if totals.redistributed else np.nan,
    )


def _complete_warnings(certificates: Certificates, causes: list[str], complete: bool) -> list[Notice]:
    """Where the deaths suggest that `complete` is set wrongly."""
    kinds, by_kind = certificates.kinds, certificates.by_kind
    if complete:
        all_deaths = by_kind[~_held_by(kinds, [ALL_CAUSES])].sum() + certificates.unlisted.sum()
        most = 0.75 * all_deaths
        if most > 20 and by_kind[_held_by(kinds, causes)].sum() > most:
            return [
                Notice(
                    "`complete: true` says that these are all deaths, yet most are from the study's causes. Check it."
                )
            ]
    elif by_kind[_is_ill_defined(kinds)].any():
        text = (
            "ill-defined deaths are not redistributed, as that needs every death. "
            "If they are all here, say `complete: true`."
        )
        return [Notice(text)]
    return []
