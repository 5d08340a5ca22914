"""Each source's observed and corrected prevalence, by its own bands and in total."""

from dataclasses import replace
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.core.draws import summary
from dalyflow.correct.case_rows import CaseRows
from dalyflow.correct.readings import Reading
from dalyflow.prevalence.curve import Curve
from dalyflow.prevalence.evidence import Row


class SourceRow(TypedDict):
    """A row of sources.csv. It has no corrected figures if the source could not be fitted."""

    sex: str
    age: str
    start: int
    end: int
    """`start` and `end` bound the ages: 0 and `ages.END` for all ages."""
    observed: float
    observed_se: float
    counted: float
    corrected: NotRequired[float]
    corrected_lower: NotRequired[float]
    corrected_upper: NotRequired[float]


class _Observed(NamedTuple):
    prevalence: float
    se: float
    counted: float


def source_rows(data: Reading, corrected: Curve | None, people: Array, reweight: bool) -> tuple[list[SourceRow], Mask]:
    """A source's rows of sources.csv, and the cells [row, sex, age] of each. The source must have a usable row."""
    # The parts are the rows that add up to the whole source.
    parts = data.used[data.rows.role[data.used] != "margin"]
    if not len(parts):
        parts = data.used
    observed = _observed(data.rows, parts, people, reweight)
    rows = [_source_row(stratum, figures) for stratum, figures in observed.items()]
    inside = cells.masks(observed)
    if corrected is not None:
        # Ages below the cause's minimum are covered too: nobody there is a case.
        covered = corrected.covered | cells.masks(data.rectangles(parts)).any(axis=0)
        mean, lower, upper = summary(replace(corrected, covered=covered).prevalence(inside, people))
        for i, row in enumerate(rows):
            row["corrected"] = float(mean[i])
            row["corrected_lower"] = float(lower[i])
            row["corrected_upper"] = float(upper[i])
    return rows, inside


def _source_row(stratum: Row, observed: _Observed) -> SourceRow:
    sex, start, end = stratum
    return SourceRow(
        sex=sex,
        age="all ages" if (start, end) == ages.ALL_AGES else ages.label((start, end)),
        start=start,
        end=end,
        observed=observed.prevalence,
        observed_se=observed.se,
        counted=observed.counted,
    )


def _observed(rows: CaseRows, parts: Integers, people: Array, reweight: bool) -> dict[Row, _Observed]:
    """The observed prevalence of each stratum: the source's figure, or for both sexes or all ages its parts pooled.

    The bands into which `min_cell` pooled some rows come last.
    """
    position = {(sex, int(rows.start[i]), int(rows.end[i])): i for i, sex in enumerate(rows.sex)}
    bands = {(start, end) for (_, start, end), i in position.items() if rows.role[i] == "detail" or i in parts}
    shown_bands = [*sorted(bands - {ages.ALL_AGES}), ages.ALL_AGES]
    strata = [(sex, start, end) for sex in (*ages.SEXES, "both") for start, end in shown_bands]
    youngest, oldest = int(rows.start[parts].min()), int(rows.end[parts].max())
    part_cells = cells.masks(rows.rectangles(parts))
    part_people = (part_cells * cells.weights(people)).sum(axis=(1, 2))

    observed = {}
    for stratum, is_member in zip(strata, _lies_within(cells.masks(strata), part_cells), strict=True):
        sex, start, end = stratum
        all_ages = (start, end) == ages.ALL_AGES
        row = position.get(stratum)
        if row is None and all_ages:
            row = position.get((sex, youngest, oldest))
        if row is not None and is_member.sum() > 1 and (reweight or np.isnan(rows.prevalence[row])):
            row = None  # the source's own total is not reweighted, or is suppressed
        if row is not None:
            observed[stratum] = _Observed(rows.prevalence[row], rows.se[row], rows.counted[row])
        elif is_member.any() and (all_ages or sex == "both"):
            observed[stratum] = _pooled(rows, parts[is_member], part_people[is_member], reweight)
    for sex, start in sorted(set(zip(rows.sex[parts], rows.pooled_from[parts].tolist(), strict=True))):
        if start >= 0:
            is_member = (rows.sex[parts] == sex) & (rows.pooled_from[parts] == start)
            band = sex, start, int(rows.end[parts[is_member]].max())
            observed.setdefault(band, _pooled(rows, parts[is_member], part_people[is_member], reweight))
    return observed


def _lies_within(strata: Mask, parts: Mask) -> Mask:
    """[stratum, part]: whether all of the part's cells lie in the stratum. Both come as [row, sex, age]."""
    part_cells = parts.reshape(len(parts), -1).astype(float)
    cells_in_common = strata.reshape(len(strata), -1) @ part_cells.T
    return cells_in_common == part_cells.sum(axis=1)


def _pooled(rows: CaseRows, members: Integers, people: Array, reweight: bool) -> _Observed:
    """The weighted mean wᵀp of the member rows, with the standard error √(wᵀ C w).

    Counts are added up, so w is each row's share of the sample. Estimates, and a reweighted survey, are averaged
    over the population, so w is its share of `people` [member]. C is a survey's covariance, and else diag(se²).
    """
    prevalence, size, counted = rows.prevalence[members], rows.size[members], rows.counted[members]
    from_counts = not reweight and np.allclose(prevalence * size, counted, rtol=1e-9)
    shares = size / size.sum() if from_counts else people / people.sum()
    covariance = rows.design_covariance(members)
    if covariance is None:
        covariance = np.diag(rows.se[members] ** 2)
    error = np.sqrt(np.maximum(shares @ covariance @ shares, 0))
    return _Observed(shares @ prevalence, error, counted.sum())
