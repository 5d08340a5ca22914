"""Draft the block of a file whose rows are people, visits or deaths."""

import re

from dalyflow.drafting import demographics, figures
from dalyflow.drafting.block import Block, Draft, Open, one_of
from dalyflow.drafting.column_profile import Column, distinct_rows
from dalyflow.drafting.demographics import Roles
from dalyflow.drafting.sample import Sample
from dalyflow.ingest.column_topics import Topic, topic_of
from dalyflow.read.values import dates, spellings

_PERSON = r"^([ep]?id|seqn)$|(person|patient|\bpat|member|bene|insured|subject|respondent|puf) ?(id|no|nr|key)?$"
_WEIGHT = r"weight|^wt|wt$|wgt|wght|^peso|gewicht|pond|factor|fexp"
_DESIGN = {"stratum": r"strat|stra$|ststr|estrato|varstr", "psu": r"psu|cluster|\bupa|conglom"}
_UNDERLYING = r"causabas$|underlying|ucod|basic|cause of death|grundleiden|causa (def|bas)"
_DATES = {
    "deaths": rf"{figures.DEATHS}|\bdod\b",
    "claims": r"from|service|admi|visit|start|^date$",
    "registry": r"diag|regist|entry|start|^date$",
    "survey": r"interview|exam|^date$",
}
_MOST_DAYS_OF_A_TABLE = 4  # of the year: its figures are for a quarter at the least
_TABLE_COUNTS = r"\b(deaths|obitos|pop|population|cases|prevalence)\b"
_END = r"\bend|exit|\bto\b|thru|until"


def holds_records(sample: Sample) -> bool:
    """A table has a column of figures, and a row for each combination of its labels."""
    columns = sample.columns
    if (
        any(_has_many_days(column) for column in columns)
        or _people(columns)
        or any(column.says(demographics.BIRTH) and _is_day_or_year(column) for column in columns)
    ):
        return not any(own.says(_TABLE_COUNTS) for own in columns if _is_count(own))
    if any(figures.role_named(own.name) in (*figures.COUNTS, "prevalence") for own in columns if _is_count(own)):
        return len(columns) > 30 and bool(_weights(columns)) and bool(demographics.best(columns, demographics.age))
    ages = demographics.best(columns, demographics.age)
    if not ages:
        return False
    key = [
        found[0]
        for score in (demographics.sex, demographics.year, demographics.location)
        if (found := demographics.best(columns, score))
    ]
    codes = demographics.best(columns, demographics.code)
    is_single = ages[0].is_numeric and (bool(codes) or distinct_rows(ages[0], *key) < sample.rows)
    has_no_figures = not any(_is_count(own) for own in columns if own not in (*ages, *key, *codes))
    return bool(_weights(columns)) or (is_single and bool(codes)) or has_no_figures


def _is_count(column: Column) -> bool:
    return (
        column.is_numeric
        and (len(column.counts) > 2 or column.figures.max() > 9)
        and not demographics.date_format(column)
    )


def _has_many_days(column: Column) -> bool:
    """Other than the first or last of a month."""
    order = demographics.date_format(column)
    days = [dates.parse(text, order) for text in list(column.counts)[:200]] if order else []
    return len({(day.month, day.day) for day in days if day and 1 < day.day < 28}) > _MOST_DAYS_OF_A_TABLE


def _is_day_or_year(column: Column) -> bool:
    return bool(demographics.date_format(column)) or column.share(spellings.year) > 0.8


def _people(columns: list[Column]) -> list[Column]:
    named = [own for own in columns if own.says(_PERSON) or topic_of(own.name) == Topic.person]
    named = [own for own in named if own.name != "_id"]  # the row's number, in a portal's export
    return [own for own in named if len(own.counts) > min(20, len(own.cells) / 3) and own.filled > 0.9][:1]


def _weights(columns: list[Column]) -> list[Column]:
    return [
        own for own in columns if own.says(_WEIGHT) and own.is_numeric and own.filled > 0.5 and not own.says("birth")
    ]


def draft_records(draft: Draft) -> None:
    draft.of_people = True
    columns = draft.sample.columns
    codes = [column for column in columns if demographics.code(column)]
    days = [column for column in columns if demographics.date_format(column) and not column.says(_PERSON)]
    roles: Roles = {}
    demographics.assign(draft, "person", _people(columns), roles)
    demographics.assign(draft, "sex", demographics.best(columns, demographics.sex), roles)
    demographics.assign(draft, "age", demographics.best(columns, demographics.age), roles)
    births = [
        own for own in columns if own.says(demographics.BIRTH) and _is_day_or_year(own) and not own.says("mae|mother")
    ]
    days = [column for column in days if column not in births]
    demographics.assign(draft, "birth_date", [] if "age" in roles else births[:1], roles)
    if is_enrolment := _is_enrolment(columns, roles, codes, days):
        draft.block["kind"] = "claims"
        _put_enrolment(draft, roles, days)
    else:
        draft.block["kind"] = draft.stated_kind or _kind(draft.sample, roles, codes, days)
    if not draft.kind:
        return
    if not is_enrolment:
        _put_time(draft, roles, days)
        {"survey": _put_survey, "deaths": _put_deaths}.get(draft.kind, _put_diagnoses)(draft, roles, codes)
    _put_whom(draft, roles, is_enrolment)
    if is_enrolment:
        _move_to_enrolment(draft)


def _is_enrolment(columns: list[Column], roles: Roles, codes: list[Column], days: list[Column]) -> bool:
    has_spells = any(column.says(_END) for column in days) or bool(_months(columns))
    return "person" in roles and has_spells and not codes and not _weights(columns)


def _months(columns: list[Column]) -> list[Column]:
    return [
        own
        for own in columns
        if own.says(r"months|\bmons\b|\bmos\b") and own.is_whole and own.figures.max(initial=0) == 12
    ]


def _kind(sample: Sample, roles: Roles, codes: list[Column], days: list[Column]) -> str | Open:
    if any(column.says(_UNDERLYING) for column in codes):
        return "deaths"
    if _weights(sample.columns) and not (codes and days):
        return "survey"
    if not codes:
        answers = [own for own in sample.columns if own.is_whole and 0 < len(own.counts) < 10]
        return "survey" if len(answers) > 4 else Open("its rows seem to be people, with no diagnosis or weight")
    if not (days or demographics.best(sample.columns, demographics.year) or "age" in roles):
        return "survey"  # such as its medicines, to be joined to the respondents
    if sample.says(r"regist"):
        return "registry"
    is_diagnosis = any(column.says("diag|dx|dgns") for column in codes)
    if not is_diagnosis and (
        sample.says(rf"{figures.DEATHS}|mortal") or any(own.says(_DATES["deaths"]) for own in days)
    ):
        return "deaths"
    repeats = "person" in roles and len(roles["person"].counts) < sample.rows
    if repeats or sample.says("claim|admi|hosp|visit|discharge|patient") or demographics.best(sample.columns, _setting):
        return "claims"
    return Open("claims, registry or deaths", "registry" if "person" in roles else "deaths")


def _setting(column: Column) -> float:
    is_read = len(column.counts) > 1 and column.share(spellings.setting) > 0.8
    return is_read + column.says(r"setting|care type") if len(column.counts) < 12 else 0


def _put_time(draft: Draft, roles: Roles, days: list[Column]) -> None:
    named = [column for column in days if column.says(_DATES[str(draft.kind)])]
    years = demographics.best(draft.sample.columns, demographics.year)
    if named or (days and not years and draft.kind != "survey"):
        likely = named or days
        alike = all(own.cells[:200] == likely[0].cells[:200] for own in likely)
        demographics.assign(draft, "date", likely[:1] if alike else likely, roles)
    elif years and draft.kind in ("claims", "registry"):
        demographics.assign(draft, "date", years, roles)
        draft.block["date_format"] = "%Y"
    elif years:
        demographics.assign(draft, "year", years, roles)
    else:
        demographics.ask_for(draft, "year")
    if draft.kind == "registry":
        demographics.assign(draft, "end", [own for own in days if own.says(rf"{_END}|{figures.DEATHS}")], roles)


def _put_survey(draft: Draft, roles: Roles, codes: list[Column]) -> None:
    columns = draft.sample.columns
    weights = _weights(columns)
    for ours, pattern in _DESIGN.items():
        demographics.assign(draft, ours, [own for own in columns if own.says(pattern) and own.filled > 0.9], roles)
    if len(weights) == 1 and (len(weights[0].words) > 6 or "psu" in roles or not 40 < weights[0].figures.mean() < 220):
        demographics.assign(draft, "weight", weights, roles)
    elif weights:  # a body's weight has the same name
        draft.put("columns", "weight", one_of((own.name for own in weights), "the sampling weight, perhaps "))
    else:
        draft.put("columns", "weight", Open("the sampling weight. If there is none, say `constants: {weight: 1}`"))
    if not weights and "sex" not in roles and "person" in roles:
        draft.block["join"] = {
            "path": Open("the file of the respondents' sex, age and weight"),
            "key": roles["person"].name,
        }
    hint = (
        "a cause, and who has it: `column` for a yes or no; or `items`, `range`, `missing` and `at_least` for a score"
    )
    if codes:
        draft.block["cases"] = Open("a cause", None, {"?": {"columns": [own.name for own in codes]}})
    else:
        stand_in = roles.get("sex") or columns[0]
        trial = {"depression": {"column": stand_in.name, "yes": list(stand_in.counts)[:1]}}
        draft.block["cases"] = Open(hint, trial, {"?": {"column": "?"}})


def _put_deaths(draft: Draft, roles: Roles, codes: list[Column]) -> None:
    demographics.assign(draft, "code", [column for column in codes if column.says(_UNDERLYING)] or codes, roles)
    if not codes:
        draft.put("constants", "cause", Open("the cause of all these deaths; pick its rows with `where`", "all_causes"))
    draft.block["records"] = True


def _put_diagnoses(draft: Draft, roles: Roles, codes: list[Column]) -> None:
    # The last of many columns of diagnoses are often empty in the first rows.
    stems = {re.sub(r"\d+$", "", column.name) for column in codes if column.name[-1].isdigit()}
    names = [own.name for own in draft.sample.columns if own in codes or re.sub(r"\d+$", "", own.name) in stems]
    if not names and draft.kind == "registry":
        draft.put("constants", "cause", Open("the cause of all these entries", "depression"))
    elif not names:
        draft.put("columns", "code", Open("the column of diagnoses; or say `constants: {code: …}`"))
    elif names != ["code"]:
        draft.put("columns", "code", names if len(names) > 1 else names[0])
    if draft.kind == "registry":
        return
    demographics.assign(draft, "setting", demographics.best(draft.sample.columns, _setting), roles)
    if setting := roles.get("setting"):
        if unread := [text for text in setting.counts if not spellings.setting(text)]:
            draft.put("values", "setting", {text: Open("inpatient or outpatient", "outpatient") for text in unread})
    else:
        demographics.ask_for(draft, "setting", "inpatient or outpatient")
    if "person" not in roles:
        draft.block["records"] = Open("true, to count each row as another person, as the file names none", True)
    elif "sex" not in roles:
        draft.block["enrolment"] = {"path": Open("the file of the insured; inspect that too")}


def _put_enrolment(draft: Draft, roles: Roles, days: list[Column]) -> None:
    demographics.assign(draft, "end", [column for column in days if column.says(_END)], roles)
    demographics.assign(draft, "start", [column for column in days if column.says("start|from|begin")], roles)
    if "start" not in roles:
        demographics.assign(draft, "months", _months(draft.sample.columns), roles)
        demographics.assign(draft, "year", demographics.best(draft.sample.columns, demographics.year), roles)
        if "year" not in roles:
            demographics.ask_for(draft, "year")


def _put_whom(draft: Draft, roles: Roles, is_enrolment: bool) -> None:
    places = demographics.best(draft.sample.columns, demographics.location)
    if places and demographics.country_share(places[0]) > 0.6 and not places[0].is_numeric:
        demographics.assign(draft, "location", places, roles)
    elif not is_enrolment:
        demographics.ask_for(draft, "location")
    if "sex" in roles:
        demographics.recode_sexes(draft, roles["sex"])
    if age := roles.get("age"):
        demographics.recode_ages(draft, age, is_table=False)
        if unit := next((own for own in draft.sample.columns if own.words == "cod idade"), None):
            draft.put("columns", "age", [unit.name, age.name])
            draft.block["age_format"] = "datasus"
    if "enrolment" not in draft.block:
        for ours in ("sex", "age"):
            if ours not in roles and not (ours == "age" and "birth_date" in roles):
                draft.put("columns", ours, Open())
    formats = {
        demographics.date_format(roles[ours]) for ours in ("date", "birth_date", "start", "end") if ours in roles
    }
    if patterns := [own for own in formats if own and "%" in own]:
        draft.block["date_format"] = patterns[0]
    elif "?" in formats and not formats & {"dmy", "mdy"}:
        draft.block["date_format"] = Open("dmy or mdy", "dmy")


def _move_to_enrolment(draft: Draft) -> None:
    enrolment: Block = {key: draft.block.pop(key) for key in list(draft.block) if key != "kind"}
    draft.block |= {"path": Open("the file of claims; inspect that too"), "enrolment": enrolment}
    draft.remarks.append("These are the insured people, who are the denominator of a file of claims.")
