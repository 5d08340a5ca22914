"""Draw each cause's deaths, cases and health states in one location and year.

Draws follow from their seeds, so an analysis draws them again, which is quicker than storing them.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dalyflow.burden.burden_inputs import Inputs, Piece, Setup
from dalyflow.burden.cell_draws import Context
from dalyflow.burden.fallback import is_external
from dalyflow.burden.fatal.yll import Fatal, death_errors, fatal_measures
from dalyflow.burden.measure import Measure, no_data
from dalyflow.burden.nonfatal import prevalent_cases
from dalyflow.burden.nonfatal.prevalent_cases import with_measured_shares
from dalyflow.burden.nonfatal.yld import Illness, draw_condition
from dalyflow.core import cells
from dalyflow.core.arrays import Array, Mask
from dalyflow.core.draws import Streams
from dalyflow.core.flags import Flag
from dalyflow.core.life_years import Valuation
from dalyflow.core.notices import Notice
from dalyflow.correct.final_deaths import Deaths
from dalyflow.prevalence.curve import Prevalence
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import rows_where


@dataclass(frozen=True)
class CauseDraws:
    """The draws of each cause, from which the burden is added up. A scenario has other `fatal` and `illnesses`."""

    inputs: Inputs
    study: Study
    context: Context
    people: Array
    """[sex, age group]"""
    fatal: dict[str, Fatal]
    cases: dict[str, Measure]
    """Prevalent cases."""
    illnesses: dict[str, Illness]
    warnings: list[Notice]


def draw_causes(inputs: Inputs, setup: Setup, valuation: Valuation | None = None) -> CauseDraws:
    """Draw every cause. Years are discounted and weighted by age as in the study, unless a `valuation` is given."""
    study, population = setup.study, inputs.population
    valuation = valuation or valuation_of(study)
    context = Context(inputs.location, inputs.year, population.people, study.groups, Streams(study.seed, study.draws))
    context.sexes_apart = inputs.sexes_apart
    errors = death_errors(inputs, context)
    fatal = {
        name: fatal_measures(_kept_deaths(inputs, name), errors[name], population, context, setup, valuation)
        for name in inputs.deaths
    }
    cases = {
        name: prevalent_cases.prevalent_cases(
            _kept_prevalence(inputs, name), population, context, study.causes[name].min_age
        )
        for name in inputs.prevalence
    }
    illnesses, warnings = _draw_illnesses(cases, inputs, context, setup, valuation)
    people = cells.by_group(population.people, study.groups)
    return CauseDraws(inputs, study, context, people, fatal, cases, illnesses, warnings)


def waits_for_an_answer(cases: Measure) -> bool:
    """Whether the cases give no YLD until a question is answered: they are held back, or are of too long a period."""
    return bool((cases.flags & (Flag.held_back | Flag.longer_period).value).any())


def waits_for_new_cases(name: str, cases: dict[str, Measure], inputs: Inputs, study: Study) -> bool:
    """Whether the cause's YLD would come from new cases that are held back. No fallback stands in for them."""
    if name not in inputs.held_incidence:
        return False
    if yld_from := study.causes[name].yld_from:
        return yld_from == "incidence"
    return name not in cases or not (cases[name].has & ~is_external(cases[name].flags)).any()


def valuation_of(study: Study) -> Valuation:
    """The study's discounting and age weights."""
    if study.age_weighting is None:
        return Valuation(study.discount_rate)
    return Valuation(study.discount_rate, (study.age_weighting.constant, study.age_weighting.beta))


def _kept_deaths(inputs: Inputs, cause: str) -> Deaths:
    """A cause's deaths, in the cells that a comparison keeps."""
    deaths, kept = inputs.deaths[cause], inputs.only.get(Piece("deaths", cause))
    return deaths if kept is None else deaths.within(kept)


def _kept_prevalence(inputs: Inputs, cause: str) -> Prevalence:
    """A cause's prevalence, in the cells that a comparison keeps."""
    prevalence, kept = inputs.prevalence[cause], inputs.only.get(Piece("prevalence", cause))
    if prevalence.curve and prevalence.as_given and inputs.sexes_apart:
        # Shifting the women's draws by one makes their stated error independent of the men's.
        men, women = prevalence.curve.draws
        prevalence = replace(
            prevalence, curve=replace(prevalence.curve, draws=np.array([men, np.roll(women, 1, axis=-1)]))
        )
    if kept is None or prevalence.curve is None:
        return prevalence
    return replace(
        prevalence,
        curve=replace(prevalence.curve, covered=prevalence.curve.covered & kept),
        counted=prevalence.counted * kept,
    )


def _kept_incidence(inputs: Inputs, cause: str) -> Mask:
    return inputs.only.get(Piece("incidence", cause), np.ones(cells.SHAPE, dtype=bool))


def _kept_severity(inputs: Inputs, cause: str) -> pd.DataFrame:
    """A cause's measured shares of health states. If only one side of a comparison has them, neither uses them."""
    rows, kept = rows_where(inputs.severity, cause=cause), inputs.only.get(Piece("severity", cause))
    if kept is None or rows.empty:
        return rows
    return rows[~(cells.masks(zip(rows.sex, rows.start, rows.end, strict=True)) & ~kept).any(axis=(1, 2))]


def _draw_illnesses(
    cases: dict[str, Measure], inputs: Inputs, context: Context, setup: Setup, valuation: Valuation
) -> tuple[dict[str, Illness], list[Notice]]:
    """Draw each cause that has both data and health states, from prevalence or incidence as `yld_from` says."""
    study = setup.study
    illnesses, warnings = {}, []
    with_incidence = set(inputs.incidence.cause) if len(inputs.incidence) else set()
    for name, cause in study.causes.items():
        cause_cases = cases.get(name) or no_data(len(study.groups), study.draws)
        if waits_for_an_answer(cause_cases) and cause.yld_from != "incidence":
            continue
        if waits_for_new_cases(name, cases, inputs, study):
            continue
        has_prevalence, has_incidence = cause_cases.has.any(), name in with_incidence
        has_incidence = has_incidence and _kept_incidence(inputs, name).any()
        if has_incidence and cause.yld_from is None:  # local new cases come before a fallback's prevalence
            has_prevalence = (cause_cases.has & ~is_external(cause_cases.flags)).any()
        from_incidence = cause.yld_from == "incidence" or (cause.yld_from is None and not has_prevalence)
        has_data = has_incidence if from_incidence else has_prevalence
        if not has_data:
            if has_prevalence or has_incidence:
                text = f"`yld_from` is `{cause.yld_from}`, which no source gives, so its YLD are `no_data`. Remove it."
                warnings.append(Notice("not_estimated", text, location=inputs.location, cause=name))
            continue
        if not cause.states:
            text = f"{name} has no health states, so its YLD are `no_data`. Give it `states` under `causes`."
            warnings.append(Notice("not_estimated", text))
            continue
        if has_prevalence and has_incidence and cause.yld_from is None:
            text = "it has both prevalence and incidence; its YLD are from prevalence. `yld_from` chooses."
            warnings.append(Notice("read_as", text, cause=name))
        illnesses[name] = _draw_illness(name, cause_cases, from_incidence, inputs, context, setup, valuation)
    return illnesses, warnings


def _draw_illness(
    name: str,
    cases: Measure,
    from_incidence: bool,
    inputs: Inputs,
    context: Context,
    setup: Setup,
    valuation: Valuation,
) -> Illness:
    """The years lived with one cause, with the shares and disability weights of its health states."""
    cause, population = setup.study.causes[name], inputs.population
    if from_incidence:
        new_cases = inputs.incidence[inputs.incidence.cause == name]
        years = prevalent_cases.incident_years(
            new_cases, _kept_incidence(inputs, name), population, context, valuation, cause.min_age
        )
    elif valuation.age_weights:
        years = prevalent_cases.prevalent_years(
            _kept_prevalence(inputs, name), population, context, valuation, cause.min_age
        )
    else:
        years = cases
    local_weights = setup.local_weights.get(name, {})
    prevalence = prevalent_cases.prevalence_of(cases, cells.by_group(population.people, context.groups))
    condition = draw_condition(name, cause, prevalence, context, local_weights)
    if len(measured := _kept_severity(inputs, name)):
        condition = replace(
            condition, shares=with_measured_shares(condition.shares, measured, list(cause.states), context)
        )
        years = years.flagged(int(measured["flags"].max()))
    if name in context.provisional:
        years = years.flagged(Flag.provisional.value)
    if local_weights:
        years = years.flagged(setup.local_flags)
    return Illness(years, condition, from_incidence, already_corrected=cause.comorbidity_included and not local_weights)
