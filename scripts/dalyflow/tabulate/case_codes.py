"""Decide which codes make a case of which cause, in claims, registers and surveys.

For claims and registers, `create_coded` applies the decision in SQL. The last functions account for the codes, and for
records that have none.
"""

from collections.abc import Collection, Iterator

import pandas as pd
import pyarrow as pa

from dalyflow.core import icd
from dalyflow.core.errors import StudyError
from dalyflow.core.icd import Code
from dalyflow.core.losses import Loss, large_loss
from dalyflow.core.notices import Notice
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, literal, name
from dalyflow.settings import code_lists
from dalyflow.settings.causes import shipped_groups
from dalyflow.settings.sources import Case, Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import code_coverage
from dalyflow.tabulate.code_account import AssignedCode, code_rows, stray_warnings, unassigned_code
from dalyflow.tabulate.observations import Observations
from dalyflow.tabulate.record_dates import Calendar

# German claims mark the certainty of a diagnosis with a letter after its code.
_RULED_OUT = "A"
_UNCONFIRMED = {"A": "Ruled out", "V": "Suspected", "Z": "Past"}

_ONE_CODE = "SELECT {columns}, {code} AS code FROM {records}"
_SEVERAL_CODES = "SELECT {columns}, unnest([{codes}]) AS code FROM {records}"

# Each person sets one of 64 bits, which is far quicker than counting people, and never gives too many.
_BITS = 64
_COUNTS = """
SELECT code, count(*) FILTER ({is_used}), bit_count(bit_or(1::UBIGINT << (hash(person) % {bits})) FILTER ({is_used}))
FROM diagnoses
WHERE code NOT NULL
GROUP BY code
ORDER BY code
"""

_CODED_RECORDS = """
SELECT {location}::VARCHAR AS location, {year} AS year, count(*) AS records, count(*) FILTER ({is_coded}) AS coded
FROM source_valid
GROUP BY ALL
"""

_CODED = """
CREATE TEMP VIEW coded AS
SELECT diagnoses.*, cause_codes.cause
FROM diagnoses
JOIN cause_codes USING (code)
WHERE code IN ({codes})  -- listed, so that other records are passed over before they are read
"""


def assign_codes(
    counts: dict[Code, float], source: Source, study: Study, wanted: Collection[str]
) -> list[AssignedCode]:
    """Assign each code to its causes, among those `wanted` (all, if empty). A source's list replaces the study's."""
    lists = _source_lists(source, study)
    assigned = []
    for code, count in counts.items():
        causes = [cause for cause in code_lists.causes_of("case", code, study.causes) if cause not in lists]
        causes += [cause for cause in sorted(lists) if icd.is_listed(code, icd.of_system(code.system, lists[cause]))]
        causes = [cause for cause in causes if not wanted or cause in wanted]
        counted = [cause for cause in causes if not _is_excepted(code, cause, source)]
        if counted:
            assigned.append(AssignedCode(code, count, counted))
        elif causes:
            assigned.append(
                AssignedCode(code, count, [], note=_UNCONFIRMED.get(code.mark, "Left out by `except_suffix`"))
            )
        else:
            assigned.append(unassigned_code(code, count, "case", wanted))
    return assigned


def _source_lists(source: Source, study: Study) -> dict[str, list[str]]:
    """Return the code lists that the source itself states, by cause.

    A list under `default` is for its one cause. The settings refuse it if the source has several.
    """
    lists = {cause: case.codes for cause, case in source.cases.items() if case.codes}
    if default := lists.pop("default", None):
        return dict.fromkeys(source.causes or study.causes, default) | lists
    return lists


def _is_excepted(code: Code, cause: str, source: Source) -> bool:
    """Whether a code's suffix excludes it. By default only a confirmed diagnosis counts; a ruled-out one never does."""
    stated = source.cases.get(cause, Case()).except_suffix or source.cases.get("default", Case()).except_suffix
    if not stated:
        return code.mark in _UNCONFIRMED
    return code.mark == _RULED_OUT or code.written.endswith(tuple(suffix.upper() for suffix in stated))


def require_lists(counts: dict[Code, float], file: str, source: Source, study: Study, wanted: Collection[str]) -> None:
    """Stop if a cause has no list in a coding system that more than a stray share of rows use, as cases would be lost.

    The shipped lists are in ICD. Of a file in another system, only the causes with a list in it are read.
    """
    rows = pd.Series(counts.values(), [code.system for code in counts], dtype=float).groupby(level=0).sum()
    lists = _source_lists(source, study)
    causes = list(wanted or lists)
    for system in rows.index[rows > Loss.of_cases * rows.sum()]:
        lacking = [cause for cause in causes if not _has_list(cause, system, lists, study)]
        if system not in icd.REVISIONS and len(lacking) == len(causes):
            raise StudyError(
                f"{file}: its codes are {system} codes, and no cause has a list of those. Give each cause its `codes`, "
                "under the source's `cases`. If they are ICD codes, set `icd`; if of another system, `code_system`."
            )
        if lacking and (system in icd.REVISIONS or lacking[0] in (*source.causes, *source.cases)):
            raise StudyError(
                f"{file} has {system} codes, and the `codes` of {lacking[0]} have none, so those cases would be lost. "
                "Add them, or leave those rows out with `where`."
            )


def _has_list(cause: str, system: str, lists: dict[str, list[str]], study: Study) -> bool:
    if cause in lists:
        return bool(icd.of_system(system, lists[cause]))
    study_lists = code_lists.own_lists(study.causes[cause], "case", system) if cause in study.causes else {}
    return system in study_lists if study_lists else system in icd.REVISIONS


def provisional_causes(assigned: list[AssignedCode], source: Source, study: Study) -> set[str]:
    """Return the causes whose cases rest on a provisional entry of the shipped lists."""
    listed = {*_source_lists(source, study), *(name for name, cause in study.causes.items() if cause.codes)}
    provisional = [
        entry
        for entry in assigned
        if code_lists.shipped_match("case", entry.code.system, entry.code.characters).provisional
    ]
    return {cause for entry in provisional for cause in entry.causes} - listed


# The causes of claims and of entries in a register.


def create_coded(
    database: Database, table: Ingested, source: Source, study: Study, is_used: str = "true"
) -> list[AssignedCode]:
    """Create the view `coded`: each valid record, once for each `cause` that a code of it bears.

    Records with codes also leave the table `cause_codes`. `is_used` is a condition on the records that the years
    to estimate rest on, and those are the ones that are counted by code.
    """
    if not _code_keys(table):  # the records name their cause
        database.execute("CREATE TEMP VIEW coded AS FROM source_valid")
        return []
    database.execute(f"CREATE TEMP VIEW diagnoses AS {_diagnoses(table, 'source_valid')}")

    by_code = database.execute(_COUNTS.format(is_used=is_used, bits=_BITS)).fetchall()
    counts: dict[Code, float] = {icd.untagged(code): records for code, records, _ in by_code}
    people = {icd.untagged(code): bits or 0 for code, _, bits in by_code if bits != _BITS}
    wanted = source.causes or study.causes
    require_lists(counts, table.files[0].file, source, study, wanted)
    assigned = assign_codes(counts, source, study, wanted)
    assigned = [entry._replace(people=people.get(entry.code, entry.amount)) for entry in assigned]
    pairs = [{"code": entry.code.tagged, "cause": cause} for entry in assigned for cause in entry.causes]
    database.register("pairs", pa.Table.from_pylist(pairs, pa.schema({"code": pa.string(), "cause": pa.string()})))
    database.execute("CREATE TEMP TABLE cause_codes AS FROM pairs")
    codes = [literal(entry.code.tagged) for entry in assigned if entry.causes]
    database.execute(_CODED.format(codes=", ".join(codes) or "NULL"))
    return assigned


def _code_keys(table: Ingested) -> list[str]:
    return [key for key in table.origins if key.startswith("code:")]


def _diagnoses(table: Ingested, records: str) -> str:
    """Return SQL for the records with one row for each of their codes."""
    keys = _code_keys(table)
    columns = "* EXCLUDE (cause)" if "cause" in table.origins else "*"
    template = _ONE_CODE if len(keys) == 1 else _SEVERAL_CODES
    return template.format(columns=columns, code=name(keys[0]), codes=", ".join(map(name, keys)), records=records)


def with_causes(table: Ingested, records: str) -> str:
    """Return SQL that joins other records than the valid ones to the causes that `create_coded` gave their codes."""
    return f"(FROM ({_diagnoses(table, records)}) JOIN cause_codes USING (code))"


def has_code_text(table: Ingested) -> str:
    """Return an SQL condition for whether a row has a code, on the rows as text."""
    return " OR ".join(f"{name(key)} IN (SELECT text FROM {table.lookup(key)})" for key in _code_keys(table))


def is_coded(table: Ingested) -> str:
    """Return an SQL condition for whether a row has a code, on the valid rows."""
    return " OR ".join(f"{name(key)} NOT NULL" for key in _code_keys(table)) or "true"


# Accounting for the codes.


def count_coded(database: Database, table: Ingested, calendar: Calendar | None = None) -> pd.DataFrame:
    """Count valid `records` and the `coded` ones, by `location` if they have one, and by `year` with a calendar."""
    location = "location" if "location" in table.origins else "NULL"
    year = calendar.year_of("date") if calendar else "NULL"
    return database.execute(_CODED_RECORDS.format(location=location, year=year, is_coded=is_coded(table))).df()


def note_blank_codes(counts: pd.DataFrame, kind: Loss, year: int | None, result: Observations) -> None:
    """Warn if many records have no code. `counts` are the rows of `count_coded` that the year's estimate rests on."""
    text = (
        "a large share of its rows have no code, so cases may be missed. Fill them in, or leave them out with `where`."
    )
    for location, rows in counts.groupby(counts.location.astype("str").fillna("")):
        result.warnings += large_loss(kind, rows.records.sum(), rows.coded.sum(), text, location or None, year)


def record_blank_codes(counts: pd.DataFrame, result: Observations) -> bool:
    """Note in the attrition how many records have a code, and return whether any has none."""
    has_blanks = bool(counts.coded.sum() < counts.records.sum())
    if has_blanks:
        result.step("with any code", int(counts.coded.sum()), None)
    return has_blanks


def note_codes(
    assigned: list[AssignedCode], cases: pd.DataFrame, source: Source, study: Study, result: Observations
) -> None:
    """Account for the codes, and warn of those that go to no cause and of causes that lack theirs."""
    if assigned:
        result.codes = code_rows([entry for entry in assigned if entry.amount])
        result.warnings += [*stray_warnings(assigned), *_lacking_codes(assigned, cases, source, study)]


def _lacking_codes(assigned: list[AssignedCode], cases: pd.DataFrame, source: Source, study: Study) -> Iterator[Notice]:
    """Warn of the causes in `cases` of which the source has no code at all, or only some."""
    present = [entry.code for entry in assigned]
    lists = _source_lists(source, study)
    causes_with_codes = {cause for entry in assigned for cause in entry.causes}
    counts = cases.groupby("cause").counted.sum()
    for cause, count in counts.items():
        if cause not in causes_with_codes:
            text = (
                "no row has a code of the cause, so it has no case. Check that the extract holds it, and its `codes`."
            )
            yield Notice("no_codes", text, cause=cause)
        elif count >= code_coverage.ENOUGH_TO_JUDGE:
            ranges = code_coverage.ranges_by_revision("case", cause, study.causes)
            if cause in lists:
                ranges = {revision: icd.of_system(revision, lists[cause]) for revision in icd.REVISIONS}
            has_stated_list = cause in lists or (cause in study.causes and study.causes[cause].codes)
            in_part = code_coverage.lacking("case", cause, ranges, present)
            yield from in_part
            if not in_part and not has_stated_list:
                yield from code_coverage.lacking_common("case", cause, count, present)
    by_code = {entry.code: entry.amount for entry in assigned}
    shown = [cause for cause in source.causes or study.causes or shipped_groups() if cause not in lists]
    for notice in code_coverage.too_coarse("case", by_code, study.causes, shown):
        is_studied = source.causes or study.causes or notice.cause in counts
        yield notice if is_studied else Notice("not_used", notice.text, detail=f"{notice.cause} in {notice.detail}")
