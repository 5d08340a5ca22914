"""Empty the figures of some rows."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from dalyflow.core.arrays import Mask
from dalyflow.privacy.ledger import NOBODY


def each(rows: pd.DataFrame, holds: Callable[[Any], bool]) -> Mask:
    return np.fromiter(map(holds, rows.itertuples()), dtype=bool, count=len(rows))


def are_few(people: pd.Series, min_cell: int) -> Mask:
    return ((people > NOBODY) & (people < min_cell - NOBODY)).to_numpy(bool, na_value=False)


def blanked(rows: pd.DataFrame, figures: Iterable[str], withheld: Mask) -> pd.DataFrame:
    return rows.assign(**{column: rows[column].mask(withheld) for column in figures})


def suppressed(rows: pd.DataFrame, figures: Iterable[str], withheld: Mask) -> pd.DataFrame:
    """With the `status` that says so, if the table has one."""
    rows = blanked(rows, figures, withheld)
    return rows.assign(status=rows.status.mask(withheld, "suppressed")) if "status" in rows else rows
