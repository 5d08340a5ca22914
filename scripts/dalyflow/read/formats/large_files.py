"""The direct road: Arrow reads a large text file in chunks, as long as that gives what reading it row by row would."""

import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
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
_COMMENT_OR_FOOTER = re.compile(rb'\n[ \t"]*(#|---|_____)')
_SPACE, _LINE_FEED, _RETURN = b" \n\r"


class IrregularError(Exception):
    """The file has something that only the road row by row reads rightly, or can name the line of."""


def text_batches(opened: Opened, positions: list[int], threads: int) -> Iterator[pa.Table]:
    """The columns at `positions` as trimmed text, named c0, c1 and so on. It may raise after any batch."""
    dialect = opened.dialect
    if dialect is None or not positions or not _splits_by_bytes(dialect):
        raise IrregularError
    with ThreadPoolExecutor(threads) as pool:
        ahead: deque[Future[pa.Table]] = deque()
        for chunk in _chunks(opened.path, dialect):
            ahead.append(pool.submit(_batch, chunk, dialect, len(opened.names), positions))
            if len(ahead) > 4 * threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()


def _splits_by_bytes(dialect: Dialect) -> bool:
    """Not so UTF-16, or columns that are aligned by spaces."""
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
    """`named` is the number of columns that have a name. A cell beyond them makes its row ragged."""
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
    """Raises at comments, a footer, control characters, and spaces before a cell's opening quotation mark."""
    # Searching for single bytes is the quicker by far, so it goes first.
    codes = np.frombuffer(text, np.uint8)
    dashes = codes == ord("-")
    has_mark = b"#" in text or b"_" in text or (dashes[1:] & dashes[:-1]).any()
    if has_mark and _COMMENT_OR_FOOTER.search(b"\n" + text):
        raise IrregularError
    if b'"' in text and b' "' in text and re.search(rb'[\n%b] +"' % re.escape(delimiter), b"\n" + text):
        raise IrregularError
    usual = {code: int(np.count_nonzero(codes == code)) for code in b"\t\n\r" if code in text}
    if np.count_nonzero(codes < _SPACE) > sum(usual.values()) or _has_lone_return(text):
        raise IrregularError
    return usual.get(_LINE_FEED, 0)


def _has_lone_return(text: bytes) -> bool:
    """It would end a line that is not counted."""
    codes = np.frombuffer(text, np.uint8)
    return _RETURN in text and bool(((codes[:-1] == _RETURN) & (codes[1:] != _LINE_FEED)).any())


def _parsed(text: bytes, dialect: Dialect, positions: list[int], lines: int) -> list[pa.Array]:
    """Each line must be one row with all its cells."""
    width = len(dialect.header)
    # A row before the text keeps Arrow from dropping a mark of byte order. One after it shows an open quotation.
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
    """As where exports were pasted end to end. The first name may bear a mark of byte order."""
    pairs = list(zip(columns, names, strict=True))
    return all(compute.equal(column, name.strip()).true_count for column, name in pairs[1:] or pairs)
