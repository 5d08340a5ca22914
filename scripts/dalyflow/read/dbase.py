"""dBase tables (.dbf). Every field is text already, so each is read as it is written."""

import struct
from collections.abc import Iterator
from pathlib import Path

from dalyflow.core.errors import StudyError
from dalyflow.read import grid
from dalyflow.read.cells import as_text
from dalyflow.read.encodings import FALLBACK
from dalyflow.read.opened import Opened, reading

_VERSIONS = (0x03, 0x04, 0x30, 0x31, 0x32, 0x83, 0x8B, 0xF5)
_FIELD_BYTES, _FOXPRO_EXTRA = 32, 263


def is_dbase(start: bytes) -> bool:
    """It has no signature, but a version, a date, and a header of whole fields."""
    if len(start) < _FIELD_BYTES:
        return False
    version, _, month, day, _, header, _ = struct.unpack("<4BIHH", start[:12])
    ends = (1, 2, (1 + _FOXPRO_EXTRA) % _FIELD_BYTES)
    return version in _VERSIONS and month <= 12 and day <= 31 and header > 64 and header % _FIELD_BYTES in ends


def open_dbase(path: Path, label: str, encoding: str | None) -> Opened:
    from dbfread import DBF

    table = DBF(str(path), encoding=encoding, ignorecase=False, ignore_missing_memofile=True, recfactory=None)
    if table.encoding == "ascii":  # it names no code page
        table.encoding = FALLBACK
    if path.stat().st_size < table.header.headerlen + table.header.numrecords * table.header.recordlen:
        raise StudyError(f"{label} is cut short, or is a packed .dbc file. Copy it again, or unpack it to .dbf.")
    table.raw = all(field.type in "CNFDLM" for field in table.fields)  # FoxPro has binary fields too

    def text_of(value: object, kind: str) -> str:
        if not isinstance(value, bytes):
            return as_text(value)
        text = value.decode(table.encoding).strip("\0 ")
        return as_text(float(text)) if kind in "NF" and "." in text and text.strip("*.") else text

    def rows(positions: list[int]) -> Iterator[grid.Line]:
        with reading(label, "dBase"):
            for number, record in enumerate(table, 1):
                yield number, [text_of(value, own.type) for (_, value), own in zip(record, table.fields, strict=True)]

    return Opened("dBase", path, grid.column_names(table.field_names), rows)
