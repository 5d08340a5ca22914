"""The places whose sums over locations are published, or estimated."""

from collections import Counter, defaultdict

from dalyflow.read.spellings import fold
from dalyflow.settings.regions import locations_in
from dalyflow.settings.study import Study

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
