"""Where config.yaml may name a person: in what it picks, drops or recodes among people's records."""

import re

from dalyflow.read.values.spellings import fold
from dalyflow.settings.study import Settings

NOT_SHOWN = "…"
_IMPERSONAL = ("location", "year", "sex", "age", "code", "cause", "setting")
_LITERALS_AND_COMMENTS = re.compile(r"'(?:[^']|'')*'|\$(\w*)\$.*?\$\1\$|--[^\n]*|/\*.*?\*/|\b\d[\w.]*", re.DOTALL)


def may_identify(column: str, columns: dict[str, list[str]]) -> bool:
    """Any column of records may, but for those that are read as a place, a time, a sex, an age or a diagnosis."""
    return fold(column) not in {fold(name) for standard in _IMPERSONAL for name in columns.get(standard, [standard])}


def without_identifiers(table: Settings) -> Settings:
    """The settings of a source of records, or of its enrolment, as they may be published."""
    shown = dict(table)
    for key in ("where", "drop"):
        shown[key] = {
            column: [NOT_SHOWN] * len(values) if may_identify(column, table["columns"]) else values
            for column, values in table[key].items()
        }
    for key, hidden in (("values", {NOT_SHOWN: NOT_SHOWN}), ("constants", NOT_SHOWN)):
        shown[key] = table[key] | dict.fromkeys(table[key].keys() & {"person"}, hidden)
    if table["sql"]:
        shown["sql"] = _LITERALS_AND_COMMENTS.sub(NOT_SHOWN, table["sql"])
    if table.get("enrolment"):
        shown["enrolment"] = without_identifiers(table["enrolment"])
    return shown
