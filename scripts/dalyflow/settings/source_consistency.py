"""Checks that span several keys of one source."""

import re

from dalyflow.read.values import spellings
from dalyflow.settings.causes import Cause
from dalyflow.settings.config_file import Keys
from dalyflow.settings.config_problems import Problem, Problems, malformed_ranges, unknown_names
from dalyflow.settings.sources import CASE_KINDS, DIVISORS, Case, Source, Table
from dalyflow.settings.study import Study

# The keys that only some kinds of source take.
_KINDS_OF_KEY = {
    "replicates": ("survey",),
    "lonely_psu": ("survey",),
    "reweight": ("survey",),
    "shared_design": ("survey",),
    "enrolment": ("claims",),
    "min_enrolment_days": ("claims",),
    "records": ("deaths", "claims"),
    "complete": ("deaths",),
    "redistribute": ("deaths",),
    "absent_rows": ("deaths",),
    "case_definition": CASE_KINDS,
    "relative_error": (*CASE_KINDS, "deaths", "incidence"),
    "shared_error": ("prevalence", "deaths", "incidence"),
    "count": ("registry",),
    "role": (*CASE_KINDS, "deaths"),
    "cases": ("survey", "claims", "registry"),
    "ages": ("survey", "claims", "registry"),
    "causes": (*CASE_KINDS, "incidence"),
    "period": (*CASE_KINDS, "incidence"),
}
# The kinds that take only some bias parameters, or none.
_BIAS_OF_KIND = {"deaths": ["completeness"], "population": [], "incidence": [], "covariates": []}
_CONCEPT = re.compile(r"\d{6,}")
_CLAIMS_RULE = {"codes", "except_suffix", "inpatient", "outpatient", "gap_days", "lookback_years"}
# The ways to define a case in a survey, each with the keys that it takes.
_SURVEY_FORMS = {
    "items": {"items", "at_least", "reversed", "range", "offset", "missing", "states", "in_care"},
    "column": {"column", "yes", "no", "missing", "in_care"},
    "columns": {"columns", "codes", "except_suffix", "missing", "in_care"},
}


def source_problems(keys: Keys, source: Source, study: Study, causes: dict[str, Cause]) -> Problems:
    yield from _keys_of_other_kinds(keys, source)
    yield from _table(keys, source)
    if source.enrolment:
        yield from _table((*keys, "enrolment"), source.enrolment)
    if source.ages:
        first_age, _ = spellings.age(source.ages) or spellings.UNKNOWN_AGE
        if first_age < 0:
            yield Problem((*keys, "ages"), f"'{source.ages}' is not a range of ages. Write it as 18-79 or 18+.")
    if source.kind == "incidence" and source.period not in (None, "year"):
        yield Problem((*keys, "period"), "incidence is the new cases of one year. Remove this key.")
    if source.icd and source.code_system:
        yield Problem((*keys, "icd"), "this and `code_system` contradict each other. Keep one.")
    if isinstance(source.icd, dict) and not source.end_of_icd9:
        yield Problem((*keys, "icd"), "say when a later revision came in, as in `{icd10: 1999}`; or write `icd9`.")
    if definition := source.case_definition:
        yield from unknown_names((*keys, "case_definition"), [definition], study.case_definitions, "definition")
    yield from unknown_names((*keys, "causes"), source.causes, causes)
    case_names = [*causes, "default"] if source.kind == "claims" else list(causes)
    yield from unknown_names((*keys, "cases"), source.cases, case_names)
    if source.cases.get("default", Case()).codes and len(source.causes or study.causes) != 1:
        yield Problem(
            (*keys, "cases", "default", "codes"), "these would be the codes of every cause. List them under one."
        )
    for name, case in source.cases.items():
        yield from _case((*keys, "cases", name), case, source)
        if case.states and name in causes:
            yield from _score_bands((*keys, "cases", name, "states"), case, causes[name])
    for name, case in source.care_questions.items():
        if bool(case.column) == bool(case.columns):
            yield Problem((*keys, "cases", name, "in_care"), "give one of `column` (yes or no) or `columns` (codes).")
        else:
            yield from _case((*keys, "cases", name, "in_care"), case, source)
    if (wanted := source.bias.care_seeking_from) and source.kind in CASE_KINDS:
        asking = [name for name, other in study.sources.items() if other.care_questions]
        if wanted.source not in asking or study.sources[wanted.source] is source:
            text = "name another source: a survey whose `cases` say who is `in_care`."
            yield Problem((*keys, "bias", "care_seeking_from"), text)
    if source.role == "fallback" and source.bias.unknown:
        yield Problem(
            (*keys, "bias", "unknown"), "a fallback is used only where no other source could tell. Remove it."
        )


def _score_bands(keys: Keys, case: Case, cause: Cause) -> Problems:
    yield from unknown_names(keys, case.states, cause.states, "health state")
    scores = sorted(case.states.values())
    if scores[0] != case.at_least or len(set(scores)) < len(scores):
        yield Problem(keys, "give each state a score of its own, and the mildest that of `at_least`.")


def _keys_of_other_kinds(keys: Keys, source: Source) -> Problems:
    for key, kinds in _KINDS_OF_KEY.items():
        if key in source.model_fields_set and source.kind not in kinds:
            yield Problem((*keys, key), f"this key is for sources of kind {' or '.join(kinds)}. Remove it.")
    learned = [key for key in ("unknown", "care_seeking_from") if getattr(source.bias, key)]
    for parameter in (*source.bias.declared, *learned):
        if source.kind in _BIAS_OF_KIND and parameter not in _BIAS_OF_KIND[source.kind]:
            yield Problem((*keys, "bias", parameter), f"a source of kind {source.kind} does not take this. Remove it.")
    if source.kind == "covariates" and (source.scale or source.format):
        yield Problem(keys, "covariates are read as they stand. Remove `scale` and `format`.")
    elif source.scale in DIVISORS and source.kind not in CASE_KINDS:
        yield Problem((*keys, "scale"), f"this scales a prevalence, but a source of kind {source.kind} holds counts.")


def _table(keys: Keys, table: Table) -> Problems:
    recoded_sexes = {spellings.fold(code) for code in table.values.get("sex", {})}
    if "h" in recoded_sexes and not recoded_sexes & {"m", "f"}:
        yield Problem(
            (*keys, "values", "sex"), "beside H, an M is a woman in some languages. Recode the other code too."
        )
    file_columns = [column for columns in table.columns.values() for column in columns]
    kept = [value for values in table.where.values() for value in values]
    recoded = [value for recodes in table.values.values() for value in recodes.values()]
    if any(first > last for first, last in table.spans.values()):
        yield Problem((*keys, "positions"), "give each column its first and last position, as in 5-8.")
    if "?" in (*table.path, *table.constants.values(), *file_columns, *recoded, table.sheet) or kept.count("?"):
        yield Problem(keys, "a '?' from `dalyflow inspect` is still there. Fill it in.")
    for column, value in table.constants.items():
        if not value.strip():
            yield Problem((*keys, "constants", column), "this is empty. Give a value, or remove the key.")
    for column in sorted(set(table.columns) & set(table.constants)):
        yield Problem((*keys, "constants", column), "this is under `columns` too. Keep one of the two.")


def _case(keys: Keys, case: Case, source: Source) -> Problems:
    given, kind = case.model_fields_set, source.kind
    if kind == "survey":
        forms = given & set(_SURVEY_FORMS)
        if len(forms) != 1:
            yield Problem(keys, "define a case by one of `items` (a score), `column` (yes or no) or `columns` (codes).")
            return
        allowed = _SURVEY_FORMS[forms.pop()]
    elif kind == "claims":
        allowed = _CLAIMS_RULE
    else:
        allowed = {"codes", "except_suffix"}
    for key in sorted(given - allowed):
        yield Problem((*keys, key), f"this key does not apply here. Use {', '.join(sorted(allowed))}.")
    if case.items and case.at_least is None:
        yield Problem(keys, "`items` needs `at_least`, the score that makes a case.")
    if case.reversed and (case.range is None or not set(case.reversed) <= set(case.items)):
        yield Problem((*keys, "reversed"), "reversed items must be among `items`, and need `range: [lowest, highest]`.")
    yield from _answers(keys, case)
    if not case.inpatient and not case.outpatient:
        yield Problem(keys, "with `inpatient` and `outpatient` both 0 nobody is a case.")
    if not source.code_system:  # a long number can only be a concept's identifier, and the file will show that too
        yield from malformed_ranges((*keys, "codes"), [code for code in case.codes if not _CONCEPT.fullmatch(code)])


def _answers(keys: Keys, case: Case) -> Problems:
    """A definition must not contradict itself, nor make nobody or everybody a case."""
    listed = [answer for answers in (case.yes, case.no, case.missing) for answer in set(map(spellings.fold, answers))]
    if twice := sorted({answer for answer in listed if listed.count(answer) > 1}):
        yield Problem(keys, f"'{twice[0]}' is under more than one of `yes`, `no` and `missing`. Keep it under one.")
    if case.range and case.items and case.at_least is not None:
        lowest, highest = (len(case.items) * (end + case.offset) for end in case.range)
        if not lowest < case.at_least <= highest:
            yield Problem(
                (*keys, "at_least"),
                f"the score runs from {lowest:g} to {highest:g}, so this parts nobody from anybody. "
                "Check it, `items`, `range` and `offset`.",
            )
