"""Read a table's columns of numbers in SQL: settle each file's decimal mark, scale the values and check them."""

from typing import NamedTuple

from dalyflow.core.errors import StudyError
from dalyflow.ingest import layouts
from dalyflow.ingest.ingested import FROM_SQL, Ingested, kind_of, number_columns
from dalyflow.ingest.layouts import table_settings
from dalyflow.read.database import Database, name, one_of
from dalyflow.read.values import numbers, spellings
from dalyflow.read.values.matching import is_one_of
from dalyflow.settings.sources import DIVISORS, MULTIPLIERS, Source
from dalyflow.validate.column_checks.checking import scale_of
from dalyflow.validate.problems import Check, judge_values

_BATCH_VALUES = 500_000
_NOT_A_NUMBER = "is not a number. Correct it; if it marks a missing value, recode it to '' under `values`"


class _MarkExample(NamedTuple):
    """The first number in a file's column that shows a mark."""

    mark: str
    """`.` or `,`; or `?.` or `?,` where it could also group thousands, as in 1,234."""
    key: str
    line: int
    text: str


def store_decimal_marks(database: Database, table: Ingested, source: Source) -> None:
    """Create `<part>_decimal_comma`, which lists the `_file` of each file whose decimals start with a comma."""
    files = _files_with_comma(database, table, source)
    database.execute(f"CREATE TABLE {table.part}_decimal_comma (_file INTEGER)")
    for file in files:
        database.execute(f"INSERT INTO {table.part}_decimal_comma VALUES ({file})")


def _files_with_comma(database: Database, table: Ingested, source: Source) -> list[int]:
    keys = [key for key in number_columns(table, source) if key not in table.constants]
    stated = table_settings(source, table.part).decimal or source.decimal
    if not keys or stated == ".":
        return []
    if stated == ",":
        files = database.execute(f"SELECT DISTINCT _file FROM ingested.{table.part}_rows ORDER BY _file").fetchall()
        return [file for (file,) in files]
    by_file = _mark_examples(database, table, keys)
    in_units = scale_of(database, table) not in MULTIPLIERS
    return [file for file, examples in by_file.items() if _shows_comma(table, in_units, file, examples)]


def _mark_examples(database: Database, table: Ingested, keys: list[str]) -> dict[int, list[_MarkExample]]:
    """For each file, the first number with each kind of mark in each column."""
    cells = ", ".join(f"{{'number': {number}, 'text': {name(key)}}}" for number, key in enumerate(keys))
    mark_shown = numbers.mark_shown(numbers.tidy("cell.text"))
    query = f"""
        WITH numbers_as_written AS (
            SELECT _file, _line, unnest([{cells}]) AS cell
            FROM ingested.{table.part}_rows
        )
        SELECT _file, {mark_shown} AS mark, cell.number, min(_line), arg_min(cell.text, _line)
        FROM numbers_as_written
        WHERE cell.text GLOB '*[.,]*'
        GROUP BY ALL
        HAVING mark IS NOT NULL
        ORDER BY ALL
    """
    by_file: dict[int, list[_MarkExample]] = {}
    for file, mark, number, line, text in database.execute(query).fetchall():
        by_file.setdefault(file, []).append(_MarkExample(mark, keys[number], line, text))
    return by_file


def _shows_comma(table: Ingested, in_units: bool, file: int, examples: list[_MarkExample]) -> bool:
    """Whether the file uses a decimal comma. Raises if it uses both marks, or if a number is ambiguous."""
    points = [example for example in examples if example.mark == "."]
    commas = [example for example in examples if example.mark == ","]
    if points and commas:
        raise _decimal_mark_error(
            table, file, commas[0], "has a decimal comma, while other numbers have a decimal point"
        )
    if not points and not commas:
        for example in examples:
            if _is_ambiguous(table, in_units, file, example):
                raise _decimal_mark_error(
                    table, file, example, "is ambiguous: its mark could start decimals or group thousands"
                )
    return bool(commas)


def _is_ambiguous(table: Ingested, in_units: bool, file: int, example: _MarkExample) -> bool:
    """1,234 is always ambiguous.

    So is 1.234 as a count of people, or in a file whose semicolons suggest a decimal comma.
    """
    if example.mark == "?,":
        return True
    is_whole = example.key in layouts.COUNTS and in_units
    read_from = table.files[0] if file == FROM_SQL else table.files[file]
    return is_whole or read_from.delimiter == ";"


def _decimal_mark_error(table: Ingested, file: int, example: _MarkExample, why: str) -> StudyError:
    value = repr(example.text) if table.layout in layouts.TABLES else "the number"  # a person's is not shown
    return StudyError(
        f"{table.place(file, example.line)}, column {table.origins[example.key]}: {value} {why}. "
        "Set `decimal: '.'` or `decimal: ','` to the mark that starts decimals."
    )


# Values, once the decimal marks are settled.


def number_expressions(database: Database, table: Ingested, source: Source) -> dict[str, str]:
    """For each column of numbers, SQL that gives its scaled value on a row of text."""
    decimal_comma, scale = _has_decimal_comma(database, table), scale_of(database, table)
    expressions = {}
    for key in number_columns(table, source):
        text = numbers.signed(name(key)) if key == "net" else name(key)
        value = numbers.value(text, "false" if key in table.constants else decimal_comma)
        expressions[key] = _scaled(value, key, table, scale)
    return expressions


def _has_decimal_comma(database: Database, table: Ingested) -> str:
    """An SQL condition that holds on the rows of files with a decimal comma."""
    files = database.execute(f"SELECT _file FROM {table.part}_decimal_comma ORDER BY _file").fetchall()
    return one_of("_file", [file for (file,) in files])


def _scaled(value: str, key: str, table: Ingested, scale: str | None) -> str:
    # An interval is that of the prevalence, or of the cases if there is none.
    is_bound = key in ("lower", "upper")
    has_prevalence = "prevalence" in table.origins
    if scale in DIVISORS:
        if key in ("prevalence", "standard_error"):
            return f"({value} / {DIVISORS[scale]})"
        if is_bound and has_prevalence:
            return f"({value} / if(prevalence IS NOT NULL, {DIVISORS[scale]}, 1))"
    if scale in MULTIPLIERS and (key in layouts.COUNTS or (key in layouts.ERRORS and not has_prevalence)):
        return f"round({value} * {MULTIPLIERS[scale]}, 6)"
    return value


def number_checks(database: Database, table: Ingested, source: Source) -> list[Check]:
    """Checks that find the cells that are no number, or a number that the schema does not allow."""
    checks = []
    for key, value in number_expressions(database, table, source).items():
        withheld = _is_withheld(key, source)
        unreadable = f"{name(key)} IS NOT NULL AND CASE WHEN isfinite({value}) THEN false ELSE NOT ({withheld}) END"
        checks.append(Check(f"{table.part}_scoped", unreadable, key, _NOT_A_NUMBER))
        if kind_of(key) != "item":  # a survey's items have their `range` instead of a schema
            checks += _schema_checks(database, table, key, value, withheld)
    return checks


def _is_withheld(key: str, source: Source) -> str:
    """A condition on cells that stand for no figure: a suppression mark, `<5`, or a code for no answer."""
    text = name(key)
    conditions = [one_of(f"lower({text})", sorted(spellings.MISSING)), f"regexp_matches({text}, '^[<≤]')"]
    if kind_of(key) == "item":
        item = key.removeprefix("item:")
        no_answer = [code for case in source.cases.values() if item in case.items for code in case.missing]
        conditions.append(is_one_of(text, no_answer))
    return " OR ".join(conditions)


def _schema_checks(database: Database, table: Ingested, key: str, value: str, withheld: str) -> list[Check]:
    rows, is_empty = f"{table.part}_scoped", f"{name(key)} IS NULL OR {withheld}"
    query = f"SELECT DISTINCT {value} AS value FROM {rows} WHERE _kept AND (isfinite({value}) OR {is_empty})"
    refused: dict[str, list[float | None]] = {}
    for batch in database.sql(query).to_arrow_reader(_BATCH_VALUES):
        values = batch.column("value").to_pylist()
        for position, message in judge_values(table.layout, key, values).items():
            refused.setdefault(message, []).append(values[position])
    checks = []
    for message, values in sorted(refused.items()):
        listed = ", ".join(f"'{number!r}'::DOUBLE" for number in values if number is not None)
        checks.append(Check(rows, f"{value} IN ({listed})" if listed else is_empty, key, message))
    return checks
