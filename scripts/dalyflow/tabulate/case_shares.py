"""Shares among a cause's cases: those in care, and those in each health state."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dalyflow.core import ages
from dalyflow.core.errors import StudyError
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.read.values.spellings import fold
from dalyflow.settings.study import Regions, locations_in, region_named
from dalyflow.tabulate.count_tables import case_rows
from dalyflow.tabulate.observations import Observations, conform

CARE_SEEKING = "care_seeking"  # the `part` of cases in care; any other is a health state
NO_STATE = ""  # of a table's rows for all states together
_CELL = ["location", "year", "cause", "sex", "start", "end"]
_SAME_SAMPLE, _NEARLY_ALL, _MOST_CASES, _SEVERAL = 1.01, 0.98, 0.9, 5


def nearest_year(rows: pd.DataFrame, year: int) -> pd.DataFrame:
    """The earlier of two."""
    return rows[rows.year == min(rows.year, key=lambda own: (abs(own - year), own))]


def over_states(cells: pd.DataFrame, file: str, result: Observations) -> None:
    """Adds the observations `cases` and `shares`, from a table's cells by `state`, which share a cell's sample."""
    sizes = cells.groupby(_CELL).sample_size
    if (sizes.max() > _SAME_SAMPLE * sizes.min()).any():
        raise StudyError(
            f"{file}: `sample_size` differs between the health states of one sex and age. "
            "Give each state's row everyone who was examined."
        )
    rows = pd.concat(case_rows(own).assign(part=state) for state, own in cells.groupby("state"))
    parts, given = rows[rows.part != NO_STATE].reset_index(drop=True), rows[rows.part == NO_STATE]
    by_cell = parts.groupby(_CELL)
    sums = by_cell[["prevalence", "se", "lower", "upper", "counted", "cases"]].sum(skipna=False)
    sums = sums.join(by_cell.agg({"first": "min", "last": "max", "role": "max", "size": "median"}))
    sums["se"] = np.sqrt((sums.prevalence * (1 - sums.prevalence)).clip(lower=0) / sums["size"]).fillna(sums.se)
    if (sums.prevalence > _NEARLY_ALL).any():
        raise StudyError(
            f"{file}: the health states of one sex and age add up to everyone. "
            "Give each as a share of everyone, not of the cases."
        )
    cases = pd.concat([given, conform("cases", sums.reset_index())]).drop_duplicates(_CELL)

    whole = parts[_CELL].join(sums, on=_CELL)
    share = (parts.prevalence / whole.prevalence).fillna(parts.cases / whole.cases)
    size = (whole.prevalence * whole["size"]).fillna(whole.counted)
    error, counted = np.sqrt(share * (1 - share) / size), parts.counted.where(parts.counted > 0, whole.counted)
    shares = parts.assign(
        role=whole.role, share=share, se=error, size=size, counted=counted, measured_in=parts.location
    )
    result.tables["cases"], result.tables["shares"] = conform("cases", cases), conform("shares", shares[share.notna()])
    result.warnings += _lacking_states(result.tables["shares"], given.set_index(_CELL), sums)


def _lacking_states(shares: pd.DataFrame, totals: pd.DataFrame, sums: pd.DataFrame) -> Iterator[Notice]:
    """An absent row is no case. That is doubtful if a total holds more; or, with none, if several are expected."""
    stated, listed = (own.prevalence.fillna(own.cases) for own in (totals, sums))
    short = sums.index[listed < _MOST_CASES * stated.reindex(sums.index)]
    text = "its health states add up to less than their total, and the rest is shared among them. Give it a state."
    for location, year, cause in sorted({cell[:3] for cell in short}):
        yield Notice(text, None, location, year, cause, flag=Flag.in_doubt)
    text = (
        "a health state has no row at some sex or age, so it is taken to have no cases there. Add the row, or a total."
    )
    for cause, own in shares[shares.role == "detail"].groupby("cause"):
        by_state = own.pivot(index=_CELL, columns="part", values="share")
        cases = own.groupby(_CELL)["size"].max().fillna(np.inf)
        expected = by_state.isna().mul(by_state.mean().where(by_state.mean() > 0)).mul(cases, axis=0).max(axis=1)
        lacking = by_state.index[expected >= _SEVERAL].difference(totals.index)
        for location, year in sorted({cell[:2] for cell in lacking}):
            yield Notice(text, None, location, year, cause, flag=Flag.incomplete)


def with_those_of_regions(own: pd.DataFrame, name: str, every: pd.DataFrame, regions: Regions) -> pd.DataFrame:
    """A location's `shares`; and for each source and cause of which it has none, those of its smallest region."""
    held = {
        place: locations_in(region, regions)
        for place in set(every.location)
        if (region := region_named(place, regions))
    }
    for place in sorted(held, key=lambda place: (len(held[place]), place)):
        if fold(name) in map(fold, held[place]):
            theirs = every[every.location == place]
            is_new = ~(theirs.source + " " + theirs.cause).isin(own.source + " " + own.cause)
            own = pd.concat([own, theirs[is_new].assign(location=name)], ignore_index=True)
    return own


def as_published(shares: pd.DataFrame) -> pd.DataFrame:
    """The columns of the result table `case_shares`."""
    bands = zip(shares.start, shares.end, strict=True)
    labels = ["all ages" if band == ages.ALL_AGES else ages.label(band) for band in bands]
    return shares.assign(age=labels, share_se=shares.se)
