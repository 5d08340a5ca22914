"""The rows in which one source gives one cause's cases, in one location and year."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dalyflow.core import cells
from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.prevalence.evidence import Row


@dataclass(frozen=True)
class CaseRows:
    """Columns of the tabulated `cases` table, each [row]. As arrays they are far quicker to slice than a DataFrame."""

    sex: NDArray[np.object_]
    start: Integers
    end: Integers
    """`start` and `end` bound the band as it is labelled."""
    first: Integers
    last: Integers
    """`first` and `last` bound the ages that the row really covers. Like `end`, `last` is left out."""
    role: NDArray[np.object_]
    """`detail`; `total`, of other rows; or `margin`: by sex alone, beside rows by age alone."""
    prevalence: Array
    """NaN if the publisher suppressed it."""
    se: Array
    lower: Array
    upper: Array
    size: Array
    """The sample size, or Kish's effective one."""
    counted: Array
    """The number of cases behind the row."""
    cases: Array
    """A count that came with no denominator; else NaN."""
    provisional: Mask
    withheld: Mask
    """`min_cell` withholds its count, and its figures are imputed."""
    pooled_from: Integers
    """The first age of the wider band whose count is published in its place; else -1."""
    period: NDArray[np.object_]
    """The recall period that the file states; else empty."""
    covariance: NDArray[np.object_]
    """A survey row's covariance with each detail row, as the bytes of float64; else empty."""

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> "CaseRows":
        return cls(**{column.name: table[column.name].to_numpy() for column in fields(cls)})

    def take(self, which: Integers | Mask) -> "CaseRows":
        return CaseRows(**{column.name: getattr(self, column.name)[which] for column in fields(self)})

    def rectangles(self, positions: Iterable[int]) -> list[Row]:
        """The sex and the ages that each of these rows covers."""
        return [(self.sex[i], int(self.first[i]), int(self.last[i])) for i in positions]

    def inside(self) -> Mask:
        """[row, sex, age]: the cells that each row covers."""
        return cells.masks(zip(self.sex, self.first, self.last, strict=True))

    def design_covariance(self, positions: Integers) -> Array | None:
        """[position, position]: the sampling covariance of these rows' prevalence, if they are a survey's."""
        if not (len(positions) and self.covariance[positions[0]]):
            return None
        # The detail rows are stored men first, by age.
        detail = sorted(np.flatnonzero(self.role == "detail"), key=lambda i: (self.sex[i] != "male", self.start[i]))
        with_detail = np.array([np.frombuffer(self.covariance[i]) for i in positions])
        return with_detail[:, [detail.index(i) for i in positions]]


def distinct_rows(rows: CaseRows) -> Integers:
    """The positions of the rows that have a figure. A total is used only if all its parts are suppressed."""
    inside = rows.inside()
    usable = ~np.isnan(rows.prevalence) & inside.any(axis=(1, 2))
    used = np.flatnonzero(usable & (rows.role != "total"))
    narrowest_first = sorted(np.flatnonzero(usable & (rows.role == "total")), key=lambda i: inside[i].sum())
    for total in narrowest_first:
        if not (inside[used].any(axis=0) & inside[total]).any():
            used = np.append(used, total)
    return used
