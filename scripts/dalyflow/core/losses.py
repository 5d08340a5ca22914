"""Warnings that a figure is incomplete, because many rows or people were excluded or a year has too few."""

from collections.abc import Mapping
from enum import Enum

from dalyflow.core.notices import Notice

_SPARSE_SHARE = 0.25  # a year with less than this share of an adjacent year's count is taken to be partly covered
_ENOUGH_TO_COMPARE = 100  # below this count, chance alone could make such a difference


class Loss(float, Enum):
    """The share that may drop out with no warning."""

    of_cases = 0.01
    """They leave the count and stay in its denominator, so the figure falls by as much."""
    of_sample = 0.2
    """They leave both, so the figure moves only as far as they differ from the rest."""


def large_loss(
    kind: Loss, before: float, after: float, text: str, location: str | None, year: int | None, cause: str | None = None
) -> list[Notice]:
    """A warning that flags the figure as incomplete, if the loss is large. It quotes no count, which may be small."""
    if before - after <= kind.value * before:
        return []
    share = "all" if not after else f"{1 - after / before:.0%}"
    return [Notice("lost_rows", text, location=location, year=year, cause=cause, detail=share)]


def sparse_years(counts: Mapping[tuple[str, int], float], text: str) -> list[Notice]:
    """A warning for each location and year whose count is far below that of an adjacent year."""
    notices = []
    for (location, year), count in counts.items():
        adjacent = max(counts.get((location, year + step), 0) for step in (-1, 1))
        if adjacent >= _ENOUGH_TO_COMPARE and count < _SPARSE_SHARE * adjacent:
            notices.append(Notice("sparse_year", text, None, location, int(year)))
    return notices
