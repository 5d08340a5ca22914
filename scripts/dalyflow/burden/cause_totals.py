"""Totals over causes: which causes each one holds, where each of those counts, and their sum."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from dalyflow.burden.measure import Measure, add, no_data
from dalyflow.core.arrays import Mask
from dalyflow.core.flags import Flag
from dalyflow.settings.causes import GROUPS, shipped_groups
from dalyflow.settings.shipped_causes import belongs, holds
from dalyflow.settings.study import Study

MAIN_TOTALS = (*GROUPS, "mns", "all")
TOTALS = (*MAIN_TOTALS, "mns_with_self_harm")


def causes_and_totals(study: Study) -> list[str]:
    """What most result tables have rows for."""
    return [*study.causes, *MAIN_TOTALS]


def members(total: str, study: Study) -> list[str]:
    return [name for name in study.causes if belongs(name, total, study)]


def counted_where(names: Iterable[str], by_cause: dict[str, Measure], study: Study) -> dict[str, Mask]:
    """[sex, age group] for each of these causes that a sum of them adds anywhere.

    A cause that spans others stands in for them in the cells where it has data, unless it is the smaller there.
    """
    counted = {name: np.ones_like(by_cause[name].has) for name in names if name in by_cause}
    for name in [name for name in counted if study.causes[name].includes]:
        spanned = [member for member in study.causes[name].includes if member in counted]
        counted[name] = by_cause[name].has & ~is_outgrown(name, spanned, by_cause, study)
        counted |= {member: counted[member] & ~counted[name] for member in spanned}
    return {name: where for name, where in counted.items() if where.any()}


def is_outgrown(name: str, spanned: list[str], by_cause: dict[str, Measure], study: Study) -> Mask:
    """[sex, age group]: where a spanning cause is below one of the `spanned`; or their sum, if it has no group."""
    means = [by_cause[member].draws.mean(axis=-1) for member in spanned]
    least = np.max(means or [0], axis=0) if study.causes[name].group else np.sum(means or [0], axis=0)
    return by_cause[name].draws.mean(axis=-1) < least * (1 - 1e-9)


def sum_totals(by_cause: dict[str, Measure], study: Study) -> dict[str, Measure]:
    """Each of TOTALS, from one measure of each of the study's causes."""
    return {total: _sum_total(total, by_cause, study) for total in TOTALS}


def _sum_total(total: str, by_cause: dict[str, Measure], study: Study) -> Measure:
    counted = counted_where(members(total, study), by_cause, study)
    parts = [by_cause[name].only_in(where) for name, where in counted.items()]
    summed = add(parts or [no_data(len(study.groups), next(iter(by_cause.values())).draws.shape[-1])])
    if absent := absent_causes(total, counted, study):
        spanning = [[where for name, where in counted.items() if own in study.causes[name].includes] for own in absent]
        summed = summed.whole_only_in(
            np.all([np.any(own, axis=0) for own in spanning], axis=0) if all(spanning) else np.False_
        )
    perspectives = {bool((part.flags & Flag.incidence_based.value).any()) for part in parts if part.has.any()}
    return summed.flagged(Flag.mixed_perspectives.value) if len(perspectives) > 1 else summed


def absent_causes(total: str, counted: Iterable[str], study: Study) -> list[str]:
    """The shipped causes of a total that are not the study's. `all` means the study's, with what those span."""
    spanned = {member for name in counted for member in study.causes[name].includes}
    wanted = [name for name in shipped_groups() if name in spanned] if total == "all" else _shipped_in(total)
    return [name for name in wanted if name not in study.causes]


@cache
def _shipped_in(total: str) -> list[str]:
    return [name for name, group in shipped_groups().items() if holds(total, name, group)]
