"""The shipped causes with their health states, and how a study's own settings complete them."""

from dalyflow import shipped
from dalyflow.core.errors import StudyError, suggest
from dalyflow.settings.causes import GROUPS, Cause, State, shipped_groups
from dalyflow.settings.quantities import Entry
from dalyflow.settings.study import Study


def shipped_causes() -> dict[str, Cause]:
    causes = {
        row["cause"]: Cause.model_validate({key: row[key] or None for key in ("label", "group", "min_age", "period")})
        for row in shipped.reference("causes.csv")
    }
    return {name: cause.model_copy(update=_health_states(name, "")) for name, cause in causes.items()}


def _health_states(cause: str, severity: str) -> dict[str, object]:
    """A cause's `states` and `comorbidity_included`. A state has one row for each band of ages, all with its weight."""
    rows = [
        row for row in shipped.reference("health_states.csv") if (row["cause"], row["severity"]) == (cause, severity)
    ]
    states: dict[str, State] = {}
    for row in rows:
        state = states.setdefault(row["state"], State(share=[], weight=[_entry(row, "weight", age=None)]))
        state.share.append(_entry(row, "share", age=row["age"] or None))
    return {"states": states, "comorbidity_included": any(row["comorbidity_included"] == "true" for row in rows)}


def _entry(row: dict[str, str], column: str, age: str | None) -> Entry:
    return Entry.model_validate(
        {
            "mean": row[column],
            "lower": row[f"{column}_lower"] or None,
            "upper": row[f"{column}_upper"] or None,
            "age": age,
            "citation": row["citation"],
            "provisional": row["status"] == "provisional",
        }
    )


def _named_states(name: str, given: Cause) -> dict[str, object]:
    names = {row["severity"] for row in shipped.reference("health_states.csv") if row["cause"] == name} - {""}
    if given.states:
        raise StudyError(f"config.yaml, causes.{name}: `severity` and `states` both give its states. Keep one.")
    if given.severity not in names:
        raise StudyError(
            f"config.yaml, causes.{name}.severity: no '{given.severity}' is shipped for it. "
            f"{suggest(str(given.severity), names) if names else 'Give it `states`.'}"
        )
    return _health_states(name, str(given.severity))


def complete_cause(name: str, given: Cause, known: dict[str, Cause]) -> Cause:
    """A cause as the study gives it, with the shipped values for what it leaves out."""
    changes = {key: getattr(given, key) for key in given.model_fields_set}
    if given.severity:
        changes = _named_states(name, given) | changes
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


# Which causes each total holds.


MNS_TOTALS = ("mns", "mns_with_self_harm")


def holds(total: str, name: str, group: str | None) -> bool:
    is_self_harm = total == "mns_with_self_harm" and name == "self_harm"
    return total in ("all", group) or (total in MNS_TOTALS and group in GROUPS) or is_self_harm


def belongs(name: str, total: str, study: Study) -> bool:
    """A cause that spans others is in any total that holds them all."""
    cause = study.causes.get(name)
    if holds(total, name, cause.group if cause else shipped_groups()[name]):
        return True
    return bool(cause and cause.includes) and all(
        belongs(member, total, study) for member in study.causes[name].includes
    )
