"""Run the column checks on a table, and store what the table states about itself for tabulation.

That is stored as `<part>_scale`, `<part>_periods` and `<part>_named_codes`. A statement that is unambiguous is used.
Any other is a question, until the user corrects the settings or lists the column under `ignore`.
"""

import re
from itertools import takewhile
from typing import NamedTuple

from dalyflow.core.checks import checks
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest import headers
from dalyflow.ingest.column_topics import Topic
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings.sources import CODES, MONTHS, NOTES, PROVIDERS, ROWS, Source
from dalyflow.validate.column_checks import (
    denominators,
    mapped_columns,
    stated_measure,
    stated_population,
    unread_columns,
)
from dalyflow.validate.column_checks.table_context import TableContext, main_figure, table_context
from dalyflow.validate.column_checks.units import settle_scale

_CHECKS = (
    stated_measure.check_measure,
    stated_measure.check_derived_figures,
    stated_measure.check_cause_labels,
    stated_measure.check_treated_cases,
    stated_measure.check_bounds,
    stated_measure.check_missing_count_codes,
    stated_measure.check_pooled_years,
    stated_measure.check_reference_date,
    stated_measure.check_unweighted_counts,
    mapped_columns.check_age_group_codes,
    mapped_columns.check_unrecoded_age_codes,
    mapped_columns.check_band_starts,
    mapped_columns.check_missing_age_codes,
    mapped_columns.check_placeholder_birth_dates,
    stated_population.check_constants,
    stated_population.check_ages_in_labels,
    stated_population.check_single_subgroup,
    stated_population.check_territory_changes,
    stated_population.check_leading_causes,
    stated_population.check_partial_years,
    stated_population.check_truncated_files,
    stated_population.check_status_marks,
    unread_columns.check_unread_columns,
    denominators.check_subpopulation,
    denominators.check_reporting_completeness,
    denominators.check_open_spells,
    denominators.check_long_stays,
    denominators.check_household_weights,
    denominators.check_second_weights,
    denominators.check_unfinished_forms,
    mapped_columns.check_column_names,
    mapped_columns.check_year_in_header,
    mapped_columns.check_sex_labels,
    mapped_columns.check_code_columns,
)
_ICD10_CODE_OR_RANGE = re.compile(r"\b[A-Z]\d\d(?:\.\d)?(?: ?- ?\*?[A-Z]\d\d(?:\.\d)?)?\b")


class ColumnFindings(NamedTuple):
    warnings: list[Notice]
    meaning: dict[str, str]
    """How the figures were read, for the manifest: their unit, and any recall period."""


def check_columns(database: Database, table: Ingested, source: Source, locations_are_countries: bool) -> ColumnFindings:
    """Run every check on `<part>_scoped`, and store the table's scale, recall periods and named codes."""
    context = table_context(database, table, source, locations_are_countries)
    warnings = [notice for check in _CHECKS for notice in check(context)]
    _store_named_codes(context)
    scale, unit_warnings = settle_scale(context)
    database.execute(f"CREATE TABLE {table.part}_scale AS SELECT ?::VARCHAR AS scale", [scale])
    periods = stated_measure.periods(context)
    database.execute(f"CREATE TABLE {table.part}_periods (location TEXT, year INT, cause TEXT, period TEXT)")
    if len(periods):
        database.executemany(f"INSERT INTO {table.part}_periods VALUES (?, ?, ?, ?)", periods.to_numpy().tolist())

    meaning = {}
    if figure := main_figure(table):
        unscaled = "proportions" if figure == "prevalence" else "single people"
        meaning["unit"] = unscaled if scale in (None, "units") else str(scale).replace("_", " ")
    if len(periods):
        meaning["period in the file"] = " and ".join(periods.period.unique())
    return ColumnFindings(unit_warnings + warnings, meaning)


def _store_named_codes(context: TableContext) -> None:
    """Store the ICD-10 codes in labels that are read as a cause, as in `Alzheimer disease (G30)`.

    In `<part>_named_codes`, `text` is a text of the column `cause`.
    """
    table, database = context.table, context.database
    database.execute(f"CREATE TABLE {table.part}_named_codes (text TEXT, code TEXT)")
    if context.is_records or "cause" not in table.origins or context.ignores(table.origins["cause"]):
        return
    labels = [(cause.strip(), label) for label, cause in context.source.values.get("cause", {}).items()]
    if "cause" in table.constants:
        cause = context.constant_cause()
        labels += [(cause, text) for column in context.columns_about(Topic.diagnosis) for text in column.texts]
        if not context.ignores(NOTES):
            labels += [(cause, line) for file in table.files for line in takewhile(_is_not_caveat, file.notes)]
    for cause, label in labels:
        for code in _ICD10_CODE_OR_RANGE.findall(label):
            database.execute(f"INSERT INTO {table.part}_named_codes VALUES (?, ?)", [cause, code.replace("*", "")])


def _is_not_caveat(line: str) -> bool:
    """The caveats at the end of a footer may name codes of any cause, so they are not searched."""
    return not line.strip('" ').startswith("Caveats")


def unused_ignores(tables: list[Ingested], source: Source) -> list[Notice]:
    """Warn of entries under `ignore` that match nothing.

    An entry may name a column of a file or of `sql`, a check, one of the fixed keys such as `notes`, or words in a
    publisher's notes.
    """
    files = [file for table in tables for file in (*table.files, *table.joined)]
    known = [
        NOTES,
        MONTHS,
        CODES,
        ROWS,
        PROVIDERS,
        *(name for name, check in checks().items() if check.can_be_ignored),
        *(name for file in files for name in file.names),
        *(column for table in tables for column in (*table.unread, *table.origins.values())),
    ]
    notes = " ".join(line for file in files for line in file.notes).casefold()
    unused = [
        repr(key)
        for key in source.ignore
        if not headers.find(headers.matching([key], known)[0], known) and key.casefold() not in notes
    ]
    if not unused:
        return []
    return [Notice("no_effect", f"it has no column {listed(unused)}, under `ignore`. Correct the name, or remove it.")]


def scale_of(database: Database, table: Ingested) -> str | None:
    """The scale that `check_columns` stored for the table."""
    return database.execute(f"SELECT scale FROM {table.part}_scale").fetchall()[0][0]
