"""Like with like: what two figures can be compared on. Ratios, ranks, regions, changes and projections all ask here.

A figure is made of *pieces*: a cause's deaths, prevalent cases or new cases, each at some sexes and ages. Two sides are
compared on the pieces that both have. Each is drawn again from those alone, so that not even the correction for
comorbidity knows of the rest.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from enum import IntEnum

import numpy as np
import pandas as pd

from dalyflow.burden.burden_inputs import EXTERNAL_CASES, Inputs, Piece
from dalyflow.core import ages, cells
from dalyflow.core.arrays import Integers, Mask
from dalyflow.core.flags import Flag
from dalyflow.settings.study import Study


class Known(IntEnum):
    not_at_all = 0
    in_part = 1
    """Flagged `incomplete`. It is like another part, as far as can be told, and unlike a whole."""
    wholly = 2
    externally = 3
    """From a fallback, whose figure may differ from a local one for no other reason."""


Coverage = dict[Piece, Integers]
"""[sex, age]: how each piece is `Known`. A piece that is not known at all has no entry."""
Parts = dict[Piece, Mask]
_NOWHERE = np.zeros(cells.SHAPE, dtype=np.int64)


def coverage_of(inputs: Inputs, study: Study) -> Coverage:
    found = {}
    for cause, deaths in inputs.deaths.items():
        found[Piece("deaths", cause)] = _known(deaths.covered & ~deaths.lacking, deaths.flags)
    for cause, prevalence in inputs.prevalence.items():
        if prevalence.curve:
            covered = _from_birth(prevalence.curve.covered, study.causes[cause].min_age)
            outside = np.bitwise_and.reduce(prevalence.flags[prevalence.curve.covered]) & Flag.external.value
            found[Piece("prevalence", cause)] = _known(covered, prevalence.flags | outside)
    for cause, own in inputs.severity.groupby("cause") if len(inputs.severity) else ():
        found[Piece("severity", cause)] = Known.wholly * cells.masks(zip(own.sex, own.start, own.end, strict=True)).any(
            axis=0
        )
    for cause, own in _incidence_by_cause(inputs.incidence, study) if len(inputs.incidence) else ():
        covered = cells.masks(zip(own.sex, own.start, own.end, strict=True)).any(axis=0)
        flags = np.bitwise_or.reduce(own["flags"].to_numpy())
        found[Piece("incidence", cause)] = _known(_from_birth(covered, study.causes[cause].min_age), flags)
    studied = inputs.population.known & (np.arange(ages.END) >= study.age_groups[0])
    return {piece: known * studied for piece, known in found.items() if (known * studied).any()}


def digest_of(coverage: Coverage) -> str:
    """Two sides with the same digest differ nowhere."""
    pieces = [repr(tuple(piece)).encode() + coverage[piece].astype(np.int8).tobytes() for piece in sorted(coverage)]
    return hashlib.sha256(b"".join(pieces)).hexdigest()


def _incidence_by_cause(rows: pd.DataFrame, study: Study) -> Iterable[tuple[str, pd.DataFrame]]:
    return list(
        rows[(rows.role == "detail") & rows.cases.notna() & rows.cause.isin(list(study.causes))].groupby("cause")
    )


def unchanged(first: dict[Piece, str], second: dict[Piece, str]) -> set[Piece]:
    """From two years' `vintages`: the pieces that rest on one measurement, which says nothing of change."""
    return {piece for piece, vintage in first.items() if second.get(piece) == vintage}


def without(side: Coverage, pieces: set[Piece]) -> Coverage:
    found = {}
    for piece, known in side.items():
        if piece.kind == "prevalence" and Piece(EXTERNAL_CASES, piece.cause) in pieces:
            known = known * (known != Known.externally)
        if piece not in pieces and known.any():
            found[piece] = known
    return found


def whoever_gave_it(side: Coverage) -> Coverage:
    """For a sum, in which a fallback's part is as good as a local one."""
    return {piece: np.minimum(known, Known.wholly) for piece, known in side.items()}


def in_common(first: Coverage, *others: Coverage) -> Coverage:
    return {piece: first[piece] * where for piece, where in shared(first, *others).items() if where.any()}


def _known(covered: Mask, flags: Integers) -> Integers:
    whole = np.where(flags & Flag.external.value, Known.externally, Known.wholly)
    return covered * np.where(flags & Flag.incomplete.value, Known.in_part, whole)


def _from_birth(covered: Mask, min_age: int) -> Mask:
    """Below the minimum age nobody is a case, so a source that speaks of a sex covers those ages."""
    return covered | ((np.arange(ages.END) < min_age) & covered.any(axis=1, keepdims=True))


def shared(first: Coverage, *others: Coverage) -> Parts:
    """Where every side knows each piece alike. A fallback's cells alone do not stand for a side that has its own."""
    found = {}
    for piece, known in first.items():
        sides = np.array([known, *(other.get(piece, _NOWHERE) for other in others)])
        alike, is_local = (known > 0) & (sides == known).all(axis=0), (sides > 0) & (sides != Known.externally)
        found[piece] = alike if (alike & is_local[0]).any() or not is_local.any() else np.zeros_like(alike)
    return found


def differing(*sides: Coverage) -> Parts:
    """Where some side knows each piece, and another does not, or knows it otherwise."""
    pieces = sorted({piece for side in sides for piece in side})
    found = {piece: np.ptp([side.get(piece, _NOWHERE) for side in sides], axis=0) > 0 for piece in pieces}
    return {piece: where for piece, where in found.items() if where.any()}


def restricted(inputs: Inputs, parts: Parts, cut: Iterable[Piece]) -> Inputs:
    """The inputs as they would be if only the `parts` were known. Figures that rest on a `cut` piece are flagged."""
    nowhere = np.zeros(cells.SHAPE, dtype=bool)
    return replace(inputs, only={piece: parts.get(piece, nowhere) for piece in cut})


def has_unlike_measures(cause: str, first: Coverage, second: Coverage, study: Study) -> bool:
    """Whether one side's DALYs of a cause lack YLL or YLD, which the other's have. The rest is no DALY to compare."""

    def measures(side: Coverage) -> tuple[bool, bool]:
        has_cases = any(Piece(kind, cause) in side for kind in ("prevalence", "incidence"))
        return Piece("deaths", cause) in side, has_cases and bool(study.causes[cause].states)

    return cause in study.causes and measures(first) != measures(second)
