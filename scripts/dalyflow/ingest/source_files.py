"""Copy the files of one table into DuckDB, as text under the user's column names."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from dalyflow.core import limits
from dalyflow.core.errors import StudyError
from dalyflow.ingest import headers
from dalyflow.ingest.column_topics import tells_of_records, topic_of
from dalyflow.ingest.layouts import Part, expected_columns
from dalyflow.ingest.publishers.presets import HEADER_WORDS
from dalyflow.ingest.stated_values import is_listed, is_read_by_label
from dalyflow.read.database import Database
from dalyflow.read.stacking import Folding, Stacked, stack
from dalyflow.read.values.spellings import column_key


@dataclass(frozen=True)
class Loaded:
    files: list[Stacked]
    """Stacked as the view `<part>`."""
    joins: dict[str, list[Stacked]]
    """The files of each table under `join`, stacked as the view `<part>_<its name>`."""
    folded: list[str]
    """The columns whose cells are in the view's `_folded`."""

    @property
    def joined(self) -> list[Stacked]:
        return [file for files in self.joins.values() for file in files]


def load(database: Database, part: Part, paths: dict[str, dict[str, Path]], scratch: Path | None) -> Loaded:
    """`paths` holds the files of each view, by the labels that messages use."""
    words, keep = _header_words(part), partial(_columns_to_copy, part)
    listed, by_label = partial(is_listed, part), partial(is_read_by_label, part)
    fold = Folding(partial(_spare_columns, part))
    files = stack(database, part.name, paths[part.name], part.settings, words, keep, scratch, listed, by_label, fold)
    loaded = Loaded(files, {}, fold.names)
    for name, join in part.settings.joins.items():
        view = f"{part.name}_{name}"
        loaded.joins[name] = stack(database, view, paths[view], join, words, keep, scratch, listed, by_label)
    for file in (*files, *loaded.joined):
        if not file.rows:
            raise StudyError(f"{file.file} has a header but no rows. Export it again, or remove it.")
    return loaded


def _header_words(part: Part) -> list[str]:
    """Words by which the header is told from the titles and notes above it."""
    words = expected_columns(part)
    if part.source.format:
        words += HEADER_WORDS
    if part.settings.sql:
        words += re.findall(r"\w+", part.settings.sql)
    return words


def _columns_to_copy(part: Part, header: list[str]) -> list[str]:
    """All columns of a table, as they tell its rows apart. Of records, those in use and those that checks look at."""
    if _needs_all(part, header):
        return header
    unused = set(_unused(part, header))
    return [column for column in header if column not in unused or tells_of_records(column, part.source.kind)]


def _needs_all(part: Part, header: list[str]) -> bool:
    person = headers.find(part.settings.columns.get("person", ["person"])[0], header)
    holds_records = person or part.survey_items or part.source.enrolment
    return bool(part.settings.sql or part.settings.wide or not holds_records or part.source.kind == "deaths")


def _unused(part: Part, header: list[str]) -> list[str]:
    in_use = {column_key(column) for column in headers.matching(expected_columns(part), header)}
    return [column for column in header if column_key(column) not in in_use]


def _spare_columns(part: Part, header: list[str]) -> list[str]:
    """The unused columns beyond the limit, which are folded. Those whose name suggests a topic are folded last."""
    settings = part.settings
    may_use_any = settings.sql or settings.wide or settings.sections or part.format
    if len(header) <= limits.UNREAD_COLUMNS or may_use_any or not _needs_all(part, header):
        return []
    return sorted(_unused(part, header), key=lambda column: topic_of(column) is None)[limits.UNREAD_COLUMNS :]
