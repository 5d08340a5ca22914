"""Correct one location: in each of its years, the deaths and each source of prevalence."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypedDict

import pandas as pd

from dalyflow.core import ages, cells
from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import Notice, about, flags_on
from dalyflow.correct.age_patterns import AgePatterns
from dalyflow.correct.death_correction import correct_deaths
from dalyflow.correct.death_flows import main_pools
from dalyflow.correct.final_deaths import death_tables, unknown_deaths
from dalyflow.correct.incidence import incidence_rows
from dalyflow.correct.plausibility import death_warnings
from dalyflow.correct.readings import CauseRows, Reading, rows_by_cause
from dalyflow.correct.severity_shares import severity_rows, severity_warnings
from dalyflow.correct.source_correction import Corrected, correct_source, source_tables
from dalyflow.prevalence.evidence import stated
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables, rows_where, warning_rows
from dalyflow.store.columns import Columns, Part, from_records, joined
from dalyflow.tabulate.case_shares import as_published
from dalyflow.tabulate.deaths.death_scope import BARE_TOTAL
from dalyflow.tabulate.location_data import Location, Side, sides_of
from dalyflow.tabulate.observations import SEPARATOR


def correct_location(location: Location, study: Study) -> Tables:
    return joined(
        Part(tables, labels | {"external": side.external})
        for side in sides_of(location, study)
        for tables, labels in _of_side(side)
    )


def _of_side(side: Side) -> Iterator[Part]:
    location, study, external = side
    patterns = AgePatterns(location.tables["deaths"], location.populations, study.age_groups)
    for year in location.years:
        parts = [*_new_cases(location, year, study), *_deaths(location, year, patterns, study)]
        for tables, labels in parts if external else (*parts, *_severity(location, year, study)):
            kept = {name: rows for name, rows in tables.items() if not (external and name == "death_account")}
            yield Part(kept, labels | {"location": location.name, "year": year})
    yield from correct_sources(location, study)
    yield Part({"warnings": warning_rows(_out_of_reach(location, study))}, {})
    if len(shares := location.tables["shares"]):
        yield Part({"case_shares": as_published(shares[shares.cause.isin(list(study.causes))])}, {})


def _severity(location: Location, year: int, study: Study) -> Iterator[Part]:
    shares = location.tables["shares"]
    for cause in sorted(set(shares.cause) & set(study.causes)):
        rows = severity_rows(shares, cause, year, study)
        yield Part({"severity": rows, "warnings": warning_rows(severity_warnings(rows, study))}, {})


def _out_of_reach(location: Location, study: Study) -> Iterator[Notice]:
    text = "its years are too far from the study's, so it is not used. Check `years` and `nearby_years`."
    for (source, cause), years in location.tables["cases"].groupby(["source", "cause"]).year.unique().items():
        gap = min(abs(given - year) for given in years for year in location.years)
        if cause in study.causes and gap > study.nearby_years:
            yield Notice(text, source, location.name, cause=cause)


def _new_cases(location: Location, year: int, study: Study) -> Iterator[Part]:
    """Incidence is used as it is given; with its own people at risk, as a rate."""
    rows = rows_where(location.tables["incidence"], year=year)
    if rows.empty:
        return
    flags = [
        flags_on(location.doubts, source, year, cause)
        | (Flag.simulated if study.sources[source].simulated else NONE)
        | (Flag.imputed if is_withheld else NONE)
        for source, cause, is_withheld in zip(rows.source, rows.cause, rows.withheld, strict=True)
    ]
    uses = [use_of_rows(own, source, cause, year) for (source, cause), own in rows.groupby(["source", "cause"])]
    shared = [study.sources[source].shared_error for source in rows.source]
    inside = cells.masks(zip(rows.sex, rows.start, rows.end, strict=True))
    people = (inside * location.populations[year].people).sum(axis=(1, 2))
    rows = rows.assign(stands_for=(people / rows.sample_size.where(rows.sample_size > 0)).fillna(1))
    new_cases = rows.assign(flags=[int(own) for own in flags], shared_error=shared)
    yield Part({"new_cases": new_cases, "uses": pd.DataFrame(uses)}, {})


def _deaths(location: Location, year: int, patterns: AgePatterns, study: Study) -> Iterator[Part]:
    rows, population = rows_where(location.tables["deaths"], year=year), location.populations[year]
    if rows.empty:
        return
    is_sum = rows.pool == BARE_TOTAL
    rows = rows[~is_sum]
    final, account, flows, warnings = correct_deaths(rows, population.people, patterns, study)
    if is_sum.any():
        final.setdefault(ALL_CAUSES, unknown_deaths())

    uses = []
    if ALL_CAUSES in final:  # what puts the total out of range is wrong with each cause too
        warnings += about(death_warnings(final[ALL_CAUSES], population, ALL_CAUSES, []), cause=None)
    for cause, deaths in final.items():
        sources = _sources_of(rows, cause, study)
        if not deaths.coded.any() and _lacks_codes(location, year, cause):
            deaths, account = unknown_deaths(), [row for row in account if row["cause"] != cause or row["final"]]
        if cause != ALL_CAUSES:
            includes = study.causes[cause].includes if cause in study.causes else []
            warnings += death_warnings(deaths, population, cause, includes)
        for source in sources:
            deaths.flags |= flags_on([*location.doubts, *warnings], source, year, cause).value
            uses.append(use_of_rows(rows_where(rows, source=source), source, cause, year))
        yield Part(death_tables(deaths), {"cause": cause})
    warnings = about(warnings, location=location.name, year=year)
    tables = flows | {
        "death_account": pd.DataFrame(
            row
            | {"pools": main_pools(flows["death_flows"], row["cause"])}
            | {"flags": Flag.incomplete.name if _lacks_codes(location, year, row["cause"]) else ""}
            for row in account
        ),
        "uses": pd.DataFrame(uses),
        "warnings": warning_rows(warnings),
    }
    yield Part(tables, {})


def _lacks_codes(location: Location, year: int, cause: str) -> bool:
    """Then to have counted no death is no finding."""
    return any((own.cause, own.year, own.flag) == (cause, year, Flag.incomplete) for own in location.doubts)


def _sources_of(rows: pd.DataFrame, cause: str, study: Study) -> list[str]:
    """Where the sources hold every death, each has a say in every cause, if only by redistribution."""
    sources = rows.source.unique().tolist()
    if any(study.sources[source].complete for source in sources):
        return sources
    held = rows[["source", "causes"]].drop_duplicates().to_numpy()
    return sorted({source for source, causes in held if cause in causes.split(SEPARATOR)})


# Correct each source of prevalence in one location, for each year that it informs.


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


# What each source was used for. In the end, every statement in config.yaml is held against this.


class Use(TypedDict):
    source: str
    cause: str
    source_year: int
    sex: str
    start: int
    end: int
    catchment: bool
    as_given: bool


def use_of_reading(reading: Reading, cause: str) -> Use:
    rows = {"sex": reading.rows.sex, "start": reading.rows.first, "end": reading.rows.last}
    use = use_of_rows(rows, reading.source, cause, reading.source_year)
    use["catchment"], use["as_given"] = reading.evidence.catchment, reading.as_given
    return use


def use_of_rows(rows: pd.DataFrame | Columns, source: str, cause: str, year: int) -> Use:
    [sex, *others] = set(rows["sex"])
    return Use(
        source=source,
        cause=cause,
        source_year=year,
        sex=sex if sex in ages.SEXES and not others else "both",
        start=int(rows["start"].min()),
        end=int(rows["end"].max()),
        catchment=False,
        as_given=False,
    )
