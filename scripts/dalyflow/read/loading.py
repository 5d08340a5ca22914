"""Load one file into the stacked table: row by row, which takes every oddity, or in batches of columns."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from dalyflow.core import limits
from dalyflow.read.archives import nameless_file
from dalyflow.read.database import Database, file_literal, scalar
from dalyflow.read.opened import Opened

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class Target:
    """Where one file's rows go."""

    database: Database
    table: str
    file: int
    slots: dict[int, str]
    """For each position in the file that is kept, the column of `table`."""
    first_row: int
    """The number of rows in the files before it."""

    def insert(self, shift: str, ragged: str, cells: Iterable[str], source: str) -> int:
        """Each argument is SQL. Gives the number of rows."""
        columns = ", ".join(["_file", "_shift", "_ragged", *self.slots.values()])
        values = ", ".join([str(self.file), shift, ragged, *cells])
        return scalar(self.database, f"INSERT INTO {self.table} ({columns}) SELECT {values} FROM {source}")


def load_batches(target: Target, batches: "Iterable[pa.Table]") -> int:
    """Each batch is inserted by itself: within a stream, DuckDB would turn a reader's error into one of its own."""
    cells = [f"c{i}" for i in range(len(target.slots))]
    rows = 0
    for batch in batches:
        target.database.register("_batch", batch)
        rows += target.insert(str(1 - target.first_row), "false", cells, "_batch")
        target.database.unregister("_batch")
    return rows


def load_rows(target: Target, opened: Opened, scratch: Path | None) -> int:
    """Rows go to DuckDB through a clean file of our own, so that it has nothing to guess."""
    columns = {"shift": "BIGINT", "ragged": "BOOLEAN"} | dict.fromkeys(target.slots.values(), "VARCHAR")
    with nameless_file(scratch) as clean:
        written = _write_clean(clean, opened, list(target.slots), target.first_row)
        loaded = target.insert("shift", "ragged", target.slots.values(), read_csv(clean, columns))
    if loaded != written:
        raise RuntimeError(f"DuckDB loaded {loaded:,} of the {written:,} rows that it was given")
    return loaded


def _write_clean(path: Path, opened: Opened, positions: list[int], first_row: int) -> int:
    """For each row: its shift, whether it has more cells than columns, and the cells at `positions`."""
    width = len(opened.names)
    row = first_row
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)
        for line, cells in opened.rows(positions):
            ragged = len(cells) > width and bool("".join(cells[width:]).strip())
            filled = cells + [""] * (width - len(cells))
            writer.writerow([line - row, ragged, *[filled[position].strip() for position in positions]])
            row += 1
    return row - first_row


def read_csv(path: Path, columns: dict[str, str]) -> str:
    """SQL that reads the clean file exactly as told."""
    return f"""read_csv(
        {file_literal(path)}, columns = {columns}, header = false, max_line_size = {8 * limits.LINE_BYTES},
        delim = ',', quote = '"', escape = '"', new_line = '\\n',
        auto_detect = false, strict_mode = true, compression = 'none', hive_partitioning = false
    )"""
