"""Sums over locations. They are taken within each draw, so an unknown that locations share widens the interval."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from dalyflow.burden.annual_burden import MEASURES, Burden, ByCause, add_up
from dalyflow.burden.burden_inputs import Inputs, Piece, Setup
from dalyflow.burden.cause_draws import draw_causes
from dalyflow.burden.comparisons import coverage
from dalyflow.burden.comparisons.coverage import Coverage
from dalyflow.burden.comparisons.like_with_like import comparable
from dalyflow.burden.measure import add
from dalyflow.core.arrays import Array

LoadInputs = Callable[[str], list[Inputs]]
"""Loads a location's inputs, so that not all are held at once."""
Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Like `map`, perhaps on several cores."""
_MOST_BATCHES, _FEWEST_IN_A_BATCH = 8, 12  # each batch is summed on one core, and its sum is sent back


class DataExtent(NamedTuple):
    """What is known of one location and year, without its draws."""

    coverage: Coverage
    vintages: dict[Piece, str]
    people: Array
    """[sex, age]"""


def extent_of(inputs: Inputs, setup: Setup) -> DataExtent:
    return DataExtent(coverage.coverage_of(inputs, setup.study), inputs.vintages, inputs.population.people)


def batches(locations: list[str]) -> Iterator[list[str]]:
    """The locations in batches. These do not depend on the number of cores, so neither does a sum's rounding."""
    size = max(-(-len(locations) // _MOST_BATCHES), _FEWEST_IN_A_BATCH)
    return (locations[first : first + size] for first in range(0, len(locations), size))


def burden_within(inputs: Inputs, shared: Coverage | None, setup: Setup) -> Burden:
    """A location's burden over the `shared` pieces alone, or over all its pieces if that is None."""
    if shared is None or not coverage.differing(coverage.coverage_of(inputs, setup.study), shared):
        return add_up(draw_causes(inputs, setup))
    return comparable(inputs, shared, setup)


def add_burdens(first: Burden | None, second: Burden, causes: list[str]) -> Burden:
    """Add a location's burden to a running sum, which is None at first."""
    if first is None:
        return replace(second, measures={name: second.measures[name] for name in MEASURES})
    return replace(first, people=first.people + second.people, measures=add_measures(first, second.measures, causes))


def add_measures(burden: Burden, others: dict[str, ByCause], causes: list[str]) -> dict[str, ByCause]:
    return {
        name: {cause: add([burden.measures[name][cause], others[name][cause]]) for cause in causes} for name in MEASURES
    }
