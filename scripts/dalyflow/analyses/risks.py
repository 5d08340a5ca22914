"""Burden attributable to risk factors, and suicide attributable to mental disorders."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dalyflow.burden.annual_burden import Burden, ByCause, add_up
from dalyflow.burden.burden_inputs import Inputs, Setup, require_causes
from dalyflow.burden.cause_draws import CauseDraws, draw_causes
from dalyflow.burden.cause_totals import MAIN_TOTALS, counted_where, members
from dalyflow.burden.estimates import Rows, frame, labelled, ratio
from dalyflow.burden.measure import Measure, add, no_data
from dalyflow.burden.nonfatal.prevalent_cases import prevalence_of
from dalyflow.burden.strata import CRUDE, SEXES, Strata, figures_of, strata_of, stratum_rows
from dalyflow.core.arrays import Array
from dalyflow.core.flags import Flag
from dalyflow.settings.analysis_settings import Risk
from dalyflow.settings.quantities import Entry
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables
from dalyflow.store.columns import Part, joined

ALL_RISKS = "all_risks"
Fractions = dict[str, ByCause]
"""Attributable fractions: by risk, then by cause."""


def location_risks(years: list[Inputs], setup: Setup) -> Tables:
    """The tables `attributable` and `suicide`."""
    study = setup.study
    for risk in study.risks.values():
        require_causes(risk.causes, "risks", study)
    if study.suicide:
        require_causes([*study.suicide.relative_risks, "self_harm"], "suicide", study)
    return joined(
        Part(_year_tables(inputs, setup), {"location": inputs.location, "year": inputs.year}) for inputs in years
    )


def _year_tables(inputs: Inputs, setup: Setup) -> Tables:
    study = setup.study
    drawn = draw_causes(inputs, setup)
    burden, strata = add_up(drawn), strata_of(drawn.people, setup)
    fractions = {
        name: {cause: _risk_fraction(name, risk, cause, drawn) for cause in risk.causes}
        for name, risk in study.risks.items()
    }
    tables = {"attributable": frame(_attributable_rows(fractions, burden, strata, study, MAIN_TOTALS))}
    if study.suicide:
        fractions = {
            disorder: {"self_harm": _suicide_fraction(disorder, relative_risk, drawn)}
            for disorder, relative_risk in study.suicide.relative_risks.items()
        }
        tables["suicide"] = frame(_attributable_rows(fractions, burden, strata, study, totals=()))
    return tables


def attributable_fraction(shares: Array, relative_risks: Array) -> Array:
    """The population attributable fraction, Σ p·(RR − 1) / Σ p·RR, over exposure levels whose shares p sum to 1.

    The levels are on the first axis.
    """
    return (shares * (relative_risks - 1)).sum(axis=0) / (shares * relative_risks).sum(axis=0)


def _risk_fraction(name: str, risk: Risk, cause: str, drawn: CauseDraws) -> Measure:
    """The fraction of one cause that is attributable to one risk, in each sex and age group."""
    context = drawn.context
    context.provisional.clear()  # to learn whether this risk's own entries are provisional
    shares = context.shares({key: level.share for key, level in risk.levels.items()}, f"risks.{name}.share", cause)
    relative_risks = [
        context.quantity(level.relative_risk, f"risks.{name}.{key}.relative_risk", cause, median=True)
        for key, level in risk.levels.items()
    ]
    draws = attributable_fraction(shares, np.array(np.broadcast_arrays(*relative_risks)))
    blank = no_data(len(context.groups), drawn.study.draws)
    everywhere = np.ones_like(blank.has)
    fraction = replace(blank, draws=draws, has=everywhere, whole=everywhere)
    return fraction.flagged(Flag.provisional.value) if context.provisional else fraction


def _suicide_fraction(disorder: str, relative_risk: list[Entry], drawn: CauseDraws) -> Measure:
    """p·(RR − 1) / (1 + p·(RR − 1)) (Levin 1953), where p is the disorder's estimated prevalence, draw by draw."""
    cases = drawn.cases.get(disorder) or no_data(len(drawn.study.groups), drawn.study.draws)
    excess = prevalence_of(cases, drawn.people) * (
        drawn.context.quantity(relative_risk, f"suicide.{disorder}", median=True) - 1
    )
    fraction = replace(cases, draws=excess / (1 + excess))
    if any(entry.provisional for entry in relative_risk):
        return fraction.flagged(Flag.provisional.value)
    return fraction


def _joint_fractions(fractions: Fractions) -> ByCause:
    """1 − Π(1 − fraction) over each cause's risks, which are taken to be independent."""
    fractions_by_cause = defaultdict(list)
    for by_cause in fractions.values():
        for cause, fraction in by_cause.items():
            fractions_by_cause[cause].append(fraction)
    joint = {}
    for cause, parts in fractions_by_cause.items():
        remaining = np.prod(np.broadcast_arrays(*(1 - part.draws for part in parts)), axis=0)
        joint[cause] = replace(add(parts), draws=1 - remaining)
    return joint


def _attributable_rows(
    fractions: Fractions, burden: Burden, strata: Strata, study: Study, totals: tuple[str, ...]
) -> Iterator[Rows]:
    """The rows of each risk, and of all risks jointly, for each measure of its causes and of the `totals`."""
    if len(fractions) > 1:
        fractions = fractions | {ALL_RISKS: _joint_fractions(fractions)}
    for risk, by_cause in fractions.items():
        for measure_name in ("deaths", "yll", "yld", "daly"):
            overall = burden.measures[measure_name]
            attributed = {cause: _attributed(overall[cause], fraction) for cause, fraction in by_cause.items()}
            for total in totals:
                if parts := _attributed_parts(total, measure_name, by_cause, burden, study):
                    attributed[total] = add(parts)
            for cause, measure in attributed.items():
                for rows in _count_and_fraction_rows(measure, overall[cause], strata):
                    yield _flag_protective(rows).labelled(risk=risk, cause=cause, measure=measure_name)


def _attributed(measure: Measure, fraction: Measure) -> Measure:
    attributed = measure.scaled(fraction.draws).flagged(fraction.flags)
    return replace(attributed, has=measure.has & fraction.has, whole=measure.whole & fraction.whole)


def _attributed_parts(total: str, measure_name: str, fractions: ByCause, burden: Burden, study: Study) -> list[Measure]:
    """The attributed counts that add up to a total's. Its YLL and its YLD may come from different causes."""
    components = ("yll", "yld") if measure_name == "daly" else (measure_name,)
    acted_on = [cause for cause in members(total, study) if cause in fractions]
    return [
        _attributed(burden.measures[component][cause].only_in(mask), fractions[cause])
        for component in components
        for cause, mask in counted_where(acted_on, burden.measures[component], study).items()
    ]


def _count_and_fraction_rows(attributed: Measure, overall: Measure, strata: Strata) -> Iterator[Rows]:
    """Rows of numbers and rates, then of fractions: the attributed count over the count from all origins."""
    figures = figures_of(attributed, strata)
    yield stratum_rows(figures, strata)
    age_labels = strata.age_labels[CRUDE]
    yield labelled(
        ratio(figures[:, CRUDE], figures_of(overall, strata)[:, CRUDE]),
        sex=np.repeat(SEXES, len(age_labels)),
        age=np.tile(age_labels, len(SEXES)),
        metric="fraction",
        standard="",
    )


def _flag_protective(rows: Rows) -> Rows:
    """Flag the rows with a negative estimate, where the exposure lowers the burden."""
    estimates = rows.estimates
    flags = np.where(estimates.value < 0, estimates.flags | Flag.protective.value, estimates.flags)
    return Rows(rows.labels, estimates._replace(flags=flags))
