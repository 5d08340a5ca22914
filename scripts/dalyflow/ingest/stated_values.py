"""What config.yaml says of a table's cells and files. Each listed value should match a cell, and each option a file."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from dalyflow.core.notices import Notice, listed
from dalyflow.ingest import headers
from dalyflow.ingest.column_topics import Topic, topic_of
from dalyflow.ingest.layouts import Part
from dalyflow.read.database import Database
from dalyflow.read.stacking import Stacked
from dalyflow.read.values import spellings
from dalyflow.read.values.matching import is_same, unmatched
from dalyflow.settings.sources import Files, Source, Table

_MOST_NAMED = 12
_READ_BY_LABEL = {name: spellings.READERS[name] for name in ("sex", "age", "year", "setting")}


class StatedValue(NamedTuple):
    key: str
    """Where config.yaml lists it, such as `values.sex`."""
    value: str
    matched: bool
    place: int | None = None
    """Its place in the list, by which a value that may identify a person is named."""


def look_for(
    database: Database, table: str, columns: list[str], key: str, values: list[str], are_personal: bool = False
) -> list[StatedValue]:
    """Whether each value occurs in one of the `columns`, which are SQL over `table`."""
    absent = unmatched(database, table, columns, values)
    return [
        StatedValue(key, value, value not in absent, place if are_personal else None)
        for place, value in enumerate(values, 1)
    ]


def unmatched_notices(stated: Iterable[StatedValue]) -> list[Notice]:
    """A warning of the values that match no cell. One that was looked for in several tables need match in only one."""
    matched: dict[tuple[str, str], bool] = {}
    for key, value, is_there, place in stated:
        name = f"value {place}" if place else repr(value)
        matched[key, name] = matched.get((key, name), False) or is_there
    by_key: dict[str, list[str]] = {}
    for (key, name), is_there in matched.items():
        if not is_there:
            by_key.setdefault(key, []).append(name)
    if not by_key:
        return []
    named = "; ".join(f"{listed(values, _MOST_NAMED)} under `{key}`" for key, values in by_key.items())
    return [
        Notice(
            "no_effect", f"no cell has {named}. Check the spelling against the file, or remove what it does not need."
        )
    ]


def unused_options_notices(settings: Files, files: list[Stacked]) -> list[Notice]:
    used = {option for file in files for option in file.options_used}
    options = ("sheet", "encoding", "delimiter", "header_row", "positions")
    return [
        Notice(
            "no_effect", f"`{option}` has no effect on {files[0].file}, which is a {files[0].format} file. Remove it."
        )
        for option in options
        if getattr(settings, option) and option not in used
    ]


def unused_labels_notices(settings: Table, files: list[Stacked]) -> list[Notice]:
    labelled = [column for file in files for column in file.labels]
    unused = [column for column in settings.labels if not headers.find(column, labelled)]
    return (
        [Notice("no_effect", f"no file has value labels for {listed(unused)}, under `labels`. Remove it.")]
        if unused
        else []
    )


def unfiltered_enrolment(source: Source, enrolment: list[Stacked]) -> list[Notice]:
    """Warn if claims are filtered by a characteristic of people, but the enrolment, their denominator, is not."""
    assert source.enrolment
    header = [column for file in enrolment for column in file.names]
    notices = []
    for column in (*source.where, *source.drop):
        topic = topic_of(column)
        picks_people = topic in (Topic.place, Topic.subgroup, Topic.sex, Topic.age) or headers.find(column, header)
        is_settled = (
            headers.find(column, source.ignore)
            or source.enrolment.sql
            or any(topic_of(other) == topic for other in (*source.enrolment.where, *source.enrolment.drop))
        )
        is_location = headers.find(column, [*source.columns.get("location", ["location"])])
        if picks_people and topic not in (Topic.year, Topic.date) and not (is_settled or is_location):
            text = (
                f"`where` picks claims by {column}, but all of the enrolled stay in the denominator. "
                f"Add it under `enrolment.where`; or, if it does not pick people, list `{column}` under `ignore`."
            )
            notices.append(Notice("other_denominator", text, ignore_key=column))
    return notices


def is_listed(part: Part, column: str, text: str) -> bool:
    """Whether the study has a rule for this value of the user's column. If so, it is kept though declared missing."""
    settings, source = part.settings, part.source
    values: list[str] = []
    for filtered_column, filter_values in (*settings.where.items(), *settings.drop.items()):
        if headers.find(filtered_column, [column]):
            values += filter_values
    for standard, recodes in (source.values | settings.values).items():
        if headers.find(column, headers.matching(_mapped_to(part, standard), [column])):
            values += recodes
    for case in source.questions.values():
        if headers.find(column, [*case.items, *case.columns, case.column or ""]):
            values += [*case.yes, *case.no, *case.missing]
    values += re.findall(r"[-.]?\w+", settings.sql or "")
    return any(is_same(text, value) for value in values)


def is_read_by_label(part: Part, column: str, value: str, label: str) -> bool:
    """Whether a value label stands in for its stored value.

    It does if the study names the label and not the value, or if the label reads as the column's sex, age, year or
    setting, or as a plain yes or no.
    """
    settings, source = part.settings, part.source
    if settings.sql or is_listed(part, column, value):
        return False
    if headers.find(column, settings.labels) or is_listed(part, column, label):
        return True
    for standard, read in _READ_BY_LABEL.items():
        if headers.find(column, _mapped_to(part, standard)):
            return bool(read(label)) and not (standard == "age" and source.age_format)
    asked = [case for case in source.questions.values() if headers.find(column, [case.column or ""])]
    return any(not (case.yes or case.no) for case in asked) and spellings.plain(label) in ("yes", "no")


def _mapped_to(part: Part, standard: str) -> list[str]:
    """The user's names or patterns for a standard column."""
    return part.settings.columns.get(standard) or part.source.columns.get(standard) or [standard]
