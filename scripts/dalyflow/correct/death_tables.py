"""One cause's final deaths as tables, and back."""

import numpy as np

from dalyflow.correct.deaths import Completeness, Deaths
from dalyflow.settings.quantities import Entry
from dalyflow.store.columns import Columns, concatenated
from dalyflow.store.grids import cell_rows, flag_grid, flags_as_text, grid_of, sex_names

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
