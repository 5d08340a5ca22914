"""The posterior where every source has false positives, by integrating over total prevalence P on a grid.

Such sources fix P + false positives, and P itself only as well as their specificity is known. Along that ridge the
usual prior on the curve would decide: a pattern that looks flat would be taken for a steep one that the false positives
hide, and so for a low P. But how far the curve bends is no better known than its level. So the size of the pattern
that is seen is learned from the data, and at each P the prior SD is the one that would give that size:

    scale(P) = scale(P₀) × P₀ / P

What is left to favour one P is the prior of the biases, that of P itself (`Model.near_zero`), and that no cell can be
below zero. Given P the posterior is close to normal, so each node of the grid has a mode and a weight.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logit, softmax

from dalyflow.core.arrays import Array
from dalyflow.prevalence import priors, sampling
from dalyflow.prevalence.mode import FitError, Mode, find_mode
from dalyflow.prevalence.model import Model, Pullback

_SCALES = np.array([0.3, 0.15, 0.6, 1.2])  # of the usual prior SD over age and sex; the first is the pilot's
_CAUTION = 1.25  # a learned scale is widened by this, for the error in learning it
_WIDEST_SCALE = 1.5
_WELL_KNOWN = 0.1  # with a relative SD of P below this, the ridge is too short to matter
_NODE_WIDTH = 0.45  # in SDs of P
_STEP = 0.7  # in √cases, in which a node's own SD is 0.5
_NEGLIGIBLE = 0.002
_MOST_NODES = 40  # on each side


class Anchored(Model):
    """The model with one more row, which sees P itself: `cases` among `size` people.

    Its likelihood × (size choose cases) sums to 1 over all `cases` for any P, so the nodes add up to the model.
    """

    def __init__(self, model: Model, cases: float, size: float):
        vars(self).update(vars(model))
        self.observed, self.size = np.vstack([model.observed, [cases / size]]), np.vstack([model.size, [size]])

    def _predict(self, points: Array, prevalence: Array) -> tuple[Array, Pullback]:
        logits, pullback = super()._predict(points, prevalence)
        total = np.clip(self.observed_people @ prevalence, 1e-100, 1 - 1e-9)

        def with_total(by_row: Array) -> Array:
            slope = self.curve_factor.T @ (self.observed_people[:, None] * priors.steepness(prevalence))
            by_unknown = pullback(by_row[:-1])
            by_unknown[self.curve] += slope * (by_row[-1] / (total * (1 - total)))
            return by_unknown

        return np.vstack([logits, logit(total)]), with_total


class _Node(NamedTuple):
    model: Model
    mode: Mode
    log_weight: float


class Ridge(NamedTuple):
    """The range of total prevalence that the data leave open, and how to lay a grid along it."""

    model: Model
    """With the scale that holds at `middle`."""
    middle: float
    """P₀."""
    size: float
    """Of the anchoring row, which sets how fine the grid is; 0 if no grid is needed."""


def find_ridge(model: Model) -> Ridge:
    """Locate the ridge by a pilot fit, and average the scales geometrically, weighted by their marginal likelihood."""
    sound = (priors.SOUND,) * len(model.doubted)
    pilot = model.with_scale(_SCALES[0])
    mode = find_mode(pilot, sound, pilot.start(), tolerance=0.1)
    total, total_sd = _total(pilot, mode)
    # The pilot's mode lies about one SD above the mean, since a larger P needs less of a pattern.
    middle = min(max(total - total_sd, total_sd / 2), 0.9)
    size = max(total * (1 - total), total_sd) / (_NODE_WIDTH * total_sd) ** 2
    start = _Node(pilot, mode, 0)
    log_evidence = [_node(model, scale, middle * size, size, start).log_weight for scale in _SCALES]
    scale = _CAUTION * np.exp(softmax(log_evidence) @ np.log(_SCALES))
    return Ridge(model.with_scale(scale), middle, size if total_sd > _WELL_KNOWN * total else 0)


def _total(model: Model, mode: Mode) -> tuple[float, float]:
    """P at the mode, and its SD."""
    prevalence = model.prevalence(mode.point[:, None])[:, 0]
    slope = (model.observed_people * priors.steepness(prevalence)) @ model.curve_factor @ mode.root[model.curve]
    return float(model.observed_people @ prevalence), float(np.linalg.norm(slope))


def _node(model: Model, scale: float, cases: float, size: float, neighbour: _Node) -> _Node:
    anchored = Anchored(model.with_scale(scale), cases, size)
    start = anchored.same_curve(neighbour.mode.point[:, None], neighbour.model)[:, 0]
    mode = find_mode(anchored, neighbour.mode.states, start, tolerance=0.05)
    binomial = gammaln(size + 1) - gammaln(cases + 1) - gammaln(size - cases + 1)
    return _Node(anchored, mode, mode.log_weight + binomial)


def _nodes(ridge: Ridge, mode: Mode) -> Iterator[_Node]:
    """The nodes of the grid, evenly spaced in √cases, outwards from the mode until their weight is negligible."""
    model, middle, size = ridge
    first = int(np.sqrt(_total(model, mode)[0] * size) / _STEP)
    best = -np.inf
    for steps in (range(first, first + _MOST_NODES), range(first - 1, max(first - _MOST_NODES, -1), -1)):
        neighbour = _Node(model, mode, 0)
        for root in ((step + 0.5) * _STEP for step in steps):
            if root**2 >= size:
                break
            scale = min(model.scale * middle * size / (root**2 + 0.5), _WIDEST_SCALE)
            neighbour = _node(model, scale, root**2, size, neighbour)
            weighed = neighbour._replace(
                log_weight=neighbour.log_weight + np.log(root)
            )  # the node stands for 2 √cases steps
            best = max(best, weighed.log_weight)
            yield weighed
            if weighed.log_weight < best + np.log(_NEGLIGIBLE):
                break


def draw_along(ridge: Ridge, mode: Mode, draws: int, rng: np.random.Generator) -> Array:
    """Points [unknown, draw] of the ridge's model. Each node gives its share of them, to the nearest one."""
    nodes = list(_nodes(ridge, mode))
    if not nodes:
        raise FitError("the stated biases imply that nearly everyone is a case")
    shares = np.cumsum(softmax([node.log_weight for node in nodes]))
    counts = np.diff(np.round(shares * draws).astype(int), prepend=0)
    points = []
    for (model, node_mode, _), count in zip(nodes, counts, strict=True):
        if count:
            noise = rng.standard_normal((model.dimension + len(model.observed), count))
            steps = sampling.normal_steps(node_mode, noise[: model.dimension], noise[model.dimension :])
            points.append(ridge.model.same_curve(sampling.straightened(model, node_mode, steps), model))
    return np.hstack(points)
