"""The dimensions of a GBD download, such as sex, age, cause and location. Each comes as a name, an id or both.

Names may be translated, but ids never change. resources/reference/gbd_ids.csv has the English name of each id.
"""

from dataclasses import dataclass, field

from dalyflow import shipped
from dalyflow.core.notices import Notice
from dalyflow.ingest.publishers.base import Download, looked_up
from dalyflow.read.values.matching import is_one_of


@dataclass(frozen=True)
class Selection:
    """How one dimension is read, and which rows it leaves in use."""

    expression: str = ""
    """SQL for the standard column."""
    usable: str = "true"
    """An SQL condition that a row must meet by itself, for WHERE."""
    preferred: str = "true"
    """An SQL condition that compares a row with the other usable ones, for QUALIFY."""
    warnings: list[Notice] = field(default_factory=list)
    meaning: dict[str, str] = field(default_factory=dict)


def columns_of(dimension: str) -> tuple[str, str, str]:
    """The names that the dimension's columns may have."""
    return f"{dimension}_name", dimension, f"{dimension}_id"


def id_of(download: Download, dimension: str) -> str:
    """SQL for the id, which is NULL in a download of names only."""
    return download.find(f"{dimension}_id") or "NULL::VARCHAR"


def name_of(download: Download, dimension: str) -> str:
    """SQL for the name. An id that comes alone becomes `GBD location 4`, so that it is not read as the ISO code 4."""
    if download.find(f"{dimension}_name", dimension) or not download.find(f"{dimension}_id"):
        return download.need(f"{dimension}_name", dimension)
    return f"('GBD {dimension} ' || {id_of(download, dimension)})"


def in_english(download: Download, dimension: str) -> str:
    """SQL for the English name where the id is known. A name that the user recodes stays as it is."""
    name = name_of(download, dimension)
    if not download.find(f"{dimension}_id"):
        return name
    name_by_id = {row["id"]: row["name"] for row in shipped.reference("gbd_ids.csv") if row["dimension"] == dimension}
    is_recoded = is_one_of(name, list(download.source.values.get(dimension, {})))
    return f"if({is_recoded}, {name}, {looked_up(id_of(download, dimension), name_by_id, otherwise=name)})"
