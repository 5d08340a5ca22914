"""From a source's observations and its settings to the evidence that the model takes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells, population
from dalyflow.core.arrays import COUNTLESS, Z95, Array, Integers, Mask, divide
from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import FaultError, Notice, flags_on
from dalyflow.correct.bias_terms import bias_terms, undeclared_biases
from dalyflow.correct.case_rows import CaseRows, distinct_rows
from dalyflow.prevalence import priors
from dalyflow.prevalence.evidence import Evidence, Row, stated
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.tabulate.location_data import Location


@dataclass
class Reading:
    """What one source says of one cause, for one location and year."""

    source: str
    source_year: int
    rows: CaseRows
    """Its observations, totals too."""
    used: Integers
    """The positions of the rows that do not repeat each other's people."""
    evidence: Evidence
    """What the model is fitted to. It has no rows if the source is used as given."""
    as_given: bool
    flags: Flag = NONE
    warnings: list[Notice] = field(default_factory=list)

    def rectangles(self, positions: Iterable[int]) -> list[Row]:
        return self.rows.rectangles(positions)

    def withheld(self) -> Mask:
        """[sex, age]: where the publisher suppressed the figure."""
        blank = np.isnan(self.rows.prevalence) & (self.rows.role == "detail")
        return cells.masks(self.rectangles(np.flatnonzero(blank))).any(axis=0)

    def counted(self, people: Array, study: Study) -> Array:
        """[sex, age]: the cases behind each cell, where those are few and withheld; else COUNTLESS.

        A fitted curve rests on all the source's cases at every age, and a joint fit on other locations' too.
        """
        cases = np.nan_to_num(self.rows.counted[self.used], nan=COUNTLESS)
        cases = np.where(self.rows.withheld[self.used] | (cases == 0), cases, COUNTLESS)
        if self.as_given:
            return np.tensordot(cases, population.spread(cells.masks(self.rectangles(self.used)), people), 1)
        are_few = 0 < cases.sum() < study.smallest_count and not study.borrow.locations
        return np.full(cells.SHAPE, cases.sum() / np.prod(cells.SHAPE) if are_few else COUNTLESS)


class CauseRows:
    """One location's observations of one cause."""

    def __init__(self, location: Location, cause: str, table: pd.DataFrame, study: Study):
        self.location, self.cause, self.study = location, cause, study
        self._rows, self._sources, self._years = (
            CaseRows.from_table(table),
            table.source.to_numpy(),
            table.year.to_numpy(),
        )
        has_figure = ~np.isnan(self._rows.prevalence) | ~np.isnan(self._rows.cases)
        given = set(zip(self._sources[has_figure], self._years[has_figure].tolist(), strict=True))
        reach = study.nearby_years
        self.given = sorted(own for own in given if any(abs(own[1] - year) <= reach for year in location.years))
        """Each source and year that is within reach of the study's."""

    def nearest(self, year: int) -> dict[str, int]:
        """Each source's nearest year, the earlier of two, if that is within reach."""
        farthest_first = sorted(self.given, key=lambda own: (own[0], -abs(own[1] - year), -own[1]))
        return {source: own for source, own in farthest_first if abs(own - year) <= self.study.nearby_years}

    def readings(self, year: int) -> tuple[list[Reading], list[Notice]]:
        """Each source speaks through its nearest year; or it has a fault, and is left out."""
        found, faults = self._read(self.nearest(year), year)
        is_alone = len(found) == 1 and not self.study.borrow.locations
        is_unbiased = is_alone and not (found[0].evidence.terms or found[0].evidence.unknown)
        if is_unbiased and self.study.sources[found[0].source].kind == "prevalence":
            return [_as_given(found[0])], faults
        return [_for_the_model(own, self.cause, self.location.people_near(year), self.study) for own in found], faults

    def in_its_year(self, source: str, year: int) -> tuple[list[Reading], list[Notice]]:
        """The reading for the model, or else its fault."""
        found, faults = self._read({source: year}, year)
        return [_for_the_model(own, self.cause, self.location.people_near(year), self.study) for own in found], faults

    def _read(self, years: dict[str, int], year: int) -> tuple[list[Reading], list[Notice]]:
        found, faults = [], []
        for source, own in years.items():
            rows = self._rows.take((self._sources == source) & (self._years == own))
            try:
                found.append(_reading(self.location, year, self.cause, source, own, rows, self.study))
            except FaultError as fault:
                faults.append(fault.notice(self.location.name, own, self.cause, source))
        return found, faults


def rows_by_cause(location: Location, study: Study) -> dict[str, CauseRows]:
    by_cause = location.tables["cases"].groupby("cause")
    return {cause: CauseRows(location, cause, rows, study) for cause, rows in by_cause if cause in study.causes}


def _reading(
    location: Location, year: int, cause: str, name: str, source_year: int, rows: CaseRows, study: Study
) -> Reading:
    """A reading whose evidence has its terms, but no rows yet."""
    source = study.sources[name]
    terms = bias_terms(name, cause, [location.name], source_year, location.tables["shares"], study)
    has_bare_counts = not np.isnan(rows.cases).all()
    if has_bare_counts:
        rows = with_denominators(rows, stated(terms, "coverage"), name, cause, location, source_year, study)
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
        unknown=_unknown(source, study),
    )
    warnings = [*undeclared_biases(source, terms, rows, study.causes[cause].period)]
    if "level" in evidence.unknown:  # whatever is uncorrected is then learned
        warnings = [warning for warning in warnings if warning.flag != Flag.uncorrected]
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


def _unknown(source: Source, study: Study) -> frozenset[str]:
    """Where years or locations are fitted apart, not to know their differences is not to know the level of each."""
    apart = {"trend": not study.borrow.years, "location": not study.borrow.locations}
    return frozenset("level" if apart.get(aspect) else aspect for aspect in source.bias.unknown)


def _as_given(reading: Reading) -> Reading:
    """Margins are left out: rows by sex cannot be joined to rows by age without a model."""
    is_margin = reading.rows.role[reading.used] == "margin"
    return replace(reading, as_given=True, used=reading.used[~is_margin])


def _for_the_model(reading: Reading, cause: str, people: Array, study: Study) -> Reading:
    """Give the evidence its rows: the used ones that reach the cause's minimum age."""
    rows, min_age, warnings = reading.rows, study.causes[cause].min_age, list(reading.warnings)
    too_young = rows.last[reading.used] <= min_age
    has_false_positives = any(term.parameter == "specificity" for term in reading.evidence.terms)
    if (rows.prevalence[reading.used[too_young]] > 0).any() and not has_false_positives:
        text = "it has cases below the cause's minimum age, which are left out. If they are real, lower `min_age`."
        warnings.append(Notice(text))

    fitted = reading.used[~too_young]
    sizes = sample_sizes(rows, fitted, people, is_estimate=study.sources[reading.source].kind == "prevalence")
    evidence = replace(
        reading.evidence,
        rows=rows.rectangles(fitted),
        observed=rows.prevalence[fitted],
        size=sizes.size,
        cluster_sd=sizes.cluster_sd,
        frame_sd=frame_sd(study.sources[reading.source], reading.evidence, rows, fitted, people),
    )
    return replace(reading, evidence=evidence, warnings=warnings)


# How much of the population a source sees. A small part may be unlike the whole, however many people it has.


def frame_sd(source: Source, evidence: Evidence, rows: CaseRows, used: Integers, people: Array) -> float:
    """`priors.FRAME_SD` × the share of the people outside the frame, unless `excluded_ratio` says how they differ.

    The frame is the stated `coverage`. Without one it is the enrolled, and for a survey everyone.
    """
    stated = {term.parameter for term in evidence.terms}
    detail = used[rows.role[used] != "margin"]
    weights = cells.masks(rows.rectangles(detail)).any(axis=0) * cells.weights(people)
    if "excluded_ratio" in stated or not weights.any():
        return 0.0
    inside = np.average(evidence.stated("coverage"), weights=weights)
    is_counted = not np.isnan(rows.counted[detail]).any()  # or else the size is only what an error implies
    if "coverage" not in stated and source.kind in ("claims", "registry") and is_counted:
        inside = np.nansum(rows.size[detail]) / weights.sum()
    outside = 1 - min(float(inside), 1)
    return priors.FRAME_SD * outside * evidence.undeclared if outside > 1e-6 else 0.0


# Denominators for counts of cases that came with none.


def with_denominators(
    rows: CaseRows, coverage: Array, source: str, cause: str, location: Location, year: int, study: Study
) -> CaseRows:
    """Set each such row against its catchment, n = Σ population × coverage over its cells [sex, age].

    Its prevalence is p = cases / n, with the binomial standard error √(p (1 − p) / n). A count in a `prevalence`
    source is an estimate made elsewhere, so it gets no such error. A stated interval of a count is divided by n too.
    """
    bare = ~np.isnan(rows.cases)
    is_estimate = study.sources[source].kind == "prevalence"
    if is_estimate:  # its count lies at the ages at which the cause occurs
        min_age = study.causes[cause].min_age
        rows = replace(rows, first=np.where(bare & (rows.last > min_age), np.maximum(rows.first, min_age), rows.first))

    catchment = (rows.inside() * location.populations[year].people * coverage).sum(axis=(1, 2))
    too_many = bare & ~rows.withheld & (rows.cases > catchment * (1 + 1e-9)) & (rows.last > study.age_groups[0])
    if too_many.any():
        row = np.argmax(too_many)
        raise FaultError(
            "it has more cases than people. Check `scale`, `coverage` and the population.",
            detail=f"{rows.sex[row]} {ages.label((rows.start[row], rows.end[row]))}",
        )

    share = np.minimum(divide(rows.cases, catchment, np.nan), 1)
    error = np.nan if is_estimate else np.sqrt(divide(share * (1 - share), catchment, np.nan))
    lower, upper = (np.minimum(divide(end, catchment, np.nan), 1) for end in (rows.lower, rows.upper))
    stated = (upper - lower) / (2 * Z95)
    return replace(
        rows,
        prevalence=np.where(bare, share, rows.prevalence),
        size=np.where(bare, np.where(stated > 0, divide(share * (1 - share), stated**2) + 1e-6, catchment), rows.size),
        se=np.where(bare, np.where(stated > 0, stated, error), rows.se),
        lower=np.where(bare, lower, rows.lower),
        upper=np.where(bare, upper, rows.upper),
        counted=np.where(bare & is_estimate & (stated > 0), np.nan, rows.counted),
    )


# How much each row weighs in the fit: its effective sample size, and the error that all rows share.


_LEAST_DESIGN_EFFECT = 0.5


class SampleSizes(NamedTuple):
    size: Array
    """[row]"""
    cluster_sd: float
    """The SD, on the logit scale, of the error that all rows share."""


def sample_sizes(rows: CaseRows, used: Integers, people: Array, is_estimate: bool) -> SampleSizes:
    """Of the rows at the positions `used`. `is_estimate` says that the source's figures were made elsewhere."""
    observed, size, cluster_sd = rows.prevalence[used], rows.size[used], 0.0
    uncounted = np.isnan(rows.counted[used]) & (rows.se[used] > 0)
    if (covariance := rows.design_covariance(used)) is not None:
        size, cluster_sd = effective_sizes(observed * ~rows.withheld[used], size, covariance * ~rows.withheld[used])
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
    return SampleSizes(np.maximum(size, 1e-6), cluster_sd)


def effective_sizes(observed: Array, kish: Array, covariance: Array) -> SampleSizes:
    """Sum up a design's covariance [row, row] as one design effect d and one shared logit error of variance τ².

    A cell's own variance rests on a few PSUs and is zero where it has no case, so it is no fit weight.
    With n Kish's effective size (Kish, Survey Sampling, 1965) and s = n p (1 − p), the covariance of the
    counts n p is taken to be C = d diag(s) + τ² s sᵀ. Matching the summed covariances and variances gives

        τ² = Σ(i ≠ j) Cᵢⱼ / Σ(i ≠ j) sᵢ sⱼ        d = (Σ Cᵢᵢ − τ² Σ sᵢ²) / Σ sᵢ

    and each row's size is n / d.
    """
    slope = kish * observed * (1 - observed)
    if not slope.any():
        return SampleSizes(kish, 0.0)
    of_counts = np.nan_to_num(covariance) * np.outer(kish, kish)
    variances, squares = np.trace(of_counts), (slope**2).sum()
    shared = max(float(divide(of_counts.sum() - variances, slope.sum() ** 2 - squares)), 0.0)
    design_effect = max((variances - shared * squares) / slope.sum(), _LEAST_DESIGN_EFFECT)
    return SampleSizes(kish / design_effect, float(np.sqrt(shared)))
