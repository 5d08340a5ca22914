"""Fill from a fallback, which is an outside estimate, the causes, sexes and ages that no local source covers."""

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


def filled_deaths(local: dict[str, Deaths], fallback: dict[str, Deaths], study: Study) -> dict[str, Deaths]:
    """Each cause's local deaths, with the fallback's in the gaps."""
    filled, covered = dict(local), {cause: deaths.covered for cause, deaths in local.items()}
    for cause, external in fallback.items():
        if (gap := external.covered & ~_covered_locally(cause, covered, study)).any():
            filled[cause] = _joined_deaths(local.get(cause) or unknown_deaths(), external.within(gap), gap)
    return filled


def filled_cases(local: dict[str, Prevalence], fallback: dict[str, Prevalence], study: Study) -> dict[str, Prevalence]:
    """Each cause's local prevalence, with the fallback's in the gaps."""
    filled, covered = (
        dict(local),
        {cause: prevalence.curve.covered for cause, prevalence in local.items() if prevalence.curve},
    )
    for cause, external in fallback.items():
        gap = external.curve.covered & ~_covered_locally(cause, covered, study) if external.curve else _NOWHERE
        if (gap & (np.arange(ages.END) >= study.causes[cause].min_age)).any():
            filled[cause] = _joined_cases(local.get(cause), external, gap)
    return filled


def _covered_locally(cause: str, covered: dict[str, Mask], study: Study) -> Mask:
    """[sex, age]: where the cause has local data, or one that stands in for it in totals: a wider or a narrower one."""
    spanned = study.causes[cause].includes if cause in study.causes else []
    spanning = [name for name, other in study.causes.items() if cause in other.includes]
    return np.any([covered.get(name, _NOWHERE) for name in (cause, *spanned, *spanning)], axis=0)


def _joined_deaths(local: Deaths, external: Deaths, gap: Mask) -> Deaths:
    return Deaths(
        sex=np.concatenate([local.sex, external.sex]),
        age=np.concatenate([local.age, external.age]),
        exact_age=np.concatenate([local.exact_age, external.exact_age]),
        count=np.concatenate([local.count, external.count]),
        coded=local.coded + external.coded,
        counted=local.counted + external.counted,
        covered=local.covered | gap,
        withheld=local.withheld | external.withheld,
        lacking=local.lacking | external.lacking,
        flags=np.where(gap, external.flags | Flag.external.value, local.flags),
        completeness=local.completeness + external.completeness,
    )


def _joined_cases(local: Prevalence | None, external: Prevalence, gap: Mask) -> Prevalence:
    assert external.curve
    curve, flags = replace(external.curve, covered=gap), (external.flags | Flag.external.value) * gap
    if not (local and local.curve):
        flags |= local.flags & Flag.fit_failed.value if local else 0
        return replace(external, curve=curve, flags=flags, counted=external.counted * gap)
    return replace(
        local,
        curve=_joined_curves(local.curve, curve),
        flags=np.where(gap, flags, local.flags),
        counted=np.where(gap, external.counted, local.counted),
        upper_limit_of_zero=np.where(gap, external.upper_limit_of_zero, local.upper_limit_of_zero),
        unknowns=[*local.unknowns, *external.unknowns],
    )


def _joined_curves(local: Curve, external: Curve) -> Curve:
    """Join two curves that cover different cells. The bands are cut wherever either's bands or cells start or end."""
    edges = {age for curve in (local, external) for band in curve.bands for age in band}
    edges |= {int(age) + 1 for curve in (local, external) for age in np.flatnonzero(np.diff(curve.covered).any(axis=0))}
    bands = list(pairwise(sorted(edges)))
    starts = [start for start, _ in bands]
    return Curve(bands, _at_ages(local, starts) + _at_ages(external, starts), local.covered | external.covered)


def _at_ages(curve: Curve, wanted: list[int]) -> Array:
    """[sex, wanted age, draw]; zero outside its bands and cells."""
    in_band = np.array([[start <= age < end for start, end in curve.bands] for age in wanted], dtype=float)
    return np.asarray(in_band @ curve.draws * curve.covered[:, wanted, None])
