"""A source's rows about a region and those about its parts are the same people, who must count once."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from dalyflow.core import cells
from dalyflow.core.arrays import Array
from dalyflow.core.population import spread
from dalyflow.panel import priors
from dalyflow.panel.data import Observation, Panel
from dalyflow.prevalence.evidence import Row

_EVERYONE = 1 - 1e-6  # parts with this share of a region's respondents hold all of them, but for rounding


class Repeated(NamedTuple):
    """The sexes and ages whose level a region's parts give too, and the SD that keeps it from counting twice."""

    rows: list[Row]
    sd: Array


def counted_once(panel: Panel) -> list[tuple[Observation, Repeated | None]]:
    """Each observation that adds something.

    If the parts hold the share s of a region's respondents, its level must count for 1 − s of its c cases. So each
    of their rows gets the further variance 1 / ((1 − s) c) − 1 / c. What is finer than their rows counts in full.
    """
    together = defaultdict(list)
    for observation in panel.observations:
        together[observation.source, observation.year].append(observation)
    kept: list[tuple[Observation, Repeated | None]] = []
    for observation in panel.observations:
        parts = (
            [other for other in together[observation.source, observation.year] if _is_part(other, observation)]
            if observation.members
            else []
        )
        if not parts:
            kept.append((observation, None))
            continue
        rows, share = (
            sorted({row for part in parts for row in part.evidence.rows}),
            _share_in(parts, observation, panel),
        )
        if share < _EVERYONE or _is_finer(observation, rows):
            variance = share / (1 - share + 1e-12) / _cases_in(rows, observation, panel)
            kept.append((observation, Repeated(rows, np.clip(np.sqrt(variance), priors.NEARLY_NONE, priors.FREE_SD))))
    return kept


def _cases_in(rows: list[Row], whole: Observation, panel: Panel) -> Array:
    """[row]: about as many of the region's cases as lie in each."""
    evidence, people = whole.evidence, panel.people[whole.locations[0]][panel.years.index(whole.year)]
    by_cell = np.tensordot(evidence.observed * evidence.size + 0.5, spread(evidence.inside, people), 1)
    return np.maximum((cells.masks(rows) * by_cell).sum(axis=(1, 2)), 0.5)


def _is_part(part: Observation, whole: Observation) -> bool:
    """Of two regions with the same locations, the first by name is taken for the part."""
    inner, outer = set(part.locations), set(whole.locations)
    return inner < outer or (inner == outer and (bool(part.members), part.place) < (True, whole.place))


def _share_in(parts: list[Observation], whole: Observation, panel: Panel) -> float:
    """The parts' share of the region's people; or of its respondents, if that is less than half as large."""
    year, covered = panel.years.index(whole.year), {location for part in parts for location in part.locations}
    people = {location: cells.weights(panel.people[location][year]).sum() for location in whole.members}
    of_people = sum(people[location] for location in sorted(covered)) / sum(people.values())
    of_respondents = sum(part.evidence.size.sum() for part in parts) / whole.evidence.size.sum()
    return float(of_respondents if of_respondents < of_people / 2 else of_people)


def _is_finer(whole: Observation, rows: list[Row]) -> bool:
    """Whether one of its rows is no sum of these."""
    parts = cells.masks(rows)
    for inside in whole.evidence.inside:
        contained = ~(parts & ~inside).any(axis=(1, 2))
        if (parts[contained].any(axis=0) != inside).any():
            return True
    return False
