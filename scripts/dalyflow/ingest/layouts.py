"""The columns of each kind of input, and which of them must be there."""

from dalyflow.settings.sources import Source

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

_CELL = [("location",), ("year",), ("sex",), ("age",)]
_PERSON_CELL = [("location",), ("year", "date"), ("sex",), ("age", "birth_date")]
# One column of each tuple is needed.
_NEEDED: dict[str, list[tuple[str, ...]]] = {
    "population": [*_CELL, ("population",)],
    "deaths_table": [*_CELL, ("code", "cause"), ("deaths",)],
    "cases_table": [*_CELL, ("cause",), ("cases", "prevalence")],
    "incidence": [*_CELL, ("cause",), ("cases",), ("duration",)],
    "deaths_records": [*_PERSON_CELL, ("code", "cause")],
    "survey_records": [*_PERSON_CELL, ("weight",)],
    "claims_records": [("person",), ("date",), ("code",), ("setting",)],
    "registry_records": [*_PERSON_CELL, ("person",), ("date",), ("code", "cause")],
    "enrolment": [("person",), ("sex",), ("birth_date", "age"), ("start", "year")],
    "covariates": [("location",)],
}


def candidates(kind: str) -> list[str]:
    """The layouts that a kind of source may have: as a table, then as records."""
    layouts = [_TABLE_LAYOUT[kind]]
    if kind in _RECORDS_LAYOUT:
        layouts.append(_RECORDS_LAYOUT[kind])
    return layouts


def layout_of(source: Source, present: set[str]) -> str:
    """`present` names those of our columns that the source has."""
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
    """Each choice of columns of which the source needs one and has none."""
    needed = list(_NEEDED[layout])
    if layout == "claims_records" and source.records:
        needed.remove(("person",))
    if layout == "claims_records" and source.enrolment is None:
        needed += _PERSON_CELL
    if layout == "cases_table":
        if "cases" in present and source.kind in ("survey", "claims"):
            needed.append(("sample_size", "prevalence"))  # their denominator
        if present & {"lower", "upper"}:
            needed += [("lower",), ("upper",)]
    if layout == "incidence" and present & {"duration_lower", "duration_upper"}:
        needed += [("duration_lower",), ("duration_upper",)]
    return [choices for choices in needed if not present & set(choices)]
