"""Protect the gathered observations of the sources that `min_cell` applies to."""

import re
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from dalyflow.core.notices import Notice
from dalyflow.privacy.protected_cases import CaseProtection, protect_shares
from dalyflow.privacy.protected_deaths import DeathProtection
from dalyflow.privacy.protection import Record
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables
from dalyflow.tabulate.gathering import Gathered

PATIENTS_RECORDS = ("claims_records", "registry_records", "deaths_records")
RECORDS = (*PATIENTS_RECORDS, "survey_records")
_COUNT_OF = {"deaths": "deaths", "cases": "counted", "incidence": "cases"}
_QUOTES_A_RATIO = re.compile(r"%|\d times")


def protect_locations(gathered: Gathered, columns: pd.DataFrame, study: Study) -> tuple[Gathered, Tables]:
    """The same places with their withheld counts imputed, and the record of that. `columns` are the sources'."""
    places, record = [*gathered.locations, *gathered.regions], Record()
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
            file_by_location("cases", cases := protection.cases(cases))
        if len(rows := rows_of("first_diagnoses")):
            file_by_location("first_diagnoses", protection.first_diagnoses(rows, cases))
        if len(rows := rows_of("incidence")):
            file_by_location("incidence", protection.incidence(rows))
        if len(rows := rows_of("shares")):
            file_by_location("shares", protect_shares(rows, cases, study.smallest_count))

    locations, regions = (
        [replace(place, tables=place.tables | changed[place.name]) for place in listed]
        for listed in (gathered.locations, gathered.regions)
    )
    warnings = [_without_shares(notice) if notice.source in sources else notice for notice in gathered.warnings]
    tables = record.tables() | {"protected_sources": pd.DataFrame({"source": sorted(sources)})}
    return Gathered(locations, regions, gathered.causes, warnings), tables


def _sources_to_protect(gathered: Gathered, columns: pd.DataFrame, study: Study) -> set[str]:
    """Unless the study says otherwise, patients' records. A stated `min_cell` holds for every count of its own."""
    if study.min_cell is not None and study.min_cell < 2:
        return set()
    records = sources_of_records(columns, PATIENTS_RECORDS)
    if study.min_cell is None:
        return records
    counted, estimated = set(), set()
    for kind, column in _COUNT_OF.items():
        rows = pd.concat(place.tables[kind] for place in (*gathered.locations, *gathered.regions))
        counted |= set(rows.source[rows[column].notna()])
        # Fractions with an interval of their own were estimated elsewhere. They count nobody.
        figure = rows["deaths" if kind == "deaths" else "cases"]
        estimated |= set(rows.source[(figure % 1 > 0) & rows.lower.notna()])
    local = {source for source in counted - estimated if study.sources[source].role == "local"}
    return local | sources_of_records(columns)


def sources_of_records(columns: pd.DataFrame, layouts: Collection[str] = RECORDS) -> set[str]:
    """From the table `source_columns`. A list of deaths is one of records even where each is given a count of 1."""
    is_a_list = (columns.ours == "deaths") & columns.constant
    return set(columns.source[columns.layout.isin(layouts) | is_a_list])


def _without_shares(notice: Notice) -> Notice:
    """These warnings were found in the true counts, so a share that one quotes may be that of few people."""
    return replace(notice, detail="") if _QUOTES_A_RATIO.search(notice.detail) else notice
