"""What a label, header or footnote says about a table's figures. The words are in column_words.csv."""

import re

from dalyflow.ingest.column_words import Vocabulary, words_of

UNITS = Vocabulary("checks", "unit")
PERIODS = Vocabulary("checks", "period")
MEASURES = Vocabulary("checks", "measure")
DERIVED_FIGURES = Vocabulary("checks", "derived_figure")
CAUSES = Vocabulary("checks", "cause")
TREATED = Vocabulary("checks", "treated")
BOUNDS = Vocabulary("checks", "bound")
PART_OF_A_YEAR = Vocabulary("checks", "part_of_year")
REFERENCE_DATES = Vocabulary("checks", "reference_date")
INCOMPLETE_MARKS = Vocabulary("checks", "incomplete_mark")
QUALITY_MARKS = Vocabulary("checks", "quality_mark")
VOID_CLAIMS = Vocabulary("checks", "void_claim")
NOT_UNDERLYING_CAUSE = Vocabulary("checks", "not_underlying_cause")
AGE_UNITS_BELOW_YEARS = Vocabulary("checks", "age_unit")
TOTALS = Vocabulary("checks", "total")
_CONFIDENCE_LEVEL = re.compile(r"\b9[059] ?(%|percent)")


def said(vocabulary: Vocabulary, text: str) -> list[str]:
    """The vocabulary's meanings that the text has. The 95% of a confidence interval is not taken for a unit."""
    words = words_of(text)
    if vocabulary is UNITS:
        words = _CONFIDENCE_LEVEL.sub("", words)
    return vocabulary.all_matches(words.strip("[] "))
