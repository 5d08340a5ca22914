"""The context that the column checks work from: a table's titles, its headers and its unread columns.

An unread column is one that the source does not map. Its texts are counted over the rows that the study uses.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from dalyflow.core.notices import Notice
from dalyflow.ingest import headers, layouts
from dalyflow.ingest.column_topics import Topic, topic_of
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, name
from dalyflow.read.values import spellings
from dalyflow.settings.sources import NOTES, Source

_MAX_TEXTS = 400  # a column with more is free text, or holds figures
_NUMBER = re.compile(r"[-+]?[\d\s.,']*\d%?")
_MAIN_FIGURES = ("prevalence", "population", "deaths", "cases")
_MIN_ROWS_TO_QUOTE = 10  # a text in people's rows is quoted only if so many have it
_QUOTED_LENGTH = 60


@dataclass(frozen=True)
class UnreadColumn:
    """A column that the source does not map, with its commonest texts."""

    name: str
    key: str
    """Its name in the views."""
    topic: Topic | None
    is_filter: bool
    """Whether `where` picks rows by it."""
    rows: dict[str, int]
    """The number of rows with each of the commonest texts, with '' for a blank."""

    @cached_property
    def texts(self) -> list[str]:
        return sorted(text for text in self.rows if spellings.fold(text) not in spellings.NOT_GIVEN)

    @property
    def holds_numbers(self) -> bool:
        numbers = sum(bool(_NUMBER.fullmatch(text)) for text in self.texts)
        return numbers > len(self.texts) / 2

    @property
    def holds_labels(self) -> bool:
        return 0 < len(self.texts) < _MAX_TEXTS


class Statement(NamedTuple):
    """Texts that describe a table's figures: the labels in one column, a header, or the titles and footnotes."""

    origin: str
    """For messages, such as `column unit`."""
    key: str
    """What to list under `ignore`."""
    texts: list[str]
    column: UnreadColumn | None = None


@dataclass(frozen=True)
class TableContext:
    """One table with its settings and its unread columns. Each column check takes one."""

    database: Database
    table: Ingested
    source: Source
    unread_columns: list[UnreadColumn]
    locations_are_countries: bool

    @property
    def is_records(self) -> bool:
        """Whether the rows are individual records, as opposed to counts or estimates."""
        return self.table.layout not in layouts.TABLES

    def columns_about(self, *topics: Topic) -> list[UnreadColumn]:
        return [column for column in self.unread_columns if column.topic in topics]

    def count_texts(self, column: UnreadColumn) -> pd.DataFrame:
        return _count_texts(self.database, self.table, column)

    def quoted(self, column: UnreadColumn, text: str) -> str:
        """A text for a message. One that few individual records share is not shown, as it could identify someone."""
        if self.is_records and column.rows.get(text, 0) < _MIN_ROWS_TO_QUOTE:
            return "one value"
        return repr(text[:_QUOTED_LENGTH])

    def ignores(self, key: str) -> bool:
        return bool(headers.find(key, headers.matching(self.source.ignore, [key])))

    def statements(self) -> list[Statement]:
        """What the columns of labels and the header say about the figures."""
        return [*self.column_statements(), *self.header_statements()]

    def constant_cause(self) -> str:
        """The cause that `constants` gives all rows."""
        [(cause,)] = self.database.execute(f"SELECT any_value(cause) FROM {self.table.part}_scoped").fetchall()
        return cause

    def column_statements(self) -> Iterator[Statement]:
        """A table's columns of labels, except places and status flags, which describe single rows."""
        for column in self.unread_columns:
            if not self.is_records and column.holds_labels and column.topic not in (Topic.mark, Topic.place):
                yield Statement(f"column {column.name}", column.name, column.texts, column)

    def header_statements(self) -> Iterator[Statement]:
        """The header of the column of figures, or each header of a wide table."""
        figure = main_figure(self.table)
        header = self.table.origins.get(figure or "", "")
        if not figure or figure in self.table.constants:
            return
        query = f"SELECT DISTINCT _header FROM {self.table.part}_scoped WHERE _kept AND _header NOT NULL ORDER BY 1"
        wide_headers = [text for (text,) in self.database.execute(query).fetchall()]
        for label in wide_headers or [header]:
            if label != figure and not self.ignores(label):
                yield Statement(f"the header '{label}'", label, [label])

    def note_statements(self) -> Iterator[Statement]:
        """The titles and footnotes. Those of a file with a `format` are checked by that format instead."""
        notes = [line for file in self.table.files for line in file.notes]
        if notes and not (self.is_records or self.table.format or self.ignores(NOTES)):
            yield Statement("a title or footnote", NOTES, notes)

    def notice(self, check: str, finding: str, remedy: str, key: str) -> Notice:
        """`key` is what to list under `ignore`."""
        file = self.table.files[0].file
        text = f"in {file}, {finding}. {remedy}; or, if it has no bearing, list `{key}` under `ignore`."
        return Notice(check, text, ignore_key=key)


def table_context(database: Database, table: Ingested, source: Source, locations_are_countries: bool) -> TableContext:
    columns = _unread_columns(database, table, source.ignore)
    return TableContext(database, table, source, columns, locations_are_countries)


def main_figure(table: Ingested) -> str | None:
    """The key of the column that holds a table's main figure. Individual records have none."""
    return next((key for key in _MAIN_FIGURES if key in table.origins and table.layout in layouts.TABLES), None)


def _unread_columns(database: Database, table: Ingested, ignored: list[str]) -> list[UnreadColumn]:
    """The unread columns that are not empty, and that the source does not `ignore`."""
    names = {
        f"_unread_{number}": column
        for number, column in enumerate(table.unread)
        if not headers.find(column, headers.matching(ignored, [column]))
    }
    rows: dict[str, dict[str, int]] = {key: {} for key in names}
    # Records have many rows, so each column gets a query. A table may have many columns, so all share one.
    in_one_query = bool(names) and table.layout in layouts.TABLES
    batches = [list(names)] if in_one_query else [[key] for key in names]
    for keys in batches:
        for key, text, count in database.execute(_commonest_texts(table, keys)).fetchall():
            rows[key][text] = count
    columns = []
    for key, header in names.items():
        is_filter = header in table.filtered_by or f"{header} Code" in table.filtered_by
        columns.append(UnreadColumn(header, key, topic_of(header), is_filter, rows[key]))
    return [column for column in columns if column.texts]


def _commonest_texts(table: Ingested, keys: list[str]) -> str:
    cells = f"'{keys[0]}' AS key, coalesce({keys[0]}, '') AS text"
    if len(keys) > 1:
        cells = f"unnest({keys}) AS key, coalesce(unnest([{', '.join(keys)}]), '') AS text"
    return f"""
        SELECT key, text, count(*) AS rows
        FROM (SELECT {cells} FROM {table.part}_scoped WHERE _kept)
        GROUP BY key, text
        QUALIFY row_number() OVER (PARTITION BY key ORDER BY rows DESC, text) <= {_MAX_TEXTS}
        ORDER BY rows DESC, text
    """


def _count_texts(database: Database, table: Ingested, column: UnreadColumn) -> pd.DataFrame:
    """Count the `rows` with each `text` of the column, by `location`, `year` and `cause`.

    Each of those three is None if the table lacks it. Rows without a figure are left out, as they affect no estimate.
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
