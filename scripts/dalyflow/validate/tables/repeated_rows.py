"""Check rows that share a cell. They are added only if the study says so, or they differ in something that is read."""

import re
from typing import NamedTuple

import pandas as pd

from dalyflow.core.notices import Notice, listed
from dalyflow.ingest import headers
from dalyflow.ingest.column_topics import Topic, topic_of
from dalyflow.ingest.ingested import FROM_SQL, IDENTITY_SEPARATOR, Ingested, kind_of
from dalyflow.read.values import spellings
from dalyflow.settings.sources import Source
from dalyflow.validate.problems import WHOLE_ROW, Problem
from dalyflow.validate.tables.table_cells import Columns

_NAMED_COLUMNS = 4
_TOTAL_WORDS = spellings.TOTAL | {"both"}
# An unlabelled total is recognised by a pattern that holds in nearly all large cells.
_MIN_COUNT = 20  # smaller counts can match by chance
_TOLERANCE = 0.01  # of the ratio of a cell's sum to its largest row, which is 2 if that row is a total
_NEARLY_ALL = 0.9  # of cells


class Repeats(NamedTuple):
    problems: list[Problem]
    warnings: list[Notice]


def check_repeats(rows: pd.DataFrame, columns: Columns, table: Ingested, source: Source) -> Repeats:
    """Find the duplicates, competing estimates and totals among the rows that share a cell."""
    shared = _sharing_a_cell(rows, columns).sort_values(["_file", "_line"])
    if shared.empty:
        return Repeats([], [])
    # What `sql` gives may have lost the columns that told its rows apart.
    is_duplicate = shared.duplicated([*columns.cell, "_identity"]) & (shared._file != FROM_SQL)
    message = "is a duplicate: an earlier row is for the same cell. Remove one of them"
    problems = [Problem(shared.index[is_duplicate].tolist(), WHOLE_ROW, message)]

    strata = _sharing_a_cell(shared[~is_duplicate], columns)
    if strata.empty:
        return Repeats(problems, [])
    labels = _differing_labels(strata, columns, table)
    differ_in = ", ".join(column.lstrip("_") for column in list(labels)[:_NAMED_COLUMNS]) or "nothing"
    if problem := _competing_estimates(strata, columns, source, differ_in) or _labelled_total(labels):
        return Repeats([*problems, problem], [])
    if problem := _unlabelled_total(strata, columns, differ_in):
        problems.append(problem)
    return Repeats(problems, _summing_questions(strata, labels, columns, table, source))


def repeats_earlier_file(rows: pd.DataFrame, columns: Columns) -> pd.Series:
    """Mark estimates that an earlier file also gives, so that they count once.

    The national figure, for example, may be in both a table by age and a table by state.
    """
    if columns.layout != "cases_table" or rows._file.nunique() == 1:
        return pd.Series(False, rows.index)
    same_estimate = rows.groupby([*columns.cell, "prevalence", "cases", "sample_size"], dropna=False)
    return rows.prevalence.notna() & (rows._file > same_estimate._file.transform("min"))


def _sharing_a_cell(rows: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    return rows[rows.duplicated(columns.cell, keep=False)]


def _differing_labels(strata: pd.DataFrame, columns: Columns, table: Ingested) -> dict[str, pd.Series]:
    """The texts in each of the user's columns that tells rows of one cell apart."""
    texts = strata._identity.str.split(IDENTITY_SEPARATOR, expand=True).fillna("")  # a row may have fewer parts
    cell = strata.groupby(columns.cell, dropna=False).ngroup()
    labels = {column: texts[position] for position, column in zip(texts, table.identity, strict=False)}
    return {
        column: column_texts
        for column, column_texts in labels.items()
        if column_texts.groupby(cell).nunique().max() > 1
    }


def _competing_estimates(strata: pd.DataFrame, columns: Columns, source: Source, differ_in: str) -> Problem | None:
    """Refuse several prevalences or intervals for one cell, as only counts can be summed."""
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
    """Find a total that has no label to say so: a row that is half of its cell's sum, in nearly all large cells."""
    cell = [strata[column] for column in columns.cell]
    by_cell = strata[columns.count].groupby(cell).agg(["max", "sum", "size"])
    large = by_cell[(by_cell["size"] > 2) & (by_cell["max"] >= _MIN_COUNT)]
    largest_is_half = (large["sum"] / large["max"] - 2).abs() < _TOLERANCE
    if len(large) > 2 and largest_is_half.mean() > _NEARLY_ALL:
        largest = strata[columns.count].fillna(0).groupby(cell).idxmax()
        message = f"equals the sum of the rows that differ from it in {differ_in}. Keep it or them, with `where`"
        return Problem(largest.tolist(), WHOLE_ROW, message)
    return None


def _summing_questions(
    strata: pd.DataFrame, labels: dict[str, pd.Series], columns: Columns, table: Ingested, source: Source
) -> list[Notice]:
    """Ask whether rows may be added. `labels` has the texts of each column that differs within a cell."""
    ignored = headers.matching(source.ignore, list(labels))
    allowed = [column for column in labels if headers.find(column, ignored) or _is_finer(column, table)]
    if allowed and _distinguish_rows(strata, labels, allowed, columns):
        return []
    # Ask about as few columns as tell the rows apart. Those with few texts are labels, and the others figures.
    asked: list[str] = []
    for column in sorted(labels.keys() - allowed, key=lambda column: (labels[column].nunique(), column)):
        if not asked or not _distinguish_rows(strata, labels, allowed + asked, columns):
            asked.append(column)
    asked = [column.lstrip("_") for column in asked]
    text = (
        f"{table.files[0].file} has several rows for one cell, which differ in {listed(asked) or 'nothing'}. They can "
        "be added only if nobody is in two of them, which is not so for totals, running totals or versions of a figure."
    )
    places = strata[["location", "year"]].drop_duplicates().to_numpy()
    return [Notice("summed_rows", text, None, place, int(year), ignore_key="\n".join(asked)) for place, year in places]


def _is_finer(column: str, table: Ingested) -> bool:
    """Whether the column is read, and divides people more finely than the cells do, as when `values` merges labels.

    A death has one cause, but a prevalent case may be counted under several codes.
    """
    keys = {kind_of(key) for key, header in table.origins.items() if header == column.lstrip("_")}
    if table.format and topic_of(column) in (Topic.age, Topic.diagnosis):  # infants' ages, or the parts of a cause
        keys.add("age" if topic_of(column) == Topic.age else "cause")
    finer = {"location", "sex", "age", "state"} | ({"code", "cause"} if table.layout == "deaths_table" else set())
    return bool(keys & (finer | {"year"} if "sample_size" in table.origins else finer))


def _distinguish_rows(strata: pd.DataFrame, labels: dict[str, pd.Series], chosen: list[str], columns: Columns) -> bool:
    """Whether the `chosen` columns are enough to distinguish all the rows of each cell."""
    labelled = strata[columns.cell].assign(
        **{f"label {number}": labels[column] for number, column in enumerate(chosen)}
    )
    return not labelled.duplicated().any()
