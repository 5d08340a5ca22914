"""The texts in a table's unread columns, over the rows that the study uses."""

import re
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from dalyflow.ingest import headers, layouts
from dalyflow.ingest.ingested import Ingested
from dalyflow.ingest.topics import Topic, topic_of
from dalyflow.read import spellings
from dalyflow.read.database import Database, name

_MOST_TEXTS = 400  # a column with more is free text, or holds figures
_NUMBER = re.compile(r"[-+]?[\d\s.,']*\d%?")
_MAIN_FIGURES = ("prevalence", "population", "deaths", "cases")


@dataclass(frozen=True)
class Unread:
    name: str
    key: str
    """Its name in the views."""
    topic: Topic | None
    chosen: bool
    """Whether `where` picks rows by it."""
    rows: dict[str, int]
    """By text, with '' for a blank; at most some hundreds of them."""

    @cached_property
    def texts(self) -> list[str]:
        return sorted(text for text in self.rows if spellings.fold(text) not in spellings.NOT_GIVEN)

    @property
    def holds_numbers(self) -> bool:
        numbers = sum(bool(_NUMBER.fullmatch(text)) for text in self.texts)
        return numbers > len(self.texts) / 2

    @property
    def holds_labels(self) -> bool:
        return 0 < len(self.texts) < _MOST_TEXTS


def main_figure(table: Ingested) -> str | None:
    """Of a table, the key of the column that it is about."""
    return next((key for key in _MAIN_FIGURES if key in table.origins and table.layout in layouts.TABLES), None)


def unread_columns(database: Database, table: Ingested, ignored: list[str]) -> list[Unread]:
    """Those that hold anything, and that the source does not `ignore`."""
    names = {
        f"_unread_{number}": column
        for number, column in enumerate(table.unread)
        if not headers.find(column, headers.matching(ignored, [column]))
    }
    rows: dict[str, dict[str, int]] = {key: {} for key in names}
    # Records have many rows, and a table may have many columns, for each of which a query would be slow to plan.
    for keys in [list(names)] if names and table.layout in layouts.TABLES else [[key] for key in names]:
        for key, text, count in database.execute(_commonest_texts(table, keys)).fetchall():
            rows[key][text] = count
    found = [
        Unread(column, key, topic_of(column), bool({column, f"{column} Code"} & set(table.filtered_by)), rows[key])
        for key, column in names.items()
    ]
    return [column for column in found if column.texts]


def _commonest_texts(table: Ingested, keys: list[str]) -> str:
    cells = f"'{keys[0]}' AS key, coalesce({keys[0]}, '') AS text"
    if len(keys) > 1:
        cells = f"unnest({keys}) AS key, coalesce(unnest([{', '.join(keys)}]), '') AS text"
    return f"""
        SELECT key, text, count(*) AS rows
        FROM (SELECT {cells} FROM {table.part}_scoped WHERE _kept)
        GROUP BY key, text
        QUALIFY row_number() OVER (PARTITION BY key ORDER BY rows DESC, text) <= {_MOST_TEXTS}
        ORDER BY rows DESC, text
    """


def by_part(database: Database, table: Ingested, column: Unread) -> pd.DataFrame:
    """The column's `text` and its `rows` in each `location`, `year` and `cause`, which are None if the table has none.

    Rows without a figure are left out: what is said of them bears on nothing.
    """
    parts, joins = [], []
    for key in ("location", "year", "cause"):
        if key in table.origins:
            parts.append(f"{table.lookup(key)}.v0 AS {key}")
            joins.append(f"JOIN {table.lookup(key)} ON r.{key} = {table.lookup(key)}.text")
        else:
            parts.append(f"NULL AS {key}")
    figure = main_figure(table)
    has_figure = f"regexp_matches(r.{name(figure)}, '[0-9]')" if figure else "true"
    query = f"""
        SELECT {", ".join(parts)}, coalesce(r.{column.key}, '') AS text, count(*) AS rows
        FROM {table.part}_scoped r {" ".join(joins)}
        WHERE _kept AND {has_figure}
        GROUP BY ALL
        ORDER BY ALL
    """
    columns = ["location", "year", "cause", "text", "rows"]
    return pd.DataFrame(database.execute(query).fetchall(), columns=columns, dtype=object)
