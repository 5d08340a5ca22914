"""Correct each source on its own."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import cast

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from dalyflow.core import ages, cells, population
from dalyflow.core.arrays import UPPER_END_OF_NONE, Z95, Array, Mask
from dalyflow.core.draws import Streams, centred
from dalyflow.core.flags import Flag, as_text
from dalyflow.core.intervals import distributions
from dalyflow.core.notices import Notice, about, flags_on
from dalyflow.correct.bias_terms import period_of
from dalyflow.correct.observed_prevalence import SourceRow, source_rows
from dalyflow.correct.plausibility import prevalence_warnings, sample_warnings
from dalyflow.correct.readings import Reading
from dalyflow.prevalence import bias, priors
from dalyflow.prevalence.curve import Curve
from dalyflow.prevalence.evidence import Evidence, Term, age_bounds, stated
from dalyflow.prevalence.fit import Fit, fit
from dalyflow.prevalence.mode import FitError
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import cell_rows, draw_rows, draws_of, flags_from_text, grid_of
from dalyflow.store.columns import Columns, column_of, from_records, length

_ROUGH_DRAWS = 250


@dataclass
class Corrected:
    reading: Reading
    alone: Fit | None
    """None if the source could not be fitted."""
    rows: list[SourceRow] = field(default_factory=list)
    inside: Mask | None = None
    """[row, sex, age]: the cells that each of `rows` stands for. None if the source has no usable row."""


def correct_source(reading: Reading, people: Array, study: Study, name: tuple[str, int, str], rivals: int) -> Corrected:
    """`name` is the location, year and cause; `rivals` is the number of the cause's other sources.

    If the source cannot be fitted, or gives an implausible figure, the reading gains a flag and a warning.
    """
    if not len(reading.used):
        return Corrected(reading, None)
    location, year, cause = name
    alone, failure = _fit_alone(reading, people, study, name)
    if failure:
        reading.flags |= Flag.fit_failed
        reading.warnings.append(Notice(f"it is left out: {failure}.", location=location, year=year))
    if alone:
        source = study.sources[reading.source]
        doubts = prevalence_warnings(reading, alone.curve, period_of(source, reading.rows), cause, study.causes[cause])
        if source.kind == "survey":
            doubts += sample_warnings(reading, people)
        reading.warnings += about(doubts, location=location, year=year)
        reading.flags |= flags_on(doubts, reading.source, year)
    corrected = alone.curve if alone and not reading.evidence.unknown else None  # or else it has no figure of its own
    rows, inside = source_rows(reading, corrected, people, study.sources[reading.source].reweight)
    if alone and (rivals > 1 or study.borrow.locations):  # its draws are not needed again, and a world of them is large
        alone = replace(alone, curve=alone.curve.mean(), biases={})
    return Corrected(reading, alone, rows, inside)


def _fit_alone(
    reading: Reading, people: Array, study: Study, name: tuple[str, int, str]
) -> tuple[Fit | None, str | None]:
    """The fit, or else why it failed. There is neither if all rows lie below the cause's minimum age."""
    # Among many places, a source's own estimate is only shown beside the joint one, so it may be rougher.
    is_rough = study.borrow.locations
    streams = Streams(study.seed, min(study.draws, _ROUGH_DRAWS) if is_rough else study.draws)
    _, _, cause = name
    if reading.as_given:
        return given_fit(reading, streams, name), None
    if not reading.evidence.rows:
        return None, None
    if failure := impossibility(reading.evidence, people):
        return None, failure
    try:
        min_age = study.causes[cause].min_age
        return fit([reading.evidence], people, streams, name, min_age, study.age_groups, total_only=is_rough), None
    except FitError as error:
        return None, f"the fit failed, as {error}. Check its `bias`"


# An estimate made elsewhere, used as given: its value is kept, and only its error is drawn.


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


# Whether any prevalence at all could give what a source shows, under its stated biases.


_SURE, _LIKELY = 3.5, 2  # standard errors by which a single row, or all together, must miss
_FEWEST_QUOTED = 100  # a share that rests on fewer cases is not quoted


def impossibility(evidence: Evidence, people: Array) -> str | None:
    """Why the source cannot be fitted, if so. Inverting and clipping would hide this.

    What it shows must lie between what it would show if nobody were a case, and if everyone were. The first is
    judged by the fewest false positives that the stated intervals allow.
    """
    weights = (evidence.inside * cells.weights(people)).sum(axis=(1, 2))
    shares = population.spread(evidence.inside, people)
    overall = np.average(evidence.observed, weights=weights)
    if overall > np.average(_shown_at(1, evidence.terms, shares), weights=weights) * 1.001:
        return "the fit failed, as its stated biases would need a prevalence above 100%. Check its `bias`"
    if not any(term.parameter == "specificity" for term in evidence.terms):
        return None

    false_positives = _shown_at(0, evidence.terms, shares)
    floor = np.average(false_positives, weights=weights)
    least = _shown_at(0, [_at_its_best(term) for term in evidence.terms], shares)
    # The standard error joins the binomial √(q (1 − q) / n) and the row's own undeclared error.
    error = np.hypot(np.sqrt(least * (1 - least) / evidence.size), priors.ROW_SD * evidence.undeclared * least)
    if (
        floor > 0
        and overall <= np.average(least, weights=weights) - _LIKELY * np.linalg.norm(error * weights) / weights.sum()
    ):
        quotable = evidence.observed @ evidence.size >= _FEWEST_QUOTED
        return _below_false_positives(f" of {overall:.1%}" if quotable else "", floor)
    too_low = evidence.observed < least - _SURE * error
    if too_low.any():
        row = int(np.argmax(too_low))
        sex, start, end = evidence.rows[row]
        return _below_false_positives(f" ({sex}, {ages.label((start, end))})", false_positives[row])
    return None


def _shown_at(prevalence: float, terms: list[Term], shares: Array) -> Array:
    """[row]: the bias model at the stated means. `shares` [row, sex, age] spreads each row over its cells."""
    parameters = {term.parameter: stated(terms, term.parameter) for term in terms}
    by_cell, _ = bias.expected(np.full(cells.SHAPE, prevalence), parameters)
    by_row = (shares * by_cell).sum(axis=(1, 2))
    log_odds_ratio = sum(np.log(stated(terms, name)) for name in bias.ODDS_RATIOS)
    return expit(logit(np.minimum(by_row, 1)) + (shares * log_odds_ratio).sum(axis=(1, 2)))


def _at_its_best(term: Term) -> Term:
    """The term at the end of its interval that gives the fewest false positives."""
    end = {"specificity": term.entry.upper, "crosswalk": term.entry.lower}.get(term.parameter)
    if not end:
        return term
    return replace(term, entry=term.entry.model_copy(update={"mean": end}))


def _below_false_positives(which: str, floor: float) -> str:
    return (
        f"the observed share{which} lies below the {floor:.1%} that the stated specificity would give in "
        "false positives alone. That specificity cannot hold here: describe the instrument with `crosswalk`"
    )


# One source's own estimate of one cause as tables, and back.


SOURCE_TABLES = ("sources", "source_fits", "source_draws", "source_cells", "source_biases")


def source_tables(corrected: Corrected) -> dict[str, Columns]:
    reading, alone = corrected.reading, corrected.alone
    shared = {"source_year": reading.source_year, "flags": as_text(reading.flags)}
    tables = {
        "sources": from_records([{**row, **shared} for row in corrected.rows]),
        "source_fits": from_records([shared | {"method": alone.method if alone else None}]),
    }
    if alone:
        tables["source_draws"] = draw_rows(alone.curve.bands, alone.curve.draws)
        tables["source_cells"] = cell_rows(covered=alone.curve.covered)
        tables["source_biases"] = {"unknown": column_of([*alone.biases]), "draws": column_of([*alone.biases.values()])}
    return tables


def corrected_from(reading: Reading, tables: dict[str, Columns]) -> Corrected:
    """`tables` hold the rows of this reading's location, year, cause and source."""
    [method], [flags], rows = tables["source_fits"]["method"], tables["source_fits"]["flags"], tables["sources"]
    reading = replace(reading, flags=flags_from_text(flags))
    inside = cells.masks(zip(rows["sex"], rows["start"], rows["end"], strict=True))
    alone = None
    if pd.notna(method):
        curve = Curve(*draws_of(tables["source_draws"]), grid_of(tables["source_cells"]["covered"]))
        biases = dict(zip(tables["source_biases"]["unknown"], tables["source_biases"]["draws"], strict=True))
        # On its own, a source is in conflict with none and gives all the information.
        alone = Fit(curve, {reading.source: 0.0}, {reading.source: 1.0}, biases, method)
    records = [{name: column[row] for name, column in rows.items()} for row in range(length(rows))]
    return Corrected(reading, alone, cast(list[SourceRow], records), inside)
