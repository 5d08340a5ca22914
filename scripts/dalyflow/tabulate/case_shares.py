"""Shares among a cause's cases: those in care, and those in each health state."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dalyflow.core import ages
from dalyflow.core.errors import StudyError
from dalyflow.core.notices import Notice
from dalyflow.read.values.spellings import fold
from dalyflow.settings.study import Regions, locations_in, region_named
from dalyflow.tabulate.count_tables import case_rows
from dalyflow.tabulate.observations import Observations, conform

CARE_SEEKING = "care_seeking"  # the `part` of cases in care; any other is a health state
NO_STATE = ""  # of a table's rows for all states together
_CELL = ["location", "year", "cause", "sex", "start", "end"]
_SAME_SAMPLE = 1.01  # the sample sizes of one cell's states may differ by this factor, for rounding
_NEARLY_ALL = 0.98  # states that add up to a higher prevalence are shares of the cases, not of everyone
_MOST_CASES = 0.9  # the states should add up to at least this share of a stated total
_SEVERAL = 5  # a state with no row is suspect where this many cases of it are expected


def tabulate_states(cells: pd.DataFrame, file: str, result: Observations) -> None:
    """Add the observations `cases` and `shares` from a table by health state. A cell's states share one sample."""
    sizes = cells.groupby(_CELL).sample_size
    if (sizes.max() > _SAME_SAMPLE * sizes.min()).any():
        raise StudyError(
            f"{file}: `sample_size` differs between the health states of one sex and age. "
            "Give each state's row everyone who was examined."
        )
    rows = pd.concat(case_rows(state_cells).assign(part=state) for state, state_cells in cells.groupby("state"))
    parts = rows[rows.part != NO_STATE].reset_index(drop=True)
    totals = rows[rows.part == NO_STATE]
    by_cell = parts.groupby(_CELL)
    sums = by_cell[["prevalence", "se", "lower", "upper", "counted", "cases"]].sum(skipna=False)
    sums = sums.join(by_cell.agg({"first": "min", "last": "max", "role": "max", "size": "median"}))
    sums["se"] = np.sqrt((sums.prevalence * (1 - sums.prevalence)).clip(lower=0) / sums["size"]).fillna(sums.se)
    if (sums.prevalence > _NEARLY_ALL).any():
        raise StudyError(
            f"{file}: the health states of one sex and age add up to everyone. "
            "Give each as a share of everyone, not of the cases."
        )
    cases = pd.concat([totals, conform("cases", sums.reset_index())]).drop_duplicates(_CELL)

    all_states = parts[_CELL].join(sums, on=_CELL)
    share = (parts.prevalence / all_states.prevalence).fillna(parts.cases / all_states.cases)
    size = (all_states.prevalence * all_states["size"]).fillna(all_states.counted)
    error = np.sqrt(share * (1 - share) / size)
    counted = parts.counted.where(parts.counted > 0, all_states.counted)
    shares = parts.assign(
        role=all_states.role, share=share, se=error, size=size, counted=counted, measured_in=parts.location
    )
    result.tables["cases"] = conform("cases", cases)
    result.tables["shares"] = conform("shares", shares[share.notna()])
    result.warnings += _lacking_states(result.tables["shares"], totals.set_index(_CELL), sums)


def _lacking_states(shares: pd.DataFrame, totals: pd.DataFrame, sums: pd.DataFrame) -> Iterator[Notice]:
    """Warn where a state's row seems to be missing, since an absent row counts as no cases.

    The signs are a total that exceeds its states or, with no total, several expected cases.
    """
    stated = totals.prevalence.fillna(totals.cases)
    listed = sums.prevalence.fillna(sums.cases)
    short = sums.index[listed < _MOST_CASES * stated.reindex(sums.index)]
    text = "its health states add up to less than their total, and the rest is shared among them. Give it a state."
    for location, year, cause in sorted({cell[:3] for cell in short}):
        yield Notice("health_states", text, None, location, year, cause)
    text = (
        "a health state has no row at some sex or age, so it is taken to have no cases there. Add the row, or a total."
    )
    for cause, rows in shares[shares.role == "detail"].groupby("cause"):
        by_state = rows.pivot(index=_CELL, columns="part", values="share")
        cases = rows.groupby(_CELL)["size"].max().fillna(np.inf)
        expected = by_state.isna().mul(by_state.mean().where(by_state.mean() > 0)).mul(cases, axis=0).max(axis=1)
        lacking = by_state.index[expected >= _SEVERAL].difference(totals.index)
        for location, year in sorted({cell[:2] for cell in lacking}):
            yield Notice("missing_rows", text, None, location, year, cause)


def with_regional_shares(shares: pd.DataFrame, name: str, all_shares: pd.DataFrame, regions: Regions) -> pd.DataFrame:
    """Add to a location's shares, for each source and cause of which it has none, those of its smallest region."""
    members = {
        place: locations_in(region, regions)
        for place in set(all_shares.location)
        if (region := region_named(place, regions))
    }
    for place in sorted(members, key=lambda place: (len(members[place]), place)):
        if fold(name) in map(fold, members[place]):
            regional = all_shares[all_shares.location == place]
            is_new = ~(regional.source + " " + regional.cause).isin(shares.source + " " + shares.cause)
            shares = pd.concat([shares, regional[is_new].assign(location=name)], ignore_index=True)
    return shares


def nearest_year(rows: pd.DataFrame, year: int) -> pd.DataFrame:
    """Return the rows of the year nearest to `year`. Of two that are as near, the earlier is taken."""
    return rows[rows.year == min(rows.year, key=lambda candidate: (abs(candidate - year), candidate))]


def as_published(shares: pd.DataFrame) -> pd.DataFrame:
    """Add the columns of the result table `case_shares`."""
    bands = zip(shares.start, shares.end, strict=True)
    labels = ["all ages" if band == ages.ALL_AGES else ages.label(band) for band in bands]
    return shares.assign(age=labels, share_se=shares.se)
