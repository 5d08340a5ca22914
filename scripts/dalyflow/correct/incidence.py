"""Incidence from a register's first diagnoses, before any correction."""

from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array

_PER = 1e5  # person-years
_LOWER_TAIL, _UPPER_TAIL = 0.025, 0.975  # of a 95% interval


class IncidenceRow(TypedDict):
    """A row of registry_incidence.csv."""

    sex: str
    age: str
    new_cases: float
    person_years: float
    rate: float
    rate_lower: float
    rate_upper: float
    cumulative_incidence: float


class _Counts(NamedTuple):
    new: float
    person_years: float
    at_risk: float


def incidence_rows(diagnoses: pd.DataFrame, catchment: Array) -> list[IncidenceRow]:
    """By sex and age, then for all ages. `diagnoses` are rows of `first_diagnoses`; `catchment` is people [sex, age].

    People already on the register are not at risk: person-years are the catchment less those known at mid-year,
    and the people at risk are the catchment less those known at the start of the year.
    """
    bands = list(zip(diagnoses.sex, diagnoses.start, diagnoses.end, strict=True))
    people = (cells.masks(bands) * catchment).sum(axis=(1, 2))
    columns = _Counts(
        new=diagnoses.new,
        person_years=people - diagnoses.known_at_middle,
        at_risk=people - diagnoses.known_at_start,
    )
    table = np.column_stack(columns)
    strata = [
        (sex, ages.label((start, end)), _Counts(*row)) for (sex, start, end), row in zip(bands, table, strict=True)
    ]
    for sex in sorted(set(ages.SEXES) & set(diagnoses.sex), key=ages.SEXES.index):
        strata.append((sex, "all ages", _Counts(*table[diagnoses.sex == sex].sum(axis=0))))
    strata.append(("both", "all ages", _Counts(*table.sum(axis=0))))
    return [_row(sex, age, counts) for sex, age, counts in strata if counts.person_years > 0 and counts.at_risk > 0]


def _row(sex: str, age: str, counts: _Counts) -> IncidenceRow:
    """rate = new cases / person-years; cumulative incidence = new cases / people at risk.

    The interval of n cases is the exact Poisson one (Garwood, Biometrika 1936): from the 2.5th percentile
    of Gamma(n) to the 97.5th of Gamma(n + 1).
    """
    new, years = counts.new, counts.person_years
    return IncidenceRow(
        sex=sex,
        age=age,
        new_cases=new,
        person_years=years,
        rate=_PER * new / years,
        rate_lower=_PER * gammaincinv(new, _LOWER_TAIL) / years if new else 0.0,
        rate_upper=_PER * gammaincinv(new + 1, _UPPER_TAIL) / years,
        cumulative_incidence=new / counts.at_risk,
    )
