"""Observed prevalence from claims: people who meet the case definition, among the enrolled.

The steps hand on temporary views and tables:

    coded        each claim, once for each cause that it bears      record_causes, reversals
    spells       each spell of enrolment                            claims_people
    people       each person who counts in the year                 claims_people
    outsiders    and each who is placed beyond the study            claims_people
    case_rules   each cause's case definition                       claims_cases
    claimants    each person and cause with a claim, and `is_case`  claims_cases
"""

import pandas as pd

from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import claims_cases, claims_counts, claims_people, claims_years, months
from dalyflow.tabulate.case_codes import provisional_causes
from dalyflow.tabulate.claims_gaps import note_gaps, note_members_gaps
from dalyflow.tabulate.claims_linkage import note_misfits
from dalyflow.tabulate.claims_locations import refuse_shared_identifiers
from dalyflow.tabulate.claims_people import has_own_locations
from dalyflow.tabulate.observations import Observations, conform
from dalyflow.tabulate.record_causes import (
    count_coded,
    create_coded,
    has_a_code,
    note_codes,
    record_blank_codes,
)
from dalyflow.tabulate.reversals import net_out
from dalyflow.tabulate.years import Calendar


def tabulate_claims(
    database: Database, table: Ingested, enrolment: Ingested | None, source: Source, study: Study
) -> Observations:
    result = Observations()
    key = claims_people.person_key(table, enrolment)
    has_enrolment, calendar = enrolment is not None, Calendar(source.year_starts)
    by_month = months.records_by_month(database, table, calendar)
    years = claims_years.choose_years(by_month, table, source, study, result)
    placed = create_coded(database, table, source, study, claims_years.in_years(years, source, calendar))
    claims_cases.create_case_rules(database, source)
    if enrolment:
        claims_people.create_spells(database, enrolment, table, calendar)
        refuse_shared_identifiers(database, enrolment, key)
    else:
        result.warn("there is no `enrolment`, so cases are counted against the population × `coverage`.")

    counts = count_coded(database, table, calendar)
    has_blanks = record_blank_codes(counts, result)
    coded_by_month = months.records_by_month(database, table, calendar, has_a_code(table)) if has_blanks else by_month
    months.note_months(coded_by_month, years, source, result)
    if "net" in table.origins:
        net_out(database, table, key, result)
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
            note_misfits(database, table, enrolment, source, year, result)
        if enrolment and has_own_locations(enrolment) and "location" not in table.origins:
            note_members_gaps(database, table, year, source, result)
        if has_own_locations(table) or (enrolment and has_own_locations(enrolment)):
            result.warnings += claims_years.thin_years(database, year, key, source)
        rows += claims_counts.count_cases(database, year, key, has_enrolment, source, study, result)

    cases = pd.concat(rows, ignore_index=True) if rows else conform("cases")
    provisional = cases.cause.isin(provisional_causes(placed, source, study))
    result.tables["cases"] = conform("cases", cases.assign(provisional=provisional))
    note_codes(placed, cases, source, study, result)
    return result
