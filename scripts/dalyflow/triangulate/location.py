"""Triangulate each cause in each of a location's years: from its own sources, or with other locations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from dalyflow.core.flags import as_text
from dalyflow.core.notices import about
from dalyflow.correct.readings import CauseRows, rows_by_cause
from dalyflow.correct.source_tables import corrected_from
from dalyflow.settings.study import Study
from dalyflow.store.columns import Columns, Part, from_records, grouped, joined
from dalyflow.store.grids import Tables
from dalyflow.store.warnings import warning_rows
from dalyflow.tabulate.locations import Location
from dalyflow.triangulate.panels import Key, fitted_readings, pools_of, set_apart
from dalyflow.triangulate.tables import prevalence_tables
from dalyflow.triangulate.together import JointFits, LocationPart
from dalyflow.triangulate.triangulation import Triangulated, triangulate

ByReading = Callable[[str, int, str], dict[str, Columns]]
"""Gives the rows of `correct`'s tables for a cause, year and source."""


@dataclass(frozen=True)
class Shared:
    """What the years of one cause share, and perhaps its locations."""

    fits: dict[int, JointFits] = field(default_factory=dict)
    """By the year to estimate. A year with none is fitted on its own."""
    apart: set[Key] = field(default_factory=set)


def triangulate_location(location: Location, corrected: Tables, study: Study) -> Tables:
    """`corrected` holds the location's rows of what `correct` gave for each source."""
    parts: list[Part] = []
    by_reading = corrected_by_reading(corrected)
    for rows in rows_by_cause(location, study).values():
        shared = Shared()
        if study.borrow.years and len({year for _, year in rows.given}) > 1 and not _is_as_given(rows, corrected):
            shared = fit_together([rows], {location.name: corrected["source_fits"]}, {location.name: location})
        parts += cause_tables(rows, by_reading, shared)
    return joined(sorted(parts, key=lambda part: str(part.labels["year"])))


def corrected_by_reading(corrected: Tables) -> ByReading:
    by_key = {name: grouped(rows, "cause", "year", "source") for name, rows in corrected.items()}
    return lambda *key: {name: own[key] for name, own in by_key.items()}


def _is_as_given(rows: CauseRows, corrected: Tables) -> bool:
    fits = corrected["source_fits"]
    return bool((fits.method[fits.cause == rows.cause].dropna() == "as given").all())


def fit_together(places: list[CauseRows], source_fits: Tables, locations: dict[str, Location]) -> Shared:
    """`places` are one cause's rows in the locations and regions, and `source_fits` each one's rows of that table."""
    cause, study = places[0].cause, places[0].study
    readings = {
        key: reading
        for rows in places
        for key, reading in fitted_readings(rows, source_fits[rows.location.name]).items()
    }
    apart = set_apart(readings)
    pools = pools_of(cause, locations, places, {key: own for key, own in readings.items() if key not in apart}, study)
    fits: dict[int, JointFits] = {}
    for pool in pools:
        if pool.readings and (len(locations) > 1 or len({year for *_, year in pool.readings}) > 1 or apart):
            fits |= dict.fromkeys(pool.years, JointFits(pool))
    return Shared(fits, apart)


def cause_tables(rows: CauseRows, corrected: ByReading, shared: Shared) -> Iterator[Part]:
    """The tables of each year in which the cause has data, or borrows them."""
    location, cause = rows.location, rows.cause
    parts = {}
    for year in (own for own in location.years if location.populations[own].known.any()):
        near = [corrected_from(reading, corrected(cause, year, reading.source)) for reading in rows.readings(year)[0]]
        fits, found = shared.fits.get(year), None
        if fits and not any((location.name, source.reading.source, year) in shared.apart for source in near):
            if fits not in parts:
                parts[fits] = LocationPart(fits, location.name)
            if found := parts[fits].in_year(year, near):
                found.warnings += fits.warnings
        if near and found is None:
            found = triangulate(near, location.populations[year].people, rows.study, (location.name, year, cause))
        if found:
            yield _tables(found, location.name, year, cause)


def _tables(found: Triangulated, location: str, year: int, cause: str) -> Part:
    flags = as_text(found.prevalence.flags.min())
    tables = {name: from_records([{**row, "flags": flags} for row in rows]) for name, rows in found.tables.items()}
    warnings = warning_rows(about(found.warnings, location=location, year=year, cause=cause))
    labels = {"location": location, "year": year, "cause": cause}
    return Part({**tables, **prevalence_tables(found.prevalence), "warnings": warnings}, labels)
