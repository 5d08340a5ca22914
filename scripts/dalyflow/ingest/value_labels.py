"""Check the value labels of an SPSS, Stata or R file against what the study takes those values for."""

import re
from collections.abc import Iterator

from dalyflow.core.notices import Notice
from dalyflow.ingest import headers
from dalyflow.ingest.column_mapping import Selected
from dalyflow.ingest.layouts import Part
from dalyflow.read.database import Database
from dalyflow.read.stacking import Stacked
from dalyflow.read.values import spellings
from dalyflow.read.values.matching import is_same, unmatched
from dalyflow.settings.sources import Case

_NO_ANSWER = re.compile(r"refus|don.?t know|do not know|unknown|missing|not (stated|ascertained)|keine angabe|no sabe")
_YES, _NO = ("yes", "ja", "oui", "si", "sim"), ("no", "nein", "non", "nao")


def check_value_labels(
    database: Database, table: str, part: Part, selected: dict[str, Selected], files: list[Stacked]
) -> Iterator[Notice]:
    """Warn of the first contradicted label in each of the `selected` columns of `table`, if some cell has its value."""
    for key, (expression, origin, _) in selected.items():
        for file in files:
            column = headers.find(origin, list(file.labels))
            if not column or headers.find(column, part.source.ignore):
                continue
            labels = {
                value: label for value, label in file.labels[column].items() if _contradicts(part, key, value, label)
            }
            absent = unmatched(database, table, [expression], list(labels))
            wrong = [(value, label) for value, label in labels.items() if value not in absent]
            if wrong:
                value, label = wrong[0]
                text = (
                    f"in {file.file}, column {column}, the value {value} is labelled '{label}', but is not read so. "
                    f"Check `values` and `cases`; or, if the label is wrong, list `{column}` under `ignore`."
                )
                yield Notice("column_use", text, ignore_key=column)


def _contradicts(part: Part, key: str, value: str, label: str) -> bool:
    standard = key.removeprefix("item:")
    recodes = part.settings.values.get(standard, {})
    recoded = next((new for old, new in recodes.items() if is_same(value, old)), None)
    words = re.sub(r"^[\d(). -]+(?=[a-z])(?!years?|to |and |or )", "", spellings.plain(label))  # as in `1. Yes`
    if key == "sex":
        return recoded is not None and spellings.sex(words) not in (None, spellings.sex(recoded))
    if recoded is not None:
        return False
    if key == "age":
        return spellings.age(label) not in (None, spellings.age(value)) or bool(_NO_ANSWER.search(words))
    cases = [case for case in part.source.questions.values() if standard in (*case.items, case.column)]
    return key.startswith("item:") and any(_misreads(case, value, words) for case in cases)


def _misreads(case: Case, value: str, words: str) -> bool:
    def among(values: list[str]) -> bool:
        return any(is_same(value, listed) for listed in values)

    if case.items:  # an answer outside `range` stops the run by itself
        return bool(_NO_ANSWER.search(words)) and not among(case.missing) and case.range is None
    return (words in _NO and among(case.yes or ["1"])) or (words in _YES and among(case.no or ["0"]))
