"""A survey's case definitions as SQL: by a yes or no, by a score, or by diagnosis codes.

The checks at the end warn where the answers seem to be coded otherwise than the definition assumes.
"""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from dalyflow.core.icd import Code
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.stated_values import StatedValue, look_for, unmatched_notices
from dalyflow.read.database import Database, literal, name, one_of, scalar
from dalyflow.read.values.diagnosis_codes import Habits, UnclearCodeError, habits_of, read_code
from dalyflow.read.values.matching import is_one_of, unmatched
from dalyflow.settings.sources import Case, Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import case_codes
from dalyflow.tabulate.code_account import AssignedCode
from dalyflow.validate.record_checks import YES, not_answered

_USUAL_REFUSAL_CODES = (7, 8, 9, 77, 88, 97, 98, 99, 999)
_REFUSAL_GAP = 2  # a refusal code lies more than this above the next lower answer
# The lowest possible score is suspect above this share of the cut-off. The K10 rightly starts at 10, with cut-offs
# from 16. A PHQ-8 that is wrongly coded 1 to 4 starts at 8, with a cut-off of 10.
_MOST_OF_THE_CUT_OFF = 0.65
_MIN_ITEMS_TO_CORRELATE = 3  # of two items, either could be the reversed one
_REVERSED_Z = -4  # an item-rest correlation this many standard errors from zero is not chance
_MANY_ANSWERS = 30  # items with this many different answers are measurements, in which a gap means nothing

_ANSWERS_TAKEN_AS_NO = """
SELECT count(DISTINCT {answer})
FROM source_valid
WHERE NOT {not_answered} AND NOT {is_yes}
"""

_ANSWERS_SCORED = """
WITH item_answers AS (
    SELECT unnest([{items}]) AS answer FROM source_valid
)
SELECT DISTINCT answer
FROM item_answers
WHERE answer IS NOT NULL AND NOT {is_missing}
ORDER BY answer
LIMIT {limit}
"""


class SurveyCodes(NamedTuple):
    assigned: list[AssignedCode]
    texts: dict[str, list[str]]
    """By cause: its codes, as they are written."""


def is_case_sql(cause: str, case: Case, codes: SurveyCodes) -> str:
    """Return SQL that is 1 for a case, 0 for a non-case and NULL for item nonresponse."""
    if case.column:
        return _by_yes_or_no(case.column, case)
    if case.items:
        return _by_score(case)
    return _by_codes(case, codes.texts[cause])


def _item(column: str) -> str:
    """The name under which a column of the questionnaire is kept."""
    return name(f"item:{column}")


def _by_yes_or_no(column: str, case: Case) -> str:
    answer = f"{_item(column)}::VARCHAR"
    is_yes = is_one_of(answer, case.yes or YES)
    return f"CASE WHEN NOT {not_answered(answer, case)} THEN {is_yes}::INT END"


def _by_score(case: Case) -> str:
    """Σ (answer + offset) ≥ `at_least`. One missing item leaves the sum NULL."""
    return f"({_score(case)} >= {case.at_least})::INT"


def band_sql(case: Case) -> str:
    """Return SQL for a case's position among the `bands` of scores, which are its health states."""
    return " + ".join(["0", *(f"({_score(case)} >= {case.states[state]})::INT" for state in case.bands[1:])])


def _score(case: Case) -> str:
    return " + ".join(_item_score(item, case) for item in case.items)


def _item_score(item: str, case: Case) -> str:
    answer = _item(item)
    is_missing = is_one_of(f"{answer}::VARCHAR", case.missing)
    if case.range and item in case.reversed:
        lowest, highest = case.range
        answer = f"{lowest + highest} - {answer}"
    return f"if({is_missing}, NULL, {answer} + {case.offset})"


def _by_codes(case: Case, matching: list[str]) -> str:
    """A code of the cause in any column makes a case. Without one, a refusal in any column is no answer."""
    columns = [_item(column) for column in case.columns]
    has_code = " OR ".join(one_of(column, matching) for column in columns)
    refused = " OR ".join(is_one_of(column, case.missing) for column in columns)
    return f"CASE WHEN {has_code} THEN 1 WHEN NOT ({refused}) THEN 0 END"


def read_codes(database: Database, file: str, cases: dict[str, Case], source: Source, study: Study) -> SurveyCodes:
    """Find the texts that are codes of each cause that is defined by codes. Other texts are ordinary answers."""
    wanted = [cause for cause, case in cases.items() if case.columns]
    columns = ", ".join(dict.fromkeys(_item(column) for cause in wanted for column in cases[cause].columns))
    if not wanted:
        return SurveyCodes([], {})
    query = f"SELECT text, count(*) FROM (SELECT unnest([{columns}]) AS text FROM source_valid) GROUP BY ALL ORDER BY 1"
    written = [(text, rows) for text, rows in database.execute(query).fetchall() if text]
    missing_answers = {text for cause in wanted for text in cases[cause].missing}
    stated = source.code_system or (source.icd if isinstance(source.icd, str) else None)
    habits = habits_of([text for text, _ in written if text not in missing_answers], stated, of_deaths=False)
    codes = {text: code for text, _ in written if text not in missing_answers and (code := _code_or_none(text, habits))}
    counts: dict[Code, float] = defaultdict(float)
    for text, rows in written:
        if text in codes:
            counts[codes[text]] += rows
    case_codes.require_lists(_without_refusal_codes(counts), file, source, study, wanted)
    assigned = case_codes.assign_codes(counts, source, study, wanted)
    causes_of = {assigned.code: assigned.causes for assigned in assigned}
    return SurveyCodes(
        assigned, {cause: [text for text in codes if cause in causes_of[codes[text]]] for cause in wanted}
    )


def _code_or_none(text: str, habits: Habits) -> Code | None:
    try:
        return read_code(text, habits)
    except UnclearCodeError:
        return None


def _without_refusal_codes(counts: dict[Code, float]) -> dict[Code, float]:
    """Drop codes of one repeated digit. 99999 for "does not know" is well formed in ICD-9, but no sign of its use."""
    return {code: count for code, count in counts.items() if len(set(code.characters)) > 1}


# Checks of how the answers are coded.


def coding_warnings(database: Database, cause: str, case: Case) -> list[Notice]:
    """Warn of the first sign of miscoding: a refusal taken for an answer, a shifted scale or a reversed item."""
    text = None
    if case.column:
        if case.yes and not case.no and _count_answers_taken_as_no(database, case.column, case) > 1:
            text = (
                f"several answers in {case.column} all count as no. If one is a refusal, list it under `missing`; "
                "list the others under `no`."
            )
        elif case.yes and unmatched(database, "source_scoped", [_item(case.column)], case.yes) == case.yes:
            text = f"no answer in {case.column} is one of those under `yes`, so nobody is a case. Check them."
    elif case.items and case.range is None and (stray := _stray_answers(database, case)):
        text = (
            f"its items hold the answer {stray[0]:g}, apart from the others, and it was added to the score. "
            "If it marks no answer, list it under `missing`; if it is an answer, give the `range`."
        )
    elif len(case.items) > 1 and _lowest_score(database, case) > _MOST_OF_THE_CUT_OFF * (case.at_least or 0) > 0:
        text = (
            "the lowest possible score is nearly `at_least`, so its answers seem to start at 1 where the scale's start "
            "at 0. If so, set `offset: -1`."
        )
    elif backwards := _items_against_the_score(database, case):
        text = f"answers to {listed(backwards)} fall as the rest of the score rises. Check `reversed`."
    return [Notice("survey_answers", text, cause=cause)] if text else []


def unmatched_answers(database: Database, cases: dict[str, Case]) -> list[Notice]:
    """Report the answers that config.yaml lists and that no row has."""
    stated = []
    for cause, case in cases.items():
        columns = [_item(column) for column in (*case.items, *case.columns, case.column) if column]
        for key in ("yes", "no", "missing"):
            stated += look_for(database, "source_scoped", columns, f"cases.{cause}.{key}", getattr(case, key))
        for suffix in case.except_suffix:
            ends = " OR ".join(f"ends_with(upper({column}), {literal(suffix.upper())})" for column in columns)
            occurs = scalar(database, f"SELECT count(*) FROM source_scoped WHERE {ends}") > 0
            stated.append(StatedValue(f"cases.{cause}.except_suffix", suffix, occurs))
    return unmatched_notices(stated)


def _count_answers_taken_as_no(database: Database, column: str, case: Case) -> int:
    answer = f"{_item(column)}::VARCHAR"
    query = _ANSWERS_TAKEN_AS_NO.format(
        answer=answer, not_answered=not_answered(answer, case), is_yes=is_one_of(answer, case.yes)
    )
    return scalar(database, query)


def _answers_given(database: Database, case: Case) -> list[float]:
    """Return the lowest distinct answers to the items, in rising order."""
    query = _ANSWERS_SCORED.format(
        items=", ".join(map(_item, case.items)),
        is_missing=is_one_of("answer::VARCHAR", case.missing),
        limit=_MANY_ANSWERS,
    )
    return [answer for (answer,) in database.execute(query).fetchall()]


def _items_against_the_score(database: Database, case: Case) -> list[str]:
    """Return the items whose item-rest correlation is clearly negative, by z = r·√n."""
    if len(case.items) < _MIN_ITEMS_TO_CORRELATE:
        return []
    scores = ", ".join(f"({_item_score(item, case)}) AS item{number}" for number, item in enumerate(case.items))
    tests = ", ".join(
        f"corr(item{number}, score - item{number}) * sqrt(count(score))" for number in range(len(case.items))
    )
    query = f"SELECT {tests} FROM (SELECT {scores}, {_score(case)} AS score FROM source_valid)"
    [z_scores] = database.execute(query).fetchall()
    return [item for item, z in zip(case.items, z_scores, strict=True) if z is not None and z < _REVERSED_Z]


def _lowest_score(database: Database, case: Case) -> float:
    return len(case.items) * (min(_answers_given(database, case), default=0) + case.offset)


def _stray_answers(database: Database, case: Case) -> list[float]:
    """Return the usual refusal codes that lie well above the next lower answer, and then any negative answers."""
    answers = _answers_given(database, case)
    if len(answers) == _MANY_ANSWERS:
        return []
    apart = [
        answer
        for lower, answer in pairwise(answers)
        if answer - lower > _REFUSAL_GAP and answer in _USUAL_REFUSAL_CODES
    ]
    return apart + [answer for answer in answers if answer < 0]
