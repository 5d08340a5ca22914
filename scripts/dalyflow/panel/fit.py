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
        """A bias δ that nothing tells would raise the mean, by e^(variance / 2). That is taken off."""
        site = self.model.sites[location]
        points = self.points[site.unknowns]
        return priors.LEVEL_MEAN + site.change(points) - site.untold_variance(points) / 2

    def biases(self, location: str) -> dict[str, Array]:
        """Posterior draws of each uncertain bias entry that holds in the location."""
        site = self.model.sites[location]
        names, values = [term.name for term in site.parameters.terms], site.bias_values(self.points[site.unknowns])
        return dict(zip(names, values, strict=True)) | (self.ridge.biases if self.ridge else {})

    def learned(self, location: str) -> dict[tuple[object, ...], Array]:
        """[year, cell, draw], as `Site.learned` has it."""
        site = self.model.sites[location]
        found = site.learned(self.points[site.unknowns])
        if self.ridge:  # what a source shows stays as it is when the level moves along the ridge
            curve = self.curve(location)
            moved = (self.ridge.moved(curve) - curve).mean(axis=(0, 1))
            found = {key: own - moved * (key[1] == "level") for key, own in found.items()}
        return found

    def chance_off(self, source: str, location: str, year: int) -> float:
        """That the source is off beyond its declared biases: everywhere, or in this location or year."""
        scopes = [Scope(source, place, when) for place in (None, location) for when in (None, year)]
        return 1 - float(np.prod([1 - self._chances_off.get(scope, 0.0) for scope in scopes]))

    @cached_property
    def _chances_off(self) -> dict[Scope, float]:
        found: dict[Scope, float] = defaultdict(float)
        for board, accounts in zip(self.peak.boards, self.peak.accounts, strict=True):
            blamed = [switch.blames for switch in board.switches]
            for scope in filter(None, set(blamed)):
                chance = accounts.chances @ accounts.on[:, [own == scope for own in blamed]].any(axis=1)
                found[scope] += (1 - found[scope]) * float(chance)
        return found

    def information(self, location: str) -> tuple[Array, Array]:
        """How far the location's total follows each source [year, source], and its own rows [year], as shares.

        A set of rows pulls by as much as the total rises when all their logits rise together.
        """
        site, number = self.model.sites[location], self._numbers[location]
        block, normal = self.peak.normal.jacobian.blocks[number], self.peak.normal
        by_own = np.zeros(len(self.points))
        by_own[block.unknowns] = normal.covariance_in(number) @ (normal.weights[block.rows] @ block.matrix)
        moves = site.change(np.column_stack([self._by_source[site.unknowns], by_own[site.unknowns]]))
        prevalence = priors.prevalence_at(priors.LEVEL_MEAN + site.change(self.peak.point[site.unknowns, None]))
        people = cells.by_group(cells.weights(self.model.panel.people[location]), self.model.shapes.bands)
        pulls = (people.reshape(prevalence.shape) * priors.steepness(prevalence) * moves).sum(axis=1)
        by_source = np.maximum(pulls[:, :-1], 1e-12 * np.abs(pulls).max())
        own = np.clip(divide(pulls[:, -1], pulls[:, :-1].sum(axis=1)), 0, 1)
        return by_source / by_source.sum(axis=1, keepdims=True), own

    @cached_property
    def _by_source(self) -> Array:
        """[unknown, source]"""
        return self.peak.normal.mean(self.model.row_source[:, None] == np.arange(len(self.model.panel.sources)))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {location: number for number, location in enumerate(self.model.sites)}


def fit_jointly(panel: Panel, streams: Streams, rough: bool = False, apart: bool = False) -> JointFit:
    """A `rough` fit serves only for comparison. One that stands `apart` from other years has errors of its own."""
    name = (min(panel.people), f"{panel.cause} {panel.years}" if apart else panel.cause)
    # Trial steps may overflow; what comes out is checked instead.
    with np.errstate(all="ignore"):
        try:
            pooled = screeners.pooled_fit(panel, streams)
            model = JointModel(screeners.pinned(panel, pooled) if pooled else panel)
            peak = _settled(model)
            batches = _BATCHES_IF_ROUGH if rough else max(_FEWEST_BATCHES, streams.draws // _DRAWS_IN_A_BATCH)
            found = JointFit(model, peak, draw_points(model, peak, streams, batches, name))
        except np.linalg.LinAlgError as error:
            raise FitError("its equations have no single solution") from error
    if not np.isfinite(found.points).all():
        raise FitError("its draws are not finite")
    _check_possible(model, peak)
    return replace(found, ridge=screeners.ridge_of(pooled, model, found.curve)) if pooled else found


def _settled(model: JointModel) -> Peak:
    peak, curve = settle(model), model.unknowns.positions[CURVE]
    for _ in range(priors.MOST_WIDENINGS):
        sd = model.unknowns.fixed_sd[curve]
        if (wider := priors.widening(peak.point[curve] / sd, peak.variance[curve] / sd**2)) == 1:
            break
        model.unknowns.fixed_sd[curve] *= wider
        peak = settle(model)
    return peak


def _check_possible(model: JointModel, peak: Peak) -> None:
    for site in model.sites.values():
        prevalence = priors.prevalence_at(priors.LEVEL_MEAN + site.change(peak.point[site.unknowns, None]))
        if prevalence.mean(axis=1).max() > _NEARLY_EVERYONE > model.observed.max():
            raise FitError("the stated biases imply that nearly everyone is a case")
