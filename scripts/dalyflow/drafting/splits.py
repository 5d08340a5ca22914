"""Columns that split a table further than by place, year, sex, age and cause. Each needs a choice."""

import re

from dalyflow.drafting import demographics
from dalyflow.drafting.block import Draft, Open, one_of
from dalyflow.drafting.column_profile import FEWEST_SHARING, Column, distinct_rows
from dalyflow.ingest.column_topics import Topic, topic_of
from dalyflow.read.values import spellings

_ALTERNATIVES = (Topic.measure, Topic.unit, Topic.variant, Topic.risk, Topic.period)
_MOST_CODES, _MOST_LABELS = 30, 2000


def splitting(key: list[Column], others: list[Column]) -> list[Column]:
    """Few of `others` that, with the `key`, tell all rows apart; and any that says what a row measures."""
    candidates = [column for column in others if _holds_labels(column)]
    # Words before codes, as a user can choose among them.
    candidates.sort(key=lambda column: (column.is_numeric, -len(set(column.cells))))
    chosen: list[Column] = []
    for column in candidates:
        tells_what = topic_of(column.name) in (*_ALTERNATIVES, Topic.subgroup) or demographics.names_causes(column)
        is_a_label_of_key = any(column.mirrors(own) for own in key if len(own.counts) > 2)
        if tells_what and not column.follows_from(*chosen) and not is_a_label_of_key:
            chosen.append(column)
    while gains := {own: distinct_rows(*key, *chosen, own) for own in candidates if own not in chosen}:
        column = max(gains, key=gains.__getitem__)
        if gains[column] == distinct_rows(*key, *chosen):
            break
        chosen.append(column)
    return chosen


def _holds_labels(column: Column) -> bool:
    distinct = len(set(column.cells))
    if 1 < distinct <= _MOST_CODES and not column.is_numeric and any(map(_is_total, column.counts)):
        return True
    if distinct < 2 or distinct > len(column.cells) / 2 or topic_of(column.name) == Topic.mark:
        return False
    return (
        column.is_whole and not _is_rounded(column) and distinct <= _MOST_CODES
        if column.is_numeric
        else distinct <= _MOST_LABELS
    )


def _is_rounded(column: Column) -> bool:
    """As counts are, to hide small ones."""
    return len(column.counts) > 3 and bool((column.figures % 5 == 0).all())


def choose(draft: Draft, columns: list[Column], adds_up: bool) -> None:
    """`adds_up` says that the figures are counts, whose parts could be summed."""
    parts = []
    for column in columns:
        options = [text for text, rows in column.counts.most_common() if rows >= FEWEST_SHARING]
        totals = [text for text in column.counts if _is_total(text)]
        is_alternative = topic_of(column.name) in _ALTERNATIVES or demographics.names_causes(column)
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
        draft.block["ignore"] = Open(hint, parts)


def _is_total(text: str) -> bool:
    words = spellings.plain(text)
    return words in spellings.TOTAL or bool(re.match(r"(all|total)\b(?! other)", words))
