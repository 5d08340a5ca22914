"""Turn the entries of a source's `bias` into terms of the model, and warn of biases that it does not declare.

Most entries are stated in config.yaml. Care seeking, and the shares of health states over which `referral` is averaged,
may instead be measured by a survey.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array
from dalyflow.core.flags import Flag
from dalyflow.core.intervals import from_counts
from dalyflow.core.notices import Notice
from dalyflow.correct.case_rows import CaseRows
from dalyflow.correct.severity_shares import severity_rows
from dalyflow.prevalence.evidence import Term, entry_terms, stated
from dalyflow.read.values.spellings import fold
from dalyflow.settings.quantities import Entry
from dalyflow.settings.sources import Measured, Source
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import rows_where
from dalyflow.tabulate.case_shares import CARE_SEEKING, nearest_year

MEASURED_BY = "Measured by"
LEAST_DESIGN_EFFECT = 0.5  # a handful of cases in a few PSUs may show almost no error
# These allow for cases who are not in care. The other parameters describe the frame, the period or false positives.
_FOR_THE_UNTREATED = ("care_seeking", "referral", "completeness", "sensitivity", "crosswalk", "case_definition")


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


def undeclared_biases(source: Source, terms: list[Term], rows: CaseRows, wanted_period: str) -> Iterator[Notice]:
    """Warn of biases that a source surely has but does not declare. The cause's states assume the `wanted_period`."""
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
    """The period over which the source counts its cases. None means that it is taken to be the cause's."""
    return source.period or _period_in(rows) or ("year" if source.kind == "claims" else None)


def _period_in(rows: CaseRows) -> str | None:
    return next((period for period in rows.period if period), None)


def _covers_its_cases(terms: list[Term], parameters: tuple[str, ...], rows: CaseRows) -> bool:
    """Whether one of the parameters is stated for each detail row that has a case."""
    governed = [term.weight > 0 for term in terms if term.parameter in parameters]
    if not governed:
        return False
    is_stated = np.any(governed, axis=0) & np.ones(cells.SHAPE, dtype=bool)
    with_cases = rows.inside()[(rows.role == "detail") & (rows.prevalence > 0)]
    return bool((with_cases & is_stated).any(axis=(1, 2)).all())
