"""From codes to causes: by the shipped lists, which are in ICD, and by the study's own."""

import re
from functools import cache
from typing import Literal, NamedTuple

from dalyflow import shipped
from dalyflow.core import icd
from dalyflow.core.errors import StudyError
from dalyflow.core.icd import Code
from dalyflow.settings.causes import Cause

Use = Literal["case", "death"]

# ICD-10-CM has no X60-X69. It gives the intent of a poisoning or asphyxiation in the last character but one of
# seven, or in the fifth if the sixth is the filler X; 2 is self-harm. T14.91 is a suicide attempt.
_SELF_HARM_IN_CM = re.compile(
    r"T(3[6-9]|[45]\d|6[0-5]|71)[\dA-Z]([\dX]2|2X)[ADS]?|T(3[679]9|414|427|4[3579]9|5[1-46-9]9|58[01]|6[0-35]9|61[01]|64[08])2"
    r"|T1491(X?[ADS])?"
)
_SELF_HARM_BY_ANY_MEANS = "X84"


class Match(NamedTuple):
    cause: str | None = None
    """A shipped cause; None if no list gives the code to one."""
    reason: str = ""
    """Why not, if the code is knowingly left out."""
    provisional: bool = False


@cache
def shipped_match(use: Use, revision: str, characters: str) -> Match:
    """By the shipped row that names the code most narrowly. So a subcode goes with its category, unless it is named."""
    if revision == "icd10" and _SELF_HARM_IN_CM.fullmatch(characters):
        characters = _SELF_HARM_BY_ANY_MEANS
    best, match = 0, Match()
    for row in shipped_rows(use, revision):
        specificity = icd.specificity(characters, row["codes"].split())
        if specificity > best:
            best, match = specificity, Match(row["cause"] or None, row["reason"], row["status"] == "provisional")
    return match


@cache
def shipped_rows(use: Use, revision: str) -> list[dict[str, str]]:
    return [row for row in shipped.reference("codes.csv") if row["use"] in (use, "both") and row["icd"] == revision]


def causes_of(use: Use, code: Code, causes: dict[str, Cause]) -> list[str]:
    """Every cause that holds one code: the shipped one, and the study's own.

    A cause with lists of its own goes by those alone. One without holds the codes of the causes that it includes.
    """
    shipped_cause = shipped_match(use, code.system, code.characters).cause
    lists = {name: own_ranges(cause, use, code.system) for name, cause in causes.items()}
    holders = []
    if shipped_cause and lists.get(shipped_cause) is None:
        holders.append(shipped_cause)
    for name, ranges in lists.items():
        holds = shipped_cause in causes[name].includes if ranges is None else icd.is_listed(code, ranges)
        if holds:
            holders.append(name)
    _refuse_overlap(code, [name for name in holders if name in causes], causes)
    return sorted(holders)


def own_lists(cause: Cause, use: Use, system: str) -> dict[str, list[str]]:
    """A cause's lists in ICD if `system` is a revision of it, and else those in other systems."""
    lists = cause.death_codes if use == "death" and cause.death_codes else cause.codes
    return {
        listed: ranges for listed, ranges in lists.items() if (listed in icd.REVISIONS) == (system in icd.REVISIONS)
    }


def own_ranges(cause: Cause, use: Use, system: str) -> list[str] | None:
    """None if the shipped lists hold for the cause."""
    lists = own_lists(cause, use, system)
    return lists.get(system, []) if lists else None


def _refuse_overlap(code: Code, holders: list[str], causes: dict[str, Cause]) -> None:
    """Two of the study's causes may share a code only if one includes the other."""
    included = {name for holder in holders for name in causes[holder].includes}
    rivals = [name for name in holders if name not in included]
    if len(rivals) > 1:
        first, second, *_ = rivals
        raise StudyError(
            f"config.yaml, causes: the code {code.written} belongs to both '{first}' and '{second}', so totals would "
            "count it twice. List the narrower under the wider one's `includes`, or change their `codes`."
        )


def ranges_of(use: Use, system: str, cause: str, causes: dict[str, Cause]) -> list[str]:
    """A cause's own ranges, or else the shipped ones of it and of what it includes."""
    definition = causes.get(cause, Cause())
    if (ranges := own_ranges(definition, use, system)) is not None:
        return ranges
    rows = [row for row in shipped_rows(use, system) if row["cause"] in (cause, *definition.includes)]
    return [code_range for row in rows for code_range in row["codes"].split()]
