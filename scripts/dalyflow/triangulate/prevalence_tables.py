"""Save one cause's triangulated prevalence as work tables, and load it back for `burden`."""

from dalyflow.prevalence.curve import Curve, Prevalence
from dalyflow.store.as_rows import CellTable, cell_array, draw_array, draw_rows
from dalyflow.store.columns import Columns, column_of, length

PREVALENCE_TABLES = ("prevalence_draws", "prevalence_cells", "prevalence_unknowns")
_PREVALENCE_CELLS = CellTable(
    arrays=("counted", "withheld", "upper_limit_of_zero", "flags"), scalars=("local_share", "vintage", "as_given")
)


def prevalence_tables(prevalence: Prevalence) -> dict[str, Columns]:
    """The rows of each of the `PREVALENCE_TABLES`. A cause that could not be fitted has no draws."""
    curve = prevalence.curve
    return {
        "prevalence_draws": draw_rows(curve.bands, curve.draws) if curve else {},
        "prevalence_cells": _PREVALENCE_CELLS.save(prevalence, covered=curve.covered if curve else False),
        "prevalence_unknowns": {"unknown": column_of(prevalence.unknowns)},
    }


def prevalence_from(tables: dict[str, Columns]) -> Prevalence:
    """Load what `prevalence_tables` saved for one location, year and cause."""
    draws, by_cell = tables["prevalence_draws"], tables["prevalence_cells"]
    return Prevalence(
        curve=Curve(*draw_array(draws), cell_array(by_cell, "covered")) if length(draws) else None,
        unknowns=tables["prevalence_unknowns"]["unknown"].tolist(),
        **_PREVALENCE_CELLS.load(by_cell),
    )
