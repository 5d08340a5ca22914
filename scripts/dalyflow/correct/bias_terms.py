"""Turn the entries of a source's `bias` into terms of the model.

Most entries are stated in config.yaml. Care seeking, and the shares of health states over which `referral` is averaged,
may instead be measured by a survey.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array
from dalyflow.core.intervals import from_counts
from dalyflow.correct.severity_shares import severity_rows
from dalyflow.prevalence.evidence import Term, entry_terms, stated
from dalyflow.read.values.spellings import fold
from dalyflow.settings.quantities import Entry
from dalyflow.settings.sources import Measured
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import rows_where
from dalyflow.tabulate.case_shares import CARE_SEEKING, nearest_year

MEASURED_BY = "Measured by"
LEAST_DESIGN_EFFECT = 0.5  # a handful of cases in a few PSUs may show almost no error


def bias_terms(name: str, cause: str, places: list[str], year: int, shares: pd.DataFrame, study: Study) -> list[Term]:
    """The terms of the source `name` that apply to one cause, location and year.

    `places` are the location, and perhaps the region that the rows are for. `shares` is the location's table of that
    name.
    """

    def applicable(entries: list[Entry]) -> list[Entry]:
        return [entry for entry in entries if any(entry.applies(cause, place, year) for place in places)]

    def state_shares() -> dict[str, Array]:
        """[sex, age] for each health state: its share of the cause's cases."""
        stated_shares = {}
        for state, settings in study.causes[cause].states.items():
            quantity = f"causes.{cause}.states.{state}.share"
            stated_shares[state] = stated(entry_terms("share", quantity, applicable(settings.share)), "share")
        return _measured_state_shares(severity_rows(shares, cause, year, study), stated_shares)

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
        terms = _with_measured_care_seeking(
            terms, _care_seeking_terms(source.bias.care_seeking_from, shares, cause, year)
        )
    return terms


def _with_measured_care_seeking(terms: list[Term], measured: list[Term]) -> list[Term]:
    """Replace the stated care seeking by the `measured` terms, at the sexes and ages that those cover."""
    unmeasured = 1 - sum(term.weight for term in measured)
    terms = [
        replace(term, weight=term.weight * unmeasured) if term.parameter == CARE_SEEKING else term for term in terms
    ]
    return [*(term for term in terms if term.weight.any()), *measured]


def _terms_by_state(parameter: str, quantity: str, entries: list[Entry], shares: dict[str, Array]) -> list[Term]:
    """A parameter given by health state is Σ over states of the state's share × its entry."""
    if not shares:
        return entry_terms(parameter, quantity, [entry for entry in entries if not entry.state])
    terms = []
    for state, share in shares.items():
        terms += entry_terms(parameter, quantity, [entry for entry in entries if entry.state in (None, state)], share)
    return terms


def _care_seeking_terms(measured: Measured, shares: pd.DataFrame, cause: str, year: int) -> list[Term]:
    """Care seeking as a survey measured it in its nearest year. A stratum with no case takes a wider one's share."""
    rows = rows_where(shares, source=measured.source, cause=cause, part=CARE_SEEKING)
    if rows.empty:
        return []
    rows = nearest_year(rows, year)
    by_sex, by_age = rows.sex != "both", (rows.start > 0) | (rows.end < ages.END)
    allowed = (("sex" in measured.by) | ~by_sex) & (("age" in measured.by) | ~by_age)
    finest_first = rows.assign(coarse=2 * ~by_age + ~by_sex)[allowed].sort_values("coarse", kind="stable")
    terms, taken = [], np.zeros(cells.SHAPE, dtype=bool)
    for row in finest_first.to_dict("records"):
        [inside] = cells.masks([(row["sex"], row["first"], row["last"])])
        if (inside & ~taken).any():
            entry = _measured_entry(row)
            terms.append(Term(CARE_SEEKING, entry.name, entry, (inside & ~taken).astype(float)))
        taken |= inside
    return terms


def _measured_entry(row: dict) -> Entry:
    """A measured share as an entry, with the interval of a simple random sample of n = p (1 − p) / se²."""
    share, largest_size = row["share"], row["size"] / LEAST_DESIGN_EFFECT
    size = min(share * (1 - share) / row["se"] ** 2, largest_size) if 0 < share < 1 and row["se"] > 0 else row["size"]
    mean, lower, upper = from_counts(share * size, size)
    band, origin = ages.label((row["first"], row["last"])), f"{row['source']}, {row['measured_in']} {row['year']}"
    return Entry(
        mean=mean,
        lower=lower,
        upper=upper,
        sex=None if row["sex"] == "both" else row["sex"],
        age=band,
        name=f"{row['cause']} care seeking ({origin}, {row['sex']} {band})",
        citation=f"{MEASURED_BY} {origin}",
    )


def _measured_state_shares(severity: pd.DataFrame, stated_shares: dict[str, Array]) -> dict[str, Array]:
    """[sex, age] for each state: its share as measured in the rows of `severity`, and elsewhere as stated."""
    if not len(severity):
        return stated_shares
    shares = dict(stated_shares)
    for stratum, rows in severity.groupby(["sex", "start", "end"]):
        [inside] = cells.masks([stratum])
        measured = dict(zip(rows.state, rows.cases / rows.cases.sum(), strict=True))
        shares = {state: np.where(inside, measured.get(fold(state), 0), share) for state, share in shares.items()}
    return shares
