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

_MOST_STRETCH = 2.0  # the limit on mean P / P


class Pooled(NamedTuple):
    """The fit to the largest source's pooled rows."""

    observations: list[Observation]
    level: Array
    """[draw]: P."""
    biases: dict[str, Array]


class Ridge(NamedTuple):
    """The linear map that moves each draw of the curve to the pooled fit's level P."""

    stretch: Array
    shift: Array
    """Both are [draw]."""
    biases: dict[str, Array]

    def moved(self, curve: Array) -> Array:
        return self.stretch * curve + self.shift


def pooled_fit(panel: Panel, streams: Streams) -> Pooled | None:
    """Fit the largest source's pooled rows. None if some source whose level is known has no false positives."""
    anchors = anchors_of("level", panel.observations)
    if any((anchor.evidence.stated("specificity") == 1).all() for anchor in anchors):
        return None
    groups = defaultdict(list)
    for anchor in anchors:
        groups[anchor.source, tuple(term.name for term in anchor.evidence.terms), bool(anchor.members)].append(anchor)
    pool = max(groups.values(), key=lambda group: sum(observation.evidence.size.sum() for observation in group))
    evidence, people = (
        _pooled([observation.evidence for observation in pool]),
        sum(_people(observation, panel) for observation in pool),
    )
    pooled = fit([evidence], np.asarray(people), streams, (pool[0].place, 0, panel.cause), panel.min_age, panel.cuts)
    inside = evidence.inside.any(axis=0)
    inside[:, : panel.min_age] = False
    [level] = pooled.curve.prevalence(inside[None], np.asarray(people))
    return Pooled(pool, level, pooled.biases)


def _pooled(evidence: list[Evidence]) -> Evidence:
    counts: dict[tuple[str, int, int], Array] = defaultdict(lambda: np.zeros(2))
    for part in evidence:
        for row, observed, size in zip(part.rows, part.observed, part.size, strict=True):
            counts[row] += observed * size, size
    cases, size = np.array(list(counts.values())).T
    shared = np.linalg.norm([part.cluster_sd * part.size.sum() for part in evidence]) / size.sum()
    return replace(evidence[0], rows=list(counts), observed=cases / size, size=size, cluster_sd=float(shared))


def _people(observation: Observation, panel: Panel, location: str | None = None) -> Array:
    """[sex, age]: an observation's people, or those in one of its locations, scaled to its sample."""
    people = {
        name: cells.weights(panel.people[name][panel.years.index(observation.year)]) for name in observation.locations
    }
    everyone = np.sum(list(people.values()), axis=0)
    return np.asarray((people[location] if location else everyone) * observation.evidence.size.sum() / everyone.sum())


def pinned(panel: Panel, pooled: Pooled) -> Panel:
    """The panel with the pooled source's bias entries fixed at their posterior means."""

    def at_means(terms: list[Term]) -> list[Term]:
        means = {name: {"mean": draws.mean(), "lower": None, "upper": None} for name, draws in pooled.biases.items()}
        return [replace(term, entry=term.entry.model_copy(update=means.get(term.name, {}))) for term in terms]

    observations = [
        replace(
            observation,
            evidence=replace(observation.evidence, terms=at_means(observation.evidence.terms)),
            members={name: at_means(terms) for name, terms in observation.members.items()},
        )
        for observation in panel.observations
    ]
    return replace(panel, observations=observations)


def ridge_of(pooled: Pooled, model: JointModel, curve_of: Callable[[str], Array]) -> Ridge:
    panel, stretch = model.panel, np.minimum(pooled.level.mean() / pooled.level, _MOST_STRETCH)
    inside = np.any([observation.evidence.inside.any(axis=0) for observation in pooled.observations], axis=0)
    weights: dict[str, Array] = defaultdict(lambda: np.zeros((len(panel.years), len(model.shapes.flat))))
    for observation in pooled.observations:
        for name in observation.locations:
            by_cell = cells.by_group(_people(observation, panel, name) * inside, model.shapes.bands)
            weights[name][panel.years.index(observation.year)] += by_cell.ravel()
    cases = sum(np.tensordot(weight, np.exp(stretch * curve_of(name))) for name, weight in weights.items())
    people = sum(weight.sum() for weight in weights.values())
    return Ridge(stretch, np.log(pooled.level * people / cases), pooled.biases)
