"""Add up neighbouring ages until each sum may be published; and share a sum out again, as a reader could.

The functions take one series: the counts of one location, year, cause and sex, from young to old. `groups` gives each
cell's age group among those of the study, which may be wider than the cells.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dalyflow.core.arrays import Array, Integers, Mask

_LIKELY_SHARE_OF_ROOM = 0.8  # a count that can be at most 4 is not put at 4, however many the age pattern expects
_WIDTH_OF_A_RANGE = 4  # × `min_cell`
_ANY_CHANCE = 1e-12  # for ends at which the pattern expects nobody


class Band(NamedTuple):
    """Neighbouring cells that are published as one count. Cells in no band hold nobody."""

    first: int
    last: int
    core: int | None
    """The cell that made the sum large enough, so that fewer than `min_cell` people came before it."""
    people: float
    least: float
    most: float
    """All that is published of the count, if it were withheld."""

    @property
    def cells(self) -> slice:
        return slice(self.first, self.last + 1)


def is_small(counts: ArrayLike, min_cell: int) -> Mask:
    people = np.asarray(counts, dtype=float)
    return (people > 0) & (people < min_cell)


def one_person(counts: Array) -> float:
    """The least that a cell with anyone in it holds. Counts with fractions have no such bound."""
    return float((counts == np.round(counts)).all())


def pool_ages(counts: Array, groups: Integers, min_cell: int) -> list[Band]:
    """Every band has `min_cell` people or more, unless it is the only one."""
    occupied = np.flatnonzero(counts).tolist()
    if not occupied:
        return []
    if counts.sum() < min_cell:
        return [_small_series(counts, groups, min_cell)]

    runs: list[list[int]] = []  # the first, core and last cell of each
    waiting: list[int] = []
    for cell, following in zip(occupied, [*occupied[1:], None], strict=True):
        waiting.append(cell)
        if counts[waiting].sum() >= min_cell:
            runs.append([waiting[0], cell, cell])
            waiting = []
        elif following is None or (runs and groups[runs[-1][-1]] == groups[cell] != groups[following]):
            # The last few of the series, or of an age group that can keep its own count, join the band before.
            runs[-1][-1] = _end_of_group(cell, groups)
            waiting = []

    bands: list[Band] = []
    for first, core, last in runs:
        follows_in_its_group = bands and groups[bands[-1].last] == groups[first] != groups[last]
        if follows_in_its_group and counts[first : last + 1].sum() < min_cell + 2:
            # Few would have stayed in their group, so a reader would know these 6 for 5 and 1.
            first, core, *_ = bands.pop()
        bands.append(_band(first, core, last, counts, groups, min_cell, bands[-1].last + 1 if bands else 0))
    return bands


def _band(
    first: int, core: int | None, last: int, counts: Array, groups: Integers, min_cell: int, earliest: int
) -> Band:
    """Where only a few people mark a band's start, it is given no more finely than their age group."""
    count, one = float(counts[first : last + 1].sum()), one_person(counts)
    if first == last:
        return Band(first, last, core, count, *_range_of(count, min_cell, min_cell, one))
    widened = max(_start_of_group(first, groups), earliest)
    if count < min_cell + 2:  # 6 with its core first could only be 5 and 1
        return Band(widened, last, None, count, min_cell, min_cell + 2 - one)
    return Band(first if first == core else widened, last, core, count, *_range_of(count, min_cell + 2, min_cell, one))


def _range_of(count: float, least: float, min_cell: int, one: float) -> tuple[float, float]:
    """Its step on a fixed scale, such as 40 to 59, so that no imputed count can be far off."""
    width = _WIDTH_OF_A_RANGE * min_cell
    start = count // width * width
    return max(start, least), start + width - one


def _small_series(counts: Array, groups: Integers, min_cell: int) -> Band:
    """From its youngest age group to its oldest. Under a `min_cell` of 3, two such ends would give the count away."""
    youngest, oldest = np.flatnonzero(counts)[[0, -1]]
    count, one = float(counts.sum()), one_person(counts)
    if min_cell <= 3:
        return Band(0, len(counts) - 1, None, count, one, min_cell - one)
    least = one if groups[youngest] == groups[oldest] else 2 * one
    return Band(_start_of_group(youngest, groups), _end_of_group(oldest, groups), None, count, least, min_cell - one)


def _start_of_group(cell: int, groups: Integers) -> int:
    return int(np.searchsorted(groups, groups[cell], "left"))


def _end_of_group(cell: int, groups: Integers) -> int:
    return int(np.searchsorted(groups, groups[cell], "right")) - 1


def likely_count(band: Band, expected: Array, groups: Integers) -> float:
    """Of a small series: the mean of its possible counts, each weighted by the chance that it has just these ends.

    Beforehand a count of n is taken to be as likely as 1/n, which is Jeffreys' prior for a scale.
    """
    if not band.least:
        return band.most / 2
    pattern, counts = _shares(expected, expected >= 0)[band.cells], np.arange(band.least, band.most + 1)
    group = groups[band.cells]
    inside, youngest, oldest = pattern.sum(), pattern[group == group[0]].sum(), pattern[group == group[-1]].sum()
    chance = inside**counts
    if band.least >= 2:
        chance = chance - (inside - youngest) ** counts - (inside - oldest) ** counts
        chance += (inside - youngest - oldest) ** counts
    return float(np.average(counts, weights=(np.maximum(chance, 0) + _ANY_CHANCE) / counts))


def share_out(band: Band, expected: Array, groups: Integers, min_cell: int) -> Array:
    """The imputed counts of a band's cells, from the band as it is published or imputed.

    Each end has one person, and the rest follow the age pattern `expected`. Beside a core there is room for few.
    """
    count, weights, group = band.people, expected[band.cells], groups[band.cells]
    position = np.arange(band.first, band.last + 1)
    if band.core is None:
        ends = [group == group[0], group == group[-1]] if group[0] != group[-1] and band.least >= 2 else []
        at_ends = sum((_shares(weights, end) for end in ends), np.zeros(len(weights)))
        return at_ends + (count - len(ends)) * _shares(weights, position >= 0)

    imputed, whole = np.zeros(len(weights)), _shares(weights, position >= 0)
    for side, end in ((position < band.core, group[0]), (position > band.core, group[-1])):
        if side.any():
            room = _LIKELY_SHARE_OF_ROOM * (min_cell - 2)
            further = room * np.tanh((count - 2) * whole[side].sum() / room)
            imputed += _shares(weights, side & (group == end)) + further * _shares(weights, side)
    imputed[position == band.core] = count - imputed.sum()
    return imputed


def _shares(weights: Array, among: Mask) -> Array:
    """They sum to 1. Where the pattern expects nobody at all, they are even."""
    chosen = weights * among if weights[among].any() else among.astype(float)
    return chosen / chosen.sum()
