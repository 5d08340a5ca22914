"""Who is a case in a survey: by a yes or no, by a score, or by diagnosis codes."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from dalyflow.core.flags import Flag
from dalyflow.core.icd import Code
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.stated_values import StatedValue, look_for, unmatched_notices
from dalyflow.read.database import Database, literal, name, one_of, scalar
from dalyflow.read.values.diagnosis_codes import Habits, UnclearCodeError, habits_of, read_code
from dalyflow.read.values.matching import is_one_of, unmatched
from dalyflow.settings.sources import Case, Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import case_codes
from dalyflow.tabulate.code_account import Placed
from dalyflow.validate.record_checks import YES, not_answered

_USUAL_REFUSAL_CODES = (7, 8, 9, 77, 88, 97, 98, 99, 999)
_MOST_OF_THE_CUT_OFF = 0.65  # the K10 rightly starts at 10, with cut-offs from 16; a PHQ-8 coded 1 to 4 at 8 of 10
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
    placed: list[Placed]
    texts: dict[str, list[str]]
    """By cause: its codes, as they are written."""


def is_case_sql(cause: str, case: Case, codes: SurveyCodes) -> str:
    """SQL that is 1 for a case, 0 for none and NULL for no answer."""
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
    """SQL for a case's position among the `bands` of scores."""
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
    """Of the causes that are defined by codes. A text that is no code is an answer like any other."""
    wanted = [cause for cause, case in cases.items() if case.columns]
    columns = ", ".join(dict.fromkeys(_item(column) for cause in wanted for column in cases[cause].columns))
    if not wanted:
        return SurveyCodes([], {})
    query = f"SELECT text, count(*) FROM (SELECT unnest([{columns}]) AS text FROM source_valid) GROUP BY ALL ORDER BY 1"
    written = [(text, rows) for text, rows in database.execute(query).fetchall() if text]
    answers = {text for cause in wanted for text in cases[cause].missing}
    stated = source.code_system or (source.icd if isinstance(source.icd, str) else None)
    habits = habits_of([text for text, _ in written if text not in answers], stated, of_deaths=False)
    codes = {text: code for text, _ in written if text not in answers and (code := _read(text, habits))}
    counts: dict[Code, float] = defaultdict(float)
    for text, rows in written:
        if text in codes:
            counts[codes[text]] += rows
    case_codes.require_lists(_without_answers(counts), file, source, study, wanted)
    placed = case_codes.place_codes(counts, source, study, wanted)
    causes_of = {own.code: own.causes for own in placed}
    return SurveyCodes(placed, {cause: [text for text in codes if cause in causes_of[codes[text]]] for cause in wanted})


def _read(text: str, habits: Habits) -> Code | None:
    try:
        return read_code(text, habits)
    except UnclearCodeError:
        return None


def _without_answers(counts: dict[Code, float]) -> dict[Code, float]:
    """99999 for "does not know" is well formed in ICD-9, and is no sign that the file uses it."""
    return {code: count for code, count in counts.items() if len(set(code.characters)) > 1}


def doubts(database: Database, cause: str, case: Case) -> list[Notice]:
    """Warnings where a refusal may have been taken for an answer."""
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
    elif backwards := _against_the_rest(database, case):
        text = f"answers to {listed(backwards)} fall as the rest of the score rises. Check `reversed`."
    return [Notice(text, cause=cause, flag=Flag.in_doubt)] if text else []


def unmatched_answers(database: Database, cases: dict[str, Case]) -> list[Notice]:
    stated = []
    for cause, case in cases.items():
        columns = [_item(column) for column in (*case.items, *case.columns, case.column) if column]
        for key in ("yes", "no", "missing"):
            stated += look_for(database, "source_scoped", columns, f"cases.{cause}.{key}", getattr(case, key))
        for suffix in case.except_suffix:
            ends = " OR ".join(f"ends_with(upper({column}), {literal(suffix.upper())})" for column in columns)
            is_there = scalar(database, f"SELECT count(*) FROM source_scoped WHERE {ends}") > 0
            stated.append(StatedValue(f"cases.{cause}.except_suffix", suffix, is_there))
    return unmatched_notices(stated)


def _count_answers_taken_as_no(database: Database, column: str, case: Case) -> int:
    answer = f"{_item(column)}::VARCHAR"
    query = _ANSWERS_TAKEN_AS_NO.format(
        answer=answer, not_answered=not_answered(answer, case), is_yes=is_one_of(answer, case.yes)
    )
    return scalar(database, query)


def _answers_given(database: Database, case: Case) -> list[float]:
    """The lowest different answers to the items, rising."""
    query = _ANSWERS_SCORED.format(
        items=", ".join(map(_item, case.items)),
        is_missing=is_one_of("answer::VARCHAR", case.missing),
        limit=_MANY_ANSWERS,
    )
    return [answer for (answer,) in database.execute(query).fetchall()]


def _against_the_rest(database: Database, case: Case) -> list[str]:
    """Items whose correlation with the sum of the others is negative, by more than four standard errors."""
    if len(case.items) < 3:
        return []
    scores = ", ".join(f"({_item_score(item, case)}) AS item{number}" for number, item in enumerate(case.items))
    tests = ", ".join(f"corr(item{own}, score - item{own}) * sqrt(count(score))" for own in range(len(case.items)))
    query = f"SELECT {tests} FROM (SELECT {scores}, {_score(case)} AS score FROM source_valid)"
    [found] = database.execute(query).fetchall()
    return [item for item, own in zip(case.items, found, strict=True) if own is not None and own < -4]


def _lowest_score(database: Database, case: Case) -> float:
    return len(case.items) * (min(_answers_given(database, case), default=0) + case.offset)


def _stray_answers(database: Database, case: Case) -> list[float]:
    """Usual codes for a refusal that lie well above the next lower answer, then negative answers."""
    answers = _answers_given(database, case)
    if len(answers) == _MANY_ANSWERS:
        return []
    apart = [answer for lower, answer in pairwise(answers) if answer - lower > 2 and answer in _USUAL_REFUSAL_CODES]
    return apart + [answer for answer in answers if answer < 0]
