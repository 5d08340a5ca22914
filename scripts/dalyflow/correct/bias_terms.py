"""The entries of a source's `bias` that apply to one cause, location and year, as terms of the model."""

from dataclasses import replace

import pandas as pd

from dalyflow.core import cells
from dalyflow.core.arrays import Array
from dalyflow.correct.measured_biases import care_seeking_terms, measured_state_shares
from dalyflow.correct.severity import severity_rows
from dalyflow.prevalence.evidence import Term, entry_terms, stated
from dalyflow.settings.quantities import Entry
from dalyflow.settings.study import Study
from dalyflow.tabulate.shares import CARE_SEEKING


def bias_terms(name: str, cause: str, places: list[str], year: int, shares: pd.DataFrame, study: Study) -> list[Term]:
    """`places` are the location, and perhaps the region of which the rows speak. `shares` are the location's."""

    def applicable(entries: list[Entry]) -> list[Entry]:
        return [entry for entry in entries if any(entry.applies(cause, place, year) for place in places)]

    def state_shares() -> dict[str, Array]:
        """[sex, age] for each health state: its share of the cause's cases."""
        found = {}
        for state, settings in study.causes[cause].states.items():
            quantity = f"causes.{cause}.states.{state}.share"
            found[state] = stated(entry_terms("share", quantity, applicable(settings.share)), "share")
        return measured_state_shares(severity_rows(shares, cause, year, study), found)

    source, terms = study.sources[name], []
    for parameter, declared in source.bias.declared.items():
        quantity, entries = f"{name}.{parameter}", applicable(declared)
        if any(entry.state for entry in entries):
            terms += _terms_by_state(parameter, quantity, entries, state_shares())
        elif parameter == "specificity":  # where both are given, `ppv` takes its place
            with_ppv = cells.masks((entry.sex, *entry.band) for entry in applicable(source.bias.ppv)).any(axis=0)
            terms += entry_terms(parameter, quantity, entries, ~with_ppv)
        else:
            terms += entry_terms(parameter, quantity, entries)
    if definition := source.case_definition:
        entries = applicable(study.case_definitions[definition])
        terms += entry_terms("case_definition", f"{definition}.case_definition", entries)
    if source.bias.care_seeking_from:
        terms = _overruled(terms, care_seeking_terms(source.bias.care_seeking_from, shares, cause, year))
    return terms


def _overruled(terms: list[Term], measured: list[Term]) -> list[Term]:
    left = 1 - sum(term.weight for term in measured)
    terms = [replace(term, weight=term.weight * left) if term.parameter == CARE_SEEKING else term for term in terms]
    return [*(term for term in terms if term.weight.any()), *measured]


def _terms_by_state(parameter: str, quantity: str, entries: list[Entry], shares: dict[str, Array]) -> list[Term]:
    """A parameter given by health state is Σ over states of the state's share × its entry."""
    if not shares:
        return entry_terms(parameter, quantity, [entry for entry in entries if not entry.state])
    terms = []
    for state, share in shares.items():
        terms += entry_terms(parameter, quantity, [entry for entry in entries if entry.state in (None, state)], share)
    return terms
