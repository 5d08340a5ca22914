"""The death account of one location and year, as figures in the ledger that holds its burden."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dalyflow.privacy.cells import inner_causes, inner_first
from dalyflow.privacy.ledger import NOBODY, Ledger, Rank, Terms, summed
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.study import Study

Lines = Mapping[str, Any]
"""Rows of `death_account`, by cause."""
_REST = "other"


def offer_account(lines: Lines, in_burden: Mapping[str, Terms], study: Study, ledger: Ledger) -> None:
    """`in_burden` are each cause's deaths at the study's ages. Keys are (location, year, cause, column)."""
    columns = {
        name: _column(lines, name, study, ledger, {})
        for name in ("below_study_ages", "redistributed", "of_unknown_age_or_sex")
    }
    below = columns["below_study_ages"]
    studied = {cause: summed([(1, terms), (1, below[cause])]) for cause, terms in in_burden.items() if cause in lines}
    columns["final"] = _column(lines, "final", study, ledger, studied)
    for cause, line in lines.items():
        own = {name: column[cause] for name, column in columns.items()}
        added = line.added_for_completeness / line.final if line.final else 0.0
        own["added_for_completeness"] = summed([(added, own["final"])] if added else [])
        own["as_coded"] = summed([(1 - added, own["final"]), (-1, own["redistributed"])])
        for name, terms in own.items():
            people = getattr(line, name)
            if name in ("final", "added_for_completeness") and people:
                people = line.as_coded or line.final
            rank = Rank.account if abs(people) > NOBODY else Rank.known
            ledger.offer((line.location, line.year, cause, name), terms, people, rank)
        if line.redistributed:  # a reader may guess that part well, so either figure nearly gives the other
            ledger.offer((line.location, line.year, cause, "as_coded"), own["final"], line.as_coded, Rank.account)


def _column(lines: Lines, name: str, study: Study, ledger: Ledger, given: Mapping[str, Terms]) -> dict[str, Terms]:
    """A spanning cause holds its members; and the rest is what all causes leave, where the figures bear that out."""
    figures = {cause: float(np.nan_to_num(getattr(line, name))) for cause, line in lines.items()}
    terms = dict(given)
    for cause in inner_first([cause for cause in lines if cause not in (*given, _REST)], study):
        inner = [own for own in inner_causes(cause, study) if own in lines and cause != ALL_CAUSES]
        rest = ledger.unknown(figures[cause] - sum(figures[own] for own in inner))
        terms[cause] = summed((1, own) for own in (rest, *(terms[member] for member in inner)))
    if _REST in lines and _REST not in given:
        listed = [cause for cause in (*inner_causes(ALL_CAUSES, study), "ill_defined") if cause in lines]
        left = figures.get(ALL_CAUSES, 0.0) - sum(figures[cause] for cause in listed)
        terms[_REST] = ledger.unknown(figures[_REST])
        if ALL_CAUSES in lines and np.isclose(left, figures[_REST], atol=1e-4):
            terms[_REST] = summed([(1, terms[ALL_CAUSES]), *((-1, terms[cause]) for cause in listed)])
    return terms
