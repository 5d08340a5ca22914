"""The life table and standard population of a study: shipped, or the user's own."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dalyflow import shipped
from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array
from dalyflow.core.errors import StudyError
from dalyflow.read.side_tables import read_side_table
from dalyflow.read.values import spellings

NumberedRows = list[tuple[int, dict[str, str]]]


@dataclass(frozen=True)
class LifeTable:
    """Years left at exact ages, for men and for women."""

    name: str
    ages: tuple[Array, Array]
    years_left: tuple[Array, Array]

    def expectancy(self, sex: ArrayLike, age: ArrayLike) -> Array:
        """Interpolated linearly, and level beyond the table's ends. `sex` is 0 for men and 1 for women."""
        exact_age = np.asarray(age, dtype=float)
        (male_ages, female_ages), (male_years, female_years) = self.ages, self.years_left
        male = np.interp(exact_age, male_ages, male_years)
        female = np.interp(exact_age, female_ages, female_years)
        return np.where(sex, female, male)


@dataclass(frozen=True)
class Standard:
    label: str
    weights: Array
    """For each of the study's age groups; they sum to 1."""


def life_table(name: str, folder: Path) -> LifeTable:
    """A shipped table by its name, or else the user's file. A sex with no rows of its own takes those for both."""
    rows = _shipped_rows("life_tables.csv", "table", name)
    if not rows:
        rows = read_side_table(folder, name, ["age", "life_expectancy"], numbers=["life_expectancy"])
    by_sex = _years_left_by_sex(name, rows)
    male, female = by_sex["male"] or by_sex["both"], by_sex["female"] or by_sex["both"]
    if not (male and female):
        raise StudyError(f"{name}, column sex: one sex has no rows. Add them, or drop the column.")
    male_ages, male_years = np.array(sorted(male.items())).T
    female_ages, female_years = np.array(sorted(female.items())).T
    return LifeTable(Path(name).name, ages=(male_ages, female_ages), years_left=(male_years, female_years))


def _years_left_by_sex(name: str, rows: NumberedRows) -> dict[str, dict[float, float]]:
    """{sex: {exact age: years left}}"""
    by_sex: dict[str, dict[float, float]] = {"male": {}, "female": {}, "both": {}}
    for line, row in rows:
        sex = spellings.sex(row.get("sex") or "both")
        age = _first_age(name, line, row["age"])
        years_left = float(row["life_expectancy"])
        if sex not in by_sex:
            raise StudyError(f"{name}, row {line}, column sex: '{row['sex']}' is unknown. Write male, female or both.")
        if age in by_sex[sex] or years_left > 130:
            raise StudyError(f"{name}, row {line}: its age is given twice, or over 130 years are left. Correct it.")
        by_sex[sex][age] = years_left
    return by_sex


def standard(name: str, folder: Path, groups: list[ages.Band]) -> Standard:
    """A shipped standard by its name, or else the user's file, as the weights of the study's age groups."""
    rows = _shipped_rows("standard_populations.csv", "standard", name)
    if not rows:
        rows = read_side_table(folder, name, ["age", "weight"], numbers=["weight"])
    rows = [(line, row) for line, row in rows if spellings.plain(row["age"]) not in (*spellings.TOTAL, "all ages")]
    weights = {int(_first_age(name, line, row["age"])): float(row["weight"]) for line, row in rows}
    first_ages = [start for start, _ in groups]
    youngest, oldest = first_ages[0], first_ages[-1]
    if len(weights) < len(rows) or min(weights, default=ages.END) > youngest:
        raise StudyError(f"{name}, column age: give each age once, starting at or below the study's first, {youngest}.")
    start, end = max(spellings.age(row["age"]) or ages.ALL_AGES for _, row in rows)
    if start + 1 < end <= oldest:  # a last age that stands alone, as `85`, is taken as open
        raise StudyError(
            f"{name}, column age: it ends at {end - 1}, below the study's last age group. Add an open band."
        )
    _refuse_gaps(name, rows)
    grouped = cells.by_group(_by_single_year(weights), groups)
    if not grouped.sum():
        raise StudyError(f"{name}, column weight: the weights at the study's ages are all zero. Correct them.")
    return Standard(f"{Path(name).name} {youngest}+", grouped / grouped.sum())


def _refuse_gaps(name: str, rows: NumberedRows) -> None:
    """A bare age starts a band that runs to the next. A band such as 20-39 must end where the next starts."""
    bands = sorted((spellings.age(row["age"]) or ages.ALL_AGES, line) for line, row in rows)
    for ((start, end), line), ((next_start, _), _) in pairwise(bands):
        if end > start + 1 and end != next_start:
            raise StudyError(
                f"{name}, row {line}, column age: the band {ages.label((start, end))} is followed by one that starts "
                f"at {next_start}. Give every age once."
            )


def _by_single_year(weights: dict[int, float]) -> Array:
    """[age], from the weight of each band by its first age. A band ends where the next starts.

    It is spread as a population's would be: evenly if it is closed, and by the survival curve if it is open.
    """
    single = np.zeros(ages.END)
    for start, end in ages.groups(sorted(weights)):
        shape = cells.SURVIVAL[start:] if end == ages.END else np.ones(end - start)
        single[start:end] = weights[start] * shape / shape.sum()
    return single


def _shipped_rows(file: str, column: str, name: str) -> NumberedRows:
    """Shipped rows have no line that a user could mend, so each is numbered 0."""
    return [(0, row) for row in shipped.reference(file) if row[column] == name]


def _first_age(name: str, line: int, text: str) -> float:
    """The start of a band, or an exact age such as 0.5."""
    start, _ = spellings.age(text) or spellings.UNKNOWN_AGE
    if start < 0:
        raise StudyError(f"{name}, row {line}, column age: '{text}' is not an age. Write it as 15, 15-19 or 85+.")
    is_number = text.replace(".", "", 1).isdigit()
    return float(text) if is_number else start
