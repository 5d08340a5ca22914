"""A large file's rows are kept as Parquet beside the database: DuckDB would take five times as long to store them.

Views name such a file from the database's own folder, so that the folder can be moved.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import pyarrow as pa
from pyarrow import compute, parquet

from dalyflow.read.database import Database, file_literal, literal

FOLDER = "large_files"
_GROUP_ROWS, _GROUP_BYTES = 120_000, 32_000_000


def reach(database: Database, home: Path) -> None:
    """Let the views of the database in the folder `home` read its large files, also once it is sealed."""
    database.execute(f"SET VARIABLE home = {file_literal(home)}")
    database.execute(f"SET allowed_directories = [{literal(home / FOLDER)}, {file_literal(home / FOLDER)}]")


def source(file: str) -> str:
    """SQL for the rows of one file in the folder, each with its `file_row_number` from 0."""
    path = f"coalesce(getvariable('home'), '.') || {literal(f'/{FOLDER}/{file}')}"
    return f"read_parquet({path}, file_row_number = true, hive_partitioning = false)"


def write(database: Database, home: Path, file: str, batches: Iterable[pa.Table]) -> int:
    """Gives the number of rows. If there are none, or the batches raise, no file is left."""
    groups = _row_groups(batches)
    first = next(groups, None)
    if first is None:
        return 0
    repetitive = [name for name in first.column_names if compute.count_distinct(first[name]).as_py() < len(first) / 3]
    options = {"use_dictionary": repetitive, "compression": "none", "write_statistics": False}
    path, rows = home / FOLDER / file, 0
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
