"""The open questions, each with the lines of config.yaml that answer it; and when they stop a run."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import TypedDict

from dalyflow.core.checks import KEY, checks
from dalyflow.core.errors import StudyError
from dalyflow.core.notices import Notice, shortened, warning_of, worded


class Question(TypedDict):
    """As the manifest holds it."""

    check: str
    source: str | None
    text: str
    answers: list[str]


def questions_in(notices: Iterable[Notice]) -> list[Question]:
    """One for each source and text, in the order of the checks."""
    groups: dict[tuple[str | None, str], list[Notice]] = {}
    order = list(checks())
    for notice in sorted(notices, key=lambda notice: order.index(notice.check)):
        if notice.is_question:
            groups.setdefault((notice.source, notice.text), []).append(notice)
    return [
        Question(check=group[0].check, source=source, text=warning_of(group), answers=answers_to(group[0]))
        for (source, _), group in groups.items()
    ]


def answers_to(notice: Notice) -> list[str]:
    """The check's lines of config.yaml, with the notice's column filled in."""
    return [
        answer.replace(KEY, _as_yaml(notice.ignore_key) or (notice.check if answer.startswith("ignore:") else "…"))
        for answer in checks()[notice.check].answers
    ]


def _as_yaml(key: str) -> str:
    """Each of its columns is quoted, unless it is one word."""
    quoted = [
        "'" + column.replace("'", "''") + "'" if not column.isidentifier() else column for column in key.split("\n")
    ]
    return ", ".join(quoted) if key else ""


def question_lines(questions: list[Question]) -> Iterator[str]:
    for number, question in enumerate(questions, 1):
        yield f"  {number}. [{question['check']}] {shortened(question['text'])}"
        under = f", under sources.{question['source']}" if question["source"] else ""
        yield f"     Answer in config.yaml{under}:" if len(question["answers"]) == 1 else f"     Choose one{under}:"
        yield from (f"       {answer}" for answer in question["answers"])


def refuse_if_everywhere(
    lost: list[Notice], notices: list[Notice], surviving: Collection[str], locations: Collection[str]
) -> None:
    """Stop if no source is left, or if one that spans all the `locations` is not among the `surviving`.

    `lost` are the notices of the parts that are left out or held back. The message has all the questions in `notices`.
    """
    fatal = [part for part in lost if not surviving or _loses_source(part, lost, surviving, locations)]
    if not fatal:
        return
    lines = worded(replace(part, left_out=False) for part in fatal if not part.is_question)
    if questions := questions_in(replace(notice, left_out=False) for notice in notices):
        lines += ["A whole source waits for an answer, so nothing is published. Questions:", *question_lines(questions)]
    raise StudyError("\n".join(lines))


def _loses_source(part: Notice, lost: list[Notice], surviving: Collection[str], locations: Collection[str]) -> bool:
    if part.source is None or part.source in surviving:
        return False
    places = {other.location for other in lost if other.source == part.source}
    return None in places or places.issuperset(locations)
