"""Deaths, years of life lost and potential years of life lost, as draws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dalyflow.burden.context import Context, entry_draws
from dalyflow.burden.death_draws import DeathError
from dalyflow.burden.measure import Measure, all_in_group, any_in_group, flags_by_group
from dalyflow.burden.setup import Setup
from dalyflow.burden.years import Valuation
from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.draws import centred
from dalyflow.core.population import Population
from dalyflow.correct.deaths import Deaths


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
