"""Find the biases that a source surely has and does not declare: a screener's, the untreated, and another period."""

from collections.abc import Iterator

import numpy as np

from dalyflow import shipped
from dalyflow.core import cells
from dalyflow.core.notices import Notice
from dalyflow.correct.case_rows import CaseRows
from dalyflow.prevalence.evidence import Term
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study

# These allow for cases who are not in care. The other parameters describe the frame, the period or false positives.
_FOR_THE_UNTREATED = ("care_seeking", "referral", "sensitivity", "crosswalk", "case_definition")
_LINKS_TO_DIAGNOSIS = ("crosswalk", "sensitivity", "specificity", "ppv", "case_definition")
_SHORTEST_FIRST = ("point", "year", "lifetime")


def level_gaps(source: Source, terms: list[Term], rows: CaseRows, cause: str, study: Study) -> Iterator[Notice]:
    """The reasons why the source's level is not that of all cases over the cause's own period."""
    if source.kind in ("claims", "registry") and not _covers_its_cases(terms, _FOR_THE_UNTREATED, rows):
        yield Notice(
            "treated",
            "it has no `bias` for people who are not in care, so it measures treated prevalence, which is too low. "
            "Give `care_seeking` and the other parameters that apply, for every sex and age.",
        )
    period, wanted = period_of(source, rows), study.causes[cause].period
    if period in (None, *_equivalent_periods(cause, study)) or _covers_its_cases(terms, ("period_ratio",), rows):
        return
    says = "its file says that it has" if period == _period_in(rows) and not source.period else "it has"
    text = f"{says} the period '{period}', but the cause's health states assume '{wanted}'."
    text += " Give its `bias` a `period_ratio`."
    if _SHORTEST_FIRST.index(str(period)) < _SHORTEST_FIRST.index(wanted):
        yield Notice("shorter_period", text)
    else:
        yield Notice("longer_period", f"{text} Until then it gives no YLD.")


def bias_questions(source: Source, terms: list[Term], rows: CaseRows, cause: str, study: Study) -> Iterator[Notice]:
    """Ask about a score with no link to a diagnosis, and about periods that contradict each other."""
    case = source.cases.get(cause)
    is_linked = "level" in source.bias.unknown or _covers_its_cases(terms, _LINKS_TO_DIAGNOSIS, rows)
    if case and case.items and not is_linked:
        yield Notice(
            "screener",
            "its cases are those whose score reaches a cut-off, and its `bias` does not link that screener to a "
            "diagnosis. Give it a `preset` or a `crosswalk`, for every sex and age.",
        )
    in_file, wanted = _period_in(rows), study.causes[cause].period
    if source.period and in_file not in (None, source.period):
        yield Notice("two_periods", f"its file speaks of the period '{in_file}', but `period` is '{source.period}'.")
    ratios = [term.entry.mean for term in terms if term.parameter == "period_ratio"]
    if (source.period or in_file) == wanted and any(ratio != 1 for ratio in ratios):
        text = f"its period is '{wanted}', which is the cause's own, yet it is corrected by a `period_ratio`."
        yield Notice("two_periods", f"{text} Remove that, or its preset; or correct `period`.")


def period_of(source: Source, rows: CaseRows) -> str | None:
    """The period over which the source counts its cases. None means that it is taken to be the cause's."""
    return source.period or _period_in(rows) or ("year" if source.kind == "claims" else None)


def _equivalent_periods(cause: str, study: Study) -> tuple[str, ...]:
    """The periods that count much the same people as the cause's own. A chronic cause has several."""
    wanted = study.causes[cause].period
    longest = next((row["chronic_over"] for row in shipped.reference("causes.csv") if row["cause"] == cause), "")
    equivalent = _SHORTEST_FIRST[: _SHORTEST_FIRST.index(longest) + 1] if longest else ()
    return equivalent if wanted in equivalent else (wanted,)


def _period_in(rows: CaseRows) -> str | None:
    return next((period for period in rows.period if period), None)


def _covers_its_cases(terms: list[Term], parameters: tuple[str, ...], rows: CaseRows) -> bool:
    """Whether one of the parameters is stated for each detail row that has a case."""
    governed = [term.weight > 0 for term in terms if term.parameter in parameters]
    if not governed:
        return False
    is_stated = np.any(governed, axis=0) & np.ones(cells.SHAPE, dtype=bool)
    with_cases = rows.inside()[(rows.role == "detail") & ((rows.prevalence > 0) | (rows.cases > 0))]
    return bool((with_cases & is_stated).any(axis=(1, 2)).all())
