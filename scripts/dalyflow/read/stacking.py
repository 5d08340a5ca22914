"""Stack files into one DuckDB view of text, in which each row knows its file and line.

Small files share a table, and a large one is kept as Parquet beside the database. `_unit` numbers the rows of all files
in their order, and a row's line is `_shift + _unit`.
"""

import csv
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from dalyflow.core import limits
from dalyflow.read.database import Database, file_literal, name, parquet_source, scalar, write_parquet
from dalyflow.read.formats.archives import nameless_file
from dalyflow.read.formats.encodings import code_page_hint
from dalyflow.read.formats.grid import NOTE_LINES, Line
from dalyflow.read.formats.large_files import IrregularError, text_batches
from dalyflow.read.formats.opened_file import IsListed, Opened, never_listed
from dalyflow.read.formats.opening import FileOptions, open_table
from dalyflow.read.values.spellings import column_key

if TYPE_CHECKING:
    import pyarrow as pa

ByLabel = Callable[[str, str, str], bool]  # takes a column, a stored value and its label
LARGE_BYTES = 4_000_000  # from here on, a file is read in batches if it can be, and kept as Parquet
_CLEAN_LINE_BYTES = 8 * limits.LINE_BYTES  # a line grows when it is quoted and written as UTF-8
FOLDED = "_folded"
SEPARATOR = "\x1f"
_LEAD = "."  # so that trimming the cell takes no separator from its start


@dataclass
class Stacked:
    """What was read of one file."""

    file: str
    names: list[str]
    format: str
    delimiter: str | None
    rows: int = 0
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """The lines above its header and below its rows. In a file of records, they could hold a person's data."""
    options_used: list[str] = field(default_factory=list)
    """Those of `sheet`, `encoding`, `delimiter`, `header_row` and `positions` that were given, and mattered."""
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    """By column: what the file calls each stored value."""
    rows_below_footer: int = 0


@dataclass(frozen=True)
class _Target:
    """Where one file's rows go."""

    database: Database
    table: str
    file: int
    slots: dict[int, str]
    """For each position in the file that is kept, the column of `table`."""
    first_row: int
    """The number of rows in the files before it."""

    def insert(self, shift: str, ragged: str, cells: Iterable[str], source: str) -> int:
        """Insert the rows of `source`, and return their number. Each argument is SQL."""
        columns = ", ".join(["_file", "_shift", "_ragged", *self.slots.values()])
        values = ", ".join([str(self.file), shift, ragged, *cells])
        return scalar(self.database, f"INSERT INTO {self.table} ({columns}) SELECT {values} FROM {source}")


@dataclass(frozen=True)
class _Column:
    name: str
    """As the first file that has it spells it."""
    slot: str
    """Its stored name: c1, c2 and so on, so that no name of the user's can collide with `_file` or the like."""


def stack(
    database: Database,
    table: str,
    files: dict[str, Path],
    settings: FileOptions,
    wanted: Collection[str],
    keep: Callable[[list[str]], Collection[str]],
    scratch: Path | None,
    is_listed: IsListed = never_listed,
    by_label: ByLabel | None = None,
    fold: Callable[[Opened], Opened] | None = None,
) -> list[Stacked]:
    """Create the view `table`: `_file`, `_line`, `_unit`, `_ragged` and the columns that `keep` picks.

    A value that SPSS, Stata or SAS declares missing is blank, unless `is_listed(column, text)`.
    `scratch` is the database's folder. Without one, all rows go into the database.
    """
    stored = f"{table}_stored"
    columns: dict[str, _Column] = {}
    stacked: list[Stacked] = []
    large: dict[int, str] = {}
    for number, (label, path) in enumerate(files.items()):
        with nameless_file(scratch) as unpack_to:
            opened = open_table(path, label, settings, wanted, unpack_to, is_listed)
            if by_label:
                opened = _relabelled(opened, by_label)
            narrow = fold(opened) if fold else opened
            picked = set(keep(narrow.names))
            kept = {position: column for position, column in enumerate(narrow.names) if column in picked}
            columns = _add_columns(database, stored, columns, list(kept.values()), is_first=not stacked)
            slots = {position: columns[column_key(column)].slot for position, column in kept.items()}
            target = _Target(database, stored, number, slots, first_row=sum(earlier.rows for earlier in stacked))
            if scratch and (rows := _store_if_large(target, narrow, scratch)):
                large[number] = _large_rows(target, narrow)
            else:
                rows = _load(target, narrow, scratch)
            stacked.append(_describe(label, opened, rows))
    named = ["_ragged", *(f"{column.slot} AS {name(column.name)}" for column in columns.values())]
    parts = " UNION ALL BY NAME ".join(_in_order(stored, stacked, large))
    database.execute(
        f"CREATE VIEW {table} AS SELECT _file, _shift + _unit AS _line, _unit, {', '.join(named)} FROM ({parts})"
    )
    return stacked


def _relabelled(opened: Opened, by_label: ByLabel) -> Opened:
    """The file with value labels in place of stored values, wherever the study reads a value by its label."""
    chosen = {
        opened.names.index(column): {value: label for value, label in labels.items() if by_label(column, value, label)}
        for column, labels in opened.labels.items()
    }

    def rows(positions: list[int]) -> Iterator[Line]:
        for number, cells in opened.rows(positions):
            for position, labels in chosen.items():
                cells[position] = labels.get(cells[position], cells[position])
            yield number, cells

    chosen = {position: labels for position, labels in chosen.items() if labels}
    return replace(opened, rows=rows) if chosen else opened


def _add_columns(
    database: Database, table: str, existing: dict[str, _Column], names: list[str], is_first: bool
) -> dict[str, _Column]:
    """Add the columns that no earlier file had. Returns all of the table's columns, by `column_key`."""
    columns = dict(existing)
    for column in names:
        columns.setdefault(column_key(column), _Column(column, f"c{len(columns) + 1}"))
    added = [f"{column.slot} VARCHAR" for key, column in columns.items() if key not in existing]
    if is_first:  # all at once, since each ALTER copies the list of columns
        declared = ", ".join(["_file INTEGER", "_shift BIGINT", "_ragged BOOLEAN", *added])
        database.execute(f"CREATE TABLE {table} ({declared})")
    else:
        for column in added:
            database.execute(f"ALTER TABLE {table} ADD COLUMN {column}")
    return columns


def _store_if_large(target: _Target, opened: Opened, home: Path) -> int:
    """Keep a large, regular file as Parquet, and return its number of rows. Otherwise store nothing and return 0."""
    if not (opened.is_regular and target.slots) or opened.path.stat().st_size < LARGE_BYTES:
        return 0
    positions, threads = list(target.slots), scalar(target.database, "SELECT current_setting('threads')")
    batches = opened.batches(positions) if opened.batches else text_batches(opened, positions, threads)
    try:
        return write_parquet(target.database, home, _large_name(target), batches)
    except IrregularError:
        return 0


def _large_name(target: _Target) -> str:
    return f"{target.table}_{target.file}.parquet"


def _large_rows(target: _Target, opened: Opened) -> str:
    """SQL for the rows of a file that is kept as Parquet."""
    header_line = opened.dialect.header_line if opened.dialect else 0
    cells = ", ".join(f"rows.c{i} AS {slot}" for i, slot in enumerate(target.slots.values()))
    return f"""
        SELECT
            {target.file} AS _file, {header_line + 1 - target.first_row} AS _shift, false AS _ragged,
            {target.first_row} + file_row_number AS _unit, {cells}
        FROM {parquet_source(_large_name(target))} AS rows
    """


def _load(target: _Target, opened: Opened, scratch: Path | None) -> int:
    if opened.batches:
        return _load_batches(target, opened.batches(list(target.slots)))
    return _load_rows(target, opened, scratch)


def _load_batches(target: _Target, batches: "Iterable[pa.Table]") -> int:
    """Insert each batch by itself. Within a stream, DuckDB would turn a reader's error into one of its own."""
    cells = [f"c{i}" for i in range(len(target.slots))]
    rows = 0
    for batch in batches:
        target.database.register("_batch", batch)
        rows += target.insert(str(1 - target.first_row), "false", cells, "_batch")
        target.database.unregister("_batch")
    return rows


def _load_rows(target: _Target, opened: Opened, scratch: Path | None) -> int:
    """Insert rows by way of a temporary CSV file in a fixed dialect, so that DuckDB has nothing to guess."""
    columns = {"shift": "BIGINT", "ragged": "BOOLEAN"} | dict.fromkeys(target.slots.values(), "VARCHAR")
    with nameless_file(scratch) as clean:
        written = _write_clean(clean, opened, list(target.slots), target.first_row)
        loaded = target.insert("shift", "ragged", target.slots.values(), read_csv(clean, columns))
    if loaded != written:
        raise RuntimeError(f"DuckDB loaded {loaded:,} of the {written:,} rows that it was given")
    return loaded


def _write_clean(path: Path, opened: Opened, positions: list[int], first_row: int) -> int:
    """Write each row's shift, whether it has more cells than columns, and its trimmed cells at `positions`."""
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
    """SQL that reads what `_write_clean` wrote, with all detection turned off."""
    return f"""read_csv(
        {file_literal(path)}, columns = {columns}, header = false, max_line_size = {_CLEAN_LINE_BYTES},
        delim = ',', quote = '"', escape = '"', new_line = '\\n',
        auto_detect = false, strict_mode = true, compression = 'none', hive_partitioning = false
    )"""


def _describe(label: str, opened: Opened, rows: int) -> Stacked:
    dialect = opened.dialect
    warnings = []
    if dialect and dialect.guessed_encoding:
        warnings.append(
            f"{label} is not Unicode and was read as Windows-1252. If its accents come out wrong, set `encoding`."
            + code_page_hint(opened.path)
        )
    if line := opened.margin.first_doubtful:
        warnings.append(
            f"{label}, row {line}: this line and those below it were taken for notes and left out. "
            "If they are data, fill in their cells and remove any blank or `---` line above them."
        )
    delimiter = dialect.delimiter if dialect else None
    notes = opened.notes()[:NOTE_LINES]
    options, lost = list(opened.options_used), opened.margin.rows_below_footer
    return Stacked(label, opened.names, opened.format, delimiter, rows, warnings, notes, options, opened.labels, lost)


def _in_order(stored: str, stacked: list[Stacked], large: dict[int, str]) -> Iterator[str]:
    """SQL for the rows of each large file, and of each run of small ones. A user's `sql` may rely on their order."""
    for is_large, run in groupby(range(len(stacked)), large.__contains__):
        files = list(run)
        if is_large:
            yield from (large[number] for number in files)
        else:
            elsewhere = sum(stacked[number].rows for number in large if number < files[0])
            condition = f" WHERE _file BETWEEN {files[0]} AND {files[-1]}" if large else ""
            yield f"SELECT *, {elsewhere} + rowid AS _unit FROM {stored}{condition}"


@dataclass
class Folding:
    """Folds the spare columns of a very wide table into one, since DuckDB needs memory and time for each column.

    One instance serves all the files of a table. The column `_folded` holds `_LEAD`, then the cell of each of `names`.
    """

    is_spare: Callable[[list[str]], Collection[str]]
    """Picks the columns to fold from a header. The first file that has a column decides for all."""
    names: list[str] = field(default_factory=list)
    _seen: set[str] = field(default_factory=set)

    def __call__(self, opened: Opened) -> Opened:
        self.names += [column for column in self.is_spare(opened.names) if column_key(column) not in self._seen]
        self._seen.update(map(column_key, opened.names))
        positions = {column_key(column): position for position, column in enumerate(opened.names)}
        folded = [positions.get(column_key(column)) for column in self.names]
        kept = sorted(set(positions.values()) - set(folded))
        width = len(opened.names)

        def rows(_: list[int]) -> Iterator[Line]:
            for number, cells in opened.full_rows():
                filled = cells + [""] * (width - len(cells))
                texts = ["" if position is None else filled[position].strip() for position in folded]
                kept_cells = [filled[position] for position in kept]
                yield number, [*kept_cells, SEPARATOR.join([_LEAD, *texts]), *cells[width:]]

        if not self.names:
            return opened
        names = [*(opened.names[position] for position in kept), FOLDED]
        return replace(opened, names=names, rows=rows, batches=None, is_regular=False)
