"""QALYs that an intervention gains in a year. They have no comorbidity and no age weights."""

import numpy as np

from dalyflow.analyses.interventions import draw_treatment, intervene
from dalyflow.burden.cause_draws import CauseDraws
from dalyflow.burden.disability import Illness
from dalyflow.burden.totals import counted_where
from dalyflow.core.arrays import Array
from dalyflow.core.errors import StudyError
from dalyflow.settings.analyses import Scenarios


def qalys_gained(name: str, settings: Scenarios, baseline: CauseDraws) -> Array | None:
    """[draw]: healthy utility × YLL averted + the fall in utility lost to illness. None if a cause has no utilities."""
    option = settings.options[name]
    changed = intervene(name, option, baseline).drawn
    study = baseline.study
    gained = np.zeros(study.draws)
    yll = {cause: own.yll for cause, own in baseline.fatal.items()}
    for cause, where in counted_where(option.causes, yll, study).items():
        gained += settings.healthy_utility * (yll[cause].draws - changed.fatal[cause].yll.draws)[where].sum(axis=0)
    years = {cause: own.years for cause, own in baseline.illnesses.items() if option.acts_on_illness}
    for cause, where in counted_where(option.causes, years, study).items():
        if not settings.utilities.get(cause):
            return None
        loss = settings.healthy_utility - _utilities(cause, settings, baseline)
        before = _utility_lost(baseline.illnesses[cause], loss)
        after = _utility_lost(changed.illnesses[cause], loss)
        if option.coverage:
            after = after * draw_treatment(name, option.coverage, cause, baseline.context).disability_left
        gained += (before - after)[where].sum(axis=0)
    return gained


def _utilities(cause: str, settings: Scenarios, drawn: CauseDraws) -> Array:
    """[state, sex, age group, draw]"""
    given, states = settings.utilities[cause], drawn.study.causes[cause].states
    for state in states:
        if state not in given:
            raise StudyError(
                f"config.yaml, scenarios.utilities.{cause}: '{state}' has no utility. Give one for each state."
            )
    utilities = [
        drawn.context.quantity(given[state], f"{cause}.{state}.utility", cause, proportion=True) for state in states
    ]
    return np.array(np.broadcast_arrays(*utilities))


def _utility_lost(illness: Illness, loss: Array) -> Array:
    """[sex, age group, draw]: years × Σ share × loss, over states."""
    return illness.years.draws * (illness.condition.shares * loss).sum(axis=0)
