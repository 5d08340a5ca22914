"""The rows that the page and the figures show, selected from the result tables."""

from typing import Any

from dalyflow.read.database import Database, name

Rows = list[dict[str, Any]]

# An age label's bounds, for an axis. An open band is drawn ten years wide.
_BOUNDS = r"""if(age LIKE '<%', 0, regexp_extract(age, '\d+')::INT) AS "from",
    CASE WHEN age LIKE '<%' THEN 1 WHEN age LIKE '%+%' THEN greatest("from" + 10, 90)
        ELSE regexp_extract(age, '(\d+) year', 1)::INT + 1 END AS "to" """
_BY_AGE = "age NOT IN ('all ages', 'age-standardized')"
_OVERALL = "sex = 'both' AND age = 'all ages'"
_SHOWN_WHOLE = ("death_account", "scenarios", "sensitivity", "alternatives", "treatment_gap")


def _short(column: str) -> str:
    """Four digits are enough for a chart."""
    return f"printf('%.4g', {column})::DOUBLE"


def _pick(measure: str, metric: str, age: str, **columns: str) -> str:
    row = f"measure = '{measure}' AND metric = '{metric}' AND age = '{age}'"
    return ", ".join(f"max({column}) FILTER ({row}) AS {alias}" for alias, column in columns.items())


def tables_in(database: Database) -> list[str]:
    return [
        row[0]
        for row in database.execute(
            "SELECT table_name FROM duckdb_tables() WHERE NOT temporary ORDER BY table_oid"
        ).fetchall()
    ]


def create_views(database: Database) -> list[str]:
    """Creates `overall`, and gives the names of the views that are shown one location at a time."""
    picked = [
        _pick("daly", "number", "all ages", daly="value", lower="lower", upper="upper", status="status", flags="flags"),
        _pick("daly", "rate", "all ages", crude="value", crude_lower="lower", crude_upper="upper"),
        _pick("daly", "rate", "age-standardized", std="value", std_lower="lower", std_upper="upper"),
        _pick("daly", "rate", "age-standardized", standard="standard"),
        *(_pick(measure, "number", "all ages", **{measure: "value"}) for measure in ("yll", "yld", "deaths")),
        _pick("prevalence", "number", "all ages", cases="value"),
    ]
    database.execute(
        f"""CREATE TEMP TABLE overall AS SELECT location, year, cause, {", ".join(picked)}
        FROM burden WHERE sex = 'both' AND NOT {_BY_AGE} GROUP BY ALL ORDER BY ALL"""
    )
    interval = f"{_short('value')} AS value, {_short('lower')} AS lower, {_short('upper')} AS upper"
    views = {
        # Both sexes are drawn only where the sexes are not told apart.
        "ages": f"""SELECT location, year, cause, measure, sex, {_BOUNDS}, {interval},
        status = 'partial' AS partial FROM burden
            WHERE measure IN ('daly', 'prevalence') AND metric = 'rate' AND {_BY_AGE} AND value IS NOT NULL
            QUALIFY sex <> 'both' OR bool_and(sex = 'both') OVER (PARTITION BY location, year, cause, measure)""",
        "bands": f"""SELECT location, year, cause, source, sex, {_BOUNDS}, {_short("observed")} AS observed,
            {_short("corrected")} AS value, {_short("corrected_lower")} AS lower, {_short("corrected_upper")} AS upper,
            {_short("ratio")} AS ratio, conflict FROM sources LEFT JOIN agreement USING (location, year, sex, age,
                cause, source)
            WHERE {_BY_AGE} AND observed IS NOT NULL
            QUALIFY sex <> 'both' OR bool_and(sex = 'both') OVER (PARTITION BY location, year, cause, source)""",
    }
    present = tables_in(database)
    share = (
        "LEFT JOIN (SELECT location, year, cause, source, share, without FROM "
        "information) USING (location, year, cause, source)"
    )
    views["verdicts"] = f"""FROM sources LEFT JOIN agreement USING (location, year, sex, age, cause, source)
        {share * ("information" in present)} WHERE {_OVERALL}"""
    selected = dict.fromkeys(_SHOWN_WHOLE, "true") | {
        "attributable": f"{_OVERALL} AND measure = 'daly' AND metric <> 'rate'",
        "suicide": f"{_OVERALL} AND measure = 'deaths' AND metric <> 'rate'",
        "decomposition": "measure = 'daly'",
        "projection": "sex = 'both' AND measure = 'daly' AND (age = 'all ages') = (metric = 'number')",
    }
    views |= {table: f"FROM {table} WHERE {condition}" for table, condition in selected.items() if table in present}
    if "bias" in present:
        views["bias"] = "SELECT * EXCLUDE (citation) FROM bias"
    for view, query in views.items():
        database.execute(f"CREATE TEMP TABLE shown_{view} AS {query}")
    return list(views)


def rows(database: Database, query: str, *parameters: Any) -> Rows:
    return database.sql(query, params=list(parameters)).to_arrow_table().to_pylist()


def packed_by_location(database: Database, view: str) -> dict[str, str]:
    """For each location, JSON of a list of column names followed by the rows as lists."""
    columns = [column for column in database.table(f"shown_{view}").columns if column != "location"]
    listed = ", ".join(map(name, columns))
    header = "[" + ",".join(f'"{column}"' for column in columns) + "]"
    order = listed if view in ("ages", "bands", "verdicts") else "rowid"
    query = (
        f"SELECT location, string_agg(json_array({listed}), ',' ORDER BY {order}) FROM shown_{view} GROUP BY location"
    )
    return {location: f"[{header},{text}]" for location, text in database.execute(query).fetchall()}
