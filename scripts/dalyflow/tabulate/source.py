"""Tabulate one source, in the way that its layout calls for."""

import pandas as pd

from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import chapters
from dalyflow.tabulate.claims import tabulate_claims
from dalyflow.tabulate.covariates import tabulate_covariates
from dalyflow.tabulate.deaths import tabulate_deaths
from dalyflow.tabulate.doubles import doubled_records
from dalyflow.tabulate.meaning import scope_in_words
from dalyflow.tabulate.mid_year import at_mid_year
from dalyflow.tabulate.observations import Observations, conform
from dalyflow.tabulate.registry import tabulate_registry
from dalyflow.tabulate.shares import NO_STATE, over_states
from dalyflow.tabulate.stated_errors import with_ends_of_counts, with_errors_of_cases
from dalyflow.tabulate.tables import case_rows, note_all_ages, within_ages
from dalyflow.tabulate.unknowns import with_unknown_people_spread, without_unknown_cases

_YOUNGEST_ASKED = 15  # by most household surveys


def tabulate_source(database: Database, tables: list[Ingested], source: Source, study: Study) -> Observations:
    """`tables` is the source's own table, then its enrolment if it has one. `database` holds their validated rows."""
    table = tables[0]
    if table.layout == "covariates":
        return tabulate_covariates(database, table)
    result = _by_layout(database, tables, source, study)
    if "cases" in result.tables:
        result.tables["cases"] = _with_periods(database, result.tables["cases"])
    result.warnings += doubled_records(database, table) + chapters.lacking_in_labels(database, table, study)
    result.meaning = scope_in_words(result, source) | result.meaning
    return result


def _by_layout(database: Database, tables: list[Ingested], source: Source, study: Study) -> Observations:
    table, *others = tables
    match table.layout:
        case "deaths_table" | "deaths_records":
            return tabulate_deaths(database, table, source, study)
        case "survey_records":
            from dalyflow.tabulate.survey import tabulate_survey  # SciPy's sparse arrays are slow to load

            return tabulate_survey(database, table, source, study)
        case "claims_records":
            enrolment = others[0] if others else None
            return tabulate_claims(database, table, enrolment, source, study)
        case "registry_records":
            return tabulate_registry(database, table, source, study)
    return _from_cells(database, table, source, study)


def _from_cells(database: Database, table: Ingested, source: Source, study: Study) -> Observations:
    result, cells = Observations(), database.execute("FROM cells").df()
    if table.layout == "population":
        cells = with_unknown_people_spread(cells, result)
        if "reference_date" in table.origins:
            days = database.execute(
                "SELECT DISTINCT location, year, reference_date FROM source_valid ORDER BY ALL"
            ).df()
            cells = at_mid_year(cells, days, result)
        result.tables["population"] = conform("population", cells)
    elif table.layout == "incidence":
        cells = with_ends_of_counts(without_unknown_cases(cells, result), "cases", source, result)
        result.tables["incidence"] = conform("incidence", cells)
    else:
        known = with_errors_of_cases(without_unknown_cases(cells, result), source, result)
        known = within_ages(known, source.ages)
        if "state" in known and (known.state != NO_STATE).any():
            over_states(known, table.files[0].file, result)
        else:
            result.tables["cases"] = case_rows(known)
        if source.kind == "survey" and not source.ages and study.age_groups[0] < _YOUNGEST_ASKED:
            note_all_ages(cells, result)
    return result


def _with_periods(database: Database, cases: pd.DataFrame) -> pd.DataFrame:
    """Each row gets the first of the file's recall periods that is for it."""
    period = pd.Series("", cases.index, dtype="str")
    stated = database.execute("SELECT location, year, cause, period FROM source_periods ORDER BY rowid").fetchall()
    for *part, said in stated:
        fits = period == ""
        for column, value in zip(("location", "year", "cause"), part, strict=True):
            fits &= True if value is None else cases[column] == value
        period[fits] = said
    return cases.assign(period=period)
