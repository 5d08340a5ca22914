"""Put all sources' observations together by location, check them against each other, and leave out what is at fault.

Rows may also name a region. With `borrow.locations`, a region's cases inform the sum of its locations.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import population
from dalyflow.core.errors import StudyError, suggest
from dalyflow.core.notices import Notice, worded
from dalyflow.core.questions import refuse_if_everywhere
from dalyflow.ingest import headers
from dalyflow.ingest.answers import unanswered
from dalyflow.read.values.spellings import fold
from dalyflow.settings.causes import ALL_CAUSES, shipped_groups
from dalyflow.settings.study import Study, locations_in, region_named
from dalyflow.store.as_rows import Tables, cell_rows
from dalyflow.tabulate import cross_checks
from dalyflow.tabulate.case_shares import with_regional_shares
from dalyflow.tabulate.covariates import require_covariates
from dalyflow.tabulate.cross_checks import HEALTH_DATA, codes_by_role, size_warnings
from dalyflow.tabulate.deaths import death_scope
from dalyflow.tabulate.duplicates import parts_of_one_source, repeated_figures
from dalyflow.tabulate.location_data import Location, location_from, of_role, populations_of
from dalyflow.tabulate.observations import COLUMNS, SEPARATOR, Observations, conform

_MOST_MISSED = 0.05  # the share by which its locations' people may differ from a region's stated population
_NOT_BORROWED = (
    "it is a region, and has no population of its own, so its rows are not used. "
    "Set `borrow: {locations: true}` to let its cases inform its locations."
)


class Gathered(NamedTuple):
    locations: list[Location]
    regions: list[Location]
    """The regions whose rows inform their locations."""
    causes: list[str]
    warnings: list[Notice]
    """The warnings of the sources and of the cross-checks, as far as they bear on the study."""


def gather(
    observations: dict[str, Observations], notices: list[Notice], of_records: set[str], study: Study
) -> Gathered:
    """Return the study's locations and regions, each with its checked observations.

    `observations` are by source, and `of_records` are the sources whose rows are people's records.
    """
    tables = {kind: _stack(kind, observations) for kind in COLUMNS}
    if all(tables[kind].empty for kind in HEALTH_DATA):
        reasons = worded(replace(notice, left_out=False) for notice in notices)
        remedy = "Check `years`, `locations`, `age_groups` and `causes` in config.yaml against the files."
        raise StudyError("\n".join([*reasons, f"No source has cases or deaths for the study. {remedy}"]))
    spelling = _spellings(tables)
    tables = {kind: _with_one_spelling(table, spelling) for kind, table in tables.items()}
    causes = list(study.causes) or _causes_in_data(tables, study)
    notices = list(cross_checks.settle_reference_dates(notices, tables["population"]))
    notices = [*notices, *repeated_figures(tables), *parts_of_one_source(tables["cases"], of_records, study)]
    notices = [
        replace(notice, location=spelling.get(fold(notice.location or ""), notice.location))
        for notice in unanswered(notices, study)
    ]

    region_names = _regions_with_rows(tables, study)
    local = _without_fallbacks(tables, study)
    names = _location_names(local, spelling, region_names, study)
    require_covariates(tables["covariates"], study.covariates, names)
    every_year = _years_with_data(local)
    by_place = _by_location(tables, [*names, *region_names])
    people = tables["population"][tables["population"].role == "detail"]
    largest = people.groupby(["location", "year"]).population.sum().max()
    locations = []
    for name in names:
        local_years = set() if study.borrow.locations else _years_with_data(of_role(by_place[name], "local", study))
        if len(tables["shares"]):
            local_shares = by_place[name]["shares"]
            by_place[name]["shares"] = with_regional_shares(local_shares, name, tables["shares"], study.regions)
        years = sorted(set(study.years) or local_years or every_year)
        location, new_notices = _checked_location(name, years, by_place[name], notices, causes, largest, study)
        locations.append(location)
        notices += new_notices
    regions = []
    for name in region_names:
        if not study.borrow.locations:
            notices.append(Notice("not_used", _NOT_BORROWED, location=name))
            continue
        region, new_notices = _checked_region(name, locations, by_place[name], notices, causes, study)
        if len(region.tables["cases"]):
            regions.append(region)
        notices += new_notices

    places = [*locations, *regions]
    years_at = {place.name: place.years for place in places}
    notices = [notice for notice in notices if _bears_on_study(notice, years_at, causes, study)]
    surviving = {source for place in places for kind in HEALTH_DATA for source in place.tables[kind].source}
    refuse_if_everywhere([notice for notice in notices if notice.left_out], notices, surviving, years_at)
    return Gathered(locations, regions, causes, notices)


def _stack(kind: str, observations: dict[str, Observations]) -> pd.DataFrame:
    """Join all sources' tables of one kind, with a column `source`."""
    parts = [
        of_source.tables[kind].assign(source=name)
        for name, of_source in sorted(observations.items())
        if kind in of_source.tables
    ]
    if not parts:
        parts = [conform(kind).assign(source="")]
    return pd.concat(parts, ignore_index=True).astype({"source": "str"})


def _spellings(tables: Tables) -> dict[str, str]:
    """Map each case-folded name to one spelling, so that labels that differ in case alone are one place."""
    spelling = {}
    for table in reversed(tables.values()):  # the population is the first table, so its spelling wins
        for name in sorted(table.location.unique()):
            spelling[fold(name)] = name
    return spelling


def _with_one_spelling(table: pd.DataFrame, spelling: dict[str, str]) -> pd.DataFrame:
    names = {name: spelling[fold(name)] for name in table.location.unique()}
    return table.assign(location=table.location.map(names).astype("str"))


def _causes_in_data(tables: Tables, study: Study) -> list[str]:
    """Return the shipped causes that the data hold, for a study that lists none. Complete deaths hold them all."""
    if any(study.sources[source].complete for source in tables["deaths"].source.unique()):
        return list(shipped_groups())
    present = {*tables["cases"].cause.unique(), *tables["incidence"].cause.unique()}
    present |= {cause for causes in tables["deaths"].causes.unique() for cause in causes.split(SEPARATOR)}
    if not present & set(shipped_groups()):
        raise StudyError("No source speaks of a shipped cause. Check the codes, or define your own under `causes`.")
    return [cause for cause in shipped_groups() if cause in present]


def _regions_with_rows(tables: Tables, study: Study) -> list[str]:
    """Return the regions that have data. Without `borrow.locations`, one with a population is a location instead."""
    named = [name for name in sorted(_places_with_data(tables)) if region_named(name, study.regions)]
    return [name for name in named if study.borrow.locations or name not in set(tables["population"].location)]


def _without_fallbacks(tables: Tables, study: Study) -> Tables:
    """Keep the local sources, if they have data. A worldwide fallback then adds no location or year to the study."""
    local = of_role(tables, "local", study)
    return local if _places_with_data(local) else tables


def _location_names(tables: Tables, spelling: dict[str, str], regions: list[str], study: Study) -> list[str]:
    """Return the locations to estimate: those that config.yaml lists, or else all that have data."""
    listed = dict.fromkeys(study.locations, "locations")
    if study.borrow.locations:
        listed = {name: key for name, key in listed.items() if not region_named(name, study.regions)}
        listed |= {
            name: f"regions.{region}" for region in study.regions for name in locations_in(region, study.regions)
        }
    for name, key in listed.items():
        if fold(name) not in spelling:
            raise StudyError(
                f"config.yaml, {key}: there is no population for {name}, and no other data. "
                f"{suggest(name, spelling.values())} Correct it, or add it to the sources."
            )
    names = {spelling[fold(name)] for name in listed} | (set() if study.locations else _places_with_data(tables))
    if not names - set(regions):
        raise StudyError(f"{regions[0]}: {_NOT_BORROWED}")
    return sorted(names - set(regions))


def _places_with_data(tables: Tables) -> set[str]:
    return {name for kind in HEALTH_DATA for name in tables[kind].location.unique()}


def _years_with_data(tables: Tables) -> set[int]:
    return {int(year) for kind in HEALTH_DATA for year in tables[kind].year.unique()}


def _by_location(tables: Tables, names: list[str]) -> dict[str, Tables]:
    by_location: dict[str, Tables] = {name: {} for name in names}
    for kind, table in tables.items():
        rows_of = table.groupby("location").indices
        for name in names:
            by_location[name][kind] = table.iloc[rows_of.get(name, [])].reset_index(drop=True)
    return by_location


def _checked_location(
    name: str, years: list[int], tables: Tables, earlier: list[Notice], causes: list[str], largest: float, study: Study
) -> tuple[Location, list[Notice]]:
    """Return the location without its faulty parts, and the warnings that it adds to the `earlier` ones.

    `largest` is the population of the largest place in the sources.
    """
    simulated = any(study.sources[source].simulated for source in tables["population"].source.unique())
    populations = populations_of(tables, years, simulated)
    notices = list(cross_checks.faults(name, years, tables, populations, study))
    tables = {kind: _without_faults(rows, notices) for kind, rows in tables.items()}

    tables["deaths"], total_notices = death_scope.resolve_bare_totals(
        name, tables["deaths"], tables["death_codes"], study
    )
    notices += total_notices
    for codes in codes_by_role(tables, study):
        notices += death_scope.lacking_codes(name, codes, causes, study)
    # A model population, with one figure in every cell, is confirmed along with the cases and deaths that rest on it.
    people = tables["population"]
    is_confirmed = people.population[people.role == "detail"].nunique() == 1 and all(
        headers.find("ranges", study.sources[source].ignore)
        for kind in HEALTH_DATA
        for source in tables[kind].source.unique()
    )
    for year in years:
        if year in populations and len(tables["population"]):
            if not is_confirmed:
                notices += size_warnings(name, year, populations[year], tables["population"], largest, study)
            if populations[year].lacks_ages:
                text = (
                    "the population lies between two years of which only one has some ages, so those are left out. "
                    "If the other's last band is open, recode it so under `values`."
                )
                notices.append(Notice("not_used", text, location=name, year=year))

    notices = unanswered(notices, study)
    sources = {source for rows in tables.values() for source in rows.source.unique()}
    doubts = [
        replace(notice, location=name)
        for notice in (*earlier, *notices)
        if (notice.flag or notice.is_question)
        and not notice.left_out
        and notice.location in (None, name)
        and notice.source in sources
    ]
    return location_from(name, years, tables, simulated, doubts), notices


def _without_faults(rows: pd.DataFrame, faults: list[Notice]) -> pd.DataFrame:
    for fault in faults:
        at_fault = rows.year == fault.year
        if fault.source:
            at_fault &= rows.source == fault.source
        if fault.cause and "cause" in rows:
            at_fault &= rows.cause == fault.cause
        rows = rows[~at_fault]
    return rows.reset_index(drop=True)


def _bears_on_study(notice: Notice, years_at: dict[str, list[int]], causes: list[str], study: Study) -> bool:
    """Whether a warning is about a place, cause and year that the study uses.

    A location that dropped out for want of data keeps its warnings. One that was not asked for does not.
    """
    kind = study.sources[notice.source].kind if notice.source else None
    is_elsewhere = (
        notice.location and notice.location not in years_at and not region_named(notice.location, study.regions)
    )
    is_extra = kind in ("population", "covariates") or (notice.source and study.sources[notice.source].role != "local")
    if is_elsewhere and (study.locations or is_extra):
        return False
    if notice.cause and notice.cause not in (*causes, ALL_CAUSES):
        return False
    if notice.year is None or (not study.years and not is_extra):
        return True
    years = years_at.get(notice.location or "") or {year for place_years in years_at.values() for year in place_years}
    reach = 0 if kind in ("population", "deaths", "incidence") else study.nearby_years
    return any(abs(notice.year - year) <= reach for year in years)


# Rows that name a region.


def _checked_region(
    name: str, locations: list[Location], tables: Tables, earlier: list[Notice], causes: list[str], study: Study
) -> tuple[Location, list[Notice]]:
    """Check a region like a location, with its locations' people as its population."""
    member_names = set(map(fold, locations_in(region_named(name, study.regions) or name, study.regions)))
    members = [location for location in locations if fold(location.name) in member_names]
    tables, region_notices = _region_tables(name, tables, members, members[0].years)
    region_notices = unanswered(region_notices, study)
    region, location_notices = _checked_location(
        name, members[0].years, tables, [*earlier, *region_notices], causes, 0, study
    )
    return region, region_notices + [notice for notice in location_notices if notice.left_out and notice.source]


def _region_tables(
    region: str, given: Tables, members: list[Location], years: list[int]
) -> tuple[Tables, list[Notice]]:
    """Return the region's cases and shares, with its locations' people as population, and warnings about the rest."""
    wanted = {*years, *given["cases"].year.tolist()}
    by_member = [population.for_years(member.tables["population"], wanted, simulated=False) for member in members]
    sums = {
        year: np.sum([populations[year].people for populations in by_member], axis=0)
        * np.all([populations[year].known for populations in by_member], axis=0)
        for year in sorted(wanted)
        if all(year in populations for populations in by_member)
    }
    parts = [pd.DataFrame(cell_rows(population=people, year=year))[people.ravel() > 0] for year, people in sums.items()]
    tables = {kind: rows if kind in ("cases", "shares") else rows[:0] for kind, rows in given.items()}
    if parts:
        rows = pd.concat(parts).assign(location=region, start=lambda rows: rows.age, end=lambda rows: rows.age + 1)
        tables["population"] = conform("population", rows).assign(source=members[0].tables["population"].source.max())
    return tables, [*_unused_region_rows(region, given), *_population_mismatches(region, given, sums)]


def _unused_region_rows(region: str, tables: Tables) -> Iterator[Notice]:
    text = (
        "it is a region, and deaths and new cases are not shared out among its locations, so these rows are not used. "
        "Give them by location, or leave them out with `where`."
    )
    for source in sorted({*tables["deaths"].source, *tables["incidence"].source}):
        yield Notice("not_used", text, source, region)


def _population_mismatches(region: str, tables: Tables, sums: dict[int, np.ndarray]) -> Iterator[Notice]:
    """Warn if the region's stated population is not that of its locations, as its cases are then of other people."""
    text = "its own population is not that of its locations together. List them all under `regions`."
    for year, given in population.for_years(tables["population"], set(sums), simulated=False).items():
        both = given.known & (sums[year] > 0)
        if both.any() and abs((ratio := sums[year][both].sum() / given.people[both].sum()) - 1) > _MOST_MISSED:
            for source in tables["cases"].source.unique():
                yield Notice("other_territory", text, source, region, year, detail=f"they have {ratio:.0%}")
