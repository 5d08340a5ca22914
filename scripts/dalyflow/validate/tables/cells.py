"""Sum a table's rows into one row for each cell: location, year, code or cause, sex and age band."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from dalyflow.core import ages
from dalyflow.core.arrays import Array, Mask
from dalyflow.ingest import layouts
from dalyflow.validate.tables.batches import Columns

NO_ROW = -1  # the `_unit` of a row that the file does not have


@dataclass(frozen=True)
class Summed:
    cells: pd.DataFrame
    """Sorted by the cell's columns. With the figures, `hidden` (a row's count was withheld) and `rows` summed."""
    unit_of_row: NDArray[np.int64]
    cell_of_row: NDArray[np.int64]

    def units_in(self, cells: Mask) -> list[int]:
        """The source's rows that went into these cells."""
        return self.unit_of_row[cells[self.cell_of_row] & (self.unit_of_row != NO_ROW)].tolist()


def sum_into_cells(rows: pd.DataFrame, columns: Columns) -> Summed:
    """Counts are summed, and means weighted by them. A withheld count leaves the sum unknown, except of deaths."""
    # Sorting by the figures too makes sums the same in any order of rows.
    rows = rows.sort_values([*columns.cell, *columns.figures]).reset_index()
    opens_cell = ~rows.duplicated(columns.cell).to_numpy()
    first_rows = np.flatnonzero(opens_cell)
    cells = rows.loc[opens_cell, [*columns.cell, *columns.figures]].reset_index(drop=True)
    counts = rows[columns.count]
    rows_in_cell = _sum_by_cell(np.ones(len(rows)), first_rows).astype(int)

    for figure in ("mean_age", "duration", "duration_lower", "duration_upper"):
        if figure in columns.figures:
            values = _age_at_death(rows) if figure == "mean_age" else rows[figure]
            is_given = _sum_by_cell(rows[figure].notna(), first_rows) > 0
            mean = _weighted_mean(values, counts, first_rows)
            cells[figure] = np.where((rows_in_cell > 1) & is_given, mean, cells[figure])
    cells["hidden"] = _sum_by_cell(counts.isna(), first_rows) > 0
    cells[columns.count] = _sum_by_cell(counts.fillna(0) if columns.layout == "deaths_table" else counts, first_rows)
    if "sample_size" in columns.figures:
        cells["sample_size"] = _sum_by_cell(rows.sample_size, first_rows)
    if columns.layout == "cases_table":
        cells.loc[rows_in_cell > 1, ["standard_error", "lower", "upper"]] = np.nan  # those of one row are not the sum's
    elif columns.layout != "population":  # the errors of estimated counts move together, so they add up
        for error in layouts.ERRORS:
            cells[error] = _sum_by_cell(rows[error], first_rows)
    cells["rows"] = _sum_by_cell(rows._unit != NO_ROW, first_rows).astype(int)
    return Summed(cells, unit_of_row=rows._unit.to_numpy(), cell_of_row=np.cumsum(opens_cell) - 1)


def _sum_by_cell(values: ArrayLike, first_rows: NDArray[np.intp]) -> Array:
    return np.add.reduceat(np.asarray(values, dtype=float), first_rows)


def _weighted_mean(values: pd.Series, counts: pd.Series, first_rows: NDArray[np.intp]) -> Array:
    """Σ value × count / Σ count over each cell's rows; NaN for a cell that counts nobody."""
    total = _sum_by_cell(counts.fillna(0), first_rows)
    return _sum_by_cell((values * counts).where(counts > 0, 0), first_rows) / np.where(total > 0, total, np.nan)


def _age_at_death(rows: pd.DataFrame) -> pd.Series:
    """The mean age where it is given, else the middle of a closed band."""
    middle = np.where(rows.end < ages.END, (rows.start + rows.end) / 2, np.nan)
    return rows.mean_age.fillna(pd.Series(middle))
