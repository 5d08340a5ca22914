"""Put all sources' observations together by location, check them against each other, and leave out what is at fault."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import population
from dalyflow.core.errors import StudyError, suggest
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice, refuse_if_everywhere, worded
from dalyflow.read.values.spellings import fold
from dalyflow.settings.causes import ALL_CAUSES, shipped_groups
from dalyflow.settings.study import Study, locations_in, region_named
from dalyflow.store.as_rows import Tables, cell_rows
from dalyflow.tabulate import cross_checks
from dalyflow.tabulate.case_shares import with_those_of_regions
from dalyflow.tabulate.covariates import require_covariates
from dalyflow.tabulate.cross_checks import HEALTH_DATA, codes_by_role, size_warnings
from dalyflow.tabulate.deaths import death_scope
from dalyflow.tabulate.duplicates import repeated_figures, shared_enrolments
from dalyflow.tabulate.location_data import Location, location_from, of_role, populations_of
from dalyflow.tabulate.observations import COLUMNS, SEPARATOR, Observations, conform


class Gathered(NamedTuple):
    locations: list[Location]
    regions: list[Location]
    """Those whose rows inform their locations."""
    causes: list[str]
    warnings: list[Notice]
    """The sources' own too, but only those that bear on the study."""


def gather(observations: dict[str, Observations], notices: list[Notice], study: Study) -> Gathered:
    tables = {kind: _stack(kind, observations) for kind in COLUMNS}
    if all(tables[kind].empty for kind in HEALTH_DATA):
        reasons = worded(replace(notice, left_out=False) for notice in notices)
        remedy = "Check `years`, `locations`, `age_groups` and `causes` in config.yaml against the files."
        raise StudyError("\n".join([*reasons, f"No source has cases or deaths for the study. {remedy}"]))
    spelling = _spellings(tables)
    tables = {kind: _respelt(table, spelling) for kind, table in tables.items()}
    causes = list(study.causes) or _spoken_causes(tables, study)
    notices = [
        replace(notice, location=spelling.get(fold(notice.location or ""), notice.location))
        for notice in (*notices, *repeated_figures(tables), *shared_enrolments(tables["cases"], study))
    ]

    named = _regions_with_rows(tables, study)
    local = _without_fallbacks(tables, study)
    names = _names(local, spelling, named, study)
    require_covariates(tables["covariates"], study.covariates, names)
    every_year, by_place = _years_with_data(local), _by_location(tables, [*names, *named])
    locations = []
    for name in names:
        own_years = set() if study.borrow.locations else _years_with_data(of_role(by_place[name], "local", study))
        if len(tables["shares"]):
            own = by_place[name]["shares"]
            by_place[name]["shares"] = with_those_of_regions(own, name, tables["shares"], study.regions)
        years = sorted(set(study.years) or own_years or every_year)
        location, found = _checked_location(name, years, by_place[name], notices, causes, study)
        locations.append(location)
        notices += found
    regions = []
    for name in named:
        if not study.borrow.locations:
            notices.append(Notice(NOT_BORROWED, location=name))
            continue
        region, found = _checked_region(name, locations, by_place[name], notices, causes, study)
        regions += [region] if len(region.tables["cases"]) else []
        notices += found

    places = [*locations, *regions]
    years_at = {place.name: place.years for place in places}
    notices = [notice for notice in notices if _bears_on_study(notice, years_at, causes, study)]
    surviving = {source for place in places for kind in HEALTH_DATA for source in place.tables[kind].source}
    refuse_if_everywhere(notices, surviving, years_at)
    return Gathered(locations, regions, causes, notices)


def _without_fallbacks(tables: Tables, study: Study) -> Tables:
    """A download of the world adds no location or year to a study, unless it is all that the study has."""
    local = of_role(tables, "local", study)
    return local if _with_data(local) else tables


def _regions_with_rows(tables: Tables, study: Study) -> list[str]:
    """Without `borrow.locations`, a place that has a population is a location, whatever its name."""
    named = [name for name in sorted(_with_data(tables)) if region_named(name, study.regions)]
    return [name for name in named if study.borrow.locations or name not in set(tables["population"].location)]


def _with_data(tables: Tables) -> set[str]:
    return {name for kind in HEALTH_DATA for name in tables[kind].location.unique()}


def _names(tables: Tables, spelling: dict[str, str], regions: list[str], study: Study) -> list[str]:
    """Of the locations to estimate."""
    listed = dict.fromkeys(study.locations, "locations")
    if study.borrow.locations:
        listed = {name: key for name, key in listed.items() if not region_named(name, study.regions)}
        listed |= {name: f"regions.{own}" for own in study.regions for name in locations_in(own, study.regions)}
    for name, key in listed.items():
        if fold(name) not in spelling:
            raise StudyError(
                f"config.yaml, {key}: there is no population for {name}, and no other data. "
                f"{suggest(name, spelling.values())} Correct it, or add it to the sources."
            )
    names = {spelling[fold(name)] for name in listed} | (set() if study.locations else _with_data(tables))
    if not names - set(regions):
        raise StudyError(f"{regions[0]}: {NOT_BORROWED}")
    return sorted(names - set(regions))


def _checked_region(
    name: str, locations: list[Location], tables: Tables, earlier: list[Notice], causes: list[str], study: Study
) -> tuple[Location, list[Notice]]:
    held = set(map(fold, locations_in(region_named(name, study.regions) or name, study.regions)))
    members = [location for location in locations if fold(location.name) in held]
    tables, found = as_sum_of(name, tables, members, members[0].years)
    region, further = _checked_location(name, members[0].years, tables, [*earlier, *found], causes, study)
    return region, found + [notice for notice in further if notice.left_out and notice.source]


def _checked_location(
    name: str, years: list[int], tables: Tables, earlier: list[Notice], causes: list[str], study: Study
) -> tuple[Location, list[Notice]]:
    """The location without its faulty parts, and the warnings that it adds to the `earlier` ones."""
    simulated = any(study.sources[source].simulated for source in tables["population"].source.unique())
    populations = populations_of(tables, years, simulated)
    found = list(cross_checks.faults(name, years, tables, populations, study))
    tables = {kind: _without(rows, found) for kind, rows in tables.items()}

    tables["deaths"], false_totals = death_scope.settle_totals(name, tables["deaths"], tables["death_codes"], study)
    found += false_totals
    for codes in codes_by_role(tables, study):
        found += death_scope.lacking_codes(name, codes, causes, study)
    for year in years:
        if year in populations and len(tables["population"]):
            found += size_warnings(name, year, populations[year], tables["population"], study)
            if populations[year].lacks_ages:
                text = (
                    "the population lies between two years of which only one has some ages, so those are left out. "
                    "If the other's last band is open, recode it so under `values`."
                )
                found.append(Notice(text, location=name, year=year))

    sources = {source for rows in tables.values() for source in rows.source.unique()}
    doubts = [
        replace(notice, location=name)
        for notice in (*earlier, *found)
        if notice.flag and notice.location in (None, name) and notice.source in sources
    ]
    return location_from(name, years, tables, simulated, doubts), found


def _without(rows: pd.DataFrame, faults: list[Notice]) -> pd.DataFrame:
    for fault in faults:
        at_fault = rows.year == fault.year
        if fault.source:
            at_fault &= rows.source == fault.source
        if fault.cause and "cause" in rows:
            at_fault &= rows.cause == fault.cause
        rows = rows[~at_fault]
    return rows.reset_index(drop=True)


def _bears_on_study(notice: Notice, years_at: dict[str, list[int]], causes: list[str], study: Study) -> bool:
    """A location that is not in the study for want of data is worth a word. One that was not asked for is not."""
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
    years = years_at.get(notice.location or "") or {year for own in years_at.values() for year in own}
    reach = 0 if kind in ("population", "deaths", "incidence") else study.nearby_years
    return any(abs(notice.year - year) <= reach for year in years)


def _stack(kind: str, observations: dict[str, Observations]) -> pd.DataFrame:
    parts = [own.tables[kind].assign(source=name) for name, own in sorted(observations.items()) if kind in own.tables]
    if not parts:
        parts = [conform(kind).assign(source="")]
    return pd.concat(parts, ignore_index=True).astype({"source": "str"})


def _spellings(tables: Tables) -> dict[str, str]:
    """Labels that differ in case alone are one place, spelt as the population spells it."""
    spelling = {}
    for table in reversed(tables.values()):  # the population is the first table, so it has the last word
        for name in sorted(table.location.unique()):
            spelling[fold(name)] = name
    return spelling


def _respelt(table: pd.DataFrame, spelling: dict[str, str]) -> pd.DataFrame:
    names = {name: spelling[fold(name)] for name in table.location.unique()}
    return table.assign(location=table.location.map(names).astype("str"))


def _by_location(tables: Tables, names: list[str]) -> dict[str, Tables]:
    by_location: dict[str, Tables] = {name: {} for name in names}
    for kind, table in tables.items():
        rows_of = table.groupby("location").indices
        for name in names:
            by_location[name][kind] = table.iloc[rows_of.get(name, [])].reset_index(drop=True)
    return by_location


def _years_with_data(tables: Tables) -> set[int]:
    return {int(year) for kind in HEALTH_DATA for year in tables[kind].year.unique()}


def _spoken_causes(tables: Tables, study: Study) -> list[str]:
    if any(study.sources[source].complete for source in tables["deaths"].source.unique()):
        return list(shipped_groups())
    spoken = {*tables["cases"].cause.unique(), *tables["incidence"].cause.unique()}
    spoken |= {cause for causes in tables["deaths"].causes.unique() for cause in causes.split(SEPARATOR)}
    if not spoken & set(shipped_groups()):
        raise StudyError("No source speaks of a shipped cause. Check the codes, or define your own under `causes`.")
    return [cause for cause in shipped_groups() if cause in spoken]


# Rows that name a region. With `borrow.locations`, its cases inform the sum of its locations.


_MOST_MISSED = 0.05  # of a region's own population
NOT_BORROWED = (
    "it is a region, and has no population of its own, so its rows are not used. "
    "Set `borrow: {locations: true}` to let its cases inform its locations."
)


def as_sum_of(region: str, own: Tables, members: list[Location], years: list[int]) -> tuple[Tables, list[Notice]]:
    """The region's tables, with its cases alone and its locations' people; and what there is to say of the rest."""
    wanted = {*years, *own["cases"].year.tolist()}
    by_member = [population.for_years(member.tables["population"], wanted, simulated=False) for member in members]
    sums = {
        year: np.sum([found[year].people for found in by_member], axis=0)
        * np.all([found[year].known for found in by_member], axis=0)
        for year in sorted(wanted)
        if all(year in found for found in by_member)
    }
    parts = [pd.DataFrame(cell_rows(population=people, year=year))[people.ravel() > 0] for year, people in sums.items()]
    tables = {kind: rows if kind in ("cases", "shares") else rows[:0] for kind, rows in own.items()}
    if parts:
        rows = pd.concat(parts).assign(location=region, start=lambda rows: rows.age, end=lambda rows: rows.age + 1)
        tables["population"] = conform("population", rows).assign(source=members[0].tables["population"].source.max())
    return tables, [*_not_shared_out(region, own), *_other_people(region, own, sums)]


def _not_shared_out(region: str, own: Tables) -> Iterator[Notice]:
    text = (
        "it is a region, and deaths and new cases are not shared out among its locations, so these rows are not used. "
        "Give them by location, or leave them out with `where`."
    )
    for source in sorted({*own["deaths"].source, *own["incidence"].source}):
        yield Notice(text, source, region)


def _other_people(region: str, own: Tables, sums: dict[int, np.ndarray]) -> Iterator[Notice]:
    """Its rows would be taken for those of other people than they are about."""
    text = "its own population is not that of its locations together. List them all under `regions`."
    for year, given in population.for_years(own["population"], set(sums), simulated=False).items():
        both = given.known & (sums[year] > 0)
        if both.any() and abs((ratio := sums[year][both].sum() / given.people[both].sum()) - 1) > _MOST_MISSED:
            for source in own["cases"].source.unique():
                yield Notice(text, source, region, year, detail=f"they have {ratio:.0%}", flag=Flag.in_doubt)
