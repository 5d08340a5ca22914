"""Tabulate one source, in the way that its layout calls for.

Deaths and records of people go to their own modules. Tables of population, incidence and prevalence arrive as cells by
sex and age, and are finished here: unknown ages and sexes are dealt with, and populations moved to mid-year.
"""

import calendar
from datetime import date

import pandas as pd

from dalyflow.core import ages
from dalyflow.core.losses import Loss, large_loss
from dalyflow.core.notices import Notice, listed, year_spans
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import code_coverage
from dalyflow.tabulate.case_shares import NO_STATE, tabulate_states
from dalyflow.tabulate.claims.claims_prevalence import tabulate_claims
from dalyflow.tabulate.count_tables import (
    case_rows,
    note_all_ages,
    with_case_errors,
    with_count_intervals,
    within_ages,
)
from dalyflow.tabulate.covariates import tabulate_covariates
from dalyflow.tabulate.deaths.coded_deaths import tabulate_deaths
from dalyflow.tabulate.duplicates import duplicate_records
from dalyflow.tabulate.observations import Observations, conform
from dalyflow.tabulate.record_ages import UNPLACED
from dalyflow.tabulate.registry import tabulate_registry

_YOUNGEST_ASKED = 15  # most household surveys ask nobody younger

_MOST_PLACES = 12  # that the description of a source lists by name

_CELL = ["location", "year", "sex", "start", "end", "role"]
_MID_YEAR = 0.5
_MID_YEAR_TOLERANCE = 0.01  # in years, so that 30 June is mid-year too


def tabulate_source(database: Database, tables: list[Ingested], source: Source, study: Study) -> Observations:
    """Return the source's observations, with its warnings and its attrition.

    `tables` is the source's main table, then its enrolment if it has one. `database` holds their validated rows.
    """
    table = tables[0]
    if table.layout == "covariates":
        return tabulate_covariates(database, table)
    result = _by_layout(database, tables, source, study)
    if "cases" in result.tables:
        result.tables["cases"] = _with_periods(database, result.tables["cases"])
    result.warnings += duplicate_records(database, table) + code_coverage.lacking_in_labels(database, table, study)
    result.meaning = _describe_scope(result, source) | result.meaning
    return result


def _by_layout(database: Database, tables: list[Ingested], source: Source, study: Study) -> Observations:
    table, *others = tables
    match table.layout:
        case "deaths_table" | "deaths_records":
            return tabulate_deaths(database, table, source, study)
        case "survey_records":
            from dalyflow.tabulate.survey.survey_prevalence import tabulate_survey

            return tabulate_survey(database, table, source, study)
        case "claims_records":
            enrolment = others[0] if others else None
            return tabulate_claims(database, table, enrolment, source, study)
        case "registry_records":
            return tabulate_registry(database, table, source, study)
    return _from_cells(database, table, source, study)


def _from_cells(database: Database, table: Ingested, source: Source, study: Study) -> Observations:
    """Tabulate a table of population, incidence or prevalence, which validation has left in the view `cells`."""
    result = Observations()
    cells = database.execute("FROM cells").df()
    if table.layout == "population":
        cells = _with_unknown_people_spread(cells, result)
        if "reference_date" in table.origins:
            days = database.execute(
                "SELECT DISTINCT location, year, reference_date FROM source_valid ORDER BY ALL"
            ).df()
            cells = _at_mid_year(cells, days, result)
        result.tables["population"] = conform("population", cells)
    elif table.layout == "incidence":
        cells = with_count_intervals(_without_unknown_cases(cells, result), "cases", source, result)
        result.tables["incidence"] = conform("incidence", cells)
    else:
        known = with_case_errors(_without_unknown_cases(cells, result), source, result)
        known = within_ages(known, source.ages)
        if "state" in known and (known.state != NO_STATE).any():
            tabulate_states(known, table.files[0].file, result)
        else:
            result.tables["cases"] = case_rows(known)
        if source.kind == "survey" and not source.ages and study.age_groups[0] < _YOUNGEST_ASKED:
            note_all_ages(cells, result)
    return result


def _with_periods(database: Database, cases: pd.DataFrame) -> pd.DataFrame:
    """Give each row the first of the file's recall periods that applies to its location, year and cause."""
    period = pd.Series("", cases.index, dtype="str")
    stated = database.execute("SELECT location, year, cause, period FROM source_periods ORDER BY rowid").fetchall()
    for *key, recall_period in stated:
        applies = period == ""
        for column, value in zip(("location", "year", "cause"), key, strict=True):
            if value is not None:
                applies &= cases[column] == value
        period[applies] = recall_period
    return cases.assign(period=period)


def _describe_scope(observations: Observations, source: Source) -> dict[str, str]:
    """Describe in words the places, years, ages, sexes and months that the source was taken to cover."""
    tables = [rows for rows in observations.tables.values() if "role" in rows and len(rows)]
    if not tables:
        return {}
    rows = pd.concat(tables)
    detail = rows[(rows.role == "detail") & (rows.start >= 0)]
    meaning = {"places": listed(sorted(set(rows.location)), _MOST_PLACES), "years": year_spans(set(rows.year.tolist()))}
    if len(detail):
        first, last = ("first", "last") if "first" in detail else ("start", "end")
        meaning["ages"] = ages.label((int(detail[first].min()), int(detail[last].max())))
        meaning["sexes"] = listed(sorted(set(detail.sex)))
    if source.kind != "population":
        first_month, last_month = source.year_starts, (source.year_starts - 2) % 12 + 1
        meaning["months"] = f"{calendar.month_name[first_month]} to {calendar.month_name[last_month]} assumed"
    return meaning


def _without_unknown_cases(cells: pd.DataFrame, result: Observations) -> pd.DataFrame:
    """Drop the rows of unknown age or sex, note them in the attrition, and warn if they hold many of the cases."""
    unknown = _is_unknown(cells)
    detail = cells[cells.role == "detail"]
    if not detail.cases[unknown].any():
        return cells[~unknown]
    for (year, cause), rows in detail.groupby(["year", "cause"]):
        result.step("cases", None, round(rows.cases.sum()), year, cause)
        result.step("with sex and age", None, round(rows.cases[~unknown].sum()), year, cause)
    for (location, year, cause), rows in detail.groupby(["location", "year", "cause"]):
        has_denominator = "sample_size" in rows and rows.sample_size[unknown].notna().all()
        kind = Loss.of_sample if has_denominator else Loss.of_cases
        result.warnings += large_loss(
            kind, rows.cases.sum(), rows.cases[~unknown].sum(), UNPLACED, location, year, cause
        )
    return cells[~unknown]


def _with_unknown_people_spread(cells: pd.DataFrame, result: Observations) -> pd.DataFrame:
    """Distribute people of unknown age or sex pro rata over the rows that they may belong to."""
    unknown = _is_unknown(cells)
    known = cells[~unknown].copy()
    counted = known.population.copy()  # so that the order of the rows does not matter
    for row in cells[unknown & (cells.role == "detail") & (cells.population > 0)].itertuples():
        within = (known.location == row.location) & (known.year == row.year) & (known.role == "detail")
        if row.sex in ("male", "female"):
            within &= known.sex == row.sex
        if row.start >= 0:
            within &= (known.start >= row.start) & (known.end <= row.end)
        placed = counted[within].sum()
        known.loc[within, "population"] += counted[within] * row.population / (placed or 1)
        text = "a large share of the people are of unknown age or sex, and were spread pro rata. Check the file."
        result.warnings += large_loss(Loss.of_sample, placed + row.population, placed, text, row.location, row.year)
    return known


def _is_unknown(cells: pd.DataFrame) -> pd.Series:
    return (cells.start < 0) | (cells.sex == "unknown")


def _at_mid_year(cells: pd.DataFrame, days: pd.DataFrame, result: Observations) -> pd.DataFrame:
    """Move a population to mid-year, by linear interpolation between the counts on either side.

    `days` has the `reference_date` of each `location` and `year`. A count on 31 December is paired with the year
    before's, and one on 1 January with the year after's.
    """
    result.meaning["reference date"] = f"{' and '.join(sorted(set(days.reference_date)))}, moved to mid-year"
    offsets = days.assign(offset=days.reference_date.map(_share_of_year) - _MID_YEAR)
    cells = cells.merge(offsets.drop_duplicates(["location", "year"])[["location", "year", "offset"]])
    needs_moving = cells.offset.abs() > _MID_YEAR_TOLERANCE
    neighbours = cells.assign(year=cells.year + cells.offset.gt(0).map({True: 1, False: -1}))
    paired = cells.merge(
        neighbours[[*_CELL, "offset", "population"]], how="left", on=[*_CELL, "offset"], suffixes=("", "_other")
    )
    interpolated = paired.population + paired.offset.abs() * (paired.population_other - paired.population)
    lacks_pair = (
        (paired.population_other.isna() & paired.population.notna() & (paired.role == "detail") & needs_moving)
        .groupby([paired.location, paired.year])
        .transform("any")
    )
    text = (
        "the population is not for mid-year, and the count on the other side of it is absent, so it is used as it is. "
        "Add the neighbouring year, in the same age bands."
    )
    for location, year in paired.loc[lacks_pair, ["location", "year"]].drop_duplicates().to_numpy():
        result.warnings.append(Notice("used_as_given", text, location=location, year=year))
    return paired.assign(population=interpolated.where(needs_moving & ~lacks_pair, paired.population))


def _share_of_year(day: str) -> float:
    """Return the share of the year that has passed on a day (MM-DD), in months of 30 days, so that 1 July is half."""
    counted = date.fromisoformat(f"2000-{day}")
    return (counted.month - 1 + min(counted.day - 1, 30) / 30) / 12
