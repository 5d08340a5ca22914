"""What every format's reader gives: column names, and rows in which each cell is text.

Formats that store numbers and dates with a type turn them into text here, so that all are then read by the same rules.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time
from pathlib import Path
from typing import TYPE_CHECKING

from dalyflow.core.errors import StudyError
from dalyflow.read.formats.delimited import Dialect
from dalyflow.read.formats.grid import Line, Margin

if TYPE_CHECKING:
    import pyarrow as pa

# Takes a column's name and a value that the file declares missing. True keeps the value, and False blanks it.
IsListed = Callable[[str, str], bool]
LARGEST_WHOLE = 1e18  # a whole float below this fits a 64-bit integer, and is written in full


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
    """Only for Parquet. Gives the columns at these positions as trimmed text, named c0, c1 and so on."""
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    """By column: what an SPSS, Stata or R file calls each stored value."""
    is_regular: bool = True
    """Its columns are as the file stores them, so that a large file may be read in batches."""

    head: Sequence[Line] = ()
    """The first lines of a text file or a sheet, whatever they hold."""
    header_line: int = 0

    def full_rows(self) -> Iterable[Line]:
        return self.rows(list(range(len(self.names))))


@contextmanager
def refusing_damaged(label: str, kind: str) -> Iterator[None]:
    """Report a library's error as a damaged file, since its text may quote a cell. A lack of memory passes through."""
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


def as_text(value: object) -> str:
    """A typed cell as text. A missing value is blank."""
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
    if value.is_integer() and abs(value) < LARGEST_WHOLE:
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
