"""Keys that have no effect on the source, or the study, that they are stated for.

A key that only says how something would be done, such as `life_table` in a study with no deaths, is not among them.
"""

from collections.abc import Iterator

import pandas as pd
from pydantic import BaseModel

from dalyflow.core.notices import Notice, listed
from dalyflow.correct.bias_terms import MEASURED_BY
from dalyflow.ingest import layouts
from dalyflow.settings.analysis_settings import Scenarios
from dalyflow.settings.sources import DIVISORS, MULTIPLIERS, Source, Table
from dalyflow.settings.study import Study
from dalyflow.tabulate.code_coverage import WITH_THE_E

_RECORDS = "the source is a table, and this is for records"


def _is_stated(section: BaseModel, key: str) -> bool:
    return bool(getattr(section, key) != type(section).model_fields[key].get_default(call_default_factory=True))


def _unused(
    section: BaseModel, prefix: str, reasons: dict[str, str | None], source: str | None = None
) -> Iterator[Notice]:
    """`reasons` gives, for each key, why it would have no effect; or None if it has one."""
    for key, reason in reasons.items():
        if reason and _is_stated(section, key):
            yield Notice(
                "no_effect", f"`{prefix}{key}` has no effect: {reason}. Remove it, or supply what it needs.", source
            )


def _unless(has_effect: object, reason: str) -> str | None:
    return None if has_effect else reason


def unused_source_keys(name: str, source: Source, columns: pd.DataFrame, uses: pd.DataFrame) -> Iterator[Notice]:
    """`columns` and `uses` are the source's rows of those tables."""
    of_source = columns[columns.part == "source"]
    layout, read = of_source.layout.iloc[0], {key.partition(":")[0] for key in columns.standard_column}
    of_records, has_codes = layout not in layouts.TABLES, "code" in read
    by_codes = any(case.columns for case in source.questions.values())
    has_design = _unless(of_records, _RECORDS) or _unless(not source.replicates, "there are `replicates`")
    scaled = (
        {"prevalence"} if source.scale in DIVISORS else set(layouts.COUNTS) if source.scale in MULTIPLIERS else read
    )
    reasons = {
        "lonely_psu": has_design,
        "shared_design": _unless(of_records, _RECORDS),
        "relative_error": _unless(not of_records, "the source holds records, whose error is worked out"),
        "shared_error": _unless(read & {"lower", "standard_error"} or source.relative_error, "no error is stated"),
        "count": _unless(of_records, _RECORDS),
        "cases": _unless(of_records, _RECORDS)
        or _unless(has_codes or source.kind == "survey", "the rows have no `code`"),
        "min_enrolment_days": _unless(source.enrolment, "there is no `enrolment`"),
        "icd": _unless(has_codes or source.format or by_codes, "the rows have no `code`"),
        "code_system": _unless(has_codes or by_codes, "the rows have no `code`"),
        "date_format": _unless(read & set(layouts.DATES), "the rows have no dates"),
        "scale": _unless(scaled & read or source.format, "no column that it scales is read"),
        "redistribute": _unless(source.complete, "only deaths that are `complete` are redistributed"),
    }
    yield from _unused(source, "", reasons, name)
    yield from _unused_columns(name, source, "", set(of_source.standard_column), source.replicates is not None)
    if source.enrolment:
        enrolled = set(columns.standard_column[columns.part == "enrolment"])
        yield from _unused_columns(name, source.enrolment, "enrolment.", enrolled, False)
    if len(uses):
        yield from _unused_biases(name, source, uses)


def _unused_columns(name: str, table: Table, prefix: str, keys: set[str], has_replicates: bool) -> Iterator[Notice]:
    keys = keys | {key.removeprefix("item:") for key in keys}
    read = {key.partition(":")[0] for key in keys} - ({"stratum", "psu"} if has_replicates else set())
    for setting in ("columns", "constants"):
        for column in getattr(table, setting):
            if column not in read:
                text = f"`{prefix}{setting}.{column}` has no effect: a source of this form does not use `{column}`."
                yield Notice("no_effect", f"{text} Remove it.", name)


def _unused_biases(name: str, source: Source, uses: pd.DataFrame) -> Iterator[Notice]:
    bias = source.bias
    is_modelled = source.kind not in ("deaths", "incidence") and not uses.as_given.all()
    ppv_everywhere = any(not entry.selectors for entry in bias.ppv)
    reasons = {
        "excluded_ratio": _unless(bias.coverage, "with no `coverage`, nobody is outside the frame"),
        "specificity": _unless(not ppv_everywhere, "`ppv` takes its place"),
        "undeclared": _unless(is_modelled, "the source is used as it is, with no model"),
    }
    yield from _unused(bias, "bias.", reasons, name)
    if bias.coverage and not (uses.catchment.any() or bias.excluded_ratio):
        text = (
            "`bias.coverage` has no effect on the level, and only widens the interval: the source has its own "
            "denominators. Add an `excluded_ratio` if those outside it differ."
        )
        yield Notice("no_effect", text, name)


def unused_study_keys(study: Study, locations: list[str], with_prevalence: set[str]) -> Iterator[Notice]:
    only_one = _unless(len(locations) > 1, "there is one location")
    yield from _unused(study, "", {"reference_location": only_one, "inequality": only_one})
    yield from _unused(study.borrow, "borrow.", {"locations": only_one})
    for definition in study.case_definitions:
        is_reference = all(entry.mean == 1 for entry in study.case_definitions[definition])
        if not is_reference and all(source.case_definition != definition for source in study.sources.values()):
            yield Notice(
                "no_effect",
                f"`case_definitions.{definition}` has no effect: no source names it. Set its `case_definition`.",
            )
    for pair in study.comorbidity.pairs if study.comorbidity else ():
        if absent := [cause for cause in pair.causes if cause not in with_prevalence]:
            yield Notice(
                "no_effect",
                f"`comorbidity.pairs` has no effect for {absent[0]}: it has no prevalence. Remove the pair.",
            )
    if study.trends:
        yield from _unused(
            study.trends, "trends.", {"rates": _unless(study.trends.project_to, "there is no `project_to`")}
        )
    if study.scenarios:
        yield from _unused_scenario_keys(study.scenarios, with_prevalence)


def _unused_scenario_keys(scenarios: Scenarios, with_cases: set[str]) -> Iterator[Notice]:
    options = scenarios.options
    no_cost = _unless(any(option.cost or option.cost_per_case for option in options.values()), "no option has a cost")
    reasons = {
        "threshold": no_cost,
        "cost_discount_rate": no_cost or _unless(scenarios.horizon_years > 1, "`horizon_years` is 1"),
        "utilities": _unless(options, "there are no `options`"),
    }
    yield from _unused(scenarios, "scenarios.", reasons)
    for name, option in options.items():
        no_cases = _unless(with_cases & set(option.causes), "none of its causes has cases")
        reasons = dict.fromkeys(("coverage", "prevalence", "duration", "severity"), no_cases)
        yield from _unused(option, f"scenarios.options.{name}.", reasons)


def unused_rules(study: Study, codes: pd.DataFrame) -> Iterator[Notice]:
    """`codes` is the result table."""
    redistributed = [name for name, source in study.sources.items() if source.complete and source.redistribute]
    pools = list(dict.fromkeys(rule.pool for rule in study.redistribution.rules))
    if pools and not redistributed:
        yield Notice(
            "no_effect", "`redistribution` has no effect: only deaths that are `complete` are redistributed. Remove it."
        )
    elif unused := [pool for pool in pools if pool not in set(codes.pool)]:
        hint = f" {WITH_THE_E}" if (codes.system == "icd9").any() else ""
        yield Notice(
            "no_effect",
            f"`redistribution` has a rule for {listed(unused)}, which no death has. Correct it, or remove it.{hint}",
        )


def overruled_care_seeking(study: Study, bias: pd.DataFrame) -> Iterator[Notice]:
    """`bias` is the result table."""
    for name, source in study.sources.items():
        citations = bias.citation[(bias.source == name) & (bias.parameter == "care_seeking")].fillna("")
        if source.bias.care_seeking and len(citations) and citations.str.startswith(MEASURED_BY).all():
            yield Notice(
                "no_effect",
                "`care_seeking` has no effect, as `care_seeking_from` covers all its rows. Remove it.",
                name,
            )
