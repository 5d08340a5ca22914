"""One location in a joint fit: its prevalence, and its part in the rows that cover it.

A point is a column of the unknowns that bear on the location. Each observation has its own offsets from prevalence, so
arrays have an axis [observation × cell], and a last axis of points.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from dalyflow.core import cells
from dalyflow.core.arrays import Array, Integers
from dalyflow.panel.data import Observation
from dalyflow.panel.effects import Effect, Scope
from dalyflow.panel.learned import UNKNOWN
from dalyflow.panel.shapes import Shapes
from dalyflow.prevalence import bias, priors
from dalyflow.prevalence.parameters import BiasParameters


class Sighting(NamedTuple):
    """The part of an observation that falls in one of its locations."""

    observation: Observation
    rows: Integers
    """The positions of its rows among all."""
    weights: Array
    """[row, sex, age]: the location's people, as shares of each row's."""


class Parts(NamedTuple):
    """The location's terms in each row's logit(Σ share) + Σ log odds ratio."""

    share: Array
    log_odds: Array | float


class Site:
    def __init__(
        self, name: str, local: list[Sighting], effects: list[Effect], columns: list[Integers], shapes: Shapes
    ):
        """`columns` are the positions among all unknowns of each effect's; the last are those of the bias entries."""
        self.name = name
        observations = [part.observation for part in local]
        self.parameters = BiasParameters(
            [observation.seen_in(name) for observation in observations], [a for a, _ in shapes.bands]
        )
        self.unknowns = np.concatenate(columns)
        self._cells = np.hstack([effect.cells for effect in effects])
        self._effects, self._entries = slice(self._cells.shape[1]), slice(self._cells.shape[1], None)
        years, widths = np.hstack([effect.years for effect in effects]), [effect.width for effect in effects]
        ends = np.cumsum(widths)
        self._learned = [
            (effect, slice(end - effect.width, end))
            for effect, end in zip(effects, ends, strict=True)
            if effect.name[0] == UNKNOWN
        ]
        self._true = years * np.repeat([_weight(effect, None) for effect in effects], widths)
        self._anchoring = np.flatnonzero(np.repeat([effect.anchors for effect in effects], widths))
        seen = np.array([[_weight(effect, observation) for effect in effects] for observation in observations])
        positions = np.searchsorted(shapes.years, [observation.year for observation in observations])
        self._seen = years[positions] * np.repeat(seen.reshape(-1, len(effects)), widths, axis=1)
        # An offset δ divides the estimate by e^δ, whose mean is above 1. This keeps a wider interval from raising it.
        shifts = [observation.evidence.frame_sd**2 / 2 for observation in observations]
        self._level = priors.LEVEL_MEAN + np.repeat(shifts, len(self._cells))[:, None]
        self._lay_out_rows(local, shapes)

    def _lay_out_rows(self, local: list[Sighting], shapes: Shapes) -> None:
        """Each row is the population-weighted mean of its cells. Below the first there are only false positives."""
        self.rows = np.concatenate([np.zeros(0, dtype=np.int64), *(part.rows for part in local)])
        width, young = len(self._cells), slice(shapes.bands[0][0])
        average, self._floor = np.zeros((2, len(self.rows), len(local) * width)), np.zeros((len(self.rows), 1))
        first = 0
        for k, (observation, rows, weights) in enumerate(local):
            positions, first = slice(first, first + len(rows)), first + len(rows)
            by_cell = cells.by_group(weights, shapes.bands).reshape(len(rows), width)
            whole = weights.sum(axis=(1, 2)) / by_cell.sum(axis=1)
            average[:, positions, k * width : (k + 1) * width] = by_cell, by_cell * whole[:, None]
            if young.stop:
                false_positive = 1 - observation.seen_in(self.name).stated("specificity")
                self._floor[positions, 0] = (weights[:, :, young] * false_positive[:, young]).sum(axis=(1, 2))
        self._average, self._band_mean = csr_array(average[0]), csr_array(average[1])

    def change(self, points: Array) -> Array:
        """[year, cell, point]: the curve, which is about log prevalence, less its prior mean."""
        return (self._true[:, None] * self._cells) @ points[self._effects]

    def untold_variance(self, points: Array) -> Array:
        """[year, cell, 1]: the variance over the points of the biases that are taken off an anchoring source."""
        anchoring = self._anchoring
        design, centred = (
            self._true[:, None, anchoring] * self._cells[:, anchoring],
            points[anchoring] - points[anchoring].mean(axis=1, keepdims=True),
        )
        return (design @ (centred @ centred.T) * design).sum(axis=-1, keepdims=True) / points.shape[1]

    def learned(self, points: Array) -> dict[tuple[object, ...], Array]:
        """[year, cell, point] by source and aspect: the log of what the source sees over the truth."""
        log_ratios: dict[tuple[object, ...], Array] = {}
        for effect, positions in self._learned:
            _, source, aspect, *_ = effect.name
            log_ratios[source, aspect] = (
                log_ratios.get((source, aspect), 0) + (effect.years[:, None] * effect.cells) @ points[positions]
            )
        return log_ratios

    def bias_values(self, points: Array) -> Array:
        """[uncertain term, point]"""
        return self.parameters.priors(points[self._entries])

    def parts(self, points: Array) -> tuple[Parts, Callable[[], Parts]]:
        """The location's terms [row, point], and a function for their derivatives [row, unknown] at one point."""
        design = (self._seen[:, None] * self._cells).reshape(-1, self._cells.shape[1])
        prevalence = priors.prevalence_at(self._level + design @ points[self._effects])
        values = self.bias_values(points)
        parameters = self.parameters.at(values)
        shown, derivative = bias.expected(prevalence, parameters, self.parameters.catchment)
        odds_ratios = [name for name in bias.ODDS_RATIOS if name in parameters]
        log_odds = sum(self._band_mean @ np.log(parameters[name]) for name in odds_ratios)

        def derivatives() -> Parts:
            of_share, of_odds = np.zeros((2, len(self.rows), len(points)))
            by_curve = derivative("prevalence") * priors.steepness(prevalence)
            of_share[:, self._effects] = self._average @ (by_curve * design)
            slopes = self.parameters.priors.slope(points[self._entries], values)[:, 0]
            for name, loading in self.parameters.loading.items():
                if name in odds_ratios:
                    of_odds[:, self._entries] += self._band_mean @ (loading * slopes / parameters[name])
                else:
                    of_share[:, self._entries] += self._average @ (loading * slopes * derivative(name))
            return Parts(of_share, of_odds)

        return Parts(self._average @ shown + self._floor, log_odds), derivatives


def _weight(effect: Effect, observation: Observation | None) -> int:
    """How an effect moves what an observation sees, or else prevalence itself."""
    if effect.seen_by is None:
        return 1
    return int(observation is not None and holds(effect.seen_by, observation)) - int(effect.anchors)


def holds(scope: Scope, observation: Observation) -> bool:
    """Whether the observation lies within the scope."""
    source, place, year = scope
    return source == observation.source and place in (None, observation.place) and year in (None, observation.year)
