"""The places whose sums over locations are published, or estimated."""

from collections import Counter, defaultdict

from dalyflow.read.spellings import fold
from dalyflow.settings.regions import locations_in
from dalyflow.settings.study import Study

COST_OF_A_REGION = 10.0  # against the same figure of one location
EVERYWHERE = "all locations"


def widest(places: dict[str, dict[str, float]]) -> dict[str, str]:
    """Of each location's places, the one that holds the most locations."""
    sizes = Counter(place for holding in places.values() for place in holding)
    return {location: max(holding, key=sizes.__getitem__) for location, holding in places.items()}


def places_holding(locations: list[str], study: Study) -> dict[str, dict[str, float]]:
    """For each location: itself and its regions, each with the weight of its figures."""
    regions = defaultdict(list)
    for region in study.regions:
        for member in locations_in(region, study.regions, locations):
            regions[fold(member)].append(region)
    shared = [EVERYWHERE] if study.borrow.locations else []  # their joint fit rests on the sum
    return {name: dict.fromkeys([*regions[fold(name)], *shared], COST_OF_A_REGION) | {name: 1.0} for name in locations}
