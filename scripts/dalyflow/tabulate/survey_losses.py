"""Who drops out of a survey's estimate, and when that is too many."""

from collections.abc import Iterator

import numpy as np

from dalyflow.core import ages
from dalyflow.core.losses import Loss, large_loss
from dalyflow.core.notices import Notice
from dalyflow.settings.sources import Source
from dalyflow.tabulate.record_ages import UNPLACED
from dalyflow.tabulate.survey_estimates import NO_CELL, Cells, ages_asked, who_answered
from dalyflow.tabulate.survey_people import Sample

_UNANSWERED = (
    "a large share of the respondents have no answer, and are left out. If they skipped the question because they "
    "are no case, list their answer under `no`, or recode it to 0 under `values`."
)


def attrition(people: Sample, cells: Cells, causes: list[str]) -> Iterator[tuple[str, str, int]]:
    """The cause (empty for all), the step, and the people left after it."""
    yield "", "respondents", int(people.counted.sum())
    yield "", "with a weight", int(people.weighted.sum())
    yield "", "with sex and age", int(people.placed.sum())
    yield "", "in the study's ages", int((cells.of_person != NO_CELL).sum())
    for cause in causes:
        answered = who_answered(cause, people, cells)
        yield cause, "answered", int(answered.sum())
        yield cause, "cases", int(people.answers[cause][answered].sum())


def warnings(people: Sample, cells: Cells, source: Source) -> list[Notice]:
    place = people.location, people.year
    found = large_loss(Loss.of_sample, people.weighted.sum(), people.placed.sum(), UNPLACED, *place)
    for cause in people.answers:
        answered = who_answered(cause, people, cells)
        asked = cells.of_person != NO_CELL
        if answered.any():  # the ages and the sex to which a question was not put have no estimate, and lose nobody
            first, last = ages_asked(people.age_start[answered], cells, source)
            in_answering_cell = np.isin(cells.of_person, cells.of_person[answered])
            asked &= in_answering_cell & (people.age_start >= first) & (people.age_start < last)
        found += large_loss(Loss.of_sample, asked.sum(), answered.sum(), _UNANSWERED, *place, cause)
    if top_code := _top_code(cells.people_by_age):
        text = (
            f"many respondents are exactly {top_code}, the highest age. If that is a top code, "
            f"recode it: `values: {{age: {{{top_code}: {top_code}+}}}}`."
        )
        found.append(Notice(text, None, *place))
    return found


def _top_code(people_by_age: dict[ages.Band, int]) -> int | None:
    """A heap of people at the highest single year of age suggests that it stands for all older ages too."""
    if not people_by_age:
        return None
    *younger, oldest = sorted(people_by_age)
    age, end = oldest
    before = younger[-1] if younger else (0, 0)
    _, end_before = before
    is_next_single_year = end_before == age and end == age + 1
    return age if is_next_single_year and people_by_age[oldest] > 3 * people_by_age.get(before, 0) + 10 else None
