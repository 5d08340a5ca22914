"""`dalyflow inspect`: what is in a file, and a source block to start from. It shows no person's row."""

from collections.abc import Iterator
from pathlib import Path
from typing import get_args

from dalyflow.core.errors import StudyError, suggest
from dalyflow.drafting import demographics
from dalyflow.drafting.block import Draft, as_yaml
from dalyflow.drafting.column_profile import FEWEST_SHARING, Column
from dalyflow.drafting.drafts import drafts_of
from dalyflow.drafting.sample import form_of
from dalyflow.drafting.trial import read_back
from dalyflow.read.values import spellings
from dalyflow.report.published import aligned
from dalyflow.settings.sources import Kind

_MOST_COLUMNS, _MOST_EXAMPLES = 80, 6
# A column with so few values, all so short, holds coded answers such as 1 to 5, or yes and no.
_MOST_ANSWERS, _LONGEST_ANSWER = 12, 3
# Texts are cut to so many characters: all of a column's examples, one example, and a value shown only by its form.
_EXAMPLES_WIDTH, _EXAMPLE_WIDTH, _FORM_WIDTH = 70, 24, 20


def inspection(file: Path, sheet: str | None, kind: str | None = None) -> Iterator[str]:
    """The command's lines: a summary of the file, its columns, how a run would read it, and a draft source block."""
    if kind is not None and kind not in get_args(Kind):
        raise StudyError(f"There is no kind '{kind}'. {suggest(kind, get_args(Kind))}")
    if not file.is_file():
        raise StudyError(f"There is no file {file}.")
    try:
        draft, *others = drafts_of(file, file.as_posix(), sheet, kind)
    except StudyError as error:
        raise StudyError(str(error).replace("`sheet`", "--sheet")) from None
    sample = draft.sample
    rows = f"{sample.rows:,}" if sample.is_whole else f"over {sample.rows:,}"
    yield f"{file.name}: {sample.written_as}; {len(sample.columns)} columns, {rows} rows."
    if others:
        yield f"Its other tables, for --sheet: {', '.join(map(_sheet_and_kind, others))}."
    yield ""
    is_aggregate = not draft.of_people and isinstance(draft.block["kind"], str) and not kind
    yield from _describe_columns(sample.columns, is_aggregate)
    yield ""
    yield from read_back(draft, Path())
    yield "A source block to start from. Check each guess (--kind sets the first), and fill in each '?':"
    yield ""
    yield from as_yaml({draft.name: draft})


def _sheet_and_kind(draft: Draft) -> str:
    return f"{draft.sample.options.sheet} ({draft.kind or '?'})"


def _describe_columns(columns: list[Column], is_aggregate: bool) -> Iterator[str]:
    table = [["Column", "Distinct", "Empty", "Values"]]
    for column in columns[:_MOST_COLUMNS]:
        empty = len(column.cells) - column.counts.total()
        examples = _examples(column, is_aggregate)[:_EXAMPLES_WIDTH]
        table.append([column.name, f"{len(column.counts):,}", f"{empty:,}", examples])
    yield from aligned(table, left=4)
    if len(columns) > _MOST_COLUMNS:
        yield f"  … and {len(columns) - _MOST_COLUMNS} more columns."


def _examples(column: Column, is_aggregate: bool) -> str:
    """The commonest values; or, where they might identify someone, only the form of one."""
    if not column.counts:
        return ""
    common = [text for text, rows in column.counts.most_common(_MOST_EXAMPLES) if rows >= FEWEST_SHARING]
    if not common or not (is_aggregate or _identifies_nobody(column)):
        return f"such as {form_of(min(column.counts)[:_FORM_WIDTH])}"
    examples = [" ".join(text.split())[:_EXAMPLE_WIDTH] for text in common]
    if len(column.counts) > len(common):
        examples.append("…")
    return ", ".join(examples)


def _identifies_nobody(column: Column) -> bool:
    """Whether a column of people's rows is known to be harmless. Its header cannot tell: any may hold names."""
    are_short_answers = len(column.counts) <= _MOST_ANSWERS and max(map(len, column.counts)) <= _LONGEST_ANSWER
    readers = (spellings.sex, spellings.setting, spellings.year, demographics.is_known_cause)
    is_recognized = any(column.share(read) == 1 for read in readers) and not column.says(demographics.BIRTH)
    return (
        are_short_answers
        or is_recognized
        or (bool(demographics.age(column)) and column.share(spellings.age) == 1)
        or demographics.code(column) > 1
    )
