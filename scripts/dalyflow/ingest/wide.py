"""Turn a table's columns of ages, years, sexes or locations into rows."""

import re

from dalyflow.core.errors import StudyError, suggest
from dalyflow.ingest.headers import find
from dalyflow.ingest.reshape import renumbered
from dalyflow.read import spellings
from dalyflow.read.database import Database, literal, name
from dalyflow.read.dates import year_of
from dalyflow.read.grid import BETWEEN_ROWS
from dalyflow.read.places import iso3
from dalyflow.settings.sources import Wide

Labels = dict[str, list[str]]
"""For each wide column, its label on each axis."""


def wide_labels(wide: Wide, columns: list[str], owner: str) -> Labels:
    if wide.columns is None:
        labels = {column: own for column in columns if (own := labels_in(column, wide.axes))}
    elif isinstance(wide.columns, str):
        labels = _by_pattern(wide.columns, columns, wide.axes)
    else:
        labels = {}
        for column in wide.columns:
            found = find(column, columns)
            if not found:
                raise StudyError(f"{owner}.wide: the file has no column '{column}'. {suggest(column, columns)}")
            given = wide.columns[column] if isinstance(wide.columns, dict) else labels_in(column, wide.axes) or column
            labels[found] = given if isinstance(given, list) else [given]
    if repeated := [column for column in labels if find(f"{column} #2", columns)]:
        raise StudyError(
            f"{owner}.wide: the file has two columns called '{repeated[0]}'. If its header has several rows, list "
            "them all under `header_row`."
        )
    axes = " and a ".join(wide.axes)
    if not labels:
        raise StudyError(
            f"{owner}.wide: no column stands for a {axes}. List them under `columns`, or set `header_row`."
        )
    if unclear := [column for column, own in labels.items() if len(own) != len(wide.axes)]:
        raise StudyError(f"{owner}.wide: give '{unclear[0]}' a {axes}, as in `columns: {{M0: [male, 0]}}`.")
    return labels


def labels_in(header: str, axes: list[str]) -> list[str]:
    """Its label on each axis, or none. They are the rows of a header of several, or two parts of its name."""
    rows = header.split(BETWEEN_ROWS)
    found = [next((row for row in reversed(rows) if _is_label(row, axis)), None) for axis in axes]
    if all(found) and len(set(found)) == len(axes):
        return [row for row in found if row]
    cuts = re.finditer(r"[\s_,:.]+|(?<=[^\W\d])(?=[\d<])", rows[-1]) if len(axes) == 2 else ()
    for halves in ([rows[-1][: cut.start()], rows[-1][cut.end() :]] for cut in cuts):
        for own in (halves, halves[::-1]):
            if all(map(_is_label, own, axes)):
                return own
    return []


def _is_label(text: str, axis: str) -> bool:
    """An age band that a spreadsheet made a date of is taken too, so that validation can say so."""
    match axis:
        case "location":
            return len(text) > 3 and bool(iso3(text))
        case "year":
            return bool(year_of(text))
    return bool(spellings.READERS[axis](text)) or (axis == "age" and spellings.looks_like_date(text))


def _by_pattern(pattern: str, columns: list[str], axes: list[str]) -> Labels:
    """The labels are what the last `*`s stand for, or the whole header if the pattern has none."""
    expression = re.compile(re.escape(pattern).replace(r"\*", "(.+?)" if len(axes) > 1 else "(.+)"), re.IGNORECASE)
    labels = {}
    for column in columns:
        if found := expression.fullmatch(column):
            own = list(found.groups()[-len(axes) :]) or [column]
            labels[column] = own if len(own) == len(axes) else labels_in(own[-1], axes)
    return labels


def lengthen(database: Database, table: str, labels: Labels, axes: list[str], value: str) -> str:
    """One row for each cell of the wide columns, with its labels in `_<axis>` and its figure in `_<value>`."""
    cells = ", ".join(
        f"{{'labels': [{', '.join(map(literal, own))}], 'header': {literal(column)}, 'figure': {name(column)}}}"
        for column, own in labels.items()
    )
    query = f"""
        SELECT
            t.* EXCLUDE ({", ".join(map(name, labels))}),
            {", ".join(f"cell.item.labels[{number}] AS _{axis}" for number, axis in enumerate(axes, 1))},
            cell.item.figure AS {name("_" + value)},
            cell.item.header AS _header
        FROM {table} t, unnest([{cells}]) cell(item)
    """
    return renumbered(database, f"{table}_long", query)
