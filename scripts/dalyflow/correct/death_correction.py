"""From deaths as coded to final deaths: unknown age and sex, ill-defined causes, then completeness.

    final[cause, sex, age] = Σ over rows of  placed[row, sex, age] × share that ends in the cause / completeness

Deaths are grouped into classes of codes (`DeathClass`). A cause is a mask [class], called `member`, of its classes.
"""

from itertools import chain
from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd

from dalyflow.core import cells
from dalyflow.core.arrays import NOT_SMALL, Array, Integers, Mask
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.correct import garbage_codes
from dalyflow.correct.age_patterns import AgePatterns
from dalyflow.correct.death_flows import flow_tables
from dalyflow.correct.final_deaths import Completeness, Deaths
from dalyflow.correct.placed_deaths import (
    CodedDeaths,
    is_placed,
    place_deaths,
    placement_warnings,
    split_warnings,
)
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.quantities import governing
from dalyflow.settings.redistribution import Pool, pools_of
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables
from dalyflow.tabulate.deaths.death_classes import DeathClass

_NEGLIGIBLE_DEATHS = 1e-9  # the rounding error of redistribution
_MOST_FROM_STUDY_CAUSES = 0.75  # a file with a larger share from the study's causes can hardly hold all deaths
_FEWEST_DEATHS_JUDGED = 20  # with fewer, that share may be reached by chance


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
    """The deaths that one cause receives from the tabulated rows, as coded or by redistribution."""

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
    """By cause: each that has any row, and all causes together."""
    account: list[DeathAccountRow]
    flows: Tables
    warnings: list[Notice]


def correct_deaths(rows: pd.DataFrame, people: Array, patterns: AgePatterns, study: Study) -> CorrectedDeaths:
    """Correct one location's tabulated deaths in one year. Redistribution needs a source with all deaths."""
    sources = {name: study.sources[name] for name in rows.source.unique()}
    complete = _has_all_deaths(sources)
    causes = list(study.causes)
    pools = pools_of(study.redistribution.rules)
    if complete and all(source.redistribute for source in sources.values()):
        targets = chain.from_iterable(garbage_codes.default_targets(pools, study.causes).values())
        coded = place_deaths(rows, people, patterns, targets)
        redistribution = garbage_codes.redistribute(coded, study.causes, pools)
    else:
        coded = place_deaths(rows, people, patterns, [])
        redistribution = garbage_codes.no_redistribution(coded, study.causes, pools)

    final, account = {}, []
    for cause, member in _account_lines(coded.classes, causes, complete).items():
        if not (member.any() or complete):
            continue
        with_unlisted = cause == "other" and complete
        share_to_cause = garbage_codes.share_ending_in(redistribution, member, with_unlisted)
        received = _received(coded, share_to_cause)
        completed, completeness = _divide_by_completeness(received, coded, cause, sources)
        deaths = _final_deaths(completed, completeness, coded, member, sources)
        deaths.flags[_moved_by_provisional_rule(coded, share_to_cause, member, pools)] |= Flag.provisional.value
        if cause in (*causes, ALL_CAUSES):
            final[cause] = deaths
        totals = _Totals(coded.by_class[member].sum(), received.deaths.sum(), completed.deaths.sum())
        if with_unlisted:
            totals = _Totals(*(total + coded.unlisted.sum() for total in totals))
        too_young = deaths.count[deaths.age < study.age_groups[0]].sum()
        gained = (coded.by_class * share_to_cause)[~member].sum()
        account.append(_account_row(cause, totals, _loose_deaths(coded, member), too_young, gained))
    warnings = [
        *placement_warnings(coded),
        *split_warnings(coded, [*causes, ALL_CAUSES]),
        *_complete_warnings(coded, causes, complete, sources),
    ]
    return CorrectedDeaths(final, account, flow_tables(coded, redistribution, pools, study), warnings)


def _account_lines(classes: list[DeathClass], causes: list[str], complete: bool) -> dict[str, Mask]:
    """The member classes of each cause, of all causes, and of two remainders that make death_account.csv add up."""
    lines = {cause: _classes_of(classes, [cause]) for cause in (*causes, ALL_CAUSES)}
    listed = ~lines[ALL_CAUSES]
    if complete and listed.all():  # no row gives all causes, so they are the sum of the listed ones
        lines[ALL_CAUSES] = listed
    ill_defined, outside_study = _is_ill_defined(classes), ~_classes_of(classes, causes)
    lines.setdefault("ill_defined", ill_defined & outside_study)
    lines.setdefault("other", listed & ~ill_defined & outside_study)
    return lines


def _received(coded: CodedDeaths, share: Array) -> _Received:
    """Apply to each row the `share` [class, sex, age] of its class that ends in the cause."""
    contributing = np.flatnonzero(share.sum(axis=(1, 2))[coded.class_of_row])
    return _Received(contributing, coded.deaths[contributing] * share[coded.class_of_row[contributing]])


def _divide_by_completeness(
    received: _Received, coded: CodedDeaths, cause: str, sources: dict[str, Source]
) -> tuple[_Received, list[Completeness]]:
    """Divide each source's deaths by the mean of the entry that governs their sex and age."""
    rows = coded.rows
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
    coded: CodedDeaths,
    member: Mask,
    sources: dict[str, Source],
) -> Deaths:
    """One cause's corrected deaths, with the cells that its sources cover and their flags."""
    rows, is_coded_to_cause = coded.rows, member[coded.class_of_row]
    complete = _has_all_deaths(sources)
    if not complete:  # only the sources that have a row of the cause count for it
        names = set(rows.source.to_numpy()[is_coded_to_cause])
        sources = {name: source for name, source in sources.items() if name in names}
    flags = _flags(completed, coded, is_coded_to_cause)
    if any(source.simulated for source in sources.values()):
        flags |= Flag.simulated.value
    if any(applied.entry.provisional for applied in completeness):
        flags |= Flag.provisional.value
    is_suppressed = is_coded_to_cause & rows.hidden.to_numpy()
    row, sex, age = np.nonzero(completed.deaths)
    return Deaths(
        sex=sex,
        age=age,
        exact_age=coded.exact_age[completed.rows][row, age],
        count=completed.deaths[row, sex, age],
        coded=coded.by_class[member].sum(axis=0),
        counted=_deaths_behind_cells(completed, coded, is_coded_to_cause),
        covered=np.full(cells.SHAPE, True) if complete else _covered(completed, coded, sources),
        withheld=coded.inside[is_suppressed & is_placed(rows)].any(axis=0),
        lacking=coded.inside[is_suppressed & (rows.role == "detail")].any(axis=0),
        flags=flags,
        completeness=completeness,
    )


def _deaths_behind_cells(received: _Received, coded: CodedDeaths, is_coded_to_cause: Mask) -> Array:
    """[sex, age]: `Deaths.counted`. A cell with no death coded to the cause rests on its redistributed deaths."""
    weight = np.where(coded.rows.withheld, 1, NOT_SMALL)
    as_coded = np.tensordot(weight[is_coded_to_cause], coded.deaths[is_coded_to_cause], 1)
    return np.where(as_coded > 0, as_coded, np.tensordot(weight[received.rows], received.deaths, 1))


def _covered(received: _Received, coded: CodedDeaths, sources: dict[str, Source]) -> Mask:
    """[sex, age]: the cells with a row of any cause; or all cells, if a source says that absent rows are zeros."""
    if any(source.absent_rows == "zero" for source in sources.values()):
        return np.full(cells.SHAPE, True)
    rows = coded.rows
    from_sources = rows.source.isin(list(sources)).to_numpy()
    has_row = coded.inside[from_sources & (rows.role != "loose")].any(axis=0)
    return has_row | received.deaths[from_sources[received.rows]].any(axis=0)


def _flags(received: _Received, coded: CodedDeaths, is_coded_to_cause: Mask) -> Integers:
    """[sex, age]: the flags of the cause's rows, and `provisional` or `imputed` where such a row gives it deaths."""
    flags = np.zeros(cells.SHAPE, dtype=np.int64)
    for row in np.flatnonzero(is_coded_to_cause & (coded.flags > 0)):
        flags[coded.inside[row]] |= coded.flags[row]
    provisional = coded.rows.provisional.to_numpy()[received.rows]
    flags[(received.deaths[provisional] > 0).any(axis=0)] |= Flag.provisional.value
    imputed = received.rows[coded.rows.imputed.to_numpy()[received.rows]]
    flags[coded.inside[imputed].any(axis=0)] |= Flag.imputed.value
    return flags


def _moved_by_provisional_rule(coded: CodedDeaths, share_to_cause: Array, member: Mask, pools: list[Pool]) -> Mask:
    """[sex, age]: where a provisional rule gives the cause deaths, or takes some from it."""
    provisional = {pool.name for pool in pools if any(rule.provisional for rule in pool.rules)}
    by_rule = np.array([death_class.pool in provisional for death_class in coded.classes])
    changed = coded.by_class * np.abs(share_to_cause - member[:, None, None])
    return (changed[by_rule] > _NEGLIGIBLE_DEATHS).any(axis=0)


def _loose_deaths(coded: CodedDeaths, member: Mask) -> float:
    """The deaths coded to the cause that are of unknown age or sex, or in a total but not in its parts."""
    rows = coded.rows
    return rows.deaths[member[coded.class_of_row] & (rows.role == "loose")].sum()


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


def _complete_warnings(
    coded: CodedDeaths, causes: list[str], complete: bool, sources: dict[str, Source]
) -> list[Notice]:
    """Ask if `complete` seems to be set wrongly, or is needed and not set."""
    classes, by_class = coded.classes, coded.by_class
    if complete:
        all_deaths = by_class[~_classes_of(classes, [ALL_CAUSES])].sum() + coded.unlisted.sum()
        most = _MOST_FROM_STUDY_CAUSES * all_deaths
        is_doubtful = most > _FEWEST_DEATHS_JUDGED and by_class[_classes_of(classes, causes)].sum() > most
        text = "`complete: true` says that these are all deaths, yet most are from the study's causes. Check it."
        return [Notice("all_deaths", text, name) for name, source in sources.items() if source.complete and is_doubtful]
    rows = coded.rows[_is_ill_defined(classes)[coded.class_of_row] & (coded.rows.deaths > 0)]
    text = (
        "ill-defined deaths are not redistributed, as that needs every death. "
        "If they are all here, say `complete: true`."
    )
    return [
        Notice("ill_defined" if sources[name].complete is None else "as_coded", text, name)
        for name in rows.source.unique()
    ]


def _has_all_deaths(sources: dict[str, Source]) -> bool:
    return any(source.complete for source in sources.values())


def _classes_of(classes: list[DeathClass], causes: list[str]) -> Mask:
    """[class]: whether the class belongs to any of the causes."""
    return np.array([not set(death_class.holders).isdisjoint(causes) for death_class in classes])


def _is_ill_defined(classes: list[DeathClass]) -> Mask:
    return np.array([death_class.is_ill_defined for death_class in classes])
