"""Bias entries that a source measured: care seeking, and the shares over which `referral` is averaged."""

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array
from dalyflow.core.intervals import from_counts
from dalyflow.prevalence.evidence import Term
from dalyflow.read.spellings import fold
from dalyflow.settings.quantities import Entry
from dalyflow.settings.sources import Measured
from dalyflow.store.grids import rows_where
from dalyflow.tabulate.shares import CARE_SEEKING, nearest_year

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
