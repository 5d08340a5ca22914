"""One cause's final deaths, which `correct` hands to `burden`, and the work tables in which they are saved."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.settings.quantities import Entry
from dalyflow.store.as_rows import CellTable, cell_array, cell_rows, sex_names, sex_positions
from dalyflow.store.columns import Columns, concatenated, rows_at

DEATH_TABLES = ("final_deaths", "death_cells", "completeness")
_DEATH_CELLS = CellTable(arrays=("coded", "counted", "covered", "withheld", "lacking", "flags"))
_ENTRY_FIELDS = {"mean", "lower", "upper"}


class Completeness(NamedTuple):
    """One entry of a source's `completeness`, kept so that its uncertainty can be drawn later."""

    quantity: str
    """`<source>.completeness`, which keys the entry's random stream."""
    entry: Entry
    governed: Array
    """[sex, age]: the final deaths that were divided by this entry."""


@dataclass
class Deaths:
    """The final deaths from one cause.

    The first four arrays are the columns of a list of deaths, in which a sex and age may recur with several exact ages.
    The other arrays are [sex, age].
    """

    sex: Integers
    """The position in `ages.SEXES`."""
    age: Integers
    """Single year of age."""
    exact_age: Array
    """Exact age at death; NaN if it is not known."""
    count: Array
    coded: Array
    """The deaths as coded, before any correction."""
    counted: Array
    """The deaths behind each cell if all their counts are withheld as small; otherwise NOT_SMALL."""
    covered: Mask
    """A source has data here, so that having no death means zero."""
    withheld: Mask
    """The publisher suppressed some deaths here."""
    lacking: Mask
    """The publisher suppressed some deaths here, and no total tells how many."""
    flags: np.ndarray
    """Integers: the bits of `Flag`."""
    completeness: list[Completeness] = field(default_factory=list)

    def grid(self, per_death: Array | float = 1.0) -> Array:
        """[sex, age]: the deaths, or the sum of a value `per_death`, such as the years that each one loses."""
        sums = np.bincount(self.sex * ages.END + self.age, self.count * per_death, 2 * ages.END)
        return sums.astype(float).reshape(cells.SHAPE)

    def within(self, kept: Mask) -> "Deaths":
        """The deaths in the `kept` cells [sex, age], as if no source had data for the others."""
        return replace(
            self,
            count=self.count * kept[self.sex, self.age],
            coded=self.coded * kept,
            counted=self.counted * kept,
            covered=self.covered & kept,
            withheld=self.withheld & kept,
            lacking=self.lacking & kept,
            completeness=[entry._replace(governed=entry.governed * kept) for entry in self.completeness],
        )


def unknown_deaths() -> Deaths:
    """The deaths of a cause for which no source has data."""
    nowhere = np.zeros(cells.SHAPE, dtype=bool)
    return Deaths(
        sex=np.zeros(0, dtype=np.int64),
        age=np.zeros(0, dtype=np.int64),
        exact_age=np.zeros(0),
        count=np.zeros(0),
        coded=np.zeros(cells.SHAPE),
        counted=np.zeros(cells.SHAPE),
        covered=nowhere,
        withheld=nowhere,
        lacking=nowhere,
        flags=np.zeros(cells.SHAPE, dtype=np.int64),
    )


def death_tables(deaths: Deaths) -> dict[str, Columns]:
    """The rows of each of the `DEATH_TABLES`."""
    completeness = []
    for position, (quantity, entry, governed) in enumerate(deaths.completeness):
        stated = entry.model_dump(include=_ENTRY_FIELDS)
        completeness.append(cell_rows(deaths=governed, entry=position, unknown=entry.named(quantity), **stated))
    return {
        "final_deaths": {
            "number": np.arange(len(deaths.count)),
            "sex": sex_names(deaths.sex),
            "age": deaths.age,
            "age_at_death": deaths.exact_age,
            "deaths": deaths.count,
        },
        "death_cells": _DEATH_CELLS.save(deaths),
        "completeness": concatenated(completeness),
    }


def deaths_from(tables: dict[str, Columns]) -> Deaths:
    """Load what `death_tables` saved for one location, year and cause."""
    final, completeness = tables["final_deaths"], tables["completeness"]
    by_entry = [rows_at(completeness, completeness["entry"] == entry) for entry in np.unique(completeness["entry"])]
    return Deaths(
        sex=sex_positions(final["sex"]),
        age=final["age"],
        exact_age=final["age_at_death"],
        count=final["deaths"],
        completeness=[_completeness_from(rows) for rows in by_entry],
        **_DEATH_CELLS.load(tables["death_cells"]),
    )


def _completeness_from(rows: Columns) -> Completeness:
    """Load one entry. The name in the column `unknown` includes its scope, so the entry is rebuilt without one."""
    stated = {name: rows[name][0] for name in _ENTRY_FIELDS if not np.isnan(rows[name][0])}
    return Completeness(rows["unknown"][0], Entry.model_validate(stated), cell_array(rows, "deaths"))
