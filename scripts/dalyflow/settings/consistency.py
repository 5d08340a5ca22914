"""Checks that span several keys of config.yaml. A key that would be ignored is refused instead."""

from collections.abc import Iterable, Iterator

from pydantic import BaseModel

from dalyflow import shipped
from dalyflow.core import icd
from dalyflow.core.errors import suggest
from dalyflow.read.values import spellings
from dalyflow.settings.causes import ALL_CAUSES, TOTALS, Cause
from dalyflow.settings.config_file import Keys
from dalyflow.settings.config_problems import Problem, Problems, malformed_ranges, unknown_names
from dalyflow.settings.quantities import Entry
from dalyflow.settings.redistribution import rule_problems
from dalyflow.settings.shipped_causes import shipped_causes
from dalyflow.settings.source_consistency import source_problems
from dalyflow.settings.sources import RATIOS
from dalyflow.settings.study import Study, holds_itself


def problems(study: Study) -> Problems:
    known = shipped_causes() | study.causes
    studied = study.causes or known
    yield from _kinds_of_source(study)
    for name in study.causes:
        yield from _cause(name, study.causes)
    for name, source in study.sources.items():
        yield from source_problems(("sources", name), source, study, known)
    for keys, entry in entries(study):
        yield from _entry(keys, entry, known, studied)
    in_icd = not any(source.code_system for source in study.sources.values() if source.kind == "deaths")
    yield from rule_problems(study.redistribution, list(known), in_icd)
    yield from _named_entries(study)
    yield from _regions(study)
    yield from _covariates(study)
    yield from _comorbidity(study, studied)
    yield from _risks(study, studied)
    yield from _states_in_analyses(study, studied)
    yield from _sensitivity(study)
    yield from _trends(study)
    if any(entry.sex or entry.age or entry.cause for entry in study.all_cause_dalys):
        yield Problem(
            ("all_cause_dalys",), "these are for everyone and every cause. Select by `location` and `year` only."
        )


def entries(value: object, keys: Keys = ()) -> Iterator[tuple[Keys, Entry]]:
    """Every entry of an uncertain quantity, with the keys that lead to it."""
    if isinstance(value, Entry):
        yield keys, value
    elif isinstance(value, BaseModel | dict):
        for key, item in dict(value).items():
            yield from entries(item, (*keys, key))
    elif isinstance(value, list):
        for item in value:
            yield from entries(item, keys)


def _kinds_of_source(study: Study) -> Problems:
    kinds = {source.kind for source in study.sources.values()}
    if "population" not in kinds:
        yield Problem(("sources",), "a source of `kind: population` is needed, for rates. Add one.")
    if kinds - {"covariates"} == {"population"}:
        yield Problem(("sources",), "there is only population. Add a source of cases or deaths.")


def _cause(name: str, causes: dict[str, Cause]) -> Problems:
    keys, cause = ("causes", name), causes[name]
    shipped_names = [row["cause"] for row in shipped.reference("causes.csv")]
    if name in (*TOTALS, ALL_CAUSES):
        yield Problem(keys, "this name is taken by a total. List the causes themselves, or choose another name.")
    yield from unknown_names((*keys, "includes"), cause.includes, [other for other in shipped_names if other != name])
    for other, rival in causes.items():
        shared = set(cause.includes) & set(rival.includes)
        if shared and other < name:  # each pair once
            yield Problem((*keys, "includes"), f"'{other}' includes {min(shared)} too, so totals would count it twice.")
    if name not in shipped_names and not (cause.states or cause.codes or cause.death_codes or cause.includes):
        hint = suggest(name, shipped_names)
        if hint.startswith("Did you"):  # a misspelling; any other name may be a label in the data
            yield Problem(keys, f"'{name}' is not a shipped cause, and has no `states` or `codes` of its own. {hint}")
    for revision, ranges in (*cause.codes.items(), *cause.death_codes.items()):
        if revision in icd.REVISIONS:
            yield from malformed_ranges(keys, ranges, [revision])


def _entry(keys: Keys, entry: Entry, known: dict[str, Cause], studied: dict[str, Cause]) -> Problems:
    yield from unknown_names(keys, entry.cause, known)
    if not entry.state:
        return
    *_, quantity = keys
    if quantity == "referral":
        states = [state for name in entry.cause or studied if name in known for state in known[name].states]
        yield from unknown_names(keys, [entry.state], states, "health state")
    else:  # a key that an entry does not have is read as a health state, so here it was a misspelling
        yield Problem(keys, f"unknown key '{entry.state}'. {suggest(entry.state, Entry.model_fields)}")


def _named_entries(study: Study) -> Problems:
    first: dict[str, tuple[object, ...]] = {}
    for keys, entry in entries(study):
        figures = (entry.mean, entry.lower, entry.upper, keys[-1] in RATIOS)
        if entry.name and first.setdefault(entry.name, figures) != figures:
            yield Problem(keys, f"another entry is named '{entry.name}' too, with other figures. Rename one of them.")


def _regions(study: Study) -> Problems:
    for region, members in study.regions.items():
        distinct = {spellings.fold(member) for member in members}
        if not members or len(distinct) < len(members):
            yield Problem(("regions", region), "list each of the region's locations, once.")
        elif holds_itself(region, study.regions):
            yield Problem(("regions", region), "it holds a region that holds it. Remove one from the other's list.")


def _covariates(study: Study) -> Problems:
    if study.borrow.covariates and not study.borrow.locations:
        yield Problem(("borrow", "covariates"), "these tell locations apart. Add `locations: true`, or remove them.")
    given = [name for name, source in study.sources.items() if source.kind == "covariates"]
    if study.covariates and not given:
        keys = ("borrow", "covariates") if study.borrow.covariates else ("inequality", "by")
        yield Problem(keys, "this names a column of a source of `kind: covariates`. Add one.")


def _comorbidity(study: Study, causes: dict[str, Cause]) -> Problems:
    if not study.comorbidity:
        return
    keys = ("comorbidity", "pairs")
    paired = [name for pair in study.comorbidity.pairs for name in pair.causes]
    yield from unknown_names(keys, paired, causes)
    if len(set(paired)) < len(paired):
        yield Problem(keys, "a cause can be in one pair only. Keep its strongest pair.")


def _risks(study: Study, causes: dict[str, Cause]) -> Problems:
    for name, risk in study.risks.items():
        yield from unknown_names(("risks", name, "causes"), risk.causes, causes)
        if name == "all_risks":
            yield Problem(("risks", name), "this name is taken by the risks together. Choose another.")
    if study.suicide:
        yield from unknown_names(("suicide",), [*study.suicide.relative_risks, "self_harm"], causes)


def _states_in_analyses(study: Study, causes: dict[str, Cause]) -> Problems:
    if study.local_weights:
        for cause, used in study.local_weights.use.items():
            yield from _unknown_states(("local_weights", "use", cause), cause, used, causes)
    if study.scenarios:
        for name, option in study.scenarios.options.items():
            for cause in option.causes:
                yield from _unknown_states(("scenarios", "options", name), cause, option.severity, causes)
        for cause, utilities in study.scenarios.utilities.items():
            yield from _unknown_states(("scenarios", "utilities", cause), cause, utilities, causes)


def _unknown_states(keys: Keys, cause: str, states: Iterable[str], causes: dict[str, Cause]) -> Problems:
    yield from unknown_names(keys, [cause], causes)
    if cause in causes:
        yield from unknown_names(keys, states, causes[cause].states, f"health state of {cause} called")


def _sensitivity(study: Study) -> Problems:
    if not study.sensitivity:
        return
    tables = {row["table"] for row in shipped.reference("life_tables.csv")}
    standards = {row["standard"] for row in shipped.reference("standard_populations.csv")}
    yield from unknown_names(("sensitivity", "life_tables"), study.sensitivity.life_tables, tables, "life table")
    yield from unknown_names(("sensitivity", "standards"), study.sensitivity.standards, standards, "standard")


def _trends(study: Study) -> Problems:
    if study.trends and study.trends.between:
        earlier, later = study.trends.between
        if earlier >= later:
            yield Problem(("trends", "between"), "give two years, the earlier first.")
