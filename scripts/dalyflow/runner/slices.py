"""The slice of the settings that a rule is sent. A job reruns when its slice changes, and can read nothing else.

Each rule lists its keys under `params`, in workflow/rules/. The adjustments below are for keys that matter to a rule
only in some studies.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from dalyflow.settings.causes import Cause
from dalyflow.settings.shipped_causes import shipped_causes
from dalyflow.settings.sources import Source, Table
from dalyflow.settings.study import Settings, Study

Adjustment = Callable[[Settings, Study], None]

FILE_KEYS = [key for key in Table.model_fields if key not in ("decimal", "date_format")]
"""The keys that say how a source's files are read into rows of text."""


@dataclass(frozen=True)
class Slice:
    study: Sequence[str] = ()
    """Keys at the top of config.yaml."""
    sources: Sequence[str] = ()
    """Keys of each source."""
    listed_causes: Sequence[str] | None = None
    """Keys of each cause that config.yaml lists."""
    causes: Sequence[str] | None = None
    """The same, but a study that lists no causes gets the shipped ones. With neither, no cause's name is sent."""
    adjust: Sequence[Adjustment] = ()
    only_if: Callable[[Study], object] = lambda study: True
    """Whether the study has this rule at all."""
    records_files: bool = False
    """Whether the job is also sent the digest of each of the user's files, for the manifest."""

    def of(self, study: Study, source: str | None = None) -> Settings:
        """With `source`, the other sources are left out."""
        settings = study.model_dump(mode="json", include=set(self.study))
        if self.sources:
            names = [source] if source else list(study.sources)
            settings["sources"] = {name: _source_keys(study.sources[name], self.sources) for name in names}
        if self.listed_causes is not None:
            settings["causes"] = _cause_keys(study.causes, self.listed_causes)
        if self.causes is not None:
            settings["causes"] = _cause_keys(study.causes or shipped_causes(), self.causes)
        for adjustment in self.adjust:
            adjustment(settings, study)
        return settings


EVERY_KEY = Slice(
    study=[key for key in Study.model_fields if key not in ("sources", "causes")],
    sources=list(Source.model_fields),
    causes=list(Cause.model_fields),
)


def _source_keys(source: Source, keys: Sequence[str]) -> Settings:
    settings = source.model_dump(mode="json", include=set(keys))
    if "cases" in keys:  # a key that a case definition leaves unset falls back to `default`
        settings["cases"] = {
            cause: case.model_dump(mode="json", exclude_unset=True) for cause, case in source.cases.items()
        }
    return settings


def _cause_keys(causes: dict[str, Cause], keys: Sequence[str]) -> Settings:
    return {name: cause.model_dump(mode="json", include=set(keys)) for name, cause in causes.items()}


def cases_only_of_surveys(settings: Settings, study: Study) -> None:
    """Only a survey's case definitions name columns, and so bear on reading it."""
    for source in settings["sources"].values():
        if source["kind"] != "survey":
            source["cases"] = {}


def only_columns_of_cases(settings: Settings, study: Study) -> None:
    """A new cut-off or new health states need not read the files again."""
    keys = ("items", "column", "columns", "yes", "no", "missing", "range", "in_care")
    for source in settings["sources"].values():
        for cause, case in source["cases"].items():
            source["cases"][cause] = {key: value for key, value in case.items() if key in keys}


def only_items_of_cases(settings: Settings, study: Study) -> None:
    """After tabulation, all that matters of a case definition is whether it is a score."""
    for source in settings["sources"].values():
        source["cases"] = {cause: {"items": case.get("items", [])} for cause, case in source["cases"].items()}


def keys_that_a_publisher_may_state(settings: Settings, study: Study) -> None:
    """With `format`, these are compared with what the publisher's file says of itself."""
    keys = {"scale", "period", "complete", "absent_rows"}
    for name, source in settings["sources"].items():
        if source["format"]:
            source |= study.sources[name].model_dump(mode="json", include=keys)


def only_whether_coverage_is_stated(settings: Settings, study: Study) -> None:
    """A source with no `coverage` claims the whole population. Its value, like any bias, needs no new gathering."""
    for name, source in settings["sources"].items():
        source["bias"] = {"coverage": [{"mean": 1}] if study.sources[name].bias.coverage else []}


def names_of_covariates(settings: Settings, study: Study) -> None:
    """A source of covariates is read for those that the study uses."""
    if any(source["kind"] == "covariates" for source in settings["sources"].values()):
        settings |= study.model_dump(mode="json", include={"borrow", "inequality"})


def regions_only_if_borrowed(settings: Settings, study: Study) -> None:
    """Without `borrow.locations`, regions are only sums of results."""
    if not study.borrow.locations:
        settings["regions"] = {}


def redistribution_only_of_deaths(settings: Settings, study: Study) -> None:
    if all(source["kind"] != "deaths" for source in settings["sources"].values()):
        del settings["redistribution"]


def no_covariates(settings: Settings, study: Study) -> None:
    settings["borrow"]["covariates"] = []


def state_shares_if_referral_varies(settings: Settings, study: Study) -> None:
    """`referral` that is stated by health state is averaged over the states' shares. Their weights play no part."""
    if any(entry.state for source in study.sources.values() for entry in source.bias.referral):
        for name, cause in (study.causes or shipped_causes()).items():
            states = cause.model_dump(mode="json")["states"]
            shares = {state: {"share": keys["share"], "weight": []} for state, keys in states.items()}
            settings["causes"][name]["states"] = shares


def no_use_of_weights(settings: Settings, study: Study) -> None:
    """`use` bears on the burden, not on the weights themselves."""
    del settings["local_weights"]["use"]


def local_weights_only_if_used(settings: Settings, study: Study) -> None:
    if not uses_local_weights(study):
        settings["local_weights"] = None


def uses_local_weights(study: Study) -> bool:
    return bool(study.local_weights and study.local_weights.use)
