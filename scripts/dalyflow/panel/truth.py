"""The effects that make up log prevalence in one location.

log prevalence = curve + course over time + covariates + its regions + its own level, pattern and course
"""

from collections.abc import Iterator

import numpy as np

from dalyflow.core.arrays import Array, divide
from dalyflow.panel import priors
from dalyflow.panel.data import Panel
from dalyflow.panel.effects import Effect, Name, crossed, each_rarely
from dalyflow.panel.priors import Spread
from dalyflow.panel.shapes import Shapes
from dalyflow.prevalence import priors as one_year

CURVE = ("curve",)


def shared_effects(shapes: Shapes) -> Iterator[Effect]:
    """The effects that all locations share: the curve over sex and age, and its course over time."""
    yield Effect(CURVE, *crossed(shapes.always, shapes.curve), 1.0)
    yield from _course((), shapes, priors.TREND, priors.STEPS)
    yield Effect(("pattern",), *crossed(shapes.steps, shapes.bends), priors.PATTERN_STEPS)
    tilt = one_year.age_tilt(shapes.age[:, None])
    drift = np.hstack([one_year.YEAR_LEVEL_SD * shapes.flat, one_year.YEAR_SLOPE_SD * tilt])
    yield Effect(("beyond the data",), *crossed(shapes.beyond, drift), 1.0)


def own_effects(location: str, panel: Panel, covariates: Array | None, shapes: Shapes) -> Iterator[Effect]:
    """The effects by which one location differs from the rest. `covariates` are [year, covariate], standardized."""
    if covariates is not None:
        yield Effect(("covariates",), *crossed(covariates, shapes.flat), priors.COVARIATE_SD)
    for region, members in panel.regions.items():
        if location in members and 1 < len(members) < len(panel.people):
            depth = sum(set(members) < set(others) for others in panel.regions.values())
            component = priors.REGIONS._replace(name=f"regions at depth {depth}")
            yield from _place(("region", region), shapes, component)
    name = ("location", location)
    yield from _place(name, shapes, priors.LOCATIONS)
    yield Effect((*name, "curve"), *crossed(shapes.always, shapes.bends), priors.CURVES)
    yield from _course(name, shapes, priors.OWN_TREND, priors.OWN_STEPS)
    yield Effect((*name, "pattern"), *crossed(shapes.steps, shapes.main_bends), priors.OWN_PATTERN_STEPS)


def standardized(covariates: dict[str, Array]) -> dict[str, Array]:
    """Scale covariates to a mean of 0 and an SD of 1 in each year, so a rise in all locations implies no trend."""
    if not covariates:
        return {}
    stacked = np.array(list(covariates.values()))
    mean, sd = stacked.mean(axis=0), stacked.std(axis=0) * (np.ptp(stacked, axis=0) > 0)
    return {location: divide(values - mean, sd) for location, values in covariates.items()}


def _place(name: Name, shapes: Shapes, component: Spread) -> Iterator[Effect]:
    yield Effect(
        (*name, "level"), shapes.always, shapes.flat, component, switches=each_rarely(1, priors.UNLIKE_THE_REST)
    )
    yield Effect((*name, "slope"), shapes.always, shapes.slope, priors.SLOPES)
    yield Effect((*name, "sex"), shapes.always, shapes.sex, priors.SEXES)


def _course(name: Name, shapes: Shapes, trend: Spread, steps: Spread) -> Iterator[Effect]:
    yield Effect((*name, "trend"), *crossed(shapes.trend, shapes.flat), trend)
    jumps = each_rarely(shapes.steps.shape[1], priors.JUMP)
    yield Effect((*name, "steps"), *crossed(shapes.steps, shapes.flat), steps, switches=jumps)
    if (count := shapes.single_years.shape[1]) > 2:
        columns = crossed(shapes.single_years, shapes.flat)
        yield Effect((*name, "single years"), *columns, priors.NEARLY_NONE, switches=each_rarely(count, priors.JUMP))
