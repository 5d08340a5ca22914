"""Rows that share a cell. They are summed if they are further strata, and refused if they count people twice."""

import re
from typing import NamedTuple

import pandas as pd

from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest import headers
from dalyflow.ingest.column_topics import Topic, topic_of, words_of
from dalyflow.ingest.ingested import FROM_SQL, IDENTITY_SEPARATOR, Ingested
from dalyflow.read.values import spellings
from dalyflow.settings.sources import Source
from dalyflow.validate.column_checks import patterns
from dalyflow.validate.problems import WHOLE_ROW, Problem
from dalyflow.validate.tables.table_cells import Columns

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


# Whether the rows that share a cell may be summed, judged by the columns that tell them apart.
#
# They may if those part people into groups: districts, say. They may not if those tell versions of one figure apart.


_GROUPS_OF_PEOPLE = (Topic.place, Topic.subgroup, Topic.sex, Topic.age)
_TIMES = (Topic.month, Topic.date)
_VERSIONS = (Topic.unit, Topic.period, Topic.variant, Topic.risk)
_VERSION_CLUES = (patterns.BOUNDS, patterns.PERIODS, patterns.OTHER_FIGURES, patterns.UNITS)
_MOST_TEXTS = 50
_MOST_SEASONAL = 3  # the ratio of a year's highest month or quarter to its lowest
# Rows that have the same figure in nearly all of this many cells are copies, not strata.
_TELLING_CELLS, _NEARLY_ALL_CELLS, _TELLING_SUM = 4, 0.9, 20


class Summing(NamedTuple):
    refusal: str | None
    warnings: list[Notice]


def judge_summing(
    strata: pd.DataFrame, labels: dict[str, pd.Series], columns: Columns, table: Ingested, source: Source
) -> Summing:
    """`labels` holds the texts of each column that differs among the `strata` of some cell."""
    if _are_running_totals(strata, labels, columns, table):
        refusal = (
            "is one of a cell's figures that rise from each month to the next, as running totals do, and cannot be "
            "summed. Keep the year's last, with `where`"
        )
        return Summing(refusal, [])
    allowed = [column for column in labels if headers.find(column, source.ignore)]
    if allowed and _tell_apart(strata, labels, allowed, columns):
        return Summing(None, [])
    safe = allowed + [column for column in labels if _parts_people(column, table)]
    is_safe = bool(safe) and _tell_apart(strata, labels, safe, columns)
    if is_safe and table.format and all(_is_merged_by_format(column, table) for column in labels):
        return Summing(None, [])
    others = [column for column in labels if column not in safe]
    if not is_safe and (versions := [own for own in others if _tells_versions(own, labels[own], table)]):
        refusal = (
            f"is one of several figures for one cell, which differ in {_named(versions)} and cannot be summed. "
            "Keep one, with `where`; or, if they do count different people, list the column under `ignore`"
        )
        return Summing(refusal, [])

    if not labels:
        text = "`sql` gives several rows for one cell, which were summed. If that is meant, sum them there."
        return Summing(None, [Notice(text, flag=Flag.implausible if _are_copies(strata, columns, False) else NONE)])
    differ_in = _named(safe if is_safe else others)
    text, flag = f"{table.files[0].file}: rows for one cell were summed; they differ in {differ_in}.", NONE
    if _are_copies(strata, columns, nearly=not is_safe):
        text, flag = f"{text} They have much the same figures, so the same people may count twice.", Flag.implausible
    elif not is_safe and table.layout != "deaths_table":  # nobody dies twice
        text, flag = f"{text} That is wrong if anyone is in two of them.", Flag.in_doubt
    remedy = "If that is right, list the column under `ignore`; if not, keep one with `where`."
    return Summing(None, [Notice(f"{text} {remedy}", flag=flag)])


def _is_merged_by_format(column: str, table: Ingested) -> bool:
    """A format puts days and months of age together, and GBD's the causes that are parts of one of ours."""
    topic = _topic(column, table)
    return topic == Topic.age or (topic == Topic.diagnosis and table.format == "gbd_results")


def _named(columns: list[str]) -> str:
    return listed(column.lstrip("_") for column in columns)


def _tell_apart(strata: pd.DataFrame, labels: dict[str, pd.Series], chosen: list[str], columns: Columns) -> bool:
    told = strata[columns.cell].assign(**{f"label {number}": labels[own] for number, own in enumerate(chosen)})
    return not told.duplicated().any()


def _topic(column: str, table: Ingested) -> Topic | None:
    """A column that is read differs within a cell where `values` merges its texts."""
    ours = next((key for key, theirs in table.origins.items() if theirs == column.lstrip("_")), None)
    return topic_of((ours or column).partition(":")[0])


def _parts_people(column: str, table: Ingested) -> bool:
    """A death has one time and one cause. A prevalent case may be counted in many months, and under several codes."""
    topic = _topic(column, table)
    if table.layout == "deaths_table":
        return topic in (*_GROUPS_OF_PEOPLE, *_TIMES, Topic.diagnosis)
    if table.layout == "incidence":
        return topic in (*_GROUPS_OF_PEOPLE, *_TIMES)
    return topic in _GROUPS_OF_PEOPLE or (topic == Topic.year and "sample_size" in table.origins)


def _tells_versions(column: str, texts: pd.Series, table: Ingested) -> bool:
    topic, distinct = _topic(column, table), [text for text in texts.unique()[:_MOST_TEXTS] if text]
    if topic in (*_VERSIONS, Topic.year) or (topic in _TIMES and "sample_size" not in table.origins):
        return True
    if topic == Topic.diagnosis and table.layout == "population":
        return True
    if topic == Topic.mark:
        return any(patterns.said(patterns.MARKS_OF_DOUBT, text) == ["provisional"] for text in distinct)
    if any(words_of(text)[:1].isdigit() for text in distinct) and topic != Topic.measure:
        return False  # another figure of the same row
    measures = {tuple(patterns.said(patterns.MEASURES, text)) for text in distinct} - {()}
    return len(measures) > 1 or any(patterns.said(meanings, text) for meanings in _VERSION_CLUES for text in distinct)


def _are_copies(strata: pd.DataFrame, columns: Columns, nearly: bool) -> bool:
    """By the denominator, where there is one: rows for two codes share it. Two versions of a count differ a little."""
    figure = "sample_size" if "sample_size" in strata and strata.sample_size.notna().any() else columns.count
    by_cell = strata[figure].groupby([strata[column] for column in columns.cell]).agg(["min", "max"])
    telling = by_cell[by_cell["max"] >= _TELLING_SUM]
    return (
        telling["max"].nunique() >= _TELLING_CELLS
        and (telling["min"] >= (_NEARLY_ALL_CELLS if nearly else 1) * telling["max"]).mean() > _NEARLY_ALL_CELLS
    )


def _are_running_totals(strata: pd.DataFrame, labels: dict[str, pd.Series], columns: Columns, table: Ingested) -> bool:
    """In the file's order they never fall, or never rise, and span a range that no season does."""
    if any(_topic(column, table) not in _TIMES for column in labels) or not labels:
        return False
    by_cell = strata[columns.count].groupby([strata[column] for column in columns.cell])
    found = by_cell.agg(["size", "min", "max"]).assign(
        in_order=by_cell.is_monotonic_increasing | by_cell.is_monotonic_decreasing
    )
    telling = found[(found["size"] >= _TELLING_CELLS) & (found["max"] >= _TELLING_SUM)]
    return (telling.in_order & (telling["max"] > _MOST_SEASONAL * telling["min"])).mean() > _NEARLY_ALL_CELLS
