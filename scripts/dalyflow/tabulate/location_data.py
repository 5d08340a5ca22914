"""One location's observations from all sources, and the work tables that hold them."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import population
from dalyflow.core.arrays import Array
from dalyflow.core.notices import Notice, flags_on
from dalyflow.core.population import Population
from dalyflow.settings.study import Borrow, Study
from dalyflow.store.as_rows import Tables, notices_of, warning_rows
from dalyflow.tabulate.observations import TABLE_OF, Observations, conform, in_memory, stored

# One location's observations, from all sources.


@dataclass(frozen=True)
class Location:
    name: str
    years: list[int]
    populations: dict[int, Population]
    tables: dict[str, pd.DataFrame]
    """Observations by kind, each with the column `source`."""
    doubts: list[Notice]
    """The warnings that flag some of them."""

    @cached_property
    def sources(self) -> list[str]:
        return sorted({source for table in self.tables.values() if len(table) for source in table.source.unique()})

    def people_near(self, year: int) -> Array:
        """[sex, age], as weights: those of the nearest year that has a population."""
        known = [own for own, found in self.populations.items() if found.known.any()] or list(self.populations)
        return self.populations[min(known, key=lambda own: (abs(own - year), own))].people

    def digest(self) -> str:
        """Changes only if this location's own data do."""
        simulated = [(year, people.simulated) for year, people in self.populations.items()]
        flagged = [(doubt.source, doubt.year, doubt.cause, doubt.flag.value) for doubt in self.doubts]
        digest = hashlib.sha256(repr((self.name, self.years, simulated, flagged)).encode())
        for table in self.tables.values():
            rows = pd.util.hash_pandas_object(table, index=False, categorize=False) if len(table) else []
            digest.update(np.asarray(rows).tobytes() + b"|")
        return digest.hexdigest()


class Side(NamedTuple):
    """A location's own sources, or its fallbacks. Each side is estimated as if the other were not there."""

    location: Location
    study: Study
    external: bool


def sides_of(location: Location, study: Study) -> list[Side]:
    """The local side comes first. A fallback's years and locations are each used apart."""
    fallbacks = {name for name in location.sources if study.sources[name].role == "fallback"}
    if not fallbacks:
        return [Side(location, study, False)]
    local, outside = (
        replace(
            location,
            tables=of_role(location.tables, role, study),
            doubts=[doubt for doubt in location.doubts if (doubt.source in fallbacks) == (role == "fallback")],
        )
        for role in ("local", "fallback")
    )
    return [Side(local, study, False), Side(outside, study.model_copy(update={"borrow": Borrow(years=False)}), True)]


def of_role(tables: dict[str, pd.DataFrame], role: str, study: Study) -> dict[str, pd.DataFrame]:
    """Both roles have the population."""
    names = [name for name, source in study.sources.items() if source.role == role]
    if len(names) == len(study.sources):
        return tables
    return {
        kind: rows if kind == "population" else rows[rows.source.isin(names)].reset_index(drop=True)
        for kind, rows in tables.items()
    }


def populations_of(tables: dict[str, pd.DataFrame], years: list[int], simulated: bool) -> dict[int, Population]:
    """As far as they are given: those of the years, and of each year in which cases are counted with no denominator."""
    cases = tables["cases"]
    years_of_counts = cases.year[cases.cases.notna()].unique().tolist() if len(cases) else []
    return population.for_years(tables["population"], {*years, *years_of_counts}, simulated)


def location_from(
    name: str, years: list[int], tables: dict[str, pd.DataFrame], simulated: bool, doubts: list[Notice]
) -> Location:
    """`simulated` is whether a source of its population is. In a year that has none, nobody is known."""
    populations = dict.fromkeys(years, population.UNKNOWN) | populations_of(tables, years, simulated)
    for source in tables["population"].source.unique():
        for year, people in populations.items():
            populations[year] = replace(people, flags=people.flags | flags_on(doubts, source, year))
    return Location(name, years, populations, tables, doubts)


# Observations and locations as the tables that `gather` takes and gives.


Load = Callable[[str], pd.DataFrame]
"""Gives one location's rows of a table."""


def observations_from(tables: Tables) -> dict[str, Observations]:
    """By source."""
    found: dict[str, Observations] = {}
    for kind, table in TABLE_OF.items():
        for source, rows in in_memory(tables[table]).groupby("source"):
            found.setdefault(source, Observations()).tables[kind] = rows.drop(columns="source")
    return found


def location_rows(locations: list[Location]) -> pd.DataFrame:
    rows = []
    for location in locations:
        shared = {"location": location.name, "sources": location.sources}
        rows += [shared | {"year": year, "simulated": location.populations[year].simulated} for year in location.years]
    return pd.DataFrame(rows)


def location_tables(location: Location) -> Tables:
    """The codes of deaths have served once the sources are checked against each other."""
    tables = {TABLE_OF[kind]: stored(rows) for kind, rows in location.tables.items() if kind != "death_codes"}
    return tables | {"doubts": warning_rows(location.doubts)}


@cache
def _no_observations() -> Tables:
    return {kind: conform(kind).assign(source="") for kind in TABLE_OF}


def location_of(load: Load, kinds: list[str]) -> Location:
    """A location again, with its population and these kinds of observations."""
    years = load("locations")
    tables = dict(_no_observations())
    tables |= {kind: in_memory(load(TABLE_OF[kind])) for kind in ("population", *kinds)}
    simulated, doubts = bool(years.simulated.any()), notices_of(load("doubts"))
    return location_from(years.location.iloc[0], years.year.tolist(), tables, simulated, doubts)
