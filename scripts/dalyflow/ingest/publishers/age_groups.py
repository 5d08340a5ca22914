"""Choose among a publisher's age groups, which often overlap, so that no age is counted twice."""

from collections.abc import Callable, Iterable
from typing import Any

from dalyflow.core.ages import Band


def best_without_overlap(bands: Iterable[Band], score: Callable[[list[Band]], tuple[Any, ...]]) -> list[Band]:
    """The bands, youngest first, that do not overlap and together have the highest score.

    This is weighted interval scheduling, solved by dynamic programming. It needs a score whose order of two choices
    stays the same when an older band is added to both, as that of any sum over the bands does.
    """
    best_up_to_age: dict[int, list[Band]] = {0: []}
    for start, end in sorted(bands, key=lambda band: (band[1], band[0])):
        # The band of unknown age starts below 0.
        younger = best_up_to_age[max(age for age in best_up_to_age if age <= max(start, 0))]
        without_band = best_up_to_age[max(best_up_to_age)]
        best_up_to_age[end] = max(without_band, [*younger, (start, end)], key=score)
    return best_up_to_age[max(best_up_to_age)]


def ages_in(bands: Iterable[Band]) -> set[int]:
    """Every single age that one of the bands covers."""
    return {age for band in bands for age in range(*band)}


def total_width(bands: Iterable[Band], from_age: int | None = None) -> int:
    """The sum of the bands' widths. With `from_age`, younger ages do not count."""
    if from_age is None:
        return sum(end - start for start, end in bands)
    return sum(max(end - max(start, from_age), 0) for start, end in bands)
