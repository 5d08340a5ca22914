"""From cells to the strata that are published: with both sexes, all ages and the age-standardized rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dalyflow.burden.burden_inputs import Setup
from dalyflow.burden.estimates import COMPLETE, NO_DATA, PARTIAL, SUPPRESSED, Estimates, Figures, Label, Rows
from dalyflow.burden.measure import IMPUTATION_ROUNDING, Measure
from dalyflow.core import ages
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.flags import Flag
from dalyflow.settings.conventions import Standard

PER = 100_000

# The axis of sexes.
SEXES = np.array([*ages.SEXES, "both"], dtype=object)
MALE, FEMALE, BOTH = range(3)
EACH_SEX = slice(BOTH)
SEXES_INCLUDED = np.array([[1, 0], [0, 1], [1, 1]])  # [published sex, sex]: 1 if the first includes the second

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
    membership: Array
    """[published sex, published age, sex, age group]: 1 where a stratum holds a cell."""
    weights: Array
    """Like `membership`, but a standardized rate weights its cells."""
    standard: Standard
    from_birth: bool
    smallest_count: int

    @cached_property
    def cell_masks(self) -> Mask:
        """[published sex, published age, cell]: `membership` as booleans, with the cells on one axis."""
        return self.membership.reshape(*self.people.shape, -1) > 0

    @cached_property
    def row_layouts(self) -> dict[bool, tuple[Mask, dict[str, Label]]]:
        """With and without age groups: which figures [published sex, age, metric] have a row, and its labels."""
        layouts: dict[bool, tuple[Mask, dict[str, Label]]] = {}
        for by_age in (True, False):
            kept = np.ones((*self.people.shape, len(_METRICS)), dtype=bool)
            kept[:, STANDARDIZED, _NUMBER] = False
            kept[:, AGE_GROUPS] = by_age
            standard = np.full(kept.shape, "", dtype=object)
            standard[:, STANDARDIZED] = self.standard.label
            sex, age, metric = np.nonzero(kept)
            labels = {"sex": SEXES[sex], "age": self.age_labels[age], "metric": _METRICS[metric]}
            layouts[by_age] = kept, {**labels, "standard": standard[kept]}
        return layouts

    @cached_property
    def to_rate(self) -> Array:
        """The factor that turns each stratum's number into a rate. A standardized rate is one already."""
        factor = divide(PER, self.people, np.nan)
        factor[:, STANDARDIZED] = 1
        return factor.ravel()


def strata_of(people: Array, setup: Setup) -> Strata:
    """The strata of people [sex, age group]. Direct standardization: rate = 100,000 × Σ weight × count / people."""
    groups = setup.study.groups
    first_age, _ = groups[0]
    ages_included = np.vstack([np.eye(len(groups)), np.ones((2, len(groups)))])  # [published age, age group]
    membership = np.einsum("ts,ag->tasg", SEXES_INCLUDED, ages_included)
    weights = membership.copy()
    weights[:, STANDARDIZED] *= PER * divide(setup.standard.weights, SEXES_INCLUDED @ people)[:, None, :]
    return Strata(
        age_labels=np.array([*map(ages.label, groups), "all ages", "age-standardized"], dtype=object),
        people=np.tensordot(membership, people),
        membership=membership,
        weights=weights,
        standard=setup.standard,
        from_birth=first_age == 0,
        smallest_count=setup.study.smallest_count,
    )


def figures_of(measure: Measure, strata: Strata) -> Figures:
    """Sum a measure into strata [published sex, published age].

    The figures are numbers, except at STANDARDIZED. That rate is not rescaled to the ages with data.
    """
    has_data = _in_any_cell(measure.has, strata)
    status = _status(measure, has_data, strata)
    flags = np.bitwise_or.reduce(strata.cell_masks * measure.flags.ravel(), axis=-1)

    # A figure that was split by population alone says nothing about the sexes or the ages, so it is not shown.
    not_told_apart = (flags & Flag.all_ages_only.value) > 0
    not_told_apart[:, ALL_AGES] = False
    not_told_apart[EACH_SEX] |= (flags[EACH_SEX] & Flag.sex_split.value) > 0
    status[not_told_apart] = NO_DATA

    # Splitting preserves the total.
    flags[BOTH] &= ~Flag.sex_split.value
    if strata.from_birth:
        flags[:, ALL_AGES] &= ~Flag.age_split.value

    # With no data one draw stands for all, which saves sorting zeros.
    draws = np.tensordot(strata.weights, measure.draws) if has_data.any() else np.zeros((*has_data.shape, 1))
    if measure.parts:  # where a sum cannot be told apart, add those of its parts that can
        parts = [figures_of(part, strata) for part in measure.parts]
        shown = [part.status < SUPPRESSED for part in parts]
        sum_of_shown = sum(part.draws * is_shown[..., None] for part, is_shown in zip(parts, shown, strict=True))
        draws = np.where(not_told_apart[..., None], sum_of_shown, draws)
        status[not_told_apart & np.any(shown, axis=0)] = PARTIAL
    return Figures(draws, status, flags, _one_more(measure, strata), _share_covered(measure, strata))


def _share_covered(measure: Measure, strata: Strata) -> Array | float:
    """[published sex, published age]: an age group's rate is over the people whom its data cover.

    Rates for all ages stay over everyone, as the ages with no data may have other rates.
    """
    if measure.whole.all():
        return 1.0
    covered = strata.people[EACH_SEX, AGE_GROUPS] * measure.has * measure.share_covered
    shares = np.ones(strata.people.shape)
    shares[:, AGE_GROUPS] = divide(SEXES_INCLUDED @ covered, strata.people[:, AGE_GROUPS], 1.0)
    return np.where(shares > 0, shares, 1.0)


def _one_more(measure: Measure, strata: Strata) -> Array | float:
    """[published sex, published age]: what one more event would add, averaged over the cells with counted events."""
    if not np.count_nonzero(measure.one_more):
        return 0.0
    per_cell = np.broadcast_to(measure.one_more, measure.has.shape) * measure.has
    return divide(np.tensordot(strata.weights, per_cell), np.tensordot(strata.membership, per_cell > 0))


def _in_any_cell(mask: Mask, strata: Strata) -> Mask:
    """From [sex, age group] to [published sex, published age]."""
    return strata.cell_masks @ mask.ravel()


def _status(measure: Measure, has_data: Mask, strata: Strata) -> Integers:
    """[published sex, published age]: complete, partial, suppressed or no data. Later rules override earlier ones."""
    status = np.where(_in_any_cell(~measure.whole, strata), PARTIAL, COMPLETE)
    if not strata.people.all():
        lacks_a_group = ((strata.people[:, AGE_GROUPS] == 0) & (strata.standard.weights > 0)).any(axis=1)
        status[lacks_a_group, STANDARDIZED] = PARTIAL
    status[~has_data] = NO_DATA

    if measure.suppressed.any():
        # The publisher suppressed all that there is. A sum over ages is still shown if it has data.
        suppressed = _in_any_cell(measure.suppressed, strata) & ~_in_any_cell(measure.has & ~measure.suppressed, strata)
        suppressed[:, ALL_AGES:] &= ~has_data[:, ALL_AGES:]
        status[suppressed] = SUPPRESSED

    # A figure that rests on a few imputed people alone is suppressed.
    people = np.tensordot(strata.membership, measure.counted)
    status[has_data & (people > 0) & (people < strata.smallest_count - IMPUTATION_ROUNDING)] = SUPPRESSED
    return status


def stratum_rows(figures: Figures, strata: Strata, by_age: bool = True) -> Rows:
    """A number and a rate for each sex and age. Without `by_age`, only all ages and the standardized rate."""
    number = figures.estimates()
    factor = np.where(number.flags & Flag.unlike_parts.value, np.nan, strata.to_rate / np.ravel(figures.share_covered))
    status = np.where(np.isnan(factor), NO_DATA, number.status)
    rate = Estimates(number.value * factor, number.lower * factor, number.upper * factor, status, number.flags)
    kept, labels = strata.row_layouts[by_age]
    interleaved = [np.array(pair).T.ravel() for pair in zip(number, rate, strict=True)]  # each number, then its rate
    return Rows(labels, Estimates._make(column[kept.ravel()] for column in interleaved))
