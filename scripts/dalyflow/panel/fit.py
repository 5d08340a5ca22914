"""Fit one cause's years and locations together, and give each its part of the result."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dalyflow.core import cells
from dalyflow.core.arrays import Array, divide
from dalyflow.core.draws import Streams
from dalyflow.panel import screeners
from dalyflow.panel.data import Panel
from dalyflow.panel.draws import draw_points
from dalyflow.panel.effects import Scope
from dalyflow.panel.model import JointModel
from dalyflow.panel.search import Peak, settle
from dalyflow.panel.truth import CURVE
from dalyflow.prevalence import priors
from dalyflow.prevalence.mode import FitError

_DRAWS_IN_A_BATCH, _FEWEST_BATCHES, _BATCHES_IF_ROUGH = 60, 16, 3
_NEARLY_EVERYONE = 0.95


@dataclass(frozen=True)
class JointFit:
    """The draws of a joint fit, and what they give for each location."""

    model: JointModel
    peak: Peak
    points: Array
    """[unknown, draw]"""
    ridge: screeners.Ridge | None = None

    def prevalence(self, location: str) -> Array:
        """[year, cell, draw]"""
        curve = self.curve(location)
        return priors.prevalence_at(self.ridge.moved(curve) if self.ridge else curve)

    def curve(self, location: str) -> Array:
        """[year, cell, draw]: about log prevalence.

        A bias that the data do not inform would raise the mean by the factor e^(variance / 2), so that is taken off.
        """
        site = self.model.sites[location]
        points = self.points[site.unknowns]
        return priors.LEVEL_MEAN + site.change(points) - site.untold_variance(points) / 2

    def biases(self, location: str) -> dict[str, Array]:
        """Posterior draws of each uncertain bias entry that holds in the location."""
        site = self.model.sites[location]
        names, values = [term.name for term in site.parameters.terms], site.bias_values(self.points[site.unknowns])
        return dict(zip(names, values, strict=True)) | (self.ridge.biases if self.ridge else {})

    def learned(self, location: str) -> dict[tuple[object, ...], Array]:
        """[year, cell, draw] by source and aspect: the log of each bias that was declared `unknown`."""
        site = self.model.sites[location]
        log_ratios = site.learned(self.points[site.unknowns])
        if self.ridge:  # what a source shows stays as it is when the level moves along the ridge
            curve = self.curve(location)
            moved = (self.ridge.moved(curve) - curve).mean(axis=(0, 1))
            log_ratios = {key: log_ratio - moved * (key[1] == "level") for key, log_ratio in log_ratios.items()}
        return log_ratios

    def chance_off(self, source: str, location: str, year: int) -> float:
        """The posterior probability that the source is an outlier: everywhere, or in this location or year."""
        scopes = [Scope(source, place, when) for place in (None, location) for when in (None, year)]
        return 1 - float(np.prod([1 - self._chances_off.get(scope, 0.0) for scope in scopes]))

    @cached_property
    def _chances_off(self) -> dict[Scope, float]:
        probabilities: dict[Scope, float] = defaultdict(float)
        for board, components in zip(self.peak.boards, self.peak.accounts, strict=True):
            scopes = [switch.blames for switch in board.switches]
            for scope in filter(None, set(scopes)):
                chance = components.chances @ components.on[:, [other == scope for other in scopes]].any(axis=1)
                probabilities[scope] += (1 - probabilities[scope]) * float(chance)
        return probabilities

    def information(self, location: str) -> tuple[Array, Array]:
        """How far the location's total follows each source [year, source], and its own rows [year], as shares.

        A set of rows pulls by as much as the total rises when all their logits rise together.
        """
        site, number = self.model.sites[location], self._numbers[location]
        block, normal = self.peak.normal.jacobian.blocks[number], self.peak.normal
        by_local_rows = np.zeros(len(self.points))
        by_local_rows[block.unknowns] = normal.covariance_in(number) @ (normal.weights[block.rows] @ block.matrix)
        moves = site.change(np.column_stack([self._by_source[site.unknowns], by_local_rows[site.unknowns]]))
        prevalence = priors.prevalence_at(priors.LEVEL_MEAN + site.change(self.peak.point[site.unknowns, None]))
        people = cells.by_group(cells.weights(self.model.panel.people[location]), self.model.shapes.bands)
        pulls = (people.reshape(prevalence.shape) * priors.steepness(prevalence) * moves).sum(axis=1)
        by_source = np.maximum(pulls[:, :-1], 1e-12 * np.abs(pulls).max())
        local_share = np.clip(divide(pulls[:, -1], pulls[:, :-1].sum(axis=1)), 0, 1)
        return by_source / by_source.sum(axis=1, keepdims=True), local_share

    @cached_property
    def _by_source(self) -> Array:
        """[unknown, source]: how the posterior mean moves when all of a source's logits rise by 1."""
        return self.peak.normal.mean(self.model.row_source[:, None] == np.arange(len(self.model.panel.sources)))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {location: number for number, location in enumerate(self.model.sites)}


def fit_jointly(panel: Panel, streams: Streams, rough: bool = False, apart: bool = False) -> JointFit:
    """Fit the panel, and draw from its posterior. Raises `FitError` if the result must not be published.

    A `rough` fit has few batches, and serves only for comparison. One that is `apart` from other years gets random
    streams that differ from theirs.
    """
    name = (min(panel.people), f"{panel.cause} {panel.years}" if apart else panel.cause)
    # Trial steps may overflow; what comes out is checked instead.
    with np.errstate(all="ignore"):
        try:
            pooled = screeners.pooled_fit(panel, streams)
            model = JointModel(screeners.pinned(panel, pooled) if pooled else panel)
            posterior = _settled(model)
            batches = _BATCHES_IF_ROUGH if rough else max(_FEWEST_BATCHES, streams.draws // _DRAWS_IN_A_BATCH)
            result = JointFit(model, posterior, draw_points(model, posterior, streams, batches, name))
        except np.linalg.LinAlgError as error:
            raise FitError("its equations have no single solution") from error
    if not np.isfinite(result.points).all():
        raise FitError("its draws are not finite")
    _check_possible(model, posterior)
    return replace(result, ridge=screeners.ridge_of(pooled, model, result.curve)) if pooled else result


def _settled(model: JointModel) -> Peak:
    """Fit the model, and again with a wider prior on the curve for as long as that is too stiff for the data."""
    posterior, curve = settle(model), model.unknowns.positions[CURVE]
    for _ in range(priors.MOST_WIDENINGS):
        sd = model.unknowns.fixed_sd[curve]
        if (widening := priors.widening(posterior.point[curve] / sd, posterior.variance[curve] / sd**2)) == 1:
            break
        model.unknowns.fixed_sd[curve] *= widening
        posterior = settle(model)
    return posterior


def _check_possible(model: JointModel, posterior: Peak) -> None:
    for site in model.sites.values():
        prevalence = priors.prevalence_at(priors.LEVEL_MEAN + site.change(posterior.point[site.unknowns, None]))
        if prevalence.mean(axis=1).max() > _NEARLY_EVERYONE > model.observed.max():
            raise FitError("the stated biases imply that nearly everyone is a case")
