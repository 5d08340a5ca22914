"""The effects of `bias.unknown`. Their priors are so wide that the other sources alone determine them."""

from collections.abc import Iterator

import numpy as np

from dalyflow.core import cells
from dalyflow.core.arrays import Array, divide
from dalyflow.panel import priors
from dalyflow.panel.anchors import anchors_of
from dalyflow.panel.data import Observation, Panel
from dalyflow.panel.effects import Effect, Scope, crossed
from dalyflow.panel.shapes import Shapes, on_cells
from dalyflow.prevalence import priors as one_year

UNKNOWN = "unknown"  # an effect's name is this, its source and its aspect


def learned_everywhere(of_source: list[Observation], panel: Panel, shapes: Shapes) -> Iterator[Effect]:
    """The effects of a source's `unknown` level, pattern and trend. `of_source` are all its observations."""
    source, unknown = of_source[0].source, of_source[0].evidence.unknown
    if not unknown:
        return
    weights = _weights(of_source, panel, shapes)
    since = shapes.years[:, None] - np.mean([observation.year for observation in of_source])
    course = np.hstack([priors.UNKNOWN_TREND_SD * since, priors.UNKNOWN_DRIFT_SD * shapes.drift])
    sex = np.sign(shapes.sex)
    columns = {
        "level": (shapes.always, priors.FREE_SD * shapes.flat),
        "age": (shapes.always, _by_age(weights, shapes)),
        "sex": (shapes.always, priors.UNKNOWN_SEX_SD * (sex - weights @ sex / weights.sum()) / 2),
        "trend": (course, shapes.flat),
    }
    for aspect in sorted(unknown & columns.keys()):
        yield Effect((UNKNOWN, source, aspect), *crossed(*columns[aspect]), 1.0, Scope(source))


def learned_in(location: str, observation: Observation, shapes: Shapes) -> Iterator[Effect]:
    """The effects of a source's `unknown` geography and trend, in one location among several."""
    source, unknown = observation.source, observation.evidence.unknown
    if "location" in unknown:
        name = (UNKNOWN, source, "location", location)
        yield Effect(name, shapes.always, shapes.flat, priors.UNKNOWN_MAP_SD, Scope(source))
    if "trend" in unknown:
        name = (UNKNOWN, source, "trend", location)
        yield Effect(name, shapes.line, shapes.flat, priors.UNKNOWN_DRIFT_SD, Scope(source))


def _weights(of_source: list[Observation], panel: Panel, shapes: Shapes) -> Array:
    """[cell]: a pattern δ leaves the source's total alone if Σ weight × δ = 0.

    Exactly, Σ p e^δ = Σ p. By the midpoint rule the weights are p e^(δ/2): the geometric mean of true and shown cases.
    """
    everyone = np.sum([cells.weights(people).sum(axis=0) for people in panel.people.values()], axis=0)
    others = [other for other in anchors_of("age", panel.observations) if other.source != of_source[0].source]
    shown = _shares(of_source, shapes)
    reference = _shares(others, shapes) if others else shown
    if "level" not in of_source[0].evidence.unknown:  # then its level is that of all its ages
        reference = np.where(
            reference > 0, reference, shown * reference.sum() / shown[reference > 0].sum(initial=1e-12)
        )
    return cells.by_group(everyone, shapes.bands).ravel() * (np.sqrt(shown * reference) + 1e-12)


def _shares(observations: list[Observation], shapes: Shapes) -> Array:
    """[cell]: the share shown as cases in the rows that hold it; 0 only if there is none."""
    cases, size = np.zeros((2, len(shapes.flat)))
    for evidence in (observation.evidence for observation in observations):
        inside = on_cells(evidence.inside, shapes)
        cases, size = cases + inside @ (evidence.observed * evidence.size + 0.5), size + inside @ evidence.size
    return divide(cases, size)


def _by_age(weights: Array, shapes: Shapes) -> Array:
    """[cell, unknown]: any pattern that the curve itself could have, and more. It leaves each sex's total alone."""
    sex = np.sign(shapes.sex[:, 0]) / 2
    pattern = priors.UNKNOWN_AGE_SCALE**2 * one_year.pattern_covariance(shapes.age, sex, by_age=True, by_sex=False)
    same_sex = (sex[:, None] == sex) * weights
    return (np.eye(len(sex)) - same_sex / same_sex.sum(axis=1, keepdims=True)) @ np.linalg.cholesky(pattern)
