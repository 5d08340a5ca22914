"""Observations from tables of counts and estimates, with the errors that the table or its `relative_error` states.

Every figure is a column, with NaN where a row lacks it.
"""

import numpy as np
import pandas as pd
from scipy.special import logit

from dalyflow.core import ages
from dalyflow.core.arrays import UPPER_END_OF_NONE, Z95
from dalyflow.read.values import spellings
from dalyflow.settings.sources import Source
from dalyflow.tabulate.observations import Observations, conform

_ASSUMED_ERROR = 0.15
"""The relative error of a survey's row that states none: that of a 5% prevalence among 850 people."""
_LEAST_SHARE_OF_POISSON_ERROR = 0.5  # a smaller standard error cannot be that of a count


def case_rows(cells: pd.DataFrame) -> pd.DataFrame:
    """Prevalence with its error and effective sample size, from whichever figures a row gives.

    Two of the cases, the sample size n and the prevalence p give the third, by cases = p·n. A row that states no
    error or interval has the binomial one, √(p(1 − p) / n).
    """
    size = _positive(cells.sample_size.fillna(cells.cases / _positive(cells.prevalence)))
    prevalence = cells.prevalence.fillna(cells.cases / size)
    # With no prevalence, the interval is that of the cases, unless its upper limit is below 1.
    denominator = size.where(cells.prevalence.isna() & (cells.upper >= 1)).fillna(1)
    shares = cells.assign(prevalence=prevalence, lower=cells.lower / denominator, upper=cells.upper / denominator)
    unit_variance = prevalence * (1 - prevalence)
    stated_error = cells.standard_error.fillna(_error_from_interval(shares, unit_variance))
    rows = shares.assign(
        se=stated_error.fillna(np.sqrt(unit_variance / size)),
        size=_effective_size(shares, unit_variance, stated_error).fillna(size),
        counted=cells.cases.fillna(prevalence * size),
        cases=cells.cases.where(prevalence.isna() & cells.sample_size.isna()),  # only where they stand alone
    )
    return conform("cases", rows)


def _error_from_interval(cells: pd.DataFrame, unit_variance: pd.Series) -> pd.Series:
    """The standard error behind the 95% interval of a stated prevalence.

    The interval is taken as symmetric on the logit scale, so by the delta method
        se = (logit upper − logit lower) · p(1 − p) / (2 × 1.96).
    One that touches 0 or 1 has no logit, and se = (upper − lower) / (2 × 1.96).
    """
    stated = cells.prevalence.notna()
    inner = (cells.lower > 0) & (cells.upper < 1) & stated
    width_by_logit = (logit(cells.upper.where(inner)) - logit(cells.lower.where(inner))) * unit_variance
    plain_width = (cells.upper - cells.lower).where(stated)
    return width_by_logit.fillna(plain_width) / (2 * Z95)


def _effective_size(cells: pd.DataFrame, unit_variance: pd.Series, error: pd.Series) -> pd.Series:
    """Return the size of an equally precise simple random sample: n = p(1 − p) / se², or 3.69 / upper with no case."""
    from_error = (unit_variance / _positive(error) ** 2).where(unit_variance > 0)
    from_upper_limit = (UPPER_END_OF_NONE / _positive(cells.upper)).where(cells.prevalence == 0)
    return from_error.fillna(from_upper_limit)


def _positive(figures: pd.Series) -> pd.Series:
    return figures.where(figures > 0)


def within_ages(rows: pd.DataFrame, stated: str | None) -> pd.DataFrame:
    """A survey of people aged 18 to 79 may label its bands 15-24 and 75+. `first` and `last` say what they cover."""
    youngest, beyond = (spellings.age(stated) if stated else None) or ages.ALL_AGES
    rows = rows.assign(first=rows.start.clip(lower=youngest), last=rows.end.clip(upper=beyond))
    return rows[rows["first"] < rows["last"]]


def note_all_ages(cells: pd.DataFrame, result: Observations) -> None:
    """Warn if a survey gives only a total over all ages. That covers the ages asked, which seldom start at birth."""
    is_ageless = (cells.start == 0) & (cells.end == ages.END)
    for cause, only_total in is_ageless.groupby(cells.cause).all().items():
        if only_total:
            text = "its figures for all ages are applied to children too. State its `ages`, such as `15+` or `0+`."
            result.warn("survey_ages", text, cause=cause)


def with_case_errors(cells: pd.DataFrame, source: Source, result: Observations) -> pd.DataFrame:
    """Fill in the error of rows that have none, from `relative_error` or a default.

    A true count needs none, as its sampling error follows from it. An error of zero is treated as missing.
    """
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
        relative = _ASSUMED_ERROR
        text = (
            f"some of its figures have no sample size, error or interval, so an error of {relative:.0%} is assumed. "
            "Map `sample_size`, `standard_error`, or `lower` and `upper`; or state a `relative_error`."
        )
        for cause in cells.cause[lacking & (cells.role != "total")].unique():
            result.warn("assumed_error", text, cause=cause)
    if not relative:
        return cells
    lower, upper = _lognormal_interval(cells.cases, relative * cells.cases)
    is_count = lacking & cells.prevalence.isna()
    return cells.assign(
        standard_error=cells.standard_error.mask(lacking, relative * cells.prevalence),
        lower=cells.lower.mask(is_count, lower),
        upper=cells.upper.mask(is_count, upper),
    )


def with_count_intervals(cells: pd.DataFrame, count: str, source: Source, result: Observations) -> pd.DataFrame:
    """Give deaths or new cases a `lower` and `upper` limit wherever an error is stated, and else NaN.

    Columns of those names may belong to a rate that stands beside the count. They are then not used.
    """
    counts = cells[count]
    is_outside = (counts < cells.lower) | (counts > cells.upper)
    is_below_poisson = cells.standard_error < _LEAST_SHARE_OF_POISSON_ERROR * np.sqrt(counts)
    is_too_precise = is_below_poisson.sum() > len(cells) / 2 and not (counts % 1).any()
    if is_outside.any() or (is_too_precise and "standard_error" not in source.columns):
        result.warn(
            "used_as_given",
            f"its `lower`, `upper` or `standard_error` do not fit its {count}, so they are not used. "
            "Correct them; or, if they are of another figure, drop them with `sql`.",
        )
        cells = cells.assign(lower=np.nan, upper=np.nan, standard_error=np.nan)
    error = (
        cells.standard_error
        if source.relative_error is None
        else cells.standard_error.fillna(source.relative_error * counts)
    )
    lower, upper = _lognormal_interval(counts, error)
    has_both = cells.lower.notna() & cells.upper.notna()
    return cells.assign(lower=cells.lower.where(has_both, lower), upper=cells.upper.where(has_both, upper))


def _lognormal_interval(mean: pd.Series, error: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return the 95% interval of the log-normal with this mean and SD.

    Its σ² is log(1 + (SD / mean)²), and its median is mean × e^(−σ²/2).
    """
    sigma = np.sqrt(np.log1p((error / mean.where(mean > 0)) ** 2))
    median = mean * np.exp(-(sigma**2) / 2)
    return median * np.exp(-Z95 * sigma), median * np.exp(Z95 * sigma)
