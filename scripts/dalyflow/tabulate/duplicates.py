"""Warn of data that are given twice: within a source's records, by two sources, or for two places or years."""

import hashlib
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, name
from dalyflow.settings.study import Study

_MIN_DISTINCT_ROWS = 30  # with fewer, all records may come in pairs by chance
_MIN_DISTINCT_FIGURES = 8  # with fewer, two places or years may agree by chance
_FIGURES = {"deaths": "deaths", "cases": "prevalence", "incidence": "cases"}
_ROWS_IN_PAIRS = """
WITH distinct_rows AS (
    SELECT location, {year} AS year, {month} AS month, count(*) AS copies
    FROM source_valid
    GROUP BY location, {columns}
)
SELECT DISTINCT location, year
FROM distinct_rows
GROUP BY GROUPING SETS ((location, year), (location, year, month))
HAVING count(*) >= {min_rows} AND bool_and(copies % 2 = 0) AND min(copies) = 2
ORDER BY ALL
"""
# Of the rows that one file has just once, chance puts at most 1/e just once in the others. This is about twice that.
_MOST_SHARED = 0.75
_ROWS_IN_TWO_FILES = """
WITH distinct_rows AS (
    SELECT
        location, {year} AS year, {month} AS month, _file, count(*) AS copies,
        sum(count(*)) OVER (PARTITION BY location, {columns}) AS in_all_files
    FROM source_valid
    GROUP BY _file, location, {columns}
)
SELECT DISTINCT location, year
FROM distinct_rows
WHERE copies = 1
GROUP BY GROUPING SETS ((location, year, _file), (location, year, month, _file))
HAVING count(*) >= {min_rows} AND avg((in_all_files = 2)::INT) > {most_shared}
ORDER BY ALL
"""


def duplicate_records(database: Database, table: Ingested) -> list[Notice]:
    """Warn if records that have no identifier seem to be there twice: every distinct row then comes in pairs."""
    if table.layout not in ("deaths_records", "survey_records") or "person" in table.origins:
        return []
    columns = [name(key) for key in table.origins if key not in ("age", "location") and not key.startswith("weight:")]
    if "age" in table.origins:
        columns.append("age_start")
    year = "any_value(year)" if "year" in table.origins else "year(any_value(date))"
    month = "month(any_value(date))" if "date" in table.origins else "0"  # extracts may overlap by some months
    parts = {"year": year, "month": month, "columns": ", ".join(columns), "min_rows": _MIN_DISTINCT_ROWS}
    duplicated = database.execute(_ROWS_IN_PAIRS.format(**parts)).fetchall()
    text = "every row is there twice, in the year or some months, so people seem to count twice. Remove the copies."
    if not duplicated and len(table.files) > 1:
        duplicated = database.execute(_ROWS_IN_TWO_FILES.format(**parts, most_shared=_MOST_SHARED)).fetchall()
        text = (
            "most rows of one file are in another too, so people seem to count twice. Use one release of each period."
        )
    return [Notice("copies", text, location=location, year=year) for location, year in duplicated]


def repeated_figures(tables: dict[str, pd.DataFrame]) -> Iterator[Notice]:
    """Warn of series whose figures are identical at every sex and age. `tables` are all sources' observations."""
    for kind, figure in _FIGURES.items():
        rows = tables[kind].assign(cause="") if kind == "deaths" else tables[kind]
        if kind == "cases":
            rows = rows.assign(prevalence=rows.prevalence.fillna(rows.cases))
        series = _series_digests(rows[(rows.role == "detail") & rows[figure].notna()], figure)
        if kind == "deaths":  # these are compared across causes, and two of those may well share one count
            series = series[series.different > 1]
        for _, identical in series[series.duplicated("digest", keep=False)].groupby("digest", sort=False):
            yield from _identical_series_warnings(identical)


def parts_of_one_source(cases: pd.DataFrame, of_records: set[str], study: Study) -> Iterator[Notice]:
    """Ask about two registers, or two sources of claims, whose records each claim all the cases among the same people.

    Sources are weighed against each other and not added up, so the halves of one dataset would give half its cases.
    """
    keys = ["location", "year", "cause"]
    for pair in combinations(sorted(of_records), 2):
        one, other = (study.sources[source] for source in pair)
        if one.kind != other.kind or one.kind not in ("claims", "registry") or one.enrolment != other.enrolment:
            continue
        if one.role != other.role or (not one.enrolment and (one.bias.coverage or other.bias.coverage)):
            continue
        text = (
            f"the sources {listed(pair)} each claim all the cases among the same people. If each has only some of the "
            "records, make them one source, whose `path` lists all the files."
        )
        first, second = (cases.loc[cases.source == source, keys].drop_duplicates() for source in pair)
        for location, year, cause in first.merge(second).to_numpy():
            yield from (Notice("parts", text, source, location, int(year), cause) for source in pair)


def _series_digests(rows: pd.DataFrame, figure: str) -> pd.DataFrame:
    """One row for each source, location, year and cause, with a digest of its figures by sex and age."""
    keys = ["source", "location", "year", "cause"]
    hashes = pd.util.hash_pandas_object(
        rows[["sex", "start", "end", figure]].round({figure: 12}), index=False
    ).to_numpy()
    figures = rows[figure].to_numpy()
    series = [
        (*key, hashlib.sha256(np.sort(hashes[positions]).tobytes()).hexdigest(), len(set(figures[positions]) - {0}))
        for key, positions in rows.groupby(keys).indices.items()
    ]
    return pd.DataFrame(series, columns=[*keys, "digest", "different"])


def _identical_series_warnings(identical: pd.DataFrame) -> Iterator[Notice]:
    """`identical` holds series with one digest. Those that are zero throughout are no sign of a copy."""
    if not identical.different.iloc[0]:
        return
    for (location, year, cause), copies in identical.groupby(["location", "year", "cause"]):
        if len(copies) > 1:
            text = (
                f"the sources {listed(copies.source)} give identical figures, so the same data seem to be used twice, "
                "and the interval is too narrow. Keep one of them."
            )
            for source in copies.source[1:]:
                yield Notice("copies", text, source, location, int(year), cause or None)
    if (
        identical.different.iloc[0] >= _MIN_DISTINCT_FIGURES
        and len(identical.drop_duplicates(["location", "year", "cause"])) > 1
    ):
        text = "the figures are identical at every age to those of another place, year or cause. Check for a copy."
        for row in identical.itertuples():
            yield Notice("copies", text, row.source, row.location, int(row.year), row.cause or None)
