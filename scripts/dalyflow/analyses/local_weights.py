"""Disability weights from paired comparisons (a probit model), anchored by health-equivalence answers.

The two steps follow the weights of GBD 2010 (Salomon and others 2012).
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, log_ndtr, logit

from dalyflow.burden.estimates import COMPLETE, Figures, frame, labelled
from dalyflow.core.arrays import Array
from dalyflow.core.draws import Streams
from dalyflow.core.errors import StudyError
from dalyflow.core.flags import Flag
from dalyflow.read.side_tables import read_side_table
from dalyflow.read.values.spellings import fold
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables

_PRIOR_SD = 5.0  # keeps the severity of a state that wins every comparison finite
_WEIGHT_LIMITS = (0.001, 0.999)  # an answer is clipped to these, so that its logit is finite
_MOST_NEWTON_STEPS = 100
_NEWTON_TOLERANCE = 1e-9


class Comparison(NamedTuple):
    """The number of answers that one health state is healthier than another."""

    healthier: str
    other: str
    answers: float


class Equivalent(NamedTuple):
    """One answer to a health-equivalence question."""

    state: str
    weight: float
    """What one answer implies: 1 − healthy years / years in the state."""


@dataclass(frozen=True)
class Valuations:
    """The answers of a valuation survey. States go by their folded names, which ignore differences of spelling."""

    comparisons: list[Comparison]
    equivalents: list[Equivalent]
    spelling: dict[str, str]
    """Each state as the comparisons write it."""


def read_valuations(folder: Path, comparisons: Mapping[str, str], equivalence: Mapping[str, str]) -> Valuations:
    """Read a valuation survey. Each kind of file is given as {its label in messages: its path from `folder`}."""
    compared, equivalents = [], []
    spelling: dict[str, str] = {}
    for label, path in comparisons.items():
        for line, row in read_side_table(folder, path, ["first", "second", "healthier"], ["count"]):
            compared.append(_comparison(row, f"{label}, row {line}"))
            spelling |= {fold(state): state for state in (row["first"], row["second"])}
    for label, path in equivalence.items():
        for line, row in read_side_table(folder, path, ["state", "years", "healthy_years"], ["years", "healthy_years"]):
            equivalents.append(_equivalent(row, f"{label}, row {line}"))
    return Valuations(compared, equivalents, spelling)


def _comparison(row: dict[str, str], place: str) -> Comparison:
    first, second, healthier = fold(row["first"]), fold(row["second"]), fold(row["healthier"])
    if healthier in row:  # the word `first` or `second`, which names the column that has the state
        healthier = fold(row[healthier])
    if healthier not in (first, second) or first == second:
        raise StudyError(f"{place}, column healthier: name one of the row's two different states.")
    other = second if healthier == first else first
    return Comparison(healthier, other, float(row.get("count") or 1))


def _equivalent(row: dict[str, str], place: str) -> Equivalent:
    years, healthy_years = float(row["years"]), float(row["healthy_years"])
    if healthy_years > years or years == 0:
        raise StudyError(f"{place}, column healthy_years: it must lie from 0 to `years`. Correct it.")
    return Equivalent(fold(row["state"]), 1 - healthy_years / years)


def local_weight_tables(valuations: Valuations, study: Study) -> Tables:
    """The tables `local_weights` and `weight_draws`. The second has each state's folded name, flags and draws."""
    assert study.local_weights
    rng = Streams(study.seed, study.draws).generator("local weights")
    weights = weight_draws(valuations.comparisons, valuations.equivalents, study.draws, rng)
    flags = Flag.simulated.value if study.local_weights.simulated else 0
    rows = [
        labelled(Figures(draws, np.array(COMPLETE), np.array(flags)).estimates(), state=valuations.spelling[state])
        for state, draws in weights.items()
    ]
    return {
        "local_weights": frame(rows).sort_values("value"),
        "weight_draws": pd.DataFrame({"state": list(weights), "flags": flags, "draws": list(weights.values())}),
    }


def weight_draws(
    comparisons: list[Comparison], equivalents: list[Equivalent], draws: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Each state's weight [draw], with the sampling error of both the comparisons and the anchors."""
    states = sorted({state for healthier, other, _ in comparisons for state in (healthier, other)})
    counts = _count_comparisons(comparisons, states)
    answers = _logit_answers(equivalents, states)
    mean, covariance = probit_severity(counts)
    severity = mean[:, None] + np.linalg.cholesky(covariance) @ rng.standard_normal((len(states), draws))
    sizes = np.array([len(logits) for logits in answers.values()])[:, None]
    anchors = _anchor_draws(list(answers.values()), sizes, draws, rng)
    anchored = [states.index(state) for state in answers]
    return dict(zip(states, _anchored_weights(severity, anchored, anchors, sizes / sizes.sum()), strict=True))


def _count_comparisons(comparisons: list[Comparison], states: list[str]) -> Array:
    """[a, b]: the number of answers that a is healthier than b. The comparisons must connect all the states."""
    counts = np.zeros((len(states), len(states)))
    for healthier, other, answers in comparisons:
        counts[states.index(healthier), states.index(other)] += answers
    component_count, component = connected_components(counts > 0, directed=False)
    if component_count > 1:
        listed = " and ".join("{" + ", ".join(np.array(states)[component == i]) + "}" for i in range(component_count))
        raise StudyError(
            f"The comparisons fall into {component_count} pieces that are never compared: {listed}. "
            "Add a pair that links them."
        )
    return counts


def _logit_answers(equivalents: list[Equivalent], states: list[str]) -> dict[str, list[float]]:
    """The logits of the weights that the equivalence answers imply, by state."""
    answers = defaultdict(list)
    for state, weight in sorted(equivalents):
        if state not in states:
            raise StudyError(f"The state '{state}' has equivalence answers but no comparisons. Check its spelling.")
        answers[state].append(logit(np.clip(weight, *_WEIGHT_LIMITS)))
    if len(answers) < 2:
        raise StudyError("Equivalence answers are needed for at least two states, to anchor the scale. Add them.")
    return answers


def probit_severity(healthier: Array) -> tuple[Array, Array]:
    """Severities s and their covariance, from counts [a, b] of answers that a is healthier than b.

    P(a is judged healthier than b) = Φ(s_b − s_a), with a normal prior on s. Newton's method finds the mode.
    """
    severity = np.zeros(len(healthier))
    for _ in range(_MOST_NEWTON_STEPS):
        gap = severity[None, :] - severity[:, None]
        mills = np.exp(-0.5 * gap**2 - 0.5 * np.log(2 * np.pi) - log_ndtr(gap))  # φ/Φ, the slope of log Φ
        slope = healthier * mills
        curvature = slope * (mills + gap)
        curvature = curvature + curvature.T
        score = slope.sum(axis=0) - slope.sum(axis=1) - severity / _PRIOR_SD**2
        information = np.diag(curvature.sum(axis=0) + _PRIOR_SD**-2) - curvature
        step = np.linalg.solve(information, score)
        severity += step
        if np.abs(step).max() < _NEWTON_TOLERANCE:
            break
    return severity, np.linalg.inv(information)


def _anchor_draws(answers: list[list[float]], sizes: Array, draws: int, rng: np.random.Generator) -> Array:
    """[anchored state, draw]: the mean of a state's n logit answers, drawn as Normal(mean, σ²/n).

    The variance of the answers is estimated, so it is drawn too: σ² = the pooled sum of squares / χ².
    """
    degrees_of_freedom = int((sizes - 1).sum())
    variance = np.zeros(draws)
    if degrees_of_freedom:
        variance = sum(np.var(logits) * len(logits) for logits in answers) / rng.chisquare(degrees_of_freedom, draws)
    means = np.array([np.mean(logits) for logits in answers])[:, None]
    return means + np.sqrt(variance / sizes) * rng.standard_normal((len(answers), draws))


def _anchored_weights(severity: Array, anchored: list[int], anchors: Array, shares: Array) -> Array:
    """[state, draw]: disability weights, from a regression of the anchored states' logit weights on severity.

    The line is fitted in each draw by weighted least squares. Each anchor counts by its share of the answers.
    """
    mean_severity = (shares * severity[anchored]).sum(axis=0)
    mean_logit = (shares * anchors).sum(axis=0)
    deviation = severity[anchored] - mean_severity
    slope = (shares * deviation * (anchors - mean_logit)).sum(axis=0) / (shares * deviation**2).sum(axis=0)
    if np.median(slope) <= 0:
        raise StudyError(
            "The equivalence answers order the states against the comparisons. Check the column `healthier`."
        )
    return expit(mean_logit + slope * (severity - mean_severity))
