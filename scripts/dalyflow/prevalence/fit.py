"""Fit the model to any set of sources. One source gives its corrected estimate; all, the triangulated one."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from dalyflow.core.arrays import Array
from dalyflow.core.draws import Streams
from dalyflow.prevalence import chains, priors, sampling, screeners
from dalyflow.prevalence.curve import Curve
from dalyflow.prevalence.evidence import Evidence
from dalyflow.prevalence.mode import FitError, Mode, find_mode, find_modes
from dalyflow.prevalence.model import Model

_MAJOR = 0.1  # mixture components with less weight than this get the plain normal approximation
_IMPOSSIBLE_RATIO = 1.25  # a fit near 100% that misses a row by more than this ratio is refused


@dataclass(frozen=True)
class Fit:
    curve: Curve
    discordance: dict[str, float]
    """The posterior probability that each source is an outlier: biased beyond what it declares."""
    information: dict[str, float]
    """Each source's share in the level of the total."""
    biases: dict[str, Array]
    """Posterior draws of each uncertain bias entry."""
    method: str
    """How the draws were made."""


def fit(
    evidence: list[Evidence],
    people: Array,
    streams: Streams,
    name: tuple[str, int, str],
    min_age: int = 0,
    cuts: Iterable[int] = (),
    total_only: bool = False,
) -> Fit:
    """Fit the model, and draw from its posterior. Raises `FitError` if the result must not be published.

    `name` is the location, year and cause; `cuts` are further ages at which the curve may step. With `total_only`, no
    time is spent on the intervals of cells that have few cases.
    """
    # Trial steps may overflow; what comes out is checked instead.
    with np.errstate(all="ignore"):
        model = Model(sorted(evidence, key=lambda source: source.source), people, min_age, cuts)
        try:
            ridge = screeners.find_ridge(model) if model.false_positive_floor else None
            model = ridge.model if ridge else model
            modes, weights = find_modes(model)
            for _ in range(0 if ridge else priors.MOST_WIDENINGS):
                if (widening := _widening(model, modes[0])) == 1:
                    break
                model = model.with_scale(model.scale * widening)
                modes, weights = find_modes(model)
            _check_possible(model, modes[0])
            points, method = _draw(model, ridge, modes, weights, streams, name, total_only)
        except np.linalg.LinAlgError as error:
            raise FitError("its equations have no single solution") from error
        draws = model.prevalence(points).reshape(2, len(model.bands), -1)
    if not np.isfinite(draws).all():
        raise FitError("its draws are not finite")
    covered = np.any([source.inside.any(axis=0) for source in evidence], axis=0)
    return Fit(
        curve=Curve(model.bands, draws, covered),
        discordance={source.source: 0.0 for source in evidence} | _chances_off(model, modes, weights),
        information=_information(model, modes, weights),
        biases=dict(zip([term.name for term in model.terms], model.bias_values(points), strict=True)),
        method=method,
    )


def _widening(model: Model, best: Mode) -> float:
    """The factor by which the curve's prior must widen to follow the data.

    It is judged with no source an outlier in pattern, as such a source would hide that the curve is too stiff.
    """
    if {priors.OFF_IN_PATTERN, priors.OFF_IN_BOTH} & set(best.states):
        best = find_mode(model, (priors.OFF_IN_LEVEL,) * len(best.states), model.start(), tolerance=0.3)
    return priors.widening(best.point[model.curve], (best.root[model.curve] ** 2).sum(axis=1))


def _check_possible(model: Model, mode: Mode) -> None:
    """Refuse a fit that presses against 100%: its sources show more than their biases allow."""
    prevalence = model.prevalence(mode.point[:, None])[:, 0]
    if prevalence.max() > 0.98 and sampling.worst_misfit(model, mode) > _IMPOSSIBLE_RATIO:
        raise FitError("the stated biases would need a prevalence above 100% to give what was observed")
    overall = np.average(prevalence, weights=model.row_cells.sum(axis=0) * model.cell_people)
    if overall > 0.95 and model.observed.max() < 0.95:
        raise FitError("the stated biases imply that nearly everyone is a case")


def _draw(
    model: Model,
    ridge: screeners.Ridge | None,
    modes: list[Mode],
    weights: Array,
    streams: Streams,
    name: tuple[str, int, str],
    total_only: bool,
) -> tuple[Array, str]:
    """Points [unknown, draw] from the mixture of the modes, and the name of the method that made them."""
    location, _, cause = name
    rng = streams.generator("fit", *name)
    noise = _noise(model, streams, rng, location, cause)
    # Whether a source is an outlier carries over from year to year, so the year is not in this stream's name.
    component = np.searchsorted(np.cumsum(weights)[:-1], ndtr(streams.normal("account", location, cause)))
    points, method = np.empty((model.dimension, streams.draws)), "normal approximation"
    for i, (mode, weight) in enumerate(zip(modes, weights, strict=True)):
        in_component = component == i
        if not in_component.any():
            continue
        component_noise = noise[:, in_component]
        if in_component.sum() < streams.draws / 2:
            # A rare component's few draws set the ends of the interval, so their levels are stratified too.
            ranks = component_noise[model.undeclared_levels].argsort().argsort()
            component_noise[model.undeclared_levels] = ndtri((ranks + 0.5) / in_component.sum())
        steps = sampling.normal_steps(mode, component_noise[: model.dimension], component_noise[model.dimension :])
        if ridge and ridge.size and weight > _MAJOR:
            on_grid = screeners.draw_along(ridge, mode, in_component.sum(), rng)
            drawn, method = _ranked_like(on_grid, mode.point[:, None] + steps, model), "grid over prevalence"
        else:
            drawn, roughness = sampling.approximate(model, mode, steps, skew=weight > _MAJOR)
            if weight > _MAJOR and chains.needs_chains(mode, roughness, total_only):
                chained = chains.run_chains(model, mode, drawn, roughness, rng)
                drawn, method = _ranked_like(chained, drawn, model), "Monte Carlo chains"
        points[:, in_component] = drawn
    return points, method


def _ranked_like(points: Array, approximation: Array, model: Model) -> Array:
    """Reorder points so that their totals rank as the approximation's do, which keeps correlations between fits."""
    ranks = np.argsort(np.argsort(model.cell_people @ model.prevalence(approximation)))
    return points[:, np.argsort(model.cell_people @ model.prevalence(points))[ranks]]


def _noise(model: Model, streams: Streams, rng: np.random.Generator, location: str, cause: str) -> Array:
    """Standard normal noise [unknowns, then rows; draw]. Unknowns that other fits share take it from named streams."""
    noise = rng.standard_normal((model.dimension + len(model.observed), streams.draws))
    for position, term in enumerate(model.terms):
        noise[model.biases][position] = streams.normal(term.name)
    for position, name in model.offset_names.items():
        noise[model.offsets][position] = streams.normal(*name, location, cause)
    return noise


def _chances_off(model: Model, modes: list[Mode], weights: Array) -> dict[str, float]:
    """For each source that may be an outlier, the summed probability of the mixture components in which it is."""
    is_off = np.array([mode.states for mode in modes]) != priors.SOUND  # [component, source]
    return dict(zip(model.doubted, (weights @ is_off).tolist(), strict=True))


def _information(model: Model, modes: list[Mode], weights: Array) -> dict[str, float]:
    """How far the total follows each source, if all of that source's rows rise together.

    A row's pull is ∂ total / ∂ its logit = (∂ total / ∂ unknowns) Σ Jᵀ W, with a mode's covariance Σ, Jacobian J and
    information W. Pulls are summed by source, averaged over the mixture components, and scaled to sum to 1.
    """
    pull = np.zeros(len(model.evidence))
    for mode, weight in zip(modes, weights, strict=True):
        prevalence = model.prevalence(mode.point[:, None])[:, 0]
        slope = model.cell_people * priors.steepness(prevalence)
        by_unknown = (slope / slope.sum()) @ model.curve_factor @ mode.root[model.curve] @ mode.root.T
        pull += weight * np.bincount(model.row_source, mode.jacobian @ by_unknown * mode.information)
    pull = np.maximum(pull, 1e-12)
    return {source.source: float(share) for source, share in zip(model.evidence, pull / pull.sum(), strict=True)}
