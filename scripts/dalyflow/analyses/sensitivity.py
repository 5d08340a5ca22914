"""Sensitivity analysis of the main totals of DALYs.

The table `sensitivity` splits each total's variance among the uncertain inputs (the *unknowns*), by regressing the
total's draws on theirs. The table `alternatives` gives the totals under other life tables, standard populations and
value choices.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.burden.annual_burden import Burden, ByCause, add_up
from dalyflow.burden.burden_inputs import Inputs, Setup
from dalyflow.burden.cause_draws import CauseDraws, draw_causes
from dalyflow.burden.cause_totals import MAIN_TOTALS
from dalyflow.burden.estimates import SUPPRESSED, Figures, Rows, frame, labelled
from dalyflow.burden.strata import ALL_AGES, BOTH, STANDARDIZED, Strata, figures_of, strata_of
from dalyflow.core.arrays import Array
from dalyflow.core.draws import summary
from dalyflow.core.flags import as_text
from dalyflow.core.life_years import Valuation
from dalyflow.settings.conventions import LifeTable, Standard
from dalyflow.store.as_rows import Tables
from dalyflow.store.columns import Part, joined
from dalyflow.tabulate.observations import SEPARATOR

RULES_OF_1990 = Valuation(discount_rate=0.03, age_weights=(0.1658, 0.04))  # the value choices of GBD 1990

_SMALLEST_SHARE = 0.002  # of the variance; an unknown that explains less is not listed
_SMALLEST_VARIATION = 1e-9  # draws with a smaller coefficient of variation differ only by rounding
UNEXPLAINED = "interactions and the rest"

Unknowns = dict[str, list[Array]]
"""Each unknown's draws: one array, or several for a set of shares."""


class Driver(NamedTuple):
    """A row of the table `sensitivity`."""

    cause: str
    unknown: str
    variance_share: float
    total: float
    at_low: float
    """The total, with this unknown at the low end of its interval."""
    at_high: float
    flags: str


def location_sensitivity(
    years: list[Inputs], setup: Setup, life_tables: dict[str, LifeTable], standards: dict[str, Standard]
) -> Tables:
    """The tables `sensitivity` and `alternatives`.

    `life_tables` and `standards` hold those that the settings name, and the life table `gbd1990`.
    """
    by_year = []
    for inputs in years:
        drawn = draw_causes(inputs, setup)
        burden = add_up(drawn)
        tables = {
            "sensitivity": pd.DataFrame(drivers(burden, drawn, strata_of(burden.people, setup))),
            "alternatives": frame(_alternative_rows(burden, inputs, setup, life_tables, standards)),
        }
        by_year.append(Part(tables, {"location": inputs.location, "year": inputs.year}))
    return joined(by_year)


def drivers(burden: Burden, drawn: CauseDraws, strata: Strata) -> Iterator[Driver]:
    """The rows of `sensitivity`, for the DALYs of each main total that is published and has an interval."""
    stated = _stated_unknowns(drawn)
    unknowns = stated | _sampling_unknowns(burden, drawn, stated)
    for total in MAIN_TOTALS:
        dalys = figures_of(burden.measures["daly"][total], strata)[BOTH, ALL_AGES]
        if dalys.status < SUPPRESSED and _varies(dalys.draws):
            yield from _drivers_of(total, dalys, unknowns)


def _stated_unknowns(drawn: CauseDraws) -> Unknowns:
    """The settings with an interval that the burden rests on, each as the normal draws of its random stream."""
    names = set(drawn.context.unknowns)
    for prevalence in drawn.inputs.prevalence.values():
        names.update(prevalence.unknowns)
    stated: Unknowns = {}
    for name in sorted(names):
        # The shares of a cause's health states count as one unknown.
        unknown = re.sub(r"\.share\..*", ".shares of its health states", name)
        stated.setdefault(unknown, []).append(drawn.context.streams.normal(name))
    return stated


def _sampling_unknowns(burden: Burden, drawn: CauseDraws, stated: Unknowns) -> Unknowns:
    """What the stated unknowns leave unexplained of each cause's years with illness, and of its YLL."""
    measures = {}
    for cause in drawn.study.causes:
        if cause in drawn.illnesses:
            measures[f"{cause} cases: sampling and undeclared bias"] = drawn.illnesses[cause].years
        measures[f"{cause} deaths: chance{_further_errors(cause, drawn)}"] = burden.measures["yll"][cause]
    unknowns = {}
    for name, measure in measures.items():
        draws = measure.draws.sum(axis=(0, 1))
        if _varies(draws):
            if stated:
                draws = draws - draws.mean() - sum(explained_parts(draws, stated).values())
            unknowns[name] = [draws]
    return unknowns


def _further_errors(cause: str, drawn: CauseDraws) -> str:
    """Name the errors besides chance that the draws of a cause's deaths hold, as in `, redistribution`."""
    flows = drawn.inputs.death_flows
    cause_flows = flows[[cause in causes.split(SEPARATOR) for causes in flows.causes]] if len(flows) else flows
    is_drawn = {
        "redistribution": (cause_flows.log_sd > 0).any(),
        "age split": cause_flows.origin.isin(drawn.inputs.split_deaths.origin).any(),
    }
    return "".join(f", {error}" for error, applies in is_drawn.items() if applies)


def _drivers_of(total: str, dalys: Figures, unknowns: Unknowns) -> Iterator[Driver]:
    """A total's rows, largest first. A share is the variance of an unknown's part over the sum for all parts."""
    mean = dalys.draws.mean()
    parts = _main_parts(dalys.draws, unknowns)
    variance = sum(part.var() for part in parts.values())
    for name in sorted(parts, key=lambda name: -parts[name].var()):
        part = parts[name]
        _, low, high = summary(part)
        unknown_draws = unknowns.get(name, [])
        if len(unknown_draws) == 1 and part @ unknown_draws[0] < 0:  # the total falls as this unknown rises
            low, high = high, low
        share = part.var() / variance
        yield Driver(total, name, share, mean, float(mean + low), float(mean + high), as_text(int(dalys.flags)))


def _main_parts(total: Array, unknowns: Unknowns) -> dict[str, Array]:
    """The part [draw] of a total that each unknown explains. Small parts are added to the unexplained rest."""
    parts = explained_parts(total, unknowns)
    rest = total - total.mean() - sum(parts.values())
    variance = sum(part.var() for part in (*parts.values(), rest))
    large = {}
    for name, part in parts.items():
        if part.var() < _SMALLEST_SHARE * variance:
            rest = rest + part
        else:
            large[name] = part
    return large | {UNEXPLAINED: rest}


def explained_parts(total: Array, unknowns: Unknowns) -> dict[str, Array]:
    """The part [draw] of a total that each unknown explains: b·x, in the regression total − mean = Σ b·x + rest."""
    if not unknowns:
        return {}
    columns = np.array([draws - draws.mean() for group in unknowns.values() for draws in group])
    columns /= columns.std(axis=1, keepdims=True) + 1e-300
    slopes, *_ = np.linalg.lstsq(columns @ columns.T, columns @ (total - total.mean()))
    ends = np.cumsum([len(group) for group in unknowns.values()])
    parts = np.split(slopes[:, None] * columns, ends[:-1])
    return {name: part.sum(axis=0) for name, part in zip(unknowns, parts, strict=True)}


def _varies(draws: Array) -> bool:
    return bool(draws.std() > _SMALLEST_VARIATION * draws.mean())


def _alternative_rows(
    burden: Burden, inputs: Inputs, setup: Setup, life_tables: dict[str, LifeTable], standards: dict[str, Standard]
) -> Iterator[Rows]:
    """The main totals as published, with each other life table and standard, and under the rules of GBD 1990."""
    settings = setup.study.sensitivity
    assert settings
    published, strata = burden.measures["daly"], strata_of(burden.people, setup)
    yield from _headline_rows("as published", published, strata)
    for name in dict.fromkeys(settings.life_tables):
        other_dalys = add_up(draw_causes(inputs, replace(setup, life_table=life_tables[name]))).measures["daly"]
        yield from _headline_rows(f"life table {name}", other_dalys, strata)
    for name in dict.fromkeys(settings.standards):
        other_strata = strata_of(burden.people, replace(setup, standard=standards[name]))
        yield from _headline_rows(f"standard {name}", published, other_strata)
    as_in_1990 = add_up(draw_causes(inputs, replace(setup, life_table=life_tables["gbd1990"]), RULES_OF_1990))
    yield from _headline_rows("1990 value choices", as_in_1990.measures["daly"], strata)


def _headline_rows(alternative: str, by_total: ByCause, strata: Strata) -> Iterator[Rows]:
    """Each total's DALYs for both sexes: the number, and the age-standardized rate."""
    for total in MAIN_TOTALS:
        figures = figures_of(by_total[total], strata)
        for metric, age in (("number", ALL_AGES), ("rate", STANDARDIZED)):
            yield labelled(figures[BOTH, age].estimates(), cause=total, alternative=alternative, metric=metric)
