"""What a column is about, judged by its name. The topic decides which checks apply to a column that is not read."""

import re
from enum import Enum, auto
from functools import cache

from dalyflow.ingest.column_words import CHECK_NAMES, Vocabulary, words_of

_TOPIC_WORDS = Vocabulary("topics", "name")
_MAX_SHORT_NAME_WORDS = 2  # `residence state` says where a person is; `times moved out of state` does not


class Topic(Enum):
    """The topics, in the order in which they are tried. Their words are in column_words.csv."""

    person = auto()
    age_unit = auto()
    error = auto()
    denominator = auto()
    design = auto()
    weight = auto()
    count = auto()
    end = auto()
    mark = auto()
    unit = auto()
    risk = auto()
    variant = auto()
    month = auto()
    year = auto()
    date = auto()
    period = auto()
    sex = auto()
    age = auto()
    place = auto()
    subgroup = auto()
    diagnosis = auto()
    measure = auto()
    amount = auto()


def topic_of(column: str) -> Topic | None:
    """The first topic that has a whole word in the column's name."""
    words = words_of(column)
    if CHECK_NAMES.matches(words, "always_subgroup"):  # `marital status` is not a status flag
        return Topic.subgroup
    return next((topic for topic, pattern in _whole_word_patterns().items() if pattern.search(words)), None)


@cache
def _whole_word_patterns() -> dict[Topic, re.Pattern[str]]:
    """A digit may follow a word, as in `dx1`."""
    return {
        topic: re.compile(rf"(?<![a-z0-9])(?:{_TOPIC_WORDS.patterns[topic.name].pattern})(?![a-z])") for topic in Topic
    }


def tells_of_records(column: str, kind: str) -> bool:
    """Whether the checks need an unread column of individual records.

    Each such column costs time, and a file may have thousands.
    """
    topic, words = topic_of(column), words_of(column)
    if topic in (Topic.place, Topic.sex, Topic.year, Topic.age, Topic.month, Topic.mark):
        return len(words.split()) <= _MAX_SHORT_NAME_WORDS or (topic == Topic.mark and kind != "survey")
    topics_by_kind = {
        "survey": (Topic.person,),
        "deaths": (Topic.person, Topic.measure),
        "registry": (Topic.date,),
        "claims": (Topic.amount,),
    }
    topics_of_all_kinds = (Topic.age_unit, Topic.design, Topic.weight, Topic.count, Topic.end, Topic.diagnosis)
    by_name = (kind == "claims" and describes_insurance(column)) or (kind == "survey" and marks_form_completion(column))
    return by_name or marks_duplicates(column) or topic in (*topics_of_all_kinds, *topics_by_kind.get(kind, ()))


def marks_duplicates(column: str) -> bool:
    """Whether the column may flag duplicate entries, which record systems often keep instead of deleting."""
    return CHECK_NAMES.mentions(column, "duplicate")


def marks_form_completion(column: str) -> bool:
    """Whether it is the column in which REDCap records that a form was completed."""
    return column.lower().endswith("_complete")


def describes_insurance(column: str) -> bool:
    """Whether the column may say what a member is insured for."""
    return CHECK_NAMES.mentions(column, "insurance_cover")


def holds_other_codes(column: str) -> bool:
    """Whether the column is named for codes of procedures or places, which can look like diagnosis codes."""
    return CHECK_NAMES.mentions(column, "other_codes")
