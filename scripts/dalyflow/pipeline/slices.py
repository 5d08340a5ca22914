"""The slice of the settings that each rule is sent. A job reruns when its slice changes, and can read nothing else."""

from collections.abc import Iterable
from typing import Any

from dalyflow.read.spellings import fold
from dalyflow.settings.causes import Cause
from dalyflow.settings.sources import Source, Table
from dalyflow.settings.study import Study

_DRAWN = ["seed", "draws", "age_groups"]
_BURDEN = [
    *_DRAWN,
    "life_table",
    "standard_population",
    "comorbidity",
    "discount_rate",
    "age_weighting",
    "pyll_age",
    "min_cell",
]
_BURDEN_CAUSE = ["group", "includes", "min_age", "states", "comorbidity_included", "yld_from"]
_READING = [key for key in Table.model_fields if key not in ("decimal", "date_format")]

# For each rule: keys of the study, of its sources, and of its causes (None: it is sent no causes).
SLICES: dict[str, tuple[list[str], list[str], list[str] | None]] = {
    "ingest": (["location_labels"], [*_READING, "kind", "format", "enrolment", "records", "replicates", "cases"], None),
    "validate": (
        ["years", "locations", "location_labels", "nearby_years"],
        ["kind", "decimal", "date_format", "scale", "max_invalid", "icd", "causes", "cases", "enrolment"],
        [],
    ),
    "tabulate": (
        ["years", "age_groups"],
        [
            "cases",
            "causes",
            "ages",
            "replicates",
            "lonely_psu",
            "shared_design",
            "min_enrolment_days",
            "count",
            "constants",
        ],
        ["codes", "death_codes", "includes"],
    ),
    "gather": (["years", "locations", "age_groups"], ["complete", "simulated"], []),
    "correct": (
        [*_DRAWN, "nearby_years", "case_definitions"],
        [
            "kind",
            "bias",
            "period",
            "case_definition",
            "simulated",
            "reweight",
            "complete",
            "redistribute",
            "absent_rows",
        ],
        ["min_age", "period"],
    ),
    "triangulate": (_DRAWN, [], ["min_age"]),
    "local_weights": (["seed", "draws", "local_weights"], [], None),
    "burden": ([*_BURDEN, "all_cause_dalys", "save_draws"], [], _BURDEN_CAUSE),
    "compare": ([*_BURDEN, "regions", "reference_location"], [], _BURDEN_CAUSE),
    "risks": ([*_BURDEN, "risks", "suicide"], [], _BURDEN_CAUSE),
    "scenarios": ([*_BURDEN, "scenarios"], [], _BURDEN_CAUSE),
    "sensitivity": ([*_BURDEN, "sensitivity"], [], _BURDEN_CAUSE),
    "trends": ([*_BURDEN, "trends"], [], _BURDEN_CAUSE),
    "assemble": (
        [key for key in Study.model_fields if key not in ("sources", "causes")],
        list(Source.model_fields),
        list(Cause.model_fields),
    ),
}


def settings_for(
    rule: str,
    study: Study,
    sources: Iterable[str],
    causes: dict[str, Cause],
    locations: list[str] | None = None,
) -> dict[str, Any]:
    """With `locations`, entries narrowed to other places are left out, so changing those reruns nothing here."""
    study_keys, source_keys, cause_keys = SLICES[rule]
    settings = study.model_dump(mode="json", include=set(study_keys))
    if source_keys:
        settings["sources"] = {name: _source(rule, study.sources[name], source_keys) for name in sources}
    if cause_keys is not None:
        settings["causes"] = {
            name: cause.model_dump(mode="json", include=set(cause_keys)) for name, cause in causes.items()
        }
    if rule == "correct" and any(entry.state for name in sources for entry in study.sources[name].bias.referral):
        for name, cause in causes.items():
            states = cause.model_dump(mode="json")["states"]
            settings["causes"][name]["states"] = {
                state: {"share": s["share"], "weight": []} for state, s in states.items()
            }
    if rule == "local_weights":
        del settings["local_weights"]["use"]  # it bears on the burden, not on the weights
    return settings if locations is None else _here(settings, set(map(fold, locations)))


def _source(rule: str, source: Source, keys: list[str]) -> dict[str, Any]:
    dumped = source.model_dump(mode="json", include=set(keys))
    if "cases" in keys:
        # Only a survey's case definitions bear on reading it. Keys left unset fall back to `default`.
        matters = source.kind == "survey" or rule not in ("ingest", "validate")
        only = {"items", "column", "columns"} if rule == "ingest" else None
        dumped["cases"] = {
            cause: case.model_dump(mode="json", exclude_unset=True, include=only)
            for cause, case in source.cases.items()
            if matters
        }
    return dumped


def _here(value: Any, places: set[str]) -> Any:
    def elsewhere(item: Any) -> bool:
        return isinstance(item, dict) and bool(item.get("location")) and not places & set(map(fold, item["location"]))

    if isinstance(value, dict):
        return {key: _here(item, places) for key, item in value.items()}
    return [_here(item, places) for item in value if not elsewhere(item)] if isinstance(value, list) else value
