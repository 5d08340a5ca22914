"""Estimate one cause's prevalence from one source alone, and save that estimate for `triangulate`.

The model of `dalyflow.prevalence` is fitted to the source, unless no prevalence could give what it shows under its
stated biases. An estimate made elsewhere may instead be used as given: its value is kept, and only its error is drawn.
"""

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
from dalyflow.core.notices import Notice, about
from dalyflow.correct.missing_biases import period_of
from dalyflow.correct.observed_prevalence import SourceRow, source_rows
from dalyflow.correct.plausibility import prevalence_warnings, sample_warnings
from dalyflow.correct.readings import Reading
from dalyflow.ingest.answers import unanswered
from dalyflow.prevalence import bias, priors
from dalyflow.prevalence.curve import Curve
from dalyflow.prevalence.evidence import Evidence, Term, age_bounds, stated
from dalyflow.prevalence.fit import Fit, fit
from dalyflow.prevalence.mode import FitError
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import cell_array, cell_rows, draw_array, draw_rows, flags_from_text
from dalyflow.store.columns import Columns, column_of, from_records, to_records

SOURCE_TABLES = ("sources", "source_fits", "source_draws", "source_cells", "source_biases")
_ROUGH_DRAWS = 250  # enough for an estimate that is only shown beside the joint one
_WIDEST_LOGIT_SD = 2  # near a prevalence of 0, the delta method would give an unbounded error
_ROUNDING_MARGIN = 1.001  # the observed share may exceed the highest possible one by so much
_ROW_Z = 3.5  # standard errors by which one row must lie below the false-positive rate to rule the source out
_OVERALL_Z = 2  # the same, for all rows together
_FEWEST_QUOTED = 100  # a share that rests on fewer cases is not quoted in a message


@dataclass
class Corrected:
    """One source's data on one cause, with the estimate that it gives alone."""

    reading: Reading
    alone: Fit | None
    """The fit to this source alone. None if the source could not be fitted."""
    rows: list[SourceRow] = field(default_factory=list)
    """Its rows of sources.csv."""
    inside: Mask | None = None
    """[row, sex, age]: the cells that each of `rows` stands for. None if the source has no usable row."""


def correct_source(
    data: Reading, people: Array, study: Study, name: tuple[str, int, str], other_sources: int
) -> Corrected:
    """Fit one source and check the result. `name` is the location, year and cause.

    `other_sources` is the number of the cause's other sources. If the source cannot be fitted, or gives an implausible
    figure, `data` gains a notice.
    """
    if not len(data.used):
        return Corrected(data, None)
    location, year, cause = name
    single_fit, failure = _fit_alone(data, people, study, name)
    if failure:
        data.flags |= Flag.fit_failed
        data.warnings.append(Notice("not_fitted", f"it is left out: {failure}.", location=location, year=year))
    if single_fit:
        source = study.sources[data.source]
        warnings = prevalence_warnings(data, single_fit.curve, period_of(source, data.rows), cause, study.causes[cause])
        if source.kind == "survey":
            warnings += sample_warnings(data, people)
        data.warnings += unanswered(
            about(warnings, source=data.source, location=location, year=data.source_year), study
        )
    # A source whose bias is declared `unknown` has no corrected figure until the joint fit.
    curve = single_fit.curve if single_fit and not data.evidence.unknown else None
    rows, inside = source_rows(data, curve, people, study.sources[data.source].reweight)
    if single_fit and (other_sources > 1 or study.borrow.locations):
        # Its draws are not needed again, and would take much room in a study of many locations.
        single_fit = replace(single_fit, curve=single_fit.curve.mean(), biases={})
    return Corrected(data, single_fit, rows, inside)


def _fit_alone(data: Reading, people: Array, study: Study, name: tuple[str, int, str]) -> tuple[Fit | None, str | None]:
    """The fit, or else why it failed. There is neither if all rows lie below the cause's minimum age."""
    # Among many places, a source's own estimate is only shown beside the joint one, so it may be rougher.
    is_rough = study.borrow.locations
    streams = Streams(study.seed, min(study.draws, _ROUGH_DRAWS) if is_rough else study.draws)
    _, _, cause = name
    if data.as_given:
        return _fit_as_given(data, streams, name), None
    if not data.evidence.rows:
        return None, None
    if failure := _why_impossible(data.evidence, people):
        return None, failure
    try:
        min_age = study.causes[cause].min_age
        return fit([data.evidence], people, streams, name, min_age, study.age_groups, total_only=is_rough), None
    except FitError as error:
        return None, f"the fit failed, as {error}. Check its `bias`"


def _fit_as_given(data: Reading, streams: Streams, name: tuple[str, int, str]) -> Fit:
    """An estimate made elsewhere, with no model: each cell has the prevalence of the row that it lies in."""
    rectangles = data.rectangles(data.used)
    bands = list(pairwise(sorted(age_bounds(rectangles))))
    inside = cells.masks(rectangles)
    in_band = inside[:, :, [start for start, _ in bands]].astype(float)  # [row, sex, band]
    draws = np.tensordot(in_band, _row_draws(data, streams, name), (0, 0))
    return Fit(
        curve=Curve(bands, draws, covered=inside.any(axis=0)),
        discordance={data.source: 0.0},
        information={data.source: 1.0},
        biases={},
        method="as given",
    )


def _row_draws(data: Reading, streams: Streams, name: tuple[str, int, str]) -> Array:
    """[row, draw]: draws with each row's value as their mean and its stated interval, plus drift between years."""
    location, _, cause = name
    rows, source = data.rows.take(data.used), data.source
    clipped = np.clip(rows.prevalence, 1e-300, 1 - 1e-12)
    # By the delta method, a standard error on the logit scale is divided by p (1 − p).
    half_width = Z95 * np.minimum(np.nan_to_num(rows.se) / (clipped * (1 - clipped)), _WIDEST_LOGIT_SD)
    has_ends = (rows.lower <= clipped) & (clipped <= rows.upper)
    lower = np.where(has_ends, rows.lower, expit(logit(clipped) - half_width))
    upper = np.where(has_ends, rows.upper, expit(logit(clipped) + half_width))

    # Sampling errors are independent. Other errors are taken to move together, which gives the wider total.
    year = "" if data.evidence.shared_error else data.source_year
    sampled = ~np.isnan(rows.counted) & np.isnan(rows.cases)
    independent = streams.generator("given", source, location, data.source_year, cause)
    z = np.where(
        sampled[:, None],
        independent.standard_normal((len(clipped), streams.draws)),
        streams.normal("given", source, location, year, cause),
    )
    within_ends = distributions(clipped, lower, upper, proportion=True)(z)
    drift = priors.YEAR_LEVEL_SD * np.sqrt(abs(data.evidence.year_gap)) * streams.normal("year gap", *name)
    return centred(expit(logit(within_ends) + drift), rows.prevalence, proportion=True)


def upper_limit_of_zero(data: Reading, people: Array) -> Array:
    """[sex, age]: the upper 95% limit of the cases in each row that has none, as stated or from its sample size."""
    rows = data.rows.take(data.used)
    upper = np.where(rows.upper > 0, rows.upper, UPPER_END_OF_NONE / rows.size)
    cases = np.minimum(np.nan_to_num(upper), 1) * (rows.inside() * people).sum(axis=(1, 2))
    return np.tensordot(cases * (rows.prevalence == 0), rows.inside(), 1)


def _why_impossible(evidence: Evidence, people: Array) -> str | None:
    """Why no prevalence could give what the source shows under its stated biases; or None if one could.

    What it shows must lie between what it would show if nobody were a case, and if everyone were. The first is judged
    by the fewest false positives that the stated intervals allow. Inverting the bias model and clipping the result, as
    with the Rogan-Gladen estimator, would hide such a conflict.
    """
    weights = (evidence.inside * cells.weights(people)).sum(axis=(1, 2))
    shares = population.spread(evidence.inside, people)
    overall = np.average(evidence.observed, weights=weights)
    if overall > np.average(_expected_share(1, evidence.terms, shares), weights=weights) * _ROUNDING_MARGIN:
        return "the fit failed, as its stated biases would need a prevalence above 100%. Check its `bias`"
    if not any(term.parameter == "specificity" for term in evidence.terms):
        return None

    false_positives = _expected_share(0, evidence.terms, shares)
    false_positive_rate = np.average(false_positives, weights=weights)
    fewest = _expected_share(0, [_with_fewest_false_positives(term) for term in evidence.terms], shares)
    # The standard error joins the binomial √(q (1 − q) / n) and the row's own undeclared error.
    error = np.hypot(np.sqrt(fewest * (1 - fewest) / evidence.size), priors.ROW_SD * evidence.undeclared * fewest)
    margin = _OVERALL_Z * np.linalg.norm(error * weights) / weights.sum()
    if false_positive_rate > 0 and overall <= np.average(fewest, weights=weights) - margin:
        quotable = evidence.observed @ evidence.size >= _FEWEST_QUOTED
        return _false_positive_message(f" of {overall:.1%}" if quotable else "", false_positive_rate)
    too_low = evidence.observed < fewest - _ROW_Z * error
    if too_low.any():
        row = int(np.argmax(too_low))
        sex, start, end = evidence.rows[row]
        return _false_positive_message(f" ({sex}, {ages.label((start, end))})", false_positives[row])
    return None


def _expected_share(prevalence: float, terms: list[Term], shares: Array) -> Array:
    """[row]: the share that the source would show at this true prevalence, with its biases at their stated means.

    `shares` [row, sex, age] spreads each row over its cells.
    """
    parameters = {term.parameter: stated(terms, term.parameter) for term in terms}
    by_cell, _ = bias.expected(np.full(cells.SHAPE, prevalence), parameters)
    by_row = (shares * by_cell).sum(axis=(1, 2))
    log_odds_ratio = sum(np.log(stated(terms, name)) for name in bias.ODDS_RATIOS)
    return expit(logit(np.minimum(by_row, 1)) + (shares * log_odds_ratio).sum(axis=(1, 2)))


def _with_fewest_false_positives(term: Term) -> Term:
    """The term at the end of its interval that gives the fewest false positives."""
    end = {"specificity": term.entry.upper, "crosswalk": term.entry.lower}.get(term.parameter)
    if not end:
        return term
    return replace(term, entry=term.entry.model_copy(update={"mean": end}))


def _false_positive_message(which: str, false_positive_rate: float) -> str:
    return (
        f"the observed share{which} lies below the {false_positive_rate:.1%} that the stated specificity would give in "
        "false positives alone. That specificity cannot hold here: describe the instrument with `crosswalk`"
    )


def source_tables(corrected: Corrected) -> dict[str, Columns]:
    """The rows of each of the `SOURCE_TABLES`. A source that could not be fitted has only the first two."""
    data, single_fit = corrected.reading, corrected.alone
    labels = {"source_year": data.source_year, "flags": as_text(data.flags)}
    tables = {
        "sources": from_records([{**row, **labels} for row in corrected.rows]),
        "source_fits": from_records([labels | {"method": single_fit.method if single_fit else None}]),
    }
    if single_fit:
        tables["source_draws"] = draw_rows(single_fit.curve.bands, single_fit.curve.draws)
        tables["source_cells"] = cell_rows(covered=single_fit.curve.covered)
        tables["source_biases"] = {
            "unknown": column_of([*single_fit.biases]),
            "draws": column_of([*single_fit.biases.values()]),
        }
    return tables


def corrected_from(data: Reading, tables: dict[str, Columns]) -> Corrected:
    """Load what `source_tables` saved for one location, year, cause and source."""
    [method] = tables["source_fits"]["method"]
    [flags] = tables["source_fits"]["flags"]
    data = replace(data, flags=flags_from_text(flags))
    single_fit = None
    if pd.notna(method):
        curve = Curve(*draw_array(tables["source_draws"]), cell_array(tables["source_cells"], "covered"))
        biases = dict(zip(tables["source_biases"]["unknown"], tables["source_biases"]["draws"], strict=True))
        # On its own, a source is in conflict with none and gives all the information.
        single_fit = Fit(curve, {data.source: 0.0}, {data.source: 1.0}, biases, method)
    rows = tables["sources"]
    inside = cells.masks(zip(rows["sex"], rows["start"], rows["end"], strict=True))
    return Corrected(data, single_fit, cast(list[SourceRow], to_records(rows)), inside)
