"""From cells to the strata that are published: with both sexes, all ages and the age-standardized rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dalyflow.burden.burden_inputs import Setup
from dalyflow.burden.estimates import COMPLETE, NO_DATA, PARTIAL, SUPPRESSED, Estimates, Figures, Label, Rows
from dalyflow.burden.measure import ROUNDING_OF_IMPUTED, Measure
from dalyflow.core import ages
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.flags import Flag
from dalyflow.settings.conventions import Standard

PER = 100_000

# The axis of sexes.
SEXES = np.array([*ages.SEXES, "both"], dtype=object)
MALE, FEMALE, BOTH = range(3)
EACH_SEX = slice(BOTH)
SEXES_HELD = np.array([[1, 0], [0, 1], [1, 1]])  # [published sex, sex]

# The axis of ages: the age groups, then these two.
ALL_AGES, STANDARDIZED = -2, -1
AGE_GROUPS = slice(ALL_AGES)
CRUDE = slice(STANDARDIZED)  # the age groups and all ages

_METRICS = np.array(["number", "rate"], dtype=object)
_NUMBER = 0


@dataclass(frozen=True)
class Strata:
    """The published sexes and ages of one population."""

    age_labels: NDArray[np.object_]
    people: Array
    """[published sex, published age]"""
    holds: Array
    """[published sex, published age, sex, age group]: 1 where a stratum holds a cell."""
    weights: Array
    """Like `holds`, but a standardized rate weights its cells."""
    standard: Standard
    from_birth: bool
    smallest_count: int

    @cached_property
    def held(self) -> Mask:
        """[published sex, published age, cell]"""
        return self.holds.reshape(*self.people.shape, -1) > 0

    @cached_property
    def layouts(self) -> dict[bool, tuple[Mask, dict[str, Label]]]:
        """By age, and not: which figures [published sex, published age, metric] have a row, and those rows' labels."""
        found: dict[bool, tuple[Mask, dict[str, Label]]] = {}
        for by_age in (True, False):
            kept = np.ones((*self.people.shape, len(_METRICS)), dtype=bool)
            kept[:, STANDARDIZED, _NUMBER] = False
            kept[:, AGE_GROUPS] = by_age
            standard = np.full(kept.shape, "", dtype=object)
            standard[:, STANDARDIZED] = self.standard.label
            sex, age, metric = np.nonzero(kept)
            labels = {"sex": SEXES[sex], "age": self.age_labels[age], "metric": _METRICS[metric]}
            found[by_age] = kept, {**labels, "standard": standard[kept]}
        return found

    @cached_property
    def to_rate(self) -> Array:
        factor = divide(PER, self.people, np.nan)
        factor[:, STANDARDIZED] = 1
        return factor.ravel()


def strata_of(people: Array, setup: Setup) -> Strata:
    """From people [sex, age group]. Direct standardization: rate = 100,000 × Σ standard weight × count / people."""
    groups = setup.study.groups
    first_age, _ = groups[0]
    ages_held = np.vstack([np.eye(len(groups)), np.ones((2, len(groups)))])  # [published age, age group]
    holds = np.einsum("ts,ag->tasg", SEXES_HELD, ages_held)
    weights = holds.copy()
    weights[:, STANDARDIZED] *= PER * divide(setup.standard.weights, SEXES_HELD @ people)[:, None, :]
    return Strata(
        age_labels=np.array([*map(ages.label, groups), "all ages", "age-standardized"], dtype=object),
        people=np.tensordot(holds, people),
        holds=holds,
        weights=weights,
        standard=setup.standard,
        from_birth=first_age == 0,
        smallest_count=setup.study.smallest_count,
    )


def figures_of(measure: Measure, strata: Strata) -> Figures:
    """[published sex, published age]: numbers, but at STANDARDIZED a rate, not rescaled to the ages with data."""
    has = _in_any_cell(measure.has, strata)
    status = _status(measure, has, strata)
    flags = np.bitwise_or.reduce(strata.held * measure.flags.ravel(), axis=-1)

    # A split by population alone is no finding about the sexes or the ages.
    not_told_apart = (flags & Flag.all_ages_only.value) > 0
    not_told_apart[:, ALL_AGES] = False
    not_told_apart[EACH_SEX] |= (flags[EACH_SEX] & Flag.sex_split.value) > 0
    status[not_told_apart] = NO_DATA

    # Splitting preserves the total.
    flags[BOTH] &= ~Flag.sex_split.value
    if strata.from_birth:
        flags[:, ALL_AGES] &= ~Flag.age_split.value

    # With no data one draw stands for all, which saves sorting zeros.
    draws = np.tensordot(strata.weights, measure.draws) if has.any() else np.zeros((*has.shape, 1))
    if measure.parts:  # where a sum cannot be told apart, add those of its parts that can
        parts = [figures_of(part, strata) for part in measure.parts]
        shown = [part.status < SUPPRESSED for part in parts]
        sum_of_shown = sum(part.draws * own[..., None] for part, own in zip(parts, shown, strict=True))
        draws = np.where(not_told_apart[..., None], sum_of_shown, draws)
        status[not_told_apart & np.any(shown, axis=0)] = PARTIAL
    return Figures(draws, status, flags, _one_more(measure, strata))


def _one_more(measure: Measure, strata: Strata) -> Array | float:
    """[published sex, published age]: the mean over the stratum's cells in which events were counted."""
    if not np.count_nonzero(measure.one_more):
        return 0.0
    each = np.broadcast_to(measure.one_more, measure.has.shape) * measure.has
    return divide(np.tensordot(strata.weights, each), np.tensordot(strata.holds, each > 0))


def _in_any_cell(mask: Mask, strata: Strata) -> Mask:
    """From [sex, age group] to [published sex, published age]."""
    return strata.held @ mask.ravel()


def _status(measure: Measure, has: Mask, strata: Strata) -> Integers:
    """Later rules override earlier ones."""
    status = np.where(_in_any_cell(~measure.whole, strata), PARTIAL, COMPLETE)
    if not strata.people.all():
        lacks_a_group = ((strata.people[:, AGE_GROUPS] == 0) & (strata.standard.weights > 0)).any(axis=1)
        status[lacks_a_group, STANDARDIZED] = PARTIAL
    status[~has] = NO_DATA

    if measure.veiled.any():
        # The publisher suppressed all that there is. A sum over ages is still shown if it has data.
        veiled = _in_any_cell(measure.veiled, strata) & ~_in_any_cell(measure.has & ~measure.veiled, strata)
        veiled[:, ALL_AGES:] &= ~has[:, ALL_AGES:]
        status[veiled] = SUPPRESSED

    # A figure that rests on a few imputed people alone is no finding.
    people = np.tensordot(strata.holds, measure.counted)
    status[has & (people > 0) & (people < strata.smallest_count - ROUNDING_OF_IMPUTED)] = SUPPRESSED
    return status


def stratum_rows(figures: Figures, strata: Strata, by_age: bool = True) -> Rows:
    """A number and a rate for each sex and age. Without `by_age`, only all ages and the standardized rate."""
    number = figures.estimates()
    factor = np.where(number.flags & Flag.unlike_parts.value, np.nan, strata.to_rate)
    status = np.where(np.isnan(factor), NO_DATA, number.status)
    rate = Estimates(number.value * factor, number.lower * factor, number.upper * factor, status, number.flags)
    kept, labels = strata.layouts[by_age]
    return Rows(
        labels, Estimates._make(np.array(pair).T.ravel()[kept.ravel()] for pair in zip(number, rate, strict=True))
    )
