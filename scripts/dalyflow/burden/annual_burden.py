"""Add up the burden of every cause and total in one location and year."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from dalyflow.burden.cause_draws import CauseDraws
from dalyflow.burden.cause_totals import TOTALS, counted_where, is_outgrown, members, sum_totals
from dalyflow.burden.fallback import is_external
from dalyflow.burden.measure import ROUNDING_OF_IMPUTED, Measure, add, no_data
from dalyflow.burden.nonfatal.comorbidity import share_with_any
from dalyflow.burden.nonfatal.prevalent_cases import prevalence_of
from dalyflow.burden.nonfatal.yld import comorbidity_factors, observed_pairs, uncorrected_yld
from dalyflow.core import ages
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.settings.study import Study

MEASURES = ("prevalence", "deaths", "yll", "yld", "daly")
_MUCH = 0.1
ByCause = dict[str, Measure]


@dataclass(frozen=True)
class Burden:
    location: str
    year: int
    people: Array
    """[sex, age group]"""
    measures: dict[str, ByCause]
    """By measure, then by cause or total. Besides MEASURES: `pyll` and `yld_before_comorbidity`."""
    warnings: list[Notice] = field(default_factory=list)


def add_up(drawn: CauseDraws) -> Burden:
    uncorrected = {name: uncorrected_yld(illness) for name, illness in drawn.illnesses.items()}
    found = {
        "deaths": {name: fatal.deaths for name, fatal in drawn.fatal.items()},
        "yll": {name: fatal.yll for name, fatal in drawn.fatal.items()},
        "pyll": {name: fatal.pyll for name, fatal in drawn.fatal.items()},
        "yld": _correct_for_comorbidity(uncorrected, drawn),
        "yld_before_comorbidity": uncorrected,
        "prevalence": drawn.cases,
    }
    measures = {name: _with_totals(name, by_cause, drawn) for name, by_cause in found.items()}
    measures["prevalence"] = _count_people_once(measures["prevalence"], drawn)
    measures["daly"] = dalys(measures["yll"], measures["yld"], drawn.study)
    warnings = [*drawn.warnings, *_outgrown_warnings(measures, drawn)]
    if (measures["yld"]["all"].flags & Flag.mixed_perspectives).any():
        text = (
            "Some YLD are from incidence and others from prevalence. Totals of both are flagged `mixed_perspectives`. "
            "To avoid that, give all causes the same `yld_from`."
        )
        warnings.append(Notice(text))
    return Burden(drawn.inputs.location, drawn.inputs.year, drawn.people, measures, warnings)


def _outgrown_warnings(measures: dict[str, ByCause], drawn: CauseDraws) -> Iterator[Notice]:
    text = (
        "at some ages it is smaller than a cause that it includes, so there the totals add those causes in its place. "
        "Check its sources and its weight."
    )
    for name, cause in drawn.study.causes.items():
        spanned = [member for member in cause.includes if member in drawn.study.causes]
        for by_cause in (measures["prevalence"], measures["yld"]) if spanned else ():
            if (by_cause[name].whole & is_outgrown(name, spanned, by_cause, drawn.study)).any():
                yield Notice(text, location=drawn.inputs.location, year=drawn.inputs.year, cause=name)


def dalys(yll: ByCause, yld: ByCause, study: Study) -> ByCause:
    """DALY = YLL + YLD, draw by draw."""
    return {cause: _sum_of_years(yll[cause], yld[cause], study.smallest_count) for cause in yld}


def _sum_of_years(yll: Measure, yld: Measure, min_cell: int) -> Measure:
    """A part that rests on a few imputed people in all is withheld. So is the sum, if that part is much of it."""
    daly = add([yll, yld])
    for part, sexes in product((yll, yld), ([0], [1], [0, 1])):
        is_few = 0 < part.counted[sexes].sum() < min_cell - ROUNDING_OF_IMPUTED
        if is_few and part.draws[sexes].sum() > _MUCH * daly.draws[sexes].sum():
            daly.counted[sexes] = part.counted[sexes]
    return daly


def _correct_for_comorbidity(yld: ByCause, drawn: CauseDraws) -> ByCause:
    """A cause that spans others never meets them: first come the causes that totals add, then the narrow ones."""
    study = drawn.study
    if study.comorbidity is None:
        return yld
    in_totals = counted_where(study.causes, yld, study)
    narrow = counted_where([name for name, cause in study.causes.items() if not cause.includes], yld, study)
    factors = comorbidity_factors(drawn.illnesses, [in_totals, narrow], study.comorbidity, drawn.context)
    local = {name: ~is_external(own.flags) for name, own in yld.items()}
    if not all(where.all() for where in local.values()):
        rounds = [{name: where & local[name] for name, where in own.items()} for own in (in_totals, narrow)]
        rounds = [{name: where for name, where in own.items() if where.any()} for own in rounds]
        alone = comorbidity_factors(drawn.illnesses, rounds, study.comorbidity, drawn.context)
        factors = _sparing_the_local(yld, in_totals, local, factors, alone)
    flags = Flag.provisional.value if None in drawn.context.provisional else 0  # of a pair, or of the background
    return yld | {name: yld[name].scaled(factor).flagged(flags) for name, factor in factors.items()}


def _sparing_the_local(
    yld: ByCause, counted: dict[str, Mask], local: dict[str, Mask], together: dict[str, Array], alone: dict[str, Array]
) -> dict[str, Array]:
    """Local causes keep the factors that they have `alone`. A fallback's give up the difference."""
    excess, outside = 0.0, 0.0
    for name, where in counted.items():
        draws, is_local = yld[name].draws * where[..., None], local[name][..., None]
        excess = excess + draws * is_local * (alone.get(name, 1.0) - together.get(name, 1.0))
        outside = outside + draws * ~is_local * together.get(name, 1.0)
    left = np.clip(1 - divide(excess, outside), 0, 1)
    return {
        name: np.where(local[name][..., None], alone.get(name, 1.0), together.get(name, 1.0) * left) for name in yld
    }


def _with_totals(measure_name: str, found: ByCause, drawn: CauseDraws) -> ByCause:
    """Every cause of the study, with or without data, and every total. All carry the population's flags."""
    study, flags = drawn.study, _population_flags(drawn)
    every_cause = dict.fromkeys(study.causes, no_data(len(study.groups), study.draws)) | found
    flagged = {name: _not_whole_if_incomplete(measure.flagged(flags)) for name, measure in every_cause.items()}
    for kind, cause in drawn.inputs.only:
        is_fatal = measure_name in ("deaths", "yll", "pyll")
        if cause in flagged and (kind == "deaths") == is_fatal and (kind, measure_name) != ("severity", "prevalence"):
            flagged[cause] = flagged[cause].flagged(Flag.shared_part.value)
    return flagged | sum_totals(flagged, study)


def _not_whole_if_incomplete(measure: Measure) -> Measure:
    return replace(measure, whole=measure.whole & (measure.flags & Flag.incomplete.value == 0))


def _population_flags(drawn: CauseDraws) -> Integers:
    """[sex, age group]"""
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
            prevalence = {name: prevalence_of(own, drawn.people) for name, own in with_data.items()}
            pairs = observed_pairs(drawn.study.comorbidity, prevalence, drawn.context)
            share = share_with_any(list(prevalence.values()), pairs)
            unions[total] = replace(cases[total], draws=share * drawn.people[..., None])
    return cases | unions
