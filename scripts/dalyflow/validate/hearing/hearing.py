"""Hear a table out, and store what it says as `<part>_scale`, `<part>_periods` and `<part>_named_codes`.

What is said beyond doubt is used, or stops the run if the study contradicts it. The rest is put to the user, and flags
the figures. `ignore` is the user's answer.
"""

from typing import NamedTuple

from dalyflow.core.notices import Notice
from dalyflow.core.wording import listed
from dalyflow.ingest import headers
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.settings.sources import CODES, MONTHS, NOTES, PROVIDERS, ROWS, Source
from dalyflow.validate.hearing import ages, denominators, figures, mapped, needed, parts
from dalyflow.validate.hearing.named_codes import store_named_codes
from dalyflow.validate.hearing.units import hear_unit
from dalyflow.validate.hearing.unread import main_figure
from dalyflow.validate.hearing.witness import witness_of

_QUESTIONS = (
    figures.other_measures,
    figures.other_figures,
    figures.other_causes,
    figures.treated_cases,
    figures.bounds,
    figures.codes_for_no_count,
    figures.pooled_years,
    figures.reference_dates,
    figures.unweighted_counts,
    ages.age_codes,
    ages.forgotten_codes,
    ages.bounds_for_bands,
    ages.codes_for_no_age,
    ages.dates_for_no_birth,
    parts.against_constants,
    parts.ages_in_labels,
    parts.one_part,
    parts.another_territory,
    parts.leading_causes,
    parts.some_months,
    parts.cut_short,
    parts.marks,
    needed.unread_needs,
    denominators.among_some,
    denominators.partly_reported,
    denominators.months_as_spells,
    denominators.long_stays,
    denominators.weights_of_households,
    denominators.unopened_forms,
    mapped.misleading_names,
    mapped.another_year,
    mapped.sexes_against_labels,
    mapped.other_codes,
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
    periods = figures.periods(witness)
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
