"""Keys that have no effect on the source, or the study, that they are stated for.

A key that only says how something would be done, such as `life_table` in a study with no deaths, is not among them.
"""

from collections.abc import Iterator

import pandas as pd
from pydantic import BaseModel

from dalyflow.core.notices import Notice
from dalyflow.ingest import layouts
from dalyflow.settings.analysis_settings import Scenarios
from dalyflow.settings.sources import DIVISORS, MULTIPLIERS, Source, Table
from dalyflow.settings.study import Study

_RECORDS = "the source is a table, and this is for records"


def _is_stated(section: BaseModel, key: str) -> bool:
    return bool(getattr(section, key) != type(section).model_fields[key].get_default(call_default_factory=True))


def _idle(
    section: BaseModel, prefix: str, reasons: dict[str, str | None], source: str | None = None
) -> Iterator[Notice]:
    """`reasons` gives, for each key, why it would have no effect; or None if it has one."""
    for key, reason in reasons.items():
        if reason and _is_stated(section, key):
            yield Notice(f"`{prefix}{key}` has no effect: {reason}. Remove it, or supply what it needs.", source)


def _unless(has_effect: object, reason: str) -> str | None:
    return None if has_effect else reason


def idle_source_keys(name: str, source: Source, columns: pd.DataFrame, uses: pd.DataFrame) -> Iterator[Notice]:
    """`columns` and `uses` are the source's rows of those tables."""
    own = columns[columns.part == "source"]
    layout, ours = own.layout.iloc[0], {key.partition(":")[0] for key in columns.ours}
    of_records, has_codes = layout not in layouts.TABLES, "code" in ours
    by_codes = any(case.columns for case in source.questions.values())
    has_design = _unless(of_records, _RECORDS) or _unless(not source.replicates, "there are `replicates`")
    scaled = (
        {"prevalence"} if source.scale in DIVISORS else set(layouts.COUNTS) if source.scale in MULTIPLIERS else ours
    )
    reasons = {
        "lonely_psu": has_design,
        "shared_design": _unless(of_records, _RECORDS),
        "relative_error": _unless(not of_records, "the source holds records, whose error is worked out"),
        "shared_error": _unless(ours & {"lower", "standard_error"} or source.relative_error, "no error is stated"),
        "count": _unless(of_records, _RECORDS),
        "cases": _unless(of_records, _RECORDS)
        or _unless(has_codes or source.kind == "survey", "the rows have no `code`"),
        "min_enrolment_days": _unless(source.enrolment, "there is no `enrolment`"),
        "icd": _unless(has_codes or source.format or by_codes, "the rows have no `code`"),
        "code_system": _unless(has_codes or by_codes, "the rows have no `code`"),
        "date_format": _unless(ours & set(layouts.DATES), "the rows have no dates"),
        "scale": _unless(scaled & ours or source.format, "no column that it scales is read"),
        "redistribute": _unless(source.complete, "only deaths that are `complete` are redistributed"),
    }
    yield from _idle(source, "", reasons, name)
    yield from _idle_columns(name, source, "", set(own.ours), source.replicates is not None)
    if source.enrolment:
        enrolled = set(columns.ours[columns.part == "enrolment"])
        yield from _idle_columns(name, source.enrolment, "enrolment.", enrolled, False)
    if len(uses):
        yield from _idle_biases(name, source, uses)


def _idle_columns(name: str, table: Table, prefix: str, keys: set[str], has_replicates: bool) -> Iterator[Notice]:
    keys = keys | {key.removeprefix("item:") for key in keys}
    read = {key.partition(":")[0] for key in keys} - ({"stratum", "psu"} if has_replicates else set())
    for setting in ("columns", "constants"):
        for ours in getattr(table, setting):
            if ours not in read:
                text = (
                    f"`{prefix}{setting}.{ours}` has no effect: a source of this form does not use `{ours}`. Remove it."
                )
                yield Notice(text, name)


def _idle_biases(name: str, source: Source, uses: pd.DataFrame) -> Iterator[Notice]:
    bias = source.bias
    is_modelled = source.kind not in ("deaths", "incidence") and not uses.as_given.all()
    ppv_everywhere = any(not entry.selectors for entry in bias.ppv)
    reasons = {
        "excluded_ratio": _unless(bias.coverage, "with no `coverage`, nobody is outside the frame"),
        "specificity": _unless(not ppv_everywhere, "`ppv` takes its place"),
        "undeclared": _unless(is_modelled, "the source is used as it is, with no model"),
    }
    yield from _idle(bias, "bias.", reasons, name)
    if bias.coverage and not (uses.catchment.any() or bias.excluded_ratio):
        text = (
            "`bias.coverage` has no effect on the level, and only widens the interval: the source has its own "
            "denominators. Add an `excluded_ratio` if those outside it differ."
        )
        yield Notice(text, name)


def idle_study_keys(study: Study, locations: list[str], with_prevalence: set[str]) -> Iterator[Notice]:
    only_one = _unless(len(locations) > 1, "there is one location")
    yield from _idle(study, "", {"reference_location": only_one, "inequality": only_one})
    yield from _idle(study.borrow, "borrow.", {"locations": only_one})
    for definition in study.case_definitions:
        is_reference = all(entry.mean == 1 for entry in study.case_definitions[definition])
        if not is_reference and all(source.case_definition != definition for source in study.sources.values()):
            yield Notice(
                f"`case_definitions.{definition}` has no effect: no source names it. Set its `case_definition`."
            )
    for pair in study.comorbidity.pairs if study.comorbidity else ():
        if absent := [cause for cause in pair.causes if cause not in with_prevalence]:
            yield Notice(f"`comorbidity.pairs` has no effect for {absent[0]}: it has no prevalence. Remove the pair.")
    if study.trends:
        yield from _idle(
            study.trends, "trends.", {"rates": _unless(study.trends.project_to, "there is no `project_to`")}
        )
    if study.scenarios:
        yield from _idle_scenario_keys(study.scenarios, with_prevalence)


def _idle_scenario_keys(scenarios: Scenarios, with_cases: set[str]) -> Iterator[Notice]:
    options = scenarios.options
    no_cost = _unless(any(option.cost or option.cost_per_case for option in options.values()), "no option has a cost")
    reasons = {
        "threshold": no_cost,
        "cost_discount_rate": no_cost or _unless(scenarios.horizon_years > 1, "`horizon_years` is 1"),
        "utilities": _unless(options, "there are no `options`"),
    }
    yield from _idle(scenarios, "scenarios.", reasons)
    for name, option in options.items():
        no_cases = _unless(with_cases & set(option.causes), "none of its causes has cases")
        reasons = dict.fromkeys(("coverage", "prevalence", "duration", "severity"), no_cases)
        yield from _idle(option, f"scenarios.options.{name}.", reasons)
