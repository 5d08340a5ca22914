"""Rows of a table whose age or sex is unknown. People are spread over the rest; cases drop out, and are counted."""

import pandas as pd

from dalyflow.core.losses import Loss, large_loss
from dalyflow.tabulate.observations import Observations
from dalyflow.tabulate.record_ages import UNPLACED


def _is_unknown(cells: pd.DataFrame) -> pd.Series:
    return (cells.start < 0) | (cells.sex == "unknown")


def without_unknown_cases(cells: pd.DataFrame, result: Observations) -> pd.DataFrame:
    unknown = _is_unknown(cells)
    detail = cells[cells.role == "detail"]
    if not detail.cases[unknown].any():
        return cells[~unknown]
    for (year, cause), own in detail.groupby(["year", "cause"]):
        result.step("cases", None, round(own.cases.sum()), year, cause)
        result.step("with sex and age", None, round(own.cases[~unknown].sum()), year, cause)
    for (location, year, cause), own in detail.groupby(["location", "year", "cause"]):
        has_denominator = "sample_size" in own and own.sample_size[unknown].notna().all()
        kind = Loss.of_sample if has_denominator else Loss.of_cases
        result.warnings += large_loss(kind, own.cases.sum(), own.cases[~unknown].sum(), UNPLACED, location, year, cause)
    return cells[~unknown]


def with_unknown_people_spread(cells: pd.DataFrame, result: Observations) -> pd.DataFrame:
    """Pro rata, as deaths are: each row gains those people × its share of the rows that they may be in."""
    unknown = _is_unknown(cells)
    known = cells[~unknown].copy()
    counted = known.population.copy()  # so that the order of the rows does not matter
    for row in cells[unknown & (cells.role == "detail") & (cells.population > 0)].itertuples():
        within = (known.location == row.location) & (known.year == row.year) & (known.role == "detail")
        if row.sex in ("male", "female"):
            within &= known.sex == row.sex
        if row.start >= 0:
            within &= (known.start >= row.start) & (known.end <= row.end)
        placed = counted[within].sum()
        known.loc[within, "population"] += counted[within] * row.population / (placed or 1)
        text = "a large share of the people are of unknown age or sex, and were spread pro rata. Check the file."
        result.warnings += large_loss(Loss.of_sample, placed + row.population, placed, text, row.location, row.year)
    return known
