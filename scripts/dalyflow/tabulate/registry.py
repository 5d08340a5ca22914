"""Observed cases and first diagnoses from a register. Each person counts once for each cause."""

import pandas as pd

from dalyflow.core.losses import Loss
from dalyflow.core.notices import Notice
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, scalar
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import record_dates
from dalyflow.tabulate.case_codes import (
    count_coded,
    create_coded,
    note_blank_codes,
    note_codes,
    provisional_causes,
    record_blank_codes,
)
from dalyflow.tabulate.observations import Observations, conform
from dalyflow.tabulate.record_ages import (
    age_columns,
    bands_for,
    covered_ages,
    is_placed,
    note_unplaced,
    sexes_in,
    sums_by_band,
    without_sex_as_both,
)
from dalyflow.tabulate.record_dates import Calendar

_COUNTS = ["cases", "new", "known_at_start", "known_at_middle"]

_MANY_YEARS = 5  # in so long, half of those with dementia die
_OPEN_END_YEAR = 2099  # an `end` in this year or later stands for none
_EXPECTED_EXITS = 7  # where people do leave other places, a small one may have no exit by chance
_WITHOUT_EXITS = f"""
SELECT location, first_year
FROM (
    SELECT
        location, year(min(date)) AS first_year, count_if({{has_left}}) AS exits,
        count(*) * sum(exits) OVER () / sum(count(*)) OVER () AS expected
    FROM source_valid
    GROUP BY location
)
WHERE exits = 0 AND (expected = 0 OR expected >= {_EXPECTED_EXITS})
ORDER BY location
"""

_COUNTS_BY_AGE = """
WITH entries AS (
    SELECT
        location, person, cause,
        coalesce(sex, 'unknown') AS sex,
        {age_columns},
        date AS entered,
        {last_day} AS last_day
    FROM coded
    WHERE {applies_to_year}
),
listings AS (
    -- When each entry keeps its person on the register.
    SELECT
        *,
        entered <= {counted_until} AND last_day >= {counted_from} AS is_case,
        entered < {first} AND last_day >= {first} AS at_start,
        entered <= {middle} AND last_day >= {middle} AS at_middle
    FROM entries
),
patients AS (
    -- One row for each person and cause.
    SELECT
        location, cause,
        count(*) AS entries,
        min(entered) AS diagnosed,
        bool_or(is_case) AS is_case,
        bool_or(at_start) AS at_start,
        bool_or(at_middle) AS at_middle,
        -- Sex and age come from an entry that has both; of those, from a current one; of those, from the latest.
        arg_max(
            struct_pack(sex, age_start, age_end),
            (sex <> 'unknown' AND age_start >= 0, is_case, entered, age_start, sex)
        ) AS cell
    FROM listings
    GROUP BY location, person, cause
)
SELECT
    location, cause, unnest(cell),
    count(*) AS people,
    sum(entries) AS entries,
    count_if(is_case) AS cases,
    count_if({year_diagnosed} = {year}) AS new,
    count_if(at_start) AS known_at_start,
    count_if(at_middle) AS known_at_middle
FROM patients
GROUP BY location, cause, cell
"""


def tabulate_registry(database: Database, table: Ingested, source: Source, study: Study) -> Observations:
    """Return the observations `cases` and `first_diagnoses`."""
    result = Observations()
    assigned = create_coded(database, table, source, study)
    totals = "SELECT count(*), count(DISTINCT (location, person)) FROM source_valid"
    [(entries, people)] = database.execute(totals).fetchall()
    result.step("valid entries", entries, people)
    if not entries:
        return result
    counts = count_coded(database, table)
    record_blank_codes(counts, result)
    note_blank_codes(counts, Loss.of_cases, None, result)

    calendar = Calendar(source.year_starts)
    yearly = _has_yearly_rows(database, table, calendar)
    by_month = record_dates.records_by_month(database, table, calendar)
    years = _choose_years(database, by_month.year, yearly, study, result)
    record_dates.note_months(by_month, years, source, result)

    if not yearly:
        result.warnings += _exit_questions(database, table, years)

    rows = []
    for year in years:
        counts = without_sex_as_both(database.execute(_counts_query(table, source, year, yearly)).df())
        _record_attrition(counts, year, result)
        rows += _by_band(counts, year, yearly, source, study, result)

    if rows:
        cases = pd.concat(rows, ignore_index=True)
        cases["provisional"] = cases.cause.isin(provisional_causes(assigned, source, study))
        whole_years = cases
        for location, year in record_dates.years_lacking_months(by_month, years, source):
            whole_years = whole_years[(whole_years.location != location) | (whole_years.year != year)]
        result.tables = {
            "cases": conform("cases", cases.assign(counted=cases.cases)),
            "first_diagnoses": conform(
                "first_diagnoses", whole_years.assign(start=whole_years["first"], end=whole_years["last"])
            ),
        }
    note_codes(assigned, result.tables.get("cases", conform("cases")), source, study, result)
    return result


def _exit_questions(database: Database, table: Ingested, years: list[int]) -> list[Notice]:
    """A register of many years from which nobody has left shows new cases, and not who is a case now."""
    has_left = f'coalesce(year("end") < {_OPEN_END_YEAR}, false)' if "end" in table.origins else "false"
    places = database.execute(_WITHOUT_EXITS.format(has_left=has_left)).fetchall()
    text = "nobody leaves the register, so those who died or recovered still count. Map the date of that to `end`."
    return [
        Notice("exits", text, None, location, year)
        for location, first_year in places
        for year in years
        if year - first_year >= _MANY_YEARS
    ]


def _has_yearly_rows(database: Database, table: Ingested, calendar: Calendar) -> bool:
    """Whether each year has its own rows, with that year's ages. Not so if `year` is only the year of diagnosis."""
    if "year" in table.constants:
        return True
    if "year" not in table.origins:
        return False
    return scalar(database, f"SELECT count(*) FROM source_valid WHERE year <> {calendar.year_of('date')}") > 0


def _choose_years(
    database: Database, entered: pd.Series, yearly: bool, study: Study, result: Observations
) -> list[int]:
    """Choose every year of a register with yearly rows; otherwise the study's years, or the year of the last entry."""
    if yearly:
        return [year for (year,) in database.execute("SELECT DISTINCT year FROM source_valid ORDER BY 1").fetchall()]
    first, last = int(entered.min()), int(entered.max())
    if not study.years:
        return [last]
    for year in study.years:
        if year > last:
            text = f"its last entry is from {last}, so later years lack new cases. Add them, or check `years`."
            result.warn("sparse_year", text, year)
    return sorted({max(year, first) for year in study.years})


def _counts_query(table: Ingested, source: Source, year: int, yearly: bool) -> str:
    """Counts by location, cause, sex and age at mid-year. A case is on the register on any of the counted days."""
    calendar = Calendar(source.year_starts)
    counted_from = calendar.first_day(year)
    counted_until = calendar.last_day(year)
    if source.count == "mid_year":
        counted_from = counted_until = calendar.middle(year)
    years_since = "0" if yearly else f"({year} - {calendar.year_of('date')})"
    return _COUNTS_BY_AGE.format(
        year=year,
        first=calendar.first_day(year),
        middle=calendar.middle(year),
        year_diagnosed=calendar.year_of("diagnosed"),
        counted_from=counted_from,
        counted_until=counted_until,
        age_columns=age_columns(table, on=calendar.middle(year), years_since=years_since),
        last_day="""coalesce("end", DATE '9999-12-31')""" if "end" in table.origins else "DATE '9999-12-31'",
        applies_to_year=f"year = {year}" if yearly else "true",
    )


def _record_attrition(counts: pd.DataFrame, year: int, result: Observations) -> None:
    for cause, rows in counts.groupby("cause"):
        cases = int(rows.cases.sum())
        placed = int(rows.cases[is_placed(rows)].sum())
        result.step("with a code of the cause", int(rows.entries.sum()), int(rows.people.sum()), year, cause)
        result.step("on the register", None, cases, year, cause)
        result.step("with sex and age", None, placed, year, cause)
    note_unplaced(counts, "cases", Loss.of_cases, year, result)


def _by_band(
    counts: pd.DataFrame, year: int, yearly: bool, source: Source, study: Study, result: Observations
) -> list[pd.DataFrame]:
    """The counts of each location and cause, by sex and age band."""
    covered = covered_ages({}, source)  # the ages of patients do not tell which ages the register covers
    rows = []
    for location, local in counts.groupby("location"):
        bands = bands_for(zip(local.age_start, local.age_end, strict=True), study.age_groups)
        if len(bands) < len(study.age_groups) / 2 and not yearly:
            result.warn(
                "ages_assumed",
                "its age bands, aged on from each `date`, span most of the study's age groups, which are merged. "
                "If `age` is the age in one year, give that `year` under `constants`.",
            )
        for cause in sorted({*local.cause, *source.causes}):
            sums = sums_by_band(local[local.cause == cause], sexes_in(local), bands, covered, _COUNTS)
            rows.append(sums.assign(location=location, year=year, cause=cause))
    return rows
