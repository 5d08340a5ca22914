"""Draws of a joint fit's unknowns: in batches, each with its own spreads and switches."""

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
    """Of each switchboard."""


def draw_points(model: JointModel, peak: Peak, streams: Streams, batches: int, name: tuple[str, str]) -> Array:
    """[unknown, draw], by perturbing the prior and the rows, as `prevalence.sampling` does.

    A bias entry takes its noise from its own stream, so it moves other causes and fits with it.
    """
    rng = streams.generator("joint fit", *name)
    entries = {own[0]: streams.normal(key[1]) for key, own in model.unknowns.positions.items() if key[0] == ENTRY}
    points = np.empty((len(model.unknowns), streams.draws))
    scales = np.array([spread.scale for spread in model.unknowns.spreads])
    for own, spreads, on in _batches(peak, scales, rng.permutation(streams.draws), batches, streams.seed, name):
        sd = prior_sd(model.unknowns.usual_sd(spreads), peak.boards, on)
        normal = Normal(peak.normal.information, sd)
        noise = _antithetic(rng, len(sd), len(own))
        for position, stream in entries.items():
            noise[position] = stream[own]
        weights = normal.weights[:, None]
        by_row = weights * peak.data[:, None] + np.sqrt(weights) * _antithetic(rng, len(weights), len(own))
        drawn = normal.solve(noise / sd[:, None] + normal.jacobian.force(by_row))
        points[:, own] = _straightened(model, peak, normal, drawn)
    return points


def _batches(
    peak: Peak, scales: Array, draws: Integers, most: int, seed: int, name: tuple[str, str]
) -> Iterator[_Batch]:
    """The rarer accounts of the switches that move every figure have batches of their own, as large as their chance.

    In batches of one size, a state with a chance of 1% would take either none of the draws or far too many.
    """
    chances = [own.chances for own in peak.accounts]
    leading = 0 if len(peak.normal.jacobian.blocks) == 1 else -1
    is_usual, of_leading = np.arange(len(chances[leading])) == 0, chances[leading]
    rare, usual = np.split(draws, [round(len(draws) * (1 - of_leading[0]))])
    for group, (own, count, allowed) in enumerate([(usual, most, is_usual), (rare, most // 2, ~is_usual)]):
        if not len(own):
            continue
        streams = Streams(seed, min(count, len(own)))
        chances[leading] = of_leading * allowed / of_leading[allowed].sum()
        chosen = [
            accounts.on[np.searchsorted(np.cumsum(each)[:-1], ndtr(streams.normal("switches", *name, group, board)))]
            for board, (accounts, each) in enumerate(zip(peak.accounts, chances, strict=True))
        ]
        for number, spreads in enumerate(likely_spreads(peak.spreads, scales, peak.precision, streams, *name, group)):
            yield _Batch(own[number :: streams.draws], spreads, [on[number] for on in chosen])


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
