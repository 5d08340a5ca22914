"""The result tables as burden.duckdb and as CSV files, and the draws as Parquet."""

import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from dalyflow.publish.basis import with_sources
from dalyflow.publish.withholding import withheld
from dalyflow.read.database import Database, file_literal, literal, name
from dalyflow.read.paths import folder_name
from dalyflow.settings.study import Study
from dalyflow.store.conversion import result_table
from dalyflow.store.files import LocationReader, count_rows, read_table
from dalyflow.store.schemas import result_schemas, work_schemas

_EVEN_IF_EMPTY = ("burden", "sources", "agreement", "row_account")
_DRAW_COLUMNS = ("location", "year", "sex", "age", "cause", "measure")
_DRAWS_AT_A_TIME = 1_000_000


def write_result_files(
    database: Database, paths_of: Callable[[str], list[Path]], locations: list[str], study: Study, results: Path
) -> None:
    """`paths_of` gives the files in which the stages left a table."""
    for table in result_schemas():
        paths = paths_of(table)
        if table not in _EVEN_IF_EMPTY and not any(map(count_rows, paths)):
            continue
        database.execute(f"CREATE TABLE {name(table)} AS FROM {_rows(database, table, paths_of, study)}")
        if table != "burden":
            _write_csv(database, name(table), results / f"{table}.csv")
    [burden], [draws] = paths_of("burden"), paths_of("burden_draws")
    _write_burden(database, LocationReader(burden), locations, results)
    _write_draws(LocationReader(draws), locations, results / "draws")


def _rows(database: Database, table: str, paths_of: Callable[[str], list[Path]], study: Study) -> str:
    """SQL for a table's rows as they are published."""

    def load(name: str) -> pd.DataFrame:
        return pd.concat([read_table(path) for path in paths_of(name)], ignore_index=True)

    if table not in work_schemas():
        return f"read_parquet([{', '.join(map(file_literal, paths_of(table)))}], hive_partitioning = false)"
    rows = load(table)
    if table == "basis":  # a joint fit rests on sources of other years and places too
        rows = with_sources(rows, pd.concat([load("uses"), load("information")]), load("codes"), study)
    database.register("finished", result_table(table, withheld(table, rows, study.min_cell)))
    return "finished"


def _write_csv(database: Database, table: str, path: Path) -> None:
    database.execute(f"COPY (FROM {table}) TO {literal(path.absolute())} (FORMAT csv, HEADER)")


def _write_burden(database: Database, burden: LocationReader, locations: list[str], results: Path) -> None:
    """One file for each location, and burden.csv, which is those files joined."""
    with (results / "burden.csv").open("wb") as whole:
        for location in locations:
            own = results / "countries" / folder_name(location) / "burden.csv"
            own.parent.mkdir(parents=True)
            database.register("finished", burden.arrow(location))
            _write_csv(database, "finished", own)
            with own.open("rb") as rows:
                if whole.tell():
                    rows.readline()  # the header
                shutil.copyfileobj(rows, whole)


def _write_draws(draws: LocationReader, locations: list[str], folder: Path) -> None:
    """One file for each location and year, with one row a draw."""
    for location in locations:
        cells = draws.arrow(location)
        for year in cells["year"].unique().to_pylist():
            folder.mkdir(exist_ok=True)
            own = cells.filter(cells["year"].to_numpy() == year)
            batches = own.to_batches(max(_DRAWS_AT_A_TIME // len(own["draws"][0]), 1))
            path = folder / f"{folder_name(location)}-{year}.parquet"
            with parquet.ParquetWriter(path, _one_row_a_draw(own.to_batches(1)[0]).schema) as writer:
                for batch in batches:
                    writer.write_batch(_one_row_a_draw(batch))


def _one_row_a_draw(cells: pa.RecordBatch) -> pa.RecordBatch:
    lengths = cells["draws"].value_lengths().to_numpy()
    labels = cells.select(_DRAW_COLUMNS).take(np.repeat(np.arange(len(lengths)), lengths))
    number = pa.array(np.concatenate([np.arange(length) for length in lengths]), pa.int32())
    return labels.append_column("draw", number).append_column("value", cells["draws"].flatten())
