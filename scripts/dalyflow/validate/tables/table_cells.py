"""Read a table's valid rows in batches of whole locations, sum them into cells, and infer how they were rounded.

A cell is one location, year, code or cause, sex and age band. The rounding says how far a total may lie from its parts.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from dalyflow.core import ages
from dalyflow.core.arrays import Array, Mask
from dalyflow.ingest import layouts
from dalyflow.ingest.ingested import IDENTITY_SEPARATOR, Ingested
from dalyflow.read.database import Database, one_of
from dalyflow.read.values import spellings

_BATCH_ROWS = 300_000
_COUNT = {"population": "population", "deaths_table": "deaths", "cases_table": "cases", "incidence": "cases"}
NO_ROW = -1  # the `_unit` of a row that the file does not have
WHOLE_NUMBERS = 0.5  # the rounding error of counts that have no decimals
RELATIVE_ERROR = 1e-6  # allowed in any sum
_ROUNDING_BASES = (1000, 100, 10, 5)
_MIN_DISTINCT_COUNTS = 8  # fewer distinct counts could all be multiples by chance
_MAX_DECIMALS = 6


@dataclass(frozen=True)
class Columns:
    """What the columns of a batch are for."""

    layout: str
    series: list[str]
    """Location, year, and any code, cause or health state. Totals over ages and sexes lie within one series."""
    cell: list[str]
    """The series' columns, and `sex`, `start` and `end`: the first age, and the first age beyond."""
    figures: list[str]
    """All that the layout may have; NaN where the table lacks them."""
    count: str
    """The figure that totals add up."""


@dataclass(frozen=True)
class Summed:
    cells: pd.DataFrame
    """Sorted by the cell's columns. With the figures, `hidden` (a row's count was withheld) and `rows` summed."""
    unit_of_row: NDArray[np.int64]
    cell_of_row: NDArray[np.int64]

    def units_in(self, cells: Mask) -> list[int]:
        """The source's rows that went into these cells."""
        return self.unit_of_row[cells[self.cell_of_row] & (self.unit_of_row != NO_ROW)].tolist()


def batch_columns(table: Ingested) -> Columns:
    series = ["location", "year"]
    if "code:0" in table.origins:
        series.append("code")
    elif "cause" in table.origins:
        series.append("cause")
    if "state" in table.origins:
        series.append("state")
    figures = [column for column in layouts.COLUMNS[table.layout] if column in layouts.FIGURES]
    return Columns(table.layout, series, [*series, "sex", "start", "end"], figures, _COUNT[table.layout])


def read_batches(database: Database, table: Ingested, columns: Columns) -> Iterator[pd.DataFrame]:
    """Rows indexed by `_unit`, with the cell's columns, the figures, `_file`, `_line` and `_identity`."""
    valid = f"{table.part}_valid"
    for locations in _group_locations(database, valid):
        rows = database.execute(f"FROM {valid} WHERE {one_of('location', locations)}").df()
        rows = rows.rename(columns={"age_start": "start", "age_end": "end", "code:0": "code"}).set_index("_unit")
        if "state" in columns.series:
            rows["state"] = rows.state.astype("str").fillna("").map(_state_named)
            if "sample_size" in rows and (column := table.origins["state"]) in table.identity:
                # States that are recoded into one were counted among the same people.
                written = rows._identity.str.split(IDENTITY_SEPARATOR).str[table.identity.index(column)]
                rows["sample_size"] /= written.groupby([rows[key] for key in columns.cell]).transform("nunique")
        yield rows.assign(**{figure: np.nan for figure in columns.figures if figure not in rows})


def _state_named(label: str) -> str:
    """The health state that a label names, or '' for all states together."""
    return "" if spellings.plain(label) in spellings.TOTAL else spellings.fold(label)


def _group_locations(database: Database, valid: str) -> Iterator[list[str]]:
    sizes = database.execute(f"SELECT location, count(*) FROM {valid} GROUP BY location ORDER BY location").fetchall()
    locations, rows = [], 0
    for location, size in sizes:
        locations.append(location)
        rows += size
        if rows >= _BATCH_ROWS:
            yield locations
            locations, rows = [], 0
    if locations:
        yield locations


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


def rounding_error(counts: Array) -> float:
    """How far one published figure may lie from the true one, judged from how the figures are written."""
    counts = counts[np.isfinite(counts) & (counts > 0)]
    if len(np.unique(counts)) >= _MIN_DISTINCT_COUNTS:
        for base in _ROUNDING_BASES:
            if not (counts % base).any():
                return base  # random rounding moves a count by up to a whole base
    for decimals in range(_MAX_DECIMALS + 1):
        if np.allclose(counts, counts.round(decimals), rtol=0, atol=1e-9):
            return 0.5 * 10.0**-decimals
    return 0.0
