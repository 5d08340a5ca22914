"""Round a figure so coarsely that a few people more or less do not show in it."""

import numpy as np
import pandas as pd

from dalyflow.core.arrays import Array

_NICE = np.array([1, 2, 5, 10])


def nice_step(least: Array) -> Array:
    """The smallest of 1, 2 or 5 times a power of ten that is at least this."""
    power = 10.0 ** np.floor(np.log10(least))
    return power * _NICE[np.minimum(np.searchsorted(_NICE, least / power - 1e-9), len(_NICE) - 1)]


def coarsened(figures: pd.Series, least_step: Array) -> pd.Series:
    """Where the step is above 0. An interval's ends go outwards."""
    is_rounded = least_step > 0
    step = nice_step(np.where(is_rounded, least_step, 1))
    to_whole = {"lower": np.floor, "upper": np.ceil}.get(str(figures.name), np.round)
    return figures.mask(is_rounded, to_whole(figures / step) * step)
