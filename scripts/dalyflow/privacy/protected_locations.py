"""Protect the gathered observations of the sources that `min_cell` applies to."""

import re
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from dalyflow.core.notices import Notice
from dalyflow.privacy.protected_cases import CaseProtection, protect_shares
from dalyflow.privacy.protected_deaths import DeathProtection
from dalyflow.privacy.protection import DisclosureRecord
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables
from dalyflow.tabulate.gathering import Gathered

PATIENTS_RECORDS = ("claims_records", "registry_records", "deaths_records")
RECORDS = (*PATIENTS_RECORDS, "survey_records")
_COUNT_COLUMNS = {"deaths": "deaths", "cases": "counted", "incidence": "cases"}
_QUOTES_A_RATIO = re.compile(r"%|\d times")


def protect_locations(gathered: Gathered, columns: pd.DataFrame, study: Study) -> tuple[Gathered, Tables]:
    """Return the same places with their small counts suppressed and imputed, and the tables that record this.

    `columns` is the table `source_columns`, which tells the layout of each source.
    """
    places = [*gathered.locations, *gathered.regions]
    record = DisclosureRecord()
    sources = _sources_to_protect(gathered, columns, study)
    changed: dict[str, Tables] = {place.name: {} for place in places}

    def rows_of(kind: str) -> pd.DataFrame:
        rows = pd.concat([place.tables[kind] for place in places], ignore_index=True)
        return rows[rows.source.isin(sources)].reset_index(drop=True)

    def file_by_location(kind: str, rows: pd.DataFrame) -> None:
        by_location = dict(list(rows.groupby("location")))
        for place in places:
            before = place.tables[kind]
            parts = [before[~before.source.isin(sources)], by_location.get(place.name, before[:0])]
            changed[place.name][kind] = pd.concat(parts).sort_values("source", kind="stable", ignore_index=True)

    if sources:
        for name, rows in DeathProtection(gathered.locations, gathered.causes, study, record).tables(sources).items():
            changed[name]["deaths"] = rows
        protection = CaseProtection(places, study, record)
        if len(cases := rows_of("cases")):
            cases = protection.cases(cases)
            file_by_location("cases", cases)
        if len(rows := rows_of("first_diagnoses")):
            file_by_location("first_diagnoses", protection.first_diagnoses(rows, cases))
        if len(rows := rows_of("incidence")):
            file_by_location("incidence", protection.incidence(rows))
        if len(rows := rows_of("shares")):
            file_by_location("shares", protect_shares(rows, cases, study.smallest_count))

    locations = [replace(place, tables=place.tables | changed[place.name]) for place in gathered.locations]
    regions = [replace(place, tables=place.tables | changed[place.name]) for place in gathered.regions]
    warnings = [_without_quoted_share(notice) if notice.source in sources else notice for notice in gathered.warnings]
    tables = record.tables() | {"protected_sources": pd.DataFrame({"source": sorted(sources)})}
    return Gathered(locations, regions, gathered.causes, warnings), tables


def _sources_to_protect(gathered: Gathered, columns: pd.DataFrame, study: Study) -> set[str]:
    """By default only patients' records are protected. A stated `min_cell` adds surveys and local tables of counts."""
    if study.min_cell is not None and study.min_cell < 2:
        return set()
    records = sources_of_records(columns, PATIENTS_RECORDS)
    if study.min_cell is None:
        return records
    counted = set()
    estimated = set()
    for kind, column in _COUNT_COLUMNS.items():
        rows = pd.concat(place.tables[kind] for place in (*gathered.locations, *gathered.regions))
        counted |= set(rows.source[rows[column].notna()])
        # Fractions that come with an interval are estimates made elsewhere, and not counts of people.
        figure = rows["deaths" if kind == "deaths" else "cases"]
        estimated |= set(rows.source[(figure % 1 > 0) & rows.lower.notna()])
    local = {source for source in counted - estimated if study.sources[source].role == "local"}
    return local | sources_of_records(columns)


def sources_of_records(columns: pd.DataFrame, layouts: Collection[str] = RECORDS) -> set[str]:
    """Return the sources whose rows are individual records, from the table `source_columns`.

    A table of deaths whose count is a constant, such as 1 on each row, is a list of records too.
    """
    is_a_list = (columns.standard_column == "deaths") & columns.constant
    return set(columns.source[columns.layout.isin(layouts) | is_a_list])


def _without_quoted_share(notice: Notice) -> Notice:
    """Drop a share that a warning quotes. It was computed from the true counts, and might disclose a small one."""
    return replace(notice, detail="") if _QUOTES_A_RATIO.search(notice.detail) else notice
