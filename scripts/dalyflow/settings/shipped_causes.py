"""The shipped causes with their health states, and how a study's own settings complete them."""

from dalyflow import shipped
from dalyflow.settings.causes import Cause, State
from dalyflow.settings.quantities import Entry


def shipped_causes() -> dict[str, Cause]:
    causes = {
        row["cause"]: Cause.model_validate({key: row[key] or None for key in ("label", "group", "min_age", "period")})
        for row in shipped.reference("causes.csv")
    }
    for row in shipped.reference("health_states.csv"):
        cause = causes[row["cause"]]
        cause.comorbidity_included = row["comorbidity_included"] == "true"
        cause.states[row["state"]] = State(share=[_entry(row, "share")], weight=[_entry(row, "weight")])
    return causes


def _entry(row: dict[str, str], column: str) -> Entry:
    return Entry.model_validate(
        {
            "mean": row[column],
            "lower": row[f"{column}_lower"] or None,
            "upper": row[f"{column}_upper"] or None,
            "citation": row["citation"],
            "provisional": row["status"] == "provisional",
        }
    )


def complete_cause(name: str, given: Cause, known: dict[str, Cause]) -> Cause:
    """A cause as the study gives it, with the shipped values for what it leaves out."""
    changes = {key: getattr(given, key) for key in given.model_fields_set}
    if name in known:
        if "states" in changes:
            changes.setdefault("comorbidity_included", False)
        return known[name].model_copy(update=changes)
    groups = {known[member].group for member in given.includes if member in known}
    return given.model_copy(
        update={
            "label": given.label or name.replace("_", " "),
            "group": given.group or (groups.pop() if len(groups) == 1 else None),
        }
    )
