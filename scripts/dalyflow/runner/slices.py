"""The slice of the settings that each rule is sent. A job reruns when its slice changes, and can read nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass

from dalyflow.settings.causes import Cause
from dalyflow.settings.shipped_causes import shipped_causes
from dalyflow.settings.sources import Source, Table
from dalyflow.settings.study import Settings, Study


@dataclass(frozen=True)
class Slice:
    """Keys of the study, of each source and of each cause. With `causes` None, not even their names are sent."""

    study: Sequence[str] = ()
    sources: Sequence[str] = ()
    causes: Sequence[str] | None = None


_DRAWN = ("seed", "draws", "age_groups")
_READING = [key for key in Table.model_fields if key not in ("decimal", "date_format")]
_OF_A_FORMAT = ("scale", "period", "complete", "absent_rows")  # a publisher's files may state these too
_TYPING = ("kind", "decimal", "date_format", "cases", "enrolment", "year_starts", "ignore", "icd", "relative_error")
_COUNTING = ("causes", "ages", "replicates", "lonely_psu", "shared_design", "min_enrolment_days", "count", "constants")
_PREVALENCE = ("kind", "role", "bias", "period", "case_definition", "simulated", "reweight", "shared_error")
_DEATHS = ("complete", "redistribute", "absent_rows")
_LISTS = ("codes", "death_codes", "includes", "group")
_FITTING = (*_DRAWN, "nearby_years", "case_definitions", "borrow")
_VALUING = ("life_table", "standard_population", "comorbidity", "discount_rate", "age_weighting", "local_weights")


def _with_burden(*keys: str) -> Slice:
    causes = ("group", "includes", "min_age", "states", "comorbidity_included", "yld_from")
    return Slice((*_DRAWN, *_VALUING, "pyll_age", "min_cell", *keys), causes=causes)


SLICES = {
    "ingest": Slice(
        ["location_labels", "spellings"],
        [
            *_READING,
            "age_format",
            "kind",
            "format",
            "enrolment",
            "records",
            "replicates",
            "cases",
            "ignore",
            "relative_error",
        ],
    ),
    "validate": Slice(
        ["years", "locations", "location_labels", "nearby_years", "regions"],
        [*_TYPING, "scale", "values", "ages", "max_invalid", "code_system", "causes", "wide"],
        [],
    ),
    "tabulate": Slice(["years", "age_groups", "redistribution"], [*_TYPING, *_COUNTING, "code_system"], _LISTS),
    "gather": Slice(
        [
            *("years", "locations", "location_labels", "age_groups", "nearby_years", "regions", "borrow"),
            *("inequality", "min_cell"),
        ],
        ["kind", "role", "scale", "complete", "simulated", "enrolment"],
        _LISTS,
    ),
    "correct": Slice([*_FITTING, "redistribution"], [*_PREVALENCE, *_DEATHS], ["min_age", "period", *_LISTS]),
    "triangulate": Slice([*_FITTING, "regions", "min_cell"], _PREVALENCE, ["min_age", "period"]),
    "local_weights": Slice(["seed", "draws", "local_weights"]),
    "burden": _with_burden("all_cause_dalys", "save_draws"),
    "compare": _with_burden("regions", "reference_location", "inequality"),
    "risks": _with_burden("risks", "suicide"),
    "scenarios": _with_burden("scenarios"),
    "sensitivity": _with_burden("sensitivity"),
    "trends": _with_burden("trends"),
    "assemble": Slice(
        [key for key in Study.model_fields if key not in ("sources", "causes")],
        list(Source.model_fields),
        list(Cause.model_fields),
    ),
    "publish": Slice(),
}
_BEFORE_CAUSES_ARE_KNOWN = ("validate", "tabulate", "gather")


def settings_for(rule: str, study: Study, source: str | None = None) -> Settings:
    """With `source`, the other sources are left out."""
    keys = SLICES[rule]
    settings = study.model_dump(mode="json", include=set(keys.study))
    if keys.sources:
        names = [source] if source else list(study.sources)
        settings["sources"] = {name: _source(rule, study.sources[name], keys.sources) for name in names}
    if keys.causes is not None:
        # A study that lists no causes gets those that its sources speak of. `gather` finds them among the shipped.
        causes = study.causes if rule in _BEFORE_CAUSES_ARE_KNOWN else study.causes or shipped_causes()
        settings["causes"] = {name: _cause(rule, cause, keys.causes, study) for name, cause in causes.items()}
    if rule in ("validate", "triangulate") and not study.borrow.locations:
        settings["regions"] = {}  # they are then only sums
    if rule == "correct":
        settings["borrow"]["covariates"] = []
    if rule == "ingest" and source and study.sources[source].kind == "covariates":
        settings |= study.model_dump(mode="json", include={"borrow", "inequality"})
    if rule == "tabulate" and source and study.sources[source].kind != "deaths":
        del settings["redistribution"]
    if study.local_weights and rule == "local_weights":
        del settings["local_weights"]["use"]  # it bears on the burden, not on the weights
    elif study.local_weights and not study.local_weights.use and "local_weights" in settings and rule != "assemble":
        settings["local_weights"] = None
    return settings


def _source(rule: str, source: Source, keys: Sequence[str]) -> Settings:
    if rule == "ingest" and source.format:
        keys = [*keys, *_OF_A_FORMAT]
    settings = source.model_dump(mode="json", include=set(keys))
    if "cases" not in keys:
        return settings
    # Only a survey's case definitions bear on reading it. Keys left unset fall back to `default`.
    cases = {} if source.kind != "survey" and rule in ("ingest", "validate") else source.cases
    only = {"items", "column", "columns", "yes", "no", "missing", "range", "in_care"} if rule == "ingest" else None
    settings["cases"] = {
        cause: case.model_dump(mode="json", exclude_unset=True, include=only) for cause, case in cases.items()
    }
    return settings


def _cause(rule: str, cause: Cause, keys: Sequence[str], study: Study) -> Settings:
    settings = cause.model_dump(mode="json", include=set(keys))
    by_state = any(entry.state for source in study.sources.values() for entry in source.bias.referral)
    if by_state and rule in ("correct", "triangulate"):  # `referral` is averaged over the states' shares
        states = cause.model_dump(mode="json")["states"]
        settings["states"] = {name: {"share": state["share"], "weight": []} for name, state in states.items()}
    return settings
