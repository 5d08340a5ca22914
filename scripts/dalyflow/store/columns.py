"""Small tables as plain arrays. A data frame costs a millisecond to make or slice, and a study has many thousands."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]
_NUMBERS = (int, float, np.number, np.bool_)


class Part(NamedTuple):
    """Some rows of several tables, and the labels that they all have. Warnings have their own."""

    tables: Mapping[str, Columns | pd.DataFrame]
    labels: dict[str, object]


def columns_in(rows: Columns | pd.DataFrame) -> Columns:
    return rows if isinstance(rows, dict) else {str(name): column.to_numpy() for name, column in rows.items()}


def from_records(records: Sequence[Mapping[str, Any]]) -> Columns:
    """A figure that a record lacks is NaN."""
    names = dict.fromkeys(name for record in records for name in record)
    return {name: column_of([record.get(name, np.nan) for record in records]) for name in names}


def column_of(values: Sequence[Any]) -> NDArray[Any]:
    """Texts, and cells that are arrays themselves, are kept as objects."""
    if all(isinstance(value, _NUMBERS) for value in values):
        return np.array(values)
    return np.fromiter(values, dtype=object, count=len(values))


def length(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def grouped(rows: pd.DataFrame, *keys: str) -> Mapping[tuple[Any, ...], Columns]:
    """The rows that have each combination of the keys, in the order of the table; for any other, no rows."""
    columns = columns_in(rows)
    found: dict[tuple[Any, ...], Columns] = defaultdict(lambda: {name: own[:0] for name, own in columns.items()})
    if len(rows):
        changes = np.any([columns[key][1:] != columns[key][:-1] for key in keys], axis=0)
        starts = [0, *(np.flatnonzero(changes) + 1)]
        for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
            key, run = (
                tuple(columns[own][start] for own in keys),
                {name: own[start:end] for name, own in columns.items()},
            )
            found[key] = (
                {name: np.concatenate([found[key][name], own]) for name, own in run.items()} if key in found else run
            )
    return found


def joined(parts: Iterable[Part]) -> dict[str, pd.DataFrame]:
    """One table of each name, with the parts' rows in order."""
    by_name: dict[str, list[Columns]] = defaultdict(list)
    for tables, labels in parts:
        for name, rows in tables.items():
            if count := length(rows) if isinstance(rows, dict) else len(rows):
                own = {} if name == "warnings" else labels
                by_name[name].append(columns_in(rows) | {key: column_of([own[key]]).repeat(count) for key in own})
    return {name: as_frame(concatenated(blocks)) for name, blocks in by_name.items()}


def concatenated(blocks: list[Columns]) -> Columns:
    names = dict.fromkeys(name for block in blocks for name in block)
    return {
        name: np.concatenate([own[name] if name in own else np.full(length(own), np.nan) for own in blocks])
        for name in names
    }


def as_frame(columns: Columns) -> pd.DataFrame:
    """Texts stay objects, as they are only on their way to a file."""
    return pd.DataFrame(
        {name: pd.Series(own, dtype=own.dtype, copy=False) for name, own in columns.items()}, copy=False
    )
