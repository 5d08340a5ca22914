"""The entries of a source's `bias` that apply to one cause, location and year, as terms of the model."""

from dalyflow.core import cells
from dalyflow.core.arrays import Array
from dalyflow.prevalence.evidence import Term, entry_terms, stated
from dalyflow.settings.quantities import Entry
from dalyflow.settings.study import Study


def bias_terms(name: str, cause: str, places: list[str], year: int, study: Study) -> list[Term]:
    """`places` are the location, and perhaps the region of which the rows speak."""

    def applicable(entries: list[Entry]) -> list[Entry]:
        return [entry for entry in entries if any(entry.applies(cause, place, year) for place in places)]

    def state_shares() -> dict[str, Array]:
        """[sex, age] for each health state: its stated share of the cause's cases."""
        shares = {}
        for state, settings in study.causes[cause].states.items():
            quantity = f"causes.{cause}.states.{state}.share"
            shares[state] = stated(entry_terms("share", quantity, applicable(settings.share)), "share")
        return shares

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
    return terms


def _terms_by_state(parameter: str, quantity: str, entries: list[Entry], shares: dict[str, Array]) -> list[Term]:
    """A parameter given by health state is Σ over states of the state's share × its entry."""
    if not shares:
        return entry_terms(parameter, quantity, [entry for entry in entries if not entry.state])
    terms = []
    for state, share in shares.items():
        terms += entry_terms(parameter, quantity, [entry for entry in entries if entry.state in (None, state)], share)
    return terms
