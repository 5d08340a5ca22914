"""Find, record and describe the problems in a source's rows.

`<part>_problems` has a row for each problem: `_unit` numbers the source's row, `field` is the key of its column, and
`message` continues "the cell …". Problems come from SQL conditions and from the pandera schemas in schemas/inputs.py.
Their descriptions never show a value that could identify a person.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
import pandera.pandas as pandera
import pyarrow as pa

from dalyflow import shipped
from dalyflow.ingest import layouts
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, literal, name, one_of, scalar
from dalyflow.store.schemas import dtype_of, validate

WHOLE_ROW = ""  # the `field` of a problem that lies in no one column
EMPTY = "is empty. Fill it in, recode '' under `values`, or leave the row out with `where`"
_FIRST_ROWS = 3
_FIRST_VALUES = 8
_LISTED_FIELDS = ("sex", "setting", "cause", "location")  # their wrong values are listed, to be recoded
_SHOWN_LENGTH = 60
_FORM_LENGTH = 30
# A value in a person's row is shown only if it is this short, or if this many people share it.
_HARMLESS_LENGTH = 4
_MIN_PEOPLE_TO_SHOW = 3
_CHANCE_MATCH_LENGTH = 2  # so short a value may equal an identifier by chance


class Check(NamedTuple):
    """A problem that SQL is to look for."""

    rows: str
    """A view or subquery with `_unit` and `_kept`."""
    condition: str
    """It holds on the rows that are wrong."""
    field: str
    message: str


class Problem(NamedTuple):
    """A problem whose rows, if any, are known."""

    units: list[int]
    field: str
    message: str


class _Example(NamedTuple):
    file: int
    line: int
    header: str | None
    """The wide column that the row was made from."""
    value: str | None


def create_problems(database: Database, table: Ingested) -> None:
    database.execute(f"CREATE TABLE {table.part}_problems (_unit BIGINT, field VARCHAR, message VARCHAR)")


def run_checks(database: Database, table: Ingested, checks: list[Check]) -> None:
    for check in checks:
        database.execute(
            f"""
            INSERT INTO {table.part}_problems
            SELECT DISTINCT _unit, {literal(check.field)}, {literal(check.message)}
            FROM {check.rows}
            WHERE _kept AND ({check.condition})
            """
        )


def record_problem(database: Database, table: Ingested, problem: Problem) -> None:
    database.register("wrong_rows", pa.table({"_unit": pa.array(problem.units, pa.int64())}))
    database.execute(
        f"""
        INSERT INTO {table.part}_problems
        SELECT _unit, {literal(problem.field)}, {literal(problem.message)}
        FROM wrong_rows
        """
    )


def count_invalid_rows(database: Database, table: Ingested) -> int:
    return scalar(database, f"SELECT count(DISTINCT _unit) FROM {table.part}_problems")


# Validation against the pandera schemas.


def judge_values(layout: str, key: str, values: Any) -> dict[int, str]:
    """A message for the position of each value that its column does not allow."""
    column = shipped.schemas("inputs.py").SCHEMAS[layout].columns[_schema_column(key)]
    rows = pd.DataFrame({column.name: pd.Series(values, dtype=dtype_of(column))})
    failures = _failures(pandera.DataFrameSchema({column.name: column}), rows)
    return {position: message for _, message, positions in failures for position in positions}


def _schema_column(key: str) -> str:
    """The schema's name for a column: `code:2` is a `code`, and `weight:0` is a `replicate`."""
    return "replicate" if key.startswith("weight:") else key.partition(":")[0]


def judge_rows(layout: str, rows: pd.DataFrame) -> Iterator[tuple[str, str, list[Any]]]:
    """The column, message and row labels of each check across columns that fails."""
    return _failures(pandera.DataFrameSchema(checks=shipped.schemas("inputs.py").SCHEMAS[layout].checks), rows)


def _failures(schema: pandera.DataFrameSchema, rows: pd.DataFrame) -> Iterator[tuple[str, str, list[Any]]]:
    try:
        validate(schema, rows, lazy=True)
    except pandera.errors.SchemaErrors as errors:
        for error in errors.schema_errors:
            if error.reason_code == pandera.errors.SchemaErrorReason.SERIES_CONTAINS_NULLS:
                yield error.schema.name, EMPTY, list(rows.index[rows[error.schema.name].isna()])
            elif error.reason_code == pandera.errors.SchemaErrorReason.DATAFRAME_CHECK:
                column = error.schema.name or error.check.name
                yield column, error.check.error, list(error.check_output.index[~error.check_output])
            else:
                raise


# Descriptions for the user.


def describe_problems(database: Database, table: Ingested, with_values: bool) -> list[str]:
    """One paragraph for each kind of problem: its count, its first rows and its remedy."""
    kinds = database.execute(
        f"""
        SELECT field, message, count(DISTINCT _unit) AS wrong_rows
        FROM {table.part}_problems
        GROUP BY field, message
        ORDER BY wrong_rows DESC, field, message
        """
    ).fetchall()
    return [_paragraph(database, table, field, message, count, with_values) for field, message, count in kinds]


def _paragraph(database: Database, table: Ingested, field: str, message: str, count: int, with_values: bool) -> str:
    wrong_rows = f"""
        ingested.{table.part}_rows SEMI JOIN (
            SELECT _unit FROM {table.part}_problems WHERE field = {literal(field)} AND message = {literal(message)}
        ) USING (_unit)
    """
    cell = name(field) if field in table.origins else "NULL"
    query = f"SELECT DISTINCT _file, _line, _header, {cell} FROM {wrong_rows} ORDER BY ALL LIMIT {_FIRST_ROWS}"
    first, *further = (_Example(*row) for row in database.execute(query).fetchall())

    place = table.place(first.file, first.line)
    if field == WHOLE_ROW:
        subject = "the row"
    else:
        place += f", column {_column_name(table, field, first.header)}"
        subject = "the cell"
        if with_values and first.value is not None:
            subject = _quoted_or_masked(database, table, field, first.value)
    paragraph = f"{place}: {subject} {message}"
    if not message.endswith("?"):
        paragraph += "."
    if next_rows := _next_rows(table, first, further):
        paragraph += f" {count:,} rows are like this; the next: {', '.join(next_rows)}."
    if with_values and field in _LISTED_FIELDS and field in table.origins:
        values = _wrong_values(database, table, field, wrong_rows)
        if len(values) > 1:
            paragraph += f" The values: {', '.join(values)}."
    return paragraph


def _column_name(table: Ingested, field: str, header: str | None) -> str:
    """The column's name in the file, with dalyflow's key for it if that helps."""
    if header and field in layouts.FIGURES:
        return header
    column = table.origins.get(field, field)
    if column == field or field.startswith(("code:", "item:", "weight:")) or "constants" in column:
        return column
    return f"{column} (our `{field}`)"


def _next_rows(table: Ingested, first: _Example, further: list[_Example]) -> list[str]:
    places = []
    for file, line in dict.fromkeys((example.file, example.line) for example in further):
        if file != first.file:
            places.append(table.place(file, line))
        elif line != first.line:
            places.append(str(line))
    return places


def _wrong_values(database: Database, table: Ingested, field: str, wrong_rows: str) -> list[str]:
    query = f"SELECT DISTINCT {name(field)} FROM {wrong_rows} ORDER BY ALL LIMIT {_FIRST_VALUES}"
    values = [value for (value,) in database.execute(query).fetchall() if value]
    return [repr(value[:_SHOWN_LENGTH]) for value in values if _may_show(database, table, field, value)]


def _quoted_or_masked(database: Database, table: Ingested, field: str, value: str) -> str:
    """The value for a message, or only its form if it could identify someone."""
    if _may_show(database, table, field, value):
        return repr(value[:_SHOWN_LENGTH])
    if field == "person":
        return "the person"
    without_digits = re.sub(r"\d", "9", value[:_FORM_LENGTH])
    masked = re.sub(r"[^\W\d]", "A", without_digits)
    return f"a value of the form {masked} (not shown, as it could identify someone)"


def _may_show(database: Database, table: Ingested, field: str, value: str) -> bool:
    """Whether a message may quote the value. A record's identifier may have slipped into another column."""
    if table.layout in layouts.TABLES or field in table.constants:
        return True
    if field == "person":
        return False
    rows, has_identifiers = f"ingested.{table.part}_rows", "person" in table.origins
    could_be_identifier = has_identifiers and len(value) > _CHANCE_MATCH_LENGTH
    if could_be_identifier and scalar(database, f"SELECT count(*) FROM {rows} WHERE {one_of('person', [value])}"):
        return False
    if len(value) <= _HARMLESS_LENGTH:
        return True
    person = "person" if has_identifiers else "_unit"
    people = scalar(database, f"SELECT count(DISTINCT {person}) FROM {rows} WHERE {one_of(name(field), [value])}")
    return people >= _MIN_PEOPLE_TO_SHOW
