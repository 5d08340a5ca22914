"""The result tables as burden.duckdb and as CSV files, and the draws as Parquet."""

import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from dalyflow.core.flags import Flag
from dalyflow.publish.basis_checks import with_checks
from dalyflow.publish.basis_sources import with_sources
from dalyflow.publish.open_questions import without_doubted_inputs
from dalyflow.publish.withholding import Withholding
from dalyflow.read.database import Database, literal, name, scalar
from dalyflow.read.user_files import folder_name
from dalyflow.report.published import FORMULA
from dalyflow.store.as_rows import notices_of
from dalyflow.store.schemas import dtype_of, result_schemas, result_table, work_schemas
from dalyflow.store.table_files import TableFile

_EVEN_IF_EMPTY = ("burden", "sources", "agreement", "row_account")
_IF_EMPTY = {"sources": ("observed", "suppressed"), "treatment_gap": ("value", "no_data")}
_DRAW_COLUMNS = ("location", "year", "sex", "age", "cause", "measure")
_DRAWS_AT_A_TIME = 1_000_000


def write_result_files(
    database: Database,
    tables_of: Callable[[str], list[TableFile]],
    locations: list[str],
    withholding: Withholding,
    questions: pd.DataFrame,
    results: Path,
) -> None:
    """`tables_of` gives the files in which the stages left a table. `questions` are the rows of that table."""
    for table in result_schemas():
        if table == "burden":
            _write_burden(database, tables_of(table)[0], locations, withholding, results)
        elif table == "questions":
            database.register("finished", result_table(table, questions))
            database.execute("CREATE TABLE questions AS FROM finished")
            _write_csv(database, table, table, results / "questions.csv")
        elif table in _EVEN_IF_EMPTY or any(file.count() for file in tables_of(table)):
            database.execute(f"CREATE TABLE {name(table)} AS FROM {_rows(database, table, tables_of, withholding)}")
            _write_csv(database, table, name(table), results / f"{table}.csv")
    _write_draws(tables_of("burden_draws")[0], locations, withholding, results / "draws")


def _rows(database: Database, table: str, tables_of: Callable[[str], list[TableFile]], withholding: Withholding) -> str:
    """SQL for a table's rows as they are published."""

    def load(name: str) -> pd.DataFrame:
        return pd.concat([file.rows() for file in tables_of(name)], ignore_index=True)

    repeats_inputs = table in ("counts", "population") and tables_of("held_back")[0].count()
    if table not in work_schemas() and not withholding.applies_to(table) and not repeats_inputs:
        return "(" + " UNION ALL ".join(f"FROM {file.as_sql(database)}" for file in tables_of(table)) + ")"
    rows = with_status(table, load(table))
    if table == "basis":  # a joint fit rests on sources of other years and places too
        uses = pd.concat([load("uses"), load("information")])
        rows = with_sources(
            rows, uses, withholding.published("codes", with_status("codes", load("codes"))), withholding.study
        )
        rows = with_checks(rows, notices_of(load("warnings")), uses, withholding.study)
    if repeats_inputs:
        rows = without_doubted_inputs(table, rows, load("held_back"), withholding.study)
    database.register("finished", result_table(table, withholding.published(table, rows)))
    return "finished"


def _write_csv(database: Database, table: str, rows: str, path: Path) -> None:
    """`rows` is SQL. Columns that hold only our own words are not searched for formulas."""
    texts = [
        name(key)
        for key, column in result_schemas()[table].columns.items()
        if dtype_of(column) == "str" and not column.checks and key not in ("age", "flags")
    ]
    escaped = [f"if(regexp_matches({text}, {literal(FORMULA)}), '''' || {text}, {text}) AS {text}" for text in texts]
    database.execute(
        f"COPY (SELECT * REPLACE ({', '.join(escaped)}) FROM {rows}) TO {literal(path.absolute())} (FORMAT csv, HEADER)"
    )


def _write_burden(
    database: Database, burden: TableFile, locations: list[str], withholding: Withholding, results: Path
) -> None:
    """The table, one file for each location, and burden.csv, which is those files joined."""
    with TemporaryDirectory(dir=results.parent) as scratch:
        if withholding.applies_to("burden"):
            burden = _published_burden(burden, locations, withholding, TableFile(Path(scratch) / burden.path.name))
        database.execute(f"CREATE TABLE burden AS FROM {burden.as_sql(database)}")

        def write_location(location: str) -> Path:
            path = results / "countries" / folder_name(location) / "burden.csv"
            path.parent.mkdir(parents=True)
            with database.cursor() as cursor:
                cursor.execute("SET enable_progress_bar = false")
                rows = f"{burden.as_sql(cursor)} WHERE location = {literal(location)}"
                _write_csv(cursor, "burden", rows, path)
            return path

        threads = scalar(database, "SELECT current_setting('threads')")
        with ThreadPoolExecutor(threads) as pool, (results / "burden.csv").open("wb") as whole:
            for path in pool.map(write_location, locations):
                with path.open("rb") as rows:
                    if whole.tell():
                        rows.readline()  # the header
                    shutil.copyfileobj(rows, whole)


def _published_burden(
    burden: TableFile, locations: list[str], withholding: Withholding, target: TableFile
) -> TableFile:
    with target.writing_by_location() as write:
        for location in locations:
            write(location, result_table("burden", withholding.published("burden", burden.rows(location))))
    return target


def _write_draws(draws: TableFile, locations: list[str], withholding: Withholding, folder: Path) -> None:
    """One file for each location and year, with one row a draw."""
    for location in locations:
        cells = draws.arrow(location)
        if withholding.applies_to("burden") and cells.num_rows:
            means = np.array([np.mean(draws) for draws in cells["draws"].to_numpy()])
            cells = cells.filter(~withholding.are_inexact(cells.select(_DRAW_COLUMNS).to_pandas(), means))
        for year in cells["year"].unique().to_pylist():
            folder.mkdir(exist_ok=True)
            of_year = cells.filter(cells["year"].to_numpy() == year)
            batches = of_year.to_batches(max(_DRAWS_AT_A_TIME // len(of_year["draws"][0]), 1))
            path = folder / f"{folder_name(location)}-{year}.parquet"
            with parquet.ParquetWriter(path, _one_row_a_draw(of_year.to_batches(1)[0]).schema) as writer:
                for batch in batches:
                    writer.write_batch(_one_row_a_draw(batch))


def _one_row_a_draw(cells: pa.RecordBatch) -> pa.RecordBatch:
    lengths = cells["draws"].value_lengths().to_numpy()
    labels = cells.select(_DRAW_COLUMNS).take(np.repeat(np.arange(len(lengths)), lengths))
    number = pa.array(np.concatenate([np.arange(length) for length in lengths]), pa.int32())
    return labels.append_column("draw", number).append_column("value", cells["draws"].flatten())


def with_status(table: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Add `status` to a table whose stage gives none."""
    if "status" in rows or "status" not in result_schemas()[table].columns:
        return rows
    is_part = rows["flags"].str.contains(Flag.incomplete.name, na=False) if "flags" in rows else False
    status = np.where(np.broadcast_to(is_part, len(rows)), "partial", "complete")
    if table in _IF_EMPTY:
        column, meaning = _IF_EMPTY[table]
        status = np.where(rows[column].isna(), meaning, status)
    return rows.assign(status=status)
