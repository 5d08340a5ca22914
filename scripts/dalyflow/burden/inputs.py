"""What the burden of one location and year is computed from."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from dalyflow.core.arrays import Mask
from dalyflow.core.population import Population
from dalyflow.correct.death_tables import DEATH_TABLES, deaths_from
from dalyflow.correct.deaths import Deaths
from dalyflow.prevalence.curve import Prevalence
from dalyflow.store.columns import grouped
from dalyflow.store.grids import rows_where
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
        of_incidence = len(self.incidence) and self.incidence[["upper", "duration_upper"]].notna().any(axis=None)
        return bool(len(self.stated_deaths) or of_incidence or any(own.as_given for own in self.prevalence.values()))


def years_of(load: Load) -> list[Inputs]:
    """From one location's rows of the earlier stages' tables."""
    location = location_of(load, [])
    fatal = [grouped(load(name), "year", "cause") for name in DEATH_TABLES]
    prevalent = [grouped(load(name), "year", "cause") for name in PREVALENCE_TABLES]
    (_, with_deaths, _), (_, with_cases, _) = fatal, prevalent
    by_year = {name: load(name) for name in (*_ERRORS_OF_DEATHS, "new_cases")}
    years = []
    for year in location.years:
        flows, splits, stated, incidence = (rows_where(rows, year=year) for rows in by_year.values())
        years.append(
            Inputs(
                location=location.name,
                year=year,
                population=location.populations[year],
                deaths={key[1]: deaths_from(*(own[key] for own in fatal)) for key in with_deaths if key[0] == year},
                death_flows=flows,
                split_deaths=splits,
                stated_deaths=stated,
                prevalence={
                    key[1]: prevalence_from(*(own[key] for own in prevalent)) for key in with_cases if key[0] == year
                },
                incidence=incidence,
                population_rows=location.tables["population"],
            )
        )
    return years
