"""Estimate prevalence from survey records, and account for the respondents who drop out on the way."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dalyflow.core import ages
from dalyflow.core.losses import Loss, large_loss, sparse_years
from dalyflow.core.notices import FaultError, Notice
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings.sources import IN_CARE, Source
from dalyflow.settings.study import Study
from dalyflow.tabulate.case_codes import note_codes
from dalyflow.tabulate.code_account import suffix_warnings
from dalyflow.tabulate.observations import Observations, conform
from dalyflow.tabulate.record_ages import UNPLACED
from dalyflow.tabulate.record_dates import Calendar
from dalyflow.tabulate.survey import respondents, survey_cases, survey_estimates
from dalyflow.tabulate.survey.respondents import Sample
from dalyflow.tabulate.survey.survey_design import design_of, design_warnings, weight_scale_warnings
from dalyflow.tabulate.survey.survey_estimates import (
    NO_CELL,
    STATE,
    Cells,
    ages_asked,
    share_rows,
    unanswered_care,
    who_answered,
)

_FIELDWORK_RAN_OVER = (
    "the year has far fewer respondents than the years beside it, so its fieldwork seems to be the end of theirs. "
    "Give the survey one `year`, under `constants`."
)

# The highest age looks like a top code if its respondents exceed this many times those of the age before, plus a
# margin for chance in small samples.
_HEAPING_RATIO = 3
_HEAPING_MARGIN = 10
_UNANSWERED = (
    "a large share of the respondents have no answer, and are left out. If they skipped the question because they "
    "are no case, list their answer under `no`, or recode it to 0 under `values`."
)


def tabulate_survey(database: Database, table: Ingested, source: Source, study: Study) -> Observations:
    """Return the observations `cases` and `shares`. Each location and year is estimated as a sample of its own."""
    result = Observations()

    # Turn the answers into one indicator for each cause and question, on one row for each person.
    wanted = source.causes or study.causes
    cases = {cause: case for cause, case in source.cases.items() if not wanted or cause in wanted}
    codes = survey_cases.read_codes(database, table.files[0].file, cases, source, study)
    answers = {cause: survey_cases.is_case_sql(cause, case, codes) for cause, case in cases.items()}
    answers |= {f"{cause}.{STATE}": survey_cases.band_sql(case) for cause, case in cases.items() if case.states}
    answers |= _in_care_sql(database, table, list(cases), source, study, result)
    for cause, case in cases.items():
        result.warnings += survey_cases.coding_warnings(database, cause, case)
    result.warnings += survey_cases.unmatched_answers(database, cases)
    respondents.create_people(database, table, list(answers.values()), Calendar(source.year_starts))

    # Estimate each sample under its design.
    estimates: list[survey_estimates.Estimate] = []
    shares: list[dict[str, object]] = []
    attrition: Counter[tuple[int, str, str]] = Counter()  # people by year, cause and step, over all locations
    samples = respondents.samples(database)
    for location, year in samples:
        people = respondents.read_sample(database, table, list(answers), location, year, source.shared_design)
        cells = survey_estimates.place_in_cells(people, source, study)
        for cause, step, count in _attrition_steps(people, cells, list(cases)):
            attrition[year, cause, step] += count
        try:
            design = design_of(people, table, source)
        except FaultError as fault:
            result.warnings.append(fault.notice(location, year))
            continue
        result.warnings += _sample_warnings(people, cells, source) + design_warnings(people, table, source)
        for cause in cases:
            estimates += survey_estimates.estimate_prevalence(cause, people, design, cells, source)
            shares += share_rows(cause, people, design, cells, source)
            result.warnings += unanswered_care(cause, people, cells, source)

    # Check the samples against each other, and fill in the tables.
    result.warnings += sparse_years(samples, _FIELDWORK_RAN_OVER)
    if len(table.files) > 1:
        result.warnings += weight_scale_warnings(database)
    for (year, cause, step), count in attrition.items():
        result.step(step, None, count, year, cause)
    result.tables["cases"] = conform("cases", pd.DataFrame(estimates))
    result.tables["shares"] = conform("shares", pd.DataFrame(shares))
    by_codes = result.tables["cases"].cause.isin(list(codes.texts))
    note_codes(codes.assigned, result.tables["cases"][by_codes], source, study, result)
    return result


def _in_care_sql(
    database: Database, table: Ingested, causes: list[str], source: Source, study: Study, result: Observations
) -> dict[str, str]:
    """Return SQL for each cause's `in_care` question, which is read like a case definition."""
    asked = {cause: case for cause, case in source.care_questions.items() if cause in causes}
    codes = survey_cases.read_codes(
        database, table.files[0].file, asked, source.model_copy(update={"cases": asked}), study
    )
    result.warnings += suffix_warnings(codes.assigned)
    result.warnings += survey_cases.unmatched_answers(database, {f"{cause}.{IN_CARE}": asked[cause] for cause in asked})
    for cause, case in asked.items():
        result.warnings += survey_cases.coding_warnings(database, cause, case)
    return {f"{cause}.{IN_CARE}": survey_cases.is_case_sql(cause, case, codes) for cause, case in asked.items()}


def _attrition_steps(people: Sample, cells: Cells, causes: list[str]) -> Iterator[tuple[str, str, int]]:
    """Yield each step of the attrition: the cause (empty for all), the step, and the people left after it."""
    yield "", "respondents", int(people.counted.sum())
    yield "", "with a weight", int(people.weighted.sum())
    yield "", "with sex and age", int(people.placed.sum())
    yield "", "in the study's ages", int((cells.of_person != NO_CELL).sum())
    for cause in causes:
        answered = who_answered(cause, people, cells)
        yield cause, "answered", int(answered.sum())
        yield cause, "cases", int(people.answers[cause][answered].sum())


def _sample_warnings(people: Sample, cells: Cells, source: Source) -> list[Notice]:
    """Warn of much item nonresponse, on sex and age or on a question, and of a top-coded age."""
    place = people.location, people.year
    notices = large_loss(Loss.of_sample, people.weighted.sum(), people.placed.sum(), UNPLACED, *place)
    for cause in people.answers:
        answered = who_answered(cause, people, cells)
        asked = cells.of_person != NO_CELL
        if answered.any():  # the ages and the sex to which a question was not put have no estimate, and lose nobody
            first, last = ages_asked(people.age_start[answered], cells, source)
            in_answering_cell = np.isin(cells.of_person, cells.of_person[answered])
            asked &= in_answering_cell & (people.age_start >= first) & (people.age_start < last)
        notices += large_loss(Loss.of_sample, asked.sum(), answered.sum(), _UNANSWERED, *place, cause)
    if top_code := _top_code(cells.people_by_age):
        text = (
            f"many respondents are exactly {top_code}, the highest age. If that is a top code, "
            f"recode it: `values: {{age: {{{top_code}: {top_code}+}}}}`."
        )
        notices.append(Notice("age_codes", text, None, *place))
    return notices


def _top_code(people_by_age: dict[ages.Band, int]) -> int | None:
    """Return the highest single year of age if respondents are heaped on it, as it then stands for older ages too."""
    if not people_by_age:
        return None
    *younger, oldest = sorted(people_by_age)
    age, end = oldest
    before = younger[-1] if younger else (0, 0)
    _, end_before = before
    is_next_single_year = end_before == age and end == age + 1
    is_heaped = people_by_age[oldest] > _HEAPING_RATIO * people_by_age.get(before, 0) + _HEAPING_MARGIN
    return age if is_next_single_year and is_heaped else None
