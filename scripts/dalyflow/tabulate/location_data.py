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

Load = Callable[[str], pd.DataFrame]
"""A function that takes a table's name, and returns one location's rows of it."""


@dataclass(frozen=True)
class Location:
    name: str
    years: list[int]
    populations: dict[int, Population]
    tables: dict[str, pd.DataFrame]
    """Observations by kind, each with the column `source`."""
    doubts: list[Notice]
    """The notices that put a flag on some of the observations, or ask a question about them."""
    held_back: frozenset[tuple[int, str, bool]] = frozenset()
    """For `triangulate`: each year and cause whose prevalence a question holds back, and whether only a fallback's."""

    @cached_property
    def sources(self) -> list[str]:
        return sorted({source for table in self.tables.values() if len(table) for source in table.source.unique()})

    def people_near(self, year: int) -> Array:
        """Return the people [sex, age] of the nearest year that has a population, for use as weights."""
        years = [candidate for candidate, people in self.populations.items() if people.known.any()]
        nearest = min(years or self.populations, key=lambda candidate: (abs(candidate - year), candidate))
        return self.populations[nearest].people

    def digest(self) -> str:
        """Return a hash that changes only if this location's data do."""
        simulated = [(year, people.simulated) for year, people in self.populations.items()]
        digest = hashlib.sha256(repr((self.name, self.years, simulated, self.doubts, sorted(self.held_back))).encode())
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
    """Split a location into its local sources and then, if it has any, its fallbacks.

    Fallbacks borrow no strength across years or locations.
    """
    fallbacks = {name for name in location.sources if study.sources[name].role == "fallback"}
    if not fallbacks:
        return [Side(location, study, False)]
    local, outside = (
        replace(
            location,
            tables=of_role(location.tables, role, study),
            doubts=[doubt for doubt in location.doubts if (doubt.source in fallbacks) == (role == "fallback")],
            held_back=frozenset(
                (year, cause, False)
                for year, cause, external in location.held_back
                if role == "fallback" or not external
            ),
        )
        for role in ("local", "fallback")
    )
    return [Side(local, study, False), Side(outside, study.model_copy(update={"borrow": Borrow(years=False)}), True)]


def of_role(tables: dict[str, pd.DataFrame], role: str, study: Study) -> dict[str, pd.DataFrame]:
    """Keep the rows of the sources with this role, `local` or `fallback`. The population is kept for both."""
    names = [name for name, source in study.sources.items() if source.role == role]
    if len(names) == len(study.sources):
        return tables
    return {
        kind: rows if kind == "population" else rows[rows.source.isin(names)].reset_index(drop=True)
        for kind, rows in tables.items()
    }


def populations_of(tables: dict[str, pd.DataFrame], years: list[int], simulated: bool) -> dict[int, Population]:
    """Return the populations that are given for `years`, and for each year with cases that have no denominator."""
    cases = tables["cases"]
    years_of_counts = cases.year[cases.cases.notna()].unique().tolist() if len(cases) else []
    return population.for_years(tables["population"], {*years, *years_of_counts}, simulated)


def location_from(
    name: str, years: list[int], tables: dict[str, pd.DataFrame], simulated: bool, doubts: list[Notice]
) -> Location:
    """Build a location. A year with no population gets `UNKNOWN`. `simulated` is whether a source of its people is."""
    populations = dict.fromkeys(years, population.UNKNOWN) | populations_of(tables, years, simulated)
    for source in tables["population"].source.unique():
        for year, people in populations.items():
            populations[year] = replace(people, flags=people.flags | flags_on(doubts, source, year))
    return Location(name, years, populations, tables, doubts)


# To and from the work tables.


def observations_from(tables: Tables) -> dict[str, Observations]:
    """Split the work tables of the rule `tabulate` into each source's observations."""
    by_source: dict[str, Observations] = {}
    for kind, table in TABLE_OF.items():
        for source, rows in in_memory(tables[table]).groupby("source"):
            by_source.setdefault(source, Observations()).tables[kind] = rows.drop(columns="source")
    return by_source


def location_rows(locations: list[Location]) -> pd.DataFrame:
    """Return the table `locations`: one row for each location and year."""
    rows = []
    for location in locations:
        shared = {"location": location.name, "sources": location.sources}
        rows += [shared | {"year": year, "simulated": location.populations[year].simulated} for year in location.years]
    return pd.DataFrame(rows)


def location_tables(location: Location) -> Tables:
    """Return a location's work tables. The codes of deaths are left out, as only the cross-checks need them."""
    tables = {TABLE_OF[kind]: stored(rows) for kind, rows in location.tables.items() if kind != "death_codes"}
    return tables | {"doubts": warning_rows(location.doubts)}


@cache
def _no_observations() -> Tables:
    return {kind: conform(kind).assign(source="") for kind in TABLE_OF}


def location_of(load: Load, kinds: list[str]) -> Location:
    """Read a location back from its work tables, with its population and these kinds of observations."""
    years = load("locations")
    tables = dict(_no_observations())
    tables |= {kind: in_memory(load(TABLE_OF[kind])) for kind in ("population", *kinds)}
    simulated = bool(years.simulated.any())
    doubts = notices_of(load("doubts"))
    return location_from(years.location.iloc[0], years.year.tolist(), tables, simulated, doubts)
