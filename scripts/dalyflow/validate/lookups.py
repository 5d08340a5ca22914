"""Store what each distinct text in a column means, and have pandera judge it.

Each text is read and judged once, so that millions of rows cost one scan. A lookup, such as `source_sex`, has:

    text      the cell as written
    v0        its meaning; for `age`, the band's first age
    v1        for `age`, the first age beyond the band; for a code, its meaning while ICD-9 was in use
    outside   whether the study has no use for such rows
    total     whether such rows sum over places or years

Empty and unreadable texts are not in it, except that a `total` is, without a meaning.
"""

from collections import Counter
from itertools import chain
from typing import NamedTuple

import pyarrow as pa

from dalyflow.core import icd
from dalyflow.ingest import layouts
from dalyflow.ingest.ingested import Ingested, kind_of, lookup_columns
from dalyflow.read.database import Database, name, one_of
from dalyflow.read.values import spellings
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study, region_named
from dalyflow.validate.problems import Check, judge_values
from dalyflow.validate.text_meanings import Meaning, TextCounts, Unreadable, Value, read_column

# Other layouts keep all their years, which may stand in for the study's or serve as look-back.
_LAYOUTS_LIMITED_TO_STUDY_YEARS = ("deaths_table", "deaths_records", "cases_table", "incidence")


class _Entry(NamedTuple):
    text: str
    value: Value
    outside: bool
    total: bool


def store_lookups(database: Database, table: Ingested, source: Source, study: Study) -> list[Check]:
    """Create a lookup for each column of names, codes or dates. Return checks for the rows with an invalid text."""
    texts = _count_texts(database, table)
    checks = []
    for key in texts:
        meanings = read_column(key, texts, table, source, study)
        _store(database, table.lookup(key), key, _entries(key, meanings, table, source, study))
        checks += _checks(table, key, _faults(table.layout, key, meanings))
    return checks


def _count_texts(database: Database, table: Ingested) -> dict[str, TextCounts]:
    keys = lookup_columns(table)
    columns = [name(key) for key in keys]
    which_column = " ".join(f"WHEN grouping({column}) = 0 THEN {number}" for number, column in enumerate(columns))
    each_column_alone = ", ".join(f"({column})" for column in columns)
    query = f"""
        SELECT CASE {which_column} END, coalesce({", ".join(columns)}), count(*)
        FROM ingested.{table.part}_rows
        GROUP BY GROUPING SETS ({each_column_alone})
    """
    texts: dict[str, TextCounts] = {key: Counter() for key in keys}
    for number, text, rows in database.execute(query).fetchall():
        texts[keys[number]][text] = rows
    return texts


def _entries(
    key: str, meanings: dict[str | None, Meaning], table: Ingested, source: Source, study: Study
) -> list[_Entry]:
    entries = []
    for text, meaning in meanings.items():
        if text is None:
            continue
        value = None if isinstance(meaning, Unreadable) else meaning
        total = _is_total(key, text, value, table, study)
        if value is not None or total:
            entries.append(_Entry(text, value, _is_outside(key, value, table, source, study), total))
    return entries


def _is_outside(key: str, meaning: Meaning, table: Ingested, source: Source, study: Study) -> bool:
    """Whether the study has no use for rows with this location, year, age or cause. They are not checked."""
    match key, meaning:
        case "location", str(place) if study.locations:
            wanted = chain(study.locations, study.regions, *study.regions.values())
            return spellings.fold(place) not in map(spellings.fold, wanted)
        case "year", int(year) if study.years and table.layout in _LAYOUTS_LIMITED_TO_STUDY_YEARS:
            reach = study.nearby_years if table.layout == "cases_table" else 0
            return min(abs(year - study_year) for study_year in study.years) > reach
        case "age", band:
            return band == spellings.STANDARDIZED
        case "cause", str(cause) if source.kind != "deaths":
            causes = source.causes or study.causes
            return bool(causes) and cause not in causes
    return False


def _is_total(key: str, text: str, meaning: Meaning, table: Ingested, study: Study) -> bool:
    """Whether the text marks a sum over places or years. Totals over ages, sexes and codes are checked instead."""
    if key == "location" and meaning and region_named(text, study.regions):
        return False
    return key in ("location", "year") and key not in table.constants and spellings.plain(text) in spellings.TOTAL


def _store(database: Database, lookup: str, key: str, entries: list[_Entry]) -> None:
    values = [entry.value for entry in entries]
    columns = {"text": pa.array([entry.text for entry in entries], pa.string())}
    if key == "age":
        bands = [band for band in values if isinstance(band, tuple)]
        columns["v0"] = pa.array([start for start, _ in bands], pa.int32())
        columns["v1"] = pa.array([end for _, end in bands], pa.int32())
    elif key == "year":
        columns["v0"] = pa.array(values, pa.int32())
    elif key in layouts.DATES:
        columns["v0"] = pa.array(values, pa.date32())
    else:
        columns["v0"] = pa.array(values, pa.string())
    if kind_of(key) == "code":
        columns["v1"] = pa.array([_under_icd9(entry) for entry in entries], pa.string())
    columns["outside"] = pa.array([entry.outside for entry in entries], pa.bool_())
    columns["total"] = pa.array([entry.total for entry in entries], pa.bool_())
    database.register("new_lookup", pa.table(columns))
    database.execute(f"CREATE TABLE {lookup} AS FROM new_lookup")


def _under_icd9(entry: _Entry) -> Value:
    """The code's meaning while ICD-9 was in use. Without a dot, E860 and V20 are codes of both ICD-9 and ICD-10."""
    cleaned = icd.clean(entry.text)
    return f"icd9:{cleaned}" if entry.value == f"icd10:{cleaned}" and "icd9" in icd.revisions(cleaned) else entry.value


def _faults(layout: str, key: str, meanings: dict[str | None, Meaning]) -> dict[str | None, str]:
    """The message for each text that cannot be read, or whose value the schema does not allow."""
    faults: dict[str | None, str] = {}
    readable: dict[str | None, Value] = {}
    for text, meaning in meanings.items():
        if isinstance(meaning, Unreadable):
            faults[text] = meaning.reason
        elif key == "age" and meaning:
            readable[text] = text  # the schema has ages as text
        else:
            readable[text] = meaning
    texts = list(readable)
    for position, message in judge_values(layout, key, list(readable.values())).items():
        faults[texts[position]] = message
    return faults


def _checks(table: Ingested, key: str, faults: dict[str | None, str]) -> list[Check]:
    checks = []
    for message in sorted(set(faults.values())):
        texts = [text for text, fault in faults.items() if fault == message]
        condition = one_of(name(key), [text for text in texts if text])
        if None in texts:
            condition += f" OR {name(key)} IS NULL"
        checks.append(Check(f"{table.part}_scoped", condition, key, message))
    return checks
