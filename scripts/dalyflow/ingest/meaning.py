"""What a table's columns were taken to be, in words. Later stages add its unit, places, ages and months."""

from dalyflow.core.wording import listed
from dalyflow.ingest import headers
from dalyflow.ingest.ingested import Ingested, kind_of
from dalyflow.ingest.parts import Part

_MOST_COLUMNS = 20
_READ_AS = {
    "population": "a table of people",
    "deaths_table": "a table of deaths",
    "cases_table": "a table of prevalent cases",
    "incidence": "a table of new cases",
    "deaths_records": "one row for each death",
    "survey_records": "one row for each respondent",
    "claims_records": "one row for each claim",
    "registry_records": "one row for each entry on a register",
    "enrolment": "one row for each spell of enrolment",
    "covariates": "a table of covariates",
}


def meaning_of(table: Ingested, part: Part, constants: dict[str, str]) -> dict[str, str]:
    meaning = {"read as": _READ_AS[table.layout] + (f", in the format {table.format}" if table.format else "")}
    meaning["columns read"] = _columns_read(table, constants)
    if not (table.format or part.settings.sql or part.settings.wide):
        header = [column for file in (*table.files, *table.joined) for column in file.names]
        keys = [key for join in part.settings.joins.values() for key in join.key]
        read = [*table.origins.values(), *table.filtered_by, *part.settings.drop, *keys]
        ignored = [column for column in header if not headers.find(column, read)]
    else:
        ignored = [column for column in table.unread if column not in table.filtered_by]
    meaning["columns ignored"] = listed(ignored, _MOST_COLUMNS) or "none"
    if table.filtered_by:
        meaning["rows chosen by"] = listed(table.filtered_by, _MOST_COLUMNS)
    return meaning


def _columns_read(table: Ingested, constants: dict[str, str]) -> str:
    theirs: dict[str, list[str]] = {}
    for key, origin in table.origins.items():
        ours = "replicate weights" if key.startswith("weight:") else kind_of(key).replace("item", "answers")
        ours = key.removeprefix("item:") if table.layout == "covariates" else ours
        theirs.setdefault(ours, []).append(origin)
    parts = []
    for ours, columns in theirs.items():
        if ours in constants:
            parts.append(f"{ours} = {constants[ours]}")
        else:
            parts.append(ours if columns == [ours] else f"{ours} from {listed(columns, most=10)}")
    return "; ".join(parts)
