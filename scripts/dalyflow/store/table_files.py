"""Tables as Parquet files. A file is named after its table.

A table that is filled one location at a time has one row group for each, so that one location can be read alone.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from dalyflow.read.database import Database, parquet_files
from dalyflow.store.schemas import arrow_schema, as_frame, schema_of, work_table

WriteLocation = Callable[[str, pa.Table], None]
_ROW_GROUPS = b"locations"  # the key under which a file lists the location of each row group


class TableFile:
    def __init__(self, path: Path):
        self.path, self.name = path, path.stem

    def rows(self, location: str | None = None) -> pd.DataFrame:
        """All of them, or one location's."""
        rows = self.arrow(location)
        return as_frame(schema_of(self.name), rows) if rows.num_rows else _empty_frame(self.name).copy()

    def arrow(self, location: str | None = None) -> pa.Table:
        if location is None and self.count():
            return self._file.read(use_threads=False)
        if location is None or location not in self._row_groups:
            return empty_table(self.name)
        rows = self._file.read_row_group(self._row_groups[location], use_threads=False)
        return rows.cast(empty_table(self.name).schema)

    def count(self) -> int:
        return self._file.metadata.num_rows

    def exists(self) -> bool:
        return self.path.exists()

    def as_sql(self, database: Database) -> str:
        """What a query in that database selects the rows from."""
        return parquet_files(self.path)

    def write(self, rows: pd.DataFrame) -> None:
        parquet.write_table(work_table(self.name, rows), self.path)

    @contextmanager
    def writing_by_location(self) -> Iterator[WriteLocation]:
        """The rows must have passed their schema already."""
        schema = empty_table(self.name).schema
        locations: list[str] = []
        labels = [field.name for field in schema if field.type == pa.string()]
        compressed = {field.name: "snappy" for field in schema if not pa.types.is_list(field.type)}  # draws are random

        def write(location: str, rows: pa.Table) -> None:
            if rows.num_rows:
                writer.write_table(rows, row_group_size=rows.num_rows)
                locations.append(location)

        with parquet.ParquetWriter(
            self.path, schema, use_dictionary=labels, write_statistics=labels, compression=compressed
        ) as writer:
            yield write
            writer.add_key_value_metadata({_ROW_GROUPS: json.dumps(locations)})

    @cached_property
    def _file(self) -> parquet.ParquetFile:
        return parquet.ParquetFile(self.path, pre_buffer=False)

    @cached_property
    def _row_groups(self) -> dict[str, int]:
        locations = json.loads(self._file.metadata.metadata[_ROW_GROUPS])
        return {location: number for number, location in enumerate(locations)}


@cache
def empty_table(name: str) -> pa.Table:
    return arrow_schema(schema_of(name)).empty_table()


@cache
def _empty_frame(name: str) -> pd.DataFrame:
    """Most of a small study's tables are empty, and converting one costs as much as converting a full one."""
    return as_frame(schema_of(name), empty_table(name))
