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


def location_trends(years: list[Inputs], setup: Setup) -> Tables:
    """The tables `decomposition`, `projection` and `warnings`."""
    settings = setup.study.trends
    assert settings
    inputs = {year_inputs.year: year_inputs for year_inputs in years if year_inputs.population.known.any()}
    if not inputs:
        return {}
    last = inputs[max(inputs)]
    start, end = settings.between or (min(inputs), max(inputs))
    trending = settings.rates == "trending"

    tables, warnings = {}, []
    trend: Series | None = None
    if start < end and start in inputs and end in inputs:
        earlier, later = (coverage_of(inputs[year], setup.study) for year in (start, end))
        ends = comparable(inputs[start], later, setup), comparable(inputs[end], earlier, setup)
        measured = ends
        # A part that rests on the same measurement in both years says nothing of a change in rates.
        if measured_once := unchanged(inputs[start].vintages, inputs[end].vintages):
            earlier, later = without(earlier, measured_once), without(later, measured_once)
            measured = comparable(inputs[start], later, setup), comparable(inputs[end], earlier, setup)
        tables["decomposition"] = frame(decomposition_rows(ends, measured, setup))
        if trending:
            between = [inputs[year] for year in sorted(inputs) if start < year < end]
            middle = [comparable(year_inputs, in_common(earlier, later), setup) for year_inputs in between]
            trend = [measured[0], *middle, measured[1]]
            warnings += [
                Notice("not_estimated", _MEASURED_ONCE, location=last.location, cause=cause)
                for kind, cause in sorted(measured_once)
                if kind == "prevalence"
            ]
    elif settings.between or trending or not settings.project_to:  # a projection at constant rates needs only one year
        warnings.append(Notice("not_estimated", _NO_TREND, location=last.location))

    if trend or not trending:
        future, faults = future_populations(last, settings.project_to)
        warnings += faults
        if future:
            tables["projection"] = frame(projection_rows(add_up(draw_causes(last, setup)), future, trend, setup))
            if trend:
                warnings += _divergence_warnings(trend, setup)
    return tables | {"warnings": warning_rows(warnings)}


_MEASURED_ONCE = "its prevalence was measured only once, so it is projected at constant rates. Add another year."
_NO_TREND = "there are no estimates for two years to compare, so there is no trend. Check `years` and `trends`."
COMPONENTS = ("population_growth", "ageing", "rates")
_STEEPEST_TREND = 0.1  # a projected rate changes by at most this much a year, on the log scale
_SLOPES_TRIED = 2001  # the size of the grid on which a trend's slope is solved for
_LARGEST_DIVERGENCE = 0.01  # a year, between the trends of numbers and of standardized rates, before a warning

Ends = tuple[Burden, Burden]
"""The burden in the first and in the last year of a comparison."""
Series = list[Burden]
"""One location's years, in order, over the parts that the first and the last both measured."""


def decomposition_rows(ends: Ends, measured: Ends, setup: Setup) -> Iterator[Rows]:
    """The rows of `decomposition`.

    The effect of rates comes from `measured`: the same two years, without the parts that rest on one measurement for
    both.
    """
    before, after = ends
    strata = strata_of(after.people, setup)
    for cause in causes_and_totals(setup.study):
        changes = _cause_changes(ends, cause)
        if measured is not ends:
            for name, effects in _cause_changes(measured, cause).items():
                changes[name] = _with_rates(changes[name], effects["rates"])
        for name, effects in changes.items():
            for component, effect in effects.items():
                yield labelled(
                    _two_sided_estimates(figures_of(effect, strata)[BOTH, ALL_AGES]),
                    location=after.location,
                    year=after.year,
                    from_year=before.year,
                    cause=cause,
                    measure=name,
                    component=component,
                )


def _cause_changes(ends: Ends, cause: str) -> dict[str, dict[str, Measure]]:
    """One cause's change, by measure and then by component."""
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
    """Replace the effect of rates, and make the total the sum of the effects that are known."""
    rates = replace(rates, draws=rates.draws * rates.has[..., None])
    total = add([effects["population_growth"], effects["ageing"], rates])
    return effects | {"rates": rates, "total": total}


def _two_sided_estimates(change: Figures) -> Estimates:
    """Estimates of a change whose interval allows for one more event at both ends, as either year may have it."""
    falling = replace(change, draws=-change.draws).estimates()
    return change.estimates()._replace(lower=-falling.upper)


def decompose(before: Measure, after: Measure, people_before: Array, people_after: Array) -> dict[str, Measure]:
    """The COMPONENTS and their `total`, over the cells with data in both years."""
    in_both = before.has & after.has
    growth, ageing, rates = das_gupta(_factors(before, people_before, in_both), _factors(after, people_after, in_both))
    total = Measure(
        draws=growth + ageing + rates,
        has=in_both,
        whole=before.whole & after.whole,
        suppressed=before.suppressed | after.suppressed,
        flags=before.flags | after.flags,
        counted=before.counted + after.counted,
    )
    effects = zip(COMPONENTS, (growth, ageing, rates), strict=True)
    by_component = {component: replace(total, draws=draws) for component, draws in effects} | {"total": total}
    one_more = np.maximum(before.one_more, after.one_more)
    return by_component | {name: replace(by_component[name], one_more=one_more) for name in ("rates", "total")}


def _factors(measure: Measure, people: Array, in_both: Mask) -> list[Array]:
    """A cell's count = the size of the population × the cell's share of it × the cell's rate."""
    size = people.sum()
    return [size, (people / size)[..., None], divide(measure.draws * in_both[..., None], people[..., None])]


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


def future_populations(last: Inputs, years: list[int]) -> tuple[dict[int, Population], list[Notice]]:
    """The population of each year to project to, and a fault for each year that has none or is not after `last`."""
    future = for_years(last.population_rows, {year for year in years if year > last.year}, last.population.simulated)
    text = (
        "a year under `trends.project_to` must be after the last estimate, and needs a population. "
        "Add projected figures to a population source."
    )
    return future, [
        Notice("not_estimated", text, None, last.location, year, left_out=True) for year in years if year not in future
    ]


def projection_rows(last: Burden, future: dict[int, Population], trend: Series | None, setup: Setup) -> Iterator[Rows]:
    """The rows of `projection`. The last year's rates stay constant, or go on changing as they did in `trend`.

    The central value is projected from the means. The mean of the projected draws would be biased upwards by their
    noise.
    """
    causes, central_trend = causes_and_totals(setup.study), list(map(_at_means, trend)) if trend else None

    def rows_of(burden: Burden, year: int, change: Series | None) -> list[Rows]:
        projected = _project(burden, year, future[year], change, setup.study)
        strata = strata_of(projected.people, setup)
        return summarize(projected, strata, causes, ("deaths", "yll", "yld", "daly"), by_age=False).rows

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
    """The burden with each measure's mean as its only draw."""
    measures = {
        name: {
            cause: replace(measure, draws=measure.draws.mean(axis=-1, keepdims=True))
            for cause, measure in by_cause.items()
        }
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


def _divergence_warnings(series: Series, setup: Setup) -> Iterator[Notice]:
    """Warn of each cause whose age groups had different trends.

    One trend for all ages continues the numbers, but where ages diverge it does not continue the standardized rates.
    """
    first, last = series[0], series[-1]
    text = "its ages moved apart, but all are projected with one trend. Do not quote its projected rates."
    for cause, name in product(setup.study.causes, ("deaths", "yld")):
        in_both = first.measures[name][cause].has & last.measures[name][cause].has
        rates = [divide(burden.measures[name][cause].draws, burden.people[..., None]) for burden in (first, last)]
        ratios = [
            divide(np.tensordot(weights * in_both, rates[0]), np.tensordot(weights * in_both, rates[1]), 1.0)
            for weights in (last.people, setup.standard.weights)
        ]
        lower, upper = np.quantile(divide(ratios[0], ratios[1], 1.0) ** (1 / (last.year - first.year)), [0.025, 0.975])
        if lower > 1 + _LARGEST_DIVERGENCE or upper < 1 - _LARGEST_DIVERGENCE:
            yield Notice("not_estimated", text, location=last.location, cause=cause)


def yearly_change(series: Series, name: str, cause: str) -> Array:
    """[sex, 1, draw]: the slope b of a log-linear fit to each year's count O on the last year's people.

    As in a Poisson regression, Σ t O / Σ O = Σ t e^(b t) / Σ e^(b t). For two years, b = log(O₂ / O₁) / (t₂ − t₁).
    """
    in_both = series[0].measures[name][cause].has & series[-1].measures[name][cause].has
    complete_years = [burden for burden in series if burden.measures[name][cause].has[in_both].all()]
    rates = np.array(
        [divide(burden.measures[name][cause].draws, burden.people[..., None]) for burden in complete_years]
    )
    counts = (rates * (series[-1].people * in_both)[..., None]).sum(axis=2, keepdims=True)
    years = np.array([burden.year - series[0].year for burden in complete_years])
    mean_year = divide(np.tensordot(years, counts, 1), counts.sum(axis=0), years.mean())
    slopes = np.linspace(-_STEEPEST_TREND, _STEEPEST_TREND, _SLOPES_TRIED)
    weights = np.exp(np.outer(slopes, years))
    return np.interp(mean_year, weights @ years / weights.sum(axis=1), slopes)
