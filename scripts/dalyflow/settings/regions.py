"""Regions, which may hold regions."""

from collections.abc import Collection

from dalyflow.read.spellings import fold

Regions = dict[str, list[str]]


def region_named(name: str, regions: Regions) -> str | None:
    """Its spelling under `regions`. A region that lists its own name is named after a location."""
    for region, members in regions.items():
        if fold(region) == fold(name) and fold(name) not in map(fold, members):
            return region
    return None


def locations_in(region: str, regions: Regions, locations: Collection[str] = ()) -> list[str]:
    """Each once, as config.yaml spells them. A name among the `locations` is never taken for a region's."""
    found: dict[str, str] = {}
    waiting, seen, taken = [region], {region}, set(map(fold, locations))
    while waiting:
        for member in regions[waiting.pop()]:
            inner = None if fold(member) in taken else region_named(member, regions)
            if inner is None:
                found.setdefault(fold(member), member)
            elif inner not in seen:
                waiting.append(inner)
                seen.add(inner)
    return list(found.values())


def holds_itself(region: str, regions: Regions) -> bool:
    """By way of other regions."""
    reached = {region}
    last: set[str] = set()
    while reached != last:
        last = set(reached)
        inner = {own for outer in last for member in regions[outer] if (own := region_named(member, regions))}
        if region in inner:
            return True
        reached |= inner
    return False
