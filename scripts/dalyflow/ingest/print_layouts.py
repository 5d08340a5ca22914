"""Tables laid out for print, in which a label is written once for many rows."""

from dalyflow.core.errors import StudyError
from dalyflow.ingest.reshape import renumbered, their_columns
from dalyflow.read.database import Database, name, scalar

_DOWN_THE_FILE = "(PARTITION BY _file ORDER BY _line ROWS UNBOUNDED PRECEDING)"


def filled_down(database: Database, table: str, columns: list[str], sections: str | None) -> str:
    """An empty cell of these columns takes the label above it, within its section."""
    window = _DOWN_THE_FILE.replace("_file", f"_file, _{sections}") if sections else _DOWN_THE_FILE
    filled = ", ".join(f"last_value({own} IGNORE NULLS) OVER {window} AS {own}" for own in map(name, columns))
    database.execute(f"CREATE TABLE {table}_filled AS SELECT * REPLACE ({filled}) FROM {table} ORDER BY _unit")
    return f"{table}_filled"


def with_sections(database: Database, table: str, ours: str, owner: str) -> str:
    """A row that has its first cell alone is a heading. It goes, and its text becomes `_<ours>` of the rows below."""
    first, *others = map(name, their_columns(database, table))
    is_heading = " AND ".join([f"{first} NOT NULL", *(f"{other} IS NULL" for other in others)])
    if not scalar(database, f"SELECT count(*) FROM {table} WHERE {is_heading}"):
        raise StudyError(f"{owner}.sections: no row has its first cell alone, as a heading would. Remove the key.")
    query = f"""
        SELECT *, last_value(if({is_heading}, {first}, NULL) IGNORE NULLS) OVER {_DOWN_THE_FILE} AS _{ours}
        FROM {table}
        QUALIFY NOT ({is_heading})
        ORDER BY _unit
    """
    return renumbered(database, f"{table}_sections", query)
