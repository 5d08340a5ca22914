"""Weigh the costs of interventions against their effects."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dalyflow.burden.estimates import NO_DATA, SUPPRESSED, Estimates, Figures

_SMALLEST_GAIN = 1e-12  # as a share of the mean effect; it stands in for a gain of zero or less in a ratio
_UPPER_TAIL = 0.025  # the share of draws above a 95% interval


class Outcome(NamedTuple):
    """An intervention's effects and cost against the baseline. One that is not known has NaN draws."""

    dalys_averted: Figures
    qalys_gained: Figures
    cost: Figures


class _Means(NamedTuple):
    dalys: float
    qalys: float
    cost: float


def indicators(outcome: Outcome, threshold: float | None) -> dict[str, Estimates]:
    """The estimates of scenarios.csv, by indicator. `threshold` is the willingness to pay for a DALY averted."""
    estimates = {
        "dalys_averted": outcome.dalys_averted.estimates(),
        "qalys_gained": outcome.qalys_gained.estimates(),
        "cost": outcome.cost.estimates(),
        "cost_per_daly": cost_ratio(outcome.cost, outcome.dalys_averted),
        "cost_per_qaly": cost_ratio(outcome.cost, outcome.qalys_gained),
    }
    if threshold is not None:
        estimates["probability_cost_effective"] = _probability_cost_effective(outcome, threshold)
    return estimates


def cost_ratio(cost: Figures, effect: Figures) -> Estimates:
    """The incremental cost-effectiveness ratio: mean cost / mean effect.

    It has no value unless the mean effect is a gain, and no interval if the effect's interval reaches zero.
    """
    mean_effect = effect.draws.mean()
    if not mean_effect > 0:
        return replace(cost, status=np.array(NO_DATA)).estimates()
    # A draw without a gain ranks as dearer than any other.
    draws = cost.draws / np.maximum(effect.draws, _SMALLEST_GAIN * mean_effect)
    ratios = Figures(draws, np.maximum(cost.status, effect.status), cost.flags | effect.flags)
    estimates = ratios.estimates(np.asarray(cost.draws.mean() / mean_effect))
    without_gain = np.sum(effect.draws <= 0)
    beyond_upper_end = _UPPER_TAIL * effect.draws.size - 0.5
    if without_gain == 0 or without_gain < beyond_upper_end:
        return estimates
    return estimates._replace(lower=np.full(1, np.nan), upper=np.full(1, np.nan))


def _probability_cost_effective(outcome: Outcome, threshold: float) -> Estimates:
    """The share of draws with a net benefit: threshold × DALYs averted − cost > 0."""
    net_benefit = threshold * outcome.dalys_averted.draws - outcome.cost.draws
    probability = np.mean(net_benefit > 0) if np.isfinite(net_benefit).all() else np.nan
    return replace(outcome.cost, draws=np.full(1, probability)).estimates()


def verdict(name: str, outcomes: dict[str, Outcome]) -> str:
    """Say whether an intervention is dominant or dominated on its means, and where DALYs and QALYs disagree."""
    means = _means(outcomes[name])
    rivals = {"the baseline": _Means(0.0, 0.0, 0.0)}
    rivals |= {other: _means(outcome) for other, outcome in outcomes.items() if other != name}
    notes = []
    if means.dalys > 0 and means.cost <= 0:
        notes.append("dominant: better than the baseline at no added cost")
    for other, rival in rivals.items():
        no_worse = rival.dalys >= means.dalys and rival.cost <= means.cost
        if no_worse and (rival.dalys > means.dalys or rival.cost < means.cost):
            notes.append(f"dominated by {other}")
        if (means.dalys - rival.dalys) * (means.qalys - rival.qalys) < 0:
            notes.append(f"DALYs and QALYs rank it differently against {other}")
    return "; ".join(notes)


def _means(outcome: Outcome) -> _Means:
    """The mean of each figure, or NaN if it is suppressed or has no data, so that no verdict rests on it."""
    return _Means._make(figure.draws.mean() if figure.status < SUPPRESSED else np.nan for figure in outcome)
