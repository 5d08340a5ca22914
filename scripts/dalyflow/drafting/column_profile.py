"""One column of a sampled file, and what its values look like."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dalyflow.core.arrays import Array
from dalyflow.ingest.column_topics import words_of
from dalyflow.read.values import spellings

_PADDING = re.compile(r"[\s'’%]")
_DECIMAL_COMMA = re.compile(r"-?[\d.]*,(\d{1,2}|\d{4,})|0,\d+|\d+(\.\d{3}){2,}")
_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_MOST_JUDGED = 3000  # distinct texts; the rarer ones are taken to be like them
FEWEST_SHARING = 3  # a value that fewer rows have may identify someone


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: list[str]

    @cached_property
    def words(self) -> str:
        return words_of(self.name)

    @cached_property
    def counts(self) -> Counter[str]:
        """The rows that have each text, blanks aside."""
        return Counter(text for text in self.cells if spellings.fold(text) not in spellings.NOT_GIVEN)

    @cached_property
    def numbers(self) -> Array:
        """NaN for a cell that holds none."""
        texts = {text: _PADDING.sub("", text) for text in self.counts}
        has_comma = any(map(_DECIMAL_COMMA.fullmatch, texts.values())) or _groups_by_points(list(texts.values()))
        marks = {".": "", ",": "."} if has_comma else {",": ""}
        table = str.maketrans(marks)
        plain = {text: bare.translate(table) for text, bare in texts.items()}
        values = {text: float(own) for text, own in plain.items() if _NUMBER.fullmatch(own)}
        return np.array([values.get(text, np.nan) for text in self.cells], dtype=float)

    @cached_property
    def figures(self) -> Array:
        return self.numbers[np.isfinite(self.numbers)]

    @cached_property
    def is_numeric(self) -> bool:
        """Marks for a withheld figure do not count against it."""
        given = sum(rows for text, rows in self.counts.items() if spellings.fold(text) not in spellings.MISSING)
        return len(self.figures) > 0.8 * given

    @property
    def is_whole(self) -> bool:
        return (self.is_numeric or set(self.cells) <= spellings.MISSING) and bool((self.figures % 1 == 0).all())

    @property
    def filled(self) -> float:
        return self.counts.total() / max(len(self.cells), 1)

    def says(self, pattern: str) -> bool:
        """Whether its name does."""
        return bool(re.search(pattern, self.words))

    def share(self, fits: Callable[[str], object]) -> float:
        """Of the cells that are filled."""
        judged = self.counts.most_common(_MOST_JUDGED)
        return sum(rows for text, rows in judged if fits(text)) / max(sum(rows for _, rows in judged), 1)

    def follows_from(self, *others: "Column") -> bool:
        """Whether rows that agree in the others agree in this column too."""
        return distinct_rows(*others, self) == distinct_rows(*others)

    def mirrors(self, other: "Column") -> bool:
        """As a code and its label do."""
        return self.follows_from(other) and other.follows_from(self)


def distinct_rows(*columns: Column) -> int:
    return len(set(zip(*(column.cells for column in columns), strict=True))) if columns else 1


def _groups_by_points(texts: list[str]) -> bool:
    """As in 3.145 beside 987: whole numbers up to three digits, and three digits after each point."""
    whole = [text for text in texts if text.isdecimal()]
    grouped = all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) for text in texts if "." in text and text.strip("."))
    return grouped and len(whole) > 2 and max(map(len, whole)) <= 3
