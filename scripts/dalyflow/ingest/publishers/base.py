"""What each publisher's module is given (a `Download`), and what it gives back (a `Preset`).

These modules build SQL, so most of their strings are SQL expressions. The standard columns are those that dalyflow
reads from any source, such as `location`, `year`, `sex` and `deaths`.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dalyflow.core.errors import StudyError
from dalyflow.core.notices import Notice
from dalyflow.read.database import literal, name
from dalyflow.read.values import spellings
from dalyflow.read.values.matching import is_like, is_one_of, recoded
from dalyflow.read.values.spellings import column_key, fold, iso3
from dalyflow.settings.sources import Source


@dataclass(frozen=True)
class Download:
    """A publisher's files, stacked into one table of text."""

    columns: list[str]
    files: list[str]
    source: Source
    as_written: bool
    """Whether locations keep the publisher's names, in place of ISO codes."""
    notes: list[list[str]]
    """For each file, the lines above its header and below its rows."""
    rows: Callable[[str], list[tuple[Any, ...]]]
    """Runs a SELECT over the stacked table, which it calls `t`. `_file` numbers each row's file."""

    @property
    def year_columns(self) -> list[str]:
        """The columns that are named after a year, in a table with one for each."""
        return [column for column in self.columns if re.fullmatch(r"\d{4}", column)]

    def find(self, *candidates: str) -> str | None:
        """The first of these columns that is there, quoted for SQL."""
        by_key = {column_key(column): column for column in self.columns}
        for candidate in candidates:
            if column_key(candidate) in by_key:
                return name(by_key[column_key(candidate)])
        return None

    def need(self, *candidates: str) -> str:
        """As `find`, but refuses a download that has none of them."""
        if column := self.find(*candidates):
            return column
        raise StudyError(
            f"{self.files[0]} has no column '{candidates[0]}', which `format: {self.source.format}` needs. "
            "Use the file as the publisher gives it, or drop `format` and name the `columns`."
        )

    def present(self, *candidates: str) -> list[str]:
        """Those of the files' columns that are among these."""
        keys = set(map(column_key, candidates))
        return [column for column in self.columns if column_key(column) in keys]

    def user_filters(self, *columns: str) -> bool:
        """Whether `where` picks rows by one of these columns, so that the preset should not."""
        return _share_a_name(columns, list(self.source.where))

    def user_ignores(self, *columns: str) -> bool:
        """Whether `ignore` names one of these columns, which silences the warnings about it."""
        return _share_a_name(columns, self.source.ignore)

    def user_settles(self, *columns: str) -> bool:
        """Whether `where`, `columns` or `ignore` names one of the publisher's columns."""
        mapped = [column for file_columns in self.source.columns.values() for column in file_columns]
        return self.user_filters(*columns) or self.user_ignores(*columns) or _share_a_name(columns, mapped)

    def user_gives(self, *standard_columns: str) -> bool:
        """Whether `columns` or `constants` gives one of these standard columns, in place of the preset."""
        return any(key in self.source.columns or key in self.source.constants for key in standard_columns)

    def user_recode(self, column: str, label: str | None) -> str | None:
        """What `values` makes of a label, if it lists it."""
        recodes = {fold(text): recode for text, recode in self.source.values.get(column, {}).items()}
        return recodes.get(fold(label or ""))

    @property
    def kept(self) -> str:
        """The SQL condition on the rows that `where` keeps. The others are no reason to warn or stop."""
        conditions = [
            is_one_of(column, values) for key, values in self.source.where.items() if (column := self.find(key))
        ]
        dropped = ((self.find(key), values) for key, values in self.source.drop.items())
        conditions += [f"NOT {is_like(column, values)}" for column, values in dropped if column]
        return f"({' AND '.join(conditions) or 'true'})"

    def distinct(self, *expressions: str, where: str = "true") -> list[tuple[Any, ...]]:
        """The distinct values of these SQL expressions among the rows that `where` keeps, sorted."""
        return self.rows(
            f"SELECT DISTINCT {', '.join(expressions)} FROM t WHERE {self.kept} AND ({where}) ORDER BY ALL"
        )

    def labels(self, expression: str, where: str = "true") -> list[str]:
        """The distinct values of one expression, without NULL."""
        return [label for (label,) in self.distinct(expression, where=where) if label is not None]

    def by_file(self, texts: Sequence[str | None]) -> str:
        """SQL that gives each row the text of its file. `texts` has one for each file."""
        if len(set(texts)) == 1:
            return _text_or_null(texts[0])
        return f"[{', '.join(map(_text_or_null, texts))}][_file + 1]"

    def after_settings(self, column: str, expression: str) -> str:
        """SQL for a standard column after `constants`, `columns` and `values`, where the preset gives `expression`."""
        if column in self.source.constants:
            expression = literal(self.source.constants[column])
        elif column in self.source.columns:
            expression = self.find(*self.source.columns[column]) or expression
        return recoded(expression, self.source.values.get(column, {}))

    def place(self, label: str | None) -> str | None:
        """A location as notices name it."""
        if label is None or self.as_written:
            return label
        return iso3(label) or label

    def refusal(self, finding: str, file: int = 0) -> StudyError:
        """The error that stops the run. Rows made by the user's SQL have the file -1, and are put down to the first."""
        return StudyError(f"{self.files[max(file, 0)]}: {finding}")


@dataclass(frozen=True)
class Preset:
    """A SELECT that keeps the publisher's columns, and adds the standard ones as `_location`, `_year` and so on."""

    standard_columns: dict[str, str]
    """An SQL expression for each."""
    figures: list[str]
    """The publisher's columns that hold figures rather than name a row."""
    clauses: str = ""
    """What follows FROM: joins and filters."""
    warnings: list[Notice] = field(default_factory=list)
    """What the files state that the user must know, and what was left out."""
    explained: list[str] = field(default_factory=list)
    """The publisher's other columns that the preset accounts for, so that the column checks do not ask about them."""
    meaning: dict[str, str] = field(default_factory=dict)
    """What the files were taken to mean, for the report: by aspect, such as `cause` or `reference date`."""
    hides_suppressed_rows: bool = False
    """Deaths: an age, sex and cause with no row may have been suppressed, so it is no zero."""

    def query(self, table: str) -> str:
        added = ", ".join(f"({expression})::VARCHAR AS _{key}" for key, expression in self.standard_columns.items())
        return f"SELECT t.*, {added} FROM {table} t {self.clauses}"


def _text_or_null(text: str | None) -> str:
    return "NULL::VARCHAR" if text is None else literal(text)


def looked_up(expression: str, meanings: Mapping[str, str], otherwise: str = "NULL::VARCHAR") -> str:
    """An SQL CASE that replaces each text by its meaning."""
    if not meanings:
        return otherwise
    branches = " ".join(f"WHEN {literal(text)} THEN {literal(meaning)}" for text, meaning in meanings.items())
    return f"CASE {expression} {branches} ELSE {otherwise} END"


def year_of(text: str | None) -> int | None:
    return spellings.year(text or "")


def _share_a_name(columns: Sequence[str], others: Sequence[str]) -> bool:
    return not set(map(column_key, columns)).isdisjoint(map(column_key, others))
