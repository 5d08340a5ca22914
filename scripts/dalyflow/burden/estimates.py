"""Reduce draws to the estimates that are published, and gather those into tables.

`Figures` are draws. `Estimates` have a value, its 95% interval, a status and flags. `Rows` are estimates with labels.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import log_ndtr

from dalyflow.core.arrays import Array, Integers, divide
from dalyflow.core.draws import Streams, summary
from dalyflow.store.as_rows import flags_as_text
from dalyflow.store.columns import Columns, column_of

STATUSES = ("complete", "partial", "suppressed", "no_data")
COMPLETE, PARTIAL, SUPPRESSED, NO_DATA = range(4)  # a higher status is a worse one
_NEGLIGIBLE_EVENT = 0.05  # one more event is ignored if it adds less than this share of the SD, as among 400 events
Label = str | int | NDArray[np.object_]
"""One value for all the rows, or an array with one for each."""


@cache
def _one_event(draws: int) -> Array:
    """[draw]: one more event, as evenly spaced quantiles of Gamma(1) in a fixed random order."""
    return -log_ndtr(Streams(0, draws).normal("one more event"))


class Estimates(NamedTuple):
    """Columns of a result table. The three numbers are NaN where a figure is not shown."""

    value: Array
    lower: Array
    upper: Array
    status: Integers
    flags: Integers


@dataclass(frozen=True)
class Figures:
    """Draws [..., draw], with the status and flags [...] of each figure."""

    draws: Array
    status: Integers
    flags: Integers
    one_more: Array | float = 0.0
    """[...]: what one more counted event would add."""
    share_covered: Array | float = 1.0
    """[...]: the share of a stratum's people over whom its rate is taken. Only `figures_of` sets it."""

    def __getitem__(self, index: int | slice | tuple[int | slice, ...]) -> "Figures":
        one_more = self.one_more if isinstance(self.one_more, float) else self.one_more[index]
        return Figures(self.draws[index], self.status[index], self.flags[index], one_more)

    def with_one_more(self) -> Array:
        """The draws from which an upper end is taken. For n counted events they are Gamma(n + 1), as Garwood's are.

        A count of 0 so gets the upper end 3.7. In a weighted sum it is the method of Fay and Feuer (Stat Med 1997),
        with the mean weight that Tiwari, Clegg and Zou (2006) give the event. Where events are many it changes nothing.
        """
        if not np.count_nonzero(self.one_more):
            return self.draws
        step = np.where(self.one_more > _NEGLIGIBLE_EVENT * self.draws.std(axis=-1), self.one_more, 0)
        return self.draws + step[..., None] * _one_event(self.draws.shape[-1]) if step.any() else self.draws

    def estimates(self, value: Array | None = None) -> Estimates:
        """The mean and 95% interval of each figure, flattened. `value` replaces the mean."""
        if (self.status >= SUPPRESSED).all():
            empty = np.full(self.status.size, np.nan)
            return Estimates(empty, empty, empty, np.ravel(self.status), np.ravel(self.flags))
        mean, lower, upper = summary(self.draws, value)
        if (raised := self.with_one_more()) is not self.draws:
            _, _, upper = summary(raised, mean)
        undefined = (self.status < SUPPRESSED) & ~np.isfinite(mean + lower + upper)
        status = np.where(undefined, NO_DATA, self.status)
        shown = status < SUPPRESSED
        return Estimates(
            value=np.where(shown, mean, np.nan).ravel(),
            lower=np.where(shown, lower, np.nan).ravel(),
            upper=np.where(shown, upper, np.nan).ravel(),
            status=status.ravel(),
            flags=np.ravel(self.flags),
        )


def stacked(parts: list[Figures]) -> Figures:
    """Join figures along a new first axis, so that many are summarized at once."""
    return Figures(
        draws=np.array([part.draws for part in parts]),
        status=np.array([part.status for part in parts]),
        flags=np.array([part.flags for part in parts]),
        one_more=np.array([np.full(part.status.shape, part.one_more) for part in parts]),
    )


def ratio(top: Figures, bottom: Figures) -> Estimates:
    """top / bottom. Its value is the ratio of the means, and its interval is that of the draws' ratios."""
    status, flags = np.maximum(top.status, bottom.status), top.flags | bottom.flags
    if (status >= SUPPRESSED).all():
        return Figures(top.draws, status, flags).estimates()
    ratios = Figures(divide(top.draws, bottom.draws, np.nan), status, flags)
    return ratios.estimates(divide(top.draws.mean(axis=-1), bottom.draws.mean(axis=-1), np.nan))


def ratio_of_counts(top: Figures, bottom: Figures) -> Estimates:
    """The ratio of figures that rest on different events. As in the exact interval, each end allows for one more."""
    estimates = ratio(top, bottom)
    if not np.count_nonzero(top.one_more) + np.count_nonzero(bottom.one_more):
        return estimates
    value = divide(top.draws.mean(axis=-1), bottom.draws.mean(axis=-1), np.nan)
    _, lower, _ = summary(divide(top.draws, bottom.with_one_more(), np.nan), value)
    _, _, upper = summary(divide(top.with_one_more(), bottom.draws, np.nan), value)
    shown = estimates.status < SUPPRESSED
    return estimates._replace(
        lower=np.where(shown, lower.ravel(), np.nan), upper=np.where(shown, upper.ravel(), np.nan)
    )


class Rows(NamedTuple):
    """Some rows of a result table."""

    labels: dict[str, Label]
    estimates: Estimates

    def labelled(self, **labels: Label) -> "Rows":
        return Rows(labels | self.labels, self.estimates)


def labelled(estimates: Estimates, **labels: Label) -> Rows:
    return Rows(labels, estimates)


def measure_cause_labels(keys: list[tuple[str, str]], sexes: NDArray[np.object_]) -> dict[str, Label]:
    """The labels of figures [(measure, cause), sex]."""
    measures, causes = np.repeat(np.array(keys, dtype=object), len(sexes), axis=0).T
    return {"sex": np.tile(sexes, len(keys)), "cause": causes, "measure": measures}


def frame(blocks: Iterable[Rows]) -> pd.DataFrame:
    return pd.DataFrame(columns_of(blocks))


def columns_of(blocks: Iterable[Rows]) -> Columns:
    """A result table: the labels, then value, lower, upper, status and flags, of which the last two are text."""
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
    return np.concatenate(
        [label if isinstance(label, np.ndarray) else np.full(size, label, object) for label, size in pairs]
    )
