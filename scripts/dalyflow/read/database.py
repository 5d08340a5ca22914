"""DuckDB connections that keep to a job's resources and never reach the network, and quoting for their SQL.

A large file's rows are kept as Parquet beside the database, since DuckDB would take five times as long to store them.
Views name such a file relative to the database's folder, so that the folder can be moved.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import duckdb
import pyarrow as pa
from pyarrow import compute, parquet

Database = duckdb.DuckDBPyConnection
_LARGE_FOLDER = "large_files"
_GROUP_ROWS, _GROUP_BYTES = 120_000, 32_000_000  # a Parquet row group ends at whichever comes first
_PYTHON_MB = 600  # of a job's memory, what Python and its libraries take
_LEAST_DUCKDB_MB = 300
_DICTIONARY_REPEATS = 3  # dictionary encoding pays if a column's values occur more often than this on average


def connect(path: Path | None, scratch: Path | None, threads: int = 1, memory_mb: int = 1400) -> Database:
    database = duckdb.connect(
        str(path or ":memory:"),
        config={
            "threads": threads,
            "memory_limit": f"{max(memory_mb - _PYTHON_MB, _LEAST_DUCKDB_MB)}MB",
            "temp_directory": str(scratch / "spill") if scratch else "",
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "allow_community_extensions": False,
            "python_enable_replacements": False,
            "max_vacuum_tasks": 0,  # merging a table's parts as the file is closed takes as long as loading it
            # So that DuckDB 1.x, as R has it, opens the files.
            "storage_compatibility_version": "v1.0.0",
        },
    )
    database.execute("SET enable_progress_bar = false; SET enable_external_file_cache = false")
    return database


def attach(database: Database, path: Path, alias: str) -> None:
    database.execute(f"ATTACH {literal(path)} AS {alias} (READ_ONLY)")


def seal(database: Database) -> None:
    """Cut the database off from files and the network, before it runs a user's SQL or a colleague's views."""
    database.execute("SET enable_external_access = false; SET lock_configuration = true")


def file_literal(path: Path) -> str:
    """A path for DuckDB's readers, which would take some characters in it for a pattern."""
    return literal("".join(f"[{c}]" if c in "*?[" else c for c in str(path)))


def parquet_files(*paths: Path) -> str:
    """SQL that reads these files. A folder such as `year=2019` adds no column."""
    return f"read_parquet([{', '.join(map(file_literal, paths))}], hive_partitioning = false)"


def name(text: str) -> str:
    """A user's text as an SQL identifier."""
    return '"' + text.replace('"', '""') + '"'


def literal(text: object) -> str:
    """A user's text as an SQL string."""
    return "'" + str(text).replace("'", "''").replace("\0", "") + "'"


def one_of(expression: str, values: Iterable[object]) -> str:
    """An SQL condition: the expression equals one of the values. It is never NULL."""
    listed = ", ".join(str(value) if isinstance(value, int) else literal(value) for value in values)
    return f"coalesce({expression} IN ({listed}), false)" if listed else "false"


def columns_of(database: Database, table: str) -> list[str]:
    return [column[0] for column in database.execute(f"SELECT * FROM {table} LIMIT 0").description]


def scalar(database: Database, query: str) -> int:
    """The first value that the query gives, with 0 for NULL."""
    return database.execute(query).fetchall()[0][0] or 0


# The rows of large files.


def reach(database: Database, home: Path) -> None:
    """Let the views of the database in the folder `home` read its large files, also once it is sealed."""
    database.execute(f"SET VARIABLE home = {file_literal(home)}")
    database.execute(
        f"SET allowed_directories = [{literal(home / _LARGE_FOLDER)}, {file_literal(home / _LARGE_FOLDER)}]"
    )


def parquet_source(file: str) -> str:
    """SQL for the rows of one file in the folder, each with its `file_row_number` from 0."""
    path = f"coalesce(getvariable('home'), '.') || {literal(f'/{_LARGE_FOLDER}/{file}')}"
    return f"read_parquet({path}, file_row_number = true, hive_partitioning = false)"


def write_parquet(database: Database, home: Path, file: str, batches: Iterable[pa.Table]) -> int:
    """Store the batches as one file, and return the number of rows. With no rows, or on an error, no file is left."""
    groups = _row_groups(batches)
    first = next(groups, None)
    if first is None:
        return 0
    few = len(first) / _DICTIONARY_REPEATS
    repetitive = [column for column in first.column_names if compute.count_distinct(first[column]).as_py() < few]
    options = {"use_dictionary": repetitive, "compression": "none", "write_statistics": False}
    path, rows = home / _LARGE_FOLDER / file, 0
    path.parent.mkdir(exist_ok=True)
    try:
        with path.open("wb") as target, parquet.ParquetWriter(target, first.schema, **options) as writer:
            for group in chain([first], groups):
                writer.write_table(group)
                rows += len(group)
    except Exception:
        path.unlink(missing_ok=True)
        raise
    reach(database, home)
    return rows


def _row_groups(batches: Iterable[pa.Table]) -> Iterator[pa.Table]:
    waiting, rows, size = [], 0, 0
    for batch in batches:
        waiting.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= _GROUP_ROWS or size >= _GROUP_BYTES:
            yield pa.concat_tables(waiting)
            waiting, rows, size = [], 0, 0
    if rows:
        yield pa.concat_tables(waiting)
