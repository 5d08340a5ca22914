"""Account for each of a source's codes: the cause that it went to, or why it went to none."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import icd
from dalyflow.core.icd import Code
from dalyflow.core.notices import Notice, listed
from dalyflow.settings import code_lists
from dalyflow.settings.code_lists import Use
from dalyflow.settings.sources import CODES

_OTHER_CODES = "all others"
_LETTER_SUFFIX = re.compile(r"[FG]\d{2,4}[F-WYZ]$")  # national editions use A to E, and X as a filler
_NO_LIST = "In no cause's list"


class AssignedCode(NamedTuple):
    """One of a source's codes, and where it went."""

    code: Code
    amount: float
    """The deaths, or the rows, that bear it."""
    causes: list[str]
    """The study's causes to which it went."""
    pool: str = ""
    note: str = ""
    is_stray: bool = False
    """It is of the mental, neurological or substance chapters, and went to nothing for no known reason."""
    people: float = np.inf
    """A lower bound on the people who bear it, where one person may have many rows."""


def unassigned_code(code: Code, amount: float, use: Use, wanted: Iterable[str]) -> AssignedCode:
    """Explain a code that went to no cause. `wanted` are the causes that the source is used for (all, if empty)."""
    match = code_lists.shipped_match(use, code.system, code.characters)
    causes = list(wanted)
    if match.cause and causes and match.cause not in causes:
        return AssignedCode(code, amount, [], note=f"Of {match.cause}, for which the source is not used")
    if match.cause:
        return AssignedCode(code, amount, [], note=f"Left out by the study's own list for {match.cause}", is_stray=True)
    is_in_scope = icd.chapter(code.system, code.characters) in ("mental", "nervous")
    is_stray = is_in_scope and not match.reason and "-" not in code.characters
    return AssignedCode(code, amount, [], note=match.reason or _NO_LIST, is_stray=is_stray)


def code_rows(assigned: list[AssignedCode]) -> pd.DataFrame:
    """Return the rows of the result table `codes`.

    Outside ICD any text passes for a code, even a person's identifier. So there only the listed codes are named.
    """
    rows = []
    for entry in sorted(assigned):
        is_named = entry.code.system in icd.REVISIONS or entry.causes or entry.pool
        written = entry.code.written if is_named else _OTHER_CODES
        rows.append(
            (
                entry.code.system,
                written,
                ";".join(entry.causes),
                entry.pool,
                entry.note,
                entry.amount,
                min(entry.amount, entry.people),
            )
        )
    labels = ["system", "code", "cause", "pool", "note"]
    return pd.DataFrame(rows, columns=[*labels, "count", "counted"]).groupby(labels, sort=False, as_index=False).sum()


def suffix_warnings(assigned: list[AssignedCode]) -> Iterator[Notice]:
    """Warn of counted codes that end in a letter which may mark an unconfirmed diagnosis."""
    suffixed = [
        entry
        for entry in assigned
        if entry.causes and entry.code.system == "icd10" and _LETTER_SUFFIX.match(entry.code.characters)
    ]
    if suffixed:
        text = (
            "some codes end in a letter that is no subcode, and may mark prevention or suspicion. "
            f"Leave them out with `except_suffix`, or say `ignore: {CODES}`."
        )
        yield Notice("code_suffix", text, detail=listed(entry.code.written for entry in suffixed), ignore_key=CODES)


def stray_warnings(assigned: list[AssignedCode]) -> Iterator[Notice]:
    """Warn of such suffixes, and of codes within the study's field that go to no cause."""
    yield from suffix_warnings(assigned)
    strays = sorted(
        (entry for entry in assigned if entry.is_stray and entry.amount), key=lambda entry: (-entry.amount, entry.code)
    )
    if strays:
        categories = [icd.category(entry.code.system, entry.code.characters) for entry in strays]
        text = (
            "some mental, neurological, substance or self-harm codes go to no cause; codes.csv has them all. "
            f"Add them to a cause's `codes`, or say `ignore: {CODES}` if that is meant."
        )
        yield Notice("not_used", text, detail=listed(categories), ignore_key=CODES)
