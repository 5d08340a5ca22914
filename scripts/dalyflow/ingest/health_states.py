"""A column `state` is more often a place than a health state, so its name alone does not say that it is one."""

from dalyflow.ingest import headers
from dalyflow.ingest.parts import Part
from dalyflow.ingest.shaping import Shaped
from dalyflow.read.database import Database, name, scalar

_USUAL_STATES = r"\b(mild|moderate|severe|asymptomatic|symptomatic|acute|residual|manic|depressive)\b"


def has_health_states(database: Database, part: Part, shaped: Shaped) -> bool:
    if "state" in (*part.settings.columns, *part.settings.values):
        return True
    column = "state" in part.our_columns and headers.find("state", shaped.columns)
    query = f"SELECT count(*) FROM {shaped.table} WHERE regexp_matches(lower({name(column or '')}), '{_USUAL_STATES}')"
    return bool(column) and scalar(database, query) > 0
