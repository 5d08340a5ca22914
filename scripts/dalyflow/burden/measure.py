"""One measure of one cause on the cells (sex, age group), with what is known about each cell."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.core.flags import Flag

IMPUTATION_ROUNDING = 1e-6  # imputed counts that add up to a published 5 may come to slightly less
_NOT_TOLD_APART = (Flag.sex_split | Flag.all_ages_only).value


@dataclass(frozen=True)
class Measure:
    """The draws of one measure, such as YLL, of one cause. The masks and the flags are [sex, age group]."""

    draws: Array
    """[sex, age group, draw]; zero where there are no data."""
    has: Mask
    """There are data for some of the cell."""
    whole: Mask
    """There are data for all of it."""
    suppressed: Mask
    """The publisher suppressed the figure."""
    flags: Integers
    counted: Array
    """The people behind each cell if all their counts are withheld as small; otherwise NOT_SMALL."""
    one_more: Array | float = 0.0
    """[sex, age group]: what one more counted death or new case would add. The upper end allows for it."""
    share_covered: Array | float = 1.0
    """[sex, age group]: the share of a cell's people whom its data cover, if it has any."""
    parts: list["Measure"] = field(default_factory=list, init=False, repr=False)
    """What a sum was made of, where some part has no figures by sex or by age. `replace` drops them."""

    @property
    def fingerprint(self) -> object:
        """A key that is equal for measures with the same figures, such as a total and its only member with data."""
        if self.parts:
            return id(self)
        draws = (self.draws.sum(axis=-1), self.draws[..., 0]) if self.has.any() else ()
        known = (self.has, self.whole, self.suppressed, self.flags, np.asarray(self.one_more))
        return tuple(array.tobytes() for array in (*draws, *known))

    def scaled(self, factor: Array | float) -> "Measure":
        mean = np.mean(factor, axis=-1) if np.ndim(factor) else factor
        return replace(self, draws=self.draws * factor, one_more=self.one_more * np.abs(mean))

    def flagged(self, flags: Integers | int) -> "Measure":
        return replace(self, flags=self.flags | flags) if np.count_nonzero(flags) or self.parts else self

    def only_in(self, cells: Mask) -> "Measure":
        """Its contribution to a sum in which it counts only in these cells, since another cause stands in elsewhere."""
        if cells.all():
            return self
        return Measure(
            draws=self.draws * cells[..., None],
            has=self.has & cells,
            whole=self.whole | ~cells,
            suppressed=self.suppressed & cells,
            flags=self.flags * cells,
            counted=self.counted * cells,
            one_more=self.one_more * cells,
            share_covered=self.share_covered,
        )

    def whole_only_in(self, cells: Mask | np.bool_) -> "Measure":
        """Mark it as partial outside these cells. Unlike `replace`, this keeps its `parts`."""
        narrowed = replace(self, whole=self.whole & cells)
        narrowed.parts.extend(self.parts)
        return narrowed


@cache
def no_data(groups: int, draws: int) -> Measure:
    """A measure with no data in any cell."""
    shape = (len(ages.SEXES), groups)
    nowhere = np.zeros(shape, dtype=bool)
    return Measure(
        draws=np.broadcast_to(0.0, (*shape, draws)),
        has=nowhere,
        whole=nowhere,
        suppressed=nowhere,
        flags=np.zeros(shape, dtype=np.int64),
        counted=np.zeros(shape),
    )


def add(parts: Sequence[Measure]) -> Measure:
    """Sum measures draw by draw. The sum is whole only where all its parts are, since missing is not zero."""
    first, *others = parts
    if not others and not first.parts:
        return first
    has_data, is_whole, suppressed, is_shown = (
        first.has,
        first.whole,
        first.suppressed,
        first.has & ~first.suppressed,
    )
    draws, flags, counted, one_more = first.draws, first.flags, first.counted, first.one_more
    for part in others:
        has_data, is_whole, suppressed = (
            has_data | part.has,
            is_whole & part.whole,
            suppressed | part.suppressed,
        )
        flags, counted = flags | part.flags, counted + part.counted
        if part.has.any():
            is_shown = is_shown | (part.has & ~part.suppressed)
            draws, one_more = draws + part.draws, np.maximum(one_more, part.one_more)
    # A sum's rate is over the people whom its best covered part covers.
    share_covered = np.max([part.has * part.share_covered for part in parts], axis=0)
    total = Measure(draws, has_data, is_whole, suppressed & ~is_shown, flags, counted, one_more, share_covered)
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
