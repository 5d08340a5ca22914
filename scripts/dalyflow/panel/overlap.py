"""A source's rows about a region and those about its parts are the same people, who must count once."""

from collections import defaultdict
from dataclasses import replace

from dalyflow.core import cells
from dalyflow.panel.data import Observation, Panel
from dalyflow.prevalence.evidence import Row

_MOST_PEOPLE = 0.5


def counted_once(panel: Panel) -> list[tuple[Observation, list[Row]]]:
    """Each observation that adds something, and the sexes and ages within which it only tells the pattern.

    Where the parts hold most of the region's people they give the level, and the region's rows only what is finer than
    theirs. Where they hold few, the region's rows count in full but for those few.
    """
    together = defaultdict(list)
    for own in panel.observations:
        together[own.source, own.year].append(own)
    kept: list[tuple[Observation, list[Row]]] = []
    for own in panel.observations:
        others = together[own.source, own.year] if own.members else []
        parts = [other for other in others if _is_part(other, own)]
        share = _share_in(parts, own, panel) if parts else 0.0
        if share < _MOST_PEOPLE:
            fewer = replace(own, evidence=replace(own.evidence, size=own.evidence.size * (1 - share)))
            kept.append((fewer if share else own, []))
        elif _is_finer(own, rows := sorted({row for part in parts for row in part.evidence.rows})):
            kept.append((own, rows))
    return kept


def _is_part(part: Observation, whole: Observation) -> bool:
    """Of two regions with the same locations, the first by name is taken for the part."""
    inner, outer = set(part.locations), set(whole.locations)
    return inner < outer or (inner == outer and (bool(part.members), part.place) < (True, whole.place))


def _share_in(parts: list[Observation], whole: Observation, panel: Panel) -> float:
    year, covered = panel.years.index(whole.year), {location for part in parts for location in part.locations}
    people = {location: cells.weights(panel.people[location][year]).sum() for location in whole.members}
    return float(sum(people[location] for location in sorted(covered)) / sum(people.values()))


def _is_finer(whole: Observation, rows: list[Row]) -> bool:
    """Whether one of its rows is no sum of these."""
    parts = cells.masks(rows)
    for inside in whole.evidence.inside:
        held = ~(parts & ~inside).any(axis=(1, 2))
        if (parts[held].any(axis=0) != inside).any():
            return True
    return False
