"""Draw a joint fit's unknowns in batches, each with one draw of the variance components and outlier indicators."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.core.draws import Streams
from dalyflow.panel.blocks import Normal
from dalyflow.panel.model import JointModel
from dalyflow.panel.search import Peak, prior_sd
from dalyflow.panel.spreads import likely_spreads
from dalyflow.panel.unknowns import ENTRY

_MOST_CORRECTIONS = 6
_STRAIGHT_ENOUGH = 0.01  # the mean squared miss of a row, in its standard errors


class _Batch(NamedTuple):
    draws: Integers
    spreads: Array
    on: list[Mask]
    """The outlier indicators that are on, for each `Switchboard`."""


def draw_points(model: JointModel, posterior: Peak, streams: Streams, batches: int, name: tuple[str, str]) -> Array:
    """[unknown, draw], by perturbing the prior and the rows, as `prevalence.sampling` does.

    A bias entry takes its noise from its own stream, so it moves other causes and fits with it.
    """
    rng = streams.generator("joint fit", *name)
    entries = {
        positions[0]: streams.normal(key[1]) for key, positions in model.unknowns.positions.items() if key[0] == ENTRY
    }
    points = np.empty((len(model.unknowns), streams.draws))
    scales = np.array([component.scale for component in model.unknowns.spreads])
    for batch, component_sds, on in _batches(
        posterior, scales, rng.permutation(streams.draws), batches, streams.seed, name
    ):
        sd = prior_sd(model.unknowns.usual_sd(component_sds), posterior.boards, on)
        normal = Normal(posterior.normal.information, sd)
        noise = _antithetic(rng, len(sd), len(batch))
        for position, stream in entries.items():
            noise[position] = stream[batch]
        weights = normal.weights[:, None]
        by_row = weights * posterior.data[:, None] + np.sqrt(weights) * _antithetic(rng, len(weights), len(batch))
        drawn = normal.solve(noise / sd[:, None] + normal.jacobian.force(by_row))
        points[:, batch] = _straightened(model, posterior, normal, drawn)
    return points


def _batches(
    posterior: Peak, scales: Array, draws: Integers, most: int, seed: int, name: tuple[str, str]
) -> Iterator[_Batch]:
    """Split the draws into batches.

    The outlier indicators that move every figure are stratified: their rare mixture components get a share of the draws
    equal to their probability. In batches of one size, a state with a probability of 1% would take either none of the
    draws or far too many.
    """
    chances = [components.chances for components in posterior.accounts]
    leading = 0 if len(posterior.normal.jacobian.blocks) == 1 else -1
    is_usual, of_leading = np.arange(len(chances[leading])) == 0, chances[leading]
    rare, usual = np.split(draws, [round(len(draws) * (1 - of_leading[0]))])
    for group, (group_draws, count, allowed) in enumerate([(usual, most, is_usual), (rare, most // 2, ~is_usual)]):
        if not len(group_draws):
            continue
        streams = Streams(seed, min(count, len(group_draws)))
        chances[leading] = of_leading * allowed / of_leading[allowed].sum()
        chosen = [
            components.on[
                np.searchsorted(np.cumsum(probabilities)[:-1], ndtr(streams.normal("switches", *name, group, board)))
            ]
            for board, (components, probabilities) in enumerate(zip(posterior.accounts, chances, strict=True))
        ]
        for number, component_sds in enumerate(
            likely_spreads(posterior.spreads, scales, posterior.precision, streams, *name, group)
        ):
            yield _Batch(group_draws[number :: streams.draws], component_sds, [on[number] for on in chosen])


def _antithetic(rng: np.random.Generator, rows: int, draws: int) -> Array:
    """Standard normal noise in pairs of opposite sign, which steadies the means."""
    half = rng.standard_normal((rows, (draws + 1) // 2))
    return np.hstack([half, -half])[:, :draws]


def _straightened(model: JointModel, posterior: Peak, normal: Normal, start: Array) -> Array:
    """Correct for curvature: move each point until its rows show what the linearized model predicted."""
    offset = (posterior.logits - normal.jacobian.times(posterior.point))[:, None]

    def curvature(points: Array) -> Array:
        return model.logits(points) - offset - normal.jacobian.times(points)

    def miss(wanted: Array, allowed: Array) -> Array:
        return np.asarray(normal.weights @ (wanted - allowed) ** 2 / len(offset))

    points, wanted, damping = start, curvature(start), np.ones(start.shape[1])
    allowed = np.zeros_like(wanted)
    for _ in range(_MOST_CORRECTIONS):
        if miss(wanted, allowed).mean() < _STRAIGHT_ENOUGH:
            break
        tried = allowed + damping * (wanted - allowed)
        trial = start - normal.mean(tried)
        trial_curvature = curvature(trial)
        better = miss(trial_curvature, tried) < miss(wanted, allowed)
        points, wanted, allowed = (
            np.where(better, new, old) for new, old in ((trial, points), (trial_curvature, wanted), (tried, allowed))
        )
        damping = np.where(better, damping, damping / 2)
    return points
