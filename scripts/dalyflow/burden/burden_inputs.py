"""What the burden is computed from: the study's conventions, and each location's estimates in a year."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from dalyflow.burden.fallback import filled_cases, filled_deaths
from dalyflow.core.arrays import Array, Mask
from dalyflow.core.errors import StudyError, suggest
from dalyflow.core.population import Population
from dalyflow.correct.final_deaths import DEATH_TABLES, Deaths, deaths_from
from dalyflow.prevalence.curve import Prevalence
from dalyflow.read.values.spellings import fold
from dalyflow.settings.conventions import LifeTable, Standard
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import rows_where
from dalyflow.store.columns import grouped
from dalyflow.tabulate.location_data import Load, location_of
from dalyflow.triangulate.prevalence_tables import PREVALENCE_TABLES, prevalence_from

# What the burden of every location is computed with.


@dataclass(frozen=True)
class Setup:
    study: Study
    life_table: LifeTable
    standard: Standard
    local_weights: dict[str, dict[str, Array]]
    """By cause, then by health state: the draws that replace its disability weight."""
    local_flags: int
    """The flags of whatever rests on a local weight."""


def weights_in_use(use: dict[str, dict[str, str]], draws: dict[str, Array]) -> dict[str, dict[str, Array]]:
    """`use` is {cause: {its state: the valued state}}; `draws` are by the folded name of the valued state."""
    weights: dict[str, dict[str, Array]] = {cause: {} for cause in use}
    for cause, states in use.items():
        for state, valued in states.items():
            if fold(valued) not in draws:
                raise StudyError(f"config.yaml, local_weights.use: nobody valued '{valued}'. {suggest(valued, draws)}")
            weights[cause][state] = draws[fold(valued)]
    return weights


def require_causes(causes: Iterable[str], key: str, study: Study) -> None:
    """The causes that config.yaml names under `key` must be the study's."""
    for cause in causes:
        if cause not in study.causes:
            raise StudyError(
                f"config.yaml, {key}: no source speaks of '{cause}'. Remove it there, or list it under `causes`."
            )


# What the burden of one location and year is computed from.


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
