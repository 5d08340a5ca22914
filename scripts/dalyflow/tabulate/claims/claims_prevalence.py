"""Observed prevalence from claims: people who meet the case definition, among the enrolled.

The steps hand on temporary views and tables:

    coded        each claim, once for each cause that it bears      case_codes; `_net_out_reversals`
    spells       each spell of enrolment                            claims_people
    people       each person who counts in the year                 claims_people
    outsiders    and each who is placed beyond the study            claims_people
    case_rules   each cause's case definition                       claims_cases
    claimants    each person and cause with a claim, and `is_case`  claims_cases
"""

import pandas as pd

from dalyflow.core.losses import Loss
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, name
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import record_dates
from dalyflow.tabulate.case_codes import (
    count_coded,
    create_coded,
    has_code_text,
    note_codes,
    provisional_causes,
    record_blank_codes,
)
from dalyflow.tabulate.claims import claims_cases, claims_people, claims_years
from dalyflow.tabulate.claims.claims_linkage import note_linkage_problems, refuse_shared_identifiers
from dalyflow.tabulate.claims.claims_people import PersonKey, has_location_column
from dalyflow.tabulate.claims.claims_years import note_gaps, note_members_gaps
from dalyflow.tabulate.observations import Observations, conform
from dalyflow.tabulate.record_ages import bands_for, covered_ages, is_placed, note_unplaced, sexes_in, sums_by_band
from dalyflow.tabulate.record_dates import Calendar

_PEOPLE_BY_AGE = """
SELECT location, sex, age_start, age_end, count(*) AS size
FROM people
GROUP BY ALL
"""

_CASES_BY_AGE = """
SELECT people.location, cause, sex, age_start, count(*) FILTER (is_case) AS counted
FROM claimants
JOIN people USING ({person})
GROUP BY ALL
"""

_NETTED = """
CREATE TEMP TABLE netted AS
SELECT
    *,
    sum(net) OVER same_claim AS balance,
    bool_or(net < 0) OVER same_claim AS is_reversed,
    bool_or(coalesce(net, 0) >= 0) OVER same_claim AS has_original
FROM coded
WINDOW same_claim AS (PARTITION BY {person}, date, setting, code, cause)
"""

# A claim with no reversal stands even if nothing was paid. One that was reversed in part stands too.
_STANDING = """
CREATE OR REPLACE TEMP VIEW coded AS
FROM netted
WHERE coalesce(net, 0) >= 0 AND (NOT coalesce(is_reversed, false) OR balance > 1e-6)
"""

_REVERSAL_COUNTS = """
SELECT
    (SELECT count(*) FROM source_valid WHERE net < 0),
    (SELECT count(*) FROM source_valid WHERE net < 0 AND {has_no_code}),
    (SELECT count(*) FROM netted WHERE net < 0),
    (SELECT count(*) FROM netted WHERE NOT has_original),
    (SELECT count(*) FROM netted),
    (SELECT count(*) FROM coded)
"""
_FEW_UNMATCHED = 0.1  # the share of reversals that may match no claim with no warning


def tabulate_claims(
    database: Database, table: Ingested, enrolment: Ingested | None, source: Source, study: Study
) -> Observations:
    """Return the observations `cases`, for each year that the claims cover."""
    result = Observations()
    key = claims_people.person_key(table, enrolment)
    has_enrolment = enrolment is not None
    calendar = Calendar(source.year_starts)
    by_month = record_dates.records_by_month(database, table, calendar)
    years = claims_years.choose_years(by_month, table, source, study, result)
    assigned = create_coded(database, table, source, study, claims_years.in_years(years, source, calendar))
    claims_cases.create_case_rules(database, source)
    if enrolment:
        claims_people.create_spells(database, enrolment, table, calendar)
        refuse_shared_identifiers(database, enrolment, key)
    else:
        result.warn("read_as", "there is no `enrolment`, so cases are counted against the population × `coverage`.")

    counts = count_coded(database, table, calendar)
    has_blanks = record_blank_codes(counts, result)
    coded_by_month = (
        record_dates.records_by_month(database, table, calendar, has_code_text(table)) if has_blanks else by_month
    )
    record_dates.note_months(coded_by_month, years, source, result)
    if "net" in table.origins:
        _net_out_reversals(database, table, key, result)
    claims_cases.note_too_few_days(database, by_month, years, result)

    rows = []
    for year in years:
        note_gaps(database, counts, coded_by_month, year, source, result)
        if enrolment:
            claims_people.create_from_enrolment(database, enrolment, year, key, source, result)
        else:
            claims_people.create_from_claims(database, table, year, key, calendar)
        claims_cases.create_claimants(database, year, key, has_enrolment, calendar)
        if enrolment:
            claims_people.drop_outsiders_claims(database, key)
        claims_cases.record_attrition(database, year, result)
        if enrolment:
            note_linkage_problems(database, table, enrolment, source, year, result)
        if enrolment and has_location_column(enrolment) and "location" not in table.origins:
            note_members_gaps(database, table, year, source, result)
        if has_location_column(table) or (enrolment and has_location_column(enrolment)):
            result.warnings += claims_years.sparse_year_warnings(database, year, key, source)
        rows += _count_cases(database, year, key, has_enrolment, source, study, result)

    cases = pd.concat(rows, ignore_index=True) if rows else conform("cases")
    provisional = cases.cause.isin(provisional_causes(assigned, source, study))
    result.tables["cases"] = conform("cases", cases.assign(provisional=provisional))
    note_codes(assigned, cases, source, study, result)
    return result


def _net_out_reversals(database: Database, table: Ingested, key: PersonKey, result: Observations) -> None:
    """Leave in the view `coded` only the claims that stand.

    A payer reverses a claim by repeating it with a negative amount or count.
    """
    database.execute(_NETTED.format(person=", ".join(key)))
    database.execute(_STANDING)
    blank = " AND ".join(f"{name(column)} IS NULL" for column in table.origins if column.startswith("code:"))
    [(negative, uncoded, reversals, unmatched, before, after)] = database.execute(
        _REVERSAL_COUNTS.format(has_no_code=blank)
    ).fetchall()
    result.step("with a code of some cause", before, None)
    result.step("not reversed", after, None)
    if not negative:
        result.warn(
            "no_effect", "no `net` is negative, so no claim is reversed. If a mark tells reversals, recode it to -1."
        )
    elif unmatched > _FEW_UNMATCHED * reversals or uncoded > _FEW_UNMATCHED * negative:
        text = (
            "many reversals match no claim of the same person, date, setting and code, so what they undo is counted. "
            "Check that `date` is the date of service, and that reversals have their codes."
        )
        result.warn("reversals", text)


def _count_cases(
    database: Database,
    year: int,
    key: PersonKey,
    has_enrolment: bool,
    source: Source,
    study: Study,
    result: Observations,
) -> list[pd.DataFrame]:
    """Return rows of `cases` for each location and cause: a prevalence among the enrolled, or else a count alone."""
    all_people = database.execute(_PEOPLE_BY_AGE).df()
    all_cases = database.execute(_CASES_BY_AGE.format(person=", ".join(key))).df()
    _note_unplaced(all_people, all_cases, year, has_enrolment, result)
    rows = []
    for location, people in all_people.groupby("location"):
        cases = all_cases[all_cases.location == location]
        by_age = people.groupby(["age_start", "age_end"])["size"].sum().to_dict()
        bands = bands_for(by_age, study.age_groups)
        # The ages of claimants alone do not tell which ages the insurer covers.
        covered = covered_ages(by_age if has_enrolment else {}, source)
        enrolled = sums_by_band(people, sexes_in(people), bands, covered, ["size"])["size"]
        for cause in sorted({*cases.cause, *_named_causes(source, study)}):
            counts = sums_by_band(cases[cases.cause == cause], sexes_in(people), bands, covered, ["counted"])
            counts = counts.assign(location=location, year=year, cause=cause)
            rows.append(_with_prevalence(counts, enrolled) if has_enrolment else counts.assign(cases=counts.counted))
    return rows


def _note_unplaced(
    people: pd.DataFrame, cases: pd.DataFrame, year: int, has_enrolment: bool, result: Observations
) -> None:
    """Account for the members and the cases who lack a sex or an age."""
    if has_enrolment:
        note_unplaced(people.assign(cause=""), "size", Loss.of_sample, year, result)
    for cause, rows in cases.groupby("cause"):
        if (placed := rows.counted[is_placed(rows)].sum()) < rows.counted.sum():
            result.step("with sex and age", None, int(placed), year, cause)
    # Among the enrolled, cases who drop out take their denominator along, unless it is mostly cases who do.
    note_unplaced(cases, "counted", Loss.of_sample if has_enrolment else Loss.of_cases, year, result)


def _named_causes(source: Source, study: Study) -> set[str]:
    """An extract may hold some diagnoses only, so a cause with no claim at all is not taken as zero unless named."""
    named = set(source.causes or source.cases) - {"default"}
    return named & set(study.causes) if study.causes else named


def _with_prevalence(counts: pd.DataFrame, enrolled: pd.Series) -> pd.DataFrame:
    """For each sex and band with n > 0 enrolled: p = cases / n, with the binomial standard error √(p(1 − p) / n)."""
    rows = counts.assign(size=enrolled, prevalence=counts.counted / enrolled)[enrolled > 0]
    return rows.assign(se=(rows.prevalence * (1 - rows.prevalence) / rows["size"]) ** 0.5)
