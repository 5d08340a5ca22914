"""The years for which an extract of claims gives an estimate, and the months and codes that those years lack."""

import pandas as pd

from dalyflow.core.losses import Loss
from dalyflow.core.notices import Notice
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.read.values import spellings
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import record_dates
from dalyflow.tabulate.case_codes import is_coded, note_blank_codes
from dalyflow.tabulate.claims.claims_people import PersonKey
from dalyflow.tabulate.observations import Observations
from dalyflow.tabulate.record_dates import Calendar

_STRAY_YEAR = 0.2  # a year with less than this share of the busiest year's claims is taken as incomplete
_FEW_CLAIMS = "the year's claims, or those of its look-back, are few, so its cases are too few. Check `years`."
_ENOUGH_CLAIMANTS = 10  # with fewer in a location's busiest year, another year may be sparse by chance
_SPARSE_YEARS = """
WITH by_year AS (
    SELECT people.location, {year_of_claim} AS year, count(DISTINCT person) AS claiming
    FROM coded JOIN people USING ({person})
    WHERE {year_of_claim} BETWEEN {first} AND {year}
    GROUP BY ALL
),
busiest AS (
    SELECT location, max(claiming) AS most FROM by_year
    GROUP BY location HAVING most >= {enough}
)
SELECT DISTINCT location, cause
FROM busiest
CROSS JOIN (SELECT DISTINCT year FROM by_year)
LEFT JOIN by_year USING (location, year)
JOIN case_rules AS rule ON year >= {year} - rule.lookback_years
WHERE coalesce(claiming, 0) < {least_share} * most
ORDER BY ALL
"""

_BY_MEMBERS = """
SELECT
    people.location::VARCHAR AS location, {year} AS year, {month} AS month, count(*) AS records,
    count(*) FILTER ({is_coded}) AS coded, count(DISTINCT date) FILTER ({is_coded}) AS days
FROM source_valid JOIN people USING (person)
WHERE {is_used}
GROUP BY ALL
ORDER BY ALL
"""


def choose_years(
    by_month: pd.DataFrame, table: Ingested, source: Source, study: Study, result: Observations
) -> list[int]:
    """Choose the year that the source states, or else the study's. If any has no claims, add the complete years."""
    claims = by_month.groupby("year").records.sum().to_dict()
    result.step("valid claims", rows=sum(claims.values()), people=None)
    if not claims:
        return []
    asked = study.years
    if "year" in table.constants:
        stated = source.constants["year"]
        asked = [spellings.year(stated) or spellings.straddling_year(stated, source.year_starts) or 0]
    busy = [year for year, count in claims.items() if count >= _STRAY_YEAR * max(claims.values())]
    complete = [year for year in busy if _with_lookback([year], source) <= set(busy)]

    years = [year for year in asked if year in claims]
    if not asked or len(years) < len(asked):
        years = sorted({*years, *(complete or [max(busy)])})

    for year in years:
        if year not in complete:
            result.warn("sparse_year", _FEW_CLAIMS, year)
    passed_over = sorted(set(claims) - set(years))
    if passed_over and not asked:
        result.warn(
            "not_used",
            f"no estimate is made from the claims of {', '.join(map(str, passed_over))}: they are few, or serve as "
            "look-back. Name a year under `years` to have one.",
        )
    return years


def _longest_lookback(source: Source) -> int:
    return max((case.lookback_years for case in source.cases.values()), default=0)


def _with_lookback(years: list[int], source: Source) -> set[int]:
    return {year - back for year in years for back in range(_longest_lookback(source) + 1)}


def sparse_year_warnings(database: Database, year: int, key: PersonKey, source: Source) -> list[Notice]:
    """Warn of locations with few claims in the year or its look-back. It reads the year's `people`."""
    if not (lookback := _longest_lookback(source)):
        return []
    year_of_claim = Calendar(source.year_starts).year_of("date")
    person = ", ".join(key)
    query = _SPARSE_YEARS.format(
        year=year,
        first=year - lookback,
        year_of_claim=year_of_claim,
        person=person,
        least_share=_STRAY_YEAR,
        enough=_ENOUGH_CLAIMANTS,
    )
    sparse = database.execute(query).fetchall()
    return [Notice("sparse_year", _FEW_CLAIMS, None, location, year, cause) for location, cause in sparse]


def in_years(years: list[int], source: Source, calendar: Calendar) -> str:
    """Return an SQL condition for whether a claim is of one of these years, or of their look-back."""
    used = _with_lookback(years, source)
    return f"{calendar.year_of('date')} IN ({', '.join(map(str, sorted(used)))})" if used else "false"


def note_gaps(
    database: Database, counts: pd.DataFrame, by_month: pd.DataFrame, year: int, source: Source, result: Observations
) -> None:
    """Warn of blank codes in the year or its look-back, and of missing months in the look-back.

    `counts` are those of `count_coded`, and `by_month` holds the claims that have a code.
    """
    note_blank_codes(counts[counts.year.isin(_with_lookback([year], source))], Loss.of_sample, year, result)
    lookbacks = dict(database.execute("SELECT cause, lookback_years FROM case_rules ORDER BY cause").fetchall())
    result.warnings += record_dates.partial_lookback_warnings(by_month, year, lookbacks, source)


def note_members_gaps(database: Database, claims: Ingested, year: int, source: Source, result: Observations) -> None:
    """Look for gaps by the members' location, where claims name none. It reads the year's `people`."""
    calendar = Calendar(source.year_starts)
    query = _BY_MEMBERS.format(
        year=calendar.year_of("date"),
        month=calendar.month_of("date"),
        is_coded=is_coded(claims),
        is_used=in_years([year], source, calendar),
    )
    counts = database.execute(query).df()
    by_month = counts.assign(records=counts.coded)[counts.coded > 0]
    result.warnings += record_dates.partial_year_warnings(by_month, [year], source)
    note_gaps(database, counts, by_month, year, source, result)
