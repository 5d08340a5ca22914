"""Spreadsheets: find the one sheet that holds the table."""

import re
import zipfile
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from dalyflow.core.errors import SeveralTablesError, StudyError, suggest
from dalyflow.read.formats import grid
from dalyflow.read.formats.opened_file import Opened, as_text
from dalyflow.read.values.spellings import fold, year

_STRINGS = "xl/sharedStrings.xml"
_FIGURE = re.compile(r"[\d\s.,]*\d\s*")


@dataclass(frozen=True)
class _Table:
    header: grid.Header
    lines_above: list[grid.Line]
    lines_below: list[grid.Line]
    head: list[grid.Line]


def open_workbook(
    path: Path, label: str, wanted: Collection[str], sheet: str | None, header_rows: Sequence[int]
) -> Opened:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    names = [name for name in book.sheet_names if sheet is None or fold(name) == fold(sheet)]
    if not names:
        raise StudyError(f"{label} has no sheet '{sheet}'. {suggest(sheet or '', book.sheet_names)}")
    tables, bare_figures = [], _figures_with_footnotes(path)
    for name in names:
        cells = _with_merged_labels(book.get_sheet_by_name(name))
        if bare_figures:
            cells = [[bare_figures.get(cell, cell) if isinstance(cell, str) else cell for cell in row] for row in cells]
        if table := _table_in(cells, wanted, header_rows):
            tables.append(table)
    # A cover sheet or notes beside one table is no reason to ask.
    tables = [table for table in tables if table.header.wanted_names > 1] or tables
    if len(tables) != 1:
        text = f"{label} has {len(tables)} sheets with a table. Choose one with `sheet`: {', '.join(book.sheet_names)}."
        raise SeveralTablesError(text, book.sheet_names)
    [chosen] = tables
    return _opened(path, chosen)


def _opened(path: Path, table: _Table) -> Opened:
    header, margin = table.header.cells, grid.Margin()

    def rows(positions: list[int]) -> Iterable[grid.Line]:
        return grid.body(table.lines_below, header, margin)

    def notes() -> list[str]:
        lines = [*table.lines_above, *sorted(margin.notes.items())]
        return [note for _, cells in lines if (note := grid.joined(cells))]

    return Opened(
        "Excel",
        path,
        grid.column_names(header),
        rows,
        margin=margin,
        notes=notes,
        head=table.head,
        header_line=table.header.line,
    )


def _with_merged_labels(sheet: Any) -> list[list[Any]]:
    """The sheet's cells, with a merged label repeated in each of its rows. A figure is not, as it would count twice."""
    cells = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        text = as_text(cells[top][left]) if top < len(cells) and left < len(cells[top]) else ""
        if year(text) or not re.fullmatch(r"[\d\s.,]*", text):
            for row in cells[top + 1 : bottom + 1]:
                row[left] = cells[top][left] if any(cell != "" for cell in row) else ""
    return cells


def _table_in(sheet: Iterable[Iterable[object]], wanted: Collection[str], header_rows: Sequence[int]) -> _Table | None:
    """None if no line that could be the header has two cells filled."""
    lines = [(number, [as_text(cell) for cell in row]) for number, row in enumerate(sheet, 1)]
    head = [lines[row - 1] for row in header_rows if row <= len(lines)] if header_rows else lines[: grid.HEAD_LINES]
    if not any(sum(map(bool, cells)) > 1 for _, cells in head):
        return None
    header = grid.stacked_header(head, wanted) if len(head) > 1 and header_rows else grid.find_header(head, wanted)
    return _Table(header, lines[: min([header.line, *header_rows]) - 1], lines[header.line :], lines[: grid.HEAD_LINES])


def _figures_with_footnotes(path: Path) -> dict[str, str]:
    """Map each figure that has a superscript footnote number to the figure alone, so that 348² is not read as 3482.

    Only an .xlsx file is searched.
    """
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as book:
        content = book.read(_STRINGS) if _STRINGS in book.namelist() else b""
    if b"superscript" not in content:
        return {}
    figures = {}
    for string in ElementTree.fromstring(content):
        runs = [
            (run.findtext("{*}t", ""), run.find("{*}rPr/{*}vertAlign[@val='superscript']") is not None)
            for run in string.findall("{*}r")
        ]
        whole, figure = "".join(text for text, _ in runs), "".join(text for text, raised in runs if not raised)
        if whole != figure and _FIGURE.fullmatch(whole) and _FIGURE.fullmatch(figure):
            figures[whole] = figure
    return figures
