"""Offsets on the logit of what is observed: undeclared bias, then clustering, the frame and the years between.

Each offset is an unknown. Its column [row] says how far one unit of it moves each row's logit.
"""

import numpy as np

from dalyflow.core import ages
from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.prevalence import priors
from dalyflow.prevalence.evidence import Evidence


def design_matrix(
    evidence: list[Evidence], row_source: Integers, row_people: Array, observed: Array, row_totals: Array
) -> tuple[Array, dict[int, tuple[str, str]]]:
    """[row, offset]. The undeclared offsets come first, `priors.OFFSETS_PER_SOURCE` for each source that has them.

    Also gives, by position, the kind and source of each offset that is the same in every year.

    `row_people` [row, sex, age] shares each row among its cells. The other arrays are [row]: the position of its
    source, its observed share, and the mean population of its cells.
    """
    age = (row_people.sum(axis=1) * (np.arange(ages.END) + 0.5)).sum(axis=1)
    sex = row_people[:, ages.SEXES.index("female")].sum(axis=1) - 0.5
    columns: list[Array] = []
    same_every_year = {}
    for k, source in enumerate(evidence):
        if source.undeclared:
            of_source = row_source == k
            same_every_year[len(columns)] = ("undeclared", source.source)
            patterns = undeclared_patterns(of_source, age, sex, of_source * (observed + 1e-9) * row_totals)
            columns += list(patterns * of_source * source.undeclared)
    for k, source in enumerate(evidence):
        if source.cluster_sd:
            if source.shared_error:
                same_every_year[len(columns)] = ("stated error", source.source)
            columns.append((row_source == k) * source.cluster_sd)
        if source.frame_sd:
            same_every_year[len(columns)] = ("frame", source.source)
            columns.append((row_source == k) * source.frame_sd)
    row_gap = np.array([source.year_gap for source in evidence])[row_source]
    return np.array(columns + _drift(row_gap, age)).reshape(-1, len(age)).T, same_every_year


def undeclared_patterns(of_source: Mask, age: Array, sex: Array, cases: Array) -> Array:
    """[offset, row]: a source's level, age slope, age curvature and sex difference, scaled to its rows' ages."""
    youngest, oldest = age[of_source].min(), age[of_source].max()
    position = (age - (youngest + oldest) / 2) / max((oldest - youngest) / 2, 10)  # within -1 and 1
    patterns = np.array([position, 2 * position**2, sex])
    # Patterns leave the source's level alone: they average to zero over its cases.
    patterns -= (patterns @ cases / cases.sum())[:, None]
    return np.vstack([np.ones_like(position), patterns])


def _drift(row_gap: Integers, age: Array) -> list[Array]:
    """A level and an age slope for each other year, which its sources share. Their SDs grow as √|gap|."""
    columns = []
    for gap in np.unique(row_gap[row_gap != 0]):
        of_year, growth = row_gap == gap, np.sqrt(abs(gap))
        columns.append(growth * priors.YEAR_LEVEL_SD * of_year)
        columns.append(growth * priors.YEAR_SLOPE_SD * of_year * priors.age_tilt(age))
    return columns
