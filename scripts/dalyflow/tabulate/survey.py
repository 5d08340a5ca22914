"""Observed prevalence from survey records.

survey_cases       who is a case, as SQL
survey_people      one row a person
survey_design      strata and PSUs, or replicate weights
survey_estimates   prevalence by sex and age, from the weighted means of survey_means
survey_shares      among the cases, those in care and in each health state
survey_losses      who drops out on the way
"""

from collections import Counter

import pandas as pd

from dalyflow.core.faults import FaultError
from dalyflow.core.losses import slivers
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings.sources import IN_CARE, Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import survey_cases, survey_estimates, survey_losses, survey_people
from dalyflow.tabulate.code_account import suffix_warnings
from dalyflow.tabulate.observations import Observations, conform
from dalyflow.tabulate.record_causes import note_codes
from dalyflow.tabulate.survey_design import design_of, design_warnings, unlike_weights
from dalyflow.tabulate.survey_shares import STATE, share_rows, unanswered_care
from dalyflow.tabulate.years import Calendar

_SPILT_FIELDWORK = (
    "the year has few respondents beside the next or the last, so its fieldwork seems to be the end of theirs. "
    "Give the survey one `year`, under `constants`."
)


def tabulate_survey(database: Database, table: Ingested, source: Source, study: Study) -> Observations:
    result = Observations()
    wanted = source.causes or study.causes
    cases = {cause: case for cause, case in source.cases.items() if not wanted or cause in wanted}
    codes = survey_cases.read_codes(database, table.files[0].file, cases, source, study)
    answers = {cause: survey_cases.is_case_sql(cause, case, codes) for cause, case in cases.items()}
    answers |= {f"{cause}.{STATE}": survey_cases.band_sql(case) for cause, case in cases.items() if case.states}
    answers |= _in_care(database, table, list(cases), source, study, result)
    for cause, case in cases.items():
        result.warnings += survey_cases.doubts(database, cause, case)
    result.warnings += survey_cases.unmatched_answers(database, cases)
    survey_people.create_people(database, table, list(answers.values()), Calendar(source.year_starts))

    estimates: list[survey_estimates.Estimate] = []
    shares: list[dict[str, object]] = []
    attrition: Counter[tuple[int, str, str]] = Counter()  # people by year, cause and step, over all locations
    samples = survey_people.samples(database)
    for location, year in samples:
        people = survey_people.read_sample(database, table, list(answers), location, year, source.shared_design)
        cells = survey_estimates.place_in_cells(people, source, study)
        for cause, step, count in survey_losses.attrition(people, cells, list(cases)):
            attrition[year, cause, step] += count
        try:
            design = design_of(people, table, source)
        except FaultError as fault:
            result.warnings.append(fault.notice(location, year))
            continue
        result.warnings += survey_losses.warnings(people, cells, source) + design_warnings(people, table, source)
        for cause in cases:
            estimates += survey_estimates.estimate(cause, people, design, cells, source)
            shares += share_rows(cause, people, design, cells, source)
            result.warnings += unanswered_care(cause, people, cells, source)

    result.warnings += slivers(samples, _SPILT_FIELDWORK)
    if len(table.files) > 1:
        result.warnings += unlike_weights(database)
    for (year, cause, step), count in attrition.items():
        result.step(step, None, count, year, cause)
    result.tables["cases"] = conform("cases", pd.DataFrame(estimates))
    result.tables["shares"] = conform("shares", pd.DataFrame(shares))
    by_codes = result.tables["cases"].cause.isin(list(codes.texts))
    note_codes(codes.placed, result.tables["cases"][by_codes], source, study, result)
    return result


def _in_care(
    database: Database, table: Ingested, causes: list[str], source: Source, study: Study, result: Observations
) -> dict[str, str]:
    """SQL for each cause's `in_care`, which is read as if it were the source's case definition."""
    asked = {cause: case for cause, case in source.care_questions.items() if cause in causes}
    codes = survey_cases.read_codes(
        database, table.files[0].file, asked, source.model_copy(update={"cases": asked}), study
    )
    result.warnings += suffix_warnings(codes.placed, source)
    result.warnings += survey_cases.unmatched_answers(database, {f"{cause}.{IN_CARE}": asked[cause] for cause in asked})
    for cause, case in asked.items():
        result.warnings += survey_cases.doubts(database, cause, case)
    return {f"{cause}.{IN_CARE}": survey_cases.is_case_sql(cause, case, codes) for cause, case in asked.items()}
