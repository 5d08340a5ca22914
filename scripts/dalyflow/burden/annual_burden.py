"""Add up the burden of one location and year: YLD corrected for comorbidity, the totals over causes, and DALYs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from dalyflow.burden.cause_draws import CauseDraws, waits_for_an_answer, waits_for_new_cases
from dalyflow.burden.cause_totals import TOTALS, counted_where, is_below_its_members, members, sum_totals
from dalyflow.burden.fallback import is_external
from dalyflow.burden.measure import IMPUTATION_ROUNDING, Measure, add, no_data
from dalyflow.burden.nonfatal.comorbidity import share_with_any
from dalyflow.burden.nonfatal.prevalent_cases import prevalence_of
from dalyflow.burden.nonfatal.yld import comorbidity_factors, observed_pairs, uncorrected_yld
from dalyflow.core import ages
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.settings.study import Study

MEASURES = ("prevalence", "deaths", "yll", "yld", "daly")
_LARGE_PART = 0.1  # a DALY is suppressed if more than this share of it rests on a few imputed people
ByCause = dict[str, Measure]


@dataclass(frozen=True)
class Burden:
    """The draws of every measure of every cause and total, in one location and year."""

    location: str
    year: int
    people: Array
    """[sex, age group]"""
    measures: dict[str, ByCause]
    """By measure, then by cause or total. Besides MEASURES: `pyll` and `yld_before_comorbidity`."""
    warnings: list[Notice] = field(default_factory=list)


def add_up(drawn: CauseDraws) -> Burden:
    """From the draws of each cause to the burden."""
    uncorrected = {name: uncorrected_yld(illness) for name, illness in drawn.illnesses.items()}
    held_back = {
        name: no_data(len(drawn.study.groups), drawn.study.draws).flagged(Flag.held_back.value)
        for name in drawn.study.causes
        if (name in drawn.cases and waits_for_an_answer(drawn.cases[name]))
        or waits_for_new_cases(name, drawn.cases, drawn.inputs, drawn.study)
    }
    of_causes = {
        "deaths": {name: fatal.deaths for name, fatal in drawn.fatal.items()},
        "yll": {name: fatal.yll for name, fatal in drawn.fatal.items()},
        "pyll": {name: fatal.pyll for name, fatal in drawn.fatal.items()},
        "yld": held_back | _correct_for_comorbidity(uncorrected, drawn),
        "yld_before_comorbidity": uncorrected,
        "prevalence": drawn.cases,
    }
    measures = {name: _with_totals(name, by_cause, drawn) for name, by_cause in of_causes.items()}
    measures["prevalence"] = _count_people_once(measures["prevalence"], drawn)
    measures["daly"] = dalys(measures["yll"], measures["yld"], drawn.study)
    warnings = [*drawn.warnings, *_spanning_cause_warnings(measures, drawn)]
    if (measures["yld"]["all"].flags & Flag.mixed_perspectives).any():
        text = (
            "Some YLD are from incidence and others from prevalence. Totals of both are flagged `mixed_perspectives`. "
            "To avoid that, give all causes the same `yld_from`."
        )
        warnings.append(Notice("conventions", text))
    return Burden(drawn.inputs.location, drawn.inputs.year, drawn.people, measures, warnings)


def _correct_for_comorbidity(yld: ByCause, drawn: CauseDraws) -> ByCause:
    """Scale each cause's YLD by the share that it keeps.

    A cause must not count as comorbid with one that it spans, so there are two rounds: first the causes that totals
    add, and then the causes that span no other.
    """
    study = drawn.study
    if study.comorbidity is None:
        return yld
    in_totals = counted_where(study.causes, yld, study)
    narrow = counted_where([name for name, cause in study.causes.items() if not cause.includes], yld, study)
    factors = comorbidity_factors(drawn.illnesses, [in_totals, narrow], study.comorbidity, drawn.context)
    local = {name: ~is_external(measure.flags) for name, measure in yld.items()}
    if not all(where.all() for where in local.values()):
        local_rounds = [
            {name: where & local[name] for name, where in counted.items() if (where & local[name]).any()}
            for counted in (in_totals, narrow)
        ]
        local_factors = comorbidity_factors(drawn.illnesses, local_rounds, study.comorbidity, drawn.context)
        factors = _keep_local_factors(yld, in_totals, local, factors, local_factors)
    # An entry for no single cause is that of a pair, or of the background.
    flags = Flag.provisional.value if None in drawn.context.provisional else 0
    return yld | {name: yld[name].scaled(factor).flagged(flags) for name, factor in factors.items()}


def _keep_local_factors(
    yld: ByCause,
    counted: dict[str, Mask],
    local: dict[str, Mask],
    factors: dict[str, Array],
    local_factors: dict[str, Array],
) -> dict[str, Array]:
    """Keep a fallback from lowering the YLD of local causes.

    Those keep the `local_factors` that they have without it. The fallback's causes lose the difference, so that the
    total is that of the `factors` of all causes together.
    """
    excess, external_yld = 0.0, 0.0
    for name, where in counted.items():
        draws, is_local = yld[name].draws * where[..., None], local[name][..., None]
        excess = excess + draws * is_local * (local_factors.get(name, 1.0) - factors.get(name, 1.0))
        external_yld = external_yld + draws * ~is_local * factors.get(name, 1.0)
    external_share_kept = np.clip(1 - divide(excess, external_yld), 0, 1)
    return {
        name: np.where(
            local[name][..., None], local_factors.get(name, 1.0), factors.get(name, 1.0) * external_share_kept
        )
        for name in yld
    }


def _with_totals(measure_name: str, by_cause: ByCause, drawn: CauseDraws) -> ByCause:
    """Every cause of the study, with or without data, and every total. All carry the population's flags."""
    study, flags = drawn.study, _population_flags(drawn)
    every_cause = dict.fromkeys(study.causes, no_data(len(study.groups), study.draws)) | by_cause
    flagged = {name: _not_whole_if_incomplete(measure.flagged(flags)) for name, measure in every_cause.items()}
    for kind, cause in drawn.inputs.only:
        is_fatal = measure_name in ("deaths", "yll", "pyll")
        if cause in flagged and (kind == "deaths") == is_fatal and (kind, measure_name) != ("severity", "prevalence"):
            flagged[cause] = flagged[cause].flagged(Flag.shared_part.value)
    return flagged | sum_totals(flagged, study)


def _not_whole_if_incomplete(measure: Measure) -> Measure:
    return replace(measure, whole=measure.whole & (measure.flags & Flag.incomplete.value == 0))


def _population_flags(drawn: CauseDraws) -> Integers:
    """[sex, age group]: the flags of the population, which every figure carries."""
    population = drawn.inputs.population
    edges = population.edges | {ages.END}
    cuts_a_band = np.array([start not in edges or end not in edges for start, end in drawn.study.groups])
    flags = np.where(cuts_a_band & (drawn.people > 0), Flag.age_split.value, 0) | population.flags.value
    if not population.by_sex:
        flags |= Flag.sex_split.value
    if population.interpolated:
        flags |= Flag.population_interpolated.value
    if population.simulated:
        flags |= Flag.simulated.value
    return flags


def _count_people_once(cases: ByCause, drawn: CauseDraws) -> ByCause:
    """A total's prevalence is not the sum of cases, but the people with at least one of its causes."""
    unions = {}
    for total in TOTALS:
        counted = counted_where(members(total, drawn.study), cases, drawn.study)
        with_data = {name: cases[name].only_in(where) for name, where in counted.items() if cases[name].has.any()}
        if len(with_data) > 1:
            prevalence = {name: prevalence_of(measure, drawn.people) for name, measure in with_data.items()}
            pairs = observed_pairs(drawn.study.comorbidity, prevalence, drawn.context)
            share = share_with_any(list(prevalence.values()), pairs)
            unions[total] = replace(cases[total], draws=share * drawn.people[..., None])
    return cases | unions


def dalys(yll: ByCause, yld: ByCause, study: Study) -> ByCause:
    """DALY = YLL + YLD, draw by draw."""
    return {cause: _daly(yll[cause], yld[cause], study.smallest_count) for cause in yld}


def _daly(yll: Measure, yld: Measure, min_cell: int) -> Measure:
    """YLL + YLD. If either rests on a few imputed people and is a large part of the sum, the sum is suppressed too."""
    daly = add([yll, yld])
    for part, sexes in product((yll, yld), ([0], [1], [0, 1])):
        is_few = 0 < part.counted[sexes].sum() < min_cell - IMPUTATION_ROUNDING
        if is_few and part.draws[sexes].sum() > _LARGE_PART * daly.draws[sexes].sum():
            daly.counted[sexes] = part.counted[sexes]
    return daly


def _spanning_cause_warnings(measures: dict[str, ByCause], drawn: CauseDraws) -> Iterator[Notice]:
    """Warn of a cause that is smaller than the causes that it `includes`."""
    text = (
        "at some ages it is smaller than a cause that it includes, so there the totals add those causes in its place. "
        "Check its sources and its weight."
    )
    for name, cause in drawn.study.causes.items():
        spanned = [member for member in cause.includes if member in drawn.study.causes]
        if not spanned:
            continue
        for by_cause in (measures["prevalence"], measures["yld"]):
            if (by_cause[name].whole & is_below_its_members(name, spanned, by_cause, drawn.study)).any():
                yield Notice("conventions", text, location=drawn.inputs.location, year=drawn.inputs.year, cause=name)
