"""The case definition for claims: enough days with an inpatient claim, or with outpatient claims far enough apart."""

import pandas as pd

from dalyflow.read.database import Database
from dalyflow.settings.sources import Case, Source
from dalyflow.tabulate.claims.claims_people import PersonKey
from dalyflow.tabulate.observations import Observations
from dalyflow.tabulate.record_dates import Calendar

_CASE_RULES = """
CREATE TEMP TABLE case_rules (
    cause VARCHAR,
    inpatient BIGINT,       -- days with an inpatient claim that make a case; 0 for never
    outpatient BIGINT,      -- days with an outpatient claim that make a case; 0 for never
    gap_days BIGINT,        -- the least number of days between the first and last of those
    lookback_years BIGINT   -- earlier calendar years whose claims count too
)
"""

_CLAIMANTS = """
CREATE OR REPLACE TEMP TABLE claimants AS
WITH claim_days AS MATERIALIZED (
    -- One row for each person, cause and day, in the year or its look-back.
    SELECT
        {person}, cause, date,
        count(*) AS claims,
        bool_or(setting = 'inpatient') AS is_inpatient,
        bool_or(setting <> 'inpatient') AS is_outpatient
    FROM coded
    JOIN case_rules AS rule USING (cause)
    WHERE {year_of_claim} BETWEEN {year} - rule.lookback_years AND {year}
    GROUP BY {person}, cause, date
),
days_not_enrolled AS (
    SELECT DISTINCT {person}, date FROM claim_days {outside_spells}
),
checked_days AS (
    -- A day counts only if the person was enrolled on it.
    SELECT claim_days.*, days_not_enrolled.date IS NULL AS enrolled
    FROM claim_days
    LEFT JOIN days_not_enrolled USING ({person}, date)
),
histories AS (
    SELECT
        {person}, cause,
        sum(claims) AS claims,
        coalesce(sum(claims) FILTER (enrolled), 0) AS enrolled_claims,
        count(*) FILTER (enrolled) AS enrolled_days,
        count(*) FILTER (enrolled AND is_inpatient) AS inpatient_days,
        count(*) FILTER (enrolled AND is_outpatient) AS outpatient_days,
        min(date) FILTER (enrolled AND is_outpatient) AS first_visit,
        max(date) FILTER (enrolled AND is_outpatient) AS last_visit
    FROM checked_days
    GROUP BY {person}, cause
)
SELECT
    {person}, cause, claims, enrolled_claims, enrolled_days,
    (rule.inpatient > 0 AND inpatient_days >= rule.inpatient)
    OR (
        rule.outpatient > 0 AND outpatient_days >= rule.outpatient
        AND (rule.outpatient = 1 OR last_visit - first_visit >= rule.gap_days)
    ) AS is_case
FROM histories
JOIN case_rules AS rule USING (cause)
"""

_OUTSIDE_SPELLS = "ANTI JOIN spells ON {same_person} AND claim_days.date BETWEEN spells.first_day AND spells.last_day"

_NEEDING_TWO_DAYS = """
SELECT DISTINCT cause
FROM coded
JOIN case_rules AS rule USING (cause)
WHERE if(setting = 'inpatient', rule.inpatient, rule.outpatient) > 1
ORDER BY cause
"""

_ATTRITION = """
SELECT
    cause,
    sum(claims) AS claims,
    count(*) AS people,
    sum(enrolled_claims) AS enrolled_claims,
    count(*) FILTER (enrolled_days > 0) AS enrolled_people,
    sum(enrolled_days) AS days,
    count(*) FILTER (is_case) AS cases
FROM claimants
GROUP BY cause
ORDER BY cause
"""


def create_case_rules(database: Database, source: Source) -> None:
    """Create the table `case_rules`, with one row for each cause that the claims' codes bear."""
    database.execute(_CASE_RULES)
    for (cause,) in database.execute("SELECT DISTINCT cause FROM cause_codes ORDER BY cause").fetchall():
        rule = _rule_for(cause, source)
        database.execute(
            "INSERT INTO case_rules VALUES (?, ?, ?, ?, ?)",
            [cause, rule.inpatient, rule.outpatient, rule.gap_days, rule.lookback_years],
        )


def _rule_for(cause: str, source: Source) -> Case:
    """The source's `default` rule, with whatever it sets for this cause."""
    default = source.cases.get("default", Case())
    specific = source.cases.get(cause, Case())
    return default.model_copy(update={key: getattr(specific, key) for key in specific.model_fields_set})


def create_claimants(database: Database, year: int, key: PersonKey, has_enrolment: bool, calendar: Calendar) -> None:
    """Create the table `claimants`: each person and cause with a claim, and whether they are a case.

    It reads `coded`, `case_rules` and, with an enrolment, `spells`.
    """
    same_person = " AND ".join(f"spells.{column} = claim_days.{column}" for column in key)
    outside_spells = _OUTSIDE_SPELLS.format(same_person=same_person) if has_enrolment else "WHERE false"
    database.execute(
        _CLAIMANTS.format(
            year=year, year_of_claim=calendar.year_of("date"), person=", ".join(key), outside_spells=outside_spells
        )
    )


def note_too_few_days(database: Database, by_month: pd.DataFrame, years: list[int], result: Observations) -> None:
    """Where a year's claims all bear one date, no rule that needs two days with a claim can be met."""
    days = by_month.groupby(["location", "year"]).days.sum().groupby("year").max()
    for year in [year for year in years if days.get(year) == 1]:
        for (cause,) in database.execute(_NEEDING_TWO_DAYS).fetchall():
            text = (
                "all claims of the year bear one date, so no rule that needs two days can be met. "
                "Give their dates, or set `outpatient: 1` under `cases`."
            )
            result.warn("sparse_year", text, year, cause)


def record_attrition(database: Database, year: int, result: Observations) -> None:
    """Note how many claims and people each part of the definition leaves."""
    counts = database.execute(_ATTRITION).fetchall()
    for cause, claims, people, enrolled_claims, enrolled_people, days, cases in counts:
        result.step("with a code of the cause", claims, people, year, cause)
        result.step("during enrolment", enrolled_claims, enrolled_people, year, cause)
        result.step("one claim a day", days, enrolled_people, year, cause)
        result.step("meet the case definition", None, cases, year, cause)
