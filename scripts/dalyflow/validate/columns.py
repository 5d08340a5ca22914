"""The three ways in which a table's columns are read. Each function gives keys of `Ingested.origins`."""

from dalyflow.ingest import layouts
from dalyflow.ingest.ingested import Ingested, kind_of
from dalyflow.settings.sources import Source

_LOOKED_UP = ("location", "year", "sex", "age", "code", "cause", "setting", "reference_date", *layouts.DATES)


def lookup_columns(table: Ingested) -> list[str]:
    """Names, codes and dates. They have few distinct texts, each of which is read once."""
    return [key for key in table.origins if kind_of(key) in _LOOKED_UP]


def number_columns(table: Ingested, source: Source) -> list[str]:
    """Figures, weights, and the survey items that are summed to a score. They are read in SQL."""
    scored = {f"item:{item}" for case in source.cases.values() for item in case.items}
    if table.layout == "covariates":
        scored = {key for key in table.origins if kind_of(key) == "item"}
    return [key for key in table.origins if kind_of(key) in layouts.NUMBERS or key in scored]


def text_columns(table: Ingested, source: Source) -> list[str]:
    """Identifiers, and a survey's other answers. They stay as written."""
    converted = {*lookup_columns(table), *number_columns(table, source)}
    return [key for key in table.origins if key not in converted]
