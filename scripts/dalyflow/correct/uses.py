"""What each source was used for. In the end, every statement in config.yaml is held against this."""

from typing import TypedDict

import pandas as pd

from dalyflow.core import ages
from dalyflow.correct.readings import Reading
from dalyflow.store.columns import Columns


class Use(TypedDict):
    source: str
    cause: str
    source_year: int
    sex: str
    start: int
    end: int
    catchment: bool
    as_given: bool


def use_of_reading(reading: Reading, cause: str) -> Use:
    rows = {"sex": reading.rows.sex, "start": reading.rows.first, "end": reading.rows.last}
    use = use_of_rows(rows, reading.source, cause, reading.source_year)
    use["catchment"], use["as_given"] = reading.evidence.catchment, reading.as_given
    return use


def use_of_rows(rows: pd.DataFrame | Columns, source: str, cause: str, year: int) -> Use:
    [sex, *others] = set(rows["sex"])
    return Use(
        source=source,
        cause=cause,
        source_year=year,
        sex=sex if sex in ages.SEXES and not others else "both",
        start=int(rows["start"].min()),
        end=int(rows["end"].max()),
        catchment=False,
        as_given=False,
    )
