"""What tabulation gives: aggregates only, by location, year, sex and age band. schemas/work.py has their columns."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core.notices import Notice
from dalyflow.store.as_rows import Tables, labelled, warning_rows
from dalyflow.store.schemas import dtype_of, schema_of

SEPARATOR = "\x1f"  # joins the causes that hold a row of deaths
TABLE_OF = {
    "population": "observed_population",
    "deaths": "observed_deaths",
    "death_codes": "death_codes",
    "cases": "observed_cases",
    "incidence": "observed_incidence",
    "first_diagnoses": "first_diagnoses",
    "covariates": "covariates",
    "shares": "observed_shares",
}
COLUMNS = {
    kind: {name: dtype_of(column) for name, column in schema_of(table).columns.items() if name != "source"}
    for kind, table in TABLE_OF.items()
}
_DEFAULTS = {
    "role": "detail",
    "provisional": False,
    "hidden": False,
    "withheld": False,
    "imputed": False,
    "pooled_from": -1,
    "covariance": b"",
    "period": "",
}


class Step(NamedTuple):
    """How many rows and people one step of counting kept."""

    step: str
    rows: int | None
    people: int | None
    year: int | None
    cause: str


@dataclass
class Observations:
    """All that tabulation gives for one source."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """By kind, as in `TABLE_OF`."""
    codes: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Its rows of the result table `codes`."""
    attrition: list[Step] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    meaning: dict[str, str] = field(default_factory=dict)
    """How the source was interpreted, in words: its places, years, ages and so on."""

    def step(self, step: str, rows: int | None, people: int | None, year: int | None = None, cause: str = "") -> None:
        self.attrition.append(Step(step, rows, people, year, cause))

    def warn(self, check: str, text: str, year: int | None = None, cause: str | None = None) -> None:
        self.warnings.append(Notice(check, text, year=year, cause=cause))


@cache
def _no_rows(kind: str) -> pd.DataFrame:
    return pd.DataFrame({key: pd.Series(dtype=dtype) for key, dtype in COLUMNS[kind].items()})


def conform(kind: str, rows: Any = None) -> pd.DataFrame:
    """Return the rows with exactly the columns of this kind, sorted so that the order of the input does not matter."""
    frame = pd.DataFrame(rows)
    if frame.empty:
        return _no_rows(kind).copy()
    defaults = _DEFAULTS | {"first": frame.get("start"), "last": frame.get("end")}
    columns = {key: frame[key] if key in frame else defaults.get(key, float("nan")) for key in COLUMNS[kind]}
    frame = pd.DataFrame(columns).astype(COLUMNS[kind])
    return frame.sort_values([key for key in frame if key != "covariance"], ignore_index=True)


def as_tables(source: str, observations: Observations) -> Tables:
    """Return a source's observations as the work tables that the rule `tabulate` saves."""
    tables = {table: stored(observations.tables.get(kind, conform(kind))) for kind, table in TABLE_OF.items()}
    tables["attrition"] = pd.DataFrame(observations.attrition)
    tables["codes"] = observations.codes
    tables["warnings"] = warning_rows(observations.warnings, source)
    return labelled(tables, source=source)


def stored(rows: pd.DataFrame) -> pd.DataFrame:
    """Turn each covariance from bytes into a list of numbers, which anyone can read in the saved table."""
    if "covariance" not in rows:
        return rows
    return rows.assign(
        covariance=pd.Series([np.frombuffer(covariance) for covariance in rows.covariance], rows.index, object)
    )


def in_memory(rows: pd.DataFrame) -> pd.DataFrame:
    """The reverse of `stored`: as bytes, a covariance can be hashed and compared like any other cell."""
    if "covariance" not in rows:
        return rows
    return rows.assign(
        covariance=pd.Series([covariance.tobytes() for covariance in rows.covariance], rows.index, object)
    )
