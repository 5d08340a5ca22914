"""Covariates: a figure for each location, or for each location and year."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from dalyflow.core.arrays import Array
from dalyflow.core.errors import StudyError
from dalyflow.core.notices import listed
from dalyflow.ingest.ingested import Ingested, kind_of
from dalyflow.read.database import Database, literal, name
from dalyflow.tabulate.observations import Observations, conform

EVERY_YEAR = 0
_MISSING_VALUE_CODE = re.compile(r"-?9{2,}[89]?(\.9+)?|-6{3,}|-8{3,}")
_OUTLIER_RANGES = 3  # such a code lies further than this many times the range of the other figures from them


def tabulate_covariates(database: Database, table: Ingested) -> Observations:
    year = "year" if "year" in table.origins else EVERY_YEAR
    queries = [
        f"SELECT location, {year} AS year, {literal(key.removeprefix('item:'))} AS covariate, {name(key)} AS value "
        "FROM source_valid"
        for key in table.origins
        if kind_of(key) == "item"
    ]
    rows = database.execute(" UNION ALL ".join(queries)).df().dropna() if queries else None
    result = Observations({"covariates": conform("covariates", rows)})
    for covariate, values in result.tables["covariates"].groupby("covariate").value:
        if codes := _missing_value_codes(values):
            raise StudyError(
                f"{table.files[0].file}, column {covariate}: {codes[0]:g} lies far from all its other figures, and "
                "looks like a code for a missing one. Give that location a figure, or narrow `locations`."
            )
    return result


def _missing_value_codes(values: pd.Series) -> list[float]:
    """Return the values that look like a code for a missing one, such as 999, and lie far from the rest."""
    is_code = values.map(lambda value: bool(_MISSING_VALUE_CODE.fullmatch(f"{value:.12g}")))
    rest = values[~is_code]
    reach = _OUTLIER_RANGES * (rest.max() - rest.min())
    return values[is_code & ((values < rest.min() - reach) | (values > rest.max() + reach))].tolist() if reach else []


def require_covariates(rows: pd.DataFrame, wanted: list[str], locations: Iterable[str]) -> None:
    """Stop unless each covariate has a figure for every location, from one source, and varies between them."""
    for covariate in wanted:
        given = rows[(rows.covariate == covariate) & rows.location.isin(list(locations))]
        if given.empty:
            raise StudyError(
                f"No `covariates` source has a column '{covariate}' with figures for the study's locations. "
                f"Correct the name in config.yaml, or map it: `columns: {{{covariate}: …}}`."
            )
        source = given.source.iloc[0]
        if lacking := sorted(set(locations) - set(given.location)):
            raise StudyError(
                f"Source {source} has no {covariate} for {listed(lacking)}. Add it, or narrow `locations`."
            )
        if (given.groupby("location").source.nunique() > 1).any():
            raise StudyError(f"The sources {listed(given.source)} both give {covariate}. Keep it in one.")
        if given.value.nunique() == 1:
            raise StudyError(f"Source {source}: {covariate} is the same in every location. Name another column.")


def covariates_in(rows: pd.DataFrame, wanted: list[str], years: list[int]) -> Array:
    """Return one location's covariates [year, covariate], linear between the given years and constant beyond them."""
    by_covariate = [rows[rows.covariate == covariate].sort_values("year") for covariate in wanted]
    return np.column_stack([np.interp(years, series.year, series.value) for series in by_covariate])
