"""Settle which of the user's columns, or which constant, gives each standard column (`sex`, `age` and so on)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dalyflow.core.errors import StudyError
from dalyflow.ingest import headers, layouts
from dalyflow.ingest.ingested import kind_of
from dalyflow.ingest.layouts import SHARED_WITH_ENROLMENT, Part
from dalyflow.ingest.source_files import Loaded
from dalyflow.read.database import literal, name


@dataclass(frozen=True)
class ColumnMapping:
    file_columns: dict[str, list[str]]
    """The user's columns for each standard column. Only `code` may have several, and `age` with an `age_format`."""
    constants: dict[str, str]

    @property
    def present(self) -> set[str]:
        return {*self.file_columns, *self.constants}


class Selected(NamedTuple):
    """One column of `<part>_rows`."""

    expression: str
    origin: str
    """What messages call it."""
    made_of: Sequence[str] = ()
    """The user's columns, if the expression is more than one of them."""


def locate(part: Part, loaded: Loaded, column: str, columns: list[str], setting: str) -> str:
    """The one of `columns` that the key `setting` of config.yaml means by `column`."""
    match = headers.find(column, columns)
    if part.settings.sql:
        if not match:
            raise StudyError(f"{part.owner}: `sql` gives no column '{column}'. {headers.hint(part, column, columns)}")
        return match
    if match and match.startswith("_"):  # a preset or `wide` made it, so no file has it
        return match
    tables = (loaded.files, *loaded.joins.values())
    having = [files for files in tables if any(headers.find(column, file.names) for file in files)]
    headers.require(part, column, having[0] if having else loaded.files, setting)
    return match or column


def map_columns(part: Part, loaded: Loaded, columns: list[str], by_state: bool) -> ColumnMapping:
    """Map by the keys `columns` and `constants`, or else by name. `by_state` is whether the table has health states."""
    settings = part.settings
    user_columns = {}
    already_mapped = headers.matching([column for named in settings.columns.values() for column in named], columns)
    for standard in (*part.our_columns, *part.covariates):
        if standard in settings.constants or (standard == "state" and not by_state):
            continue
        if standard == "net" and standard not in settings.columns:  # claims are netted only on request
            continue
        patterns = settings.columns.get(standard, _unmapped_name(part, standard, columns))
        by_name_alone = standard in layouts.FIGURES and standard not in settings.columns and patterns == [standard]
        if by_name_alone and headers.find(
            standard, already_mapped
        ):  # `{cases: prevalence}` says that it is no prevalence
            continue
        if named := headers.matching(patterns, columns):
            user_columns[standard] = [locate(part, loaded, column, columns, "columns") for column in named]

    # Beside codes, a column that happens to be called `cause` holds their descriptions; and the reverse.
    stated = {*settings.columns, *settings.constants}
    if "cause" in stated and "code" not in stated:
        user_columns.pop("code", None)
    elif "code" in {*user_columns, *stated} and "cause" not in stated and part.source.kind == "deaths":
        user_columns.pop("cause", None)

    constants = dict(settings.constants)
    if part.name == "enrolment":
        for standard, value in part.source.constants.items():
            if standard in ("location", "year") and standard not in user_columns:
                constants.setdefault(standard, value)
    return ColumnMapping(user_columns, constants)


def _unmapped_name(part: Part, standard: str, columns: list[str]) -> list[str]:
    """The name to look for when `columns` gives none, as a list of at most one.

    It is the one that a preset or `wide` made, else the standard name, else the one in the source's `columns`.
    """
    candidates = [f"_{standard}", standard]
    if standard in SHARED_WITH_ENROLMENT:
        candidates += part.source.columns.get(standard, [])
    match = next((candidate for candidate in candidates if headers.find(candidate, columns)), None)
    passed_over_by_preset = part.format and match == standard
    if match is None or passed_over_by_preset:
        return []
    return [match]


def select_columns(
    part: Part, loaded: Loaded, mapping: ColumnMapping, columns: list[str], layout: str
) -> dict[str, Selected]:
    """The columns that the layout uses, by key. Codes, survey items and replicate weights get one key each."""
    selected = {
        standard: Selected(literal(value.strip()), f"{standard} (under `constants`)")
        for standard, value in mapping.constants.items()
    }
    for standard, user_columns in mapping.file_columns.items():
        for number, column in enumerate(user_columns):
            key = f"code:{number}" if standard == "code" else standard
            key = f"item:{standard}" if standard in part.covariates else key
            selected[key] = Selected(name(column), column.lstrip("_"))
    if part.source.age_format and "age" in mapping.file_columns:
        age_columns = mapping.file_columns["age"]
        selected["age"] = Selected(_datasus_age(age_columns), age_columns[-1], age_columns)
    if layout == "claims_records" and part.source.records and "person" not in selected:
        selected["person"] = Selected("_unit::VARCHAR", "the row")
    if "code" in mapping.constants:
        selected["code:0"] = selected.pop("code")

    survey_columns = {f"item:{column}": column for column in part.survey_items}
    if part.source.replicates:
        replicates = headers.matching(part.source.replicates.columns, columns)
        survey_columns |= {f"weight:{number}": column for number, column in enumerate(replicates)}
    for key, column in survey_columns.items():
        selected[key] = Selected(name(locate(part, loaded, column, columns, "cases")), column)

    used = {*layouts.COLUMNS[layout], "item"}
    return {key: column for key, column in selected.items() if kind_of(key) in used}


def _datasus_age(columns: list[str]) -> str:
    """SQL for completed years from DATASUS's coded age: one column (480 is 80 years), or two (unit, then number).

    The units 0 to 3 are parts of the first year, 4 is years, and 5 is years beyond 100. 000 and 999 are unknown.
    Any other text stays, for validation to name.
    """
    parts = [rf"regexp_replace({name(column)}, '\.0$', '')" for column in columns]
    code = (
        f"lpad({parts[0]}, greatest(length({parts[0]}), 3)::INT, '0')"
        if len(parts) == 1
        else f"{parts[0]} || lpad({parts[1]}, greatest(length({parts[1]}), 2)::INT, '0')"
    )
    return f"""CASE
        WHEN {code} IN ('000', '999') THEN 'unknown'
        WHEN {code} SIMILAR TO '[0-3][0-9][0-9]' THEN '0'
        WHEN {code} SIMILAR TO '[45][0-9][0-9]' THEN (({code})::INT - 400)::VARCHAR
        ELSE 'code ' || {code} END"""
