"""DuckDB connections that keep to a job's resources and never reach the network."""

from collections.abc import Iterable
from pathlib import Path

import duckdb

Database = duckdb.DuckDBPyConnection


def connect(path: Path | None, scratch: Path | None, threads: int = 1, memory_mb: int = 1400) -> Database:
    database = duckdb.connect(
        str(path or ":memory:"),
        config={
            "threads": threads,
            # Python and its libraries take the rest.
            "memory_limit": f"{max(memory_mb - 600, 300)}MB",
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
    """From here on no query reaches a file or the network: neither a user's SQL, nor a view in a colleague's work/."""
    database.execute("SET enable_external_access = false; SET lock_configuration = true")


def file_literal(path: Path) -> str:
    """A path for DuckDB's readers, which would take some characters in it for a pattern."""
    return literal("".join(f"[{c}]" if c in "*?[" else c for c in str(path)))


def parquet_files(*paths: Path) -> str:
    """SQL for their rows. A folder such as `year=2019` adds no column."""
    return f"read_parquet([{', '.join(map(file_literal, paths))}], hive_partitioning = false)"


def name(text: str) -> str:
    """A user's text as an SQL identifier."""
    return '"' + text.replace('"', '""') + '"'


def literal(text: object) -> str:
    """A user's text as an SQL string."""
    return "'" + str(text).replace("'", "''").replace("\0", "") + "'"


def one_of(expression: str, values: Iterable[object]) -> str:
    listed = ", ".join(str(value) if isinstance(value, int) else literal(value) for value in values)
    return f"coalesce({expression} IN ({listed}), false)" if listed else "false"


def columns_of(database: Database, table: str) -> list[str]:
    return [column[0] for column in database.execute(f"SELECT * FROM {table} LIMIT 0").description]


def scalar(database: Database, query: str) -> int:
    return database.execute(query).fetchall()[0][0] or 0
