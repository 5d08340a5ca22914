"""Inequality between locations, ranked by a covariate from the best off to the worst.

For the slope and relative indices of inequality (SII, RII), each location's standardized rate r is regressed on its
ridit x, the midpoint of its cumulative share w of the people (Mackenbach and Kunst, Soc Sci Med 1997):

    SII = Σ w (x − ½) r / Σ w (x − ½)²        RII = (Σ w r + SII / 2) / (Σ w r − SII / 2)

The attributable fraction is the share of the burden above what the best-off fifth's rates by sex and age would give.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.burden.annual_burden import MEASURES, Burden
from dalyflow.burden.burden_inputs import Inputs, Setup
from dalyflow.burden.burden_tables import all_ages_figures, measure_cause_pairs
from dalyflow.burden.cause_totals import causes_and_totals
from dalyflow.burden.comparisons import coverage
from dalyflow.burden.comparisons.coverage import Coverage
from dalyflow.burden.comparisons.location_sums import (
    DataExtent,
    LoadInputs,
    Map,
    add_burdens,
    batches,
    burden_within,
    extent_of,
)
from dalyflow.burden.estimates import PARTIAL, Estimates, Figures, Rows, frame, labelled, measure_cause_labels, stacked
from dalyflow.burden.strata import BOTH, SEXES, SEXES_INCLUDED, strata_of
from dalyflow.core.arrays import Array, divide

_BEST_OFF = 0.2  # the share of the people whose rates are the reference of the attributable fraction


class _Weights(NamedTuple):
    """One location's weights in the mean rate and in the slope [published sex], and its share in the best-off fifth."""

    in_mean: Array
    in_slope: Array
    in_best_off: Array


class _Sums(NamedTuple):
    """The weighted sums over locations, or one location's terms in them."""

    mean: Array
    slope: Array
    """Both are [(measure, cause), published sex, draw]."""
    everyone: Burden
    best_off: Burden


def inequality_table(
    locations: list[str], inputs_of: LoadInputs, covariate: Callable[[str, int], float], setup: Setup, map_over: Map
) -> pd.DataFrame:
    """Rows of inequality.csv, over the locations with any estimate in a year and the pieces that all of those have."""

    def extents_at(location: str) -> list[tuple[str, int, DataExtent]]:
        return [(location, inputs.year, extent_of(inputs, setup)) for inputs in inputs_of(location)]

    extents: dict[int, dict[str, DataExtent]] = defaultdict(dict)
    for location_years in map_over(extents_at, locations):
        for location, year, extent in location_years:
            if extent.coverage:
                extents[year][location] = extent
    plans = {
        year: _coverage_and_weights(year, by_location, covariate, setup)
        for year, by_location in extents.items()
        if len(by_location) > 1
    }

    def sum_batch(batch: list[str]) -> dict[int, _Sums]:
        sums: dict[int, _Sums] = {}
        for inputs in chain.from_iterable(map(inputs_of, batch)):
            if inputs.year not in plans:
                continue
            shared, weights = plans[inputs.year]
            if inputs.location in weights:
                terms = _terms_of_location(inputs, shared, weights[inputs.location], setup)
                sums[inputs.year] = _add_sums(sums.get(inputs.year), terms, setup)
        return sums

    sums: dict[int, _Sums] = {}
    for batch_sums in map_over(sum_batch, list(batches(locations))):
        sums |= {year: _add_sums(sums.get(year), terms, setup) for year, terms in batch_sums.items()}
    return frame(
        rows.labelled(year=year)
        for year in sorted(sums)
        for rows in _index_rows(sums[year], len(extents[year]) == len(locations), setup)
    )


def _coverage_and_weights(
    year: int, extents: dict[str, DataExtent], covariate: Callable[[str, int], float], setup: Setup
) -> tuple[Coverage, dict[str, _Weights]]:
    """The pieces that all locations have in one year, and each location's weights."""
    assert setup.study.inequality
    people = np.array(
        [SEXES_INCLUDED @ extent.people[:, setup.study.age_groups[0] :].sum(axis=1) for extent in extents.values()]
    )
    sign = 1 if setup.study.inequality.best_off == "lowest" else -1
    weights = _weights_of(people, sign * np.array([covariate(name, year) for name in extents]))
    by_name = dict(zip(extents, map(_Weights._make, zip(*weights, strict=True)), strict=True))
    return coverage.in_common(*(extent.coverage for extent in extents.values())), by_name


def _weights_of(people: Array, covariate: Array) -> _Weights:
    """Weights [location, ...], from people [location, published sex]. Locations that tie have the same ridit."""
    shares = divide(people, people.sum(axis=0))
    before, tied = (covariate[:, None] > covariate) @ shares, (covariate[:, None] == covariate) @ shares
    centred_ridit = before + tied / 2 - 0.5
    in_fifth = np.clip(divide(_BEST_OFF - before[:, BOTH], tied[:, BOTH]), 0, 1)
    return _Weights(shares, divide(shares * centred_ridit, (shares * centred_ridit**2).sum(axis=0), np.nan), in_fifth)


def _terms_of_location(inputs: Inputs, shared: Coverage, weights: _Weights, setup: Setup) -> _Sums:
    burden, best_off_share = burden_within(inputs, shared, setup), float(weights.in_best_off)
    _, rates = _figures(burden, setup)
    measures = {
        name: {cause: measure.scaled(best_off_share) for cause, measure in by_cause.items()}
        for name, by_cause in burden.measures.items()
        if name in MEASURES
    }
    best_off = replace(burden, people=best_off_share * burden.people, measures=measures)
    return _Sums(rates.draws * weights.in_mean[:, None], rates.draws * weights.in_slope[:, None], burden, best_off)


def _add_sums(first: _Sums | None, second: _Sums, setup: Setup) -> _Sums:
    if first is None:
        return second
    causes = causes_and_totals(setup.study)
    burdens = add_burdens(first.everyone, second.everyone, causes), add_burdens(first.best_off, second.best_off, causes)
    return _Sums(first.mean + second.mean, first.slope + second.slope, *burdens)


def _index_rows(sums: _Sums, has_all_locations: bool, setup: Setup) -> Iterator[Rows]:
    to_everyone = divide(sums.everyone.people, sums.best_off.people)[..., None]
    measures = {
        name: {cause: measure.scaled(to_everyone) for cause, measure in by_cause.items()}
        for name, by_cause in sums.best_off.measures.items()
    }
    observed, rates = _figures(sums.everyone, setup)
    expected, _ = _figures(replace(sums.everyone, measures=measures), setup)
    status = np.maximum(rates.status, 0 if has_all_locations else PARTIAL)

    def estimates(formula: Callable[[Array, Array], Array], first: Array, second: Array) -> Estimates:
        """The value is the formula at the means, and the interval is that of the draws."""
        return Figures(formula(first, second), status, rates.flags).estimates(formula(first.mean(-1), second.mean(-1)))

    indices = {
        "sii": estimates(lambda _, slope: slope, sums.mean, sums.slope),
        "rii": estimates(_relative_index, sums.mean, sums.slope),
        "attributable_fraction": estimates(
            lambda actual, at_best_off_rates: 1 - divide(at_best_off_rates, actual, np.nan),
            observed.draws,
            expected.draws,
        ),
    }
    for indicator, index in indices.items():
        yield labelled(index, indicator=indicator, **measure_cause_labels(_keys(setup), SEXES))


def _relative_index(mean: Array, slope: Array) -> Array:
    """The RII: the fitted rate of the worst off over that of the best off. It is NaN unless both are above zero."""
    best, worst = mean - slope / 2, mean + slope / 2
    return np.where((best > 0) & (worst > 0), divide(worst, best), np.nan)


def _keys(setup: Setup) -> list[tuple[str, str]]:
    return measure_cause_pairs(causes_and_totals(setup.study))


def _figures(burden: Burden, setup: Setup) -> tuple[Figures, Figures]:
    """[(measure, cause), published sex]: the numbers, and the standardized rates."""
    overall = all_ages_figures(burden, strata_of(burden.people, setup), causes_and_totals(setup.study))
    numbers, rates = zip(*(overall[key] for key in _keys(setup)), strict=True)
    return stacked(list(numbers)), stacked(list(rates))
