"""The standard columns of each kind of input, which of them are required, and the settings of each table of a source.

A layout is a kind of input in one of its two forms: an aggregate table, or records of individuals.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from dalyflow.core.errors import StudyError, suggest
from dalyflow.settings.sources import Source, Table

CELL = ("location", "year", "sex", "age")
_PERSON = (*CELL, "person", "birth_date", "date")
ERRORS = ("standard_error", "lower", "upper")
_ESTIMATES = ("cases", "sample_size", "prevalence", *ERRORS)
_DURATION = ("duration", "duration_lower", "duration_upper")

COLUMNS = {
    "population": (*CELL, "population", "reference_date"),
    "deaths_table": (*CELL, "code", "cause", "deaths", "mean_age", *ERRORS),
    "cases_table": (*CELL, "cause", "state", *_ESTIMATES),
    "incidence": (*CELL, "cause", "cases", "sample_size", *ERRORS, *_DURATION),
    "deaths_records": (*_PERSON, "code", "cause"),
    "survey_records": (*_PERSON, "weight", "stratum", "psu"),
    "claims_records": (*_PERSON, "code", "setting", "net"),
    "registry_records": (*_PERSON, "code", "cause", "end"),
    "enrolment": (*CELL, "person", "birth_date", "start", "end", "months"),
    "covariates": ("location", "year"),
}
COUNTS = ("population", "deaths", "cases", "sample_size")
FIGURES = ("population", "deaths", "mean_age", *_DURATION, *_ESTIMATES)
NUMBERS = (*FIGURES, "weight", "months", "net")
DATES = ("date", "birth_date", "start", "end")
TABLES = ("population", "deaths_table", "cases_table", "incidence")

_TABLE_LAYOUT = {
    "population": "population",
    "deaths": "deaths_table",
    "survey": "cases_table",
    "claims": "cases_table",
    "registry": "cases_table",
    "prevalence": "cases_table",
    "incidence": "incidence",
    "covariates": "covariates",
}
_RECORDS_LAYOUT = {
    "deaths": "deaths_records",
    "survey": "survey_records",
    "claims": "claims_records",
    "registry": "registry_records",
}

_NEEDED_BY_TABLES = [("location",), ("year",), ("sex",), ("age",)]
_NEEDED_BY_RECORDS = [("location",), ("year", "date"), ("sex",), ("age", "birth_date")]
# One column of each tuple is needed.
_NEEDED: dict[str, list[tuple[str, ...]]] = {
    "population": [*_NEEDED_BY_TABLES, ("population",)],
    "deaths_table": [*_NEEDED_BY_TABLES, ("code", "cause"), ("deaths",)],
    "cases_table": [*_NEEDED_BY_TABLES, ("cause",), ("cases", "prevalence")],
    "incidence": [*_NEEDED_BY_TABLES, ("cause",), ("cases",), ("duration",)],
    "deaths_records": [*_NEEDED_BY_RECORDS, ("code", "cause")],
    "survey_records": [*_NEEDED_BY_RECORDS, ("weight",)],
    "claims_records": [("person",), ("date",), ("code",), ("setting",)],
    "registry_records": [*_NEEDED_BY_RECORDS, ("person",), ("date",), ("code", "cause")],
    "enrolment": [("person",), ("sex",), ("birth_date", "age"), ("start", "year")],
    "covariates": [("location",)],
}
# An enrolment table takes over the source's names and recodes for these columns.
SHARED_WITH_ENROLMENT = ("person", "location", "sex", "age", "birth_date")


def candidates(kind: str) -> list[str]:
    """The layouts that a kind of source may have: as a table, then as records."""
    layouts = [_TABLE_LAYOUT[kind]]
    if kind in _RECORDS_LAYOUT:
        layouts.append(_RECORDS_LAYOUT[kind])
    return layouts


def layout_of(source: Source, present: set[str]) -> str:
    """The source's layout. `present` names the standard columns that it has."""
    if source.kind in _RECORDS_LAYOUT and _holds_records(source, present):
        return _RECORDS_LAYOUT[source.kind]
    return _TABLE_LAYOUT[source.kind]


def _holds_records(source: Source, present: set[str]) -> bool:
    if source.kind == "deaths":
        return "deaths" not in present if source.records is None else source.records
    if source.kind == "survey":
        return bool(source.cases)
    return (
        "person" in present
        or source.enrolment is not None
        or bool(source.records)
        or ("code" in present and "cause" not in present)
    )


def absent(layout: str, source: Source, present: set[str]) -> list[tuple[str, ...]]:
    """The required columns that the source lacks. Each tuple lists alternatives, of which one would do."""
    needed = list(_NEEDED[layout])
    if layout == "claims_records" and source.records:
        needed.remove(("person",))
    if layout == "claims_records" and source.enrolment is None:
        needed += _NEEDED_BY_RECORDS
    if layout == "cases_table":
        if "cases" in present and source.kind in ("survey", "claims"):
            needed.append(("sample_size", "prevalence"))  # their denominator
        if present & {"lower", "upper"}:
            needed += [("lower",), ("upper",)]
    if layout == "incidence" and present & {"duration_lower", "duration_upper"}:
        needed += [("duration_lower",), ("duration_upper",)]
    return [choices for choices in needed if not present & set(choices)]


@dataclass(frozen=True)
class Part:
    """One table of a source, with its settings: the source's main table, or its enrolment."""

    name: str
    """`source` or `enrolment`."""
    source: Source
    settings: Table
    owner: str
    """Where the settings stand, for messages."""
    possible_layouts: list[str]
    our_columns: list[str]
    """The columns of all those layouts."""
    survey_items: list[str]
    """The user's columns that a survey's case definitions read."""
    covariates: list[str]
    """Those that the study names, of which a table of covariates may have some."""

    @property
    def format(self) -> str | None:
        """A publisher's layout applies to the source's own table only."""
        return self.source.format if self.name == "source" else None


def table_settings(source: Source, part_name: str) -> Table:
    if part_name == "enrolment" and source.enrolment:
        return source.enrolment
    return source


def describe_part(source_name: str, source: Source, part_name: str, covariates: Sequence[str] = ()) -> Part:
    owner = f"config.yaml, sources.{source_name}"
    if part_name == "enrolment":
        owner += ".enrolment"
        possible, items = ["enrolment"], []
    else:
        possible, items = candidates(source.kind), _survey_items(source)
    our_columns = list(dict.fromkeys(column for layout in possible for column in COLUMNS[layout]))
    part = Part(
        part_name, source, table_settings(source, part_name), owner, possible, our_columns, items, list(covariates)
    )
    _refuse_unknown_columns(part)
    return part


def expected_columns(part: Part) -> list[str]:
    """Every name or pattern by which the settings may look for a column in the files."""
    source, settings = part.source, part.settings
    expected = [*part.our_columns, *part.survey_items, *part.covariates]
    for standard in SHARED_WITH_ENROLMENT:
        expected += source.columns.get(standard, [])
    expected += [*settings.where, *settings.drop, *settings.fill_down]
    for user_columns in settings.columns.values():
        expected += user_columns
    for join in settings.joins.values():
        expected += join.key
    if source.replicates:
        expected += source.replicates.columns
    return expected


def _survey_items(source: Source) -> list[str]:
    if source.kind != "survey":
        return []
    named = [column for case in source.questions.values() for column in (*case.items, *case.columns, case.column)]
    return list(dict.fromkeys(column for column in named if column))


def _refuse_unknown_columns(part: Part) -> None:
    settings = part.settings
    for key in (*settings.columns, *settings.constants, *settings.values):
        if key in (*part.our_columns, *part.survey_items, *part.covariates):
            continue
        message = f"{part.owner}: '{key}' is not one of our columns. {suggest(key, part.our_columns)}"
        if key in settings.columns:
            message += " `columns` reads {ours: theirs}."
        raise StudyError(message)
