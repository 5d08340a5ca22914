"""From a source's observations and its settings to the evidence that the model takes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dalyflow.core import cells, population
from dalyflow.core.arrays import COUNTLESS, Array, Integers, Mask
from dalyflow.core.faults import FaultError
from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import Notice, flags_on
from dalyflow.correct.bias_terms import bias_terms
from dalyflow.correct.case_rows import CaseRows, distinct_rows
from dalyflow.correct.denominators import with_denominators
from dalyflow.correct.frames import frame_sd
from dalyflow.correct.sample_sizes import sample_sizes
from dalyflow.correct.undeclared import undeclared_biases
from dalyflow.prevalence.evidence import Evidence, Row, stated
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.tabulate.locations import Location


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
