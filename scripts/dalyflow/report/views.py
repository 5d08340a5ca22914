"""The rows that the page and the figures show, selected from the result tables."""

from typing import Any

from dalyflow.read.database import Database, name

ShownRow = dict[str, Any]  # has the columns of its query, and goes to the charts as JSON
Rows = list[ShownRow]

_OVERALL = """
    WITH both_sexes AS (
        SELECT *,
            metric = 'number' AND age = 'all ages' AS is_number,
            metric = 'rate' AND age = 'all ages' AS is_crude,
            metric = 'rate' AND age = 'age-standardized' AS is_standardized
        FROM burden
        WHERE sex = 'both' AND age IN ('all ages', 'age-standardized')
    )
    -- Each filter leaves one row, so max() only turns rows into columns.
    SELECT location, year, cause,
        max(value)    FILTER (measure = 'daly' AND is_number)       AS daly,
        max(lower)    FILTER (measure = 'daly' AND is_number)       AS lower,
        max(upper)    FILTER (measure = 'daly' AND is_number)       AS upper,
        max(status)   FILTER (measure = 'daly' AND is_number)       AS status,
        max(flags)    FILTER (measure = 'daly' AND is_number)       AS flags,
        max(value)    FILTER (measure = 'daly' AND is_crude)        AS crude,
        max(lower)    FILTER (measure = 'daly' AND is_crude)        AS crude_lower,
        max(upper)    FILTER (measure = 'daly' AND is_crude)        AS crude_upper,
        max(value)    FILTER (measure = 'daly' AND is_standardized) AS std,
        max(lower)    FILTER (measure = 'daly' AND is_standardized) AS std_lower,
        max(upper)    FILTER (measure = 'daly' AND is_standardized) AS std_upper,
        max(standard) FILTER (measure = 'daly' AND is_standardized) AS standard,
        max(value)    FILTER (measure = 'yll' AND is_number)        AS yll,
        max(value)    FILTER (measure = 'yld' AND is_number)        AS yld,
        max(value)    FILTER (measure = 'deaths' AND is_number)     AS deaths,
        max(value)    FILTER (measure = 'prevalence' AND is_number) AS cases,
        any_value(rank) AS rank,
        any_value(share_external) AS external
    FROM both_sexes
    LEFT JOIN (SELECT location, year, cause, value AS rank FROM ranks WHERE sex = 'both' AND measure = 'daly')
        USING (location, year, cause)
    LEFT JOIN (SELECT location, year, cause, share_external FROM basis WHERE measure = 'daly')
        USING (location, year, cause)
    GROUP BY location, year, cause
    ORDER BY location, year, cause
"""

_MACROS = r"""
    -- Four digits are enough for a chart.
    CREATE TEMP MACRO shortened(figure) AS printf('%.4g', figure)::DOUBLE;

    -- An age label's bounds, for an axis. An open band is drawn to 90, and at least ten years wide.
    CREATE TEMP MACRO age_from(band) AS if(band LIKE '<%', 0, regexp_extract(band, '\d+')::INT);
    CREATE TEMP MACRO age_to(band) AS CASE
        WHEN band LIKE '<%' THEN 1
        WHEN band LIKE '%+%' THEN greatest(age_from(band) + 10, 90)
        ELSE regexp_extract(band, '(\d+) year', 1)::INT + 1 END;
"""

_AGES = """
    SELECT location, year, cause, measure, sex, age_from(age) AS "from", age_to(age) AS "to",
        shortened(value) AS value, shortened(lower) AS lower, shortened(upper) AS upper,
        status = 'partial' AS partial
    FROM burden
    WHERE measure IN ('daly', 'prevalence') AND metric = 'rate'
        AND age NOT IN ('all ages', 'age-standardized') AND value IS NOT NULL
    -- Both sexes are drawn only where the sexes are not told apart.
    QUALIFY sex <> 'both' OR bool_and(sex = 'both') OVER (PARTITION BY location, year, cause, measure)
"""

_BANDS = """
    SELECT location, year, cause, source, sex, age_from(age) AS "from", age_to(age) AS "to",
        shortened(observed) AS observed,
        shortened(corrected) AS value, shortened(corrected_lower) AS lower, shortened(corrected_upper) AS upper,
        shortened(ratio) AS ratio, conflict
    FROM sources
    LEFT JOIN agreement USING (location, year, sex, age, cause, source)
    WHERE age NOT IN ('all ages', 'age-standardized') AND observed IS NOT NULL
    QUALIFY sex <> 'both' OR bool_and(sex = 'both') OVER (PARTITION BY location, year, cause, source)
"""

_VERDICTS = """
    FROM sources
    LEFT JOIN agreement USING (location, year, sex, age, cause, source)
    WHERE sex = 'both' AND age = 'all ages'
"""

_VERDICTS_WITH_SHARES = """
    WITH shares AS (SELECT location, year, cause, source, share, without FROM information)
    FROM sources
    LEFT JOIN agreement USING (location, year, sex, age, cause, source)
    LEFT JOIN shares USING (location, year, cause, source)
    WHERE sex = 'both' AND age = 'all ages'
"""

# Tables that only some studies have.
_OPTIONAL = {
    "death_account": "FROM death_account",
    "scenarios": "FROM scenarios",
    "sensitivity": "FROM sensitivity",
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
_UNORDERED = ("ages", "bands", "verdicts")  # a join or a window leaves their rows in no fixed order


def tables_in(database: Database) -> list[str]:
    query = "SELECT table_name FROM duckdb_tables() WHERE NOT temporary ORDER BY table_oid"
    return [table for (table,) in database.execute(query).fetchall()]


def rows(database: Database, query: str, *parameters: object) -> Rows:
    return database.sql(query, params=list(parameters)).to_arrow_table().to_pylist()


def overall_rows(database: Database) -> Rows:
    """One row for each location, year and cause, of both sexes and all ages."""
    return rows(database, _OVERALL)


def create_views(database: Database) -> list[str]:
    """Creates a temporary table `shown_<view>` for all that is shown one location at a time, and names the views."""
    present = tables_in(database)
    verdicts = _VERDICTS_WITH_SHARES if "information" in present else _VERDICTS
    views = {"ages": _AGES, "bands": _BANDS, "verdicts": verdicts}
    views |= {table: query for table, query in _OPTIONAL.items() if table in present}
    database.execute(_MACROS)
    for view, query in views.items():
        database.execute(f"CREATE TEMP TABLE shown_{view} AS {query}")
    return list(views)


def json_by_location(database: Database, view: str) -> dict[str, str]:
    """For each location, JSON of a list of column names followed by the rows as lists."""
    columns = [column for column in database.table(f"shown_{view}").columns if column != "location"]
    listed = ", ".join(map(name, columns))
    order = listed if view in _UNORDERED else "rowid"
    query = f"""
        SELECT location, string_agg(json_array({listed}), ',' ORDER BY {order})
        FROM shown_{view}
        GROUP BY location"""
    header = ",".join(f'"{column}"' for column in columns)
    return {location: f"[[{header}],{text}]" for location, text in database.execute(query).fetchall()}
