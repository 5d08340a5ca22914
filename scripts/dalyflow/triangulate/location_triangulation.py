"""Triangulate each cause in each of a location's years: from its own sources, or with other locations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from dalyflow.core.flags import Flag, as_text
from dalyflow.core.notices import Notice, about
from dalyflow.correct.readings import CauseRows, rows_by_cause
from dalyflow.correct.source_correction import Corrected, corrected_from
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables, warning_rows
from dalyflow.store.columns import Columns, Part, from_records, grouped, joined
from dalyflow.tabulate.location_data import Location, Side, sides_of
from dalyflow.triangulate.panels import Key, anchored, fitted_readings, pools_of, set_apart
from dalyflow.triangulate.prevalence_tables import PREVALENCE_TABLES, prevalence_tables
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
    left_out: dict[int, list[Notice]] = field(default_factory=dict)
    """By year: the warnings about sources that nothing anchors."""


def triangulate_location(location: Location, corrected: Tables, study: Study) -> Tables:
    """`corrected` holds the location's rows of what `correct` gave for each source."""
    by_reading, (local, *outside) = corrected_by_reading(corrected), sides_of(location, study)
    parts = [part for side in outside for part in fallback_tables(side, by_reading)]
    for rows in rows_by_cause(local.location, study).values():
        shared = Shared()
        has_years = study.borrow.years and len({year for _, year in rows.given}) > 1
        if any(study.sources[source].bias.unknown for source, _ in rows.given) or (
            has_years and not _is_as_given(rows, corrected)
        ):
            shared = fit_together([rows], {location.name: corrected["source_fits"]}, {location.name: local.location})
        parts += cause_tables(rows, by_reading, shared)
    return joined(sorted(parts, key=lambda part: str(part.labels["year"])))


def fallback_tables(side: Side, corrected: ByReading, only: str | None = None) -> Iterator[Part]:
    """The fallbacks' own prevalence, of every cause or `only` one. `burden` fills the gaps with it."""
    for cause, rows in rows_by_cause(side.location, side.study).items():
        for tables, labels in cause_tables(rows, corrected, Shared()) if only in (None, cause) else ():
            yield Part({name: tables[name] for name in (*PREVALENCE_TABLES, "warnings")}, labels | {"external": True})


def corrected_by_reading(corrected: Tables) -> ByReading:
    by_key = {name: grouped(rows, "cause", "year", "source") for name, rows in corrected.items()}
    return lambda *key: {name: own[key] for name, own in by_key.items()}


def _is_as_given(rows: CauseRows, corrected: Tables) -> bool:
    fits = corrected["source_fits"]
    is_own = (fits.cause == rows.cause) & fits.source.isin([source for source, _ in rows.given])
    return bool((fits.method[is_own].dropna() == "as given").all())


def fit_together(
    places: list[CauseRows], source_fits: Tables, locations: dict[str, Location], threads: int = 1
) -> Shared:
    """`places` are one cause's rows in the locations and regions, and `source_fits` each one's rows of that table."""
    cause, study = places[0].cause, places[0].study
    readings = {
        key: reading
        for rows in places
        for key, reading in fitted_readings(rows, source_fits[rows.location.name]).items()
    }
    apart = set_apart(readings)
    pools = pools_of(cause, locations, places, {key: own for key, own in readings.items() if key not in apart}, study)
    shared = Shared(apart=apart)
    for pool, warnings in map(anchored, pools):
        shared.left_out.update(dict.fromkeys(pool.years, warnings))
        has_years = study.borrow.years and len({year for *_, year in pool.readings}) > 1
        if pool.readings and (len(locations) > 1 or has_years or pool.has_unknowns or (apart and study.borrow.years)):
            shared.fits.update(dict.fromkeys(pool.years, JointFits(pool, threads)))
    return shared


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
            near = [_left_out(own) if own.reading.evidence.unknown else own for own in near]
            found = triangulate(near, location.populations[year].people, rows.study, (location.name, year, cause))
        if found:
            if warnings := shared.left_out.get(year):
                found.warnings += warnings
                found.prevalence.flags |= Flag.fit_failed.value
            yield _tables(found, location.name, year, cause)


def _left_out(source: Corrected) -> Corrected:
    """Only a joint fit can learn what is unknown of it."""
    return replace(source, alone=None, reading=replace(source.reading, flags=source.reading.flags | Flag.fit_failed))


def _tables(found: Triangulated, location: str, year: int, cause: str) -> Part:
    flags = as_text(found.prevalence.flags.min())
    tables = {name: from_records([{**row, "flags": flags} for row in rows]) for name, rows in found.tables.items()}
    warnings = warning_rows(about(found.warnings, location=location, year=year, cause=cause))
    labels = {"location": location, "year": year, "cause": cause, "external": False}
    return Part({**tables, **prevalence_tables(found.prevalence), "warnings": warnings}, labels)
