"""Prepare each source's observations of a cause as the evidence to which the model is fitted.

For a year of the study, a source is represented by its nearest year. Its counts are given denominators, its biases
become terms of the model, and each row gets the effective sample size by which it weighs in the fit.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells, population
from dalyflow.core.arrays import NOT_SMALL, Z95, Array, Integers, Mask, divide
from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import FaultError, Notice, about, flags_on
from dalyflow.correct.bias_terms import LEAST_DESIGN_EFFECT, bias_terms
from dalyflow.correct.case_rows import CaseRows, distinct_rows
from dalyflow.correct.missing_biases import bias_questions, level_gaps
from dalyflow.ingest.answers import unanswered
from dalyflow.prevalence import priors
from dalyflow.prevalence.evidence import Evidence, Row, stated
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.tabulate.location_data import Location

_ROUNDING = 1e-9  # by this share, cases may exceed their catchment without a fault
_NEGLIGIBLE_SHARE = 1e-6  # of the people outside a source's frame
_SMALLEST_SIZE = 1e-6  # keeps a sample size above zero


@dataclass
class Reading:
    """One source's data on one cause, for one location and year."""

    source: str
    source_year: int
    rows: CaseRows
    """Its observations, including totals."""
    used: Integers
    """The positions of the rows that do not repeat each other's people."""
    evidence: Evidence
    """What the model is fitted to. It has no rows if the source is used as given."""
    as_given: bool
    """It is an estimate made elsewhere, and is used with no model."""
    flags: Flag = NONE
    warnings: list[Notice] = field(default_factory=list)

    def rectangles(self, positions: Iterable[int]) -> list[Row]:
        """The sex and the ages that each of these rows covers."""
        return self.rows.rectangles(positions)

    def withheld(self) -> Mask:
        """[sex, age]: where the publisher suppressed the figure."""
        blank = np.isnan(self.rows.prevalence) & (self.rows.role == "detail")
        return cells.masks(self.rectangles(np.flatnonzero(blank))).any(axis=0)

    def counted(self, people: Array, study: Study) -> Array:
        """[sex, age]: the cases behind each cell, where those are few and withheld; else NOT_SMALL.

        A fitted curve rests on all the source's cases at every age, and a joint fit on other locations' too.
        """
        cases = np.nan_to_num(self.rows.counted[self.used], nan=NOT_SMALL)
        cases = np.where(self.rows.withheld[self.used] | (cases == 0), cases, NOT_SMALL)
        if self.as_given:
            return np.tensordot(cases, population.spread(cells.masks(self.rectangles(self.used)), people), 1)
        are_few = 0 < cases.sum() < study.smallest_count and not study.borrow.locations
        return np.full(cells.SHAPE, cases.sum() / np.prod(cells.SHAPE) if are_few else NOT_SMALL)


class _SampleSizes(NamedTuple):
    size: Array
    """[row]: the effective sample size."""
    cluster_sd: float
    """The SD, on the logit scale, of the error that all rows share."""


class CauseRows:
    """All sources' observations of one cause in one location, in every year."""

    def __init__(self, location: Location, cause: str, table: pd.DataFrame, study: Study):
        self.location, self.cause, self.study = location, cause, study
        self._rows = CaseRows.from_table(table)
        self._sources = table.source.to_numpy()
        self._years = table.year.to_numpy()
        has_figure = ~np.isnan(self._rows.prevalence) | ~np.isnan(self._rows.cases)
        with_data = set(zip(self._sources[has_figure], self._years[has_figure].tolist(), strict=True))
        self.given = sorted(
            (source, source_year)
            for source, source_year in with_data
            if any(abs(source_year - year) <= study.nearby_years for year in location.years)
        )
        """Each source and year with data that is within `nearby_years` of one of the study's years."""

    @cached_property
    def of_unknown_level(self) -> set[str]:
        """The sources that lack an allowance for the untreated or for their period, beside one that lacks none.

        With `borrow.locations` a source's unknowns must be the same in all locations, so there the study states them.
        """
        study, sources = self.study, {source for source, _ in self.given}
        if len(sources) < 2 or study.borrow.locations:
            return set()
        has_gap = {part: self._has_level_gap(*part) for part in self.given}
        anchors = [
            (source, year)
            for source, year in self.given
            if not has_gap[source, year] and "level" not in study.sources[source].bias.unknown
        ]
        return {
            source
            for source in sources
            if all(has_gap[part] and self._is_anchored(part, anchors) for part in self.given if part[0] == source)
        }

    def _rows_of(self, source: str, year: int) -> CaseRows:
        return self._rows.take((self._sources == source) & (self._years == year))

    def _has_level_gap(self, source: str, year: int) -> bool:
        terms = bias_terms(source, self.cause, [self.location.name], year, self.location.tables["shares"], self.study)
        return any(level_gaps(self.study.sources[source], terms, self._rows_of(source, year), self.cause, self.study))

    def _is_anchored(self, part: tuple[str, int], anchors: list[tuple[str, int]]) -> bool:
        """Whether one of the anchors shows some of the same ages, in a year that is fitted with this one."""
        inside = self._rows_of(*part).inside().any(axis=0)
        return any(
            (self.study.borrow.years or abs(year - part[1]) <= self.study.nearby_years)
            and (self._rows_of(source, year).inside() & inside).any()
            for source, year in anchors
        )

    def nearest(self, year: int) -> dict[str, int]:
        """Each source's nearest year, if that is within `nearby_years`. Of two as near, it is the earlier."""
        years_by_source: dict[str, list[int]] = defaultdict(list)
        for source, source_year in self.given:
            if abs(source_year - year) <= self.study.nearby_years:
                years_by_source[source].append(source_year)
        return {source: min(years, key=lambda near: abs(near - year)) for source, years in years_by_source.items()}

    def readings(self, year: int) -> tuple[list[Reading], list[Notice]]:
        """The data of each source's nearest year, and the faults of the sources that are left out.

        An estimate made elsewhere is used as given if it is the only source and states no bias.
        """
        usable, faults = self._prepare(self.nearest(year), year)
        if len(usable) == 1 and not self.study.borrow.locations:
            [data] = usable
            has_bias = data.evidence.terms or data.evidence.unknown
            if not has_bias and self.study.sources[data.source].kind == "prevalence":
                return [_as_given(data)], faults
        return [
            _for_the_model(data, self.cause, self.location.people_near(year), self.study) for data in usable
        ], faults

    def in_its_year(self, source: str, year: int) -> tuple[list[Reading], list[Notice]]:
        """One source's data for the year in which they were collected, or else their fault."""
        usable, faults = self._prepare({source: year}, year)
        return [
            _for_the_model(data, self.cause, self.location.people_near(year), self.study) for data in usable
        ], faults

    def _prepare(self, source_years: dict[str, int], year: int) -> tuple[list[Reading], list[Notice]]:
        usable, faults = [], []
        for source, source_year in source_years.items():
            rows, level_is_unknown = self._rows_of(source, source_year), source in self.of_unknown_level
            try:
                usable.append(
                    _source_data(
                        self.location, year, self.cause, source, source_year, rows, level_is_unknown, self.study
                    )
                )
            except FaultError as fault:
                faults.append(fault.notice(self.location.name, source_year, self.cause, source))
        return usable, faults


def rows_by_cause(location: Location, study: Study) -> dict[str, CauseRows]:
    by_cause = location.tables["cases"].groupby("cause")
    return {cause: CauseRows(location, cause, rows, study) for cause, rows in by_cause if cause in study.causes}


def _source_data(
    location: Location,
    year: int,
    cause: str,
    name: str,
    source_year: int,
    rows: CaseRows,
    level_is_unknown: bool,
    study: Study,
) -> Reading:
    """The source's data with its bias terms, flags and warnings. `_for_the_model` adds the rows to be fitted."""
    source = study.sources[name]
    terms = bias_terms(name, cause, [location.name], source_year, location.tables["shares"], study)
    has_bare_counts = not np.isnan(rows.cases).all()
    if has_bare_counts:
        rows = _with_denominators(rows, stated(terms, "coverage"), name, cause, location, source_year, study)
    evidence = Evidence(
        source=name,
        rows=[],
        observed=np.empty(0),
        size=np.empty(0),
        terms=terms,
        undeclared=source.bias.undeclared,
        shared_error=source.shared_error,
        year_gap=source_year - year,
        catchment=has_bare_counts,
        in_care=source.kind in ("claims", "registry"),
        unknown=_unknown_aspects(source, study) | ({"level"} if level_is_unknown else set()),
    )
    warnings = [*bias_questions(source, terms, rows, cause, study)]
    if "level" not in evidence.unknown:  # otherwise the joint fit estimates whatever is uncorrected
        warnings += level_gaps(source, terms, rows, cause, study)
    elif level_is_unknown and "level" not in source.bias.unknown:
        text = (
            "its `bias` lacks `care_seeking` or a `period_ratio`, so its level is learned from the other sources. "
            "Say `unknown: level` to confirm that."
        )
        warnings.append(Notice("unknown_level", text))
    warnings = unanswered(about(warnings, source=name, year=source_year), study)
    flags = flags_on([*location.doubts, *warnings], name, source_year, cause)
    if source.simulated:
        flags |= Flag.simulated
    if rows.withheld.any():
        flags |= Flag.imputed
    if source_year != year:
        flags |= Flag.other_year
    if rows.provisional.any() or any(term.entry.provisional for term in terms):
        flags |= Flag.provisional
    return Reading(name, source_year, rows, distinct_rows(rows), evidence, False, flags, warnings)


def _with_denominators(
    rows: CaseRows, coverage: Array, source: str, cause: str, location: Location, year: int, study: Study
) -> CaseRows:
    """Divide each count that came with no denominator by its catchment, n = Σ population × coverage over its cells.

    Its prevalence is p = cases / n, with the binomial standard error √(p (1 − p) / n). A count in a `prevalence`
    source is an estimate made elsewhere, so it gets no such error. A stated interval of a count is divided by n too.
    """
    is_count = ~np.isnan(rows.cases)
    is_estimate = study.sources[source].kind == "prevalence"
    if is_estimate:  # its count lies at the ages at which the cause occurs
        min_age = study.causes[cause].min_age
        rows = replace(
            rows, first=np.where(is_count & (rows.last > min_age), np.maximum(rows.first, min_age), rows.first)
        )

    catchment = (rows.inside() * location.populations[year].people * coverage).sum(axis=(1, 2))
    too_many = (
        is_count & ~rows.withheld & (rows.cases > catchment * (1 + _ROUNDING)) & (rows.last > study.age_groups[0])
    )
    if too_many.any():
        row = np.argmax(too_many)
        raise FaultError(
            "more_cases_than_people",
            "it has more cases than people. Check `scale`, `coverage` and the population.",
            detail=f"{rows.sex[row]} {ages.label((rows.start[row], rows.end[row]))}",
        )

    share = np.minimum(divide(rows.cases, catchment, np.nan), 1)
    binomial_se = np.nan if is_estimate else np.sqrt(divide(share * (1 - share), catchment, np.nan))
    lower, upper = (np.minimum(divide(end, catchment, np.nan), 1) for end in (rows.lower, rows.upper))
    stated_se = (upper - lower) / (2 * Z95)
    size = np.where(stated_se > 0, divide(share * (1 - share), stated_se**2) + _SMALLEST_SIZE, catchment)
    return replace(
        rows,
        prevalence=np.where(is_count, share, rows.prevalence),
        size=np.where(is_count, size, rows.size),
        se=np.where(is_count, np.where(stated_se > 0, stated_se, binomial_se), rows.se),
        lower=np.where(is_count, lower, rows.lower),
        upper=np.where(is_count, upper, rows.upper),
        counted=np.where(is_count & is_estimate & (stated_se > 0), np.nan, rows.counted),
    )


def _unknown_aspects(source: Source, study: Study) -> frozenset[str]:
    """What the source declares `unknown`. If years or locations are fitted apart, an unknown trend or difference
    between locations leaves the level of each unknown.
    """
    is_fitted_apart = {"trend": not study.borrow.years, "location": not study.borrow.locations}
    return frozenset("level" if is_fitted_apart.get(aspect) else aspect for aspect in source.bias.unknown)


def _as_given(data: Reading) -> Reading:
    """Mark the data as used with no model. Margins are left out: only a model can join them to the rows by age."""
    is_margin = data.rows.role[data.used] == "margin"
    return replace(data, as_given=True, used=data.used[~is_margin])


def _for_the_model(data: Reading, cause: str, people: Array, study: Study) -> Reading:
    """Give the evidence its rows: the used ones that reach the cause's minimum age."""
    rows, min_age, warnings = data.rows, study.causes[cause].min_age, list(data.warnings)
    too_young = rows.last[data.used] <= min_age
    has_false_positives = any(term.parameter == "specificity" for term in data.evidence.terms)
    if (rows.prevalence[data.used[too_young]] > 0).any() and not has_false_positives:
        text = "it has cases below the cause's minimum age, which are left out. If they are real, lower `min_age`."
        warnings.append(Notice("not_used", text))

    fitted = data.used[~too_young]
    sizes = _sample_sizes(rows, fitted, people, is_estimate=study.sources[data.source].kind == "prevalence")
    evidence = replace(
        data.evidence,
        rows=rows.rectangles(fitted),
        observed=rows.prevalence[fitted],
        size=sizes.size,
        cluster_sd=sizes.cluster_sd,
        frame_sd=_frame_sd(study.sources[data.source], data.evidence, rows, fitted, people),
    )
    return replace(data, evidence=evidence, warnings=warnings)


def _sample_sizes(rows: CaseRows, used: Integers, people: Array, is_estimate: bool) -> _SampleSizes:
    """The weight in the fit of each row at the positions `used`. `is_estimate` says that they were made elsewhere."""
    observed, size, cluster_sd = rows.prevalence[used], rows.size[used], 0.0
    uncounted = np.isnan(rows.counted[used]) & (rows.se[used] > 0)
    if (covariance := rows.design_covariance(used)) is not None:
        size, cluster_sd = _effective_sizes(observed * ~rows.withheld[used], size, covariance * ~rows.withheld[used])
    elif is_estimate and uncounted.any() and len(used) > 1:
        # Such errors are mostly shared by the rows. On the logit scale, each has the SD 1 / √(n p (1 − p)).
        cluster_sd = float(np.median((size * observed * (1 - observed))[uncounted]) ** -0.5)

    lacking = np.isnan(size)
    if lacking.all():  # each row is taken as a count of everyone in it
        size = (cells.masks(rows.rectangles(used)) * cells.weights(people)).sum(axis=(1, 2))
    elif lacking.any():
        size = np.where(lacking, np.median(size[~lacking]), size)
    if (rows.role[used] == "margin").any():
        size = size / 2  # rows by sex and rows by age show the same people
    return _SampleSizes(np.maximum(size, _SMALLEST_SIZE), cluster_sd)


def _effective_sizes(observed: Array, kish_size: Array, covariance: Array) -> _SampleSizes:
    """Summarize a design's covariance [row, row] as one design effect d and one shared logit error of variance τ².

    A cell's own variance rests on a few PSUs and is zero where it has no case, so it cannot serve as a weight.
    With n Kish's effective size (Kish, Survey Sampling, 1965) and s = n p (1 − p), the covariance of the
    counts n p is taken to be C = d diag(s) + τ² s sᵀ. Matching the summed covariances and variances gives

        τ² = Σ(i ≠ j) Cᵢⱼ / Σ(i ≠ j) sᵢ sⱼ        d = (Σ Cᵢᵢ − τ² Σ sᵢ²) / Σ sᵢ

    and each row's size is n / d.
    """
    slope = kish_size * observed * (1 - observed)
    if not slope.any():
        return _SampleSizes(kish_size, 0.0)
    of_counts = np.nan_to_num(covariance) * np.outer(kish_size, kish_size)
    variances, squares = np.trace(of_counts), (slope**2).sum()
    shared_variance = max(float(divide(of_counts.sum() - variances, slope.sum() ** 2 - squares)), 0.0)
    design_effect = max((variances - shared_variance * squares) / slope.sum(), LEAST_DESIGN_EFFECT)
    return _SampleSizes(kish_size / design_effect, float(np.sqrt(shared_variance)))


def _frame_sd(source: Source, evidence: Evidence, rows: CaseRows, used: Integers, people: Array) -> float:
    """The SD of the error from seeing only a part of the population, which may be unlike the whole.

    It is `priors.FRAME_SD` × the share of the people outside the sampling frame, unless `excluded_ratio` says how they
    differ.

    The frame is the stated `coverage`. Without one it is the enrolled, and for a survey everyone.
    """
    parameters = {term.parameter for term in evidence.terms}
    detail = used[rows.role[used] != "margin"]
    weights = cells.masks(rows.rectangles(detail)).any(axis=0) * cells.weights(people)
    if "excluded_ratio" in parameters or not weights.any():
        return 0.0
    in_frame = np.average(evidence.stated("coverage"), weights=weights)
    is_counted = not np.isnan(rows.counted[detail]).any()  # otherwise the size was derived from a standard error
    if "coverage" not in parameters and source.kind in ("claims", "registry") and is_counted:
        in_frame = np.nansum(rows.size[detail]) / weights.sum()
    outside = 1 - min(float(in_frame), 1)
    return priors.FRAME_SD * outside * evidence.undeclared if outside > _NEGLIGIBLE_SHARE else 0.0
