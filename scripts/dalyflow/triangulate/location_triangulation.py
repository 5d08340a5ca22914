"""Triangulate each cause in each of a location's years, on its own or as a part of a joint fit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from dalyflow.core import cells
from dalyflow.core.flags import Flag, as_text
from dalyflow.core.notices import Notice, about
from dalyflow.correct.readings import CauseRows, rows_by_cause
from dalyflow.correct.source_correction import Corrected, corrected_from
from dalyflow.prevalence.curve import Prevalence
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables, warning_rows
from dalyflow.store.columns import Columns, Part, from_records, grouped, joined
from dalyflow.tabulate.location_data import Location, Side, sides_of
from dalyflow.triangulate.panels import Key, faulty_readings, fitted_readings, pools_of, without_unidentified
from dalyflow.triangulate.prevalence_tables import PREVALENCE_TABLES, prevalence_tables
from dalyflow.triangulate.together import JointFits, LocationView
from dalyflow.triangulate.triangulation import Triangulated, triangulate

ByReading = Callable[[str, int, str], dict[str, Columns]]
"""Gives the rows of `correct`'s tables for a cause, year and source."""


@dataclass(frozen=True)
class SharedFits:
    """The joint fits of one cause, which its years and perhaps its locations share. Empty if there are none."""

    fits: dict[int, JointFits] = field(default_factory=dict)
    """By the year to estimate. A year with none is fitted on its own."""
    excluded: set[Key] = field(default_factory=set)
    """The data that are kept out of the joint fits, for a fault."""
    left_out: dict[int, list[Notice]] = field(default_factory=dict)
    """By year: the warnings about sources whose `unknown` bias no other source identifies."""


def triangulate_location(location: Location, corrected: Tables, study: Study) -> Tables:
    """The stage's tables for one location. `corrected` holds its rows of the tables that `correct` wrote.

    A cause gets a joint fit if a source's bias is `unknown`, or if it has several years of data to borrow from.
    """
    by_reading, (local, *fallbacks) = corrected_by_reading(corrected), sides_of(location, study)
    parts = [part for side in fallbacks for part in fallback_tables(side, by_reading)]
    for rows in rows_by_cause(local.location, study).values():
        shared = SharedFits()
        has_years = study.borrow.years and len({year for _, year in rows.given}) > 1
        has_unknowns = rows.of_unknown_level or any(study.sources[source].bias.unknown for source, _ in rows.given)
        if has_unknowns or (has_years and not _is_as_given(rows, corrected)):
            shared = fit_together([rows], {location.name: corrected["source_fits"]}, {location.name: local.location})
        parts += cause_tables(rows, by_reading, shared)
    return joined(sorted(parts, key=lambda part: str(part.labels["year"])))


def fallback_tables(side: Side, corrected: ByReading, only: str | None = None) -> Iterator[Part]:
    """The prevalence from the fallback sources alone, of every cause or `only` one. `burden` fills gaps with it."""
    for cause, rows in rows_by_cause(side.location, side.study).items():
        for tables, labels in cause_tables(rows, corrected, SharedFits()) if only in (None, cause) else ():
            yield Part({name: tables[name] for name in (*PREVALENCE_TABLES, "warnings")}, labels | {"external": True})


def corrected_by_reading(corrected: Tables) -> ByReading:
    """Index the tables of `correct` by cause, year and source."""
    by_key = {name: grouped(rows, "cause", "year", "source") for name, rows in corrected.items()}
    return lambda *key: {name: by_source[key] for name, by_source in by_key.items()}


def _is_as_given(rows: CauseRows, corrected: Tables) -> bool:
    """Whether all the cause's data are estimates made elsewhere, which are used without a fit."""
    fits = corrected["source_fits"]
    is_of_cause = (fits.cause == rows.cause) & fits.source.isin([source for source, _ in rows.given])
    return bool((fits.method[is_of_cause].dropna() == "as given").all())


def fit_together(
    places: list[CauseRows], source_fits: Tables, locations: dict[str, Location], threads: int = 1
) -> SharedFits:
    """Make the joint fits of one cause.

    `places` are its rows in the locations and regions, and `source_fits` has each place's rows of that table.
    """
    cause, study = places[0].cause, places[0].study
    readings = {
        key: reading
        for rows in places
        for key, reading in fitted_readings(rows, source_fits[rows.location.name]).items()
    }
    excluded = faulty_readings(readings)
    pools = pools_of(
        cause, locations, places, {key: reading for key, reading in readings.items() if key not in excluded}, study
    )
    shared = SharedFits(excluded=excluded)
    for pool, warnings in map(without_unidentified, pools):
        shared.left_out.update(dict.fromkeys(pool.years, warnings))
        has_years = study.borrow.years and len({year for *_, year in pool.readings}) > 1
        if pool.readings and (
            len(locations) > 1 or has_years or pool.has_unknowns or (excluded and study.borrow.years)
        ):
            shared.fits.update(dict.fromkeys(pool.years, JointFits(pool, threads)))
    return shared


def cause_tables(rows: CauseRows, corrected: ByReading, shared: SharedFits) -> Iterator[Part]:
    """The tables of each year in which the cause has data, or borrows them.

    A year is taken from its joint fit if it has one, and is otherwise fitted on its own, to each source's nearest year.
    """
    location, cause = rows.location, rows.cause
    views = {}
    for year in (year for year in location.years if location.populations[year].known.any()):
        if (year, cause, False) in location.held_back:
            yield _tables(Triangulated(_held_back()), location.name, year, cause)
            continue
        nearest = [
            corrected_from(reading, corrected(cause, year, reading.source)) for reading in rows.readings(year)[0]
        ]
        fits, result = shared.fits.get(year), None
        if fits and not any((location.name, source.reading.source, year) in shared.excluded for source in nearest):
            if fits not in views:
                views[fits] = LocationView(fits, location.name)
            if result := views[fits].in_year(year, nearest):
                result.warnings += fits.warnings
        if nearest and result is None:
            nearest = [_left_out(source) if source.reading.evidence.unknown else source for source in nearest]
            result = triangulate(nearest, location.populations[year].people, rows.study, (location.name, year, cause))
        if result:
            if warnings := shared.left_out.get(year):
                result.warnings += warnings
                result.prevalence.flags |= Flag.fit_failed.value
            yield _tables(result, location.name, year, cause)


def _held_back() -> Prevalence:
    """No estimate, for a part that an open question holds back."""
    flags = np.full(cells.SHAPE, Flag.held_back.value)
    return Prevalence(None, flags, counted=np.zeros(cells.SHAPE), withheld=np.zeros(cells.SHAPE, dtype=bool))


def _left_out(source: Corrected) -> Corrected:
    """Mark a source with an `unknown` bias as not fitted, since only a joint fit can estimate that bias."""
    return replace(source, alone=None, reading=replace(source.reading, flags=source.reading.flags | Flag.fit_failed))


def _tables(result: Triangulated, location: str, year: int, cause: str) -> Part:
    flags = as_text(result.prevalence.flags.min())
    tables = {name: from_records([{**row, "flags": flags} for row in rows]) for name, rows in result.tables.items()}
    warnings = warning_rows(about(result.warnings, location=location, year=year, cause=cause))
    labels = {"location": location, "year": year, "cause": cause, "external": False}
    return Part({**tables, **prevalence_tables(result.prevalence), "warnings": warnings}, labels)
