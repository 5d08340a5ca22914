"""Biases that a source surely has, but does not declare."""

from collections.abc import Iterator

import numpy as np

from dalyflow.core import cells
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.correct.case_rows import CaseRows
from dalyflow.prevalence.evidence import Term
from dalyflow.settings.sources import Source

# The others say who is in the frame, over what time, or how many found cases are false.
_FOR_THE_UNTREATED = ("care_seeking", "referral", "completeness", "sensitivity", "crosswalk", "case_definition")


def undeclared_biases(source: Source, terms: list[Term], rows: CaseRows, wanted_period: str) -> Iterator[Notice]:
    """`wanted_period` is the one that the cause's health states assume."""
    if source.kind in ("claims", "registry") and not _covers_its_cases(terms, _FOR_THE_UNTREATED, rows):
        yield Notice(
            "it has no `bias` for people who are not in care, so it measures treated prevalence, which is too low. "
            "Give `care_seeking` and the other parameters that apply, for every sex and age.",
            flag=Flag.uncorrected,
        )
    in_file = _period_in(rows)
    if source.period and in_file not in (None, source.period):
        yield Notice(
            f"its file speaks of the period '{in_file}', but `period` is '{source.period}'. "
            "Correct that, or list the file's column under `ignore`.",
            flag=Flag.in_doubt,
        )
    ratios = [term.entry.mean for term in terms if term.parameter == "period_ratio"]
    if (source.period or in_file) == wanted_period and any(ratio != 1 for ratio in ratios):
        yield Notice(
            f"its period is '{wanted_period}', which is the cause's own, yet it is corrected by a `period_ratio`. "
            "Remove that, or its preset; or correct `period`.",
            flag=Flag.in_doubt,
        )
    period = period_of(source, rows)
    if period not in (None, wanted_period) and not _covers_its_cases(terms, ("period_ratio",), rows):
        says = "its file says that it has" if period == in_file and not source.period else "it has"
        yield Notice(
            f"{says} the period '{period}', but the cause's health states assume '{wanted_period}'. "
            "Give its `bias` a `period_ratio`.",
            flag=Flag.uncorrected,
        )


def period_of(source: Source, rows: CaseRows) -> str | None:
    """None if it is the cause's own by default."""
    return source.period or _period_in(rows) or ("year" if source.kind == "claims" else None)


def _period_in(rows: CaseRows) -> str | None:
    return next((period for period in rows.period if period), None)


def _covers_its_cases(terms: list[Term], parameters: tuple[str, ...], rows: CaseRows) -> bool:
    """Whether one of the parameters is stated for each detail row that has a case."""
    own = [term.weight > 0 for term in terms if term.parameter in parameters]
    if not own:
        return False
    stated = np.any(own, axis=0) & np.ones(cells.SHAPE, dtype=bool)
    with_cases = rows.inside()[(rows.role == "detail") & (rows.prevalence > 0)]
    return bool((with_cases & stated).any(axis=(1, 2)).all())
