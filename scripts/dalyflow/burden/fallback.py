"""An outside estimate fills the causes, sexes and ages that no local source covers, and moves nothing else."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Mask
from dalyflow.core.flags import Flag
from dalyflow.correct.final_deaths import Deaths, unknown_deaths
from dalyflow.prevalence.curve import Curve, Prevalence
from dalyflow.settings.study import Study

_NOWHERE = np.zeros(cells.SHAPE, dtype=bool)


def is_external(flags: np.ndarray) -> Mask:
    return flags & Flag.external.value > 0


def filled_deaths(local: dict[str, Deaths], outside: dict[str, Deaths], study: Study) -> dict[str, Deaths]:
    found, covered = dict(local), {cause: own.covered for cause, own in local.items()}
    for cause, theirs in outside.items():
        if (gap := theirs.covered & ~_spoken_for(cause, covered, study)).any():
            found[cause] = _joined_deaths(local.get(cause) or unknown_deaths(), theirs.within(gap), gap)
    return found


def filled_cases(local: dict[str, Prevalence], outside: dict[str, Prevalence], study: Study) -> dict[str, Prevalence]:
    found, covered = dict(local), {cause: own.curve.covered for cause, own in local.items() if own.curve}
    for cause, theirs in outside.items():
        gap = theirs.curve.covered & ~_spoken_for(cause, covered, study) if theirs.curve else _NOWHERE
        if (gap & (np.arange(ages.END) >= study.causes[cause].min_age)).any():
            found[cause] = _joined_cases(local.get(cause), theirs, gap)
    return found


def _spoken_for(cause: str, covered: dict[str, Mask], study: Study) -> Mask:
    """By the cause itself, one that spans it, or one that it spans: in totals, those stand in for each other."""
    spanned = study.causes[cause].includes if cause in study.causes else []
    spanning = [name for name, own in study.causes.items() if cause in own.includes]
    return np.any([covered.get(name, _NOWHERE) for name in (cause, *spanned, *spanning)], axis=0)


def _joined_deaths(ours: Deaths, theirs: Deaths, gap: Mask) -> Deaths:
    lists = {
        name: np.concatenate([getattr(ours, name), getattr(theirs, name)]) for name in ("sex", "age", "at", "count")
    }
    return Deaths(
        **lists,
        coded=ours.coded + theirs.coded,
        counted=ours.counted + theirs.counted,
        covered=ours.covered | gap,
        withheld=ours.withheld | theirs.withheld,
        lacking=ours.lacking | theirs.lacking,
        flags=np.where(gap, theirs.flags | Flag.external.value, ours.flags),
        completeness=ours.completeness + theirs.completeness,
    )


def _joined_cases(ours: Prevalence | None, theirs: Prevalence, gap: Mask) -> Prevalence:
    assert theirs.curve
    curve, flags = replace(theirs.curve, covered=gap), (theirs.flags | Flag.external.value) * gap
    if not (ours and ours.curve):
        flags |= ours.flags & Flag.fit_failed.value if ours else 0
        return replace(theirs, curve=curve, flags=flags, counted=theirs.counted * gap)
    return replace(
        ours,
        curve=_joined_curves(ours.curve, curve),
        flags=np.where(gap, flags, ours.flags),
        counted=np.where(gap, theirs.counted, ours.counted),
        upper_of_none=np.where(gap, theirs.upper_of_none, ours.upper_of_none),
        unknowns=[*ours.unknowns, *theirs.unknowns],
    )


def _joined_curves(ours: Curve, theirs: Curve) -> Curve:
    """They cover different cells. The bands are cut wherever either's bands or cells start or end."""
    edges = {age for curve in (ours, theirs) for band in curve.bands for age in band}
    edges |= {int(age) + 1 for curve in (ours, theirs) for age in np.flatnonzero(np.diff(curve.covered).any(axis=0))}
    bands = list(pairwise(sorted(edges)))
    starts = [start for start, _ in bands]
    return Curve(bands, _at_ages(ours, starts) + _at_ages(theirs, starts), ours.covered | theirs.covered)


def _at_ages(curve: Curve, wanted: list[int]) -> Array:
    """[sex, wanted age, draw]; zero outside its bands and cells."""
    holds = np.array([[start <= age < end for start, end in curve.bands] for age in wanted], dtype=float)
    return np.asarray(holds @ curve.draws * curve.covered[:, wanted, None])
