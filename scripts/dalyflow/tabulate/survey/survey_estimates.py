"""A survey's prevalence by sex and age band, and the shares of its cases in care and in each health state.

Each respondent is in one cell of sex and age band. Estimates are made for domains: the cells, and their totals over the
sexes and over the ages. `survey_design.domain_means` gives the weighted means and their covariance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dalyflow.core import ages
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.notices import Notice
from dalyflow.read.values.spellings import fold
from dalyflow.settings.sources import IN_CARE, Source
from dalyflow.settings.study import Study
from dalyflow.tabulate.case_shares import CARE_SEEKING
from dalyflow.tabulate.record_ages import band_index, bands_for, covered_ages
from dalyflow.tabulate.survey.respondents import NO_ANSWER, Sample
from dalyflow.tabulate.survey.survey_design import Design, domain_means

NO_CELL = -1

STATE = "states"  # `<cause>.states` names the answer that holds each person's health state
_MOST_UNANSWERED = 0.2  # the share of cases that may lack an answer for `in_care` with no warning


class Domain(NamedTuple):
    """The people that one estimate is for."""

    sex: str
    start: int
    end: int

    def includes(self, cell: "Domain") -> bool:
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
    """The ages that the survey sampled."""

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
    """The covariance with each cell that has an estimate, in the cells' order, as float64."""


def place_in_cells(people: Sample, source: Source, study: Study) -> Cells:
    """Assign each respondent to a cell of sex and age band, and list the domains to estimate."""
    by_age = _people_by_age(people)
    bands = bands_for(by_age, study.age_groups)
    first, last = covered_ages(by_age, source)
    band = band_index(people.age_start, bands)
    studied = people.placed & (band >= 0) & (people.age_start >= first) & (people.age_start < last)
    sexes, position = (ages.SEXES, people.sex) if people.by_sex else (("both",), 0)
    cells = [Domain(sex, start, end) for sex in sexes for start, end in bands]
    totals = [Domain(sex, start, end) for sex in (*sexes, "both") for start, end in (*bands, ages.ALL_AGES)]
    domains = list(dict.fromkeys(cells + totals))
    return Cells(
        of_person=np.where(studied, position * len(bands) + band, NO_CELL),
        domains=domains,
        membership=np.array([[domain.includes(cell) for domain in domains] for cell in cells], dtype=float),
        people_by_age=by_age,
        covered=(first, last),
    )


def _people_by_age(people: Sample) -> dict[ages.Band, int]:
    base = 1000  # above any age, so that a band is one number, which is far quicker to count than a pair
    keys, counts = np.unique((people.age_start * base + people.age_end)[people.placed], return_counts=True)
    return {divmod(key, base): count for key, count in zip(keys.tolist(), counts.tolist(), strict=True)}


def estimate_prevalence(cause: str, people: Sample, design: Design, cells: Cells, source: Source) -> Iterator[Estimate]:
    """Yield the weighted prevalence, with its design-based standard error, in each domain in which someone answered.

    Respondents with no answer are left out (complete-case analysis).
    """
    is_case = np.where(people.answers[cause] == NO_ANSWER, np.nan, people.answers[cause])
    answered = who_answered(cause, people, cells)
    prevalence, covariance = domain_means(design, is_case, cells.of_person, cells.membership)
    size = _effective_size(design, answered, cells)
    cases = _sum_by_domain(is_case, answered, cells)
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


def _effective_size(design: Design, included: Mask, cells: Cells) -> Array:
    """Return each domain's effective sample size, (Σ w)² / Σ w² (Kish, Survey Sampling, 1965)."""
    total_weight = _sum_by_domain(design.weight, included, cells)
    return divide(total_weight**2, _sum_by_domain(design.weight**2, included, cells))


def who_answered(cause: str, people: Sample, cells: Cells) -> Mask:
    return (cells.of_person != NO_CELL) & (people.answers[cause] != NO_ANSWER)


def _sum_by_domain(amount: Array, included: Mask, cells: Cells) -> Array:
    """Sum an amount [person] over the included people of each domain."""
    return np.bincount(cells.of_person[included], amount[included], cells.count) @ cells.membership


def ages_asked(ages_answering: Integers, cells: Cells, source: Source) -> ages.Band:
    """Return the ages to which a question was put. A household survey may list children, but ask adults only."""
    counts = np.bincount(ages_answering, minlength=ages.END)
    by_age = {(start, end): counts[start] for start, end in cells.people_by_age if counts[start]}
    first_asked, last_asked = covered_ages(by_age, source)
    first_covered, last_covered = cells.covered
    return max(first_asked, first_covered), min(last_asked, last_covered)


# Shares among the cases.


def share_rows(cause: str, people: Sample, design: Design, cells: Cells, source: Source) -> Iterator[dict[str, object]]:
    """Yield rows of the observations' table `shares`: the cases in care, and those in each health state."""
    case = source.cases[cause]
    is_case = people.answers[cause] == 1
    if case.in_care:
        in_care = people.answers[f"{cause}.{IN_CARE}"]
        values = {CARE_SEEKING: np.where(is_case & (in_care != NO_ANSWER), in_care, np.nan)}
        yield from _share_rows_of_parts(cause, values, people, design, cells, source)
    if case.states:
        band = people.answers[f"{cause}.{STATE}"]
        values = {fold(state): np.where(is_case, band == number, np.nan) for number, state in enumerate(case.bands)}
        yield from _share_rows_of_parts(cause, values, people, design, cells, source)


def _share_rows_of_parts(
    cause: str, indicators: dict[str, Array], people: Sample, design: Design, cells: Cells, source: Source
) -> Iterator[dict[str, object]]:
    """Estimate the share of each part. Its indicator [person] is 1 or 0 for a case, and NaN for anyone left out.

    `size` is Kish's effective number of cases. For health states it is divided by the remaining design effect among all
    cases, if that is above 1.
    """
    included = (cells.of_person != NO_CELL) & ~np.isnan(next(iter(indicators.values())))
    if not included.any():
        return
    size = _effective_size(design, included, cells)
    cases = _sum_by_domain(np.ones(len(included)), included, cells)
    means = {
        part: domain_means(design, indicator, cells.of_person, cells.membership)
        for part, indicator in indicators.items()
    }
    if CARE_SEEKING not in indicators:
        overall = cases.argmax()  # the domain of all cases
        srs_variance = sum(state.mean[overall] * (1 - state.mean[overall]) for state in means.values()) / size[overall]
        design_variance = sum(state.covariance[overall, overall] for state in means.values())
        design_effect = divide(design_variance, srs_variance)
        size = size / np.fmax(design_effect, 1)
    first, last = ages_asked(people.age_start[who_answered(cause, people, cells)], cells, source)
    for part, (share, covariance) in means.items():
        counted = _sum_by_domain(indicators[part], included, cells)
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
    """Warn of much item nonresponse to `in_care` among the cases."""
    if not source.cases[cause].in_care:
        return
    answers = people.answers[f"{cause}.{IN_CARE}"][(people.answers[cause] == 1) & (cells.of_person != NO_CELL)]
    if (answers == NO_ANSWER).sum() > _MOST_UNANSWERED * len(answers):
        text = (
            "many cases have no answer for `in_care`, and are left out of its share. "
            "If a blank means no care, list `''` under its `no`."
        )
        yield Notice("survey_answers", text, location=people.location, year=people.year, cause=cause)
