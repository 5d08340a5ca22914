"""The result tables as an Excel workbook, in which text is never a formula."""

from datetime import datetime
from pathlib import Path

import xlsxwriter

from dalyflow import shipped
from dalyflow.read.database import Database, name, scalar
from dalyflow.report.views import tables_in

_MOST_ROWS, _MOST_CELLS = 25_000, 400_000  # a workbook is for reading; the CSV files hold everything
_NARROWING = (
    ("age", "age IN ('all ages', 'age-standardized')", "all ages"),
    ("sex", "sex = 'both'", "both sexes"),
    ("measure", "measure = 'daly'", "DALYs"),
)


def write_workbook(database: Database, title: str, simulated: bool, path: Path) -> None:
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(path, options) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # so that the same results give the same file
        bold = book.add_format({"bold": True, "bottom": 1})
        about = book.add_worksheet("About")
        about.set_column(0, 0, 22)
        about.set_column(1, 2, 70)
        about.write_string(
            0, 0, title + " (simulated data)" * simulated, book.add_format({"bold": True, "font_size": 14})
        )
        about.write_row(2, 0, ["Sheet", "Holds", "Rows"], bold)
        room = _MOST_CELLS
        for number, table in enumerate(tables_in(database), 3):
            columns = database.table(name(table)).columns
            query, kept = f"FROM {name(table)} WHERE true", []
            for column, condition, words in _NARROWING:
                if column in columns and scalar(database, f"SELECT count(*) {query}") > _MOST_ROWS:
                    query += f" AND {condition}"
                    kept.append(words)
            count = scalar(database, f"SELECT count(*) {query}")
            fits = count * len(columns) <= max(room, 20_000) or (table == "burden" and count < 1_000_000)
            extent = f"Only {', '.join(kept)}; all rows are in {table}.csv" if kept else "All"
            description = shipped.schemas("results.py").SCHEMAS[table].description
            about.write_row(number, 0, [table, description, extent if fits else f"Too many: see {table}.csv"])
            if not fits:
                continue
            room -= count * len(columns)
            sheet = book.add_worksheet(table)
            sheet.set_column(0, len(columns) - 1, 16)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, count, len(columns) - 1)
            sheet.write_row(0, 0, columns, bold)
            writers = {
                str: sheet.write_string,
                bool: sheet.write_boolean,
                int: sheet.write_number,
                float: sheet.write_number,
            }
            for line, row in enumerate(database.execute(query).fetchall(), 1):
                for place, value in enumerate(row):
                    if value is not None:
                        writers[type(value)](line, place, value)
