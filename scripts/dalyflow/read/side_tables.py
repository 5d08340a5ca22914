"""Small tables that the settings point to: bias entries, life tables, standards, valuations."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from dalyflow.core.errors import StudyError, suggest
from dalyflow.read.formats.archives import nameless_file
from dalyflow.read.formats.opening import ReadOptions, open_table
from dalyflow.read.user_files import without_root
from dalyflow.read.values.numbers import AMBIGUOUS
from dalyflow.read.values.spellings import column_key


def read_side_table(
    folder: Path, file: str, required: Sequence[str], numbers: Sequence[str] = ()
) -> list[tuple[int, dict[str, str]]]:
    """The rows as trimmed text, each with its line number. Cells of `numbers` are blank or can be given to `float`."""
    label = without_root(file)
    with nameless_file() as unpack_to:
        table = open_table(folder / file, label, ReadOptions(), [*required, *numbers], unpack_to)
        lines = list(table.full_rows())
    names = [column_key(name) for name in table.names]
    for name in required:
        if name not in names:
            raise StudyError(f"{label} has no column '{name}'. {suggest(name, table.names)} Rename or add it.")
    if not lines:
        raise StudyError(f"{label} has no rows. Add them.")
    decimal_commas = table.dialect is None or table.dialect.delimiter != ","
    rows = [(line, _by_name(cells, names, f"{label}, row {line}")) for line, cells in lines]
    for name in names:
        if name in numbers:
            _refuse_grouped_thousands({line: row[name] for line, row in rows}, label, name)
    for line, row in rows:
        place = f"{label}, row {line}"
        for name in names:
            if name in required and not row[name]:
                raise StudyError(f"{place}, column {name}: the cell is empty. Fill it in.")
            if name in numbers and row[name]:
                row[name] = _number(row[name], decimal_commas, f"{place}, column {name}")
    return rows


def _by_name(cells: list[str], names: list[str], place: str) -> dict[str, str]:
    """Cells that a short row lacks are blank."""
    if "".join(cells[len(names) :]).strip():
        raise StudyError(f"{place}: more cells than columns. Quote text that holds the delimiter.")
    return dict.fromkeys(names, "") | {name: cell.strip() for name, cell in zip(names, cells, strict=False)}


def _refuse_grouped_thousands(texts: dict[int, str], label: str, name: str) -> None:
    """Refuse `65,000` or `65.000` if its column also has whole numbers, and nothing shows the decimal mark."""
    marked = {line: text for line, text in texts.items() if re.search("[.,]", text)}
    has_whole = any(re.fullmatch(r"[1-9]\d\d?", text) for text in texts.values())
    if has_whole and marked and all(re.fullmatch(AMBIGUOUS, text) for text in marked.values()):
        line, text = next(iter(marked.items()))
        raise StudyError(
            f"{label}, row {line}, column {name}: '{text}' may be a fraction, or thousands. "
            "Write whole numbers with no separators, or a fraction with a further 0."
        )


def _number(text: str, decimal_commas: bool, place: str) -> str:
    plain = text.replace(",", ".") if decimal_commas else text
    try:
        if 0 <= float(plain) < math.inf:
            return plain
    except ValueError:
        pass
    raise StudyError(f"{place}: '{text}' is not a number of 0 or more. Write it as 1234.5, with no separators.")
