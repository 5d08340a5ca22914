"""The figures for both sexes and all ages, from which the sentences and most charts are made."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from dalyflow.read.database import Database
from dalyflow.report import views
from dalyflow.report.views import Rows, ShownRow

ByMeasure = dict[str, ShownRow]
ByCause = dict[str, ByMeasure]
"""A figure with no data has no row."""


@dataclass(frozen=True)
class Overall:
    places: dict[tuple[str, int], ByCause]
    """By location or region, and year."""
    locations: list[str]
    regions: list[str]
    whole: str | None
    """The region that holds every location, if one does."""
    changes: dict[tuple[str, int], ByCause]
    """Against the earliest year that each is compared with."""
    unlike: set[tuple[int, str, str]]
    """The years, causes and measures in which the locations do not all have the same parts."""
    inequality: Rows

    @property
    def years(self) -> list[int]:
        return sorted({year for _, year in self.places})

    @cached_property
    def measure(self) -> str:
        """The one to open with."""
        found = {measure for causes in self.places.values() for measure in causes.get("all", {})}
        return next((measure for measure in ("daly", "prevalence", "deaths") if measure in found), "daly")

    def totals(self, year: int) -> dict[str, ShownRow]:
        """Of all causes in the measure to open with, for each location that has data."""
        found = {name: self.places.get((name, year), {}).get("all", {}).get(self.measure) for name in self.locations}
        return {name: row for name, row in found.items() if row}

    def of_locations(self, year: int, cause: str, measure: str) -> Rows:
        """Those with a standardized rate, the highest first."""
        rows = (self.places.get((location, year), {}).get(cause, {}).get(measure) for location in self.locations)
        return sorted((row for row in rows if row and row["std"] is not None), key=lambda row: -row["std"])


def read_overall(database: Database, locations: list[str], regions: dict[str, int]) -> Overall:
    """`regions` gives the number of locations in each."""
    return Overall(
        places=_nested(views.rows(database, "FROM shown_overall")),
        locations=locations,
        regions=list(regions),
        whole=next((region for region, size in regions.items() if size == len(locations)), None),
        changes=_nested(views.rows(database, "FROM shown_changes ORDER BY from_year DESC")),
        unlike=set(database.execute("FROM shown_unlike").fetchall()),
        inequality=views.rows(database, "FROM shown_inequality"),
    )


def _nested(rows: Rows) -> dict[tuple[str, int], ByCause]:
    places: dict[tuple[str, int], ByCause] = defaultdict(dict)
    for row in rows:
        places[row["location"], row["year"]].setdefault(row["cause"], {})[row["measure"]] = row
    return dict(places)
