"""R's own files: .rds, .rda and .RData. They are parsed, never run."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dalyflow.core.errors import SeveralTablesError, StudyError, suggest
from dalyflow.read import grid
from dalyflow.read.cells import as_text
from dalyflow.read.opened import Opened


class _Column(NamedTuple):
    """A vector of one of R's classes, which a data frame would not hold."""

    texts: list[str]
    labels: dict[str, str]


class _Frame(NamedTuple):
    columns: dict[str, Any]


def open_r_file(path: Path, label: str, name: str | None, encoding: str | None) -> Opened:
    """`name` chooses among the data frames of a workspace or a list."""
    import rdata  # slow to load

    classes: dict[Any, Any] = {"data.frame": lambda columns, _: _Frame(columns), "Date": _dates, "POSIXct": _times}
    classes |= dict.fromkeys(("factor", "ordered"), _levels) | dict.fromkeys(("haven_labelled", "labelled"), _labelled)
    classes["integer64"] = _long_integers
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of each class that it passes over, such as a tibble's
        content = rdata.conversion.convert(
            rdata.parser.parse_data(path.read_bytes()), classes, default_encoding=encoding or "utf-8"
        )
    frames = _frames_in(content)
    chosen = [own for key, own in frames.items() if name in (None, key) or not key]
    if len(chosen) != 1:
        remedy = f"Choose one with `sheet`. {suggest(name or '', frames)}" if frames else "Save one with saveRDS."
        raise SeveralTablesError(f"{label} holds {len(frames)} data frames. {remedy}", frames)
    columns = {str(key): _as_column(own, label, str(key)) for key, own in chosen[0].columns.items()}
    names = grid.column_names(list(columns))

    def rows(positions: list[int]) -> Iterator[grid.Line]:
        return enumerate(map(list, zip(*(own.texts for own in columns.values()), strict=True)), 1)

    labels = {name: own.labels for name, own in zip(names, columns.values(), strict=True) if own.labels}
    return Opened("R", path, names, rows, labels=labels)


def _frames_in(content: object) -> dict[str, _Frame]:
    found = content if isinstance(content, dict) else {"": content}
    return {str(name): own for name, own in found.items() if isinstance(own, _Frame)}


def _as_column(values: Any, label: str, name: str) -> _Column:
    if isinstance(values, _Column):
        return values
    if isinstance(values, list | dict | _Frame) or np.ndim(values) != 1:
        raise StudyError(f"{label}, column {name}: it holds a list or a table in each row. Drop or unnest it.")
    return _Column(_texts(values), {})


def _texts(values: Any) -> list[str]:
    """R's NA is masked, or NaN."""
    cells = np.ma.asanyarray(getattr(values, "values", values)).tolist()
    if any(isinstance(cell, bytes) for cell in cells):
        raise UnicodeError
    return [as_text(cell) for cell in cells]


def _levels(codes: Any, attributes: Mapping[str, Any]) -> _Column:
    levels = dict(enumerate(_texts(attributes["levels"]), 1))
    return _Column([levels.get(code, "") for code in np.ma.asanyarray(codes).tolist()], {})


def _labelled(values: Any, attributes: Mapping[str, Any]) -> _Column:
    """haven's and labelled's vectors. What they declare missing, as SPSS does, is blank."""
    named, missing = attributes.get("labels"), set(_texts(attributes.get("na_values", [])))
    labels = (
        dict(zip(_texts(named), _texts(named.coords[named.dims[0]]), strict=True))
        if hasattr(named, "dims") and named is not None
        else {}
    )
    lowest, highest = attributes.get("na_range", (np.inf, np.inf))
    texts = ["" if text in missing else text for text in _texts(values)]
    if "na_range" in attributes:
        texts = ["" if text and lowest <= float(text) <= highest else text for text in texts]
    return _Column(texts, labels)


def _dates(days: Any, _: Mapping[str, Any]) -> _Column:
    """An infinite date, which marks a spell that goes on, is blank."""
    found = np.floor(np.ma.asanyarray(days).astype(float).filled(np.nan))
    return _Column([str(np.datetime64(int(day), "D")) if np.isfinite(day) else "" for day in found], {})


def _times(seconds: Any, attributes: Mapping[str, Any]) -> _Column:
    """Each keeps the date of its own zone; UTC's, if it names none."""
    [zone, *_] = _texts(attributes.get("tzone", [""]))
    times = pd.to_datetime(np.ma.asanyarray(seconds).astype(float).filled(np.nan), unit="s", utc=True)
    return _Column(times.tz_convert(ZoneInfo(zone or "UTC")).strftime("%Y-%m-%d").fillna("").tolist(), {})


def _long_integers(bits: Any, _: Mapping[str, Any]) -> _Column:
    """bit64 keeps them in the bytes of doubles."""
    numbers = np.asarray(bits, dtype=np.float64).view(np.int64).tolist()
    return _Column(["" if number == np.iinfo(np.int64).min else str(number) for number in numbers], {})
