"""Draw deaths and years of life lost (YLL).

`death_errors` draws all of a location's deaths together, so that what one cause gains in a draw another loses:

    deaths[cause] = Σ over origins of  count × Poisson or stated error × age split × share that ends in the cause

The origins are those of `correct.death_flows`. Each of the three errors has a mean of 1. The split and the shares only
move deaths: over a band's ages, and over a pool's targets, they sum to the same in every draw. All causes are the sum
of the causes and of the rest.

`fatal_measures` then adds the error of completeness, and multiplies each death by the years that it loses.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.burden.burden_inputs import Inputs, Setup
from dalyflow.burden.cell_draws import Context, entry_draws
from dalyflow.burden.fallback import is_external
from dalyflow.burden.measure import Measure, all_in_group, any_in_group, flags_by_group
from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.draws import balanced, centred
from dalyflow.core.intervals import stated_draws
from dalyflow.core.life_years import Valuation
from dalyflow.core.population import Population
from dalyflow.correct.age_patterns import UNEVEN_SD
from dalyflow.correct.final_deaths import Deaths
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.store.as_rows import group_positions
from dalyflow.tabulate.observations import SEPARATOR

_ROUNDS = 5  # of iterative proportional fitting; centring the draws afterwards makes each mean exact


class DeathError(NamedTuple):
    """The relative error of one cause's deaths."""

    ratio: Array
    """[sex, age group, draw]: a cause's deaths in each draw over their mean."""
    is_counted: Mask
    """[sex, age group]: all of them were counted, and none came with a stated interval."""


class Fatal(NamedTuple):
    """The measures of one cause's deaths."""

    deaths: Measure
    yll: Measure
    pyll: Measure

    def scaled(self, factor: Array) -> "Fatal":
        return Fatal(self.deaths.scaled(factor), self.yll.scaled(factor), self.pyll.scaled(factor))


def death_errors(inputs: Inputs, context: Context) -> dict[str, DeathError]:
    """The error of each cause. A fallback's deaths have separate errors, weighted by their share of each cell."""
    errors = _errors_by_cause(inputs, context)
    if not inputs.fallback:
        return errors
    for cause, external in _errors_by_cause(inputs.fallback, context).items():
        if cause in errors:
            deaths, local = inputs.deaths[cause], errors[cause]
            by_age, is_filled = deaths.grid(), is_external(deaths.flags)
            filled, total = cells.by_group(by_age * is_filled, context.groups), cells.by_group(by_age, context.groups)
            share = np.where(total > 0, divide(filled, total), any_in_group(is_filled, context.groups))
            ratio = local.ratio + share[..., None] * (external.ratio - local.ratio)
            errors[cause] = DeathError(ratio, np.where(share > 0, external.is_counted, local.is_counted))
    return errors


def _errors_by_cause(inputs: Inputs, context: Context) -> dict[str, DeathError]:
    """The formula above, for either the local sources or the fallbacks."""
    flows, splits, stated = inputs.death_flows, inputs.split_deaths, inputs.stated_deaths
    if not inputs.deaths:
        return {}
    shape = (2, len(context.groups), context.streams.draws)
    by_target: dict[str, Array] = defaultdict(lambda: np.zeros(shape))
    means: dict[str, Array] = defaultdict(lambda: np.zeros(shape[:2]))
    is_estimate: dict[str, Mask] = defaultdict(lambda: np.zeros(shape[:2], dtype=bool))
    for origin, rows in flows.groupby("origin"):
        positions, targets = pd.factorize(rows.causes)
        deaths = np.zeros((len(targets), *shape[:2]))
        deaths[positions, *group_positions(rows, context.groups)] = rows.deaths
        counted = deaths.sum(axis=0)
        error, has_interval = _error_of_count(origin, counted, stated, context)
        error = error * _age_split_error(origin, counted, splits, context)
        log_sds = rows.log_sd.groupby(positions).first().to_numpy()
        names = [f"{origin} to {target}" for target in targets]
        for target, mean, received in zip(
            targets, deaths, _redistributed(deaths, log_sds, names, context), strict=True
        ):
            by_target[target] += received * error
            means[target] += mean
            is_estimate[target] |= has_interval & (mean > 0)
    by_target = {target: centred(draws, means[target]) for target, draws in by_target.items()}

    errors = {}
    for cause in inputs.deaths:
        members = [target for target in by_target if cause == ALL_CAUSES or cause in target.split(SEPARATOR)]
        total = sum((by_target[target] for target in members), np.zeros(shape))
        has_interval = np.any([np.zeros(shape[:2], dtype=bool), *(is_estimate[target] for target in members)], axis=0)
        errors[cause] = DeathError(divide(total, total.mean(axis=-1, keepdims=True), 1.0), ~has_interval)
    if (stated.origin == ALL_CAUSES).any():
        # A stated interval for all causes is kept, although the causes then do not add up to it in each draw.
        ratio, has_interval = _error_of_count(ALL_CAUSES, np.zeros(shape[:2]), stated, context)
        errors[ALL_CAUSES] = DeathError(
            ratio * _age_split_error(ALL_CAUSES, np.zeros(shape[:2]), splits, context), ~has_interval
        )
    return errors


def _error_of_count(origin: str, counted: Array, stated: pd.DataFrame, context: Context) -> tuple[Array, Mask]:
    """The relative error of an origin's deaths, and the cells in which some have a stated interval.

    A stated error is perfectly correlated over a year's rows. The other deaths have Poisson error.
    """
    rows, deaths = stated[stated.origin == origin], np.zeros(counted.shape)
    if rows.empty:
        return _poisson_error(origin, counted, context), deaths > 0
    year = "" if rows.shared_error.any() else context.year
    z = context.stated_error(rows.sex, "stated deaths", context.location, year, origin)
    drawn = np.zeros((*counted.shape, context.streams.draws))
    drawn[group_positions(rows, context.groups)] = stated_draws(rows.deaths, rows.lower, rows.upper, z)
    deaths[group_positions(rows, context.groups)] = rows.deaths
    rest = np.maximum(counted - deaths, 0).round(9)
    drawn += rest[..., None] * _poisson_error(origin, rest, context)
    return divide(drawn, (deaths + rest)[..., None], 1.0), deaths > 0


def _poisson_error(origin: str, counted: Array, context: Context) -> Array:
    """[sex, age group, draw]: Gamma(n) / n, for n counted deaths."""
    has_deaths, draws = counted > 0, context.streams.draws
    rng = context.streams.generator("deaths", context.location, context.year, origin)
    error = np.ones((*counted.shape, draws))
    error[has_deaths] = rng.standard_gamma(counted[has_deaths][:, None], (has_deaths.sum(), draws)) + 1e-300
    return centred(error, 1.0)


def _age_split_error(origin: str, counted: Array, splits: pd.DataFrame, context: Context) -> Array | float:
    """The relative error from splitting wide bands.

    The true age pattern has another slope than the one used, and each age group departs from it. Both errors are the
    same in every year.
    """
    bands = splits[splits.origin == origin]
    if bands.empty:
        return 1.0
    streams, name = context.streams, ("age pattern", context.location, origin)
    drawn, split = np.zeros((*counted.shape, streams.draws)), np.zeros(counted.shape)
    for _, rows in bands.groupby("band"):
        uneven = np.array([streams.normal(*name, start) for start in rows.start])
        weights = np.exp(np.outer(rows.tilt, streams.normal(*name)) + UNEVEN_SD * uneven)
        deaths = rows.deaths.to_numpy()
        shares = balanced(deaths[:, None] * weights, deaths / deaths.sum(), _ROUNDS)
        sex, group = group_positions(rows, context.groups)
        studied = group >= 0
        drawn[sex[studied], group[studied]] += shares[studied] * deaths.sum()
        split[sex[studied], group[studied]] += deaths[studied]
    unsplit = np.maximum(counted - split, 0)
    return divide(drawn + unsplit[..., None], (split + unsplit)[..., None], 1.0)


def _redistributed(deaths: Array, log_sds: Array, names: list[str], context: Context) -> Array:
    """[target, sex, age group, draw]: an origin's deaths by target, drawn around the mean `deaths`.

    Each target has a lognormal weight, which is the same in every location and year.
    """
    if len(deaths) == 1:
        return deaths[..., None]
    counted = deaths.sum(axis=0)
    weights = np.exp(log_sds[:, None] * np.array([context.streams.normal(name) for name in names]))
    shares = balanced(deaths[..., None] * weights[:, None, None], divide(deaths, counted), _ROUNDS)
    return shares * counted[..., None]


def fatal_measures(
    deaths: Deaths, error: DeathError, population: Population, context: Context, setup: Setup, valuation: Valuation
) -> Fatal:
    """One cause's deaths, YLL and potential years of life lost (PYLL).

    Over deaths at exact ages x: YLL = Σ the value of e(x) years from x on; PYLL = Σ max(`pyll_age` − x, 0).


    """
    groups = context.groups
    count, counted = cells.by_group(deaths.grid(), groups), cells.by_group(deaths.counted, groups)
    relative_error = _with_completeness(error.ratio, deaths, count, context)

    covered = deaths.covered & population.known
    lacking = any_in_group(deaths.lacking, groups)
    has_data = any_in_group(covered, groups) & ~(lacking & (count == 0))
    is_whole = all_in_group(covered, groups) & ~lacking
    suppressed = (lacking & ~has_data) | (all_in_group(deaths.withheld, groups) & ~lacking)
    lacks_age = any_in_group(deaths.grid(np.isnan(deaths.exact_age)) > 0, groups)
    if context.first_age > 0 and lacks_age.any():  # they cannot be limited to the study's ages
        has_data = np.zeros_like(has_data)
    flags = flags_by_group(deaths.flags, groups)

    # One more death would be registered as the others are, and lie at the mean age of the group's people.
    people = cells.weights(population.people)
    mean_age = cells.by_group(people * (np.arange(ages.END) + 0.5), groups) / cells.by_group(people, groups)
    unregistered = sum(
        (governed * (1 - entry.mean) for _, entry, governed in deaths.completeness), np.zeros(cells.SHAPE)
    )
    mean_completeness = 1 - divide(unregistered.sum(), deaths.count.sum())
    one_more = error.is_counted / mean_completeness

    def measure(value_at: Callable[[Integers, Array], Array], usable: Mask) -> Measure:
        per_death = value_at(deaths.sex, np.nan_to_num(deaths.exact_age))
        draws = (cells.by_group(deaths.grid(per_death), groups) * usable)[..., None] * relative_error
        of_one_more = one_more * value_at(np.indices(mean_age.shape)[0], mean_age) * usable
        return Measure(draws, usable, is_whole & usable, suppressed, flags, counted * usable, of_one_more)

    return Fatal(
        deaths=measure(lambda _, age: np.ones_like(age), has_data),
        yll=measure(
            lambda sex, age: valuation.years(age, setup.life_table.expectancy(sex, age)), has_data & ~lacks_age
        ),
        pyll=measure(lambda _, age: np.maximum(setup.study.pyll_age - age, 0), has_data & ~lacks_age),
    )


def _with_completeness(error: Array, deaths: Deaths, count: Array, context: Context) -> Array:
    """Add the error of completeness c, which scales the deaths that it governs by 1/c. The mean stays exactly 1."""
    streams = context.streams
    completeness = np.ones_like(error)
    for quantity, entry, governed in deaths.completeness:
        if entry.uncertain:
            scale = centred(1 / entry_draws(entry, quantity, True, streams), 1.0)
            share_governed = divide(cells.by_group(governed, context.groups), count)
            completeness += share_governed[..., None] * (scale - 1)
            context.unknowns.append(entry.named(quantity))
    return centred(error * completeness, 1.0)
