"""Correct one location: in each of its years, the deaths, the incidence and each source of prevalence.

Each step yields `Part`s: some rows of the work tables, with their labels. The table `uses` records what each source was
used for, so that `publish` can warn of a statement in config.yaml that had no effect.
"""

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
from dalyflow.correct.held_back import hold_back
from dalyflow.correct.incidence import incidence_rows
from dalyflow.correct.plausibility import death_warnings, under_registration
from dalyflow.correct.readings import CauseRows, Reading, rows_by_cause
from dalyflow.correct.severity_shares import severity_rows, severity_warnings
from dalyflow.correct.source_correction import Corrected, correct_source, source_tables
from dalyflow.ingest.answers import unanswered
from dalyflow.prevalence.evidence import stated
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables, rows_where, warning_rows
from dalyflow.store.columns import Columns, Part, from_records, joined
from dalyflow.tabulate.case_shares import as_published
from dalyflow.tabulate.deaths.death_scope import BARE_TOTAL
from dalyflow.tabulate.location_data import Location, Side, sides_of
from dalyflow.tabulate.observations import SEPARATOR

_BySourceYear = dict[tuple[str, int], Corrected]
"""The corrected sources of one cause, by source and the year of its data."""


class Use(TypedDict):
    """A row of the table `uses`."""

    source: str
    cause: str
    source_year: int
    sex: str
    start: int
    end: int
    catchment: bool
    as_given: bool


def correct_location(location: Location, study: Study) -> Tables:
    """The work tables of `correct`. A fallback is corrected apart from the local sources, and marked `external`."""
    tables = joined(
        Part(tables, labels | {"external": side.external})
        for side in sides_of(location, study)
        for tables, labels in _correct_side(side)
    )
    return hold_back(tables, location, study)


def _correct_side(side: Side) -> Iterator[Part]:
    """Correct either the local sources or the fallbacks."""
    location, study, external = side
    patterns = AgePatterns(location.tables["deaths"], location.populations, study.age_groups)
    for year in location.years:
        parts = [*_incidence_parts(location, year, study), *_death_parts(location, year, patterns, study)]
        if not external:
            parts += _severity_parts(location, year, study)
        for tables, labels in parts:
            kept = {name: rows for name, rows in tables.items() if not (external and name == "death_account")}
            yield Part(kept, labels | {"location": location.name, "year": year})
    yield from _prevalence_parts(location, study)
    yield Part({"warnings": warning_rows(_out_of_reach_warnings(location, study))}, {})
    if len(shares := location.tables["shares"]):
        yield Part({"case_shares": as_published(shares[shares.cause.isin(list(study.causes))])}, {})


def _death_parts(location: Location, year: int, patterns: AgePatterns, study: Study) -> Iterator[Part]:
    """Correct one year's deaths, check each cause's rate against its plausible range, and save the result."""
    rows, population = rows_where(location.tables["deaths"], year=year), location.populations[year]
    if rows.empty:
        return
    is_bare_total = rows.pool == BARE_TOTAL
    rows = rows[~is_bare_total]
    final, account, flows, warnings = correct_deaths(rows, population.people, patterns, study)
    if is_bare_total.any():
        final.setdefault(ALL_CAUSES, unknown_deaths())

    if ALL_CAUSES in final:  # a fault that makes all deaths implausible affects each cause too
        of_all = death_warnings(final[ALL_CAUSES], population, ALL_CAUSES, [])
        warnings += about(of_all, cause=None) or under_registration(final[ALL_CAUSES], population, rows, study)
    for cause, deaths in final.items():
        if not deaths.coded.any() and _lacks_codes(location, year, cause):
            final[cause] = unknown_deaths()
            account = [row for row in account if row["cause"] != cause or row["final"]]
        if cause != ALL_CAUSES:
            includes = study.causes[cause].includes if cause in study.causes else []
            warnings += death_warnings(final[cause], population, cause, includes)
    warnings = unanswered(_of_each_source(warnings, rows, study), study)

    uses = []
    for cause, deaths in final.items():
        for source in _sources_of(rows, cause, study):
            deaths.flags |= flags_on([*location.doubts, *warnings], source, year, cause).value
            uses.append(_use_of_rows(rows_where(rows, source=source), source, cause, year))
        yield Part(death_tables(deaths), {"cause": cause})
    warnings = about(warnings, location=location.name, year=year)
    account_rows = [
        {
            **row,
            "pools": main_pools(flows["death_flows"], row["cause"]),
            "flags": Flag.incomplete.name if _lacks_codes(location, year, row["cause"]) else "",
        }
        for row in account
    ]
    tables = flows | {
        "death_account": pd.DataFrame(account_rows),
        "uses": pd.DataFrame(uses),
        "warnings": warning_rows(warnings),
    }
    yield Part(tables, {})


def _of_each_source(warnings: list[Notice], rows: pd.DataFrame, study: Study) -> Iterator[Notice]:
    """A question or a part needs a source, under which it is answered: each of those behind its deaths."""
    for warning in warnings:
        if warning.source or not (warning.is_question or warning.flag):
            yield warning
        else:
            sources = _sources_of(rows, warning.cause, study) if warning.cause else rows.source.unique()
            yield from (replace(warning, source=source) for source in sources)


def _lacks_codes(location: Location, year: int, cause: str) -> bool:
    """Whether the cause's deaths are flagged `incomplete`, so that a count of zero means no data."""
    return any((notice.cause, notice.year, notice.flag) == (cause, year, Flag.incomplete) for notice in location.doubts)


def _sources_of(rows: pd.DataFrame, cause: str, study: Study) -> list[str]:
    """The sources behind a cause's deaths. With all deaths given, any source may contribute by redistribution."""
    sources = rows.source.unique().tolist()
    if any(study.sources[source].complete for source in sources):
        return sources
    pairs = rows[["source", "causes"]].drop_duplicates().to_numpy()
    return sorted({source for source, causes in pairs if cause in causes.split(SEPARATOR)})


def _prevalence_parts(location: Location, study: Study) -> Iterator[Part]:
    """Correct each source of prevalence, for each year that it informs."""
    by_cause = rows_by_cause(location, study)
    done: dict[str, _BySourceYear] = {cause: {} for cause in by_cause}
    for year in location.years:
        if not location.populations[year].known.any():
            continue
        for cause, sources in by_cause.items():
            usable, faults = sources.readings(year)
            yield Part({"warnings": warning_rows(faults)}, {})
            for data in usable:
                corrected = _correct_for_year(data, sources, year, len(usable) - 1, done[cause])
                yield _source_part(corrected, sources, year)
    if study.borrow.years:
        for cause, sources in by_cause.items():
            yield from _further_years(sources, done[cause])


def _correct_for_year(
    data: Reading, sources: CauseRows, year: int, other_sources: int, done: _BySourceYear
) -> Corrected:
    """Correct a source for one of the study's years, and record it in `done`.

    With `borrow.locations`, a source's year is corrected once, and is shown for each year to which it is the nearest.
    """
    location, key = sources.location, (data.source, data.source_year)
    if not sources.study.borrow.locations:
        people, name = location.populations[year].people, (location.name, year, sources.cause)
        done[key] = correct_source(data, people, sources.study, name, other_sources)
        return done[key]
    if key not in done:
        [in_source_year], _ = sources.in_its_year(*key)
        done[key] = _correct_in_source_year(in_source_year, sources)
    flags = done[key].reading.flags | (data.flags & Flag.other_year)
    return replace(done[key], reading=replace(done[key].reading, flags=flags))


def _correct_in_source_year(data: Reading, sources: CauseRows) -> Corrected:
    year, location = data.source_year, sources.location
    return correct_source(
        data, location.people_near(year), sources.study, (location.name, year, sources.cause), other_sources=0
    )


def _further_years(sources: CauseRows, done: _BySourceYear) -> Iterator[Part]:
    """Check the years of a source that are nearest to none of the study's years, but inform a joint fit."""
    if all(corrected.reading.as_given for corrected in done.values()):
        return
    for source, year in sources.given:
        if (source, year) not in done and year not in sources.location.years:
            usable, faults = sources.in_its_year(source, year)
            yield Part({"warnings": warning_rows(faults)}, {})
            for data in usable:
                tables, labels = _source_part(_correct_in_source_year(data, sources), sources, year)
                yield Part({name: tables[name] for name in ("source_fits", "uses", "warnings")}, labels)


def _source_part(corrected: Corrected, sources: CauseRows, year: int) -> Part:
    """The rows that one corrected source adds to the work tables."""
    data, location, cause = corrected.reading, sources.location, sources.cause
    tables: dict[str, Columns | pd.DataFrame] = {"uses": from_records([_use_of_source(data, cause)])}
    tables |= source_tables(corrected)
    diagnoses = location.tables["first_diagnoses"]
    if len(diagnoses) and len(source_diagnoses := rows_where(diagnoses, year=year, cause=cause, source=data.source)):
        catchment = location.people_near(year) * stated(data.evidence.terms, "coverage")
        tables["registry_incidence"] = pd.DataFrame(incidence_rows(source_diagnoses, catchment))
    tables["warnings"] = warning_rows(about(data.warnings, source=data.source, location=location.name, cause=cause))
    return Part(tables, {"location": location.name, "year": year, "cause": cause, "source": data.source})


def _incidence_parts(location: Location, year: int, study: Study) -> Iterator[Part]:
    """Incidence is not corrected. A row that gives its person-years at risk is scaled to the population."""
    rows = rows_where(location.tables["incidence"], year=year)
    if rows.empty:
        return
    flags = [
        flags_on(location.doubts, source, year, cause)
        | (Flag.simulated if study.sources[source].simulated else NONE)
        | (Flag.imputed if is_withheld else NONE)
        for source, cause, is_withheld in zip(rows.source, rows.cause, rows.withheld, strict=True)
    ]
    uses = [
        _use_of_rows(source_rows, source, cause, year)
        for (source, cause), source_rows in rows.groupby(["source", "cause"])
    ]
    shared_error = [study.sources[source].shared_error for source in rows.source]
    inside = cells.masks(zip(rows.sex, rows.start, rows.end, strict=True))
    people = (inside * location.populations[year].people).sum(axis=(1, 2))
    rows = rows.assign(stands_for=(people / rows.sample_size.where(rows.sample_size > 0)).fillna(1))
    new_cases = rows.assign(flags=[int(row_flags) for row_flags in flags], shared_error=shared_error)
    yield Part({"new_cases": new_cases, "uses": pd.DataFrame(uses)}, {})


def _severity_parts(location: Location, year: int, study: Study) -> Iterator[Part]:
    shares = location.tables["shares"]
    for cause in sorted(set(shares.cause) & set(study.causes)):
        rows = severity_rows(shares, cause, year, study)
        yield Part(
            {
                "severity": rows,
                "warnings": warning_rows(
                    unanswered(about(severity_warnings(rows, study), location=location.name), study)
                ),
            },
            {},
        )


def _out_of_reach_warnings(location: Location, study: Study) -> Iterator[Notice]:
    text = "its years are too far from the study's, so it is not used. Check `years` and `nearby_years`."
    for (source, cause), years in location.tables["cases"].groupby(["source", "cause"]).year.unique().items():
        gap = min(abs(source_year - year) for source_year in years for year in location.years)
        if cause in study.causes and gap > study.nearby_years:
            yield Notice("not_used", text, source, location.name, cause=cause)


def _use_of_source(data: Reading, cause: str) -> Use:
    rows = {"sex": data.rows.sex, "start": data.rows.first, "end": data.rows.last}
    use = _use_of_rows(rows, data.source, cause, data.source_year)
    use["catchment"], use["as_given"] = data.evidence.catchment, data.as_given
    return use


def _use_of_rows(rows: pd.DataFrame | Columns, source: str, cause: str, year: int) -> Use:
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
