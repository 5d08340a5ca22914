"""Totals over causes: which causes belong to each, in which cells each of those counts, and their sum.

A cause *spans* the causes that it `includes`, as a survey's anxiety disorders might span several narrow diagnoses.
"""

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
_ROUNDING = 1e-9  # a spanning cause that is smaller than its members by only this share counts as equal


def causes_and_totals(study: Study) -> list[str]:
    """What most result tables have rows for."""
    return [*study.causes, *MAIN_TOTALS]


def members(total: str, study: Study) -> list[str]:
    return [name for name in study.causes if belongs(name, total, study)]


def counted_where(names: Iterable[str], by_cause: dict[str, Measure], study: Study) -> dict[str, Mask]:
    """The cells [sex, age group] in which each of these causes counts in their sum, so that nobody counts twice.

    A cause that spans others stands in for them in the cells where it has data, unless it is the smaller there.
    """
    counted = {name: np.ones_like(by_cause[name].has) for name in names if name in by_cause}
    for name in [name for name in counted if study.causes[name].includes]:
        spanned = [member for member in study.causes[name].includes if member in counted]
        counted[name] = by_cause[name].has & ~is_below_its_members(name, spanned, by_cause, study)
        counted |= {member: counted[member] & ~counted[name] for member in spanned}
    return {name: where for name, where in counted.items() if where.any()}


def is_below_its_members(name: str, spanned: list[str], by_cause: dict[str, Measure], study: Study) -> Mask:
    """[sex, age group]: where a cause is smaller than one of the `spanned`, or than their sum if it has no group."""
    means = [by_cause[member].draws.mean(axis=-1) for member in spanned]
    least = np.max(means or [0], axis=0) if study.causes[name].group else np.sum(means or [0], axis=0)
    return by_cause[name].draws.mean(axis=-1) < least * (1 - _ROUNDING)


def sum_totals(by_cause: dict[str, Measure], study: Study) -> dict[str, Measure]:
    """Each of TOTALS, from one measure of each of the study's causes."""
    return {total: _sum_total(total, by_cause, study) for total in TOTALS}


def _sum_total(total: str, by_cause: dict[str, Measure], study: Study) -> Measure:
    counted = counted_where(members(total, study), by_cause, study)
    parts = [by_cause[name].only_in(where) for name, where in counted.items()]
    summed = add(parts or [no_data(len(study.groups), next(iter(by_cause.values())).draws.shape[-1])])
    if absent := absent_causes(total, counted, study):
        # The total is whole only where every absent cause is spanned by a cause that counts.
        spanning = [
            [where for name, where in counted.items() if cause in study.causes[name].includes] for cause in absent
        ]
        is_whole = np.all([np.any(masks, axis=0) for masks in spanning], axis=0) if all(spanning) else np.False_
        summed = summed.whole_only_in(is_whole)
    perspectives = {bool((part.flags & Flag.incidence_based.value).any()) for part in parts if part.has.any()}
    return summed.flagged(Flag.mixed_perspectives.value) if len(perspectives) > 1 else summed


def absent_causes(total: str, counted: Iterable[str], study: Study) -> list[str]:
    """The shipped causes of a total that the study lacks. For `all`, only those that a `counted` cause spans."""
    spanned = {member for name in counted for member in study.causes[name].includes}
    wanted = [name for name in shipped_groups() if name in spanned] if total == "all" else _shipped_in(total)
    return [name for name in wanted if name not in study.causes]


@cache
def _shipped_in(total: str) -> list[str]:
    return [name for name, group in shipped_groups().items() if holds(total, name, group)]
