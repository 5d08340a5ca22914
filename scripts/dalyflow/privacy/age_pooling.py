"""Merge neighbouring ages until each band may be published, and impute the cells of a band as an outsider could.

The functions take one series: the counts of one location, year, cause and sex, from young to old. `groups` gives each
cell's age group among those of the study, which may be wider than the cells.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dalyflow.core.arrays import Array, Integers, Mask

_LIKELY_SHARE_OF_ROOM = 0.8  # a count that can be at most 4 is not put at 4, however many the age pattern expects
_WIDTH_OF_A_RANGE = 4  # the range that is published for a suppressed count is this many times `min_cell` wide
_ANY_CHANCE = 1e-12  # keeps the weights positive where the age pattern expects nobody at a band's ends
_TOO_LOW_FOR_ENDS = 3  # up to this `min_cell`, people in two age groups would disclose a small series' count


class Band(NamedTuple):
    """Neighbouring cells that are published as one count. Cells in no band hold nobody."""

    first: int
    last: int
    core: int | None
    """The cell that made the sum large enough, so that fewer than `min_cell` people came before it."""
    people: float
    least: float
    most: float
    """`least` and `most` are the range that is published in place of the count, if that is suppressed."""

    @property
    def cells(self) -> slice:
        return slice(self.first, self.last + 1)


def is_small(counts: ArrayLike, min_cell: int) -> Mask:
    """Apply the threshold rule: a count is sensitive if it is above zero and below `min_cell`."""
    people = np.asarray(counts, dtype=float)
    return (people > 0) & (people < min_cell)


def pool_ages(counts: Array, groups: Integers, min_cell: int) -> list[Band]:
    """Merge cells from young to old, so that every band has `min_cell` people or more, unless it is the only one."""
    occupied = np.flatnonzero(counts).tolist()
    if not occupied:
        return []
    if counts.sum() < min_cell:
        return [_small_series(counts, groups, min_cell)]

    runs: list[list[int]] = []  # the first, core and last cell of each
    pending: list[int] = []
    for cell, following in zip(occupied, [*occupied[1:], None], strict=True):
        pending.append(cell)
        if counts[pending].sum() >= min_cell:
            runs.append([pending[0], cell, cell])
            pending = []
        elif following is None or (runs and groups[runs[-1][-1]] == groups[cell] != groups[following]):
            # The last few of the series, or of an age group that can keep its own count, join the band before.
            runs[-1][-1] = _end_of_group(cell, groups)
            pending = []

    bands: list[Band] = []
    for first, core, last in runs:
        follows_in_its_group = bands and groups[bands[-1].last] == groups[first] != groups[last]
        if follows_in_its_group and counts[first : last + 1].sum() < min_cell + 2:
            # Merge it with the band before. At a `min_cell` of 5, an outsider could tell that 6 here is 5 and 1.
            first, core, *_ = bands.pop()
        bands.append(_band(first, core, last, counts, groups, min_cell, bands[-1].last + 1 if bands else 0))
    return bands


def _small_series(counts: Array, groups: Integers, min_cell: int) -> Band:
    """Make the one band of a series that is small in all, from its youngest occupied age group to its oldest."""
    youngest, oldest = np.flatnonzero(counts)[[0, -1]]
    count = float(counts.sum())
    unit = _count_unit(counts)
    if min_cell <= _TOO_LOW_FOR_ENDS:
        return Band(0, len(counts) - 1, None, count, unit, min_cell - unit)
    least = unit if groups[youngest] == groups[oldest] else 2 * unit
    return Band(_start_of_group(youngest, groups), _end_of_group(oldest, groups), None, count, least, min_cell - unit)


def _band(
    first: int, core: int | None, last: int, counts: Array, groups: Integers, min_cell: int, earliest: int
) -> Band:
    """Make a band. If only a few people mark its start, it is widened to the start of their age group.

    It never starts before the cell `earliest`, which follows the band before.
    """
    count = float(counts[first : last + 1].sum())
    unit = _count_unit(counts)
    if first == last:
        return Band(first, last, core, count, *_published_range(count, min_cell, min_cell, unit))
    widened = max(_start_of_group(first, groups), earliest)
    if count < min_cell + 2:  # no core is published: at a `min_cell` of 5, 6 with its core first is 5 and 1
        return Band(widened, last, None, count, min_cell, min_cell + 2 - unit)
    return Band(
        first if first == core else widened, last, core, count, *_published_range(count, min_cell + 2, min_cell, unit)
    )


def _published_range(count: float, least: float, min_cell: int, unit: float) -> tuple[float, float]:
    """Return the step of a fixed scale that holds the count, such as 40 to 59, so that no imputed count is far off."""
    width = _WIDTH_OF_A_RANGE * min_cell
    start = count // width * width
    return max(start, least), start + width - unit


def _count_unit(counts: Array) -> float:
    """Return the least that an occupied cell can hold: 1, or 0 if the counts have fractions."""
    return float((counts == np.round(counts)).all())


def _start_of_group(cell: int, groups: Integers) -> int:
    return int(np.searchsorted(groups, groups[cell], "left"))


def _end_of_group(cell: int, groups: Integers) -> int:
    return int(np.searchsorted(groups, groups[cell], "right")) - 1


def likely_count(band: Band, expected: Array, groups: Integers) -> float:
    """Return the posterior mean of a small series' count, given the age groups at which its band starts and ends.

    The prior for a count n is 1/n, which is Jeffreys' prior for a scale. The likelihood is the chance that n people who
    follow the age pattern all fall within the band, and that both of its ends are occupied.
    """
    if not band.least:
        return band.most / 2
    pattern = _shares(expected, expected >= 0)[band.cells]
    counts = np.arange(band.least, band.most + 1)
    group = groups[band.cells]
    inside = pattern.sum()
    youngest = pattern[group == group[0]].sum()
    oldest = pattern[group == group[-1]].sum()
    chance = inside**counts
    if band.least >= 2:  # the two ends differ: take out the chance that either is empty, by inclusion and exclusion
        chance = chance - (inside - youngest) ** counts - (inside - oldest) ** counts
        chance += (inside - youngest - oldest) ** counts
    return float(np.average(counts, weights=(np.maximum(chance, 0) + _ANY_CHANCE) / counts))


def share_out(band: Band, expected: Array, groups: Integers, min_cell: int) -> Array:
    """Impute the counts of a band's cells, from the band's published or imputed count.

    Each end has one person, and the rest follow the age pattern `expected`. Either side of a core holds fewer than
    `min_cell` people, so tanh caps what the pattern would put there.
    """
    count = band.people
    weights = expected[band.cells]
    group = groups[band.cells]
    position = np.arange(band.first, band.last + 1)
    if band.core is None:
        ends = [group == group[0], group == group[-1]] if group[0] != group[-1] and band.least >= 2 else []
        at_ends = sum((_shares(weights, end) for end in ends), np.zeros(len(weights)))
        return at_ends + (count - len(ends)) * _shares(weights, position >= 0)

    imputed = np.zeros(len(weights))
    band_shares = _shares(weights, position >= 0)
    for side, end in ((position < band.core, group[0]), (position > band.core, group[-1])):
        if side.any():
            room = _LIKELY_SHARE_OF_ROOM * (min_cell - 2)
            further = room * np.tanh((count - 2) * band_shares[side].sum() / room)
            imputed += _shares(weights, side & (group == end)) + further * _shares(weights, side)
    imputed[position == band.core] = count - imputed.sum()
    return imputed


def _shares(weights: Array, among: Mask) -> Array:
    """Scale the chosen weights to sum to 1. If they are all zero, the shares are equal."""
    chosen = weights * among if weights[among].any() else among.astype(float)
    return chosen / chosen.sum()
