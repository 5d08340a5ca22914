"""The words by which drafts and checks recognise a column's name, a label or a title.

They are listed in resources/reference/column_words.csv, one to a row:

    subject   what the words tell: `name` for what a column or a file holds; else `unit`, `period`, `measure` and so on
    meaning   what a text with this word means. Some meanings are quoted in messages
    pattern   a regular expression, which is searched for in the text as `words_of` writes it
    used_by   the code that uses the word, as one or more of:

        topics   `column_topics.topic_of`, which matches whole words only
        checks   the column checks of validation
        layout   `layout_checks`, which searches the name as `spellings.column_key` writes it
        drafts   `dalyflow inspect` and `dalyflow init --from`

Where a text has several meanings of one subject, a check reports the one that comes first in the table.
"""

import re
from dataclasses import dataclass
from functools import cached_property

from dalyflow import shipped
from dalyflow.read.values.spellings import plain


@dataclass(frozen=True)
class Vocabulary:
    """The rows of the table that have one subject and are used by one part of the code."""

    used_by: str
    subject: str

    @cached_property
    def patterns(self) -> dict[str, re.Pattern[str]]:
        """For each meaning, a pattern that matches any of its words."""
        alternatives: dict[str, list[str]] = {}
        for row in shipped.reference("column_words.csv"):
            if row["subject"] == self.subject and self.used_by in row["used_by"].split():
                alternatives.setdefault(row["meaning"], []).append(row["pattern"])
        return {meaning: re.compile("|".join(patterns)) for meaning, patterns in alternatives.items()}

    def mentions(self, text: str, *meanings: str) -> bool:
        """Whether a text, as the file writes it, has a word for any of these meanings."""
        return self.matches(words_of(text), *meanings)

    def matches(self, words: str, *meanings: str) -> bool:
        """As `mentions`, for a text that is already normalized."""
        return any(self.patterns[meaning].search(words) for meaning in meanings)

    def all_matches(self, words: str) -> list[str]:
        """Every meaning for which a normalized text has a word, in the table's order."""
        return [meaning for meaning, pattern in self.patterns.items() if pattern.search(words)]


CHECK_NAMES = Vocabulary("checks", "name")
CHECK_LABELS = Vocabulary("checks", "label")
DRAFT_NAMES = Vocabulary("drafts", "name")
DRAFT_UNITS = Vocabulary("drafts", "unit")


def words_of(text: str) -> str:
    """Normalize a text to lower-case words without accents: `SampleSize` and `sample_size` give `sample size`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text)
    return " ".join(plain(spaced).split())
