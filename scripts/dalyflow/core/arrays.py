"""Array types, and the arithmetic that every stage shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]  # positions, ages or flags
Mask = Any  # an array of booleans; NumPy's stubs cannot tell that `any(axis=…)` gives one

UPPER_END_OF_NONE = 3.69  # −ln 0.025: the upper limit of the exact 95% interval of a Poisson count of 0
Z95 = 1.959963984540054  # the standard normal's 97.5th percentile
NOT_SMALL = 1e18  # stands for a count that is not small; infinity would turn into NaN at a weight of zero


def divide(top: Array | float, bottom: Array | float, otherwise: float = 0.0) -> Array:
    """top / bottom, and `otherwise` where the bottom is zero."""
    shape = np.broadcast_shapes(np.shape(top), np.shape(bottom))
    return np.divide(top, bottom, out=np.full(shape, otherwise, dtype=float), where=np.not_equal(bottom, 0))
