"""Gather estimates and their labels into tables."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dalyflow.burden.figures import STATUSES, Estimates
from dalyflow.core.flags import as_text

Label = str | int | NDArray[np.object_]
"""One value for all the rows, or an array with one for each."""


class Rows(NamedTuple):
    """Some rows of a result table."""

    labels: dict[str, Label]
    estimates: Estimates

    def labelled(self, **labels: Label) -> "Rows":
        return Rows(labels | self.labels, self.estimates)


def labelled(estimates: Estimates, **labels: Label) -> Rows:
    return Rows(labels, estimates)


def each_pair(keys: list[tuple[str, str]], sexes: NDArray[np.object_]) -> dict[str, Label]:
    """The labels of figures [(measure, cause), sex]."""
    measures, causes = np.repeat(np.array(keys, dtype=object), len(sexes), axis=0).T
    return {"sex": np.tile(sexes, len(keys)), "cause": causes, "measure": measures}


def frame(blocks: Iterable[Rows]) -> pd.DataFrame:
    """The columns are the labels, then value, lower, upper, status and flags; the last two in words."""
    listed = list(blocks)
    if not listed:
        return pd.DataFrame()
    labels = {key: np.concatenate([_label_column(rows, key) for rows in listed]) for key in listed[0].labels}
    estimates = Estimates._make(map(np.concatenate, zip(*(rows.estimates for rows in listed), strict=True)))
    distinct_flags, position = np.unique(estimates.flags, return_inverse=True)
    in_words = {
        "status": np.array(STATUSES, dtype=object)[estimates.status],
        "flags": np.array([as_text(flags) for flags in distinct_flags], dtype=object)[position],
    }
    return pd.DataFrame(labels | estimates._asdict() | in_words)


def _label_column(rows: Rows, key: str) -> NDArray[np.generic]:
    label = rows.labels[key]
    values = np.asarray(label, dtype=object if isinstance(label, str) else None)
    return np.broadcast_to(values, rows.estimates.status.shape)
