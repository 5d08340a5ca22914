"""A table of counts as the protection sees it: series by age, and the sums over them that the results show."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from dalyflow.core.arrays import Array, Integers
from dalyflow.read.values.spellings import fold
from dalyflow.settings.study import Study, locations_in


class Sum(NamedTuple):
    """A sum of whole series that the results show."""

    source: str
    location: str
    """Or a region."""
    year: int
    cause: str
    """Or a total of causes."""
    sex: str
    age: str = "all ages"


@dataclass(frozen=True)
class Series:
    """The counts of one location, year, cause and sex. Its arrays are [cell], from young to old."""

    counts: Array
    expected: Array
    """The age pattern, which must not rest on the counts."""
    first_ages: Integers
    groups: Integers
    """The study's age group that each cell is in."""
    sums: Mapping[Sum, float]
    """Those that hold it, each with the cost of withholding it. That of a series is about 1."""
    kin: Hashable
    """Equal for the series that share a pattern: a cause's in one year, and one location or region."""


# The places whose sums over locations are published, or estimated.


_WEIGHT_OF_A_MEMBER = 3.0  # a region's figure is worth more than those of all its locations
EVERYWHERE = "all locations"


def widest(places: dict[str, dict[str, float]]) -> dict[str, str]:
    """Of each location's places, the one that holds the most locations."""
    sizes = Counter(place for holding in places.values() for place in holding)
    return {location: max(holding, key=sizes.__getitem__) for location, holding in places.items()}


def places_holding(locations: list[str], study: Study) -> dict[str, dict[str, float]]:
    """For each location: itself and its regions, each with the weight of its figures."""
    members = {region: locations_in(region, study.regions, locations) for region in study.regions}
    if study.borrow.locations:  # their joint fit rests on the sum
        members[EVERYWHERE] = locations
    regions: dict[str, dict[str, float]] = defaultdict(dict)
    for region, held in members.items():
        for member in held:
            regions[fold(member)][region] = _WEIGHT_OF_A_MEMBER * len(held)
    return {name: regions[fold(name)] | {name: 1.0} for name in locations}
