"""The `status` of the tables whose stages give none."""

import numpy as np
import pandas as pd

from dalyflow.core.flags import Flag
from dalyflow.store.schemas import result_schemas

_IF_EMPTY = {"sources": ("observed", "suppressed"), "treatment_gap": ("value", "no_data")}


def with_status(table: str, rows: pd.DataFrame) -> pd.DataFrame:
    if "status" in rows or "status" not in result_schemas()[table].columns:
        return rows
    is_part = rows["flags"].str.contains(Flag.incomplete.name, na=False) if "flags" in rows else False
    status = np.where(np.broadcast_to(is_part, len(rows)), "partial", "complete")
    if table in _IF_EMPTY:
        column, meaning = _IF_EMPTY[table]
        status = np.where(rows[column].isna(), meaning, status)
    return rows.assign(status=status)
