"""Inequality between locations, ranked by a covariate from the best off to the worst.

Each location stands at the middle x of its cumulative share w of the people, and its standardized rate r is regressed
on that place (Mackenbach and Kunst, Soc Sci Med 1997):

    SII = Σ w (x − ½) r / Σ w (x − ½)²        RII = (Σ w r + SII / 2) / (Σ w r − SII / 2)

The attributable fraction is the share of the burden above what the best-off fifth's rates by sex and age would give.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.burden.annual_burden import MEASURES, Burden
from dalyflow.burden.burden_inputs import Inputs, Setup
from dalyflow.burden.burden_tables import overalls
from dalyflow.burden.cause_totals import causes_and_totals
from dalyflow.burden.comparisons import coverage
from dalyflow.burden.comparisons.coverage import Coverage
from dalyflow.burden.comparisons.location_sums import Map, Outline, YearsOf, added, batches, burden_within, outline_of
from dalyflow.burden.estimates import PARTIAL, Estimates, Figures, Rows, each_pair, frame, labelled, stacked
from dalyflow.burden.strata import BOTH, SEXES, SEXES_HELD, strata_of
from dalyflow.core.arrays import Array, divide

_BEST_OFF = 0.2


class Weights(NamedTuple):
    """What one location's figures count for. The first two are [published sex]."""

    in_mean: Array
    in_slope: Array
    in_best_off: Array


class _Sums(NamedTuple):
    mean: Array
    slope: Array
    """Both are [(measure, cause), published sex, draw]."""
    everyone: Burden
    best_off: Burden


def weights_of(people: Array, covariate: Array) -> Weights:
    """[location, ...], from people [location, published sex]. Locations that tie share one place."""
    shares = divide(people, people.sum(axis=0))
    before, tied = (covariate[:, None] > covariate) @ shares, (covariate[:, None] == covariate) @ shares
    place = before + tied / 2 - 0.5
    in_fifth = np.clip(divide(_BEST_OFF - before[:, BOTH], tied[:, BOTH]), 0, 1)
    return Weights(shares, divide(shares * place, (shares * place**2).sum(axis=0), np.nan), in_fifth)


def inequality_table(
    locations: list[str], years_of: YearsOf, covariate: Callable[[str, int], float], setup: Setup, each: Map
) -> pd.DataFrame:
    """Over the locations that have any estimate in a year, and the parts that all of those have."""
    outlines: dict[int, dict[str, Outline]] = defaultdict(dict)
    for own in each(lambda name: [(name, one.year, outline_of(one, setup)) for one in years_of(name)], locations):
        for name, year, outline in own:
            outlines[year] |= {name: outline} if outline.coverage else {}
    plans = {year: _plan(year, own, covariate, setup) for year, own in outlines.items() if len(own) > 1}

    def of_batch(names: list[str]) -> dict[int, _Sums]:
        sums: dict[int, _Sums] = {}
        for inputs in (own for name in names for own in years_of(name) if own.year in plans):
            shared, weights = plans[inputs.year]
            if inputs.location in weights:
                own = _of_location(inputs, shared, weights[inputs.location], setup)
                sums[inputs.year] = _added(sums.get(inputs.year), own, setup)
        return sums

    sums: dict[int, _Sums] = {}
    for found in each(of_batch, list(batches(locations))):
        sums |= {year: _added(sums.get(year), own, setup) for year, own in found.items()}
    return frame(
        rows.labelled(year=year)
        for year in sorted(sums)
        for rows in _rows(sums[year], len(outlines[year]) == len(locations), setup)
    )


def _plan(
    year: int, outlines: dict[str, Outline], covariate: Callable[[str, int], float], setup: Setup
) -> tuple[Coverage, dict[str, Weights]]:
    assert setup.study.inequality
    people = np.array(
        [SEXES_HELD @ own.people[:, setup.study.age_groups[0] :].sum(axis=1) for own in outlines.values()]
    )
    sign = 1 if setup.study.inequality.best_off == "lowest" else -1
    weights = weights_of(people, sign * np.array([covariate(name, year) for name in outlines]))
    by_name = dict(zip(outlines, map(Weights._make, zip(*weights, strict=True)), strict=True))
    return coverage.in_common(*(own.coverage for own in outlines.values())), by_name


def _keys(setup: Setup) -> list[tuple[str, str]]:
    return [(name, cause) for cause in causes_and_totals(setup.study) for name in MEASURES]


def _figures(burden: Burden, setup: Setup) -> tuple[Figures, Figures]:
    """[(measure, cause), published sex]: the numbers, and the standardized rates."""
    overall = overalls(burden, strata_of(burden.people, setup), causes_and_totals(setup.study))
    numbers, rates = zip(*(overall[key] for key in _keys(setup)), strict=True)
    return stacked(list(numbers)), stacked(list(rates))


def _of_location(inputs: Inputs, shared: Coverage, weights: Weights, setup: Setup) -> _Sums:
    burden, part = burden_within(inputs, shared, setup), float(weights.in_best_off)
    _, rates = _figures(burden, setup)
    measures = {
        name: {cause: own.scaled(part) for cause, own in by_cause.items()}
        for name, by_cause in burden.measures.items()
        if name in MEASURES
    }
    best_off = replace(burden, people=part * burden.people, measures=measures)
    return _Sums(rates.draws * weights.in_mean[:, None], rates.draws * weights.in_slope[:, None], burden, best_off)


def _added(first: _Sums | None, second: _Sums, setup: Setup) -> _Sums:
    if first is None:
        return second
    listed = causes_and_totals(setup.study)
    burdens = added(first.everyone, second.everyone, listed), added(first.best_off, second.best_off, listed)
    return _Sums(first.mean + second.mean, first.slope + second.slope, *burdens)


def _rows(sums: _Sums, has_all: bool, setup: Setup) -> Iterator[Rows]:
    growth = divide(sums.everyone.people, sums.best_off.people)[..., None]
    measures = {
        name: {cause: own.scaled(growth) for cause, own in by_cause.items()}
        for name, by_cause in sums.best_off.measures.items()
    }
    observed, rates = _figures(sums.everyone, setup)
    expected, _ = _figures(replace(sums.everyone, measures=measures), setup)
    status = np.maximum(rates.status, 0 if has_all else PARTIAL)

    def estimates(formula: Callable[[Array, Array], Array], first: Array, second: Array) -> Estimates:
        """Its value is that of the means."""
        return Figures(formula(first, second), status, rates.flags).estimates(formula(first.mean(-1), second.mean(-1)))

    found = {
        "sii": estimates(lambda _, slope: slope, sums.mean, sums.slope),
        "rii": estimates(_relative_index, sums.mean, sums.slope),
        "attributable_fraction": estimates(
            lambda seen, least: 1 - divide(least, seen, np.nan), observed.draws, expected.draws
        ),
    }
    for indicator, own in found.items():
        yield labelled(own, indicator=indicator, **each_pair(_keys(setup), SEXES))


def _relative_index(mean: Array, slope: Array) -> Array:
    """It has no meaning if the line does not stay above zero."""
    best, worst = mean - slope / 2, mean + slope / 2
    return np.where((best > 0) & (worst > 0), divide(worst, best), np.nan)
