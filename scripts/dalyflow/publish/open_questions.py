"""The open questions as they are published."""

import pandas as pd

from dalyflow.core.notices import Notice
from dalyflow.core.questions import answers_to
from dalyflow.correct.held_back import CONTEXT_KINDS
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import notices_of


def open_questions(notices: list[Notice], held_back: pd.DataFrame) -> list[Notice]:
    """The questions that hold something back. One about data that no figure would rest on is only a warning."""
    holding = set(zip(held_back.source, held_back.text, strict=True))
    return [
        notice
        for notice in notices
        if notice.is_question and (notice.left_out or (notice.source, notice.text) in holding)
    ]


def question_rows(questions: list[Notice], held_back: pd.DataFrame) -> pd.DataFrame:
    """The table `questions`: each part that is held back, and each fault."""
    parts = [*zip(notices_of(held_back), held_back.measure, strict=True)]
    parts += [(fault, "") for fault in questions if fault.left_out]
    rows = [
        {
            "check": notice.check,
            "source": notice.source,
            "location": notice.location,
            "year": notice.year,
            "cause": notice.cause,
            "measure": measure,
            "question": notice.text,
            "answers": " | ".join(answers_to(notice)),
        }
        for notice, measure in parts
    ]
    return pd.DataFrame(rows, dtype=object).drop_duplicates()


def without_doubted_inputs(table: str, rows: pd.DataFrame, held_back: pd.DataFrame, study: Study) -> pd.DataFrame:
    """`counts` and `population` repeat the inputs, and so were made before anything was held back."""
    of_people = held_back.source.map(lambda source: study.sources[source].kind in CONTEXT_KINDS).astype(bool)
    if table == "population":
        doubted = held_back[of_people]
    else:
        doubted = held_back[~of_people & (held_back.measure != "yld")].assign(year=held_back.source_year)
    places = set(zip(doubted.location, doubted.year, strict=True))
    places |= {(region, year) for region in study.regions for _, year in places}
    return rows[[place not in places for place in zip(rows.location, rows.year, strict=True)]]
