"""Draws of a joint fit's unknowns: in batches, each with its own spreads and switches."""

import numpy as np
from scipy.special import ndtr

from dalyflow.core.arrays import Array
from dalyflow.core.draws import Streams
from dalyflow.panel.blocks import Normal
from dalyflow.panel.model import JointModel
from dalyflow.panel.search import Peak, prior_sd
from dalyflow.panel.spreads import likely_spreads
from dalyflow.panel.unknowns import ENTRY

_MOST_CORRECTIONS = 6
_STRAIGHT_ENOUGH = 0.01  # the mean squared miss of a row, in its standard errors


def draw_points(model: JointModel, peak: Peak, streams: Streams, batches: int, name: tuple[str, str]) -> Array:
    """[unknown, draw], by perturbing the prior and the rows, as `prevalence.sampling` does.

    A bias entry takes its noise from its own stream, so it moves other causes and fits with it.
    """
    rng, by_batch = streams.generator("joint fit", *name), Streams(streams.seed, min(batches, streams.draws))
    spreads = likely_spreads(peak.spreads, peak.precision, by_batch, *name)
    chosen = [
        own.on[np.searchsorted(np.cumsum(own.chances)[:-1], ndtr(by_batch.normal("switches", *name, number)))]
        for number, own in enumerate(peak.accounts)
    ]
    entries = {own[0]: streams.normal(key[1]) for key, own in model.unknowns.positions.items() if key[0] == ENTRY}
    points = np.empty((len(model.unknowns), streams.draws))
    for batch, own_spreads in enumerate(spreads):
        own = np.arange(batch, streams.draws, by_batch.draws)
        sd = prior_sd(model.unknowns.usual_sd(own_spreads), peak.boards, [on[batch] for on in chosen])
        normal = Normal(peak.normal.information, sd)
        noise = _antithetic(rng, len(sd), len(own))
        for position, stream in entries.items():
            noise[position] = stream[own]
        weights = normal.weights[:, None]
        by_row = weights * peak.data[:, None] + np.sqrt(weights) * _antithetic(rng, len(weights), len(own))
        drawn = normal.solve(noise / sd[:, None] + normal.jacobian.force(by_row))
        points[:, own] = _straightened(model, peak, normal, drawn)
    return points


def _antithetic(rng: np.random.Generator, rows: int, draws: int) -> Array:
    """Standard normal noise in pairs of opposite sign, which steadies the means."""
    half = rng.standard_normal((rows, (draws + 1) // 2))
    return np.hstack([half, -half])[:, :draws]


def _straightened(model: JointModel, peak: Peak, normal: Normal, start: Array) -> Array:
    """Move each point until its rows show what the linearized model said, since sums and biases are curved."""
    offset = (peak.logits - normal.jacobian.times(peak.point))[:, None]

    def curvature(points: Array) -> Array:
        return model.logits(points) - offset - normal.jacobian.times(points)

    def miss(wanted: Array, allowed: Array) -> Array:
        return np.asarray(normal.weights @ (wanted - allowed) ** 2 / len(offset))

    points, wanted, reach = start, curvature(start), np.ones(start.shape[1])
    allowed = np.zeros_like(wanted)
    for _ in range(_MOST_CORRECTIONS):
        if miss(wanted, allowed).mean() < _STRAIGHT_ENOUGH:
            break
        tried = allowed + reach * (wanted - allowed)
        trial = start - normal.mean(tried)
        found = curvature(trial)
        better = miss(found, tried) < miss(wanted, allowed)
        points, wanted, allowed = (
            np.where(better, new, old) for new, old in ((trial, points), (found, wanted), (tried, allowed))
        )
        reach = np.where(better, reach, reach / 2)
    return points
