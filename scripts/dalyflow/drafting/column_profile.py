"""One column of a sampled file, and what its values look like."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dalyflow.core.arrays import Array
from dalyflow.ingest.column_topics import Topic, topic_of
from dalyflow.ingest.column_words import DRAFT_NAMES, words_of
from dalyflow.read.values import spellings

_PADDING = re.compile(r"[\s'’%]")
_DECIMAL_COMMA = re.compile(r"-?[\d.]*,(\d{1,2}|\d{4,})|0,\d+|\d+(\.\d{3}){2,}")
_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_MAX_TEXTS = 3000  # a share is worked out from this many of the commonest texts
_MIN_NUMERIC_SHARE = 0.8  # of filled cells; the rest may be footnote marks or stray text
FEWEST_SHARING = 3  # a value that fewer rows have may identify someone


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: list[str]

    @cached_property
    def words(self) -> str:
        return words_of(self.name)

    @cached_property
    def topic(self) -> Topic | None:
        return topic_of(self.name)

    @cached_property
    def counts(self) -> Counter[str]:
        """The number of rows with each text, except blanks."""
        return Counter(text for text in self.cells if spellings.fold(text) not in spellings.NOT_GIVEN)

    @cached_property
    def numbers(self) -> Array:
        """Each cell as a number, or NaN if it holds none."""
        texts = {text: _PADDING.sub("", text) for text in self.counts}
        has_comma = any(map(_DECIMAL_COMMA.fullmatch, texts.values())) or _groups_by_points(list(texts.values()))
        marks = {".": "", ",": "."} if has_comma else {",": ""}
        table = str.maketrans(marks)
        plain = {text: bare.translate(table) for text, bare in texts.items()}
        values = {text: float(number) for text, number in plain.items() if _NUMBER.fullmatch(number)}
        return np.array([values.get(text, np.nan) for text in self.cells], dtype=float)

    @cached_property
    def figures(self) -> Array:
        return self.numbers[np.isfinite(self.numbers)]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether most cells are numbers. Marks for a suppressed figure are not counted."""
        given = sum(rows for text, rows in self.counts.items() if spellings.fold(text) not in spellings.MISSING)
        return len(self.figures) > _MIN_NUMERIC_SHARE * given

    @property
    def is_whole(self) -> bool:
        return (self.is_numeric or set(self.cells) <= spellings.MISSING) and bool((self.figures % 1 == 0).all())

    @property
    def filled(self) -> float:
        """The share of cells that are not blank."""
        return self.counts.total() / max(len(self.cells), 1)

    def says(self, *meanings: str) -> bool:
        """Whether the column's name has a word for any of these meanings in column_words.csv."""
        return DRAFT_NAMES.matches(self.words, *meanings)

    def share(self, fits: Callable[[str], object]) -> float:
        """The share of filled cells for which `fits` is true."""
        commonest = self.counts.most_common(_MAX_TEXTS)
        return sum(rows for text, rows in commonest if fits(text)) / max(sum(rows for _, rows in commonest), 1)

    def is_determined_by(self, *others: "Column") -> bool:
        """Whether rows that agree in the others agree in this column too."""
        return distinct_rows(*others, self) == distinct_rows(*others)

    def is_one_to_one_with(self, other: "Column") -> bool:
        """Whether each column determines the other, as a code and its label do."""
        return self.is_determined_by(other) and other.is_determined_by(self)


def distinct_rows(*columns: Column) -> int:
    return len(set(zip(*(column.cells for column in columns), strict=True))) if columns else 1


def _groups_by_points(texts: list[str]) -> bool:
    """Whether points separate thousands, as in 3.145 beside 987."""
    whole = [text for text in texts if text.isdecimal()]
    grouped = all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) for text in texts if "." in text and text.strip("."))
    return grouped and len(whole) > 2 and max(map(len, whole)) <= 3
