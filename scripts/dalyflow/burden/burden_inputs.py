"""Load what the burden is computed from: each location's `Inputs` in a year, and the `Setup` that all share."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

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
from dalyflow.store.columns import Columns, grouped
from dalyflow.tabulate.location_data import Load, location_of
from dalyflow.triangulate.prevalence_tables import PREVALENCE_TABLES, prevalence_from

EXTERNAL_CASES = "external"
"""The kind of `Piece` for a fallback's prevalence, which has a vintage apart from the local sources'."""


@dataclass(frozen=True)
class Setup:
    """The study's settings and conventions, which are the same for every location."""

    study: Study
    life_table: LifeTable
    standard: Standard
    local_weights: dict[str, dict[str, Array]]
    """By cause, then by health state: the draws that replace its disability weight."""
    local_flags: int
    """The flags of whatever rests on a local weight."""


class Piece(NamedTuple):
    """One kind of data on one cause: its `deaths`, `prevalence`, `incidence`, `severity`, or `EXTERNAL_CASES`."""

    kind: str
    cause: str


@dataclass
class Inputs:
    """The estimates of one location and year, as `correct` and `triangulate` saved them."""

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
    """The population of every year, for projections."""
    severity: pd.DataFrame
    held_incidence: frozenset[str]
    """The causes whose new cases a question holds back."""
    fallback: "Inputs | None" = None
    """The fallbacks' own figures. `deaths` and `prevalence` are already filled from them."""
    only: dict[Piece, Mask] = field(default_factory=dict)
    """For a comparison: the cells [sex, age] to which some pieces are restricted."""
    sexes_apart: bool = False
    """For a ratio of the sexes: their stated errors are independent, which gives it the wider interval."""

    @property
    def vintages(self) -> dict[Piece, str]:
        """Which measurement each cause's prevalence stands for, and separately each of a fallback's."""
        external = self.fallback.prevalence if self.fallback else {}
        return {
            Piece(kind, cause): prevalence.vintage
            for kind, by_cause in (("prevalence", self.prevalence), (EXTERNAL_CASES, external))
            for cause, prevalence in by_cause.items()
            if prevalence.curve
        }

    @property
    def has_stated_errors(self) -> bool:
        """Whether any input came with an interval, whose draws move both sexes together."""
        of_incidence = len(self.incidence) and self.incidence[["upper", "duration_upper"]].notna().any(axis=None)
        as_given = any(prevalence.as_given for prevalence in self.prevalence.values())
        return bool(
            len(self.stated_deaths) or of_incidence or as_given or (self.fallback and self.fallback.has_stated_errors)
        )


def years_of(load: Load, study: Study) -> list[Inputs]:
    """The inputs of each of one location's years, with their gaps filled from any fallback."""
    location = location_of(load, [])
    deaths = _SavedCauses(load, DEATH_TABLES, "death_cells")
    prevalence = _SavedCauses(load, PREVALENCE_TABLES, "prevalence_cells")
    flows, splits, stated = load("death_flows"), load("split_deaths"), load("stated_deaths")
    incidence, severity = load("new_cases"), load("severity")
    held = rows_where(load("held_back"), measure="incidence")

    def inputs_in(year: int, external: bool) -> Inputs:
        return Inputs(
            location=location.name,
            year=year,
            population=location.populations[year],
            deaths={cause: deaths_from(tables) for cause, tables in deaths.in_year(year, external)},
            death_flows=rows_where(flows, year=year, external=external),
            split_deaths=rows_where(splits, year=year, external=external),
            stated_deaths=rows_where(stated, year=year, external=external),
            prevalence={cause: prevalence_from(tables) for cause, tables in prevalence.in_year(year, external)},
            incidence=rows_where(incidence, year=year),
            population_rows=location.tables["population"],
            severity=rows_where(severity, year=year),
            held_incidence=frozenset(rows_where(held, year=year).get("cause", ())),
        )

    years_with_fallback = {year for year, external, _ in (*deaths.keys, *prevalence.keys) if external}
    years = []
    for year in location.years:
        inputs = inputs_in(year, external=False)
        if year in years_with_fallback:
            inputs = _with_fallback(inputs, inputs_in(year, external=True), study)
        years.append(inputs)
    return years


class _SavedCauses:
    """One location's rows of the tables in which an estimate of each cause is saved."""

    def __init__(self, load: Load, names: Iterable[str], index_table: str):
        """Every saved estimate has rows in the `index_table`. It may have none in the others."""
        self._tables: dict[str, Mapping[tuple[Any, ...], Columns]] = {
            name: grouped(load(name), "year", "external", "cause") for name in names
        }
        self.keys = list(self._tables[index_table])

    def in_year(self, year: int, external: bool) -> Iterator[tuple[str, dict[str, Columns]]]:
        """Each cause, with its rows of each table."""
        for saved_year, is_external, cause in self.keys:
            if (saved_year, is_external) == (year, external):
                yield cause, {name: groups[year, external, cause] for name, groups in self._tables.items()}


def _with_fallback(local: Inputs, external: Inputs, study: Study) -> Inputs:
    return replace(
        local,
        deaths=filled_deaths(local.deaths, external.deaths, study),
        prevalence=filled_cases(local.prevalence, external.prevalence, study),
        fallback=external,
    )


def weights_in_use(use: dict[str, dict[str, str]], draws: dict[str, Array]) -> dict[str, dict[str, Array]]:
    """The draws of the local disability weights, by cause and health state.

    `use` is {cause: {its state: the valued state}}, and `draws` are by the folded name of the valued state.
    """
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
