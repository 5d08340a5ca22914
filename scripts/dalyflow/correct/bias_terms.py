"""A source's biases as terms of the model: those stated, those measured, and those that it leaves out."""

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

# The entries of a source's `bias` that apply to one cause, location and year, as terms of the model.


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


# Bias entries that a source measured: care seeking, and the shares over which `referral` is averaged.


MEASURED_BY = "Measured by"
_LEAST_DESIGN_EFFECT = 0.5  # a handful of cases in a few PSUs may show almost no error


def care_seeking_terms(wanted: Measured, shares: pd.DataFrame, cause: str, year: int) -> list[Term]:
    """From the survey's nearest year, for the sexes and ages that it asked. An empty stratum takes the whole's."""
    rows = rows_where(shares, source=wanted.source, cause=cause, part=CARE_SEEKING)
    if rows.empty:
        return []
    rows = nearest_year(rows, year)
    by_sex, by_age = rows.sex != "both", (rows.start > 0) | (rows.end < ages.END)
    allowed = (("sex" in wanted.by) | ~by_sex) & (("age" in wanted.by) | ~by_age)
    finest_first = rows.assign(coarse=2 * ~by_age + ~by_sex)[allowed].sort_values("coarse", kind="stable")
    terms, taken = [], np.zeros(cells.SHAPE, dtype=bool)
    for row in finest_first.to_dict("records"):
        [inside] = cells.masks([(row["sex"], row["first"], row["last"])])
        if (inside & ~taken).any():
            entry = _entry(row)
            terms.append(Term(CARE_SEEKING, entry.name, entry, (inside & ~taken).astype(float)))
        taken |= inside
    return terms


def _entry(row: dict) -> Entry:
    """As the counts of the simple sample that is as precise: n = p (1 − p) / se²."""
    share, most = row["share"], row["size"] / _LEAST_DESIGN_EFFECT
    size = min(share * (1 - share) / row["se"] ** 2, most) if 0 < share < 1 and row["se"] > 0 else row["size"]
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


def measured_state_shares(severity: pd.DataFrame, stated: dict[str, Array]) -> dict[str, Array]:
    """[sex, age] for each state: the `stated`, but where the rows of `severity` have others."""
    found = dict(stated)
    for stratum, own in severity.groupby(["sex", "start", "end"]) if len(severity) else ():
        [inside], shares = cells.masks([stratum]), dict(zip(own.state, own.cases / own.cases.sum(), strict=True))
        found = {state: np.where(inside, shares.get(fold(state), 0), grid) for state, grid in found.items()}
    return found


# Biases that a source surely has, but does not declare.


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
