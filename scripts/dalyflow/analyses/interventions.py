"""What an intervention changes in a year: deaths, cases, severity, treatment, cost and QALYs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dalyflow.burden.cause_draws import CauseDraws
from dalyflow.burden.cause_totals import counted_where
from dalyflow.burden.cell_draws import Context
from dalyflow.burden.nonfatal.yld import Illness
from dalyflow.core.arrays import Array, divide
from dalyflow.core.errors import StudyError
from dalyflow.settings.analysis_settings import Coverage, Option, Scenarios


class Intervention(NamedTuple):
    """One year with an intervention in place."""

    drawn: CauseDraws
    """The causes as the intervention leaves them."""
    cost: Array | None
    """[draw], for one year. None if it is not known."""


class Treatment(NamedTuple):
    """Treatment coverage before and after an intervention, and the treatment's effect, as [sex, age group, draw]."""

    baseline: Array
    target: Array
    effect: Array

    @property
    def newly_treated(self) -> Array:
        return self.target - self.baseline

    @property
    def disability_left(self) -> Array:
        """The factor on the disability weights. They reflect the baseline's treatment, so only the change counts."""
        return divide(1 - self.target * self.effect, 1 - self.baseline * self.effect, 1.0)


def intervene(name: str, option: Option, baseline: CauseDraws) -> Intervention:
    """Apply one option of the scenarios to the baseline. Its cost is `cost` + Σ cases reached × `cost_per_case`."""
    context, key = baseline.context, f"scenarios.{name}"
    fatal, illnesses = dict(baseline.fatal), dict(baseline.illnesses)
    cost = context.quantity(option.cost, f"{key}.cost", default=0).mean(axis=(0, 1))
    cost_known = bool(option.cost or option.cost_per_case)
    # Where one cause includes another, their common cases are paid for once.
    counted = counted_where(option.causes, baseline.cases, baseline.study)
    for cause in option.causes:
        if cause in fatal:
            fatal[cause] = fatal[cause].scaled(context.quantity(option.deaths, f"{key}.deaths", cause, default=1))
        if cause in illnesses:
            illnesses[cause] = _changed_illness(name, option, cause, illnesses[cause], baseline)
        if option.cost_per_case and cause in counted:
            cost = cost + _cost_of_cases(name, option, cause, baseline)[counted[cause]].sum(axis=0)
        elif option.cost_per_case and cause not in baseline.cases:
            cost_known = False
    return Intervention(replace(baseline, fatal=fatal, illnesses=illnesses), cost if cost_known else None)


def _changed_illness(name: str, option: Option, cause: str, illness: Illness, baseline: CauseDraws) -> Illness:
    """Cases × `prevalence` × `duration`, with the new shares of `severity`, and weights lowered by `coverage`."""
    context, key = baseline.context, f"scenarios.{name}"
    factor = context.quantity(option.prevalence, f"{key}.prevalence", cause, default=1)
    factor = factor * context.quantity(option.duration, f"{key}.duration", cause, default=1)
    condition = replace(illness.condition, prevalence=np.minimum(illness.condition.prevalence * factor, 1))
    if option.severity:
        shares = {state: option.severity.get(state, []) for state in baseline.study.causes[cause].states}
        condition = replace(condition, shares=context.shares(shares, f"{key}.severity", cause))
    if option.coverage:
        treatment = _draw_treatment(name, option.coverage, cause, context)
        condition = replace(condition, weights=np.minimum(condition.weights * treatment.disability_left, 1))
    return replace(illness, years=illness.years.scaled(factor), condition=condition)


def _cost_of_cases(name: str, option: Option, cause: str, baseline: CauseDraws) -> Array:
    """[sex, age group, draw]: the cost of the cases newly treated, or of all cases if there is no `coverage`."""
    reached = baseline.cases[cause].draws
    if option.coverage and cause in baseline.illnesses:
        reached = reached * _draw_treatment(name, option.coverage, cause, baseline.context).newly_treated
    price = baseline.context.quantity(option.cost_per_case, f"scenarios.{name}.cost_per_case", cause)
    return reached * price


def qalys_gained(name: str, settings: Scenarios, baseline: CauseDraws) -> Array | None:
    """[draw]: the QALYs gained in a year, or None if a cause that is acted on has no utilities.

    They are healthy utility × YLL averted + the fall in utility lost to illness, with no correction for comorbidity and
    no age weights.
    """
    option = settings.options[name]
    changed = intervene(name, option, baseline).drawn
    study = baseline.study
    gained = np.zeros(study.draws)
    yll = {cause: deaths.yll for cause, deaths in baseline.fatal.items()}
    for cause, mask in counted_where(option.causes, yll, study).items():
        gained += settings.healthy_utility * (yll[cause].draws - changed.fatal[cause].yll.draws)[mask].sum(axis=0)
    years = {cause: illness.years for cause, illness in baseline.illnesses.items() if option.acts_on_illness}
    for cause, mask in counted_where(option.causes, years, study).items():
        if not settings.utilities.get(cause):
            return None
        loss = settings.healthy_utility - _utilities(cause, settings, baseline)
        before = _utility_lost(baseline.illnesses[cause], loss)
        after = _utility_lost(changed.illnesses[cause], loss)
        if option.coverage:
            after = after * _draw_treatment(name, option.coverage, cause, baseline.context).disability_left
        gained += (before - after)[mask].sum(axis=0)
    return gained


def _utilities(cause: str, settings: Scenarios, drawn: CauseDraws) -> Array:
    """[state, sex, age group, draw]: the utility of each of the cause's health states."""
    stated, states = settings.utilities[cause], drawn.study.causes[cause].states
    for state in states:
        if state not in stated:
            raise StudyError(
                f"config.yaml, scenarios.utilities.{cause}: '{state}' has no utility. Give one for each state."
            )
    utilities = [
        drawn.context.quantity(stated[state], f"{cause}.{state}.utility", cause, proportion=True) for state in states
    ]
    return np.array(np.broadcast_arrays(*utilities))


def _utility_lost(illness: Illness, loss: Array) -> Array:
    """[sex, age group, draw]: years × Σ share × loss, over states."""
    return illness.years.draws * (illness.condition.shares * loss).sum(axis=0)


def _draw_treatment(name: str, coverage: Coverage, cause: str, context: Context) -> Treatment:
    key = f"scenarios.{name}.coverage"
    return Treatment(
        baseline=context.quantity(coverage.baseline, f"{key}.baseline", cause, proportion=True),
        target=context.quantity(coverage.target, f"{key}.target", cause, proportion=True),
        effect=context.quantity(coverage.effect, f"{key}.effect", cause, proportion=True),
    )
