"""Correct each source of prevalence in one location, for each year that it informs."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from dalyflow.core.flags import Flag
from dalyflow.core.notices import about
from dalyflow.correct.correction import Corrected, correct_source
from dalyflow.correct.incidence import incidence_rows
from dalyflow.correct.readings import CauseRows, Reading, rows_by_cause
from dalyflow.correct.source_tables import source_tables
from dalyflow.correct.uses import use_of_reading
from dalyflow.prevalence.evidence import stated
from dalyflow.settings.study import Study
from dalyflow.store.columns import Columns, Part, from_records
from dalyflow.store.grids import rows_where
from dalyflow.store.warnings import warning_rows
from dalyflow.tabulate.locations import Location

Done = dict[tuple[str, int], Corrected]
"""By source, and the year of its data."""


def correct_sources(location: Location, study: Study) -> Iterator[Part]:
    by_cause = rows_by_cause(location, study)
    done: dict[str, Done] = {cause: {} for cause in by_cause}
    for year in location.years:
        for cause, rows in by_cause.items() if location.populations[year].known.any() else ():
            found, faults = rows.readings(year)
            yield Part({"warnings": warning_rows(faults)}, {})
            for reading in found:
                yield _tables(_corrected(reading, rows, year, len(found) - 1, done[cause]), rows, year)
    if study.borrow.years:
        for cause, rows in by_cause.items():
            yield from _further_years(rows, done[cause])


def _corrected(reading: Reading, rows: CauseRows, year: int, rivals: int, done: Done) -> Corrected:
    """With `borrow.locations`, a source's year is corrected once, and is shown beside each year that it is nearest."""
    location, key = rows.location, (reading.source, reading.source_year)
    if not rows.study.borrow.locations:
        people, name = location.populations[year].people, (location.name, year, rows.cause)
        done[key] = correct_source(reading, people, rows.study, name, rivals)
        return done[key]
    if key not in done:
        [own], _ = rows.in_its_year(*key)
        done[key] = _in_its_year(own, rows)
    flags = done[key].reading.flags | (reading.flags & Flag.other_year)
    return replace(done[key], reading=replace(done[key].reading, flags=flags))


def _in_its_year(reading: Reading, rows: CauseRows) -> Corrected:
    year, location = reading.source_year, rows.location
    return correct_source(reading, location.people_near(year), rows.study, (location.name, year, rows.cause), rivals=0)


def _further_years(rows: CauseRows, done: Done) -> Iterator[Part]:
    """Those that are nearest to none of the study's, but inform a joint fit. They are checked like any other."""
    if all(own.reading.as_given for own in done.values()):
        return
    for source, year in rows.given:
        if (source, year) not in done and year not in rows.location.years:
            found, faults = rows.in_its_year(source, year)
            yield Part({"warnings": warning_rows(faults)}, {})
            for reading in found:
                tables, labels = _tables(_in_its_year(reading, rows), rows, year)
                yield Part({name: tables[name] for name in ("source_fits", "uses", "warnings")}, labels)


def _tables(corrected: Corrected, rows: CauseRows, year: int) -> Part:
    reading, location, cause = corrected.reading, rows.location, rows.cause
    tables: dict[str, Columns | pd.DataFrame] = {"uses": from_records([use_of_reading(reading, cause)])}
    tables |= source_tables(corrected)
    diagnoses = location.tables["first_diagnoses"]
    if len(diagnoses) and len(own := rows_where(diagnoses, year=year, cause=cause, source=reading.source)):
        catchment = location.people_near(year) * stated(reading.evidence.terms, "coverage")
        tables["registry_incidence"] = pd.DataFrame(incidence_rows(own, catchment))
    tables["warnings"] = warning_rows(
        about(reading.warnings, source=reading.source, location=location.name, cause=cause)
    )
    return Part(tables, {"location": location.name, "year": year, "cause": cause, "source": reading.source})
