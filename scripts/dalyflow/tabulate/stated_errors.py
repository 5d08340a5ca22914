"""The errors that a table states, or that its source's `relative_error` states for it."""

import numpy as np
import pandas as pd

from dalyflow.core.arrays import Z95
from dalyflow.core.flags import Flag
from dalyflow.settings.sources import Source
from dalyflow.tabulate.observations import Observations

ASSUMED_ERROR = 0.15
"""Relative, for a survey's row that states none: that of a 5% prevalence among 850 people."""
_TOO_SURE = 0.5  # of the Poisson error


def with_errors_of_cases(cells: pd.DataFrame, source: Source, result: Observations) -> pd.DataFrame:
    """A count is its own error, unless it is an estimate made elsewhere. An error of no width is none."""
    has_width = cells.lower != cells.upper
    cells = cells.assign(
        lower=cells.lower.where(has_width),
        upper=cells.upper.where(has_width),
        standard_error=cells.standard_error.where(cells.standard_error > 0),
    )
    is_counted = cells.sample_size.notna() | (
        cells.cases.notna() & (cells.prevalence.notna() | (source.kind != "prevalence"))
    )
    lacking = (
        ~is_counted & cells.standard_error.isna() & cells.upper.isna() & (cells.prevalence.fillna(cells.cases) > 0)
    )
    relative = source.relative_error
    if relative is None:
        relative = 0 if source.kind == "prevalence" else ASSUMED_ERROR
        taken = f"an error of {relative:.0%} is assumed" if relative else "they are taken as exact"
        text = (
            f"some of its figures have no sample size, error or interval, so {taken}. Map `sample_size`, "
            "`standard_error`, or `lower` and `upper`; or state a `relative_error`."
        )
        for cause in cells.cause[lacking & (cells.role != "total")].unique():
            result.warn(text, cause=cause, flag=Flag.no_error)
    if not relative:
        return cells
    lower, upper = _ends(cells.cases, relative * cells.cases)
    is_count = lacking & cells.prevalence.isna()
    return cells.assign(
        standard_error=cells.standard_error.mask(lacking, relative * cells.prevalence),
        lower=cells.lower.mask(is_count, lower),
        upper=cells.upper.mask(is_count, upper),
    )


def with_ends_of_counts(cells: pd.DataFrame, count: str, source: Source, result: Observations) -> pd.DataFrame:
    """Of deaths or new cases: `lower` and `upper` wherever an error is stated, and else NaN.

    Columns of those names may be about a rate that stands beside the count. Then they are not used.
    """
    counts = cells[count]
    is_outside = (counts < cells.lower) | (counts > cells.upper)
    is_too_sure = (cells.standard_error < _TOO_SURE * np.sqrt(counts)).sum() > len(cells) / 2 and not (counts % 1).any()
    if is_outside.any() or (is_too_sure and "standard_error" not in source.columns):
        result.warn(
            f"its `lower`, `upper` or `standard_error` do not fit its {count}, so they are not used. "
            "Correct them; or, if they are of another figure, drop them with `sql`."
        )
        cells = cells.assign(lower=np.nan, upper=np.nan, standard_error=np.nan)
    error = (
        cells.standard_error
        if source.relative_error is None
        else cells.standard_error.fillna(source.relative_error * counts)
    )
    lower, upper = _ends(counts, error)
    has_both = cells.lower.notna() & cells.upper.notna()
    return cells.assign(lower=cells.lower.where(has_both, lower), upper=cells.upper.where(has_both, upper))


def _ends(mean: pd.Series, error: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Of the log-normal with this mean and SD: σ² = log(1 + (SD / mean)²), and the median is mean × e^(−σ²/2)."""
    spread = np.sqrt(np.log1p((error / mean.where(mean > 0)) ** 2))
    median = mean * np.exp(-(spread**2) / 2)
    return median * np.exp(-Z95 * spread), median * np.exp(Z95 * spread)
