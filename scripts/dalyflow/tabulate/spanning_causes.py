"""A table of deaths that names a cause beside those it `includes`. Its row is a total, and each death counts once."""

import pandas as pd

from dalyflow.core.errors import StudyError
from dalyflow.settings.causes import Cause

_PART = ["location", "year"]
_CELL = [*_PART, "sex", "start", "end", "role"]


def less_their_members(cells: pd.DataFrame, label: str, causes: dict[str, Cause], file: str) -> pd.DataFrame:
    """Each spanning cause keeps only the deaths that none of its members has. `label` is the column of names."""
    cells = cells.copy()
    for name, cause in causes.items():
        own = cells[cells[label] == name]
        members = cells[cells[label].isin(cause.includes)].merge(own[_PART].drop_duplicates())
        if members.empty:
            continue
        theirs = members.groupby(_CELL).deaths.sum().rename("theirs")
        taken = own.join(theirs, on=_CELL).theirs.fillna(0)
        has_all = taken[own.role == "detail"].sum() >= members.deaths[members.role == "detail"].sum() * (1 - 1e-9)
        if not has_all or (own.deaths < taken * (1 - 1e-9)).any() or own.upper.notna().any():
            raise StudyError(
                f"{file} has deaths from {name} and from {members[label].min()}, which it `includes`. The one "
                "cannot be taken from the other, as their ages differ, the member is the larger, or an error is "
                f"stated. Keep one, with `where`; or, if the rows of {name} are a remainder, recode them in `values`."
            )
        cells.loc[own.index, "deaths"] = (own.deaths - taken).clip(lower=0)
    return cells
