"""A table's valid rows in pandas, some whole locations at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dalyflow.ingest import layouts
from dalyflow.ingest.ingested import IDENTITY_SEPARATOR, Ingested
from dalyflow.read import spellings
from dalyflow.read.database import Database, one_of

_BATCH_ROWS = 300_000
_COUNT = {"population": "population", "deaths_table": "deaths", "cases_table": "cases", "incidence": "cases"}


@dataclass(frozen=True)
class Columns:
    """What the columns of a batch are for."""

    layout: str
    series: list[str]
    """Location, year, and any code, cause or health state. Totals over ages and sexes lie within one series."""
    cell: list[str]
    """Those, and `sex`, `start` and `end`: the first age, and the first age beyond."""
    figures: list[str]
    """All that the layout may have; NaN where the table lacks them."""
    count: str
    """The figure that totals add up."""


def batch_columns(table: Ingested) -> Columns:
    series = ["location", "year"]
    if "code:0" in table.origins:
        series.append("code")
    elif "cause" in table.origins:
        series.append("cause")
    if "state" in table.origins:
        series.append("state")
    figures = [column for column in layouts.COLUMNS[table.layout] if column in layouts.FIGURES]
    return Columns(table.layout, series, [*series, "sex", "start", "end"], figures, _COUNT[table.layout])


def read_batches(database: Database, table: Ingested, columns: Columns) -> Iterator[pd.DataFrame]:
    """Rows indexed by `_unit`, with the cell's columns, the figures, `_file`, `_line` and `_identity`."""
    valid = f"{table.part}_valid"
    for locations in _group_locations(database, valid):
        rows = database.execute(f"FROM {valid} WHERE {one_of('location', locations)}").df()
        rows = rows.rename(columns={"age_start": "start", "age_end": "end", "code:0": "code"}).set_index("_unit")
        if "state" in columns.series:
            rows["state"] = rows.state.astype("str").fillna("").map(_state_named)
            if "sample_size" in rows and (column := table.origins["state"]) in table.identity:
                # States that are recoded into one were counted among the same people.
                written = rows._identity.str.split(IDENTITY_SEPARATOR).str[table.identity.index(column)]
                rows["sample_size"] /= written.groupby([rows[own] for own in columns.cell]).transform("nunique")
        yield rows.assign(**{figure: np.nan for figure in columns.figures if figure not in rows})


def _state_named(label: str) -> str:
    """Empty for all states together."""
    return "" if spellings.plain(label) in spellings.TOTAL else spellings.fold(label)


def _group_locations(database: Database, valid: str) -> Iterator[list[str]]:
    sizes = database.execute(f"SELECT location, count(*) FROM {valid} GROUP BY location ORDER BY location").fetchall()
    locations, rows = [], 0
    for location, size in sizes:
        locations.append(location)
        rows += size
        if rows >= _BATCH_ROWS:
            yield locations
            locations, rows = [], 0
    if locations:
        yield locations
