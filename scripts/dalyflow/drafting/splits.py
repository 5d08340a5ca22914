"""Columns that split a table further than by place, year, sex, age and cause. Each needs a choice."""

import re

from dalyflow.drafting import demographics
from dalyflow.drafting.block import Draft, Question, one_of
from dalyflow.drafting.column_profile import FEWEST_SHARING, Column, distinct_rows
from dalyflow.ingest.column_topics import Topic
from dalyflow.read.values import spellings

# A column with one of these topics gives alternative figures, which cannot be summed.
_ALTERNATIVES = (Topic.measure, Topic.unit, Topic.variant, Topic.risk, Topic.period)
_MAX_CODES, _MAX_LABELS = 30, 2000


def splitting_columns(key: list[Column], others: list[Column]) -> list[Column]:
    """Choose, greedily, few `others` that with `key` distinguish all rows.

    Any column that says what a row measures is chosen first.
    """
    candidates = [column for column in others if _holds_labels(column)]
    # Words before codes, as a user can choose among them.
    candidates.sort(key=lambda column: (column.is_numeric, -len(set(column.cells))))
    chosen: list[Column] = []
    for column in candidates:
        defines_figure = column.topic in (*_ALTERNATIVES, Topic.subgroup) or demographics.is_cause_column(column)
        is_a_label_of_key = any(
            column.is_one_to_one_with(key_column) for key_column in key if len(key_column.counts) > 2
        )
        if defines_figure and not column.is_determined_by(*chosen) and not is_a_label_of_key:
            chosen.append(column)
    while distinct_with := {
        candidate: distinct_rows(*key, *chosen, candidate) for candidate in candidates if candidate not in chosen
    }:
        column = max(distinct_with, key=distinct_with.__getitem__)
        if distinct_with[column] == distinct_rows(*key, *chosen):
            break
        chosen.append(column)
    return chosen


def put_choices(draft: Draft, columns: list[Column], adds_up: bool) -> None:
    """Draft `where` or `ignore` for each column. `adds_up` is whether the figures are counts that can be summed."""
    parts = []
    for column in columns:
        options = [text for text, rows in column.counts.most_common() if rows >= FEWEST_SHARING]
        totals = [text for text in column.counts if _is_total(text)]
        is_alternative = column.topic in _ALTERNATIVES or demographics.is_cause_column(column)
        if len(totals) == 1 and not is_alternative:
            draft.put("where", column.name, totals[0])
        elif adds_up and not is_alternative:
            parts.append(column.name)
        else:
            lead = "if its parts add up, move it under `ignore`; else one of " if adds_up else "one of "
            draft.put("where", column.name, one_of(options, lead))
    if parts:
        hint = (
            f"the rows are split by {', '.join(parts)}. List each whose parts add up; pick from any other with `where`"
        )
        draft.block["ignore"] = Question(hint, parts)


def _holds_labels(column: Column) -> bool:
    distinct = len(set(column.cells))
    if 1 < distinct <= _MAX_CODES and not column.is_numeric and any(map(_is_total, column.counts)):
        return True
    if distinct < 2 or distinct > len(column.cells) / 2 or column.topic == Topic.mark:
        return False
    if column.is_numeric:
        return column.is_whole and not _is_rounded(column) and distinct <= _MAX_CODES
    return distinct <= _MAX_LABELS


def _is_rounded(column: Column) -> bool:
    """Whether the numbers are all multiples of 5, as counts are when rounded to protect small ones."""
    return len(column.counts) > 3 and bool((column.figures % 5 == 0).all())


def _is_total(text: str) -> bool:
    words = spellings.plain(text)
    return words in spellings.TOTAL or bool(re.match(r"(all|total)\b(?! other)", words))
