"""A survey's prevalence by sex and age band, and the shares of its cases in care and in each health state."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dalyflow.core import ages
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.read.values.spellings import fold
from dalyflow.settings.sources import IN_CARE, Source
from dalyflow.settings.study import Study
from dalyflow.tabulate.case_shares import CARE_SEEKING
from dalyflow.tabulate.record_ages import band_index, bands_for, covered_ages
from dalyflow.tabulate.survey.respondents import NO_ANSWER, Sample
from dalyflow.tabulate.survey.survey_design import Design, domain_means

# A survey's prevalence in each cell of sex and age band, and in the totals over them.


NO_CELL = -1


class Domain(NamedTuple):
    """The people that one estimate is for."""

    sex: str
    start: int
    end: int

    def holds(self, cell: "Domain") -> bool:
        return self.sex in (cell.sex, "both") and self.start <= cell.start < self.end


@dataclass(frozen=True)
class Cells:
    """A sample's people, placed by sex and age band."""

    of_person: Integers
    """[person]: the cell, or NO_CELL."""
    domains: list[Domain]
    """The cells themselves, then their totals over the sexes and over the ages."""
    membership: Array
    """[cell, domain]: 1 where the domain holds the cell."""
    people_by_age: dict[ages.Band, int]
    """By age as recorded."""
    covered: ages.Band

    @property
    def count(self) -> int:
        return len(self.membership)


class Estimate(NamedTuple):
    """A row of the observations' table `cases`."""

    location: str
    year: int
    cause: str
    sex: str
    start: int
    end: int
    first: int
    last: int
    role: str
    prevalence: float
    se: float
    size: float
    counted: float
    covariance: bytes
    """With each cell that has an estimate, in their order, as float64."""


def place_in_cells(people: Sample, source: Source, study: Study) -> Cells:
    by_age = _people_by_age(people)
    bands = bands_for(by_age, study.age_groups)
    first, last = covered_ages(by_age, source)
    band = band_index(people.age_start, bands)
    studied = people.placed & (band >= 0) & (people.age_start >= first) & (people.age_start < last)
    sexes, position = (ages.SEXES, people.sex) if people.by_sex else (("both",), 0)
    cells = [Domain(sex, start, end) for sex in sexes for start, end in bands]
    wholes = [Domain(sex, start, end) for sex in (*sexes, "both") for start, end in (*bands, ages.ALL_AGES)]
    domains = list(dict.fromkeys(cells + wholes))
    return Cells(
        of_person=np.where(studied, position * len(bands) + band, NO_CELL),
        domains=domains,
        membership=np.array([[domain.holds(cell) for domain in domains] for cell in cells], dtype=float),
        people_by_age=by_age,
        covered=(first, last),
    )


def _people_by_age(people: Sample) -> dict[ages.Band, int]:
    base = 1000  # above any age, so that a band is one number, which is far quicker to count than a pair
    keys, counts = np.unique((people.age_start * base + people.age_end)[people.placed], return_counts=True)
    return {divmod(key, base): count for key, count in zip(keys.tolist(), counts.tolist(), strict=True)}


def estimate(cause: str, people: Sample, design: Design, cells: Cells, source: Source) -> Iterator[Estimate]:
    """The prevalence in each domain in which someone answered.

    Its `size` is the effective sample size (Σ w)² / Σ w² of their weights (Kish, Survey Sampling, 1965).
    """
    value = np.where(people.answers[cause] == NO_ANSWER, np.nan, people.answers[cause])
    answered = who_answered(cause, people, cells)
    prevalence, covariance = domain_means(design, value, cells.of_person, cells.membership)
    total_weight = sum_by_domain(design.weight, answered, cells)
    size = divide(total_weight**2, sum_by_domain(design.weight**2, answered, cells))
    cases = sum_by_domain(value, answered, cells)
    estimated_cells = np.flatnonzero(size[: cells.count])
    first_asked, last_asked = ages_asked(people.age_start[answered], cells, source)
    for number in np.flatnonzero(size).tolist():
        domain = cells.domains[number]
        yield Estimate(
            people.location,
            people.year,
            cause,
            domain.sex,
            domain.start,
            domain.end,
            first=max(domain.start, first_asked),
            last=min(domain.end, last_asked),
            role="detail" if number < cells.count else "total",
            prevalence=prevalence[number],
            se=np.sqrt(max(covariance[number, number], 0)),
            size=size[number],
            counted=cases[number],
            covariance=covariance[number, estimated_cells].tobytes(),
        )


def who_answered(cause: str, people: Sample, cells: Cells) -> Mask:
    return (cells.of_person != NO_CELL) & (people.answers[cause] != NO_ANSWER)


def sum_by_domain(amount: Array, included: Mask, cells: Cells) -> Array:
    """From [person] to [domain]."""
    return np.bincount(cells.of_person[included], amount[included], cells.count) @ cells.membership


def ages_asked(ages_answering: Integers, cells: Cells, source: Source) -> ages.Band:
    """A household survey lists children too, but may put a cause's questions to adults only."""
    counts = np.bincount(ages_answering, minlength=ages.END)
    by_age = {(start, end): counts[start] for start, end in cells.people_by_age if counts[start]}
    first_asked, last_asked = covered_ages(by_age, source)
    first_covered, last_covered = cells.covered
    return max(first_asked, first_covered), min(last_asked, last_covered)


# Among a survey's cases, the shares in care and in each health state, with their design-based errors.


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
