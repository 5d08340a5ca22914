"""The bias model, run forwards: what a source is expected to show, given the true prevalence p.

    reached = p × Π multipliers / (coverage + (1 − coverage) × excluded_ratio)
    shown   = sensitivity × reached / ppv + (1 − specificity) × (1 − reached)

With no `ppv`, the second line is the relation that Rogan and Gladen invert (Am J Epidemiol 1978).
The odds ratios then multiply the odds of what is shown. See docs/explanation/prevalence.md.
"""

from collections.abc import Callable, Mapping

import numpy as np

from dalyflow.core.arrays import Array, divide

MULTIPLIERS = ("period_ratio", "disclosure", "care_seeking", "referral", "completeness")
ODDS_RATIOS = ("crosswalk", "case_definition")
_SOFT_CEILING = 0.95


def expected(
    prevalence: Array, parameters: Mapping[str, Array], catchment: Array | float = 0.0
) -> tuple[Array, Callable[[str], Array]]:
    """The share that a source shows before any crosswalk, and its derivative by each name.

    It works cell by cell, on any axes. Absent parameters are 1.
    Where `ppv` is given, `specificity` is not, so one formula serves both.
    `catchment` is the stated coverage where the denominator was population × coverage, and else 0:
    there, more coverage than stated means more counted cases.
    """

    def value(name: str) -> Array | float:
        return parameters.get(name, 1.0)

    coverage, excluded = value("coverage"), value("excluded_ratio")
    frame = coverage + (1 - coverage) * excluded  # everyone's prevalence, relative to that in the frame
    counted = divide(coverage, catchment, otherwise=1.0) if np.ndim(catchment) or catchment else 1.0
    reach = counted / frame
    for name in MULTIPLIERS:
        if name in parameters:
            reach = reach * parameters[name]
    reached = prevalence * reach
    false_positive = 1 - value("specificity")
    gain = value("sensitivity") / value("ppv") - false_positive
    signal = gain * reached

    def derivative(name: str) -> Array:
        match name:
            case "prevalence":
                return gain * reach + np.zeros_like(prevalence)
            case "sensitivity":
                return reached / value("ppv")
            case "specificity":
                return reached - 1
            case "ppv":
                return -reached * value("sensitivity") / value("ppv") ** 2
            case "coverage":
                through_catchment = np.where(catchment > 0, 1 / coverage, 0)
                return signal * (through_catchment - (1 - excluded) / frame)
            case "excluded_ratio":
                return -signal * (1 - coverage) / frame
        return signal / parameters[name]  # a multiplier

    return signal + false_positive, derivative


def below_one(share: Array) -> tuple[Array, Array | float]:
    """Bend shares above 95% smoothly towards 1, as a large `period_ratio` could push them past it.

    Gives the bent shares, and their derivative by the unbent ones.
    """
    share = np.maximum(share, 1e-100)
    if share.max() <= _SOFT_CEILING:
        return share, 1.0
    room = 1 - _SOFT_CEILING
    shrink = room / (np.clip(share, _SOFT_CEILING, 1e9) - _SOFT_CEILING + room)
    return np.where(share > _SOFT_CEILING, 1 - room * shrink, share), shrink**2
