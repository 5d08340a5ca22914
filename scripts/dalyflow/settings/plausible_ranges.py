"""The shipped plausible ranges. They are far wider than what any country has shown, and never change a fit."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dalyflow import shipped
from dalyflow.core import ages
from dalyflow.core.arrays import Array
from dalyflow.settings import conventions

_FIRST_YEAR, _LAST_YEAR = 1950, 2020  # of country_populations.csv
_YEARLY_GROWTH_SINCE = 0.01


class Range(NamedTuple):
    lowest: float
    highest: float

    def holds(self, value: float) -> bool:
        return self.lowest <= value <= self.highest


@cache
def _ranges(measure: str) -> dict[str, Range]:
    rows = [row for row in shipped.reference("plausible_ranges.csv") if row["measure"] == measure]
    return {row["subject"]: Range(float(row["lowest"]), float(row["highest"])) for row in rows}


def cause_range(measure: str, cause: str, includes: list[str]) -> Range:
    """Of the standardized `prevalence`, or `death_rate` per 100,000. A cause that spans others has their sum."""
    known = _ranges(measure)
    parts = [known.get(name, known["any_cause"]) for name in ([cause] if cause in known else includes or [cause])]
    return Range(max(part.lowest for part in parts), sum(part.highest for part in parts))


def highest_in_a_year(cause: str, includes: list[str]) -> float:
    """Of the standardized share who have it at any time in a year."""
    in_a_year = _ranges("prevalence_in_a_year").get(cause)
    return (in_a_year or cause_range("prevalence", cause, includes)).highest


def life_expectancy_range(age: float) -> Range:
    """Interpolated between the shipped ages."""
    known = _ranges("life_expectancy")
    at = [float(subject) for subject in known]
    return Range(*(float(np.interp(age, at, ends)) for ends in zip(*known.values(), strict=True)))


def population_range() -> Range:
    """Of any place that a burden is estimated for."""
    return _ranges("population")["any_place"]


@cache
def _countries() -> dict[str, dict[str, str]]:
    return {row["location"]: row for row in shipped.reference("country_populations.csv")}


def country_population(location: str, year: int) -> float | None:
    """Roughly: by even growth between the two shipped years."""
    row = _countries().get(location)
    if row is None:
        return None
    first, last = float(row[f"population_{_FIRST_YEAR}"]), float(row[f"population_{_LAST_YEAR}"])
    if year > _LAST_YEAR:
        return last * (1 + _YEARLY_GROWTH_SINCE) ** (year - _LAST_YEAR)
    return first * (last / first) ** ((year - _FIRST_YEAR) / (_LAST_YEAR - _FIRST_YEAR))


@cache
def standard_by_age() -> Array:
    """[age]: WHO's world standard, on which the ranges are stated."""
    return conventions.standard("who2000", Path(), ages.groups(list(range(ages.END)))).weights
