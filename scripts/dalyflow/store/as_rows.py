"""Save arrays by sex, age and draw as the rows of a work table, and load them back. Warnings travel as rows too.

Every stage saves its arrays in one of three layouts:

    array                  one row for each                     to save       to load
    [sex, age]             sex and single year of age           `cell_rows`   `cell_array`
    [sex, band, draw]      sex and age band, with its draws     `draw_rows`   `draw_array`
    [sex, age group]       sex and age group that is not empty  `group_rows`  `group_positions`

A `CellTable` lists the fields of an object that are saved in the first layout, so that saving and loading share one
list. In memory a sex is its position in `ages.SEXES` and flags are bits; in these rows both are text.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.core.flags import Flag, as_text
from dalyflow.core.notices import Notice
from dalyflow.store.columns import Columns, column_of

Tables = dict[str, pd.DataFrame]
"""Rows, by the name of their table."""

_SEXES = np.array(ages.SEXES, dtype=object)
_NO_WARNINGS = pd.DataFrame()  # made once, since most calls have no warning and even an empty frame is slow to make


# Arrays [sex, age]


@dataclass(frozen=True)
class CellTable:
    """The fields of an object that are saved by sex and single year of age, each in the column of its name."""

    arrays: tuple[str, ...]
    """Fields that are arrays [sex, age]."""
    scalars: tuple[str, ...] = ()
    """Fields that have one value, which is repeated in every row."""

    def save(self, estimate: object, **further_arrays: object) -> Columns:
        """The rows that hold the object's fields, with a column for each further array."""
        saved = {name: getattr(estimate, name) for name in (*self.arrays, *self.scalars)}
        return cell_rows(**saved, **further_arrays)

    def load(self, rows: Columns) -> dict[str, Any]:
        """The fields by name, to be passed to the object's constructor."""
        arrays = {name: cell_array(rows, name) for name in self.arrays}
        scalars = {name: rows[name].item(0) for name in self.scalars}
        return arrays | scalars


def cell_rows(**arrays: Any) -> Columns:
    """One row for each sex and single year of age, with a column for each array [sex, age] or single value."""
    sex, age = np.indices(cells.SHAPE)
    rows = {"sex": sex_names(sex.ravel()), "age": age.ravel()}
    for name, array in arrays.items():
        column = np.full(cells.SHAPE, array, object if isinstance(array, str) else None).ravel()
        rows[name] = flags_as_text(column) if name == "flags" else column
    return rows


def cell_array(rows: Columns, name: str) -> Any:
    """[sex, age]: the array that `cell_rows` saved under this name."""
    column = rows[name]
    if name == "flags":
        bits = {text: flags_from_text(text).value for text in set(column)}
        return np.array([bits[text] for text in column]).reshape(cells.SHAPE)
    return column.reshape(cells.SHAPE).copy()


# Arrays [sex, band, draw]


def draw_rows(bands: list[ages.Band], draws: Array) -> Columns:
    """One row for each sex and age band. Its column `draws` holds an array [draw]."""
    start, end = np.tile(bands, (len(ages.SEXES), 1)).T
    by_row = column_of(list(draws.reshape(len(start), -1)))
    return {"sex": _SEXES.repeat(len(bands)), "start": start, "end": end, "draws": by_row}


def draw_array(rows: Columns) -> tuple[list[ages.Band], Array]:
    """The bands and the draws [sex, band, draw] that `draw_rows` saved."""
    is_male = rows["sex"] == "male"
    bands = list(zip(rows["start"][is_male].tolist(), rows["end"][is_male].tolist(), strict=True))
    return bands, np.stack(rows["draws"].tolist()).reshape(len(ages.SEXES), len(bands), -1)


# Arrays [sex, age group]


def group_rows(groups: list[ages.Band], is_saved: Mask, **arrays: Array) -> Columns:
    """One row for each sex and age group in which `is_saved` is true, with a column for each array."""
    sex, group = np.nonzero(is_saved)
    starts = np.array([start for start, _ in groups])
    return {"sex": sex_names(sex), "start": starts[group]} | {name: array[sex, group] for name, array in arrays.items()}


def group_positions(rows: pd.DataFrame, groups: list[ages.Band]) -> tuple[Integers, Integers]:
    """The index of each row of `group_rows` in an array [sex, age group]. An age below the first group gives -1."""
    starts = [start for start, _ in groups]
    return sex_positions(rows["sex"]), np.searchsorted(starts, rows["start"], "right") - 1


# Sexes and flags as text


def sex_names(positions: Integers) -> Array:
    return _SEXES[positions]


def sex_positions(names: NDArray[Any] | pd.Series) -> Integers:
    return np.asarray(names == "female", dtype=np.int64)


def flags_as_text(flags: Array | Integers) -> Array:
    """Replace each element's bits by the names of its flags."""
    distinct, positions = np.unique(flags, return_inverse=True)
    return np.array([as_text(bits) for bits in distinct], dtype=object)[positions].reshape(flags.shape)


@cache
def flags_from_text(text: str) -> Flag:
    return Flag(sum(Flag[name] for name in text.split(";") if name))


# Warnings


def warning_rows(notices: Iterable[Notice], source: str | None = None) -> pd.DataFrame:
    """Rows of the table `warnings`. A notice that names no source is given this `source`."""
    rows = [asdict(notice) | {"source": notice.source or source} for notice in notices]
    return pd.DataFrame(rows, dtype=object).drop_duplicates() if rows else _NO_WARNINGS


def notices_of(rows: pd.DataFrame) -> list[Notice]:
    """The notices that `warning_rows` saved."""
    if rows.empty:
        return []
    rows = rows[[field.name for field in fields(Notice)]]
    records = rows.astype(object).where(rows.notna(), None).to_dict("records")
    return [Notice(**record) for record in records]


# Labels, such as the location, year and cause that rows belong to


def labelled(tables: Tables, **labels: object) -> Tables:
    """Add a column for each label to every table but `warnings`, whose rows have labels already."""
    return {name: rows if name == "warnings" else rows.assign(**labels) for name, rows in tables.items()}


def rows_where(rows: pd.DataFrame, **labels: object) -> pd.DataFrame:
    """The rows that have all of these labels."""
    if not len(rows):
        return rows
    matches = np.ones(len(rows), dtype=bool)
    for column, label in labels.items():
        matches &= (rows[column] == label).to_numpy()
    return rows[matches]
