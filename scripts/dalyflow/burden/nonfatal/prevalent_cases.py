"""Draw a cause's prevalent cases, the years lived with it, and the measured shares of its health states.

The years come from prevalence (`prevalent_years`), or from new cases and their duration (`incident_years`).
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from dalyflow.burden.cell_draws import Context, drawn_shares
from dalyflow.burden.measure import Measure, all_in_group, any_in_group, flags_by_group
from dalyflow.core import ages, cells
from dalyflow.core.arrays import NOT_SMALL, UPPER_END_OF_NONE, Array, Integers, Mask, divide
from dalyflow.core.draws import centred
from dalyflow.core.errors import StudyError, suggest
from dalyflow.core.flags import Flag
from dalyflow.core.intervals import stated_draws
from dalyflow.core.life_years import Valuation
from dalyflow.core.population import Population, spread
from dalyflow.correct.age_patterns import spans_groups
from dalyflow.prevalence.curve import Prevalence
from dalyflow.read.values.spellings import fold


def prevalent_cases(
    prevalence: Prevalence, population: Population, context: Context, min_age: int, per_case: Array | float = 1.0
) -> Measure:
    """Cases = Σ prevalence × people, over the ages of each group. `per_case` [age] weights a case by its age."""
    groups = context.groups
    shape = (len(ages.SEXES), len(groups), context.streams.draws)
    if prevalence.curve is None:
        draws, covered = np.zeros(shape), np.zeros_like(population.known)
    else:
        inside = cells.masks((sex, *group) for sex in ages.SEXES for group in groups)
        draws = prevalence.curve.cases(inside * population.people * per_case).reshape(shape)
        covered = prevalence.curve.covered
    cases = _measure(draws, covered, prevalence.flags, prevalence.counted, population.known, groups, min_age)
    per_event = np.broadcast_to(prevalence.upper_limit_of_zero * per_case / UPPER_END_OF_NONE, cells.SHAPE)
    one_more = np.maximum.reduceat(per_event, [start for start, _ in groups], axis=1)
    suppressed = any_in_group(prevalence.withheld & population.known, groups) & ~cases.has
    people_covered = cells.by_group(population.people * (covered | (np.arange(ages.END) < min_age)), groups)
    share_covered = divide(people_covered, cells.by_group(population.people, groups), 1.0)
    return replace(cases, suppressed=suppressed, one_more=one_more, share_covered=share_covered)


def prevalent_years(
    prevalence: Prevalence, population: Population, context: Context, valuation: Valuation, min_age: int
) -> Measure:
    """A prevalent case is one year, lived now: it is weighted by age, and not discounted."""
    one_year = replace(valuation, discount_rate=0).years(np.arange(ages.END), 1)
    return prevalent_cases(prevalence, population, context, min_age, one_year)


def incident_years(
    rows: pd.DataFrame, kept: Mask, population: Population, context: Context, valuation: Valuation, min_age: int
) -> Measure:
    """New cases × the value of their duration, from the middle of the band on, at the `kept` sexes and ages."""
    groups = context.groups
    rows = rows[(rows.role == "detail") & rows.cases.notna()]
    inside = cells.masks(zip(rows.sex, rows.start, rows.end, strict=True))
    shares = spread(inside, population.people)  # [row, sex, age]
    mean_age = shares.sum(axis=1) @ (np.arange(ages.END) + 0.5)
    onset = np.where(rows.end < ages.END, (rows.start + rows.end) / 2, mean_age)
    years_per_case = valuation.years(onset, rows.duration.fillna(rows.duration.mean()).fillna(0))  # [row]
    years_per_case = years_per_case * rows.stands_for.to_numpy()

    years = years_per_case[:, None] * _duration_errors(rows, onset, valuation, context) * _new_cases(rows, context)
    by_cell = cells.by_group(shares * kept, groups)  # [row, sex, age group]
    draws = np.tensordot(by_cell, centred(years, years_per_case * rows.cases.to_numpy()), (0, 0))
    new_cases = np.tensordot(rows.cases * np.where(rows.withheld, 1, NOT_SMALL), shares * kept, 1)
    flags = _incidence_flags(rows, inside, groups)
    measure = _measure(draws, inside.any(axis=0) & kept, flags, new_cases, population.known, groups, min_age)
    # The upper end allows for one more counted case. A stated count of 0 takes its stated upper end instead.
    events = np.where(rows.lower.isna(), 1, rows.upper.where(rows.cases == 0, 0) / UPPER_END_OF_NONE)
    return replace(measure, one_more=((by_cell > 0) * (years_per_case * events)[:, None, None]).max(axis=0, initial=0))


def _stated_error(rows: pd.DataFrame, column: str, context: Context) -> Array:
    """[row, draw] of a standard normal, which moves all of a year's rows together."""
    year = "" if rows.shared_error.any() else context.year
    return context.stated_error(rows.sex, "stated incidence", context.location, year, rows.cause.min(), column)


def _new_cases(rows: pd.DataFrame, context: Context) -> Array:
    """[row, draw]: new cases, drawn from their stated interval, or else as Gamma(n) for n counted cases."""
    rng = context.streams.generator("incidence", context.location, context.year, rows.cause.min())
    cases = rng.standard_gamma(rows.cases.to_numpy()[:, None], (len(rows), context.streams.draws)) + 1e-300
    has_interval = (rows.lower.notna() & (rows.cases > 0)).to_numpy()
    stated_rows = rows[has_interval]
    cases[has_interval] = stated_draws(
        stated_rows.cases, stated_rows.lower, stated_rows.upper, _stated_error(rows, "cases", context)[has_interval]
    )
    return cases


def _duration_errors(rows: pd.DataFrame, onset: Array, valuation: Valuation, context: Context) -> Array:
    """[row, draw]: the value of a duration drawn from its stated interval, relative to that of its mean."""
    errors = np.ones((len(rows), context.streams.draws))
    has_interval = (rows.duration_lower.notna() & rows.duration_upper.notna() & (rows.duration > 0)).to_numpy()
    stated_rows, start, z = rows[has_interval], onset[has_interval, None], _stated_error(rows, "duration", context)
    drawn = stated_draws(stated_rows.duration, stated_rows.duration_lower, stated_rows.duration_upper, z[has_interval])
    errors[has_interval] = valuation.years(start, drawn) / valuation.years(
        start, stated_rows.duration.to_numpy()[:, None]
    )
    return errors


def _incidence_flags(rows: pd.DataFrame, inside: Mask, groups: list[ages.Band]) -> Integers:
    """[sex, age], from each row's cells `inside` [row, sex, age]."""
    is_wide = spans_groups(rows, [start for start, _ in groups])
    flags = np.full(cells.SHAPE, Flag.incidence_based.value)
    flags[inside[rows.sex == "both"].any(axis=0)] |= Flag.sex_split.value
    flags[inside[is_wide].any(axis=0)] |= Flag.age_split.value
    return flags | np.bitwise_or.reduce(rows["flags"].to_numpy(), initial=0)


def _measure(
    draws: Array, covered: Mask, flags: Integers, counted: Array, known: Mask, groups: list[ages.Band], min_age: int
) -> Measure:
    """Group the arrays [sex, age] around the `draws`. Below `min_age` there are no cases, so no source is needed."""
    too_young = np.arange(ages.END) < min_age
    known_zero = all_in_group(too_young & known, groups) & covered.any(axis=1, keepdims=True)
    has_data = any_in_group(covered & known, groups) | known_zero
    return Measure(
        draws=draws,
        has=has_data,
        whole=has_data & all_in_group((covered | too_young) & known, groups),
        suppressed=np.zeros_like(has_data),
        flags=flags_by_group(flags, groups),
        counted=cells.by_group(counted, groups) * (draws[..., 0] > 0),
    )


def prevalence_of(cases: Measure, people: Array) -> Array:
    """[sex, age group, draw]: cases as a share of the people [sex, age group]."""
    return np.minimum(divide(cases.draws, people[..., None]), 1)


def with_measured_shares(stated: Array, rows: pd.DataFrame, states: list[str], context: Context) -> Array:
    """[state, sex, age group, draw]: the shares of health states as measured, and elsewhere as `stated`.

    `rows` are one cause's rows of the table `severity`. The shares of each sex and band are drawn from a Dirichlet
    distribution on its effective cases in each state. A state that the source lacks has a share of zero.
    """
    first, positions = rows.iloc[0], {fold(state): number for number, state in enumerate(states)}
    if unknown := sorted(set(rows.state) - set(positions)):
        raise StudyError(
            f"Source {first.source}: '{unknown[0]}' is no health state of {first.cause}. {suggest(unknown[0], states)} "
            "Recode it with `values: {state: …}`, or add it under the cause's `states`."
        )
    people = np.zeros((2, len(context.groups), 1))
    total = np.zeros((len(states), 2, len(context.groups), context.streams.draws))
    for (sex, start, end), band_rows in rows.groupby(["sex", "start", "end"]):
        cases = np.bincount(band_rows.state.map(positions), band_rows.cases, len(states))
        stratum = f"{first.measured_in} {first.source_year} {sex} {start}"
        names = tuple(f"{first.source} {first.cause} share {state} ({stratum})" for state in states)
        shares = drawn_shares(context.streams, names, tuple(cases / cases.sum()), cases.sum())
        inside = cells.by_group(cells.masks([(sex, start, end)])[0] * context.people, context.groups)[..., None]
        total, people = total + inside * shares[:, None, None], people + inside
    return np.where(people > 0, divide(total, people), stated)
