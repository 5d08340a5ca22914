"""The direct road: DuckDB reads a large text file by itself, if that gives what reading it row by row would."""

import re
from dataclasses import dataclass

import duckdb
import numpy as np

from dalyflow.core import limits
from dalyflow.read import grid
from dalyflow.read.database import literal, scalar
from dalyflow.read.delimited import Dialect, cells_of
from dalyflow.read.loading import Target, read_csv
from dalyflow.read.opened import Opened

_CHUNK_BYTES = 1 << 20
_COMMENT_OR_FOOTER = re.compile(rb'\n[ \t"]*(#|---|_____)')
_BLANKS = "".join(filter(str.isspace, map(chr, range(0x3001))))  # the last is the ideographic space


@dataclass(frozen=True)
class _Query:
    """How DuckDB is to read a file."""

    source: str
    cells: list[str]
    """SQL for each kept cell."""
    header_line: int
    expected_rows: int


@dataclass(frozen=True)
class _Scan:
    """What a quick pass over the bytes below the header shows."""

    lines: int
    may_be_padded: bool


def load_directly(target: Target, opened: Opened) -> int | None:
    """Gives the number of rows. Gives None, and loads nothing, if the file is not regular."""
    query = _text_query(target, opened)
    if query is None:
        return None
    shift = query.header_line + 1 - target.first_row
    target.database.begin()
    try:
        rows = target.insert(str(shift), "false", query.cells, query.source)
        regular = rows == query.expected_rows and not _has_odd_rows(target, opened.names)
    except (duckdb.InvalidInputException, duckdb.ConversionException, duckdb.NotImplementedException):
        regular = False
    if not regular:
        target.database.execute("ROLLBACK")
        return None
    target.database.execute("COMMIT")
    return rows


def _text_query(target: Target, opened: Opened) -> _Query | None:
    dialect = opened.dialect
    if dialect is None or dialect.encoding not in ("utf-8", "utf-8-sig") or dialect.delimiter == " ":
        return None
    if len(dialect.header) - len(opened.names) > 1:  # several columns without a name at the end
        return None
    scan = _scan(opened, dialect)
    if scan is None:
        return None
    declared = {f"c{position}": "VARCHAR" for position in range(len(dialect.header))}
    source = read_csv(opened.path, declared, dialect.delimiter, dialect.header_line, limits.LINE_BYTES)
    cells = [f"c{position}" for position in target.slots]
    if scan.may_be_padded:
        cells = [_trimmed(cell) for cell in cells]
    return _Query(source, cells, dialect.header_line, scan.lines)


def _scan(opened: Opened, dialect: Dialect) -> _Scan | None:
    """None if there are comments, a footer, control characters, or spaces before quotation marks."""
    delimiter = dialect.delimiter.encode()
    blanks = {b" ", b"\t", b'"'} - {delimiter}
    line_ends, padded = 0, False
    tail = b""  # the last chunk that holds text, and any blank ones after it
    with opened.path.open("rb") as file:
        for _ in range(dialect.header_line):
            file.readline()
        while chunk := file.read(_CHUNK_BYTES) + file.readline():
            padded = padded or not chunk.isascii() or any(blank in chunk for blank in blanks)
            # Searching for single bytes is the quicker by far, so it goes first.
            codes = np.frombuffer(chunk, np.uint8)
            dashes = codes == ord("-")
            has_mark = b"#" in chunk or b"_" in chunk or (dashes[1:] & dashes[:-1]).any()
            has_note = has_mark and _COMMENT_OR_FOOTER.search(b"\n" + chunk)
            has_padded_quote = b'"' in chunk and delimiter + b' "' in chunk
            usual = {code: int(np.count_nonzero(codes == code)) for code in b"\t\n\r" if code in chunk}
            if has_note or has_padded_quote or np.count_nonzero(codes < ord(" ")) > sum(usual.values()):
                return None
            line_ends += usual.get(ord("\n"), 0)
            tail = chunk if chunk.strip() else tail + chunk
    text = tail.rstrip(b"\r\n")
    _, _, last_line = text.rpartition(b"\n")
    if b"\r" in last_line or len(last_line) > limits.LINE_BYTES:
        return None
    if not grid.is_data(cells_of(last_line.decode(errors="replace"), dialect.delimiter), dialect.header):
        return None
    closing_line_ends = tail[len(text) :].count(b"\n")
    return _Scan(lines=line_ends + 1 - closing_line_ends, may_be_padded=padded)


def _has_odd_rows(target: Target, names: list[str]) -> bool:
    """Blank rows and repeated headers, which only the slower road drops."""
    if not target.slots:
        return True
    slots = list(reversed(target.slots.items()))
    blank = " AND ".join(f"{slot} IS NULL" for _, slot in slots)
    header = " AND ".join(f"{slot} = {literal(names[position])}" for position, slot in slots)
    return any(
        scalar(target.database, f"SELECT count(*) FROM {target.table} WHERE _file = {target.file} AND {odd}")
        for odd in (blank, header)
    )


def _trimmed(cell: str) -> str:
    """As `str.strip` gives it. Text sorts before '!' if it is empty or starts blank."""
    ends_blank = " OR ".join(f"suffix({cell}, {literal(blank)})" for blank in " \t\r")
    return f"""CASE
        WHEN {cell} < '!' OR {ends_blank} OR strlen({cell}) > length({cell})
        THEN nullif(trim({cell}, {literal(_BLANKS)}), '')
        ELSE {cell} END"""
