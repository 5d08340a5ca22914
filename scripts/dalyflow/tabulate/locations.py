"""One location's observations, from all sources."""

import hashlib
from dataclasses import dataclass, replace

import pandas as pd

from dalyflow.core import population
from dalyflow.core.arrays import Array
from dalyflow.core.notices import Notice, flags_on
from dalyflow.core.population import Population


@dataclass(frozen=True)
class Location:
    name: str
    years: list[int]
    populations: dict[int, Population]
    tables: dict[str, pd.DataFrame]
    """Observations by kind, each with the column `source`."""
    doubts: list[Notice]
    """The warnings that flag some of them."""

    @property
    def sources(self) -> list[str]:
        return sorted({source for table in self.tables.values() for source in table.source.unique()})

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
            digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes() + b"|")
        return digest.hexdigest()


def populations_of(tables: dict[str, pd.DataFrame], years: list[int], simulated: bool) -> dict[int, Population]:
    """As far as they are given: those of the years, and of each year in which cases are counted with no denominator."""
    cases = tables["cases"]
    years_of_counts = cases.year[cases.cases.notna()].unique().tolist()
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
