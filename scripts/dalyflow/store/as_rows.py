"""Arrays over sex and age, and warnings, as rows of a table and back."""

from collections.abc import Iterable
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers
from dalyflow.core.flags import Flag, as_text
from dalyflow.core.notices import Notice
from dalyflow.store.columns import Columns, column_of

# Arrays over sex and age as rows of a table, and back.


Tables = dict[str, pd.DataFrame]
"""Rows, by the name of their table."""

_SEXES = np.array(ages.SEXES, dtype=object)


def labelled(tables: Tables, **labels: object) -> Tables:
    """Warnings say for themselves what they are about."""
    return {name: rows if name == "warnings" else rows.assign(**labels) for name, rows in tables.items()}


def rows_where(rows: pd.DataFrame, **labels: object) -> pd.DataFrame:
    if not len(rows):
        return rows
    wanted = np.ones(len(rows), dtype=bool)
    for column, value in labels.items():
        wanted &= (rows[column] == value).to_numpy()
    return rows[wanted]


def cell_rows(**grids: object) -> Columns:
    """One row for each sex and single year of age, with a column for each grid [sex, age]."""
    sex, age = np.indices(cells.SHAPE)
    columns = {
        name: np.full(cells.SHAPE, grid, object if isinstance(grid, str) else None) for name, grid in grids.items()
    }
    return {"sex": sex_names(sex.ravel()), "age": age.ravel()} | {name: own.ravel() for name, own in columns.items()}


def grid_of(column: NDArray[Any]) -> Any:
    """[sex, age], from a column of `cell_rows`."""
    return column.reshape(cells.SHAPE).copy()


def sex_names(positions: Integers) -> Array:
    return _SEXES[positions]


def flags_as_text(grid: Array | Integers) -> Array:
    distinct, positions = np.unique(grid, return_inverse=True)
    return np.array([as_text(flags) for flags in distinct], dtype=object)[positions].reshape(grid.shape)


@cache
def flags_from_text(text: str) -> Flag:
    return Flag(sum(Flag[name] for name in text.split(";") if name))


def flag_grid(column: NDArray[Any]) -> Integers:
    bits = {text: flags_from_text(text).value for text in set(column)}
    return np.array([bits[text] for text in column]).reshape(cells.SHAPE)


def draw_rows(bands: list[ages.Band], draws: Array) -> Columns:
    """One row for each sex and band of draws [sex, band, draw]."""
    start, end = np.tile(bands, (len(ages.SEXES), 1)).T
    by_row = column_of(list(draws.reshape(len(start), -1)))
    return {"sex": _SEXES.repeat(len(bands)), "start": start, "end": end, "draws": by_row}


def draws_of(rows: Columns) -> tuple[list[ages.Band], Array]:
    """The bands and the draws [sex, band, draw] of `draw_rows`."""
    men = rows["sex"] == "male"
    bands = list(zip(rows["start"][men].tolist(), rows["end"][men].tolist(), strict=True))
    return bands, np.stack(rows["draws"].tolist()).reshape(len(ages.SEXES), len(bands), -1)


# Warnings as rows, so that each stage hands them on like any other table.


_NONE = pd.DataFrame()


def warning_rows(notices: Iterable[Notice], source: str | None = None) -> pd.DataFrame:
    """`source` is that of the notices which name none."""
    rows = [asdict(notice) | {"source": notice.source or source, "flag": as_text(notice.flag)} for notice in notices]
    return pd.DataFrame(rows, dtype=object) if rows else _NONE


def notices_of(rows: pd.DataFrame) -> list[Notice]:
    if rows.empty:
        return []
    records = rows.astype(object).where(rows.notna(), None).to_dict("records")
    return [Notice(**record | {"flag": flags_from_text(record["flag"])}) for record in records]
