"""Change between two years, split into population growth, ageing and rates; and projection to later years."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product
from math import comb

import numpy as np

from dalyflow.burden.annual_burden import Burden, add_up, dalys
from dalyflow.burden.burden_inputs import Inputs, Setup
from dalyflow.burden.burden_tables import summarize
from dalyflow.burden.cause_draws import draw_causes
from dalyflow.burden.cause_totals import causes_and_totals, sum_totals
from dalyflow.burden.comparisons.coverage import coverage_of, in_common, unchanged, without
from dalyflow.burden.comparisons.like_with_like import comparable
from dalyflow.burden.estimates import Estimates, Figures, Rows, frame, labelled
from dalyflow.burden.measure import Measure, add, all_in_group
from dalyflow.burden.strata import ALL_AGES, BOTH, figures_of, strata_of
from dalyflow.core import cells
from dalyflow.core.arrays import Array, Mask, divide
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.core.population import Population, for_years
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables, warning_rows

# Change between two years, and projection to later ones.


def location_trends(years: list[Inputs], setup: Setup) -> Tables:
    """The tables `decomposition`, `projection` and `warnings`."""
    settings = setup.study.trends
    assert settings
    inputs = {own.year: own for own in years if own.population.known.any()}
    if not inputs:
        return {}
    last = max(inputs)
    start, end = settings.between or (min(inputs), last)
    trending = settings.rates == "trending"

    tables, change, warnings = {}, None, []
    if start < end and start in inputs and end in inputs:
        earlier, later = (coverage_of(inputs[year], setup.study) for year in (start, end))
        ends = comparable(inputs[start], later, setup), comparable(inputs[end], earlier, setup)
        measured = ends
        if same := unchanged(inputs[start].vintages, inputs[end].vintages):
            earlier, later = without(earlier, same), without(later, same)
            measured = comparable(inputs[start], later, setup), comparable(inputs[end], earlier, setup)
        tables["decomposition"] = frame(decomposition_rows(ends, measured, setup))
        between = [own for year, own in sorted(inputs.items()) if start < year < end and trending]
        change = [measured[0], *(comparable(own, in_common(earlier, later), setup) for own in between), measured[1]]
        if trending and same:
            text = "its prevalence was measured only once, so it is projected at constant rates. Add another year."
            warnings += [
                Notice(text, location=inputs[last].location, cause=cause)
                for kind, cause in sorted(same)
                if kind == "prevalence"
            ]
    elif settings.between or trending or not settings.project_to:  # only a projection at constant rates needs none
        text = "there are no estimates for two years to compare, so there is no trend. Check `years` and `trends`."
        warnings.append(Notice(text, location=inputs[last].location))

    if change or not trending:
        trend = change if trending else None
        future, faults = future_populations(inputs[last], settings.project_to)
        if future:
            tables["projection"] = frame(
                projection_rows(add_up(draw_causes(inputs[last], setup)), future, trend, setup)
            )
        warnings += faults
        warnings += diverging_ages(trend, setup) if trend and future else []
    return tables | {"warnings": warning_rows(warnings)}


# Split the change between two years into population growth, ageing and rates.


COMPONENTS = ("population_growth", "ageing", "rates")
Ends = tuple[Burden, Burden]


def decomposition_rows(ends: Ends, measured: Ends, setup: Setup) -> Iterator[Rows]:
    """`measured` are the same two years, without the parts that rest on one measurement for both."""
    before, after = ends
    strata = strata_of(after.people, setup)
    for cause in causes_and_totals(setup.study):
        changes = _of_cause(ends, cause)
        if measured is not ends:
            for name, effects in _of_cause(measured, cause).items():
                changes[name] = _with_rates(changes[name], effects["rates"])
        for name, effects in changes.items():
            for component, effect in effects.items():
                yield labelled(
                    _either_way(figures_of(effect, strata)[BOTH, ALL_AGES]),
                    location=after.location,
                    year=after.year,
                    from_year=before.year,
                    cause=cause,
                    measure=name,
                    component=component,
                )


def _of_cause(ends: Ends, cause: str) -> dict[str, dict[str, Measure]]:
    """By measure, then by component."""
    before, after = ends
    changes = {
        name: decompose(before.measures[name][cause], after.measures[name][cause], before.people, after.people)
        for name in ("deaths", "yll", "yld")
    }
    changes["daly"] = {component: add([yll, changes["yld"][component]]) for component, yll in changes["yll"].items()}
    if not after.measures["daly"][cause].has.any():  # the years have different measures
        changes["daly"] = dict.fromkeys(changes["daly"], after.measures["daly"][cause])
    return changes


def _with_rates(effects: dict[str, Measure], rates: Measure) -> dict[str, Measure]:
    """The total is then the sum of what is known."""
    rates = replace(rates, draws=rates.draws * rates.has[..., None])
    total = add([effects["population_growth"], effects["ageing"], rates])
    return effects | {"rates": rates, "total": total}


def _either_way(change: Figures) -> Estimates:
    """One more event might have come in either year."""
    falling = replace(change, draws=-change.draws).estimates()
    return change.estimates()._replace(lower=-falling.upper)


def decompose(before: Measure, after: Measure, people_before: Array, people_after: Array) -> dict[str, Measure]:
    """The COMPONENTS and their `total`, over the cells with data in both years."""
    has = before.has & after.has
    growth, ageing, rates = das_gupta(_factors(before, people_before, has), _factors(after, people_after, has))
    total = Measure(
        draws=growth + ageing + rates,
        has=has,
        whole=before.whole & after.whole,
        veiled=before.veiled | after.veiled,
        flags=before.flags | after.flags,
        counted=before.counted + after.counted,
    )
    effects = zip(COMPONENTS, (growth, ageing, rates), strict=True)
    by_component = {component: replace(total, draws=draws) for component, draws in effects} | {"total": total}
    one_more = np.maximum(before.one_more, after.one_more)
    return by_component | {name: replace(by_component[name], one_more=one_more) for name in ("rates", "total")}


def _factors(measure: Measure, people: Array, has: Mask) -> list[Array]:
    """A cell's count = the size of the population × the cell's share of it × the cell's rate."""
    size = people.sum()
    return [size, (people / size)[..., None], divide(measure.draws * has[..., None], people[..., None])]


def das_gupta(before: Sequence[Array], after: Sequence[Array]) -> list[Array]:
    """Each factor's part in the change of their product, averaged over every order of change (Das Gupta 1993).

    Of n factors, one's part is its change × Σ (the product of the others) / (n·C(n − 1, k)),
    over every way to take k of the others at their later values and the rest at their earlier ones.
    """
    count, effects = len(before), []
    for i in range(count):
        others = [j for j in range(count) if j != i]
        weight: Array | float = 0.0
        for size in range(count):
            for changed in combinations(others, size):
                factors = [after[j] if j in changed else before[j] for j in others]
                weight = weight + np.prod(np.broadcast_arrays(1.0, *factors), axis=0) / (count * comb(count - 1, size))
        effects.append((after[i] - before[i]) * weight)
    return effects


# Project the last year's rates onto the population of later years.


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
