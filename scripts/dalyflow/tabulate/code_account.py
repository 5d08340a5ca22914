"""Account for each of a source's codes: what it went to, and whether it should have gone to something."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import icd
from dalyflow.core.icd import Code
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest import headers
from dalyflow.settings import code_lists
from dalyflow.settings.code_lists import Use
from dalyflow.settings.sources import CODES, Source

_OTHER_CODES = "all others"
_MARKED = re.compile(r"[FG]\d{2,4}[F-WYZ]$")  # national editions use A to E, and X as a filler
_NO_LIST = "In no cause's list"


class Placed(NamedTuple):
    """One of a source's codes."""

    code: Code
    amount: float
    """The deaths, or the rows, that bear it."""
    causes: list[str]
    """Those of the study to which it went."""
    pool: str = ""
    note: str = ""
    is_stray: bool = False
    """It is of the mental, neurological or substance chapters, and went to nothing for no known reason."""
    people: float = np.inf
    """At least so many bear it, where one person may have many rows."""


def unplaced(code: Code, amount: float, use: Use, wanted: Iterable[str]) -> Placed:
    """A code that went to no cause. `wanted` are the causes that the source is used for; none stands for all."""
    match, causes = code_lists.shipped_match(use, code.system, code.characters), list(wanted)
    if match.cause and causes and match.cause not in causes:
        return Placed(code, amount, [], note=f"Of {match.cause}, for which the source is not used")
    if match.cause:
        return Placed(code, amount, [], note=f"Left out by the study's own list for {match.cause}", is_stray=True)
    is_of_our_field = icd.chapter(code.system, code.characters) in ("mental", "nervous")
    is_stray = is_of_our_field and not match.reason and "-" not in code.characters
    return Placed(code, amount, [], note=match.reason or _NO_LIST, is_stray=is_stray)


def code_rows(placed: list[Placed]) -> pd.DataFrame:
    """Outside ICD any text passes for a code, even a person's number. So there only the listed ones are named."""
    rows = []
    for own in sorted(placed):
        is_named = own.code.system in icd.REVISIONS or own.causes or own.pool
        written = own.code.written if is_named else _OTHER_CODES
        rows.append(
            (
                own.code.system,
                written,
                ";".join(own.causes),
                own.pool,
                own.note,
                own.amount,
                min(own.amount, own.people),
            )
        )
    labels = ["system", "code", "cause", "pool", "note"]
    return pd.DataFrame(rows, columns=[*labels, "count", "counted"]).groupby(labels, sort=False, as_index=False).sum()


def suffix_warnings(placed: list[Placed], source: Source) -> Iterator[Notice]:
    marked = [own for own in placed if own.causes and own.code.system == "icd10" and _MARKED.match(own.code.characters)]
    if marked and not headers.find(CODES, source.ignore):
        text = (
            "some codes end in a letter that is no subcode, and may mark prevention or suspicion, but all are counted. "
            f"Leave them out with `except_suffix`, or say `ignore: {CODES}`."
        )
        yield Notice(text, detail=listed(own.code.written for own in marked))


def stray_warnings(placed: list[Placed], source: Source) -> Iterator[Notice]:
    yield from suffix_warnings(placed, source)
    strays = sorted((own for own in placed if own.is_stray and own.amount), key=lambda own: (-own.amount, own.code))
    if strays and not headers.find(CODES, source.ignore):
        categories = [icd.category(own.code.system, own.code.characters) for own in strays]
        text = (
            "some mental, neurological, substance or self-harm codes go to no cause; codes.csv has them all. "
            f"Add them to a cause's `codes`, or say `ignore: {CODES}` if that is meant."
        )
        yield Notice(text, detail=listed(categories))
