"""An estimate made elsewhere, used as given: its value is kept, and only its error is drawn."""

from itertools import pairwise

import numpy as np
from scipy.special import expit, logit

from dalyflow.core import cells
from dalyflow.core.arrays import UPPER_END_OF_NONE, Z95, Array
from dalyflow.core.draws import Streams, centred
from dalyflow.core.intervals import distributions
from dalyflow.correct.readings import Reading
from dalyflow.prevalence import priors
from dalyflow.prevalence.curve import Curve
from dalyflow.prevalence.evidence import age_bounds
from dalyflow.prevalence.fit import Fit

_WIDEST_LOGIT_SD = 2


def given_fit(reading: Reading, streams: Streams, name: tuple[str, int, str]) -> Fit:
    """Each cell has the prevalence of the row that holds it."""
    rectangles = reading.rectangles(reading.used)
    bands = list(pairwise(sorted(age_bounds(rectangles))))
    inside = cells.masks(rectangles)
    in_band = inside[:, :, [start for start, _ in bands]].astype(float)  # [row, sex, band]
    draws = np.tensordot(in_band, _row_draws(reading, streams, name), (0, 0))
    return Fit(
        curve=Curve(bands, draws, covered=inside.any(axis=0)),
        discordance={reading.source: 0.0},
        information={reading.source: 1.0},
        biases={},
        method="as given",
    )


def upper_of_none(reading: Reading, people: Array) -> Array:
    """[sex, age]: in each row with no case, the upper end of its cases: as stated, or from its sample size."""
    rows = reading.rows.take(reading.used)
    upper = np.where(rows.upper > 0, rows.upper, UPPER_END_OF_NONE / rows.size)
    cases = np.minimum(np.nan_to_num(upper), 1) * (rows.inside() * people).sum(axis=(1, 2))
    return np.tensordot(cases * (rows.prevalence == 0), rows.inside(), 1)


def _row_draws(reading: Reading, streams: Streams, name: tuple[str, int, str]) -> Array:
    """[row, draw], with each row's value as their mean and its stated ends, and then the drift between the years."""
    location, _, cause = name
    rows, source = reading.rows.take(reading.used), reading.source
    inner = np.clip(rows.prevalence, 1e-300, 1 - 1e-12)
    # By the delta method, a standard error on the logit scale is divided by p (1 − p).
    half_width = Z95 * np.minimum(np.nan_to_num(rows.se) / (inner * (1 - inner)), _WIDEST_LOGIT_SD)
    has_ends = (rows.lower <= inner) & (inner <= rows.upper)
    lower = np.where(has_ends, rows.lower, expit(logit(inner) - half_width))
    upper = np.where(has_ends, rows.upper, expit(logit(inner) + half_width))

    # Sampling errors are independent. Other errors are taken to move together, which gives the wider total.
    year = "" if reading.evidence.shared_error else reading.source_year
    sampled = ~np.isnan(rows.counted) & np.isnan(rows.cases)
    independent = streams.generator("given", source, location, reading.source_year, cause)
    z = np.where(
        sampled[:, None],
        independent.standard_normal((len(inner), streams.draws)),
        streams.normal("given", source, location, year, cause),
    )
    stated = distributions(inner, lower, upper, proportion=True)(z)
    drift = priors.YEAR_LEVEL_SD * np.sqrt(abs(reading.evidence.year_gap)) * streams.normal("year gap", *name)
    return centred(expit(logit(stated) + drift), rows.prevalence, proportion=True)
