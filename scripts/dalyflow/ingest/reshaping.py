"""The steps that change a table's rows: joins, the user's SQL, labels written once for many rows, and wide columns.

Each step returns the name of a new table, and every table here has the `TRACING` columns.
"""

import re

import duckdb

from dalyflow.core.errors import StudyError, suggest
from dalyflow.ingest.headers import find
from dalyflow.ingest.ingested import FROM_SQL
from dalyflow.read.database import Database, columns_of, literal, name, scalar
from dalyflow.read.formats.grid import BETWEEN_ROWS
from dalyflow.read.formats.opened_file import typed_as_text
from dalyflow.read.values import spellings
from dalyflow.read.values.dates import year_of
from dalyflow.read.values.spellings import iso3
from dalyflow.settings.sources import Wide

# Where a row stands, its number in the account of rows, and whether it has more cells than the header.
TRACING = ("_file", "_line", "_unit", "_ragged")
_DOWN_THE_FILE = "(PARTITION BY _file ORDER BY _line ROWS UNBOUNDED PRECEDING)"
Labels = dict[str, list[str]]
"""For each wide column, its label on each axis."""


def user_columns(database: Database, table: str) -> list[str]:
    """The table's columns without the `TRACING` ones."""
    return [column for column in columns_of(database, table) if column not in TRACING]


def count_rows(database: Database, table: str) -> int:
    return scalar(database, f"SELECT count(*) FROM {table}")


def join(database: Database, left: str, right: str, keys: list[str], may_multiply: bool, label: str) -> str:
    """A left join. `may_multiply` lets a row match several; `label` names the right-hand file in messages."""
    left_columns, right_columns = user_columns(database, left), user_columns(database, right)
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
        listed = ", ".join(name(find(key, user_columns(database, table)) or key) for key in keys)
        repeated.append(f"(SELECT {listed} FROM {table} GROUP BY ALL HAVING count(*) > 1)")
        if not scalar(database, f"SELECT count(*) FROM ({' INTERSECT '.join(repeated)})"):
            return False
    return True


def _first_repeated_key(database: Database, left: str, right: str, same_key: str) -> tuple[int, int] | None:
    """Two lines of the right-hand table that match one row of the left."""
    repeated = database.execute(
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
    return repeated[0] if repeated else None


def run_sql(database: Database, table: str, query: str, owner: str) -> str:
    """Run the user's SELECT, and turn what it gives into text again. The database must be sealed."""
    listed = ", ".join(map(name, user_columns(database, table)))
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


# Tables laid out for print, in which a label is written once for many rows.


def filled_down(database: Database, table: str, columns: list[str], sections: str | None) -> str:
    """An empty cell of these columns takes the label above it, within its section."""
    window = _DOWN_THE_FILE.replace("_file", f"_file, _{sections}") if sections else _DOWN_THE_FILE
    filled = ", ".join(f"last_value({column} IGNORE NULLS) OVER {window} AS {column}" for column in map(name, columns))
    database.execute(f"CREATE TABLE {table}_filled AS SELECT * REPLACE ({filled}) FROM {table} ORDER BY _unit")
    return f"{table}_filled"


def with_sections(database: Database, table: str, standard: str, owner: str) -> str:
    """Drop each heading, a row with only its first cell, and give its text to the rows below as `_<standard>`."""
    first, *others = map(name, user_columns(database, table))
    is_heading = " AND ".join([f"{first} NOT NULL", *(f"{other} IS NULL" for other in others)])
    if not scalar(database, f"SELECT count(*) FROM {table} WHERE {is_heading}"):
        raise StudyError(f"{owner}.sections: no row has its first cell alone, as a heading would. Remove the key.")
    query = f"""
        SELECT *, last_value(if({is_heading}, {first}, NULL) IGNORE NULLS) OVER {_DOWN_THE_FILE} AS _{standard}
        FROM {table}
        QUALIFY NOT ({is_heading})
        ORDER BY _unit
    """
    return renumbered(database, f"{table}_sections", query)


# Turn a table's columns of ages, years, sexes or locations into rows.


def wide_labels(wide: Wide, columns: list[str], owner: str) -> Labels:
    """The columns that `wide` turns into rows, each with its labels."""
    if wide.columns is None:
        labels = {column: axis_labels for column in columns if (axis_labels := labels_in(column, wide.axes))}
    elif isinstance(wide.columns, str):
        labels = _by_pattern(wide.columns, columns, wide.axes)
    else:
        labels = {}
        for column in wide.columns:
            match = find(column, columns)
            if not match:
                raise StudyError(f"{owner}.wide: the file has no column '{column}'. {suggest(column, columns)}")
            given = wide.columns[column] if isinstance(wide.columns, dict) else labels_in(column, wide.axes) or column
            labels[match] = given if isinstance(given, list) else [given]
    if repeated := [column for column in labels if find(f"{column} #2", columns)]:
        raise StudyError(
            f"{owner}.wide: the file has two columns called '{repeated[0]}'. If its header has several rows, list "
            "them all under `header_row`."
        )
    axes = " and a ".join(wide.axes)
    if not labels:
        raise StudyError(
            f"{owner}.wide: no column stands for a {axes}. List them under `columns`, or set `header_row`."
        )
    if unclear := [column for column, axis_labels in labels.items() if len(axis_labels) != len(wide.axes)]:
        raise StudyError(f"{owner}.wide: give '{unclear[0]}' a {axes}, as in `columns: {{M0: [male, 0]}}`.")
    return labels


def labels_in(header: str, axes: list[str]) -> list[str]:
    """A column's label on each axis, or an empty list. They are rows of a stacked header, or two parts of its name."""
    rows = header.split(BETWEEN_ROWS)
    labels = [next((row for row in reversed(rows) if _is_label(row, axis)), None) for axis in axes]
    if all(labels) and len(set(labels)) == len(axes):
        return [label for label in labels if label]
    if len(axes) == 2:
        for cut in re.finditer(r"[\s_,:.]+|(?<=[^\W\d])(?=[\d<])", rows[-1]):
            halves = [rows[-1][: cut.start()], rows[-1][cut.end() :]]
            for ordered in (halves, halves[::-1]):
                if all(map(_is_label, ordered, axes)):
                    return ordered
    return []


def _is_label(text: str, axis: str) -> bool:
    """An age band that a spreadsheet made a date of is taken too, so that validation can say so."""
    match axis:
        case "location":
            return len(text) > 3 and bool(iso3(text))
        case "year":
            return bool(year_of(text))
    return bool(spellings.READERS[axis](text)) or (axis == "age" and spellings.looks_like_date(text))


def _by_pattern(pattern: str, columns: list[str], axes: list[str]) -> Labels:
    """The labels are what the last `*`s stand for, or the whole header if the pattern has none."""
    expression = re.compile(re.escape(pattern).replace(r"\*", "(.+?)" if len(axes) > 1 else "(.+)"), re.IGNORECASE)
    labels = {}
    for column in columns:
        if match := expression.fullmatch(column):
            captured = list(match.groups()[-len(axes) :]) or [column]
            labels[column] = captured if len(captured) == len(axes) else labels_in(captured[-1], axes)
    return labels


def lengthen(database: Database, table: str, labels: Labels, axes: list[str], value: str) -> str:
    """One row for each cell of the wide columns, with its labels in `_<axis>` and its figure in `_<value>`."""
    cells = ", ".join(
        f"{{'labels': [{', '.join(map(literal, axis_labels))}], 'header': {literal(column)}, 'figure': {name(column)}}}"
        for column, axis_labels in labels.items()
    )
    query = f"""
        SELECT
            t.* EXCLUDE ({", ".join(map(name, labels))}),
            {", ".join(f"cell.item.labels[{number}] AS _{axis}" for number, axis in enumerate(axes, 1))},
            cell.item.figure AS {name("_" + value)},
            cell.item.header AS _header
        FROM {table} t, unnest([{cells}]) cell(item)
    """
    return renumbered(database, f"{table}_long", query)
