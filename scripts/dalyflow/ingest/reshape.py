"""Steps that change a table's rows: a join, the user's SQL, and turning wide columns into rows.

Each step gives the name of a new table. Every table here has the `TRACING` columns.
"""

import re

import duckdb

from dalyflow.core.errors import StudyError, suggest
from dalyflow.ingest.headers import find
from dalyflow.ingest.ingested import FROM_SQL
from dalyflow.read import spellings
from dalyflow.read.database import Database, columns_of, literal, name, scalar
from dalyflow.read.stack import typed_as_text
from dalyflow.settings.sources import Wide

# Where a row stands, its number in the account of rows, and whether it has more cells than the header.
TRACING = ("_file", "_line", "_unit", "_ragged")


def their_columns(database: Database, table: str) -> list[str]:
    return [column for column in columns_of(database, table) if column not in TRACING]


def count_rows(database: Database, table: str) -> int:
    return scalar(database, f"SELECT count(*) FROM {table}")


def join(database: Database, left: str, right: str, keys: list[str], may_multiply: bool, label: str) -> str:
    """A left join. `may_multiply` lets a row match several; `label` names the right-hand file in messages."""
    left_columns, right_columns = their_columns(database, left), their_columns(database, right)
    same_key = " AND ".join(
        f"l.{name(find(key, left_columns) or key)} = r.{name(find(key, right_columns) or key)}" for key in keys
    )
    added = "".join(f", r.{name(column)}" for column in right_columns if not find(column, left_columns))
    database.execute(
        f"""
        CREATE TABLE {left}_joined AS
        SELECT l.* REPLACE (l._ragged OR coalesce(r._ragged, false) AS _ragged) {added}
        FROM {left} l
        LEFT JOIN {right} r ON {same_key}
        """
    )
    if not scalar(database, f"SELECT count(*) FROM {left} l SEMI JOIN {right} r ON {same_key}"):
        raise StudyError(f"{label}: no row matches on {', '.join(keys)}. Check that both files write the key alike.")
    if not may_multiply and (repeated := _first_repeated_key(database, left, right, same_key)):
        first_line, last_line = repeated
        raise StudyError(
            f"{label}, rows {first_line} and {last_line}, column {', '.join(keys)}: the same key twice "
            "would count its row twice. Keep one row for each key."
        )
    return f"{left}_joined"


def repeats_in_both(database: Database, left: str, right: str, keys: list[str]) -> bool:
    """Whether some key has several rows in each table."""
    repeated = []
    for table in (right, left):  # the second is often the smaller, and has none
        listed = ", ".join(name(find(key, their_columns(database, table)) or key) for key in keys)
        repeated.append(f"(SELECT {listed} FROM {table} GROUP BY ALL HAVING count(*) > 1)")
        if not scalar(database, f"SELECT count(*) FROM ({' INTERSECT '.join(repeated)})"):
            return False
    return True


def _first_repeated_key(database: Database, left: str, right: str, same_key: str) -> tuple[int, int] | None:
    """Two lines of the right-hand table that match one row of the left."""
    found = database.execute(
        f"""
        SELECT min(r._line) AS first_line, max(r._line) AS last_line
        FROM {left} l
        JOIN {right} r ON {same_key}
        GROUP BY l._unit
        HAVING count(*) > 1
        ORDER BY first_line
        LIMIT 1
        """
    ).fetchall()
    return found[0] if found else None


def run_sql(database: Database, table: str, query: str, owner: str) -> str:
    """Run the user's SELECT, and turn what it gives into text again. The database must be sealed."""
    listed = ", ".join(map(name, their_columns(database, table)))
    database.execute(f"CREATE OR REPLACE TEMP VIEW raw AS SELECT {listed} FROM {table}")
    _store_selection(database, f"{table}_selected", query, owner)
    texts = []
    for column, sql_type, *_ in database.execute(f"DESCRIBE {table}_selected").fetchall():
        text = typed_as_text(name(column), sql_type)
        texts.append(f"nullif(trim({text}), '') AS {name(column)}")
    database.execute(
        f"""
        CREATE VIEW {table}_sql AS
        SELECT {FROM_SQL} AS _file, rowid + 1 AS _line, rowid AS _unit, false AS _ragged, {", ".join(texts)}
        FROM {table}_selected
        """
    )
    return f"{table}_sql"


def _store_selection(database: Database, table: str, query: str, owner: str) -> None:
    try:
        # UNPIVOT is a SELECT too; PIVOT needs its values listed, as `ON sex IN (…)`.
        if [statement.type for statement in database.extract_statements(query)] != [duckdb.StatementType.SELECT]:
            raise StudyError(f"{owner}.sql must be one SELECT over the table `raw`.")
        database.sql(query).to_table(table)
    except (duckdb.ParserException, duckdb.BinderException, duckdb.CatalogException) as error:
        raise StudyError(f"{owner}.sql: {str(error).splitlines()[0]} Mend the SELECT; `raw` holds only text.") from None
    except duckdb.PermissionException:
        raise StudyError(f"{owner}.sql may read the table `raw` only: no files, network or extensions.") from None
    except (duckdb.IOException, duckdb.OutOfMemoryException):
        raise
    except duckdb.Error as error:  # its text may quote a cell, and so a person
        raise StudyError(
            f"{owner}.sql failed on a value ({type(error).__name__}). `raw` holds only text: use TRY_CAST."
        ) from None


def wide_labels(wide: Wide, columns: list[str], owner: str) -> dict[str, str]:
    """The age, year, sex or location that each wide column stands for."""
    if wide.columns is None:
        labels = {column: column for column in columns if _is_label(column, wide.by)}
    elif isinstance(wide.columns, str):
        labels = _labels_by_pattern(wide.columns, columns)
    else:
        given = wide.columns if isinstance(wide.columns, dict) else {column: column for column in wide.columns}
        labels = {}
        for column, label in given.items():
            found = find(column, columns)
            if not found:
                raise StudyError(f"{owner}.wide: the file has no column '{column}'. {suggest(column, columns)}")
            labels[found] = label
    if repeated := [column for column in labels if find(f"{column} #2", columns)]:
        raise StudyError(
            f"{owner}.wide: the file has two columns called '{repeated[0]}'. Give each block of columns its own "
            "headers, and its own source."
        )
    if not labels:
        raise StudyError(f"{owner}.wide: no column stands for a {wide.by}. List them under `columns`.")
    return labels


def _is_label(header: str, by: str) -> bool:
    # An age band that a spreadsheet made a date of is taken too, so that validation can say so.
    return (by != "location" and bool(spellings.READERS[by](header))) or (
        by == "age" and spellings.looks_like_date(header)
    )


def _labels_by_pattern(pattern: str, columns: list[str]) -> dict[str, str]:
    """The label is what the last `*` stands for, or the whole header if the pattern has none."""
    expression = re.compile(re.escape(pattern).replace(r"\*", "(.+)"), re.IGNORECASE)
    labels = {}
    for column in columns:
        if found := expression.fullmatch(column):
            labels[column] = found.groups()[-1] if found.groups() else column
    return labels


def lengthen(database: Database, table: str, labels: dict[str, str], by: str, value: str) -> str:
    """One row for each cell of the wide columns, with its label in `_<by>` and its figure in `_<value>`."""
    wide_columns = ", ".join(map(name, labels))
    cells = ", ".join(
        f"{{'label': {literal(label)}, 'header': {literal(column)}, 'figure': {name(column)}}}"
        for column, label in labels.items()
    )
    query = f"""
        SELECT
            t.* EXCLUDE ({wide_columns}),
            cell.item.label AS _{by},
            cell.item.figure AS {name("_" + value)},
            cell.item.header AS _header
        FROM {table} t, unnest([{cells}]) cell(item)
    """
    return renumbered(database, f"{table}_long", query)


def renumbered(database: Database, table: str, query: str) -> str:
    """Store a query that makes several rows of one, each of which is then accounted for."""
    database.execute(f"CREATE TABLE {table}_stored AS {query}")
    database.execute(f"CREATE VIEW {table} AS SELECT * REPLACE (rowid AS _unit) FROM {table}_stored")
    return table
