"""What a table says about itself: its titles, its column names, and the texts in the columns that are not read."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from dalyflow.core.errors import StudyError
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.ingest import headers, layouts
from dalyflow.ingest.column_topics import Topic, topic_of
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, name
from dalyflow.read.values import spellings
from dalyflow.settings.sources import NOTES, Source

# The texts in a table's unread columns, over the rows that the study uses.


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


# All that one table says about itself, ready to be questioned.


_SHARED_BY = 10  # a text in people's rows is quoted only if so many have it
_QUOTED_LENGTH = 60


class Statement(NamedTuple):
    """Texts that stand beside all of a table's figures."""

    origin: str
    """For messages, such as `column unit`."""
    key: str
    """What to list under `ignore`."""
    texts: list[str]
    column: Unread | None = None


@dataclass(frozen=True)
class Witness:
    database: Database
    table: Ingested
    source: Source
    columns: list[Unread]
    countries: bool
    """Whether the study's locations are countries."""

    @property
    def of_people(self) -> bool:
        return self.table.layout not in layouts.TABLES

    def about(self, *topics: Topic) -> list[Unread]:
        return [column for column in self.columns if column.topic in topics]

    def by_part(self, column: Unread) -> pd.DataFrame:
        return by_part(self.database, self.table, column)

    def quoted(self, column: Unread, text: str) -> str:
        if self.of_people and column.rows.get(text, 0) < _SHARED_BY:
            return "one value"
        return repr(text[:_QUOTED_LENGTH])

    def ignores(self, key: str) -> bool:
        return bool(headers.find(key, headers.matching(self.source.ignore, [key])))

    def in_columns(self) -> Iterator[Statement]:
        """Of a table: its columns of labels, but for marks and footnotes, which speak of single rows."""
        for column in self.columns:
            if not self.of_people and column.holds_labels and column.topic not in (Topic.mark, Topic.place):
                yield Statement(f"column {column.name}", column.name, column.texts, column)

    def in_header(self) -> Iterator[Statement]:
        """The name of the column of figures; or, of a wide table, those of its columns."""
        figure = main_figure(self.table)
        header = self.table.origins.get(figure or "", "")
        if not figure or figure in self.table.constants:
            return
        query = f"SELECT DISTINCT _header FROM {self.table.part}_scoped WHERE _kept AND _header NOT NULL ORDER BY 1"
        wide = [own for (own,) in self.database.execute(query).fetchall()]
        for own in wide or [header]:
            if own != figure and not self.ignores(own):
                yield Statement(f"the header '{own}'", own, [own])

    def in_notes(self) -> Iterator[Statement]:
        """A publisher's notes are heard by its `format`."""
        notes = [line for file in self.table.files for line in file.notes]
        if notes and not (self.of_people or self.table.format or self.ignores(NOTES)):
            yield Statement("a title or footnote", NOTES, notes)

    def doubt(self, finding: str, remedy: str, key: str, flag: Flag = Flag.in_doubt) -> Notice:
        return Notice(self.worded(finding, remedy, key), flag=flag)

    def refusal(self, finding: str, remedy: str, key: str) -> StudyError:
        return StudyError("I" + self.worded(finding, remedy, key)[1:])

    def worded(self, finding: str, remedy: str, key: str) -> str:
        file = self.table.files[0].file
        return f"in {file}, {finding}. {remedy}; or, if it has no bearing, list `{key}` under `ignore`."


def witness_of(database: Database, table: Ingested, source: Source, countries: bool) -> Witness:
    return Witness(database, table, source, unread_columns(database, table, source.ignore), countries)
