"""Steps that change a table's rows: a join, and the user's SQL.

Each step gives the name of a new table. Every table here has the `TRACING` columns.
"""

import duckdb

from dalyflow.core.errors import StudyError
from dalyflow.ingest.headers import find
from dalyflow.ingest.ingested import FROM_SQL
from dalyflow.read.cells import typed_as_text
from dalyflow.read.database import Database, columns_of, name, scalar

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


def renumbered(database: Database, table: str, query: str) -> str:
    """Store a query that makes several rows of one, each of which is then accounted for."""
    database.execute(f"CREATE TABLE {table}_stored AS {query}")
    database.execute(f"CREATE VIEW {table} AS SELECT * REPLACE (rowid AS _unit) FROM {table}_stored")
    return table
