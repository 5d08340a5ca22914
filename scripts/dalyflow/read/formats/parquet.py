"""Parquet of any size, as batches of text. Arrow converts whole columns; rows are numbered from 1."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pyarrow as pa
from pyarrow import compute, parquet, types

from dalyflow.read.formats import grid
from dalyflow.read.formats.opened_file import LARGEST_WHOLE, Opened, as_text, refusing_damaged

_BATCH_CELLS, _FEWEST_BATCH_ROWS, _MOST_BATCH_ROWS = 4_000_000, 10_000, 500_000
_PLAIN = (types.is_integer, types.is_boolean, types.is_date, types.is_time, types.is_null)
_BINARY = (types.is_binary, types.is_large_binary, types.is_fixed_size_binary, types.is_binary_view)
_STRING = (types.is_string, types.is_large_string, types.is_string_view)


def open_parquet(path: Path, label: str) -> Opened:
    names = grid.column_names(parquet.read_schema(path).names)
    batches = partial(_batches, path, label)

    def rows(positions: list[int]) -> Iterator[grid.Line]:
        tables = batches(list(range(len(names))))
        records = (record for table in tables for record in zip(*table.to_pydict().values(), strict=True))
        return enumerate(([cell or "" for cell in record] for record in records), 1)

    return Opened("Parquet", path, names, rows, batches=batches)


def _batches(path: Path, label: str, positions: list[int]) -> Iterator[pa.Table]:
    positions = positions or [0]  # one column is read all the same, to count the rows
    size = min(max(_BATCH_CELLS // len(positions), _FEWEST_BATCH_ROWS), _MOST_BATCH_ROWS)
    # In nanoseconds, the 9999-12-31 of Spark's old timestamps would wrap around to 1816.
    options = {"coerce_int96_timestamp_unit": "us", "pre_buffer": False}
    with refusing_damaged(label, "Parquet"), parquet.ParquetFile(path, **options) as file:
        stored = file.schema_arrow.names
        # Columns are asked for by name. Where a name is repeated, all are read, and then picked by position.
        by_name = [stored[position] for position in positions] if len(set(stored)) == len(stored) else None
        for batch in file.iter_batches(size, columns=by_name, use_threads=False):
            columns = batch.select(by_name or positions).columns
            yield pa.table({f"c{i}": _as_texts(column) for i, column in enumerate(columns)})


def _as_texts(column: pa.Array) -> pa.Array:
    """Trimmed text, and null for a blank."""
    kind = column.type
    if types.is_dictionary(kind):
        return _as_texts(column.dictionary).take(column.indices)
    if any(is_kind(kind) for is_kind in _PLAIN):
        return column.cast(pa.string())
    if types.is_floating(kind):
        return _floats(column.cast(pa.float32()) if types.is_float16(kind) else column)
    if types.is_decimal(kind):
        return _with_fourth_decimal(_without_trailing_zeros(column.cast(pa.string())))
    if types.is_timestamp(kind):
        return _timestamps(column)
    if any(is_kind(kind) for is_kind in _BINARY):
        return trimmed(_decoded(column))
    if any(is_kind(kind) for is_kind in _STRING):
        column.validate(full=True)  # Arrow trusts that what a file calls text is UTF-8
        return trimmed(column.cast(pa.string()))
    return trimmed(pa.array([as_text(value) for value in column.to_pylist()], pa.string()))


def _floats(column: pa.Array) -> pa.Array:
    """Write whole numbers in full, as they may be identifiers, and others with the fewest digits that are exact."""
    is_whole = compute.and_(
        compute.equal(compute.floor(column), column), compute.less(compute.abs(column), LARGEST_WHOLE)
    )
    wholes = compute.if_else(is_whole, column, None).cast(pa.int64(), safe=False)
    others = compute.if_else(compute.or_(is_whole, compute.is_nan(column)), None, column)
    return compute.coalesce(wholes.cast(pa.string()), _with_fourth_decimal(others.cast(pa.string())))


def _with_fourth_decimal(texts: pa.Array) -> pa.Array:
    """A stored 1.234 is no thousand; a fourth decimal keeps it from looking like one."""
    has_three = compute.match_like(texts, "%.___")
    return compute.if_else(has_three, compute.binary_join_element_wise(texts, "0", ""), texts)


def _without_trailing_zeros(texts: pa.Array) -> pa.Array:
    """12.500 is 12.5, and 12.000 is 12. Arrow writes the zero of a fine scale as 0E-10."""
    has_fraction = compute.and_not(compute.match_substring(texts, "."), compute.match_substring(texts, "E"))
    short = compute.if_else(has_fraction, compute.ascii_rtrim(compute.ascii_rtrim(texts, "0"), "."), texts)
    return compute.if_else(compute.starts_with(short, "0E"), "0", short)


def _timestamps(column: pa.Array) -> pa.Array:
    """A time is given as the clocks of its own zone showed it, and midnight as the date alone."""
    if column.type.tz:
        column = compute.local_timestamp(column)
    # Days and times of day repeat where timestamps do not, so each is written once.
    days = column.cast(pa.date32()).dictionary_encode()
    times = column.cast(pa.time64("ns")).dictionary_encode()
    clock = _without_trailing_zeros(times.dictionary.cast(pa.string()))
    suffix = compute.if_else(compute.equal(clock, "00:00:00"), "", compute.binary_join_element_wise("T", clock, ""))
    day_texts = days.dictionary.cast(pa.string()).take(days.indices)
    return compute.binary_join_element_wise(day_texts, suffix.take(times.indices), "")


def _decoded(column: pa.Array) -> pa.Array:
    """Bytes that are not UTF-8 are escaped, not replaced, so that different identifiers stay different."""
    column = column.cast(pa.binary())
    try:
        texts = column.cast(pa.string())
    except pa.ArrowInvalid:
        distinct = column.dictionary_encode()
        escaped = [value.decode(errors="backslashreplace") for value in distinct.dictionary.to_pylist()]
        texts = pa.array(escaped, pa.string()).take(distinct.indices)
    return compute.ascii_rtrim(texts, "\0")  # the padding of a fixed size


def trimmed(texts: pa.Array) -> pa.Array:
    """The texts trimmed as `str.strip` would, with null for a blank."""
    bare = compute.utf8_trim_whitespace(texts)
    is_blank = compute.equal(bare, "")
    return compute.if_else(is_blank, None, bare) if is_blank.true_count else bare
