"""Correct each source on its own."""

from dataclasses import dataclass, field, replace

from dalyflow.core.arrays import Array, Mask
from dalyflow.core.draws import Streams
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice, about, flags_on
from dalyflow.correct.given import given_fit
from dalyflow.correct.impossibility import impossibility
from dalyflow.correct.observed import SourceRow, source_rows
from dalyflow.correct.ranges import prevalence_warnings, sample_warnings
from dalyflow.correct.readings import Reading
from dalyflow.correct.undeclared import period_of
from dalyflow.prevalence.fit import Fit, fit
from dalyflow.prevalence.mode import FitError
from dalyflow.settings.study import Study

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
