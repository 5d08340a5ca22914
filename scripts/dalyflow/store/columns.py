"""Join many small tables into a stage's work tables, and split a work table into small ones again.

A small table is a dictionary of NumPy arrays (`Columns`). A data frame costs a millisecond to make or slice, and a
large study has many thousands of small tables.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]
"""A table as arrays of equal length, by the name of their column."""

_NUMBERS = (int, float, np.number, np.bool_)


class Part(NamedTuple):
    """Some rows of several tables, with the labels that they share, such as their location, year and cause."""

    tables: Mapping[str, Columns | pd.DataFrame]
    labels: dict[str, object]


def joined(parts: Iterable[Part]) -> dict[str, pd.DataFrame]:
    """One table of each name, with the parts' rows in order. Labels become columns, except in `warnings`."""
    blocks_by_table: dict[str, list[Columns]] = defaultdict(list)
    for tables, labels in parts:
        for name, rows in tables.items():
            row_count = length(rows) if isinstance(rows, dict) else len(rows)
            if row_count:
                columns = _as_columns(rows)
                blocks_by_table[name].append(columns if name == "warnings" else with_labels(columns, **labels))
    return {name: frame_of(blocks) for name, blocks in blocks_by_table.items()}


def grouped(rows: pd.DataFrame, *keys: str) -> Mapping[tuple[Any, ...], Columns]:
    """Split a table by the columns `keys`, keeping its order. Looking up a combination that it lacks gives no rows."""
    columns = _as_columns(rows)
    groups: dict[tuple[Any, ...], Columns] = defaultdict(lambda: rows_at(columns, slice(0)))
    if not len(rows):
        return groups
    key_changes = np.any([columns[name][1:] != columns[name][:-1] for name in keys], axis=0)
    for start, end in pairwise([0, *(np.flatnonzero(key_changes) + 1), len(rows)]):
        key = tuple(columns[name][start] for name in keys)
        run = rows_at(columns, slice(start, end))
        groups[key] = concatenated([groups[key], run]) if key in groups else run
    return groups


def from_records(records: Sequence[Mapping[str, Any]]) -> Columns:
    """One row for each record. A column that a record lacks is NaN there."""
    names = dict.fromkeys(name for record in records for name in record)
    return {name: column_of([record.get(name, np.nan) for record in records]) for name in names}


def to_records(columns: Columns) -> list[dict[str, Any]]:
    return [{name: column[row] for name, column in columns.items()} for row in range(length(columns))]


def column_of(values: Sequence[Any]) -> NDArray[Any]:
    """A numeric array if all the values are numbers. Texts, and values that are arrays, are kept as objects."""
    if all(isinstance(value, _NUMBERS) for value in values):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))


def length(columns: Columns) -> int:
    """The number of rows."""
    return len(next(iter(columns.values()), ()))


def rows_at(columns: Columns, index: slice | NDArray[Any]) -> Columns:
    return {name: column[index] for name, column in columns.items()}


def with_labels(columns: Columns, **labels: object) -> Columns:
    """Add a column for each label, which has the same value in every row."""
    row_count = length(columns)
    return columns | {name: column_of([label]).repeat(row_count) for name, label in labels.items()}


def concatenated(blocks: list[Columns]) -> Columns:
    """The rows of all the blocks, in order. A column that a block lacks is NaN there."""
    names = dict.fromkeys(name for block in blocks for name in block)
    return {
        name: np.concatenate([block[name] if name in block else np.full(length(block), np.nan) for block in blocks])
        for name in names
    }


def frame_of(blocks: list[Columns]) -> pd.DataFrame:
    """The rows of all the blocks as a data frame. Texts stay objects, since converting them would only cost time."""
    columns = concatenated(blocks)
    series = {name: pd.Series(column, dtype=column.dtype, copy=False) for name, column in columns.items()}
    return pd.DataFrame(series, copy=False)


def _as_columns(rows: Columns | pd.DataFrame) -> Columns:
    return rows if isinstance(rows, dict) else {str(name): column.to_numpy() for name, column in rows.items()}
