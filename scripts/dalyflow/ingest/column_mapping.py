"""Settle which of the user's columns, or which constant, gives each of our columns."""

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
    theirs: dict[str, list[str]]
    """The user's columns for each of ours. Only `code` may have several, and `age` with an `age_format`."""
    constants: dict[str, str]

    @property
    def present(self) -> set[str]:
        return {*self.theirs, *self.constants}


class Selected(NamedTuple):
    """One column of `<part>_rows`."""

    expression: str
    origin: str
    """What messages call it."""
    made_of: Sequence[str] = ()
    """The user's columns, if the expression is more than one of them."""


def locate(part: Part, loaded: Loaded, column: str, columns: list[str], setting: str) -> str:
    """The one of `columns` that the key `setting` of config.yaml means by `column`."""
    found = headers.find(column, columns)
    if part.settings.sql:
        if not found:
            raise StudyError(f"{part.owner}: `sql` gives no column '{column}'. {headers.hint(part, column, columns)}")
        return found
    if found and found.startswith("_"):  # a preset or `wide` made it, so no file has it
        return found
    tables = (loaded.files, *loaded.joins.values())
    having = [files for files in tables if any(headers.find(column, file.names) for file in files)]
    headers.require(part, column, having[0] if having else loaded.files, setting)
    return found or column


def map_columns(part: Part, loaded: Loaded, columns: list[str], by_state: bool) -> ColumnMapping:
    settings = part.settings
    theirs = {}
    spoken_for = headers.matching([column for named in settings.columns.values() for column in named], columns)
    for ours in (*part.our_columns, *part.covariates):
        if ours in settings.constants or (ours == "state" and not by_state):
            continue
        if ours == "net" and ours not in settings.columns:  # claims are netted only on request
            continue
        patterns = settings.columns.get(ours, _unmapped_name(part, ours, columns))
        by_name_alone = ours in layouts.FIGURES and ours not in settings.columns and patterns == [ours]
        if by_name_alone and headers.find(ours, spoken_for):  # `{cases: prevalence}` says that it is no prevalence
            continue
        if named := headers.matching(patterns, columns):
            theirs[ours] = [locate(part, loaded, column, columns, "columns") for column in named]

    # Beside codes, a column that happens to be called `cause` holds their descriptions; and the reverse.
    stated = {*settings.columns, *settings.constants}
    if "cause" in stated and "code" not in stated:
        theirs.pop("code", None)
    elif "code" in {*theirs, *stated} and "cause" not in stated and part.source.kind == "deaths":
        theirs.pop("cause", None)

    constants = dict(settings.constants)
    if part.name == "enrolment":
        for ours, value in part.source.constants.items():
            if ours in ("location", "year") and ours not in theirs:
                constants.setdefault(ours, value)
    return ColumnMapping(theirs, constants)


def _unmapped_name(part: Part, ours: str, columns: list[str]) -> list[str]:
    """At most one name: as a preset or `wide` made it, else our own, else the one in the source's `columns`."""
    candidates = [f"_{ours}", ours]
    if ours in SHARED_WITH_ENROLMENT:
        candidates += part.source.columns.get(ours, [])
    found = next((candidate for candidate in candidates if headers.find(candidate, columns)), None)
    passed_over_by_preset = part.format and found == ours
    if found is None or passed_over_by_preset:
        return []
    return [found]


def select_columns(
    part: Part, loaded: Loaded, mapping: ColumnMapping, columns: list[str], layout: str
) -> dict[str, Selected]:
    """The columns that the layout uses, by key. Codes, survey items and replicate weights get one key each."""
    selected = {
        ours: Selected(literal(value.strip()), f"{ours} (under `constants`)")
        for ours, value in mapping.constants.items()
    }
    for ours, theirs in mapping.theirs.items():
        for number, column in enumerate(theirs):
            key = f"code:{number}" if ours == "code" else ours
            key = f"item:{ours}" if ours in part.covariates else key
            selected[key] = Selected(name(column), column.lstrip("_"))
    if part.source.age_format and "age" in mapping.theirs:
        selected["age"] = Selected(datasus_age(mapping.theirs["age"]), mapping.theirs["age"][-1], mapping.theirs["age"])
    if layout == "claims_records" and part.source.records and "person" not in selected:
        selected["person"] = Selected("_unit::VARCHAR", "the row")
    if "code" in mapping.constants:
        selected["code:0"] = selected.pop("code")

    of_survey = {f"item:{column}": column for column in part.survey_items}
    if part.source.replicates:
        replicates = headers.matching(part.source.replicates.columns, columns)
        of_survey |= {f"weight:{number}": column for number, column in enumerate(replicates)}
    for key, column in of_survey.items():
        selected[key] = Selected(name(locate(part, loaded, column, columns, "cases")), column)

    used = {*layouts.COLUMNS[layout], "item"}
    return {key: column for key, column in selected.items() if kind_of(key) in used}


# Ages that come with a code for their unit, as SQL that gives completed years.


def datasus_age(columns: list[str]) -> str:
    """From one column, in which 480 is 80 years; or from two, the unit and then the number.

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
