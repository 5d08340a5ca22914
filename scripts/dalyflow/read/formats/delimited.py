"""Delimited text, read row by row. The dialect is settled first, and every cell is read as text."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from dalyflow.core import limits
from dalyflow.core.errors import StudyError
from dalyflow.read.formats import grid
from dalyflow.read.formats.encodings import code_page_hint, encoding_of

_DELIMITERS = ",;\t|"
_DELIMITER_HINT = re.compile(r'"?sep=(.)')  # a first line that tells Excel the delimiter
# Eurostat's bulk files pack their dimensions into the first column, as in `unit,sex,age,geo\time`.
PACKED_NAME = r'"?\w+(?:,\w+)+\\\w+'
_PACKED_HEADER = re.compile(rf'\s*{PACKED_NAME} *"?([\t;,])')
END_PADDING = "\x1a\0"  # old systems mark or pad the end of a file with these
_SPACE_ALIGNED_FACTOR = 4  # prose has spaces too, so they must give this many times the cells of any other delimiter
_MOST_LINES_OF_A_ROW = 40
_LOST_SECTOR = "\0" * 256  # 512 bytes, also in UTF-16
csv.field_size_limit(limits.LINE_BYTES)


@dataclass(frozen=True)
class Dialect:
    encoding: str
    delimiter: str
    header_line: int
    header: list[str]
    guessed_encoding: bool
    head: list[grid.Line]


def dialect_of(
    path: Path,
    label: str,
    wanted: Collection[str],
    encoding: str | None = None,
    delimiter: str | None = None,
    header_rows: Sequence[int] = (),
    packed: bool = False,
) -> Dialect:
    """Settle the encoding, the delimiter and the header. The delimiter whose header has most `wanted` names wins."""
    with path.open("rb") as file:
        start = file.read(2 * limits.LINE_BYTES)
    encoding, guessed = encoding_of(path, label, encoding)
    lines = _first_lines(start, label, encoding, max([grid.HEAD_LINES, *header_rows]) + _MOST_LINES_OF_A_ROW)
    if packed and (packed_header := next(filter(None, map(_PACKED_HEADER.match, lines)), None)):
        delimiter = delimiter or packed_header[1]
    if lines and (hint := _DELIMITER_HINT.match(lines[0])):
        delimiter = delimiter or hint[1]
    headers = _header_by_delimiter(lines, delimiter or _DELIMITERS, wanted, header_rows)
    if not delimiter and headers and not any(header.wanted_names > 1 for header in headers.values()):
        aligned = _header_by_delimiter(lines, " ", wanted, header_rows)  # by spaces, as the Human Mortality Database is
        most = max(header.regular_cells for header in headers.values())
        if aligned[" "].wanted_names > 1 and aligned[" "].regular_cells > _SPACE_ALIGNED_FACTOR * most:
            headers = aligned
    if not headers:
        where = " at `header_row`" if header_rows else ""
        raise StudyError(f"{label} is empty{where}. Export it again.")
    best = max(headers, key=lambda candidate: (headers[candidate].wanted_names, headers[candidate].regular_cells))
    head = [line for _, line in _head_rows(lines, best)]
    return Dialect(encoding, best, headers[best].line, headers[best].cells, guessed, head)


def _first_lines(start: bytes, label: str, encoding: str, count: int) -> list[str]:
    try:
        text = start.decode(encoding, errors="replace")
    except LookupError:
        raise StudyError(f"{label}: there is no encoding '{encoding}'. Try utf-8, cp1252 or cp1250.") from None
    lines = list(islice(io.StringIO(text, newline=""), count))
    if any(len(line) > limits.LINE_BYTES for line in lines):
        raise _too_long(label)
    return lines


def _header_by_delimiter(
    lines: list[str], delimiters: str, wanted: Collection[str], header_rows: Sequence[int]
) -> dict[str, grid.Header]:
    """The header that each delimiter would give, for those that give any text."""
    headers = {}
    for delimiter in delimiters:
        head = [line for first, line in _head_rows(lines, delimiter) if first in header_rows or not header_rows]
        if any("".join(cells).strip() for _, cells in head):
            headers[delimiter] = (grid.stacked_header if len(header_rows) > 1 else grid.find_header)(head, wanted)
    return headers


def _head_rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, grid.Line]]:
    """Split the first lines into rows. Each is given as (its first line's number, (its last line's number, cells)).

    A quoted cell may span a few lines. A quotation mark that is not closed within those is taken for a stray one.
    """
    first = 0
    while first < len(lines):
        last = first
        if lines[first].count('"') % 2 and re.search(rf'(^|{re.escape(delimiter)})"[^"]*$', lines[first]):
            following = range(first + 1, min(first + _MOST_LINES_OF_A_ROW, len(lines)))
            last = next((end for end in following if "".join(lines[first : end + 1]).count('"') % 2 == 0), first)
        row = " ".join(line.rstrip("\r\n") for line in lines[first : last + 1])
        yield first + 1, (last + 1, cells_of(row, delimiter))
        first = last + 1


def cells_of(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter, skipinitialspace=True), [])


def _too_long(label: str) -> StudyError:
    return StudyError(
        f"{label} has a line or cell longer than the limit of {limits.LINE_BYTES:,} characters. "
        "Look for a quotation mark that is never closed, or for missing line ends."
    )


@dataclass
class _Progress:
    """The last line that the CSV reader has taken, and whether it has reached the end of the file."""

    last_text: str = ""
    ended: bool = False


def without_padding(line: str, label: str, number: int) -> str:
    """The line without end-of-file padding. A run of zeros within it, where a crash lost some rows, is refused."""
    line = line.rstrip(END_PADDING)
    if _LOST_SECTOR in line:
        raise StudyError(f"{label}, row {number}: rows were overwritten with zero bytes. Copy or export it again.")
    return line


def _texts(file: io.TextIOBase, label: str, progress: _Progress) -> Iterator[str]:
    for number, text in enumerate(iter(lambda: file.readline(limits.LINE_BYTES + 1), ""), 1):
        if len(text) > limits.LINE_BYTES:
            raise _too_long(label)
        progress.last_text = text
        yield without_padding(text, label, number)
    progress.ended = True


def lines_below_header(path: Path, label: str, dialect: Dialect) -> Iterator[grid.Line]:
    """The cells of each line below the header. An unclosed quotation or a truncated file is refused."""
    width = len(grid.column_names(dialect.header))
    progress = _Progress()
    number = dialect.header_line + 1
    cells: list[str] = []
    try:
        with path.open(encoding=dialect.encoding, newline="") as file:
            texts = islice(_texts(file, label, progress), dialect.header_line, None)
            reader = csv.reader(texts, delimiter=dialect.delimiter, skipinitialspace=True)
            for cells in reader:
                following = dialect.header_line + reader.line_num + 1
                spans_lines = following > number + 1
                # The reader runs into the end of the file within a row only if a quotation is still open.
                if progress.ended or (spans_lines and _swallows_rows(cells, dialect.delimiter, width)):
                    raise StudyError(f"{label}, row {number}: a quotation mark is never closed. Close or remove it.")
                yield number, cells
                if grid.starts_footer(cells):  # free text follows, in which quotation marks need not pair up
                    yield from enumerate((cells_of(text, dialect.delimiter) for text in texts), following)
                    return
                number = following
    except UnicodeError:
        raise StudyError(
            f"{label}, near row {number}: the text is not in the encoding {dialect.encoding}. "
            f"Set `encoding` to the file's code page, or save it as UTF-8.{code_page_hint(path)}"
        ) from None
    except csv.Error:
        raise _too_long(f"{label}, row {number},") from None
    if not progress.last_text.endswith(("\n", "\r")) and len(cells) < width and grid.is_data(cells, dialect.header):
        raise StudyError(f"{label}, row {number - 1}: the file ends in the middle of a row. Copy or export it again.")


def notes(path: Path, dialect: Dialect, margin: grid.Margin) -> list[str]:
    """The lines above the header and those in `margin`. They are read again, as cells have lost their spacing."""
    numbers = set(range(1, dialect.header_line))
    for number, cells in margin.notes.items():
        numbers.update(range(number, number + 1 + "".join(cells).count("\n")))
    with path.open(encoding=dialect.encoding, errors="replace", newline="") as file:
        lines = enumerate(islice(file, max(numbers, default=0)), 1)
        texts = [text for number, text in lines if number in numbers and not _DELIMITER_HINT.match(text)]
    return [note for text in texts if (note := _as_prose(text, dialect.delimiter))]


def _as_prose(line: str, delimiter: str) -> str:
    """A note without quotes and padding. A comma or semicolon between words is part of the sentence, and stays."""
    cells = next(csv.reader([line.rstrip("\r\n" + END_PADDING)], delimiter=delimiter), [])
    if delimiter not in ",;":
        return grid.joined(cells)
    return delimiter.join(cell for cell in cells if cell.strip()).strip()


def _swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Whether a quoted cell holds what look like whole rows, as it does between two stray quotation marks."""
    return width > 2 and any("\n" in cell and cell.count(delimiter) >= width - 1 for cell in cells)
