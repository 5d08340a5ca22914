"""Compare interventions with the baseline, in a population and for one person.

`location_scenarios` gives the DALYs averted, the QALYs gained and the cost of each option, draw by draw. The same year
recurs over the horizon. `course_table` gives the QALYs and DALYs of one person's possible courses of illness.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from dalyflow.analyses.cost_effectiveness import Outcome, indicators, verdict
from dalyflow.analyses.interventions import intervene, qalys_gained
from dalyflow.burden.annual_burden import Burden, add_up
from dalyflow.burden.burden_inputs import Inputs, Setup, require_causes
from dalyflow.burden.cause_draws import draw_causes, valuation_of
from dalyflow.burden.cause_totals import counted_where
from dalyflow.burden.estimates import COMPLETE, NO_DATA, PARTIAL, Figures, Rows, frame, labelled
from dalyflow.burden.measure import add
from dalyflow.burden.strata import ALL_AGES, BOTH, figures_of, strata_of
from dalyflow.core.arrays import Array
from dalyflow.core.errors import StudyError
from dalyflow.core.flags import NONE, Flag
from dalyflow.core.life_years import Valuation
from dalyflow.settings.analysis_settings import Courses, Option, Scenarios
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables

_WEIGHT_OF_DEATH = 1
_ROUNDING_OF_PRODUCT = 1e-12  # a product of two differences that is closer to zero than this is a tie
_ROUNDING_OF_YEARS = 1e-9  # phases may add up to this share more than `ideal_years`


def location_scenarios(years: list[Inputs], setup: Setup) -> Tables:
    """The table `scenarios`."""
    settings = setup.study.scenarios
    if settings is None or not settings.options:
        return {}
    for option in settings.options.values():
        require_causes(option.causes, "scenarios", setup.study)
    return {"scenarios": frame(rows for inputs in years for rows in _year_rows(inputs, settings, setup))}


def _year_rows(inputs: Inputs, settings: Scenarios, setup: Setup) -> Iterator[Rows]:
    outcomes = _outcomes(inputs, settings, setup)
    for name, outcome in outcomes.items():
        for indicator, estimates in indicators(outcome, settings.threshold).items():
            rows = labelled(estimates, scenario=name, indicator=indicator, verdict=verdict(name, outcomes))
            yield rows.labelled(location=inputs.location, year=inputs.year)


def _outcomes(inputs: Inputs, settings: Scenarios, setup: Setup) -> dict[str, Outcome]:
    """DALYs averted are the baseline's less the scenario's over all causes, so comorbidity is allowed for."""
    valuation = _health_valuation(setup.study)
    drawn = unweighted = draw_causes(inputs, setup, valuation)
    if valuation.age_weights:  # QALYs never have them
        unweighted = draw_causes(inputs, setup, replace(valuation, age_weights=None))
    before = add_up(drawn)
    baseline, strata = before.measures["daly"], strata_of(drawn.people, setup)
    health_years = _discounted_years(valuation.discount_rate, settings.horizon_years)
    cost_years = _discounted_years(settings.cost_discount_rate, settings.horizon_years)
    outcomes = {}
    for name, option in settings.options.items():
        for causes in (drawn, unweighted):
            causes.context.provisional.clear()  # to learn whether this option's own entries are provisional
        intervention, qalys = intervene(name, option, drawn), qalys_gained(name, settings, unweighted)
        flags = Flag.provisional if drawn.context.provisional or unweighted.context.provisional else NONE
        averted = _averted(before, add_up(intervention.drawn), option.causes, setup.study)
        # What is known of the result is what is known of the causes acted on.
        acted_on = figures_of(add([baseline[cause] for cause in option.causes]), strata)[BOTH, ALL_AGES]
        status = np.maximum(acted_on.status, _status_of_targets(option, before))
        template = replace(acted_on, draws=np.full(setup.study.draws, np.nan), status=status, one_more=0.0)
        template = replace(template, flags=template.flags | flags.value)
        outcomes[name] = Outcome(
            dalys_averted=_over_horizon(averted, health_years, template),
            qalys_gained=_over_horizon(qalys, health_years, template),
            cost=_over_horizon(intervention.cost, cost_years, template),
        )
    return outcomes


def _status_of_targets(option: Option, before: Burden) -> int:
    """Whether the YLL and YLD that the option acts on have data: all of them, some or none."""
    measures = []
    if option.deaths:
        measures.append("yll")
    if option.acts_on_illness:
        measures.append("yld")
    has_data = [before.measures[name][cause].has.any() for name in measures for cause in option.causes]
    if all(has_data):
        return COMPLETE
    return PARTIAL if any(has_data) else NO_DATA


def _averted(before: Burden, after: Burden, acted_on: list[str], study: Study) -> Array:
    """[draw]: the DALYs averted in a year. A cause that is acted on counts even where another one includes it."""
    averted = np.zeros(study.draws)
    for name in ("yll", "yld"):
        old, new = before.measures[name], after.measures[name]
        counted = counted_where(study.causes, old, study)
        others = {cause: mask for cause, mask in counted.items() if cause not in acted_on}
        for cause, mask in (counted_where(acted_on, old, study) | others).items():
            averted += (old[cause].draws - new[cause].draws)[mask].sum(axis=0)
    return averted


def _discounted_years(rate: float, horizon: int) -> float:
    """Σ e^(−rate·t), for t from 0 to horizon − 1."""
    return np.exp(-rate * np.arange(horizon)).sum()


def _over_horizon(yearly: Array | None, years: float, template: Figures) -> Figures:
    """A yearly figure over the horizon, with the status and flags of `template`. With no figure, that stays NaN."""
    return template if yearly is None else replace(template, draws=yearly * years)


def course_table(study: Study) -> pd.DataFrame:
    """Each course against the first, which is the baseline. Empty if the study has no courses."""
    if study.scenarios is None or study.scenarios.courses is None:
        return pd.DataFrame()
    courses, valuation = study.scenarios.courses, _health_valuation(study)
    rows = [(name, *_qalys_and_dalys(name, courses, valuation)) for name in courses.options]
    table = pd.DataFrame(rows, columns=["course", "qalys", "dalys"])
    baseline = table.iloc[0]
    gained = (table.qalys - baseline.qalys).to_numpy()
    averted = (baseline.dalys - table.dalys).to_numpy()
    # [course, course]: QALYs prefer one of the two, and DALYs the other.
    rankings_differ = (gained[:, None] - gained) * (averted[:, None] - averted) < -_ROUNDING_OF_PRODUCT
    return table.assign(qalys_gained=gained, dalys_averted=averted, ranked_differently=rankings_differ.any(axis=1))


def _qalys_and_dalys(name: str, courses: Courses, valuation: Valuation) -> tuple[float, float]:
    """QALYs = Σ years × utility. DALYs = Σ years × weight, with the years from death to `ideal_years` as a last phase.

    All years are discounted to the start. Only DALYs are weighted by age.
    """
    phases = courses.options[name]
    ends = np.cumsum([0, *(phase.years for phase in phases)])
    if ends[-1] > courses.ideal_years * (1 + _ROUNDING_OF_YEARS):
        raise StudyError(f"config.yaml, scenarios.courses: '{name}' lasts longer than `ideal_years`. Raise that.")
    weighted_years = np.diff(valuation.years(courses.age, [*ends, courses.ideal_years]))
    plain_years = np.diff(replace(valuation, age_weights=None).years(0, ends))
    utilities = [np.nan if phase.utility is None else phase.utility for phase in phases]
    weights = [*(phase.weight for phase in phases), _WEIGHT_OF_DEATH]
    return float(plain_years @ utilities), float(weighted_years @ weights)


def _health_valuation(study: Study) -> Valuation:
    """The study's discount rate and age weights, but with the scenarios' discount rate if they state one."""
    valuation = valuation_of(study)
    if study.scenarios and study.scenarios.health_discount_rate is not None:
        return replace(valuation, discount_rate=study.scenarios.health_discount_rate)
    return valuation
