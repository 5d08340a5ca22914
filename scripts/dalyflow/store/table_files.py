"""Tables as Parquet files. A file is named after its table.

A table that is filled one location at a time has one row group for each, so that one location can be read alone.
"""

import json
from functools import cache, cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from dalyflow.store.schemas import arrow_schema, as_frame, schema_of, work_table

_ROW_GROUPS = b"locations"  # the key under which a file lists the location of each row group


def write_table(path: Path, rows: pd.DataFrame) -> None:
    parquet.write_table(work_table(path.stem, rows), path)


def read_table(path: Path) -> pd.DataFrame:
    with parquet.ParquetFile(path) as file:
        if not file.metadata.num_rows:
            return _no_rows(path.stem).copy()
        return as_frame(schema_of(path.stem), file.read(use_threads=False))


@cache
def _no_rows(table: str) -> pd.DataFrame:
    """Most of a small study's tables are empty, and converting one costs as much as a full one."""
    return as_frame(schema_of(table), arrow_schema(schema_of(table)).empty_table())


def count_rows(path: Path) -> int:
    return parquet.read_metadata(path).num_rows


class LocationWriter:
    def __init__(self, path: Path):
        schema = arrow_schema(schema_of(path.stem))
        labels = [field.name for field in schema if field.type == pa.string()]
        compressed = {field.name: "snappy" for field in schema if not pa.types.is_list(field.type)}  # draws are random
        self.writer = parquet.ParquetWriter(
            path, schema, use_dictionary=labels, write_statistics=labels, compression=compressed
        )
        self.locations: list[str] = []

    def write(self, location: str, rows: pa.Table) -> None:
        if rows.num_rows:
            self.writer.write_table(rows, row_group_size=rows.num_rows)
            self.locations.append(location)

    def close(self) -> None:
        self.writer.add_key_value_metadata({_ROW_GROUPS: json.dumps(self.locations)})
        self.writer.close()


class LocationReader:
    def __init__(self, path: Path):
        self.path = path

    @cached_property
    def _file(self) -> parquet.ParquetFile:
        return parquet.ParquetFile(self.path, pre_buffer=False)

    @cached_property
    def _row_groups(self) -> dict[str, int]:
        locations = json.loads(self._file.metadata.metadata[_ROW_GROUPS])
        return {location: number for number, location in enumerate(locations)}

    @cached_property
    def _types(self) -> pa.Schema:
        return arrow_schema(schema_of(self.path.stem))

    @cached_property
    def _empty(self) -> pa.Table:
        return self._types.empty_table()

    def arrow(self, location: str) -> pa.Table:
        if location not in self._row_groups:
            return self._empty
        return self._file.read_row_group(self._row_groups[location], use_threads=False).cast(self._types)

    def rows(self, location: str) -> pd.DataFrame:
        if location not in self._row_groups:
            return _no_rows(self.path.stem).copy()
        return as_frame(schema_of(self.path.stem), self.arrow(location))
