"""Check rows that share a cell: sum them if they are further strata, and refuse them if they count people twice.

The columns in which the rows differ decide. Rows may be summed if those columns divide people into groups, such as
districts. They may not if the columns distinguish versions of one figure, such as units or projection variants.
"""

import re
from typing import NamedTuple

import pandas as pd

from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest import headers
from dalyflow.ingest.column_topics import Topic, topic_of
from dalyflow.ingest.column_words import words_of
from dalyflow.ingest.ingested import FROM_SQL, IDENTITY_SEPARATOR, Ingested
from dalyflow.read.values import spellings
from dalyflow.settings.sources import Source
from dalyflow.validate.column_checks import patterns
from dalyflow.validate.problems import WHOLE_ROW, Problem
from dalyflow.validate.tables.table_cells import Columns

_NAMED_COLUMNS = 4
_TOTAL_WORDS = spellings.TOTAL | {"both"}
# Unlabelled totals, copies and running totals are recognised by a pattern that holds in nearly all large cells.
_MIN_COUNT = 20  # smaller counts can match by chance
_MIN_CELLS = 4  # fewer distinct figures can match by chance
_MIN_MONTHS = 4  # fewer figures can be in order by chance
_TOLERANCE = 0.01  # of the ratio of a cell's sum to its largest row, which is 2 if that row is a total
_NEARLY_ALL = 0.9  # of cells
_NEAR_COPY_RATIO = 0.9  # the lowest ratio between two versions of one count
_GROUPS_OF_PEOPLE = (Topic.place, Topic.subgroup, Topic.sex, Topic.age)
_TIMES = (Topic.month, Topic.date)
_VERSIONS = (Topic.unit, Topic.period, Topic.variant, Topic.risk)
_VERSION_VOCABULARIES = (patterns.BOUNDS, patterns.PERIODS, patterns.DERIVED_FIGURES, patterns.UNITS)
_MAX_TEXTS = 50
_MAX_SEASONAL_RATIO = 3  # the ratio of a year's highest month or quarter to its lowest


class Repeats(NamedTuple):
    problems: list[Problem]
    warnings: list[Notice]


class _SummingDecision(NamedTuple):
    refusal: str | None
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
    summing = _decide_summing(strata, labels, columns, table, source)
    if summing.refusal:
        return Repeats([*problems, Problem(strata.index.tolist(), WHOLE_ROW, summing.refusal)], [])
    if problem := _unlabelled_total(strata, columns, differ_in):
        problems.append(problem)
    return Repeats(problems, summing.warnings)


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


def _decide_summing(
    strata: pd.DataFrame, labels: dict[str, pd.Series], columns: Columns, table: Ingested, source: Source
) -> _SummingDecision:
    """Decide whether the rows may be summed. `labels` has the texts of each column that differs within a cell."""
    if _are_running_totals(strata, labels, columns, table):
        refusal = (
            "is one of a cell's figures that rise from each month to the next, as running totals do, and cannot be "
            "summed. Keep the year's last, with `where`"
        )
        return _SummingDecision(refusal, [])
    allowed = [column for column in labels if headers.find(column, source.ignore)]
    if allowed and _distinguish_rows(strata, labels, allowed, columns):
        return _SummingDecision(None, [])
    safe = allowed + [column for column in labels if _divides_people(column, table)]
    is_safe = bool(safe) and _distinguish_rows(strata, labels, safe, columns)
    if is_safe and table.format and all(_is_merged_by_format(column, table) for column in labels):
        return _SummingDecision(None, [])
    others = [column for column in labels if column not in safe]
    if not is_safe and (
        versions := [column for column in others if _distinguishes_versions(column, labels[column], table)]
    ):
        refusal = (
            f"is one of several figures for one cell, which differ in {_named(versions)} and cannot be summed. "
            "Keep one, with `where`; or, if they do count different people, list the column under `ignore`"
        )
        return _SummingDecision(refusal, [])

    if not labels:
        text = "`sql` gives several rows for one cell, which were summed. If that is meant, sum them there."
        flag = Flag.implausible if _are_copies(strata, columns, nearly=False) else NONE
        return _SummingDecision(None, [Notice(text, flag=flag)])
    differ_in = _named(safe if is_safe else others)
    text, flag = f"{table.files[0].file}: rows for one cell were summed; they differ in {differ_in}.", NONE
    if _are_copies(strata, columns, nearly=not is_safe):
        text, flag = f"{text} They have much the same figures, so the same people may count twice.", Flag.implausible
    elif not is_safe and table.layout != "deaths_table":  # nobody dies twice
        text, flag = f"{text} That is wrong if anyone is in two of them.", Flag.in_doubt
    remedy = "If that is right, list the column under `ignore`; if not, keep one with `where`."
    return _SummingDecision(None, [Notice(f"{text} {remedy}", flag=flag)])


def _is_merged_by_format(column: str, table: Ingested) -> bool:
    """Whether the `format` merges the column's labels on purpose: infant ages, or GBD's subcauses of one cause."""
    topic = _topic(column, table)
    return topic == Topic.age or (topic == Topic.diagnosis and table.format == "gbd_results")


def _named(columns: list[str]) -> str:
    return listed(column.lstrip("_") for column in columns)


def _distinguish_rows(strata: pd.DataFrame, labels: dict[str, pd.Series], chosen: list[str], columns: Columns) -> bool:
    """Whether the `chosen` columns are enough to distinguish all the rows of each cell."""
    labelled = strata[columns.cell].assign(
        **{f"label {number}": labels[column] for number, column in enumerate(chosen)}
    )
    return not labelled.duplicated().any()


def _topic(column: str, table: Ingested) -> Topic | None:
    """The column's topic. A mapped column, which can differ within a cell if `values` merges texts, has its key's."""
    mapped_key = next((key for key, header in table.origins.items() if header == column.lstrip("_")), None)
    return topic_of((mapped_key or column).partition(":")[0])


def _divides_people(column: str, table: Ingested) -> bool:
    """Whether the column divides people into groups that do not overlap.

    A death has one time and one cause, but a prevalent case may be counted in many months and under several codes.
    """
    topic = _topic(column, table)
    if table.layout == "deaths_table":
        return topic in (*_GROUPS_OF_PEOPLE, *_TIMES, Topic.diagnosis)
    if table.layout == "incidence":
        return topic in (*_GROUPS_OF_PEOPLE, *_TIMES)
    return topic in _GROUPS_OF_PEOPLE or (topic == Topic.year and "sample_size" in table.origins)


def _distinguishes_versions(column: str, texts: pd.Series, table: Ingested) -> bool:
    """Whether the column distinguishes versions of one figure."""
    topic, distinct = _topic(column, table), [text for text in texts.unique()[:_MAX_TEXTS] if text]
    if topic in (*_VERSIONS, Topic.year) or (topic in _TIMES and "sample_size" not in table.origins):
        return True
    if topic == Topic.diagnosis and table.layout == "population":
        return True
    if topic == Topic.mark:
        return any(patterns.said(patterns.QUALITY_MARKS, text) == ["provisional"] for text in distinct)
    if any(words_of(text)[:1].isdigit() for text in distinct) and topic != Topic.measure:
        return False  # another figure of the same row
    measures = {tuple(patterns.said(patterns.MEASURES, text)) for text in distinct} - {()}
    return len(measures) > 1 or any(
        patterns.said(vocabulary, text) for vocabulary in _VERSION_VOCABULARIES for text in distinct
    )


def _are_copies(strata: pd.DataFrame, columns: Columns, nearly: bool) -> bool:
    """Whether the rows of each cell have the same figure or, if `nearly`, almost the same.

    The denominator is compared where there is one, because rows for two codes among the same people share it.
    """
    figure = "sample_size" if "sample_size" in strata and strata.sample_size.notna().any() else columns.count
    by_cell = strata[figure].groupby([strata[column] for column in columns.cell]).agg(["min", "max"])
    large = by_cell[by_cell["max"] >= _MIN_COUNT]
    is_copy = large["min"] >= (_NEAR_COPY_RATIO if nearly else 1) * large["max"]
    return large["max"].nunique() >= _MIN_CELLS and is_copy.mean() > _NEARLY_ALL


def _are_running_totals(strata: pd.DataFrame, labels: dict[str, pd.Series], columns: Columns, table: Ingested) -> bool:
    """Whether the figures of each cell are monotonic in the file's order, and vary more than seasons explain."""
    if any(_topic(column, table) not in _TIMES for column in labels) or not labels:
        return False
    by_cell = strata[columns.count].groupby([strata[column] for column in columns.cell])
    summary = by_cell.agg(["size", "min", "max"]).assign(
        in_order=by_cell.is_monotonic_increasing | by_cell.is_monotonic_decreasing
    )
    large = summary[(summary["size"] >= _MIN_MONTHS) & (summary["max"] >= _MIN_COUNT)]
    return (large.in_order & (large["max"] > _MAX_SEASONAL_RATIO * large["min"])).mean() > _NEARLY_ALL
