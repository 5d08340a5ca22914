"""One measure of one cause on the cells (sex, age group), with what is known about each cell."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.core.flags import Flag

ROUNDING_OF_IMPUTED = 1e-6  # counts that add up to a published 5 may come to a hair less
_NOT_TOLD_APART = (Flag.sex_split | Flag.all_ages_only).value


@dataclass(frozen=True)
class Measure:
    """The masks and the flags are [sex, age group]."""

    draws: Array
    """[sex, age group, draw]; zero where there are no data."""
    has: Mask
    """There are data for some of the cell."""
    whole: Mask
    """There are data for all of it."""
    veiled: Mask
    """The publisher suppressed the figure."""
    flags: Integers
    counted: Array
    """The people behind each cell, where all their counts are withheld; else COUNTLESS."""
    one_more: Array | float = 0.0
    """[sex, age group]: what one more counted death or new case would add. The upper end allows for it."""
    parts: list["Measure"] = field(default_factory=list, init=False, repr=False)
    """What a sum was made of, where some part has no figures by sex or by age. `replace` drops them."""

    @property
    def likeness(self) -> object:
        """Equal for measures that give the same figures, as a total and its only member with data do."""
        if self.parts:
            return id(self)
        draws = (self.draws.sum(axis=-1), self.draws[..., 0]) if self.has.any() else ()
        known = (self.has, self.whole, self.veiled, self.flags, np.asarray(self.one_more))
        return tuple(own.tobytes() for own in (*draws, *known))

    def scaled(self, factor: Array | float) -> "Measure":
        mean = np.mean(factor, axis=-1) if np.ndim(factor) else factor
        return replace(self, draws=self.draws * factor, one_more=self.one_more * np.abs(mean))

    def flagged(self, flags: Integers | int) -> "Measure":
        return replace(self, flags=self.flags | flags) if np.count_nonzero(flags) or self.parts else self

    def only_in(self, cells: Mask) -> "Measure":
        """As a part of a sum in which another stands in for it elsewhere."""
        if cells.all():
            return self
        return Measure(
            draws=self.draws * cells[..., None],
            has=self.has & cells,
            whole=self.whole | ~cells,
            veiled=self.veiled & cells,
            flags=self.flags * cells,
            counted=self.counted * cells,
            one_more=self.one_more * cells,
        )

    def whole_only_in(self, cells: Mask | np.bool_) -> "Measure":
        """It keeps its parts, which are then no more whole than it is."""
        narrowed = replace(self, whole=self.whole & cells)
        narrowed.parts.extend(self.parts)
        return narrowed


@cache
def no_data(groups: int, draws: int) -> Measure:
    shape = (len(ages.SEXES), groups)
    nowhere = np.zeros(shape, dtype=bool)
    return Measure(
        draws=np.broadcast_to(0.0, (*shape, draws)),
        has=nowhere,
        whole=nowhere,
        veiled=nowhere,
        flags=np.zeros(shape, dtype=np.int64),
        counted=np.zeros(shape),
    )


def add(parts: Sequence[Measure]) -> Measure:
    """A sum is whole only if all its parts are. Missing is not zero."""
    first, *others = parts
    if not others and not first.parts:
        return first
    has, whole, veiled, is_shown = first.has, first.whole, first.veiled, first.has & ~first.veiled
    draws, flags, counted, one_more = first.draws, first.flags, first.counted, first.one_more
    for part in others:
        has, whole, veiled = has | part.has, whole & part.whole, veiled | part.veiled
        flags, counted = flags | part.flags, counted + part.counted
        if part.has.any():
            is_shown = is_shown | (part.has & ~part.veiled)
            draws, one_more = draws + part.draws, np.maximum(one_more, part.one_more)
    total = Measure(draws, has, whole, veiled & ~is_shown, flags, counted, one_more)
    if (total.flags & _NOT_TOLD_APART).any():
        total.parts.extend(parts)
    return total


def any_in_group(mask: Mask, groups: Sequence[ages.Band]) -> Mask:
    """From [sex, age] to [sex, age group]: true at some age of the group."""
    return cells.by_group(mask, groups) > 0


def all_in_group(mask: Mask, groups: Sequence[ages.Band]) -> Mask:
    """From [sex, age] to [sex, age group]: true at every age of the group."""
    return ~any_in_group(~mask, groups)


def flags_by_group(flags: Integers, groups: Sequence[ages.Band]) -> Integers:
    """From [sex, age] to [sex, age group]: a group has the flags of all its ages."""
    return np.bitwise_or.reduceat(flags, [start for start, _ in groups], axis=-1)
