"""Months and codes that a year's claims, or those of its look-back, lack."""

import pandas as pd

from dalyflow.core.losses import Loss
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings.sources import Source
from dalyflow.tabulate import months
from dalyflow.tabulate.claims_years import in_years, with_lookback
from dalyflow.tabulate.observations import Observations
from dalyflow.tabulate.record_causes import is_coded, note_blank_codes
from dalyflow.tabulate.years import Calendar

_BY_MEMBERS = """
SELECT
    people.location::VARCHAR AS location, {year} AS year, {month} AS month, count(*) AS records,
    count(*) FILTER ({is_coded}) AS coded, count(DISTINCT date) FILTER ({is_coded}) AS days
FROM source_valid JOIN people USING (person)
WHERE {is_used}
GROUP BY ALL
ORDER BY ALL
"""


def note_gaps(
    database: Database, counts: pd.DataFrame, by_month: pd.DataFrame, year: int, source: Source, result: Observations
) -> None:
    """`counts` are those of `count_coded`, and `by_month` holds the claims that have a code."""
    note_blank_codes(counts[counts.year.isin(with_lookback([year], source))], Loss.of_sample, year, result)
    lookbacks = dict(database.execute("SELECT cause, lookback_years FROM case_rules ORDER BY cause").fetchall())
    result.warnings += months.part_lookbacks(by_month, year, lookbacks, source)


def note_members_gaps(database: Database, claims: Ingested, year: int, source: Source, result: Observations) -> None:
    """Claims that name no location are judged in that of their members, who are the year's `people`."""
    calendar = Calendar(source.year_starts)
    query = _BY_MEMBERS.format(
        year=calendar.year_of("date"),
        month=calendar.month_of("date"),
        is_coded=is_coded(claims),
        is_used=in_years([year], source, calendar),
    )
    counts = database.execute(query).df()
    by_month = counts.assign(records=counts.coded)[counts.coded > 0]
    result.warnings += months.part_years(by_month, [year], source)
    note_gaps(database, counts, by_month, year, source, result)
