"""The rows that the page and the figures show, selected from the result tables.

`create_views` makes a temporary table `shown_<view>` of each query in `_VIEWS`. `read_overall` loads the figures for
both sexes and all ages, from which the sentences and most charts are made. `json_by_location` packs the other views for
the page.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dalyflow.read.database import Database, name
from dalyflow.store.schemas import arrow_schema, result_schemas

ShownRow = dict[str, Any]  # has the columns of its query, and goes to the charts as JSON
Rows = list[ShownRow]
ByMeasure = dict[str, ShownRow]
ByCause = dict[str, ByMeasure]
"""A figure with no data has no row."""

_SETUP = r"""
    -- Four digits are enough for a chart.
    CREATE TEMP MACRO shortened(figure) AS printf('%.4g', figure)::DOUBLE;

    -- An age label's bounds, for an axis. An open band is drawn to 90, and at least ten years wide.
    CREATE TEMP MACRO age_from(band) AS if(band LIKE '<%', 0, regexp_extract(band, '\d+')::INT);
    CREATE TEMP MACRO age_to(band) AS CASE
        WHEN band LIKE '<%' THEN 1
        WHEN band LIKE '%+%' THEN greatest(age_from(band) + 10, 90)
        ELSE regexp_extract(band, '(\d+) year', 1)::INT + 1 END;

    -- The burden of locations and of regions.
    CREATE TEMP VIEW of_places AS
    FROM burden UNION ALL FROM regions WHERE location NOT IN (SELECT location FROM population);
"""

# One row for each place, year, cause and measure: its number (`value`), crude rate and standardized rate (`std`).
# `coverage_changed` is true where other parts are missing than in the year before.
_OVERALL = """
    WITH both_sexes AS (
        SELECT *,
            metric = 'number' AS is_number,
            metric = 'rate' AND age = 'all ages' AS is_crude,
            age = 'age-standardized' AS is_standardized
        FROM of_places
        WHERE sex = 'both' AND age IN ('all ages', 'age-standardized') AND status <> 'no_data'
    )
    -- Each filter leaves one row, so max() only turns rows into columns.
    SELECT location, year, cause, measure,
        max(value)    FILTER (is_number)       AS value,
        max(lower)    FILTER (is_number)       AS lower,
        max(upper)    FILTER (is_number)       AS upper,
        max(status)   FILTER (is_number)       AS status,
        max(flags)    FILTER (is_number)       AS flags,
        max(value)    FILTER (is_crude)        AS crude,
        max(lower)    FILTER (is_crude)        AS crude_lower,
        max(upper)    FILTER (is_crude)        AS crude_upper,
        max(value)    FILTER (is_standardized) AS std,
        max(lower)    FILTER (is_standardized) AS std_lower,
        max(upper)    FILTER (is_standardized) AS std_upper,
        max(status)   FILTER (is_standardized) AS std_status,
        max(standard) AS standard,
        any_value(rank) AS rank,
        any_value(rating) AS rating,
        any_value(share_external) AS external,
        any_value(coverage_changed) AS coverage_changed
    FROM both_sexes
    LEFT JOIN (SELECT location, year, cause, measure, value AS rank FROM ranks WHERE sex = 'both')
        USING (location, year, cause, measure)
    LEFT JOIN (
        SELECT location, year, cause, measure, rating, share_external,
            coalesce(missing, '') <> lag(coalesce(missing, '')) OVER by_year AS coverage_changed
        FROM basis
        WINDOW by_year AS (PARTITION BY location, cause, measure ORDER BY year)
    ) USING (location, year, cause, measure)
    GROUP BY ALL
    ORDER BY location, year, cause, measure
"""

# Rates by sex and age group.
_AGES = """
    SELECT location, year, cause, measure, sex, age_from(age) AS "from", age_to(age) AS "to",
        shortened(value) AS value, shortened(lower) AS lower, shortened(upper) AS upper,
        status = 'partial' AS partial
    FROM of_places
    WHERE measure IN ('daly', 'prevalence', 'deaths') AND metric = 'rate'
        AND age NOT IN ('all ages', 'age-standardized') AND value IS NOT NULL
    -- Both sexes are drawn only where the sexes are not told apart.
    QUALIFY sex <> 'both' OR bool_and(sex = 'both') OVER (PARTITION BY location, year, cause, measure)
"""

# Each source over all its ages: its prevalence, its agreement with the others and its share of the information.
_VERDICTS = """
    FROM sources
    LEFT JOIN agreement USING (location, year, sex, age, cause, source)
    LEFT JOIN (SELECT location, year, cause, source, share, without / nullif(prevalence, 0) AS without FROM information)
        USING (location, year, cause, source)
    WHERE sex = 'both' AND age = 'all ages'
"""

# Where the axis of the chart of sources ends: a little above the estimate, and above nine tenths of the sources' rows.
_TOPS = """
    SELECT location, year, cause,
        shortened(greatest(1.3 * estimate, 1.15 * quantile_cont(greatest(observed, corrected), 0.9))) AS top
    FROM sources
    LEFT JOIN (
        SELECT location, year, cause, max(value) / 1e5 AS estimate
        FROM shown_ages WHERE measure = 'prevalence' GROUP BY ALL
    ) USING (location, year, cause)
    GROUP BY location, year, cause, estimate
"""

# Each source's observed and corrected prevalence, by sex and age band.
_BANDS = """
    SELECT location, year, cause, sex, age_from(age) AS "from", age_to(age) AS "to",
        source || if(source_year = year, '', ', ' || source_year) || if(disputed, ' (in conflict)', '') AS name,
        shortened(observed) AS observed, shortened(corrected) AS value, shortened(ratio) AS ratio, disputed, top
    FROM sources
    JOIN shown_tops USING (location, year, cause)
    LEFT JOIN agreement USING (location, year, sex, age, cause, source)
    LEFT JOIN (SELECT location, year, cause, source, conflict AS disputed FROM shown_verdicts)
        USING (location, year, cause, source)
    WHERE age NOT IN ('all ages', 'age-standardized') AND observed IS NOT NULL
    QUALIFY sex <> 'both' OR bool_and(sex = 'both') OVER (PARTITION BY location, year, cause, source)
"""

# The interval of the triangulated prevalence, which is drawn behind the sources' bands.
_ESTIMATES = """
    SELECT location, year, cause, sex, "from", "to",
        shortened(lower / 1e5) AS lower, shortened(upper / 1e5) AS upper, top
    FROM shown_ages JOIN shown_tops USING (location, year, cause)
    WHERE measure = 'prevalence' AND value > 0 AND NOT partial
"""

# The cause whose sources are shown when a total is chosen: the one with most DALYs, or else with most cases.
_LEADING = """
    SELECT location, year, first(cause ORDER BY measure <> 'daly', value DESC NULLS LAST, cause) AS cause
    FROM shown_overall SEMI JOIN shown_bands USING (location, year, cause)
    WHERE measure IN ('daly', 'prevalence')
    GROUP BY ALL
"""

# A view may use those above it.
_VIEWS = {
    "overall": _OVERALL,
    "ages": _AGES,
    "verdicts": _VERDICTS,
    "tops": _TOPS,
    "bands": _BANDS,
    "estimates": _ESTIMATES,
    "leading": _LEADING,
    "changes": """SELECT * EXCLUDE (sex) FROM changes
        WHERE sex = 'both' AND value IS NOT NULL AND measure IN ('daly', 'prevalence', 'deaths')""",
    "incomparable": """SELECT DISTINCT year, cause, measure FROM location_ratios AS ratios
        WHERE (flags LIKE '%shared_part%' OR status = 'no_data') AND 2 = (
            SELECT count(*) FROM shown_overall AS rates
            WHERE rates.location IN (ratios.location, ratios.reference) AND rates.std > 0
                AND (rates.year, rates.cause, rates.measure) = (ratios.year, ratios.cause, ratios.measure))""",
    "inequality": "FROM inequality WHERE sex = 'both' AND status <> 'no_data'",
    "basis": "SELECT * EXCLUDE (codes) FROM basis WHERE status <> 'no_data' OR measure = 'daly'",
    "death_account": "FROM death_account",
    "scenarios": "FROM scenarios",
    "sensitivity": "FROM sensitivity WHERE total IS NOT NULL",
    "alternatives": "FROM alternatives",
    "treatment_gap": "FROM treatment_gap",
    "attributable": """FROM attributable
        WHERE sex = 'both' AND age = 'all ages' AND measure = 'daly' AND metric <> 'rate'""",
    "suicide": "FROM suicide WHERE sex = 'both' AND age = 'all ages' AND measure = 'deaths' AND metric <> 'rate'",
    "decomposition": "FROM decomposition WHERE measure = 'daly'",
    "projection": """FROM projection
        WHERE sex = 'both' AND measure = 'daly'
            AND (age = 'all ages') = (metric = 'number')  -- the number and the standardized rate""",
    "bias": "SELECT * EXCLUDE (citation) FROM bias",
}
BY_LOCATION = [view for view in _VIEWS if view not in ("overall", "tops", "incomparable", "inequality")]
_UNORDERED = ("ages", "bands", "verdicts", "estimates", "leading")  # a join or a window leaves no fixed order


@dataclass(frozen=True)
class Overall:
    """The figures for both sexes and all ages."""

    places: dict[tuple[str, int], ByCause]
    """By location or region, and year."""
    locations: list[str]
    regions: list[str]
    region_of_all: str | None
    """The region that holds every location, if one does."""
    changes: dict[tuple[str, int], ByCause]
    """Ratios of standardized rates, by place and year, against the earliest year that each is compared with."""
    incomparable: set[tuple[int, str, str]]
    """The years, causes and measures in which the locations do not all cover the same causes and ages."""
    inequality: Rows

    @property
    def years(self) -> list[int]:
        return sorted({year for _, year in self.places})

    @cached_property
    def measure(self) -> str:
        """The measure that the report opens with: DALYs if there are any, or else prevalence, or else deaths."""
        with_data = {measure for causes in self.places.values() for measure in causes.get("all", {})}
        return next((measure for measure in ("daly", "prevalence", "deaths") if measure in with_data), "daly")

    def total(self, place: str, year: int) -> ShownRow | None:
        """The total of all causes in the opening measure, or None if it has no data."""
        return self.places.get((place, year), {}).get("all", {}).get(self.measure)

    def totals(self, year: int) -> dict[str, ShownRow]:
        """The `total` of each location that has one."""
        return {location: row for location in self.locations if (row := self.total(location, year))}

    def of_locations(self, year: int, cause: str, measure: str) -> Rows:
        """The rows of the locations that have a standardized rate, the highest first."""
        rows = (self.places.get((location, year), {}).get(cause, {}).get(measure) for location in self.locations)
        return sorted((row for row in rows if row and row["std"] is not None), key=lambda row: -row["std"])


def create_views(database: Database) -> None:
    """Make the temporary tables `shown_<view>`. An empty table stands in for each result that the study lacks."""
    for table in result_schemas().keys() - tables_in(database):
        database.register(table, arrow_schema(result_schemas()[table]).empty_table())
    database.execute(_SETUP)
    for view, query in _VIEWS.items():
        database.execute(f"CREATE TEMP TABLE shown_{view} AS {query}")


def read_overall(database: Database, locations: list[str], regions: dict[str, int]) -> Overall:
    """Load the views for both sexes and all ages. `regions` gives the number of locations in each region."""
    return Overall(
        places=_nested(rows(database, "FROM shown_overall")),
        locations=locations,
        regions=list(regions),
        region_of_all=next((region for region, size in regions.items() if size == len(locations)), None),
        changes=_nested(rows(database, "FROM shown_changes ORDER BY from_year DESC")),
        incomparable=set(database.execute("FROM shown_incomparable").fetchall()),
        inequality=rows(database, "FROM shown_inequality"),
    )


def _nested(rows: Rows) -> dict[tuple[str, int], ByCause]:
    """Index rows by place and year, then by cause, then by measure. A later row replaces an earlier one."""
    places: dict[tuple[str, int], ByCause] = defaultdict(dict)
    for row in rows:
        places[row["location"], row["year"]].setdefault(row["cause"], {})[row["measure"]] = row
    return dict(places)


def json_by_location(database: Database, view: str) -> dict[str, str]:
    """For each location, JSON of a list of column names followed by the rows as lists."""
    columns = [column for column in database.table(f"shown_{view}").columns if column != "location"]
    column_list = ", ".join(map(name, columns))
    order = column_list if view in _UNORDERED else "rowid"
    query = f"""
        SELECT location, string_agg(json_array({column_list}), ',' ORDER BY {order})
        FROM shown_{view}
        GROUP BY location"""
    header = ",".join(f'"{column}"' for column in columns)
    return {location: f"[[{header}],{text}]" for location, text in database.execute(query).fetchall()}


def tables_in(database: Database) -> list[str]:
    """The names of the result tables, in the order in which they were made."""
    query = "SELECT table_name FROM duckdb_tables() WHERE NOT temporary ORDER BY table_oid"
    return [table for (table,) in database.execute(query).fetchall()]


def rows(database: Database, query: str, *parameters: object) -> Rows:
    return database.sql(query, params=list(parameters)).to_arrow_table().to_pylist()
