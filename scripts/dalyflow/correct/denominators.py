"""Denominators for counts of cases that came with none."""

from dataclasses import replace

import numpy as np

from dalyflow.core import ages
from dalyflow.core.arrays import Z95, Array, divide
from dalyflow.core.faults import FaultError
from dalyflow.correct.case_rows import CaseRows
from dalyflow.settings.study import Study
from dalyflow.tabulate.locations import Location


def with_denominators(
    rows: CaseRows, coverage: Array, source: str, cause: str, location: Location, year: int, study: Study
) -> CaseRows:
    """Set each such row against its catchment, n = Σ population × coverage over its cells [sex, age].

    Its prevalence is p = cases / n, with the binomial standard error √(p (1 − p) / n). A count in a `prevalence`
    source is an estimate made elsewhere, so it gets no such error. A stated interval of a count is divided by n too.
    """
    bare = ~np.isnan(rows.cases)
    is_estimate = study.sources[source].kind == "prevalence"
    if is_estimate:  # its count lies at the ages at which the cause occurs
        min_age = study.causes[cause].min_age
        rows = replace(rows, first=np.where(bare & (rows.last > min_age), np.maximum(rows.first, min_age), rows.first))

    catchment = (rows.inside() * location.populations[year].people * coverage).sum(axis=(1, 2))
    too_many = bare & ~rows.withheld & (rows.cases > catchment * (1 + 1e-9)) & (rows.last > study.age_groups[0])
    if too_many.any():
        row = np.argmax(too_many)
        raise FaultError(
            "it has more cases than people. Check `scale`, `coverage` and the population.",
            detail=f"{rows.sex[row]} {ages.label((rows.start[row], rows.end[row]))}",
        )

    share = np.minimum(divide(rows.cases, catchment, np.nan), 1)
    error = np.nan if is_estimate else np.sqrt(divide(share * (1 - share), catchment, np.nan))
    lower, upper = (np.minimum(divide(end, catchment, np.nan), 1) for end in (rows.lower, rows.upper))
    stated = (upper - lower) / (2 * Z95)
    return replace(
        rows,
        prevalence=np.where(bare, share, rows.prevalence),
        size=np.where(bare, np.where(stated > 0, divide(share * (1 - share), stated**2) + 1e-6, catchment), rows.size),
        se=np.where(bare, np.where(stated > 0, stated, error), rows.se),
        lower=np.where(bare, lower, rows.lower),
        upper=np.where(bare, upper, rows.upper),
        counted=np.where(bare & is_estimate & (stated > 0), np.nan, rows.counted),
    )
