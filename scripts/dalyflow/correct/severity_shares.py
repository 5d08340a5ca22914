"""Which source gives a cause's shares of health states, and how many cases stand behind each."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dalyflow.core import cells
from dalyflow.core.arrays import Array
from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import Notice
from dalyflow.read.values.spellings import fold
from dalyflow.settings.quantities import governing
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import rows_where
from dalyflow.tabulate.case_shares import CARE_SEEKING, nearest_year

_EXACT = 1e7  # cases behind shares that come with no error
_OF_THE_TREATED = (
    "its health states are those of people in care, and are taken for those of all cases. "
    "Give its `bias` a `referral` for each state."
)


def severity_rows(shares: pd.DataFrame, cause: str, year: int, study: Study) -> pd.DataFrame:
    """Rows of the table `severity`, from one location's `shares`. They hold for any year, as shipped shares do.

    A survey comes before claims and registers, and then the nearest year. Each sex and band gains one case with the
    source's overall shares, so that a few cases do not rule a state out.
    """
    rows = rows_where(shares, cause=cause, role="detail")
    rows = rows[rows.part != CARE_SEEKING] if len(rows) else rows
    if rows.empty:
        return pd.DataFrame()
    by_source = {source: nearest_year(own, year) for source, own in rows.groupby("source")}

    def rank(source: str) -> tuple[bool, int, float]:
        own = by_source[source]
        return _is_in_care(source, study), abs(own.year.iloc[0] - year), -own["size"].sum()

    source = min(by_source, key=rank)
    own = by_source[source]
    shares = own.pivot(index=["sex", "first", "last"], columns="part", values="share").fillna(0)
    size = own.groupby(["sex", "first", "last"])["size"].max().fillna(_EXACT)
    strata = list(shares.index)
    shares = shares / np.transpose([_referral(source, cause, state, own, strata, study) for state in shares])
    cases = shares.mul(size / shares.sum(axis=1), axis=0)
    cases += cases.sum() / cases.sum(axis=None)
    found = cases.stack().rename_axis(["sex", "start", "end", "state"]).reset_index(name="cases")
    flags = Flag.simulated if study.sources[source].simulated else NONE
    flags |= Flag.uncorrected if _is_of_the_treated(source, study) else NONE
    origin = {"source": source, "source_year": own.year.iloc[0], "measured_in": own.measured_in.iloc[0]}
    return found.assign(cause=cause, flags=flags.value, **origin)


def severity_warnings(rows: pd.DataFrame, study: Study) -> Iterator[Notice]:
    if len(rows) and _is_of_the_treated(rows.source.iloc[0], study):
        yield Notice(_OF_THE_TREATED, rows.source.iloc[0], cause=rows.cause.iloc[0])


def _is_in_care(source: str, study: Study) -> bool:
    return study.sources[source].kind in ("claims", "registry")


def _is_of_the_treated(source: str, study: Study) -> bool:
    return _is_in_care(source, study) and not any(entry.state for entry in study.sources[source].bias.referral)


def _referral(
    source: str, cause: str, state: str, rows: pd.DataFrame, strata: list[tuple[str, int, int]], study: Study
) -> Array:
    """[stratum]: the share of the state's cases that reach the source, by the entries that govern its cells."""
    location, year = rows.location.iloc[0], rows.year.iloc[0]
    entries = [
        entry
        for entry in study.sources[source].bias.referral
        if entry.applies(cause, location, year) and fold(entry.state or "") in ("", state)
    ]
    governed = governing(entries, f"sources.{source}.bias.referral")
    by_cell = np.tensordot([entry.mean for entry in entries], governed, 1) + ~governed.any(axis=0)
    means = np.array([by_cell[inside].mean() for inside in cells.masks(strata)])
    return np.where(means > 0, means, 1.0)
