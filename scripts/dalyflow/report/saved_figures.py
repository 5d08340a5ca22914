"""The figures that are saved: each location's own in its last year, and those of all locations."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from dalyflow.read.database import Database
from dalyflow.report.boundaries import Shape
from dalyflow.report.views import ByCause, Overall, Rows, rows
from dalyflow.report.wording import MARKS_EXPLAINED, Labels, marked
from dalyflow.settings.causes import TOTALS

MOST_LOCATIONS = 30
_MEASURES = {"daly": "DALYs", "prevalence": "Cases", "deaths": "Deaths"}
_SOURCES_EXPLAINED = (
    "Circles: observed. Bars: corrected. Grey: 95% interval from all sources. Triangles, dots: off the scale."
)


class Figure(NamedTuple):
    chart: str
    """Its name in `charts.CHARTS`, and that of its files."""
    title: str
    note: str
    tables: dict[str, Rows]


def figures_of_all(overall: Overall, labels: Labels, shapes: list[Shape], age_groups: int) -> Iterator[Figure]:
    measure = overall.measure
    years = [year for year in overall.years if overall.of_locations(year, "all", measure)]
    if not years:
        return
    year = years[-1]
    totals = [
        row | {"name": marked(labels.locations[row["location"]], row)}
        for row in overall.of_locations(year, "all", measure)
    ]
    title = f"{_MEASURES[measure]}, all causes in the study, {year}"
    standard = f"Standard: {totals[0]['standard']}" if age_groups > 1 else "With one age group, these are crude rates"
    note = f"{standard}.  {MARKS_EXPLAINED}"
    if (year, "all", measure) in overall.unlike:
        note += "  The locations do not all measure the same parts."
    highest = f"The {MOST_LOCATIONS} highest.  " if len(totals) > MOST_LOCATIONS else ""
    yield Figure("locations", title, highest + note, {"rows": totals[:MOST_LOCATIONS]})
    if shapes:
        by_location = {row["location"]: row for row in totals}
        yield Figure("map", title, note, {"rows": [shape | by_location.get(shape["location"], {}) for shape in shapes]})
    cells = [
        own[measure] | {"name": labels.locations[row["location"]], "label": labels.causes[cause]}
        for row in totals[:MOST_LOCATIONS]
        for cause, own in overall.places[row["location"], year].items()
        if cause not in TOTALS and own.get(measure, {}).get("std") is not None
    ]
    if 1 < len(totals) < len(cells):
        title = f"{_MEASURES[measure]} per 100,000, age-standardized, {year}"
        yield Figure("overview", title, f"{highest}Empty: no data, or withheld.", {"rows": cells})


def figures_by_location(database: Database, overall: Overall, labels: Labels) -> dict[str, list[Figure]]:
    measure, last_year = overall.measure, {}
    for (location, year), found in overall.places.items():
        if (
            any(own.get(measure, {}).get("value") is not None for own in found.values())
            and location in overall.locations
        ):
            last_year[location] = year
    database.execute("CREATE TEMP TABLE subjects (location TEXT, year INT)")
    database.execute("INSERT INTO subjects SELECT unnest(?), unnest(?)", [list(last_year), list(last_year.values())])
    ages = _by_location(
        database, "shown_ages SEMI JOIN subjects USING (location, year) WHERE cause = 'all' AND measure = ?", measure
    )
    leading = "SEMI JOIN subjects USING (location, year) SEMI JOIN shown_leading USING (location, year, cause)"
    bands, estimates = (_by_location(database, f"shown_{view} {leading}") for view in ("bands", "estimates"))

    def of(location: str, year: int) -> Iterator[Figure]:
        name = labels.locations[location]
        if causes := _with_their_parts(overall.places[location, year], labels):
            note = MARKS_EXPLAINED + _withheld_causes(overall.places[location, year])
            yield Figure("causes", f"DALYs by cause: {name}, {year}", note, {"rows": causes})
        if own := ages[location]:
            title = f"{_MEASURES[measure]} by age and sex: {name}, {year}"
            yield Figure("ages", title, "All causes in the study. Hollow points are partial.", {"rows": own})
        years = [overall.places.get((location, own), {}).get("all", {}).get(measure) for own in overall.years]
        if len(series := [row for row in years if row and row["std"] is not None]) > 1:
            note = "Hollow points measure other parts than the year before."
            yield Figure("trend", f"{_MEASURES[measure]}, all causes in the study: {name}", note, {"rows": series})
        if own := bands[location]:
            title = f"Prevalence by source: {labels.causes[own[0]['cause']]}, {name}, {year}"
            yield Figure("sources", title, _SOURCES_EXPLAINED, {"rows": own, "estimate": estimates[location]})

    return {location: list(of(location, year)) for location, year in last_year.items()}


def _by_location(database: Database, source: str, *parameters: str) -> dict[str, Rows]:
    found = defaultdict(list)
    for row in rows(database, f"FROM {source} ORDER BY ALL", *parameters):
        found[row["location"]].append(row)
    return found


def _withheld_causes(found: ByCause) -> str:
    count = sum(own.get("daly", {}).get("status") == "suppressed" for name, own in found.items() if name not in TOTALS)
    return f"  Causes withheld, and not drawn: {count}." if count else ""


def _with_their_parts(found: ByCause, labels: Labels) -> Rows:
    return [
        own["daly"]
        | {part: own.get(part, {}).get("value") for part in ("yll", "yld")}
        | {"name": marked(labels.causes[cause], own["daly"])}
        for cause, own in found.items()
        if cause not in TOTALS and own.get("daly", {}).get("value")
    ]
