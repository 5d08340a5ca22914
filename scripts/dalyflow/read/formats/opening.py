"""Open a file of any format as a header and numbered rows of text. The format is told by content, not name."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Protocol

from dalyflow.core import limits
from dalyflow.core.errors import StudyError
from dalyflow.read.formats import delimited, grid
from dalyflow.read.formats.archives import has_member, unpacked
from dalyflow.read.formats.encodings import same_encoding
from dalyflow.read.formats.fixed_width import Spans, open_fixed_width
from dalyflow.read.formats.opened_file import IsListed, Opened, never_listed, refusing_damaged
from dalyflow.read.formats.statistical_packages import is_dbase, open_dbase, open_r_file, open_statistics_file
from dalyflow.read.formats.workbooks import open_workbook

_SIGNATURES = {
    b"PAR1": "Parquet",
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
    b"HEADER RECORD*******LIB": "SAS transport",
    b"\0" * 12 + b"\xc2\xea\x81\x60": "SAS",
    b"<stata_dta>": "Stata",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    **dict.fromkeys((b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0"), "R"),
}


class FileOptions(Protocol):
    """What a user may state about how a file is written. None leaves it to be detected."""

    @property
    def sheet(self) -> str | None: ...
    @property
    def encoding(self) -> str | None: ...
    @property
    def delimiter(self) -> str | None: ...
    @property
    def header_rows(self) -> Sequence[int]: ...
    @property
    def spans(self) -> Spans: ...
    @property
    def packed(self) -> bool: ...


@dataclass(frozen=True)
class ReadOptions:
    """`FileOptions` for a file that has no block in config.yaml."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_rows: Sequence[int] = ()
    spans: Spans = field(default_factory=dict)
    packed: bool = False


def open_table(
    path: Path,
    label: str,
    options: FileOptions,
    wanted: Collection[str],
    unpack_to: Path,
    is_listed: IsListed = never_listed,
) -> Opened:
    """Open the table in a file. `wanted` are column names that help to tell the header from a title.

    An archive is unpacked into the file `unpack_to`, which must last until the rows have been read.
    A value that SPSS, Stata or SAS declares missing is blank, unless `is_listed` holds for it.
    """
    content = unpacked(path, label, options.sheet, unpack_to)
    kind = format_of(content)
    if kind == "text" and options.spans:
        opened = open_fixed_width(content, label, options.spans, options.encoding, max(options.header_rows, default=0))
    elif kind == "text":
        opened = _open_text(content, label, options, wanted)
    else:
        opened = _open_binary(content, label, kind, options, wanted, is_listed)
    if options.packed:
        opened = _split_dimensions(opened, label)
    if len(opened.names) > limits.COLUMNS:
        raise StudyError(f"{label} has more than the limit of {limits.COLUMNS:,} columns. Export the ones you need.")
    return replace(opened, options_used=_options_used(path, opened, options))


def _options_used(path: Path, opened: Opened, options: FileOptions) -> tuple[str, ...]:
    """The options that were given and had an effect on this file."""
    is_text, is_workbook = opened.format == "text", opened.format == "Excel"
    is_archive = opened.path != path
    used = {
        "sheet": options.sheet
        and (is_workbook or opened.format == "R" or (is_archive and has_member(path, options.sheet))),
        "encoding": options.encoding and _is_read_in(options.encoding, opened),
        "delimiter": options.delimiter and is_text,
        "header_row": options.header_rows and (is_text or is_workbook or options.spans),
        "positions": opened.format == "fixed-width",
    }
    return tuple(option for option, has_effect in used.items() if has_effect)


def _is_read_in(encoding: str, opened: Opened) -> bool:
    if opened.dialect:
        return same_encoding(encoding, opened.dialect.encoding)
    return opened.format not in ("Excel", "Parquet")


def format_of(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(32)
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    return "Stata" if _is_old_stata(start) else "dBase" if is_dbase(start) else "text"


def _is_old_stata(start: bytes) -> bool:
    """Before version 13, Stata wrote three numbers in place of a signature."""
    if len(start) <= 3:
        return False
    release, byte_order, file_type = start[:3]
    return 110 <= release <= 115 and byte_order in (1, 2) and file_type == 1


def _open_text(path: Path, label: str, options: FileOptions, wanted: Collection[str]) -> Opened:
    dialect = delimited.dialect_of(
        path, label, wanted, options.encoding, options.delimiter, options.header_rows, options.packed
    )
    margin = grid.Margin()

    def rows(positions: list[int]) -> Iterator[grid.Line]:
        return grid.body(delimited.lines_below_header(path, label, dialect), dialect.header, margin)

    notes = partial(delimited.notes, path, dialect, margin)
    return Opened(
        "text",
        path,
        grid.column_names(dialect.header),
        rows,
        dialect,
        margin,
        notes,
        head=dialect.head,
        header_line=dialect.header_line,
    )


def _open_binary(
    path: Path, label: str, kind: str, options: FileOptions, wanted: Collection[str], is_listed: IsListed
) -> Opened:
    with refusing_damaged(label, kind):
        if kind == "Excel":
            return open_workbook(path, label, wanted, options.sheet, options.header_rows)
        if kind == "R":
            return open_r_file(path, label, options.sheet, options.encoding)
        if kind == "dBase":
            return open_dbase(path, label, options.encoding)
        if kind == "Parquet":
            from dalyflow.read.formats.parquet import open_parquet

            return open_parquet(path, label)
        return open_statistics_file(path, label, kind, options.encoding, is_listed)


def _split_dimensions(opened: Opened, label: str) -> Opened:
    """Give a column to each dimension that Eurostat packs into the first one. Any other file stays as it is."""
    first, *others = opened.names
    if not re.fullmatch(delimited.PACKED_NAME, first):
        return opened
    dimensions = first.partition("\\")[0].split(",")

    def rows(positions: list[int]) -> Iterator[grid.Line]:
        for number, (packed, *figures) in opened.full_rows():
            if len(codes := packed.split(",")) != len(dimensions):
                raise StudyError(f"{label}, row {number}: its first cell does not fit the header's. Download it again.")
            yield number, [*codes, *figures]

    return replace(opened, names=[*dimensions, *others], rows=rows, is_regular=False)
