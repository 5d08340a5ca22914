"""Read the published CSV files and manifest, and format their figures as text."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from dalyflow.core.notices import listed
from dalyflow.read.user_files import folder_name

Row = dict[str, str]  # of a published table; schemas/results.py describes the columns
Manifest = dict[str, Any]  # results/manifest.json, as JSON

# In a CSV file, text that a spreadsheet would run as a formula has an apostrophe before it (as OWASP advises).
# The pattern also matches such text behind apostrophes that belong to it, so that it can be read back exactly.
FORMULA = r"^'*\s*[=+\-@]|^'*[\t\r]"
_MOST_DECIMALS = 7
_NO_DECIMALS_FROM = 1000


def rows_of(results: Path, table: str, **where: object) -> list[Row]:
    """The rows of a published table that have the values in `where`, as text; none if it was not published.

    A condition on a column that the table lacks is ignored. One location's burden is read from its own, smaller file.
    """
    path = results / f"{table}.csv"
    if table == "burden" and "location" in where:
        path = results / "countries" / folder_name(str(where["location"])) / "burden.csv"
    if not path.is_file():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        reader = csv.reader(file)
        header = next(reader, [])
        conditions = [(header.index(key), str(value)) for key, value in where.items() if key in header]
        chosen = (row for row in reader if all(as_written(row[i]) == value for i, value in conditions))
        return [dict(zip(header, map(as_written, row), strict=False)) for row in chosen]


def as_written(cell: str) -> str:
    """The text of a published cell, without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if cell.startswith("'") and re.match(FORMULA, cell[1:]) else cell


def is_simulated(manifest: Manifest) -> bool:
    return any(source["simulated"] for source in manifest["settings"]["sources"].values())


def protection_in_words(manifest: Manifest) -> str:
    """Say which small counts are withheld. The text is empty if no source is protected."""
    if not manifest["protected"]:
        return ""
    min_cell = max(manifest["protected"].values())
    return (
        f"Counts of fewer than {min_cell} people in {listed(manifest['protected'])} are withheld, with any that would "
        "give them away. Every figure is computed from the sums in counts.csv, and is flagged `imputed` where it holds "
        "a withheld count."
    )


def figure(value: str | float | None, percent: bool = False) -> str:
    """A number for reading: 12,346, 123.5, 1.23, 0.00123. A whole number has no decimals, and a blank is `-`."""
    if value is None or value == "":
        return "-"
    number = float(value)
    if percent:
        number *= 100
    text = f"{number:,.{_decimals(number)}f}"
    return f"{text}%" if percent else text


def _decimals(number: float) -> int:
    if number == round(number) or abs(number) >= _NO_DECIMALS_FROM:
        return 0
    for_three_digits = 2 - math.floor(math.log10(abs(number)))
    return min(max(for_three_digits, 1), _MOST_DECIMALS)


def with_interval(row: Row, column: str = "value", percent: bool = False) -> str:
    """A figure and its interval, or else the status that tells why there is none."""
    if not row.get(column):
        status = row.get("status", "")
        return "-" if status in ("", "complete") else status.replace("_", " ")
    stem = "" if column == "value" else f"{column}_"
    return figure_and_interval(row[column], row.get(f"{stem}lower"), row.get(f"{stem}upper"), percent)


def figure_and_interval(
    value: str | float, lower: str | float | None, upper: str | float | None, percent: bool = False
) -> str:
    if lower == upper:
        return figure(value, percent)
    return f"{figure(value, percent)} ({figure(lower, percent)} to {figure(upper, percent)})"


def aligned(rows: Iterable[Sequence[str]], left: int = 1) -> list[str]:
    """The lines of a plain-text table. The first `left` columns are aligned left, and the others right."""
    table = [[_printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = []
    for row in table:
        cells = [cell.ljust(widths[i]) if i < left else cell.rjust(widths[i]) for i, cell in enumerate(row)]
        lines.append("  " + "  ".join(cells).rstrip())
    return lines


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
