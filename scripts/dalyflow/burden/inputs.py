"""What the burden of one location and year is computed from."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from dalyflow.burden.fallback import filled_cases, filled_deaths
from dalyflow.core.arrays import Mask
from dalyflow.core.population import Population
from dalyflow.correct.death_tables import DEATH_TABLES, deaths_from
from dalyflow.correct.deaths import Deaths
from dalyflow.prevalence.curve import Prevalence
from dalyflow.settings.study import Study
from dalyflow.store.columns import grouped
from dalyflow.store.grids import rows_where
from dalyflow.tabulate.filing import Load, location_of
from dalyflow.triangulate.tables import PREVALENCE_TABLES, prevalence_from

EXTERNAL_CASES = "external"
_ERRORS_OF_DEATHS = ("death_flows", "split_deaths", "stated_deaths")


class Piece(NamedTuple):
    """A cause's `deaths`, `prevalence`, `incidence`, measured `severity`, or what a fallback has of its cases."""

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
    severity: pd.DataFrame
    fallback: "Inputs | None" = None
    """The fallbacks' own figures. `deaths` and `prevalence` are already filled from them."""
    only: dict[Piece, Mask] = field(default_factory=dict)
    """For a comparison: the sexes and ages to which some pieces are cut."""
    sexes_apart: bool = False
    """For a ratio of the sexes: their stated errors are independent, which gives it the wider interval."""

    @property
    def vintages(self) -> dict[Piece, str]:
        """Of each cause's prevalence; and apart from it, of what a fallback has."""
        outside = self.fallback.prevalence if self.fallback else {}
        sides = {"prevalence": self.prevalence, EXTERNAL_CASES: outside}
        return {
            Piece(kind, cause): own.vintage
            for kind, found in sides.items()
            for cause, own in found.items()
            if own.curve
        }

    @property
    def has_stated_errors(self) -> bool:
        of_incidence = len(self.incidence) and self.incidence[["upper", "duration_upper"]].notna().any(axis=None)
        as_given = any(own.as_given for own in self.prevalence.values())
        return bool(
            len(self.stated_deaths) or of_incidence or as_given or (self.fallback and self.fallback.has_stated_errors)
        )


def years_of(load: Load, study: Study) -> list[Inputs]:
    """From one location's rows of the earlier stages' tables."""
    location = location_of(load, [])
    fatal = [grouped(load(name), "year", "external", "cause") for name in DEATH_TABLES]
    prevalent = [grouped(load(name), "year", "external", "cause") for name in PREVALENCE_TABLES]
    (_, with_deaths, _), (_, with_cases, _) = fatal, prevalent
    errors, incidence, severity = [load(name) for name in _ERRORS_OF_DEATHS], load("new_cases"), load("severity")

    def side(year: int, external: bool) -> Inputs:
        flows, splits, stated = (rows_where(rows, year=year, external=external) for rows in errors)
        deaths, cases = ([key[-1] for key in own if key[:-1] == (year, external)] for own in (with_deaths, with_cases))
        return Inputs(
            location=location.name,
            year=year,
            population=location.populations[year],
            deaths={cause: deaths_from(*(own[year, external, cause] for own in fatal)) for cause in deaths},
            death_flows=flows,
            split_deaths=splits,
            stated_deaths=stated,
            prevalence={cause: prevalence_from(*(own[year, external, cause] for own in prevalent)) for cause in cases},
            incidence=rows_where(incidence, year=year),
            population_rows=location.tables["population"],
            severity=rows_where(severity, year=year),
        )

    filled = {year for year, external, _ in (*with_deaths, *with_cases) if external}
    return [
        _filled(side(year, False), side(year, True), study) if year in filled else side(year, False)
        for year in location.years
    ]


def _filled(local: Inputs, outside: Inputs, study: Study) -> Inputs:
    deaths = filled_deaths(local.deaths, outside.deaths, study)
    return replace(
        local, deaths=deaths, prevalence=filled_cases(local.prevalence, outside.prevalence, study), fallback=outside
    )
