"""Draws of deaths and of years of life lost (YLL). What one cause gains by redistribution in a draw, another loses."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.burden.burden_inputs import Inputs, Setup
from dalyflow.burden.cell_draws import Context, entry_draws
from dalyflow.burden.fallback import is_external
from dalyflow.burden.fatal.life_years import Valuation
from dalyflow.burden.measure import Measure, all_in_group, any_in_group, flags_by_group
from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.draws import balanced, centred
from dalyflow.core.intervals import stated_draws
from dalyflow.core.population import Population
from dalyflow.correct.age_patterns import UNEVEN_SD
from dalyflow.correct.final_deaths import Deaths
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.tabulate.observations import SEPARATOR

# Draw all of a location's deaths together, so that what one cause gains in a draw another loses.
#
#     deaths[cause] = Σ over origins of  count × Poisson or stated error × age split × share that ends in the cause
#
# Each of the three errors has a mean of 1. The split and the shares only move deaths: over a band's ages, and over a
# pool's targets, they sum to the same in every draw. All causes are the sum of the causes and of the rest.


_ROUNDS = 5  # of balancing; the last bit of each mean is set afterwards


class DeathError(NamedTuple):
    ratio: Array
    """[sex, age group, draw]: a cause's deaths in each draw over their mean."""
    is_counted: Mask
    """[sex, age group]: none of them came with an error of its own."""


def death_errors(inputs: Inputs, context: Context) -> dict[str, DeathError]:
    """A fallback's deaths have their own errors, in step with their share of each cell."""
    errors = _of_one_side(inputs, context)
    for cause, theirs in _of_one_side(inputs.fallback, context).items() if inputs.fallback else ():
        if cause in errors:
            deaths, ours = inputs.deaths[cause], errors[cause]
            grid, outside = deaths.grid(), is_external(deaths.flags)
            filled, every = (cells.by_group(own, context.groups) for own in (grid * outside, grid))
            share = np.where(every > 0, divide(filled, every), any_in_group(outside, context.groups))
            ratio = ours.ratio + share[..., None] * (theirs.ratio - ours.ratio)
            errors[cause] = DeathError(ratio, np.where(share > 0, theirs.is_counted, ours.is_counted))
    return errors


def _of_one_side(inputs: Inputs, context: Context) -> dict[str, DeathError]:
    flows, splits, stated = inputs.death_flows, inputs.split_deaths, inputs.stated_deaths
    if not inputs.deaths:
        return {}
    shape = (2, len(context.groups), context.streams.draws)
    ending: dict[str, Array] = defaultdict(lambda: np.zeros(shape))
    means: dict[str, Array] = defaultdict(lambda: np.zeros(shape[:2]))
    estimated: dict[str, Mask] = defaultdict(lambda: np.zeros(shape[:2], dtype=bool))
    for origin, rows in flows.groupby("origin"):
        positions, targets = pd.factorize(rows.causes)
        deaths = np.zeros((len(targets), *shape[:2]))
        deaths[positions, *_cells(rows, context)] = rows.deaths
        counted = deaths.sum(axis=0)
        error, has_ends = _error_of_count(origin, counted, stated, context)
        error = error * _age_split(origin, counted, splits, context)
        spreads = rows.spread.groupby(positions).first().to_numpy()
        names = [f"{origin} to {target}" for target in targets]
        for target, mean, own in zip(targets, deaths, _shared_out(deaths, spreads, names, context), strict=True):
            ending[target] += own * error
            means[target] += mean
            estimated[target] |= has_ends & (mean > 0)
    ending = {target: centred(draws, means[target]) for target, draws in ending.items()}

    errors = {}
    for cause in inputs.deaths:
        own = [target for target in ending if cause == ALL_CAUSES or cause in target.split(SEPARATOR)]
        total = sum((ending[target] for target in own), np.zeros(shape))
        has_ends = np.any([np.zeros(shape[:2], dtype=bool), *(estimated[target] for target in own)], axis=0)
        errors[cause] = DeathError(divide(total, total.mean(axis=-1, keepdims=True), 1.0), ~has_ends)
    if (stated.origin == ALL_CAUSES).any():  # their own interval holds, although the causes then no longer add up to it
        ratio, has_ends = _error_of_count(ALL_CAUSES, np.zeros(shape[:2]), stated, context)
        errors[ALL_CAUSES] = DeathError(ratio * _age_split(ALL_CAUSES, np.zeros(shape[:2]), splits, context), ~has_ends)
    return errors


def _error_of_count(origin: str, counted: Array, stated: pd.DataFrame, context: Context) -> tuple[Array, Mask]:
    """The stated error, alike in all of a year's rows, for the deaths that have one; and Poisson error for the rest."""
    rows, deaths = stated[stated.origin == origin], np.zeros(counted.shape)
    if rows.empty:
        return _poisson(origin, counted, context), deaths > 0
    year = "" if rows.shared_error.any() else context.year
    z = context.stated_error(rows.sex, "stated deaths", context.location, year, origin)
    drawn = np.zeros((*counted.shape, context.streams.draws))
    drawn[_cells(rows, context)] = stated_draws(rows.deaths, rows.lower, rows.upper, z)
    deaths[_cells(rows, context)] = rows.deaths
    rest = np.maximum(counted - deaths, 0).round(9)
    drawn += rest[..., None] * _poisson(origin, rest, context)
    return divide(drawn, (deaths + rest)[..., None], 1.0), deaths > 0


def _cells(rows: pd.DataFrame, context: Context) -> tuple[Integers, Integers]:
    """The positions of the rows' sexes and age groups; -1 for ages below the study's."""
    starts = [start for start, _ in context.groups]
    return (rows.sex == "female").to_numpy(dtype=np.int64), np.searchsorted(starts, rows.start, "right") - 1


def _poisson(origin: str, counted: Array, context: Context) -> Array:
    """Gamma(n) / n, for n counted deaths."""
    some, draws = counted > 0, context.streams.draws
    rng = context.streams.generator("deaths", context.location, context.year, origin)
    error = np.ones((*counted.shape, draws))
    error[some] = rng.standard_gamma(counted[some][:, None], (some.sum(), draws)) + 1e-300
    return centred(error, 1.0)


def _age_split(origin: str, counted: Array, splits: pd.DataFrame, context: Context) -> Array | float:
    """A location's true pattern is steeper or flatter than the one used, alike in every year; and it is uneven."""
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
        sex, group = _cells(rows, context)
        studied = group >= 0
        drawn[sex[studied], group[studied]] += shares[studied] * deaths.sum()
        split[sex[studied], group[studied]] += deaths[studied]
    unsplit = np.maximum(counted - split, 0)
    return divide(drawn + unsplit[..., None], (split + unsplit)[..., None], 1.0)


def _shared_out(deaths: Array, spreads: Array, names: list[str], context: Context) -> Array:
    """[target, sex, age group, draw], from the means. A target's weight is one unknown, in every place and year."""
    if len(deaths) == 1:
        return deaths[..., None]
    counted = deaths.sum(axis=0)
    weights = np.exp(spreads[:, None] * np.array([context.streams.normal(name) for name in names]))
    shares = balanced(deaths[..., None] * weights[:, None, None], divide(deaths, counted), _ROUNDS)
    return shares * counted[..., None]


# Deaths, years of life lost and potential years of life lost, as draws.


class Fatal(NamedTuple):
    """The measures of one cause's deaths."""

    deaths: Measure
    yll: Measure
    pyll: Measure

    def scaled(self, factor: Array) -> "Fatal":
        return Fatal(self.deaths.scaled(factor), self.yll.scaled(factor), self.pyll.scaled(factor))


def fatal_measures(
    deaths: Deaths, error: DeathError, population: Population, context: Context, setup: Setup, valuation: Valuation
) -> Fatal:
    """Over deaths at exact ages x: YLL = Σ the value of e(x) years from x on; PYLL = Σ max(`pyll_age` − x, 0)."""
    groups = context.groups
    count, counted = cells.by_group(deaths.grid(), groups), cells.by_group(deaths.counted, groups)
    noise = _with_completeness(error.ratio, deaths, count, context)

    covered = deaths.covered & population.known
    lacking = any_in_group(deaths.lacking, groups)
    has = any_in_group(covered, groups) & ~(lacking & (count == 0))
    whole = all_in_group(covered, groups) & ~lacking
    veiled = (lacking & ~has) | (all_in_group(deaths.withheld, groups) & ~lacking)
    ageless = any_in_group(deaths.grid(np.isnan(deaths.at)) > 0, groups)
    if context.first_age > 0 and ageless.any():  # they cannot be limited to the study's ages
        has = np.zeros_like(has)
    flags = flags_by_group(deaths.flags, groups)

    # One more death would be registered as the others are, and lie at the mean age of the group's people.
    people = cells.weights(population.people)
    mean_age = cells.by_group(people * (np.arange(ages.END) + 0.5), groups) / cells.by_group(people, groups)
    governed = sum((own.governed * (own.entry.mean - 1) for own in deaths.completeness), np.zeros(cells.SHAPE)).sum()
    one_more = error.is_counted / (1 + divide(governed, deaths.count.sum()))

    def measure(value_at: Callable[[Integers, Array], Array], usable: Mask) -> Measure:
        per_death = value_at(deaths.sex, np.nan_to_num(deaths.at))
        draws = (cells.by_group(deaths.grid(per_death), groups) * usable)[..., None] * noise
        another = one_more * value_at(np.indices(mean_age.shape)[0], mean_age) * usable
        return Measure(draws, usable, whole & usable, veiled, flags, counted * usable, another)

    return Fatal(
        deaths=measure(lambda _, age: np.ones_like(age), has),
        yll=measure(lambda sex, age: valuation.years(age, setup.life_table.expectancy(sex, age)), has & ~ageless),
        pyll=measure(lambda _, age: np.maximum(setup.study.pyll_age - age, 0), has & ~ageless),
    )


def _with_completeness(error: Array, deaths: Deaths, count: Array, context: Context) -> Array:
    """[sex, age group, draw] with a mean of exactly 1. A completeness c scales the deaths that it governs by 1/c."""
    streams = context.streams
    completeness = np.ones_like(error)
    for quantity, entry, governed in deaths.completeness:
        if entry.uncertain:
            scale = centred(1 / entry_draws(entry, quantity, True, streams), 1.0)
            share_governed = divide(cells.by_group(governed, context.groups), count)
            completeness += share_governed[..., None] * (scale - 1)
            context.unknowns.append(entry.named(quantity))
    return centred(error * completeness, 1.0)
