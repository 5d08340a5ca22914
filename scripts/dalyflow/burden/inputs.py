"""What the burden of one location and year is computed from."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from dalyflow.core.arrays import Mask
from dalyflow.core.population import Population
from dalyflow.correct.death_tables import DEATH_TABLES, deaths_from
from dalyflow.correct.deaths import Deaths
from dalyflow.prevalence.curve import Prevalence
from dalyflow.store.grids import narrowed
from dalyflow.tabulate.filing import Load, location_of
from dalyflow.triangulate.tables import PREVALENCE_TABLES, prevalence_from

_ERRORS_OF_DEATHS = ("death_flows", "split_deaths", "stated_deaths")


class Piece(NamedTuple):
    """A cause's `deaths`, `prevalence` or `incidence`."""

    kind: str
    cause: str


@dataclass
class Inputs:
    location: str
    year: int
    population: Population
    deaths: dict[str, Deaths]
    death_flows: pd.DataFrame
    split_deaths: pd.DataFrame
    stated_deaths: pd.DataFrame
    prevalence: dict[str, Prevalence]
    incidence: pd.DataFrame
    population_rows: pd.DataFrame
    """Of every year, for projections."""
    only: dict[Piece, Mask] = field(default_factory=dict)
    """For a comparison: the sexes and ages to which some pieces are cut."""
    sexes_apart: bool = False
    """For a ratio of the sexes: their stated errors are independent, which gives it the wider interval."""

    @property
    def vintages(self) -> dict[str, str]:
        return {cause: own.vintage for cause, own in self.prevalence.items() if own.curve}

    @property
    def has_stated_errors(self) -> bool:
        of_incidence = self.incidence[["upper", "duration_upper"]].notna().any(axis=None)
        return bool(len(self.stated_deaths) or of_incidence or any(own.as_given for own in self.prevalence.values()))


def years_of(load: Load) -> list[Inputs]:
    """From one location's rows of the earlier stages' tables."""
    location = location_of(load, [])
    tables = {name: load(name) for name in (*DEATH_TABLES, *PREVALENCE_TABLES, "new_cases", *_ERRORS_OF_DEATHS)}
    years = []
    for year in location.years:
        own = narrowed(tables, year=year)
        fatal = {name: own[name] for name in DEATH_TABLES}
        prevalent = {name: own[name] for name in PREVALENCE_TABLES}
        deaths = {cause: deaths_from(narrowed(fatal, cause=cause)) for cause in own["death_cells"].cause.unique()}
        causes = own["prevalence_cells"].cause.unique()
        prevalence = {cause: prevalence_from(narrowed(prevalent, cause=cause)) for cause in causes}
        population, every_year = location.populations[year], location.tables["population"]
        flows, splits, stated = (own[name] for name in _ERRORS_OF_DEATHS)
        years.append(
            Inputs(
                location.name,
                year,
                population,
                deaths,
                flows,
                splits,
                stated,
                prevalence,
                own["new_cases"],
                every_year,
            )
        )
    return years
