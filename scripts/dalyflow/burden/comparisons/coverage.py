"""Find the data on which two figures can be compared, for ratios, regions, changes and projections.

A figure is made of *pieces*: a cause's deaths, prevalent cases or new cases, each at some sexes and ages. Two
locations, years or sexes are compared on the pieces that both have. Each side is drawn again from those alone, so that
the other pieces do not even affect its correction for comorbidity.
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

Coverage = dict[Piece, Integers]
"""[sex, age]: how each piece is `Known`. A piece that is not known at all has no entry."""
CellsByPiece = dict[Piece, Mask]
"""[sex, age] for each piece."""
_NOWHERE = np.zeros(cells.SHAPE, dtype=np.int64)


class Known(IntEnum):
    """How a piece is known in one cell."""

    not_at_all = 0
    in_part = 1
    """Flagged `incomplete`. It is compared with another incomplete figure, but not with a whole one."""
    wholly = 2
    externally = 3
    """From a fallback. It is not compared with a local figure, from which it may differ by method alone."""


def coverage_of(inputs: Inputs, study: Study) -> Coverage:
    """How each piece of one location and year is known, at the study's ages."""
    coverage = {}
    for cause, deaths in inputs.deaths.items():
        coverage[Piece("deaths", cause)] = _known(deaths.covered & ~deaths.lacking, deaths.flags)
    for cause, prevalence in inputs.prevalence.items():
        if prevalence.curve:
            covered = _from_birth(prevalence.curve.covered, study.causes[cause].min_age)
            all_external = np.bitwise_and.reduce(prevalence.flags[prevalence.curve.covered]) & Flag.external.value
            coverage[Piece("prevalence", cause)] = _known(covered, prevalence.flags | all_external)
    if len(inputs.severity):
        for cause, rows in inputs.severity.groupby("cause"):
            coverage[Piece("severity", cause)] = Known.wholly * _cells_with_rows(rows)
    if len(incidence := inputs.incidence):
        is_usable = (incidence.role == "detail") & incidence.cases.notna() & incidence.cause.isin(list(study.causes))
        for cause, rows in incidence[is_usable].groupby("cause"):
            covered = _from_birth(_cells_with_rows(rows), study.causes[cause].min_age)
            coverage[Piece("incidence", cause)] = _known(covered, np.bitwise_or.reduce(rows["flags"].to_numpy()))
    studied = inputs.population.known & (np.arange(ages.END) >= study.age_groups[0])
    return {piece: known * studied for piece, known in coverage.items() if (known * studied).any()}


def _cells_with_rows(rows: pd.DataFrame) -> Mask:
    return cells.masks(zip(rows.sex, rows.start, rows.end, strict=True)).any(axis=0)


def _known(covered: Mask, flags: Integers) -> Integers:
    whole = np.where(flags & Flag.external.value, Known.externally, Known.wholly)
    return covered * np.where(flags & Flag.incomplete.value, Known.in_part, whole)


def _from_birth(covered: Mask, min_age: int) -> Mask:
    """Below the minimum age nobody is a case, so a source with data for a sex covers those ages."""
    return covered | ((np.arange(ages.END) < min_age) & covered.any(axis=1, keepdims=True))


def shared(first: Coverage, *others: Coverage) -> CellsByPiece:
    """The cells in which all sides know each piece in the same way.

    If some side has local data on a piece and the common cells are all a fallback's, the piece is left out.
    """
    common = {}
    for piece, known in first.items():
        sides = np.array([known, *(other.get(piece, _NOWHERE) for other in others)])
        is_same = (known > 0) & (sides == known).all(axis=0)
        is_local = (sides > 0) & (sides != Known.externally)
        common[piece] = is_same if (is_same & is_local[0]).any() or not is_local.any() else np.zeros_like(is_same)
    return common


def differing(*sides: Coverage) -> CellsByPiece:
    """Where some side knows each piece, and another does not, or knows it otherwise."""
    pieces = sorted({piece for side in sides for piece in side})
    differences = {piece: np.ptp([side.get(piece, _NOWHERE) for side in sides], axis=0) > 0 for piece in pieces}
    return {piece: where for piece, where in differences.items() if where.any()}


def in_common(first: Coverage, *others: Coverage) -> Coverage:
    """The coverage of the cells that all sides have in common."""
    return {piece: first[piece] * where for piece, where in shared(first, *others).items() if where.any()}


def restricted(inputs: Inputs, kept: CellsByPiece, cut: Iterable[Piece]) -> Inputs:
    """The inputs with each `cut` piece restricted to its `kept` cells. Figures that rest on one are flagged."""
    nowhere = np.zeros(cells.SHAPE, dtype=bool)
    return replace(inputs, only={piece: kept.get(piece, nowhere) for piece in cut})


def digest_of(coverage: Coverage) -> str:
    """A hash, by which two coverages can be seen to be the same without loading them."""
    pieces = [repr(tuple(piece)).encode() + coverage[piece].astype(np.int8).tobytes() for piece in sorted(coverage)]
    return hashlib.sha256(b"".join(pieces)).hexdigest()


def unchanged(first: dict[Piece, str], second: dict[Piece, str]) -> set[Piece]:
    """The pieces that rest on the same measurement in two years' `vintages`, and so say nothing about change."""
    return {piece for piece, vintage in first.items() if second.get(piece) == vintage}


def without(side: Coverage, pieces: set[Piece]) -> Coverage:
    """The coverage with these pieces left out."""
    remaining = {}
    for piece, known in side.items():
        if piece.kind == "prevalence" and Piece(EXTERNAL_CASES, piece.cause) in pieces:
            known = known * (known != Known.externally)
        if piece not in pieces and known.any():
            remaining[piece] = known
    return remaining


def ignoring_origin(side: Coverage) -> Coverage:
    """The coverage with a fallback's cells counted as local ones, as they are in a sum."""
    return {piece: np.minimum(known, Known.wholly) for piece, known in side.items()}


def has_unlike_measures(cause: str, first: Coverage, second: Coverage, study: Study) -> bool:
    """Whether one side's DALYs of a cause lack the YLL or YLD that the other's have, so they cannot be compared."""

    def measures(side: Coverage) -> tuple[bool, bool]:
        has_cases = any(Piece(kind, cause) in side for kind in ("prevalence", "incidence"))
        return Piece("deaths", cause) in side, has_cases and bool(study.causes[cause].states)

    return cause in study.causes and measures(first) != measures(second)
