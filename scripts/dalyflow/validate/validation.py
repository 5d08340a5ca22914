"""Validate one table of a source, and account for each of its rows.

The database is left with tables only: a lookup for each column of names, codes or dates (see `lookups`),
`<part>_decimal_comma`, `<part>_scale`, `<part>_periods`, `<part>_odd_people`, `<part>_named_codes`,
`<part>_problems`, and for a table of counts or estimates `cells`.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict

from dalyflow.core.errors import StudyError
from dalyflow.core.losses import Loss, large_loss
from dalyflow.core.notices import Notice
from dalyflow.ingest import layouts
from dalyflow.ingest.ingested import Ingested, kind_of, text_columns
from dalyflow.read.database import Database, name, scalar
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.validate.column_checks.checking import ColumnFindings, check_columns
from dalyflow.validate.file_checks import file_questions
from dalyflow.validate.lookups import store_lookups
from dalyflow.validate.number_columns import number_checks, store_decimal_marks
from dalyflow.validate.problems import (
    EMPTY,
    WHOLE_ROW,
    Check,
    count_invalid_rows,
    create_problems,
    describe_problems,
    judge_values,
    run_checks,
)
from dalyflow.validate.record_checks import DESIGN, has_identifier_anomaly, record_checks, store_identifier_anomalies
from dalyflow.validate.row_views import create_scoped, create_typed
from dalyflow.validate.tables.table_checks import check_table

# What is lost with a row that is set aside. In other tables it leaves a gap, which is visible without a warning.
_LOSS_OF = {
    "deaths_table": Loss.of_cases,
    "deaths_records": Loss.of_cases,
    "claims_records": Loss.of_cases,
    "registry_records": Loss.of_cases,
    "survey_records": Loss.of_sample,
    "enrolment": Loss.of_sample,
}
_LOSS_MESSAGE = "a share of its data was set aside as invalid. Mend those rows."
_LOSS_QUERY = """
WITH lost AS (
    -- Nobody is lost with a duplicate or a total, as other rows count the same people.
    SELECT _unit FROM {part}_problems WHERE NOT regexp_matches(message, '^(is a duplicate|is a total|equals the sum)')
)
SELECT {location} AS location, {year} AS year, sum({size}), sum({size}) FILTER (_unit NOT IN (FROM lost))
FROM {part}_typed
WHERE _kept
GROUP BY ALL
ORDER BY ALL
"""


class Account(TypedDict):
    """What became of a table's rows: rows_read = used + filtered + totals + set_aside."""

    file_rows: int
    rows_read: int
    """More than `file_rows` where one line of a file gives several rows."""
    used: int
    filtered: int
    totals: int
    set_aside: int


@dataclass
class Verdict:
    """The outcome for one table. Any of the `refusals` stops the run; `meaning` says how its figures were read."""

    account: Account
    refusals: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    meaning: dict[str, str] = field(default_factory=dict)


class _RowCounts(NamedTuple):
    read: int
    kept: int
    unchecked_totals: int
    """Sums over places or years, which are not among the kept rows."""


def validate_table(database: Database, table: Ingested, source: Source, study: Study) -> Verdict:
    """Check every row of the table, whose rows must be attached as `ingested`."""
    findings = _check_each_cell(database, table, source, study)
    if table.layout in layouts.TABLES:
        checked = check_table(database, table, source)
        warnings, checked_totals = checked.warnings, checked.total_rows
    else:
        run_checks(database, table, record_checks(database, table, source))
        warnings, checked_totals = [], 0
    _refuse_empty_table(database, table)

    rows, invalid = _count_rows(database, table), count_invalid_rows(database, table)
    refusals = []
    if invalid > source.max_invalid * rows.kept:
        problems = describe_problems(database, table, with_values=True)
        refusals = [*problems, _too_many_invalid(table, invalid, rows.kept, source.max_invalid)]
    elif invalid:
        warnings += [
            Notice("used_as_given", f"Set aside: {text}")
            for text in describe_problems(database, table, with_values=False)
        ]
        warnings += _set_aside_losses(database, table)
    warnings += [*file_questions(database, table), *_locations_without_study_years(database, table, study)]
    return Verdict(
        _account(table, rows, invalid, checked_totals), refusals, findings.warnings + warnings, findings.meaning
    )


def _check_each_cell(database: Database, table: Ingested, source: Source, study: Study) -> ColumnFindings:
    """Settle how the table's text is read, create its views, and record the problems of single cells."""
    create_problems(database, table)
    checks = store_lookups(database, table, source, study)
    store_identifier_anomalies(database, table)
    create_scoped(database, table)
    findings = check_columns(database, table, source, locations_are_countries=study.location_labels == "iso3")
    store_decimal_marks(database, table, source)
    create_typed(database, table, source)
    checks += number_checks(database, table, source)
    scoped = f"{table.part}_scoped"
    for key in text_columns(table, source):
        is_required = kind_of(key) not in ("item", *DESIGN) and judge_values(table.layout, key, [None])
        if is_required:
            is_empty = has_identifier_anomaly(database, table, "blank") if key == "person" else f"{name(key)} IS NULL"
            checks.append(Check(scoped, is_empty, key, EMPTY))
    ragged = "has more cells than the header has columns. Quote text that holds the delimiter"
    checks.append(Check(scoped, "_ragged", WHOLE_ROW, ragged))
    run_checks(database, table, checks)
    return findings


def _refuse_empty_table(database: Database, table: Ingested) -> None:
    if not scalar(database, f"SELECT count(*) FROM (FROM ingested.{table.part}_rows WHERE _kept LIMIT 1)"):
        raise StudyError(
            f"{table.files[0].file}: no row is left after `where`, `sql` and `format`. "
            "Check their values against the file; `dalyflow inspect` shows what is in it."
        )


def _locations_without_study_years(database: Database, table: Ingested, study: Study) -> list[Notice]:
    """Warn of locations that the study includes, but whose rows are all for other years."""
    if not (study.years and {"location", "year"} <= table.origins.keys()):
        return []
    query = f"""
        SELECT place.v0
        FROM (SELECT DISTINCT location, year FROM ingested.{table.part}_rows WHERE _kept) AS given
        JOIN {table.lookup("location")} AS place ON place.text = given.location
        JOIN {table.lookup("year")} AS time ON time.text = given.year
        WHERE NOT (place.outside OR place.total OR time.total)
        GROUP BY ALL
        HAVING bool_and(time.outside)
        ORDER BY ALL
    """
    text = "its rows are all for other years than the study's, so they are not used. Check `years`."
    return [Notice("not_used", text, location=location) for (location,) in database.execute(query).fetchall()]


def _count_rows(database: Database, table: Ingested) -> _RowCounts:
    count = "count(DISTINCT _unit)" if table.joined else "count(*)"  # a join may repeat a row
    query = f"SELECT {count}, {count} FILTER (_kept), {count} FILTER (_total) FROM {table.part}_scoped"
    return _RowCounts(*database.execute(query).fetchall()[0])


def _account(table: Ingested, rows: _RowCounts, invalid: int, checked_totals: int) -> Account:
    return Account(
        file_rows=sum(file.rows for file in table.files),
        rows_read=rows.read + table.dropped,
        used=rows.kept - invalid - checked_totals,
        filtered=rows.read - rows.kept - rows.unchecked_totals + table.dropped,
        totals=rows.unchecked_totals + checked_totals,
        set_aside=invalid,
    )


def _too_many_invalid(table: Ingested, invalid: int, kept: int, allowed: float) -> str:
    files = table.files[0].file
    if len(table.files) > 1:
        files += " and the files with it"
    return (
        f"{invalid:,} of {kept:,} rows of {files} are invalid. "
        f"Mend them; or `max_invalid` (now {allowed:g}) lets that share of rows be set aside."
    )


def _set_aside_losses(database: Database, table: Ingested) -> list[Notice]:
    """Warn where the rows that `max_invalid` sets aside are a large share of a location and year."""
    if table.layout not in _LOSS_OF:
        return []
    query = _LOSS_QUERY.format(
        part=table.part,
        location="location" if "location" in table.origins else "NULL",
        year="year" if "year" in table.origins else "NULL",
        size="abs(coalesce(deaths, 1))" if table.layout == "deaths_table" else "1",
    )
    shares = [(location, year, size, kept or 0) for location, year, size, kept in database.execute(query).fetchall()]
    # Rows whose place or year cannot be read count against the whole table.
    whole_table = (None, None, sum(row[2] for row in shares), sum(row[3] for row in shares))
    mapped_positions = [position for position, key in enumerate(("location", "year")) if key in table.origins]
    placed = [row for row in shares if all(row[position] is not None for position in mapped_positions)]
    if len(placed) < len(shares):
        placed.append(whole_table)
    return [
        notice
        for location, year, size, kept in placed
        for notice in large_loss(_LOSS_OF[table.layout], size, kept, _LOSS_MESSAGE, location, year)
    ]
