"""Withhold small cells in the tables that earlier stages give with the count that each row rests on."""

import numpy as np
import pandas as pd

from dalyflow.core.flags import Flag

_FIGURES = {
    "attrition": ["rows", "people"],
    "sources": ["observed", "observed_se", "corrected", "corrected_lower", "corrected_upper"],
    "agreement": ["ratio"],
    "information": ["prevalence", "without", "without_lower", "without_upper"],
    "treatment_gap": ["value", "lower", "upper"],
    "registry_incidence": ["new_cases", "person_years", "rate", "rate_lower", "rate_upper", "cumulative_incidence"],
    "death_account": [
        "as_coded",
        "of_unknown_age_or_sex",
        "redistributed",
        "added_for_completeness",
        "final",
        "below_study_ages",
        "share_redistributed",
    ],
    "codes": ["count"],
    "case_shares": ["share", "share_se"],
    "fallback": ["local", "ratio"],
}
_COUNTS_OF_THEIR_OWN = {"death_account": ["of_unknown_age_or_sex", "below_study_ages"]}
# What an empty figure means in a row that was not withheld here.
_IF_EMPTY = {"sources": ("observed", "suppressed"), "treatment_gap": ("value", "no_data")}


def is_small(counted: pd.Series, min_cell: int) -> pd.Series:
    """Few people, but not none."""
    return (counted > 1e-9) & (counted < min_cell - 1e-9)


def withheld(table: str, rows: pd.DataFrame, min_cell: int) -> pd.DataFrame:
    """The rows without the figures that rest on few people, and with their `status`."""
    if table not in _FIGURES:
        return rows
    counted = rows.people.astype(float).fillna(rows.rows.astype(float)) if table == "attrition" else rows.counted
    small = is_small(counted, min_cell)
    rows = rows.assign(**{column: rows[column].mask(small) for column in _FIGURES[table]})
    is_part = rows["flags"].str.contains(Flag.incomplete.name, na=False) if "flags" in rows else False
    status = np.where(small, "suppressed", np.where(is_part, "partial", "complete"))
    if table in _IF_EMPTY:
        column, meaning = _IF_EMPTY[table]
        status = np.where(rows[column].isna() & ~small, meaning, status)
    for column in _COUNTS_OF_THEIR_OWN.get(table, ()):
        rows[column] = rows[column].mask(is_small(rows[column], min_cell))
    return rows.assign(status=status)
