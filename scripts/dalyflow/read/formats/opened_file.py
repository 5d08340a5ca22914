"""What every format's reader gives: column names, and rows in which each cell is text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time
from pathlib import Path
from typing import TYPE_CHECKING

from dalyflow.core.errors import StudyError
from dalyflow.read.formats.delimited import Dialect
from dalyflow.read.formats.grid import Line, Margin

# What every format's reader gives: column names, and a way to get the rows.


if TYPE_CHECKING:
    import pyarrow as pa

# Takes a column's name and a value that the file declares missing. True keeps the value, and False blanks it.
IsListed = Callable[[str, str], bool]


def never_listed(column: str, text: str) -> bool:
    return False


@dataclass(frozen=True)
class Opened:
    format: str
    path: Path
    """The file that is read: for an archive, its unpacked copy."""
    names: list[str]
    rows: Callable[[list[int]], Iterable[Line]]
    """Gives whole rows, in which at least the cells at these positions are filled."""
    dialect: Dialect | None = None
    """Only delimited text has one."""
    margin: Margin = field(default_factory=Margin)
    notes: Callable[[], list[str]] = list
    """Gives the lines around the table: all of them once the rows have been read."""
    options_used: tuple[str, ...] = ()
    batches: "Callable[[list[int]], Iterable[pa.Table]] | None" = None
    """Only Parquet has them: the columns at these positions as trimmed text, named c0, c1 and so on."""
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    """By column: what an SPSS, Stata or R file calls each stored value."""
    is_regular: bool = True
    """Its columns are the file's own, so that it may be read directly."""

    head: Sequence[Line] = ()
    """Of text and workbooks: the first lines, whatever they hold."""
    header_line: int = 0

    def full_rows(self) -> Iterable[Line]:
        return self.rows(list(range(len(self.names))))


@contextmanager
def reading(label: str, kind: str) -> Iterator[None]:
    """Each library has errors of its own, and they may quote a cell. A lack of memory is no fault of the file."""
    try:
        yield
    except (StudyError, MemoryError):
        raise
    except Exception:
        raise damaged(label, kind) from None


def damaged(label: str, kind: str) -> StudyError:
    return StudyError(
        f"{label} starts as a {kind} file but cannot be read: it is damaged, cut short, protected or in "
        "another code page. Export it again, or set `encoding`."
    )


# Typed cells as text, so that every format is then read by the same rules.


def as_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if value is None or value != value:  # only NaN differs from itself
        return ""
    if isinstance(value, float):
        return _float_as_text(value)
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return value.isoformat() if isinstance(value, date) else str(value)


def _float_as_text(value: float) -> str:
    if value.is_integer() and abs(value) < 1e18:
        return str(int(value))
    text = repr(value)
    has_three_decimals = text[-4:-3] == "." and "e" not in text
    # A stored 1.234 is no thousand; a fourth decimal keeps it from looking like one.
    return text + "0" if has_three_decimals else text


def typed_as_text(cell: str, sql_type: str) -> str:
    """SQL for the same text as `as_text` gives."""
    text = f"{cell}::VARCHAR"
    if not sql_type.startswith(("DOUBLE", "FLOAT", "DECIMAL")):
        return text
    without_zero_fraction = rf"regexp_replace({text}, '\.0+$', '')"
    with_fourth_decimal = rf"regexp_replace({without_zero_fraction}, '(\.\d\d\d)$', '\10')"
    return f"nullif({with_fourth_decimal}, 'nan')"
