"""The joint model of one cause in one location and year: its unknowns and its likelihood.

    prevalence[cell] = priors.prevalence_at(LEVEL_MEAN + curve_factor @ whitened curve)
    shown[source, cell] = bias.expected(prevalence, the source's parameters)
    logit q[row] = logit(population-weighted mean of shown) + log odds ratios + design @ offsets
    size × observed[row] ~ Binomial(size, q)

A cell is a sex and an age band, men first. A point is a column of unknowns: the whitened curve, the bias
parameters, then the offsets. Each has a normal prior around zero. Arrays carry a last axis of points, so that
many are evaluated at once. See docs/explanation/prevalence.md, "Correction and triangulation".
"""

from collections.abc import Callable, Iterable
from copy import copy

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit

from dalyflow.core import cells
from dalyflow.core.arrays import Array
from dalyflow.prevalence import bias, offsets, priors
from dalyflow.prevalence.evidence import Evidence
from dalyflow.prevalence.grid import bands_of, cell_traits, pattern_of
from dalyflow.prevalence.parameters import BiasParameters

Pullback = Callable[[Array], Array]  # weights [row, point] to the derivative of Σ weight × logit [unknown, point]


class Model:
    """The likelihood and the priors, for a set of sources."""

    def __init__(self, evidence: list[Evidence], people: Array, min_age: int, cuts: Iterable[int]):
        self.evidence = evidence
        self.people = cells.weights(people)
        self._lay_out_cells(min_age, cuts)
        self._lay_out_rows()
        self._lay_out_false_positives()
        self._lay_out_observations()
        self.parameters = BiasParameters(evidence, self.first_ages)
        self.terms = self.parameters.terms
        self.doubted = [source.source for source in evidence if source.undeclared]  # these may be outliers
        self.design, self.offset_names = offsets.design_matrix(
            evidence, self.row_source, self.row_people, self.observed[:, 0], self.row_cells.dot(self.cell_people)
        )
        # An offset δ divides the estimate by e^δ, whose mean is above 1. This keeps a wider interval from raising it.
        self.shift = np.array([source.frame_sd**2 / 2 for source in evidence])[self.row_source, None]
        # Where each kind of unknown lies in a point.
        self.curve = slice(0, len(self.cell_people))
        self.biases = slice(self.curve.stop, self.curve.stop + len(self.terms))
        self.offsets = slice(self.biases.stop, self.biases.stop + self.design.shape[1])
        self.undeclared = slice(self.offsets.start, self.offsets.start + priors.OFFSETS_PER_SOURCE * len(self.doubted))
        self.undeclared_levels = slice(self.undeclared.start, self.undeclared.stop, priors.OFFSETS_PER_SOURCE)
        self.dimension = self.offsets.stop

    def _lay_out_cells(self, min_age: int, cuts: Iterable[int]) -> None:
        self.bands = bands_of(self.evidence, min_age, cuts)
        self.first_ages = [start for start, _ in self.bands]
        self.cell_people = cells.by_group(self.people, self.bands).ravel()
        self._pattern = pattern_of(self.evidence, *cell_traits(self.people, self.bands))
        self.scale = 1.0
        self.curve_factor = np.linalg.cholesky(priors.LEVEL_SD**2 + self._pattern)

    def with_scale(self, scale: float) -> "Model":
        """The same model, with the prior SD of the pattern over age and sex multiplied by `scale`."""
        scaled = copy(self)
        scaled.scale, scaled.curve_factor = scale, np.linalg.cholesky(priors.LEVEL_SD**2 + scale**2 * self._pattern)
        return scaled

    def same_curve(self, points: Array, other: "Model") -> Array:
        """The points of this model that have the curves which `points` have in one of another scale."""
        whitened = solve_triangular(self.curve_factor, other.curve_factor @ points[self.curve], lower=True)
        return np.vstack([whitened, points[self.curve.stop :]])

    def _lay_out_rows(self) -> None:
        """Each row is the population-weighted mean of its cells, as its own source sees them.

        The weights are `row_people` [row, sex, age], `row_cells` [row, cell] and `average` [row, source × cell].
        """
        counts = [len(source.rows) for source in self.evidence]
        self.row_source = np.repeat(np.arange(len(counts)), counts)
        self._of_source = self.row_source[:, None] == np.arange(len(counts))  # [row, source]
        inside = np.concatenate([source.inside for source in self.evidence])
        self.row_people = inside * self.people
        self.row_people /= self.row_people.sum(axis=(1, 2), keepdims=True)
        self.row_cells = cells.by_group(self.row_people, self.bands).reshape(len(inside), -1)
        self.average = (self._of_source[:, :, None] * self.row_cells[:, None, :]).reshape(len(inside), -1)
        self.observed_people = self.cell_people * self.row_cells.any(axis=0)
        self.observed_people /= self.observed_people.sum()

    def _lay_out_false_positives(self) -> None:
        false_positive = np.array([1 - source.stated("specificity") for source in self.evidence])[self.row_source]
        # Below the minimum age nobody is a case, but a test still finds its false positives.
        young = slice(0, self.first_ages[0])
        self.floor = (self.row_people[:, :, young] * false_positive[:, :, young]).sum(axis=(1, 2))[:, None]
        # A prevalence below this cannot be told from the false positives, even in the source that has the fewest.
        by_row = (self.row_people * false_positive).sum(axis=(1, 2))
        fewest = (by_row @ self._of_source / self._of_source.sum(axis=0)).min()
        self.false_positive_floor = priors.DROWNED_SHARE * float(fewest)

    def _lay_out_observations(self) -> None:
        """A row's undeclared error σ limits its effective size, however many people it has.

        The variances of the logit add up, 1 / (n p (1 − p)) + σ², so the size in effect is 1 / (1 / n + σ² p (1 − p)).
        """
        observed = np.concatenate([source.observed for source in self.evidence])
        size = np.concatenate([source.size for source in self.evidence])
        row_sd = priors.ROW_SD * np.array([source.undeclared for source in self.evidence])[self.row_source]
        size = 1 / (1 / size + (row_sd**2 + 1e-6) * observed * (1 - observed))
        self.observed, self.size = observed[:, None], size[:, None]

    def prior_sd(self, states: Iterable[int]) -> Array:
        """[unknown]: the prior SD, given each source's outlier state."""
        sd = np.ones(self.dimension)
        sd[self.undeclared] = priors.STATE_SD[list(states)].ravel()
        return sd

    def prevalence(self, points: Array) -> Array:
        """[cell, point]"""
        return priors.prevalence_at(priors.LEVEL_MEAN + self.curve_factor @ points[self.curve])

    def bias_values(self, points: Array) -> Array:
        """[uncertain term, point]"""
        return self.parameters.priors(points[self.biases])

    def predict(self, points: Array) -> tuple[Array, Pullback]:
        """The logit [row, point] that each row is expected to show, and its derivative by the chain rule."""
        return self._predict(points, self.prevalence(points))

    def _predict(self, points: Array, prevalence: Array) -> tuple[Array, Pullback]:
        values = self.bias_values(points)
        parameters = self.parameters.at(values)
        by_source = np.vstack([prevalence] * len(self.evidence)) if len(self.evidence) > 1 else prevalence
        shown, derivative = bias.expected(by_source, parameters, self.parameters.catchment)
        share, slope = bias.below_one(self.average @ shown + self.floor)
        logits = np.log(share / (1 - share)) + self.design @ points[self.offsets] + self.shift
        odds_ratios = [name for name in bias.ODDS_RATIOS if name in parameters]
        if odds_ratios:
            band_mean = self.average / self.average.sum(axis=1, keepdims=True)
            logits = logits + band_mean @ sum(np.log(parameters[name]) for name in odds_ratios)

        def pullback(by_row: Array) -> Array:
            by_cell = self.average.T @ (by_row * (slope / (share * (1 - share))))
            by_prevalence = (by_cell * derivative("prevalence")).reshape(len(self.evidence), len(prevalence), -1)
            by_value = np.zeros((len(values), by_row.shape[1]))
            for name, loading in self.parameters.loading.items():
                if name in odds_ratios:
                    by_value += loading.T @ (band_mean.T @ by_row / parameters[name])
                else:
                    by_value += loading.T @ (by_cell * derivative(name))
            by_curve = self.curve_factor.T @ (by_prevalence.sum(axis=0) * priors.steepness(prevalence))
            by_bias = by_value * self.parameters.priors.slope(points[self.biases], values)
            return np.vstack([by_curve, by_bias, self.design.T @ by_row])

        return logits, pullback

    def energy(self, points: Array, logits: Array, prior_sd: Array) -> Array:
        """[point]: minus the log posterior, up to a constant, for the rows' logits η and the unknowns x.

        Σ size × (log(1 + e^η) − observed × η) + ½ Σ (x / prior SD)² + near_zero
        """
        softplus = np.maximum(logits, 0) + np.log1p(np.exp(-np.abs(logits)))  # log(1 + e^η), which cannot overflow
        misfit = self.size * (softplus - self.observed * logits)
        return misfit.sum(axis=0) + 0.5 * ((points / prior_sd[:, None]) ** 2).sum(axis=0) + self.near_zero(points)

    def gradient(self, points: Array, logits: Array, pullback: Pullback, prior_sd: Array) -> Array:
        """[unknown, point]: the derivative of `energy`."""
        prior = points / prior_sd[:, None] ** 2 + self.near_zero_gradient(points)
        return pullback(self.size * (expit(logits) - self.observed)) + prior

    def near_zero(self, points: Array) -> Array | float:
        """Minus the log of a prior factor, where every source has false positives.

        Far below those, all prevalences look alike, and a prior that is flat on the log scale would pile up
        there. The factor P / (P + `false_positive_floor`), with P the prevalence over the observed cells, makes it flat
        in P itself below that level.
        """
        if not self.false_positive_floor:
            return 0.0
        return np.log1p(self.false_positive_floor / (self.observed_people @ self.prevalence(points) + 1e-300))

    def near_zero_gradient(self, points: Array) -> Array | float:
        if not self.false_positive_floor:
            return 0.0
        prevalence = self.prevalence(points)
        total = self.observed_people @ prevalence + 1e-300
        by_cell = self.observed_people[:, None] * priors.steepness(prevalence) / total
        gradient = np.zeros_like(points)
        gradient[self.curve] = -self.curve_factor.T @ by_cell / (1 + total / self.false_positive_floor)
        return gradient

    def start(self) -> Array:
        """[unknown]: a first guess, with no bias. It is a ridge regression of the observed rows on the curve."""
        cases = (self.observed * self.size)[:, 0]
        average = (cases.sum() + 0.5) / (self.size.sum() + 1)
        target = priors.curve_at(np.minimum((cases + average) / (self.size[:, 0] + 1), 0.95)) - priors.LEVEL_MEAN
        design = self.row_cells / self.row_cells.sum(axis=1, keepdims=True) @ self.curve_factor
        weighted = design.T * np.minimum(cases + 0.05, 5)
        point = np.zeros(self.dimension)
        point[self.curve] = np.linalg.solve(weighted @ design + np.eye(design.shape[1]), weighted @ target)
        return point
