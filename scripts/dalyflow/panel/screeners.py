"""Joint fits in which every source has false positives, so that the level is far from normal.

The largest source's rows are pooled over their places and years, and `prevalence.screeners` gives the level P of that
pool. The joint fit, with that source's biases held at their posterior means, gives how places, years and ages depart
from it. A departure in what is shown is a larger one in a smaller P, so in each draw

    curve = log P + (mean P / P) × departure, with a constant that brings the pool back to P
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dalyflow.core import cells
from dalyflow.core.arrays import Array
from dalyflow.core.draws import Streams
from dalyflow.panel.anchors import anchors_of
from dalyflow.panel.data import Observation, Panel
from dalyflow.panel.model import JointModel
from dalyflow.prevalence.evidence import Evidence, Term
from dalyflow.prevalence.fit import fit

_MOST_STRETCH = 2.0


class Pooled(NamedTuple):
    observations: list[Observation]
    level: Array
    """[draw]: P."""
    biases: dict[str, Array]


class Ridge(NamedTuple):
    stretch: Array
    shift: Array
    """Both are [draw]."""
    biases: dict[str, Array]

    def moved(self, curve: Array) -> Array:
        return self.stretch * curve + self.shift


def pooled_fit(panel: Panel, streams: Streams) -> Pooled | None:
    """None if some source whose level is known has no false positives."""
    anchors = anchors_of("level", panel.observations)
    if any((own.evidence.stated("specificity") == 1).all() for own in anchors):
        return None
    alike = defaultdict(list)
    for own in anchors:
        alike[own.source, tuple(term.name for term in own.evidence.terms), bool(own.members)].append(own)
    pool = max(alike.values(), key=lambda found: sum(own.evidence.size.sum() for own in found))
    evidence, people = _pooled([own.evidence for own in pool]), sum(_people(own, panel) for own in pool)
    found = fit([evidence], np.asarray(people), streams, (pool[0].place, 0, panel.cause), panel.min_age, panel.cuts)
    inside = evidence.inside.any(axis=0)
    inside[:, : panel.min_age] = False
    [level] = found.curve.prevalence(inside[None], np.asarray(people))
    return Pooled(pool, level, found.biases)


def _pooled(evidence: list[Evidence]) -> Evidence:
    counts: dict[tuple[str, int, int], Array] = defaultdict(lambda: np.zeros(2))
    for own in evidence:
        for row, observed, size in zip(own.rows, own.observed, own.size, strict=True):
            counts[row] += observed * size, size
    cases, size = np.array(list(counts.values())).T
    shared = np.linalg.norm([own.cluster_sd * own.size.sum() for own in evidence]) / size.sum()
    return replace(evidence[0], rows=list(counts), observed=cases / size, size=size, cluster_sd=float(shared))


def _people(own: Observation, panel: Panel, location: str | None = None) -> Array:
    """[sex, age]: an observation's people, or those in one of its locations, scaled to its sample."""
    people = {name: cells.weights(panel.people[name][panel.years.index(own.year)]) for name in own.locations}
    everyone = np.sum(list(people.values()), axis=0)
    return np.asarray((people[location] if location else everyone) * own.evidence.size.sum() / everyone.sum())


def pinned(panel: Panel, pooled: Pooled) -> Panel:
    def held(terms: list[Term]) -> list[Term]:
        means = {name: {"mean": draws.mean(), "lower": None, "upper": None} for name, draws in pooled.biases.items()}
        return [replace(term, entry=term.entry.model_copy(update=means.get(term.name, {}))) for term in terms]

    observations = [
        replace(
            own,
            evidence=replace(own.evidence, terms=held(own.evidence.terms)),
            members={name: held(terms) for name, terms in own.members.items()},
        )
        for own in panel.observations
    ]
    return replace(panel, observations=observations)


def ridge_of(pooled: Pooled, model: JointModel, curve_of: Callable[[str], Array]) -> Ridge:
    panel, stretch = model.panel, np.minimum(pooled.level.mean() / pooled.level, _MOST_STRETCH)
    inside = np.any([own.evidence.inside.any(axis=0) for own in pooled.observations], axis=0)
    weights: dict[str, Array] = defaultdict(lambda: np.zeros((len(panel.years), len(model.shapes.flat))))
    for own in pooled.observations:
        for name in own.locations:
            by_cell = cells.by_group(_people(own, panel, name) * inside, model.shapes.bands)
            weights[name][panel.years.index(own.year)] += by_cell.ravel()
    cases = sum(np.tensordot(own, np.exp(stretch * curve_of(name))) for name, own in weights.items())
    people = sum(own.sum() for own in weights.values())
    return Ridge(stretch, np.log(pooled.level * people / cases), pooled.biases)
