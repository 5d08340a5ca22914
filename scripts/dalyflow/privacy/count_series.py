"""The table to protect: series of counts by age, and the marginal totals over sexes, causes and places."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from dalyflow.core.arrays import Array, Integers
from dalyflow.read.values.spellings import fold
from dalyflow.settings.study import Study, locations_in

_WEIGHT_OF_A_MEMBER = 3.0  # a region's figure is worth more than those of all its locations
EVERYWHERE = "all locations"


class Sum(NamedTuple):
    """The key of a marginal total: a sum of whole series that the results show."""

    source: str
    location: str
    """A location or a region."""
    year: int
    cause: str
    """A cause or a total of causes."""
    sex: str
    age: str = "all ages"


@dataclass(frozen=True)
class Series:
    """The counts of one location, year, cause and sex. Its arrays are [cell], from young to old."""

    counts: Array
    expected: Array
    """The age pattern for imputation. It must not depend on the counts, or it would disclose them."""
    first_ages: Integers
    groups: Integers
    """The study's age group that each cell is in."""
    sums: Mapping[Sum, float]
    """The totals that include the series, each with the cost of suppressing it. A series itself costs about 1."""
    kin: Hashable
    """Series with the same key share one correction of the age pattern: those of a cause, year and largest region."""


def places_containing(locations: list[str], study: Study) -> dict[str, dict[str, float]]:
    """Return the places whose totals include each location: itself and its regions.

    Each place comes with a weight, which multiplies the cost of suppressing its totals.
    """
    members = {region: locations_in(region, study.regions, locations) for region in study.regions}
    if study.borrow.locations:  # their joint fit rests on the sum
        members[EVERYWHERE] = locations
    regions: dict[str, dict[str, float]] = defaultdict(dict)
    for region, region_members in members.items():
        for member in region_members:
            regions[fold(member)][region] = _WEIGHT_OF_A_MEMBER * len(region_members)
    return {name: regions[fold(name)] | {name: 1.0} for name in locations}


def largest_place(places: dict[str, dict[str, float]]) -> dict[str, str]:
    """Return, for each location, the region with the most locations that contains it, or else the location itself."""
    sizes = Counter(place for containing in places.values() for place in containing)
    return {location: max(containing, key=sizes.__getitem__) for location, containing in places.items()}
