"""Gather estimates and their labels into tables."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dalyflow.burden.figures import STATUSES, Estimates
from dalyflow.store.columns import Columns, column_of
from dalyflow.store.grids import flags_as_text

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
    return pd.DataFrame(columns_of(blocks))


def columns_of(blocks: Iterable[Rows]) -> Columns:
    """The labels, then value, lower, upper, status and flags; the last two in words."""
    listed = list(blocks)
    if not listed:
        return {}
    sizes = [len(rows.estimates.status) for rows in listed]
    labels = {key: _label_column([rows.labels[key] for rows in listed], sizes) for key in listed[0].labels}
    estimates = Estimates._make(map(np.concatenate, zip(*(rows.estimates for rows in listed), strict=True)))
    in_words = {
        "status": np.array(STATUSES, dtype=object)[estimates.status],
        "flags": flags_as_text(estimates.flags),
    }
    return labels | estimates._asdict() | in_words


def _label_column(labels: list[Label], sizes: list[int]) -> NDArray[np.generic]:
    if not any(isinstance(label, np.ndarray) for label in labels):
        return column_of(labels).repeat(sizes)
    pairs = zip(labels, sizes, strict=True)
    return np.concatenate([own if isinstance(own, np.ndarray) else np.full(size, own, object) for own, size in pairs])
