"""Run the column checks on a table, and store its scale, periods and named codes for tabulation."""

import re
from itertools import takewhile
from typing import NamedTuple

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
from dalyflow.validate.column_checks.table_context import Witness, main_figure, witness_of
from dalyflow.validate.column_checks.units import hear_unit

# Hear a table out, and store what it says as `<part>_scale`, `<part>_periods` and `<part>_named_codes`.
#
# What is said beyond doubt is used, or stops the run if the study contradicts it. The rest is put to the user and flags
# the figures. `ignore` is the user's answer.


_QUESTIONS = (
    stated_measure.other_measures,
    stated_measure.other_figures,
    stated_measure.other_causes,
    stated_measure.treated_cases,
    stated_measure.bounds,
    stated_measure.codes_for_no_count,
    stated_measure.pooled_years,
    stated_measure.reference_dates,
    stated_measure.unweighted_counts,
    mapped_columns.age_codes,
    mapped_columns.forgotten_codes,
    mapped_columns.bounds_for_bands,
    mapped_columns.codes_for_no_age,
    mapped_columns.dates_for_no_birth,
    stated_population.against_constants,
    stated_population.ages_in_labels,
    stated_population.one_part,
    stated_population.another_territory,
    stated_population.leading_causes,
    stated_population.some_months,
    stated_population.cut_short,
    stated_population.marks,
    unread_columns.unread_needs,
    denominators.among_some,
    denominators.partly_reported,
    denominators.months_as_spells,
    denominators.long_stays,
    denominators.weights_of_households,
    denominators.unopened_forms,
    mapped_columns.misleading_names,
    mapped_columns.another_year,
    mapped_columns.sexes_against_labels,
    mapped_columns.other_codes,
)


class Heard(NamedTuple):
    warnings: list[Notice]
    meaning: dict[str, str]


def hear(database: Database, table: Ingested, source: Source, countries: bool) -> Heard:
    """Reads `<part>_scoped`. `countries` is whether the study's locations are."""
    witness = witness_of(database, table, source, countries)
    warnings = [notice for question in _QUESTIONS for notice in question(witness)]
    store_named_codes(witness)
    scale, about_unit = hear_unit(witness)
    database.execute(f"CREATE TABLE {table.part}_scale AS SELECT ?::VARCHAR AS scale", [scale])
    periods = stated_measure.periods(witness)
    database.execute(f"CREATE TABLE {table.part}_periods (location TEXT, year INT, cause TEXT, period TEXT)")
    if len(periods):
        database.executemany(f"INSERT INTO {table.part}_periods VALUES (?, ?, ?, ?)", periods.to_numpy().tolist())

    meaning = {}
    if figure := main_figure(table):
        plain = "proportions" if figure == "prevalence" else "single people"
        meaning["unit"] = plain if scale in (None, "units") else str(scale).replace("_", " ")
    if len(periods):
        meaning["period in the file"] = " and ".join(periods.period.unique())
    return Heard(about_unit + warnings, meaning)


def idle_ignores(tables: list[Ingested], source: Source) -> list[Notice]:
    """A publisher's notes have keys of their own, and `sql` may give further columns."""
    files = [file for table in tables for file in (*table.files, *table.joined)]
    known = [
        NOTES,
        MONTHS,
        CODES,
        ROWS,
        PROVIDERS,
        *(name for file in files for name in file.names),
        *(own for table in tables for own in (*table.unread, *table.origins.values())),
    ]
    notes = " ".join(line for file in files for line in file.notes).casefold()
    idle = [
        repr(key)
        for key in source.ignore
        if not headers.find(headers.matching([key], known)[0], known) and key.casefold() not in notes
    ]
    return [Notice(f"it has no column {listed(idle)}, under `ignore`. Correct the name, or remove it.")] if idle else []


def scale_of(database: Database, table: Ingested) -> str | None:
    return database.execute(f"SELECT scale FROM {table.part}_scale").fetchall()[0][0]


# The ICD-10 codes in the labels that the user has given a cause's name, as in `Alzheimer disease (G30)`.


_CODES = re.compile(r"\b[A-Z]\d\d(?:\.\d)?(?: ?- ?\*?[A-Z]\d\d(?:\.\d)?)?\b")


def store_named_codes(witness: Witness) -> None:
    """Create `<part>_named_codes`. Its `text` is a text of our column `cause`."""
    table, database = witness.table, witness.database
    database.execute(f"CREATE TABLE {table.part}_named_codes (text TEXT, code TEXT)")
    if witness.of_people or "cause" not in table.origins or witness.ignores(table.origins["cause"]):
        return
    labels = [(ours.strip(), theirs) for theirs, ours in witness.source.values.get("cause", {}).items()]
    if "cause" in table.constants:
        [(ours,)] = database.execute(f"SELECT any_value(cause) FROM {table.part}_scoped").fetchall()
        labels += [(ours, text) for column in witness.about(Topic.diagnosis) for text in column.texts]
        if not witness.ignores(NOTES):
            labels += [(ours, line) for file in table.files for line in takewhile(_is_no_caveat, file.notes)]
    for ours, label in labels:
        for code in _CODES.findall(label):
            database.execute(f"INSERT INTO {table.part}_named_codes VALUES (?, ?)", [ours, code.replace("*", "")])


def _is_no_caveat(line: str) -> bool:
    """The caveats that close a footer name codes of any cause."""
    return not line.strip('" ').startswith("Caveats")
