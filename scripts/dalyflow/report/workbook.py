"""The result tables as an Excel workbook, in which text is never a formula."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from dalyflow.read.database import Database, name, scalar
from dalyflow.report.views import tables_in
from dalyflow.store.schemas import result_schemas

# A workbook is for reading; the CSV files hold everything.
_MOST_ROWS = 25_000  # a longer table is narrowed
_MOST_CELLS = 400_000  # of all sheets together
_SMALL_TABLE_CELLS = 20_000  # such a table always gets its sheet …
_MOST_BURDEN_ROWS = 1_000_000  # … and so does the burden, if Excel can hold it
# In the order in which they are tried: a column, the rows kept, and the same in words.
_NARROWING = (
    ("age", "age IN ('all ages', 'age-standardized')", "all ages"),
    ("sex", "sex = 'both'", "both sexes"),
    ("measure", "measure = 'daly'", "DALYs"),
)
_CONTENTS_HEADER_LINE = 2


@dataclass(frozen=True)
class _Extract:
    """The part of a table that goes on its sheet."""

    query: str
    columns: list[str]
    rows: int
    extent: str

    @property
    def cells(self) -> int:
        return self.rows * len(self.columns)


class Sheet(NamedTuple):
    table: str
    extent: str
    """Which of its rows the sheet has."""
    columns: list[str]
    rows: list[tuple[object, ...]] | None
    """None if there is no room for them."""


def sheets_of(database: Database) -> list[Sheet]:
    """A sheet for each result table, narrowed or left out where it would make the workbook too large."""
    sheets, room = [], _MOST_CELLS
    for table in tables_in(database):
        extract = _extract(database, table)
        if _fits(table, extract, room):
            sheets.append(Sheet(table, extract.extent, extract.columns, database.execute(extract.query).fetchall()))
            room -= extract.cells
        else:
            sheets.append(Sheet(table, f"Too many: see {table}.csv", extract.columns, None))
    return sheets


def write_workbook(sheets: list[Sheet], title: str, path: Path) -> None:
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(path, options) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # so that the same results give the same file
        bold = book.add_format({"bold": True, "bottom": 1})
        about = _add_about_sheet(book, title, bold)
        for line, (table, extent, columns, rows) in enumerate(sheets, _CONTENTS_HEADER_LINE + 1):
            about.write_row(line, 0, [table, result_schemas()[table].description, extent])
            if rows is not None:
                _fill_sheet(book.add_worksheet(table), columns, rows, bold)


def _add_about_sheet(book: xlsxwriter.Workbook, title: str, bold: Format) -> Worksheet:
    about = book.add_worksheet("About")
    about.set_column("A:A", 22)
    about.set_column("B:C", 70)
    about.write_string("A1", title, book.add_format({"bold": True, "font_size": 14}))
    about.write_row(_CONTENTS_HEADER_LINE, 0, ["Sheet", "Holds", "Rows"], bold)
    return about


def _extract(database: Database, table: str) -> _Extract:
    """Narrow a long table to all ages, then to both sexes, then to DALYs, until it is short enough."""
    columns = database.table(name(table)).columns
    query = f"FROM {name(table)} WHERE true"
    kept = []
    for column, condition, words in _NARROWING:
        if column in columns and scalar(database, f"SELECT count(*) {query}") > _MOST_ROWS:
            query += f" AND {condition}"
            kept.append(words)
    extent = f"Only {', '.join(kept)}; all rows are in {table}.csv" if kept else "All"
    return _Extract(query, columns, scalar(database, f"SELECT count(*) {query}"), extent)


def _fits(table: str, extract: _Extract, room: int) -> bool:
    if table == "burden" and extract.rows < _MOST_BURDEN_ROWS:
        return True
    return extract.cells <= max(room, _SMALL_TABLE_CELLS)


def _fill_sheet(sheet: Worksheet, columns: list[str], rows: list[tuple[object, ...]], bold: Format) -> None:
    last_column = len(columns) - 1
    sheet.set_column(0, last_column, 16)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows), last_column)
    sheet.write_row(0, 0, columns, bold)
    writers = {str: sheet.write_string, bool: sheet.write_boolean, int: sheet.write_number, float: sheet.write_number}
    for line, row in enumerate(rows, 1):
        for column, value in enumerate(row):
            if value is not None:
                writers[type(value)](line, column, value)
