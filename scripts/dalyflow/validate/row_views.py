"""The three views through which a table's rows are read, from text to valid values.

    <part>_scoped   every row, as text; `_kept` marks those to check, and `_total` the sums over places or years
    <part>_typed    the same rows with numbers, dates and our names; `age` becomes `age_start` and `age_end`
    <part>_valid    the kept rows that have no problem

They refer to the ingested rows in another file. So they are temporary, and validation's file opens on its own.
"""

from dalyflow.ingest import layouts
from dalyflow.ingest.ingested import Ingested, kind_of, lookup_columns, text_columns
from dalyflow.read.database import Database, name, one_of
from dalyflow.settings.sources import Source
from dalyflow.validate.number_columns import number_expressions
from dalyflow.validate.record_checks import has_identifier_anomaly


def create_views(database: Database, table: Ingested, source: Source) -> None:
    """Create all three views. The rows must be attached as `ingested`, and validation's database must be in use.

    Of the source's settings, only `cases` and `icd` are read.
    """
    create_scoped(database, table)
    create_typed(database, table, source)


def create_scoped(database: Database, table: Ingested) -> None:
    database.execute(f"CREATE TEMP VIEW {table.part}_scoped AS {_scoped(database, table)}")


def create_typed(database: Database, table: Ingested, source: Source) -> None:
    part = table.part
    database.execute(f"CREATE TEMP VIEW {part}_typed AS {_typed(database, table, source)}")
    database.execute(
        f"CREATE TEMP VIEW {part}_valid AS FROM {part}_typed ANTI JOIN {part}_problems USING (_unit) WHERE _kept"
    )


def _scoped(database: Database, table: Ingested) -> str:
    outside = _has_text_marked(database, table, "outside")
    line_of_sums = has_identifier_anomaly(database, table, "line of sums")
    total = f"_total OR {_has_text_marked(database, table, 'total')} OR coalesce({line_of_sums}, false)"
    return f"""
        SELECT * REPLACE (
            _kept AND NOT ({outside}) AND NOT ({total}) AS _kept,
            _kept AND NOT ({outside}) AND ({total}) AS _total
        )
        FROM ingested.{table.part}_rows
    """


def _has_text_marked(database: Database, table: Ingested, mark: str) -> str:
    """An SQL condition for rows with a text that is marked `outside` or `total`. Listing the texts avoids a join."""
    conditions = []
    for key in lookup_columns(table):
        marked = database.execute(f"SELECT text FROM {table.lookup(key)} WHERE {mark} ORDER BY text").fetchall()
        if marked:
            conditions.append(one_of(name(key), [text for (text,) in marked]))
    return " OR ".join(conditions) or "false"


def _typed(database: Database, table: Ingested, source: Source) -> str:
    columns = ["r._unit", "r._file", "r._line", "r._kept", "r._total"]
    if table.layout in layouts.TABLES:
        columns.append("r._identity")
    joins = []
    for key in lookup_columns(table):
        lookup = table.lookup(key)
        # DISTINCT ON lets DuckDB drop the join from a query that does not read the lookup.
        joins.append(f"LEFT JOIN (SELECT DISTINCT ON (text) * FROM {lookup}) {lookup} ON r.{name(key)} = {lookup}.text")
        if key == "age":
            columns += [f"{lookup}.v0 AS age_start", f"{lookup}.v1 AS age_end"]
        elif kind_of(key) == "code" and source.end_of_icd9:
            columns.append(f"if({_day(table)} < DATE '{source.end_of_icd9}', {lookup}.v1, {lookup}.v0) AS {name(key)}")
        else:
            columns.append(f"{lookup}.v0 AS {name(key)}")
    columns += [f"{value} AS {name(key)}" for key, value in number_expressions(database, table, source).items()]
    columns += [f"r.{name(key)}" for key in text_columns(table, source)]
    return f"""
        SELECT {", ".join(columns)}
        FROM {table.part}_scoped r
        {" ".join(joins)}
    """


def _day(table: Ingested) -> str:
    """A row's date, or else the middle of its year."""
    if "date" in table.origins:
        return f"{table.lookup('date')}.v0"
    return f"make_date({table.lookup('year')}.v0, 7, 1)"
