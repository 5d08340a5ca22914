"""Cells of sex and age.

Grids have the axes (sex, single year of age). Bands are joined by their bounds on that grid.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from dalyflow.core import ages
from dalyflow.core.arrays import Array, Mask

SHAPE = (2, ages.END)
_SEX_ROWS = {"male": slice(0, 1), "female": slice(1, 2)}
_EMPTY_CELL_WEIGHT = 1e-12  # above zero, but too small to matter beside any counted person

# The age structure assumed inside an open band: Gompertz survival with a modal age at death of 87.
# S(x) = exp(−a / b × (e^(b x) − 1)) for the hazard a e^(b x), at the middle of each year of age.
_GOMPERTZ_A, _GOMPERTZ_B = 2e-5, 0.098
SURVIVAL = np.exp(-_GOMPERTZ_A / _GOMPERTZ_B * np.expm1(_GOMPERTZ_B * (np.arange(ages.END) + 0.5)))


def where(sex: str | None, band: Sequence[int]) -> tuple[slice, slice]:
    """The index of these cells in a grid. Any sex but `male` or `female` stands for both."""
    start, end = band
    return _SEX_ROWS.get(sex or "both", slice(0, 2)), slice(start, end)


def masks(rows: Iterable[tuple[str | None, int, int]]) -> Mask:
    """[row, sex, age]: the cells of each (sex, start, end)."""
    listed = list(rows)
    inside = np.zeros((len(listed), *SHAPE), dtype=bool)
    for mask, (sex, start, end) in zip(inside, listed, strict=True):
        mask[where(sex, (start, end))] = True
    return inside


def weights(people: Array) -> Array:
    """The population as weights, which stay usable at ages where nobody was counted."""
    return people + _EMPTY_CELL_WEIGHT * SURVIVAL


def by_group(grid: Array | Mask, groups: Sequence[ages.Band]) -> Array:
    """Sum the last axis, of single years, into consecutive age groups."""
    starts = [start for start, _ in groups]
    _, last_end = groups[-1]
    return np.add.reduceat(np.asarray(grid, dtype=float)[..., :last_end], starts, axis=-1)
