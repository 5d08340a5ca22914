"""The error that users see without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 40


class StudyError(Exception):
    """Something in the study is wrong. The message says what, where, and what to do."""


class SeveralTablesError(StudyError):
    """A file holds several tables, and the study names none of them."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.names = list(names)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known name, or else lists the known ones."""
    by_lower_case = {choice.lower(): choice for choice in known}
    if nearest := get_close_matches(name.lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    choices = sorted(by_lower_case.values())
    listed = ", ".join(choices[:_MOST_LISTED]) or "none"
    if len(choices) > _MOST_LISTED:
        listed += " …"
    return f"Known here: {listed}."
