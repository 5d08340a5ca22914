"""Project the last year's rates onto the population of later years."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from dalyflow.burden.accounts import Burden, dalys
from dalyflow.burden.inputs import Inputs
from dalyflow.burden.measure import all_in_group
from dalyflow.burden.rows import Rows
from dalyflow.burden.setup import Setup
from dalyflow.burden.strata import strata_of
from dalyflow.burden.tables import summarize
from dalyflow.burden.totals import causes_and_totals, sum_totals
from dalyflow.core import cells
from dalyflow.core.arrays import Array, divide
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.core.population import Population, for_years
from dalyflow.settings.study import Study

_STEEPEST = 0.1  # a projected rate changes by at most this much a year, on the log scale
_APART = 0.01  # in a year, between the trends of numbers and of standardized rates


Series = list[Burden]
"""One location's years, in order, over the parts that the first and the last both measured."""


def future_populations(last: Inputs, years: list[int]) -> tuple[dict[int, Population], list[Notice]]:
    """Of the years to project to; and a fault for each year that has none, or is not after the `last`."""
    future = for_years(last.population_rows, {year for year in years if year > last.year}, last.population.simulated)
    text = (
        "a year under `trends.project_to` must be after the last estimate, and needs a population. "
        "Add projected figures to a population source."
    )
    return future, [Notice(text, None, last.location, year, left_out=True) for year in years if year not in future]


def projection_rows(last: Burden, future: dict[int, Population], trend: Series | None, setup: Setup) -> Iterator[Rows]:
    """The last year's rates are held, or with a `trend` go on changing as they did there.

    The value continues the change of the means. The mean of the draws would grow with their noise alone.
    """
    listed, central_trend = causes_and_totals(setup.study), list(map(_at_means, trend)) if trend else None

    def rows_of(burden: Burden, year: int, change: Series | None) -> list[Rows]:
        projected = _project(burden, year, future[year], change, setup.study)
        strata = strata_of(projected.people, setup)
        return summarize(projected, strata, listed, ("deaths", "yll", "yld", "daly"), by_age=False).rows

    for year in sorted(future):
        for rows, central in zip(
            rows_of(last, year, trend), rows_of(_at_means(last), year, central_trend), strict=True
        ):
            drawn, value = rows.estimates, central.estimates.value
            estimates = drawn._replace(
                value=value, lower=np.minimum(drawn.lower, value), upper=np.maximum(drawn.upper, value)
            )
            yield Rows(rows.labels, estimates).labelled(location=last.location, year=year)


def _at_means(burden: Burden) -> Burden:
    """With each measure's mean as its only draw."""
    measures = {
        name: {cause: replace(own, draws=own.draws.mean(axis=-1, keepdims=True)) for cause, own in by_cause.items()}
        for name, by_cause in burden.measures.items()
    }
    return replace(burden, measures=measures)


def _project(last: Burden, year: int, population: Population, trend: Series | None, study: Study) -> Burden:
    """Count = the last count × later people / last people × e^(years ahead × yearly change), in each cell."""
    people = cells.by_group(population.people, study.groups)
    known = all_in_group(population.known, study.groups)
    growth = divide(people, last.people)[..., None]
    measures = {}
    for name in ("deaths", "yll", "yld"):
        by_cause = {}
        for cause in study.causes:
            measure = last.measures[name][cause].scaled(growth)
            if trend:
                measure = measure.scaled(np.exp((year - last.year) * yearly_change(trend, name, cause)))
                measure = measure.flagged(trend[-1].measures[name][cause].flags & Flag.shared_part.value)
            measure = replace(measure, has=measure.has & known, whole=measure.whole & known)
            by_cause[cause] = measure.flagged(Flag.projection.value)
        measures[name] = by_cause | sum_totals(by_cause, study)
    measures["daly"] = dalys(measures["yll"], measures["yld"], study)
    return Burden(last.location, year, people, measures)


def diverging_ages(series: Series, setup: Setup) -> Iterator[Notice]:
    """One trend for all ages continues the numbers. Where ages move apart, it does not continue standardized rates."""
    first, last = series[0], series[-1]
    text = "its ages moved apart, but all are projected with one trend. Do not quote its projected rates."
    for cause, name in product(setup.study.causes, ("deaths", "yld")):
        has = first.measures[name][cause].has & last.measures[name][cause].has
        rates = [divide(own.measures[name][cause].draws, own.people[..., None]) for own in (first, last)]
        ratios = [
            divide(np.tensordot(weights * has, rates[0]), np.tensordot(weights * has, rates[1]), 1.0)
            for weights in (last.people, setup.standard.weights)
        ]
        lower, upper = np.quantile(divide(ratios[0], ratios[1], 1.0) ** (1 / (last.year - first.year)), [0.025, 0.975])
        if lower > 1 + _APART or upper < 1 - _APART:
            yield Notice(text, location=last.location, cause=cause)


def yearly_change(series: Series, name: str, cause: str) -> Array:
    """[sex, 1, draw]: the slope b of a log-linear fit to each year's count O on the last year's people.

    As in a Poisson regression, Σ t O / Σ O = Σ t e^(b t) / Σ e^(b t). For two years, b = log(O₂ / O₁) / (t₂ − t₁).
    """
    has = series[0].measures[name][cause].has & series[-1].measures[name][cause].has
    whole = [own for own in series if own.measures[name][cause].has[has].all()]
    rates = np.array([divide(own.measures[name][cause].draws, own.people[..., None]) for own in whole])
    counts = (rates * (series[-1].people * has)[..., None]).sum(axis=2, keepdims=True)
    years = np.array([own.year - series[0].year for own in whole])
    mean_year = divide(np.tensordot(years, counts, 1), counts.sum(axis=0), years.mean())
    slopes = np.linspace(-_STEEPEST, _STEEPEST, 2001)
    weights = np.exp(np.outer(slopes, years))
    return np.interp(mean_year, weights @ years / weights.sum(axis=1), slopes)
