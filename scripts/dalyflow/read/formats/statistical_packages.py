"""The files of SAS, Stata, SPSS, R and dBase. They are parsed, never run, and their rows are numbered from 1."""

import struct
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dalyflow.core.errors import SeveralTablesError, StudyError, suggest
from dalyflow.read.formats import grid
from dalyflow.read.formats.encodings import DEFAULT_CODE_PAGE
from dalyflow.read.formats.opened_file import IsListed, Opened, as_text, damaged, refusing_damaged

_Values = dict[str, list[object]]  # some rows, as the values of each column
_Read = Callable[..., tuple[_Values, Any]]  # pyreadstat's: gives values and metadata

_READERS = {"SAS transport": "read_xport", "SAS": "read_sas7bdat", "Stata": "read_dta", "SPSS": "read_sav"}
_CARD_BYTES = 80  # a SAS transport file is written in whole cards
_CHUNK_CELLS, _FEWEST_CHUNK_ROWS = 4_000_000, 10_000
_DBASE_VERSIONS = (0x03, 0x04, 0x30, 0x31, 0x32, 0x83, 0x8B, 0xF5)
_DBASE_FIELD_BYTES, _FOXPRO_EXTRA = 32, 263


@dataclass(frozen=True)
class _Column:
    """One column of a chunk."""

    texts: list[str]
    """Blank where a value is missing, in whatever way."""
    declared: dict[int, str]
    """By row of the chunk, the text of each value that the file declares missing."""


def open_statistics_file(path: Path, label: str, kind: str, encoding: str | None, is_listed: IsListed) -> Opened:
    """Open a SAS, Stata or SPSS file. Its rows are read in chunks."""
    import pyreadstat  # slow to load

    if kind == "SAS transport":
        if path.stat().st_size % _CARD_BYTES:
            raise damaged(label, kind)
        encoding = encoding or DEFAULT_CODE_PAGE
    read = partial(getattr(pyreadstat, _READERS[kind]), str(path), output_format="dict", encoding=encoding or None)
    as_stored = {} if kind == "SAS transport" else {"user_missing": True}  # its reader has no such option
    _, metadata = read(metadataonly=True, disable_datetime_conversion=True, **as_stored)
    stored = metadata.column_names
    names = grid.column_names(stored)
    listed = cache(is_listed)

    def rows(positions: list[int]) -> Iterator[grid.Line]:
        positions = positions or [0]  # one column is read all the same, to count the rows
        number = 0
        for chunk in _chunks(read, label, kind, [stored[position] for position in positions], metadata):
            texts = [_texts(chunk[stored[position]], names[position], listed) for position in positions]
            for record in zip(*texts, strict=True):
                cells = [""] * len(stored)
                for position, text in zip(positions, record, strict=True):
                    cells[position] = text
                number += 1
                yield number, cells

    labels = {
        name: {as_text(value): str(label) for value, label in metadata.variable_value_labels[column].items()}
        for name, column in zip(names, stored, strict=False)
        if column in metadata.variable_value_labels
    }
    return Opened(kind, path, names, rows, labels=labels)


def _texts(column: _Column, name: str, is_listed: IsListed) -> list[str]:
    texts = list(column.texts)
    for row, text in column.declared.items():
        if is_listed(name, text):
            texts[row] = text
    return texts


def _chunks(read: _Read, label: str, kind: str, columns: list[str], metadata: Any) -> Iterator[dict[str, _Column]]:
    size = max(_FEWEST_CHUNK_ROWS, _CHUNK_CELLS // len(columns))
    offset = 0
    while True:
        read_chunk = partial(read, row_offset=offset, row_limit=size)
        with refusing_damaged(label, kind):
            if kind == "SPSS":
                chunk = _spss_chunk(read_chunk, columns, [name for name in columns if name in metadata.missing_ranges])
            elif kind == "SAS transport":
                chunk = _stata_or_sas_chunk(read_chunk, columns)
            else:
                chunk = _stata_or_sas_chunk(partial(read_chunk, user_missing=True), columns)
        yield chunk
        if len(chunk[columns[0]].texts) < size:
            return
        offset += size


def _spss_chunk(read: _Read, columns: list[str], coded: list[str]) -> dict[str, _Column]:
    """Read a chunk twice: once with dates converted, and once as stored, to get SPSS's user-missing values.

    In a single pass, the missing code of a date column would be turned into a date, or overflow.
    """
    values, _ = read(usecols=columns)
    declared: dict[str, dict[int, str]] = {name: {} for name in columns}
    if coded:
        as_stored, _ = read(usecols=coded, user_missing=True, disable_datetime_conversion=True)
        for name in coded:
            for row, (value, code) in enumerate(zip(values[name], as_stored[name], strict=True)):
                if value is None and (text := as_text(code).strip()):
                    declared[name][row] = text
    return {name: _Column([as_text(value) for value in values[name]], declared[name]) for name in columns}


def _stata_or_sas_chunk(read: _Read, columns: list[str]) -> dict[str, _Column]:
    """Read a chunk. Stata's missing value .a and SAS's .A come as bare letters, in columns that hold no other text."""
    values, metadata = read(usecols=columns)
    chunk = {}
    for name in columns:
        tags = {}
        if name in metadata.missing_user_values:
            tags = {row: f".{value}" for row, value in enumerate(values[name]) if isinstance(value, str)}
        to_text = _single_as_text if metadata.readstat_variable_types[name] == "float" else as_text
        chunk[name] = _Column(["" if row in tags else to_text(value) for row, value in enumerate(values[name])], tags)
    return chunk


def _single_as_text(value: object) -> str:
    """Stata's `float` has 32 bits: its 0.1 arrives as 0.10000000149."""
    if isinstance(value, float) and not value.is_integer():
        return as_text(float(str(np.float32(value))))
    return as_text(value)


# R: .rds, .rda and .RData.


class _RColumn(NamedTuple):
    """A vector of one of R's classes, which a data frame would not hold."""

    texts: list[str]
    labels: dict[str, str]


class _RFrame(NamedTuple):
    columns: dict[str, Any]


def open_r_file(path: Path, label: str, name: str | None, encoding: str | None) -> Opened:
    """`name` chooses among the data frames of a workspace or a list."""
    import rdata  # slow to load

    classes: dict[Any, Any] = {"data.frame": lambda columns, _: _RFrame(columns), "Date": _dates, "POSIXct": _times}
    classes |= dict.fromkeys(("factor", "ordered"), _levels) | dict.fromkeys(("haven_labelled", "labelled"), _labelled)
    classes["integer64"] = _long_integers
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of each class that it passes over, such as a tibble's
        content = rdata.conversion.convert(
            rdata.parser.parse_data(path.read_bytes()), classes, default_encoding=encoding or "utf-8"
        )
    frames = _frames_in(content)
    chosen = [frame for key, frame in frames.items() if name in (None, key) or not key]
    if len(chosen) != 1:
        remedy = f"Choose one with `sheet`. {suggest(name or '', frames)}" if frames else "Save one with saveRDS."
        raise SeveralTablesError(f"{label} holds {len(frames)} data frames. {remedy}", frames)
    columns = {str(key): _as_column(values, label, str(key)) for key, values in chosen[0].columns.items()}
    names = grid.column_names(list(columns))

    def rows(positions: list[int]) -> Iterator[grid.Line]:
        return enumerate(map(list, zip(*(column.texts for column in columns.values()), strict=True)), 1)

    labels = {name: column.labels for name, column in zip(names, columns.values(), strict=True) if column.labels}
    return Opened("R", path, names, rows, labels=labels)


def _frames_in(content: object) -> dict[str, _RFrame]:
    objects = content if isinstance(content, dict) else {"": content}
    return {str(name): frame for name, frame in objects.items() if isinstance(frame, _RFrame)}


def _as_column(values: Any, label: str, name: str) -> _RColumn:
    if isinstance(values, _RColumn):
        return values
    if isinstance(values, list | dict | _RFrame) or np.ndim(values) != 1:
        raise StudyError(f"{label}, column {name}: it holds a list or a table in each row. Drop or unnest it.")
    return _RColumn(_r_texts(values), {})


def _r_texts(values: Any) -> list[str]:
    """An R vector as text. Its NA, which is masked or NaN, is blank."""
    cells = np.ma.asanyarray(getattr(values, "values", values)).tolist()
    if any(isinstance(cell, bytes) for cell in cells):
        raise UnicodeError
    return [as_text(cell) for cell in cells]


def _levels(codes: Any, attributes: Mapping[str, Any]) -> _RColumn:
    levels = dict(enumerate(_r_texts(attributes["levels"]), 1))
    return _RColumn([levels.get(code, "") for code in np.ma.asanyarray(codes).tolist()], {})


def _labelled(values: Any, attributes: Mapping[str, Any]) -> _RColumn:
    """A vector with value labels, from the packages haven or labelled. Values that it declares missing are blank."""
    named = attributes.get("labels")
    missing = set(_r_texts(attributes.get("na_values", [])))
    labels = {}
    if named is not None and hasattr(named, "dims"):
        labels = dict(zip(_r_texts(named), _r_texts(named.coords[named.dims[0]]), strict=True))
    lowest, highest = attributes.get("na_range", (np.inf, np.inf))
    texts = ["" if text in missing else text for text in _r_texts(values)]
    if "na_range" in attributes:
        texts = ["" if text and lowest <= float(text) <= highest else text for text in texts]
    return _RColumn(texts, labels)


def _dates(days: Any, _: Mapping[str, Any]) -> _RColumn:
    """An infinite date, which marks a spell that goes on, is blank."""
    whole_days = np.floor(np.ma.asanyarray(days).astype(float).filled(np.nan))
    return _RColumn([str(np.datetime64(int(day), "D")) if np.isfinite(day) else "" for day in whole_days], {})


def _times(seconds: Any, attributes: Mapping[str, Any]) -> _RColumn:
    """The date of each POSIXct time in the vector's time zone, or in UTC if it names none."""
    [zone, *_] = _r_texts(attributes.get("tzone", [""]))
    times = pd.to_datetime(np.ma.asanyarray(seconds).astype(float).filled(np.nan), unit="s", utc=True)
    return _RColumn(times.tz_convert(ZoneInfo(zone or "UTC")).strftime("%Y-%m-%d").fillna("").tolist(), {})


def _long_integers(bits: Any, _: Mapping[str, Any]) -> _RColumn:
    """The package bit64 keeps 64-bit integers in the bytes of doubles, and its NA as the lowest of them."""
    numbers = np.asarray(bits, dtype=np.float64).view(np.int64).tolist()
    return _RColumn(["" if number == np.iinfo(np.int64).min else str(number) for number in numbers], {})


# dBase: .dbf.


def is_dbase(start: bytes) -> bool:
    """Whether the bytes start a dBase file. It has no signature, but a version, a date and whole fields."""
    if len(start) < _DBASE_FIELD_BYTES:
        return False
    version, _, month, day, _, header, _ = struct.unpack("<4BIHH", start[:12])
    ends = (1, 2, (1 + _FOXPRO_EXTRA) % _DBASE_FIELD_BYTES)
    return (
        version in _DBASE_VERSIONS and month <= 12 and day <= 31 and header > 64 and header % _DBASE_FIELD_BYTES in ends
    )


def open_dbase(path: Path, label: str, encoding: str | None) -> Opened:
    """Open a dBase table. Its fields are text already, so each is read as it is written."""
    from dbfread import DBF

    table = DBF(str(path), encoding=encoding, ignorecase=False, ignore_missing_memofile=True, recfactory=None)
    if table.encoding == "ascii":  # it names no code page
        table.encoding = DEFAULT_CODE_PAGE
    if path.stat().st_size < table.header.headerlen + table.header.numrecords * table.header.recordlen:
        raise StudyError(f"{label} is cut short, or is a packed .dbc file. Copy it again, or unpack it to .dbf.")
    table.raw = all(field.type in "CNFDLM" for field in table.fields)  # FoxPro has binary fields too

    def text_of(value: object, kind: str) -> str:
        if not isinstance(value, bytes):
            return as_text(value)
        text = value.decode(table.encoding).strip("\0 ")
        return as_text(float(text)) if kind in "NF" and "." in text and text.strip("*.") else text

    def rows(positions: list[int]) -> Iterator[grid.Line]:
        with refusing_damaged(label, "dBase"):
            for number, record in enumerate(table, 1):
                yield (
                    number,
                    [text_of(value, field.type) for (_, value), field in zip(record, table.fields, strict=True)],
                )

    return Opened("dBase", path, grid.column_names(table.field_names), rows)
