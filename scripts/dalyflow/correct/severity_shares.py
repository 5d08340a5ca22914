"""Choose the source that measured a cause's shares of health states, and give the effective cases in each state."""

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

_SIZE_IF_EXACT = 1e7  # the sample size given to shares that come with no error, so that their draws hardly vary
_TREATED_ONLY_WARNING = (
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
    by_source = {source: nearest_year(source_rows, year) for source, source_rows in rows.groupby("source")}

    def rank(source: str) -> tuple[bool, int, float]:
        source_rows = by_source[source]
        return _is_in_care(source, study), abs(source_rows.year.iloc[0] - year), -source_rows["size"].sum()

    source = min(by_source, key=rank)
    chosen = by_source[source]
    shares = chosen.pivot(index=["sex", "first", "last"], columns="part", values="share").fillna(0)
    size = chosen.groupby(["sex", "first", "last"])["size"].max().fillna(_SIZE_IF_EXACT)
    strata = list(shares.index)
    shares = shares / np.transpose([_referral(source, cause, state, chosen, strata, study) for state in shares])
    cases = shares.mul(size / shares.sum(axis=1), axis=0)
    cases += cases.sum() / cases.sum(axis=None)
    by_state = cases.stack().rename_axis(["sex", "start", "end", "state"]).reset_index(name="cases")
    flags = Flag.simulated if study.sources[source].simulated else NONE
    flags |= Flag.uncorrected if _lacks_referral(source, study) else NONE
    origin = {"source": source, "source_year": chosen.year.iloc[0], "measured_in": chosen.measured_in.iloc[0]}
    return by_state.assign(cause=cause, flags=flags.value, **origin)


def severity_warnings(rows: pd.DataFrame, study: Study) -> Iterator[Notice]:
    """Warn if the shares are those of people in care, uncorrected."""
    if len(rows) and _lacks_referral(rows.source.iloc[0], study):
        yield Notice("health_states", _TREATED_ONLY_WARNING, rows.source.iloc[0], cause=rows.cause.iloc[0])


def _is_in_care(source: str, study: Study) -> bool:
    return study.sources[source].kind in ("claims", "registry")


def _lacks_referral(source: str, study: Study) -> bool:
    """Whether the source sees only people in care, and has no `referral` by state to correct for that."""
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
