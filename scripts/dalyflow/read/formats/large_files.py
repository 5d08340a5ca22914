"""Read a large delimited file quickly, in chunks, with Arrow.

This module leaves out no line and mends none: those rules are in `grid.body` and `delimited.py`. It only screens each
chunk for a line to which one of them might apply. If there is one it raises `IrregularError`, and the whole file is
read row by row, so the result does not depend on a file's size.
"""

import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import reduce
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from dalyflow.core import limits
from dalyflow.read.formats import grid
from dalyflow.read.formats.delimited import Dialect, cells_of
from dalyflow.read.formats.opened_file import Opened
from dalyflow.read.formats.parquet import trimmed

_CHUNK_BYTES = limits.LINE_BYTES
_CHUNKS_AHEAD = 4  # for each thread; this bounds the memory in use
_MARKS = [mark.encode() for mark in (grid.COMMENT_MARK, *grid.FOOTER_MARKS)]
# Any byte beyond ASCII may stand before the mark, as it could belong to a no-break space or the like.
_COMMENT_OR_FOOTER = re.compile(rb'\n[ \t"\x80-\xff]*(%b)' % b"|".join(map(re.escape, _MARKS)))
_SPACE, _LINE_FEED, _RETURN = b" \n\r"


class IrregularError(Exception):
    """The file must be read row by row, to apply a rule or to name the line of an error."""


def text_batches(opened: Opened, positions: list[int], threads: int) -> Iterator[pa.Table]:
    """The columns at `positions` as trimmed text, named c0, c1 and so on. It may raise after any batch."""
    dialect = opened.dialect
    if dialect is None or not positions or not _splits_by_bytes(dialect):
        raise IrregularError
    with ThreadPoolExecutor(threads) as pool:
        ahead: deque[Future[pa.Table]] = deque()
        for chunk in _chunks(opened.path, dialect):
            ahead.append(pool.submit(_batch, chunk, dialect, len(opened.names), positions))
            if len(ahead) > _CHUNKS_AHEAD * threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()


def _splits_by_bytes(dialect: Dialect) -> bool:
    """Whether lines and cells can be cut at single bytes. UTF-16 and columns aligned by spaces cannot."""
    is_one_byte = len(dialect.delimiter) == 1 and dialect.delimiter.isascii()
    return is_one_byte and dialect.delimiter != " " and "a\n".encode(dialect.encoding).endswith(b"a\n")


def _chunks(path: Path, dialect: Dialect) -> Iterator[bytes]:
    """Whole lines from below the header."""
    with path.open("rb") as file:
        if _has_lone_return(b"".join(file.readline(limits.LINE_BYTES) for _ in range(dialect.header_line))):
            raise IrregularError
        while chunk := file.read(_CHUNK_BYTES) + file.readline(limits.LINE_BYTES):
            if len(chunk) - chunk.rfind(b"\n", 0, -1) > limits.LINE_BYTES:
                raise IrregularError
            if not file.peek(1):
                chunk = chunk.rstrip(b"\r\n") + b"\n"
                last_line = chunk[chunk.rfind(b"\n", 0, -1) + 1 :].decode(dialect.encoding, errors="replace")
                if _has_lone_return(chunk) or not grid.is_data(cells_of(last_line, dialect.delimiter), dialect.header):
                    raise IrregularError
            yield chunk


def _batch(chunk: bytes, dialect: Dialect, named: int, positions: list[int]) -> pa.Table:
    """Parse and screen one chunk. `named` is the number of columns with a name; a cell beyond them is irregular."""
    text = _as_utf8(chunk, dialect.encoding)
    lines = _count_plain_lines(text, dialect.delimiter.encode())
    nameless = list(range(named, len(dialect.header)))
    columns = _parsed(text, dialect, [*positions, *nameless], lines)
    if not text.isascii() or any(blank in text for blank in {b" ", b"\t"} - {dialect.delimiter.encode()}):
        columns = [trimmed(column) for column in columns]
    kept, beyond = columns[: len(positions)], columns[len(positions) :]
    if any(column.null_count < lines for column in beyond) or _has_blank_row(kept):
        raise IrregularError
    if _repeats_header(kept, [dialect.header[position] for position in positions]):
        raise IrregularError
    return pa.table({f"c{i}": column for i, column in enumerate(kept)})


def _as_utf8(chunk: bytes, encoding: str) -> bytes:
    is_utf8 = encoding in ("utf-8", "utf-8-sig")
    try:
        return chunk if is_utf8 and chunk.isascii() else chunk.decode("utf-8" if is_utf8 else encoding).encode()
    except UnicodeError:
        raise IrregularError from None


def _count_plain_lines(text: bytes, delimiter: bytes) -> int:
    """The number of lines. Raises at a comment, a footer, a control character, or a space before an opening quote."""
    codes = np.frombuffer(text, np.uint8)
    if any(_may_contain(text, mark) for mark in _MARKS) and _COMMENT_OR_FOOTER.search(b"\n" + text):
        raise IrregularError
    if b'"' in text and b' "' in text and re.search(rb'[\n%b] +"' % re.escape(delimiter), b"\n" + text):
        raise IrregularError
    usual = {code: int(np.count_nonzero(codes == code)) for code in b"\t\n\r" if code in text}
    if np.count_nonzero(codes < _SPACE) > sum(usual.values()) or _has_lone_return(text):
        raise IrregularError
    return usual.get(_LINE_FEED, 0)


def _may_contain(text: bytes, mark: bytes) -> bool:
    """Whether the text has the mark's first two bytes. This is far quicker than searching for the whole mark."""
    if mark[0] not in text:
        return False
    codes = np.frombuffer(text, np.uint8)
    return len(mark) == 1 or bool(((codes[:-1] == mark[0]) & (codes[1:] == mark[1])).any())


def _has_lone_return(text: bytes) -> bool:
    """Whether a carriage return stands without a line feed. It would end a line that is not counted."""
    codes = np.frombuffer(text, np.uint8)
    return _RETURN in text and bool(((codes[:-1] == _RETURN) & (codes[1:] != _LINE_FEED)).any())


def _parsed(text: bytes, dialect: Dialect, positions: list[int], lines: int) -> list[pa.Array]:
    """The columns at `positions`. Raises unless each line is one row with all its cells."""
    width = len(dialect.header)
    # A row before the text keeps Arrow from dropping a byte order mark. One after it shows an open quotation.
    guard = dialect.delimiter.join("x" * width).encode() + b"\n"
    guarded, wanted = b"".join([guard, text, guard]), [str(position) for position in positions]
    try:
        table = csv.read_csv(
            pa.BufferReader(guarded),
            csv.ReadOptions(use_threads=False, block_size=len(guarded) + 1, column_names=list(map(str, range(width)))),
            csv.ParseOptions(delimiter=dialect.delimiter, newlines_in_values=b'"' in text),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(wanted, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                include_columns=wanted,
            ),
        )
    except pa.ArrowInvalid:
        raise IrregularError from None
    if len(table) != lines + 2:
        raise IrregularError
    return [column.chunk(0)[1:-1] for column in table.combine_chunks().columns]


def _has_blank_row(columns: list[pa.Array]) -> bool:
    if not all(column.null_count for column in columns):
        return False
    return bool(np.all([column.is_null() for column in columns], axis=0).any())


def _repeats_header(columns: list[pa.Array], names: list[str]) -> bool:
    """Whether some row repeats the header. Only rows whose cells all end as their column's name does are compared."""
    candidates = np.ones(len(columns[0]), dtype=bool)
    for column, name in zip(columns, names, strict=True):
        if last := name.strip()[-1:]:
            endings = [compute.ends_with(column, letter) for letter in {last.lower(), last.upper()}]
            ends_as_name = reduce(compute.or_, endings)
            if not ends_as_name.true_count:
                return False
            candidates &= ends_as_name.fill_null(False).to_numpy(zero_copy_only=False)
    rows = zip(*(column.filter(candidates).fill_null("").to_pylist() for column in columns), strict=True)
    return any(grid.repeats_header(list(cells), names) for cells in set(rows))
