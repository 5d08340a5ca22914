"""Observations and locations as the tables that `gather` takes and gives."""

from collections.abc import Callable
from functools import cache

import pandas as pd

from dalyflow.store.grids import Tables
from dalyflow.store.warnings import notices_of, warning_rows
from dalyflow.tabulate.locations import Location, location_from
from dalyflow.tabulate.observations import TABLE_OF, Observations, conform, in_memory, stored

Load = Callable[[str], pd.DataFrame]
"""Gives one location's rows of a table."""


def observations_from(tables: Tables) -> dict[str, Observations]:
    """By source."""
    found: dict[str, Observations] = {}
    for kind, table in TABLE_OF.items():
        for source, rows in in_memory(tables[table]).groupby("source"):
            found.setdefault(source, Observations()).tables[kind] = rows.drop(columns="source")
    return found


def location_rows(locations: list[Location]) -> pd.DataFrame:
    rows = []
    for location in locations:
        shared = {"location": location.name, "sources": location.sources}
        rows += [shared | {"year": year, "simulated": location.populations[year].simulated} for year in location.years]
    return pd.DataFrame(rows)


def location_tables(location: Location) -> Tables:
    """The codes of deaths have served once the sources are checked against each other."""
    tables = {TABLE_OF[kind]: stored(rows) for kind, rows in location.tables.items() if kind != "death_codes"}
    return tables | {"doubts": warning_rows(location.doubts)}


@cache
def _no_observations() -> Tables:
    return {kind: conform(kind).assign(source="") for kind in TABLE_OF}


def location_of(load: Load, kinds: list[str]) -> Location:
    """A location again, with its population and these kinds of observations."""
    years = load("locations")
    tables = dict(_no_observations())
    tables |= {kind: in_memory(load(TABLE_OF[kind])) for kind in ("population", *kinds)}
    simulated, doubts = bool(years.simulated.any()), notices_of(load("doubts"))
    return location_from(years.location.iloc[0], years.year.tolist(), tables, simulated, doubts)
