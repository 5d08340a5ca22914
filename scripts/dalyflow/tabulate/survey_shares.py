"""Among a survey's cases, the shares in care and in each health state, with their design-based errors."""

from collections.abc import Iterator

import numpy as np

from dalyflow.core.arrays import Array, divide
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.read.spellings import fold
from dalyflow.settings.sources import IN_CARE, Source
from dalyflow.tabulate.shares import CARE_SEEKING
from dalyflow.tabulate.survey_design import Design
from dalyflow.tabulate.survey_estimates import NO_CELL, Cells, ages_asked, sum_by_domain, who_answered
from dalyflow.tabulate.survey_means import domain_means
from dalyflow.tabulate.survey_people import NO_ANSWER, Sample

STATE = "states"  # with a cause's name, the key of each person's band of scores
_MOST_UNANSWERED = 0.2


def share_rows(cause: str, people: Sample, design: Design, cells: Cells, source: Source) -> Iterator[dict[str, object]]:
    """Rows of the observations' table `shares`.

    `size` is the effective number of cases. For states it is lowered by the design effect of the whole sample.
    """
    case, is_case = source.cases[cause], people.answers[cause] == 1
    if case.in_care:
        in_care = people.answers[f"{cause}.{IN_CARE}"]
        values = {CARE_SEEKING: np.where(is_case & (in_care != NO_ANSWER), in_care, np.nan)}
        yield from _rows(cause, values, people, design, cells, source)
    if case.states:
        band = people.answers[f"{cause}.{STATE}"]
        values = {fold(state): np.where(is_case, band == number, np.nan) for number, state in enumerate(case.bands)}
        yield from _rows(cause, values, people, design, cells, source)


def _rows(
    cause: str, values: dict[str, Array], people: Sample, design: Design, cells: Cells, source: Source
) -> Iterator[dict[str, object]]:
    among = (cells.of_person != NO_CELL) & ~np.isnan(next(iter(values.values())))
    if not among.any():
        return
    size = divide(sum_by_domain(design.weight, among, cells) ** 2, sum_by_domain(design.weight**2, among, cells))
    cases = sum_by_domain(np.ones(len(among)), among, cells)
    means = {part: domain_means(design, value, cells.of_person, cells.membership) for part, value in values.items()}
    if CARE_SEEKING not in values:
        whole = cases.argmax()
        simple = sum(own.mean[whole] * (1 - own.mean[whole]) for own in means.values()) / size[whole]
        size = size / np.fmax(divide(sum(own.covariance[whole, whole] for own in means.values()), simple), 1)
    first, last = ages_asked(people.age_start[who_answered(cause, people, cells)], cells, source)
    for part, (share, covariance) in means.items():
        counted = sum_by_domain(values[part], among, cells)
        for number in np.flatnonzero(size).tolist():
            domain = cells.domains[number]
            yield domain._asdict() | {
                "location": people.location,
                "measured_in": people.location,
                "year": people.year,
                "cause": cause,
                "first": max(domain.start, first),
                "last": min(domain.end, last),
                "role": "detail" if number < cells.count else "total",
                "part": part,
                "share": min(share[number], 1),
                "se": np.sqrt(max(covariance[number, number], 0)),
                "size": size[number],
                "counted": counted[number] or cases[number],
            }


def unanswered_care(cause: str, people: Sample, cells: Cells, source: Source) -> Iterator[Notice]:
    if not source.cases[cause].in_care:
        return
    answers = people.answers[f"{cause}.{IN_CARE}"][(people.answers[cause] == 1) & (cells.of_person != NO_CELL)]
    if (answers == NO_ANSWER).sum() > _MOST_UNANSWERED * len(answers):
        text = (
            "many cases have no answer for `in_care`, and are left out of its share. "
            "If a blank means no care, list `''` under its `no`."
        )
        yield Notice(text, location=people.location, year=people.year, cause=cause, flag=Flag.in_doubt)
