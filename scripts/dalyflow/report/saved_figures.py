"""Choose the figures to save, and their rows: those of all locations, and each location's in its last year."""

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
    """A chart with its title and its data, ready to be drawn."""

    chart: str
    """Its name in `charts.CHARTS`, and that of its files."""
    title: str
    note: str
    tables: dict[str, Rows]


def figures_of_all(overall: Overall, labels: Labels, shapes: list[Shape], age_groups: int) -> Iterator[Figure]:
    """The figures that compare locations, in the last year with a rate: their ranking, the map and the overview."""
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
    if (year, "all", measure) in overall.incomparable:
        note += "  The locations do not all measure the same parts."
    highest = f"The {MOST_LOCATIONS} highest.  " if len(totals) > MOST_LOCATIONS else ""
    yield Figure("locations", title, highest + note, {"rows": totals[:MOST_LOCATIONS]})
    if shapes:
        by_location = {row["location"]: row for row in totals}
        yield Figure("map", title, note, {"rows": [shape | by_location.get(shape["location"], {}) for shape in shapes]})
    cells = [
        by_measure[measure] | {"name": labels.locations[row["location"]], "label": labels.causes[cause]}
        for row in totals[:MOST_LOCATIONS]
        for cause, by_measure in overall.places[row["location"], year].items()
        if cause not in TOTALS and by_measure.get(measure, {}).get("std") is not None
    ]
    if 1 < len(totals) < len(cells):
        title = f"{_MEASURES[measure]} per 100,000, age-standardized, {year}"
        yield Figure("overview", title, f"{highest}Empty: no data, or withheld.", {"rows": cells})


def figures_by_location(database: Database, overall: Overall, labels: Labels) -> dict[str, list[Figure]]:
    """Each location's figures in its last year with data: causes, ages, the trend and the leading cause's sources."""
    measure = overall.measure
    last_year = {}
    for (location, year), by_cause in overall.places.items():
        has_value = any(by_measure.get(measure, {}).get("value") is not None for by_measure in by_cause.values())
        if has_value and location in overall.locations:
            last_year[location] = year
    database.execute("CREATE TEMP TABLE subjects (location TEXT, year INT)")
    database.execute("INSERT INTO subjects SELECT unnest(?), unnest(?)", [list(last_year), list(last_year.values())])
    ages = _by_location(
        database, "shown_ages SEMI JOIN subjects USING (location, year) WHERE cause = 'all' AND measure = ?", measure
    )
    leading = "SEMI JOIN subjects USING (location, year) SEMI JOIN shown_leading USING (location, year, cause)"
    bands, estimates = (_by_location(database, f"shown_{view} {leading}") for view in ("bands", "estimates"))

    def figures_of(location: str, year: int) -> Iterator[Figure]:
        name = labels.locations[location]
        if causes := _daly_rows(overall.places[location, year], labels):
            note = MARKS_EXPLAINED + _withheld_causes(overall.places[location, year])
            yield Figure("causes", f"DALYs by cause: {name}, {year}", note, {"rows": causes})
        if age_rows := ages[location]:
            title = f"{_MEASURES[measure]} by age and sex: {name}, {year}"
            yield Figure("ages", title, "All causes in the study. Hollow points are partial.", {"rows": age_rows})
        totals = [overall.total(location, any_year) for any_year in overall.years]
        if len(series := [row for row in totals if row and row["std"] is not None]) > 1:
            note = "Hollow points measure other parts than the year before."
            yield Figure("trend", f"{_MEASURES[measure]}, all causes in the study: {name}", note, {"rows": series})
        if band_rows := bands[location]:
            title = f"Prevalence by source: {labels.causes[band_rows[0]['cause']]}, {name}, {year}"
            yield Figure("sources", title, _SOURCES_EXPLAINED, {"rows": band_rows, "estimate": estimates[location]})

    return {location: list(figures_of(location, year)) for location, year in last_year.items()}


def _by_location(database: Database, source: str, *parameters: str) -> dict[str, Rows]:
    """The rows of the SQL `source`, which is what follows FROM, by location."""
    by_location = defaultdict(list)
    for row in rows(database, f"FROM {source} ORDER BY ALL", *parameters):
        by_location[row["location"]].append(row)
    return by_location


def _withheld_causes(by_cause: ByCause) -> str:
    count = sum(
        by_measure.get("daly", {}).get("status") == "suppressed"
        for name, by_measure in by_cause.items()
        if name not in TOTALS
    )
    return f"  Causes withheld, and not drawn: {count}." if count else ""


def _daly_rows(by_cause: ByCause, labels: Labels) -> Rows:
    """The row of DALYs of each cause that has some, with its YLL, its YLD and its label added."""
    return [
        by_measure["daly"]
        | {part: by_measure.get(part, {}).get("value") for part in ("yll", "yld")}
        | {"name": marked(labels.causes[cause], by_measure["daly"])}
        for cause, by_measure in by_cause.items()
        if cause not in TOTALS and by_measure.get("daly", {}).get("value")
    ]
