"""The final deaths from one cause, as correction hands them on, and the work tables that hold them."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.settings.quantities import Entry
from dalyflow.store.as_rows import cell_rows, flag_grid, flags_as_text, grid_of, sex_names
from dalyflow.store.columns import Columns, concatenated

# The final deaths from one cause, as correction hands them on.


class Completeness(NamedTuple):
    """One entry of a source's `completeness`, kept so that its uncertainty can be drawn later."""

    quantity: str
    """`<source>.completeness`, which keys the entry's random stream."""
    entry: Entry
    governed: Array
    """[sex, age]: the final deaths that were divided by this entry."""


@dataclass
class Deaths:
    """Final deaths from one cause. The first four arrays list them, side by side; the others are [sex, age]."""

    sex: Integers
    """The position in `ages.SEXES`."""
    age: Integers
    """Single year of age."""
    at: Array
    """Exact age at death; NaN if it is not known."""
    count: Array
    coded: Array
    """The deaths that were counted, whose number sets the sampling error."""
    counted: Array
    """The deaths behind each cell, where all their counts are withheld; else COUNTLESS."""
    covered: Mask
    """A source speaks here, so that no death means zero."""
    withheld: Mask
    """The publisher suppressed some deaths here."""
    lacking: Mask
    """… and no total tells how many."""
    flags: np.ndarray
    """Integers: the bits of `Flag`."""
    completeness: list[Completeness] = field(default_factory=list)

    def grid(self, each: Array | float = 1.0) -> Array:
        """[sex, age]: the sum of count × `each`, such as the years that each death loses."""
        sums = np.bincount(self.sex * ages.END + self.age, self.count * each, 2 * ages.END)
        return sums.astype(float).reshape(cells.SHAPE)

    def within(self, kept: Mask) -> "Deaths":
        """As if no source spoke of the other sexes and ages."""
        count, coded = self.count * kept[self.sex, self.age], self.coded * kept
        completeness = [own._replace(governed=own.governed * kept) for own in self.completeness]
        known = {"covered": self.covered & kept, "withheld": self.withheld & kept, "lacking": self.lacking & kept}
        return replace(self, count=count, coded=coded, counted=self.counted * kept, completeness=completeness, **known)


def unknown_deaths() -> Deaths:
    """Of a cause of which no source speaks."""
    nobody, nowhere = np.zeros(0, dtype=np.int64), np.zeros(cells.SHAPE, dtype=bool)
    flags = np.zeros(cells.SHAPE, dtype=np.int64)
    none = np.zeros(cells.SHAPE)
    return Deaths(nobody, nobody, np.zeros(0), np.zeros(0), none, none, nowhere, nowhere, nowhere, flags)


# One cause's final deaths as tables, and back.


DEATH_TABLES = ("final_deaths", "death_cells", "completeness")
_FIGURES = {"mean", "lower", "upper"}


def death_tables(deaths: Deaths) -> dict[str, Columns]:
    final = {"sex": sex_names(deaths.sex), "age": deaths.age, "age_at_death": deaths.at, "deaths": deaths.count}
    known = {"covered": deaths.covered, "withheld": deaths.withheld, "lacking": deaths.lacking}
    entries = [
        cell_rows(deaths=governed, entry=position, unknown=entry.named(quantity), **entry.model_dump(include=_FIGURES))
        for position, (quantity, entry, governed) in enumerate(deaths.completeness)
    ]
    return {
        "final_deaths": dict(final),
        "death_cells": cell_rows(
            coded=deaths.coded, counted=deaths.counted, flags=flags_as_text(deaths.flags), **known
        ),
        "completeness": concatenated(entries),
    }


def deaths_from(final: Columns, known: Columns, completeness: Columns) -> Deaths:
    """From one location, year and cause's rows of the `DEATH_TABLES`."""
    return Deaths(
        sex=(final["sex"] == "female").astype(np.int64),
        age=final["age"],
        at=final["age_at_death"],
        count=final["deaths"],
        coded=grid_of(known["coded"]),
        counted=grid_of(known["counted"]),
        covered=grid_of(known["covered"]),
        withheld=grid_of(known["withheld"]),
        lacking=grid_of(known["lacking"]),
        flags=flag_grid(known["flags"]),
        completeness=[_completeness(completeness, entry) for entry in np.unique(completeness["entry"])],
    )


def _completeness(rows: Columns, entry: int) -> Completeness:
    """The unknown's name already holds the entry's scope, so the entry needs none."""
    own = np.flatnonzero(rows["entry"] == entry)
    stated = {name: rows[name][own[0]] for name in _FIGURES if not np.isnan(rows[name][own[0]])}
    return Completeness(rows["unknown"][own[0]], Entry.model_validate(stated), grid_of(rows["deaths"][own]))
