"""Rows that share a cell. They are summed if they are further strata, and refused if they count people twice."""

import re
from typing import NamedTuple

import pandas as pd

from dalyflow.core.notices import Notice
from dalyflow.ingest.ingested import FROM_SQL, IDENTITY_SEPARATOR, Ingested
from dalyflow.read import spellings
from dalyflow.settings.sources import Source
from dalyflow.validate.problems import WHOLE_ROW, Problem
from dalyflow.validate.tables.batches import Columns
from dalyflow.validate.tables.summing import judge_summing

_NAMED_COLUMNS = 4
_TOTAL_WORDS = spellings.TOTAL | {"both"}
# An unlabelled total shows as a row that is half of its cell's sum, in nearly all cells large enough to tell.
_TELLING_COUNT = 20
_TOLERANCE = 0.01
_NEARLY_ALL = 0.9


class Repeats(NamedTuple):
    problems: list[Problem]
    warnings: list[Notice]


def check_repeats(rows: pd.DataFrame, columns: Columns, table: Ingested, source: Source) -> Repeats:
    shared = _sharing_a_cell(rows, columns).sort_values(["_file", "_line"])
    if shared.empty:
        return Repeats([], [])
    # What `sql` gives may have lost the columns that told its rows apart.
    again = shared.duplicated([*columns.cell, "_identity"]) & (shared._file != FROM_SQL)
    message = "is a duplicate: an earlier row is for the same cell. Remove one of them"
    problems = [Problem(shared.index[again].tolist(), WHOLE_ROW, message)]

    strata = _sharing_a_cell(shared[~again], columns)
    if strata.empty:
        return Repeats(problems, [])
    labels = _differing_labels(strata, columns, table)
    differ_in = ", ".join(column.lstrip("_") for column in list(labels)[:_NAMED_COLUMNS]) or "nothing"
    if problem := _rival_estimates(strata, columns, source, differ_in) or _labelled_total(labels):
        return Repeats([*problems, problem], [])
    summing = judge_summing(strata, labels, columns, table, source)
    if summing.refusal:
        return Repeats([*problems, Problem(strata.index.tolist(), WHOLE_ROW, summing.refusal)], [])
    if problem := _unlabelled_total(strata, columns, differ_in):
        problems.append(problem)
    return Repeats(problems, summing.warnings)


def is_restated(rows: pd.DataFrame, columns: Columns) -> pd.Series:
    """An estimate that an earlier file gives too, as the nation's in tables by age and by state. It counts once."""
    if columns.layout != "cases_table" or rows._file.nunique() == 1:
        return pd.Series(False, rows.index)
    alike = rows.groupby([*columns.cell, "prevalence", "cases", "sample_size"], dropna=False)
    return rows.prevalence.notna() & (rows._file > alike._file.transform("min"))


def _sharing_a_cell(rows: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    return rows[rows.duplicated(columns.cell, keep=False)]


def _differing_labels(strata: pd.DataFrame, columns: Columns, table: Ingested) -> dict[str, pd.Series]:
    """The texts in each of the user's columns that tells rows of one cell apart."""
    texts = strata._identity.str.split(IDENTITY_SEPARATOR, expand=True).fillna("")  # folded ones may end early
    cell = strata.groupby(columns.cell, dropna=False).ngroup()
    labels = {column: texts[position] for position, column in zip(texts, table.identity, strict=False)}
    return {column: own for column, own in labels.items() if own.groupby(cell).nunique().max() > 1}


def _rival_estimates(strata: pd.DataFrame, columns: Columns, source: Source, differ_in: str) -> Problem | None:
    """Counts can be summed, but prevalences and intervals cannot."""
    if columns.layout != "cases_table":
        return None
    has_prevalence = strata.prevalence.notna().any()
    has_given_interval = source.kind == "prevalence" and strata["lower"].notna().any()
    if not (has_prevalence or has_given_interval):
        return None
    message = f"is one of several estimates for one cell, which differ in {differ_in}. Keep one, with `where`"
    return Problem(strata.index.tolist(), WHOLE_ROW, message)


def _labelled_total(labels: dict[str, pd.Series]) -> Problem | None:
    for column, texts in labels.items():
        is_total = texts.map(_first_word).isin(_TOTAL_WORDS)
        if is_total.any():
            message = f"is a total over {column}, beside its parts. Keep one or the other, with `where`"
            return Problem(texts.index[is_total].tolist(), WHOLE_ROW, message)
    return None


def _first_word(label: str) -> str:
    """`All races` gives `all`, but `All other races` is no total and gives `all other`."""
    return re.sub(" (?!other).*", "", spellings.plain(label))


def _unlabelled_total(strata: pd.DataFrame, columns: Columns, differ_in: str) -> Problem | None:
    cell = [strata[column] for column in columns.cell]
    by_cell = strata[columns.count].groupby(cell).agg(["max", "sum", "size"])
    telling = by_cell[(by_cell["size"] > 2) & (by_cell["max"] >= _TELLING_COUNT)]
    largest_is_half = (telling["sum"] / telling["max"] - 2).abs() < _TOLERANCE
    if len(telling) > 2 and largest_is_half.mean() > _NEARLY_ALL:
        largest = strata[columns.count].fillna(0).groupby(cell).idxmax()
        message = f"equals the sum of the rows that differ from it in {differ_in}. Keep it or them, with `where`"
        return Problem(largest.tolist(), WHOLE_ROW, message)
    return None
