"""The causes that claims and entries in a register bear, by their diagnosis codes."""

import pandas as pd
import pyarrow as pa

from dalyflow.core import icd
from dalyflow.core.icd import Code
from dalyflow.core.losses import Loss, large_loss
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, literal, name
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study
from dalyflow.tabulate import case_codes
from dalyflow.tabulate.code_account import Placed, code_rows, stray_warnings
from dalyflow.tabulate.observations import Observations
from dalyflow.tabulate.years import Calendar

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


def _code_keys(table: Ingested) -> list[str]:
    return [key for key in table.origins if key.startswith("code:")]


def _diagnoses(table: Ingested, records: str) -> str:
    keys = _code_keys(table)
    columns = "* EXCLUDE (cause)" if "cause" in table.origins else "*"
    template = _ONE_CODE if len(keys) == 1 else _SEVERAL_CODES
    return template.format(columns=columns, code=name(keys[0]), codes=", ".join(map(name, keys)), records=records)


def with_causes(table: Ingested, records: str) -> str:
    """SQL for other records with codes than the valid ones, by the causes that `create_coded` found for their codes."""
    return f"(FROM ({_diagnoses(table, records)}) JOIN cause_codes USING (code))"


def create_coded(
    database: Database, table: Ingested, source: Source, study: Study, is_used: str = "true"
) -> list[Placed]:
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
    case_codes.require_lists(counts, table.files[0].file, source, study, wanted)
    placed = case_codes.place_codes(counts, source, study, wanted)
    placed = [one._replace(people=people.get(one.code, one.amount)) for one in placed]
    pairs = [{"code": own.code.tagged, "cause": cause} for own in placed for cause in own.causes]
    database.register("pairs", pa.Table.from_pylist(pairs, pa.schema({"code": pa.string(), "cause": pa.string()})))
    database.execute("CREATE TEMP TABLE cause_codes AS FROM pairs")
    codes = [literal(own.code.tagged) for own in placed if own.causes]
    database.execute(_CODED.format(codes=", ".join(codes) or "NULL"))
    return placed


def has_a_code(table: Ingested) -> str:
    """An SQL condition on rows of text."""
    return " OR ".join(f"{name(key)} IN (SELECT text FROM {table.lookup(key)})" for key in _code_keys(table))


def is_coded(table: Ingested) -> str:
    """The same condition, on valid rows."""
    return " OR ".join(f"{name(key)} NOT NULL" for key in _code_keys(table)) or "true"


def count_coded(database: Database, table: Ingested, calendar: Calendar | None = None) -> pd.DataFrame:
    """Valid `records` and those that are `coded`, by `location` if they have one, and by `year` with a calendar."""
    location = "location" if "location" in table.origins else "NULL"
    year = calendar.year_of("date") if calendar else "NULL"
    return database.execute(_CODED_RECORDS.format(location=location, year=year, is_coded=is_coded(table))).df()


def note_blank_codes(counts: pd.DataFrame, kind: Loss, year: int | None, result: Observations) -> None:
    """`counts` are the rows of `count_coded` that the year's estimate rests on."""
    text = (
        "a large share of its rows have no code, so cases may be missed. Fill them in, or leave them out with `where`."
    )
    for location, own in counts.groupby(counts.location.astype("str").fillna("")):
        result.warnings += large_loss(kind, own.records.sum(), own.coded.sum(), text, location or None, year)


def record_blank_codes(counts: pd.DataFrame, result: Observations) -> bool:
    """In the attrition. Gives whether any row has no code."""
    has_blanks = bool(counts.coded.sum() < counts.records.sum())
    if has_blanks:
        result.step("with any code", int(counts.coded.sum()), None)
    return has_blanks


def note_codes(placed: list[Placed], cases: pd.DataFrame, source: Source, study: Study, result: Observations) -> None:
    """Account for the codes, and warn of those that go to no cause and of causes that lack theirs."""
    if placed:
        result.codes = code_rows([own for own in placed if own.amount])
        result.warnings += [*stray_warnings(placed, source), *case_codes.lacking_codes(placed, cases, source, study)]
