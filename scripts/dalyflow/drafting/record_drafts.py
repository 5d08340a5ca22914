"""Draft the block of a file whose rows are people, visits or deaths."""

import re

from dalyflow.drafting import demographics, figures
from dalyflow.drafting.block import Block, Draft, Question, one_of
from dalyflow.drafting.column_profile import Column
from dalyflow.drafting.demographics import Mapped
from dalyflow.drafting.sample import Sample
from dalyflow.ingest.column_topics import Topic
from dalyflow.read.values import dates, spellings

# For each kind, the meanings in column_words.csv that mark the date of a record.
_DATES = {
    "deaths": ("deaths", "death_date"),
    "claims": ("claim_date",),
    "registry": ("registry_date",),
    "survey": ("survey_date",),
}
_MAX_DAYS_OF_A_TABLE = 4  # distinct days of the year, as a table's figures are for a quarter or longer
_MAX_TABLE_COLUMNS = 30  # a file with more, and with weights and ages, is a survey's microdata
_MIN_IDENTIFIERS = 20  # distinct values; fewer are likely to be a person's number within a household
_MIN_READABLE = 0.8  # the share of values that must be readable as years, or as settings
_NEARLY_FULL = 0.9  # identifiers and design columns are filled in nearly all rows
_HALF_FULL = 0.5  # a weight may be given for a subsample only
_BODY_WEIGHTS = (40, 220)  # a mean in this range may be of kilograms or pounds
_MAX_ANSWER_CODES, _MIN_QUESTIONS = 9, 5  # a questionnaire has several columns with a few codes each
_MAX_SETTINGS = 11  # distinct values in a column of care settings


def holds_records(sample: Sample) -> bool:
    """Whether the rows are individual records. A table instead has figures, and a row for each set of labels."""
    columns = sample.columns
    counts = [column for column in columns if _is_count(column)]
    has_births = any(column.says(demographics.BIRTH) and _is_day_or_year(column) for column in columns)
    if has_births or _person_columns(columns) or any(_has_many_days(column) for column in columns):
        return not any(column.says("count") for column in counts)
    ages = demographics.best_columns(columns, demographics.age)
    if not ages:
        return False
    if any(figures.figure_role(column.name) in (*figures.COUNTS, "prevalence") for column in counts):
        return len(columns) > _MAX_TABLE_COLUMNS and bool(_weight_columns(columns))
    key = []
    for score in (demographics.sex, demographics.year, demographics.location):
        key += demographics.best_columns(columns, score)[:1]
    codes = demographics.best_columns(columns, demographics.code)
    has_no_figures = all(column in (*ages, *key, *codes) for column in counts)
    return bool(_weight_columns(columns)) or (ages[0].is_numeric and bool(codes)) or has_no_figures


def draft_records(draft: Draft) -> None:
    draft.of_people = True
    columns = draft.sample.columns
    codes = [column for column in columns if demographics.code(column)]
    days = [column for column in columns if demographics.date_format(column) and not column.says("person")]
    mapped: Mapped = {}
    demographics.map_column(draft, "person", _person_columns(columns), mapped)
    demographics.map_column(draft, "sex", demographics.best_columns(columns, demographics.sex), mapped)
    demographics.map_column(draft, "age", demographics.best_columns(columns, demographics.age), mapped)
    births = [
        column
        for column in columns
        if column.says(demographics.BIRTH) and _is_day_or_year(column) and not column.says("mother")
    ]
    days = [column for column in days if column not in births]
    demographics.map_column(draft, "birth_date", [] if "age" in mapped else births[:1], mapped)
    if is_enrolment := _is_enrolment(columns, mapped, codes, days):
        draft.block["kind"] = "claims"
        _put_enrolment(draft, mapped, days)
    else:
        draft.block["kind"] = draft.stated_kind or _guess_kind(draft.sample, mapped, codes, days)
    if not draft.kind:
        return
    if not is_enrolment:
        _put_time(draft, mapped, days)
        if draft.kind == "survey":
            _put_survey(draft, mapped, codes)
        elif draft.kind == "deaths":
            _put_deaths(draft, mapped, codes)
        else:
            _put_diagnoses(draft, mapped, codes)
    _put_demographics(draft, mapped, is_enrolment)
    if is_enrolment:
        _move_to_enrolment(draft)


def _is_count(column: Column) -> bool:
    return (
        column.is_numeric
        and (len(column.counts) > 2 or column.figures.max() > 9)
        and not demographics.date_format(column)
    )


def _has_many_days(column: Column) -> bool:
    """Whether the column has dates on many days of the year, not counting the first or last days of a month."""
    order = demographics.date_format(column)
    days = [dates.parse(text, order) for text in list(column.counts)[:200]] if order else []
    return len({(day.month, day.day) for day in days if day and 1 < day.day < 28}) > _MAX_DAYS_OF_A_TABLE


def _is_day_or_year(column: Column) -> bool:
    return bool(demographics.date_format(column)) or column.share(spellings.year) > _MIN_READABLE


def _person_columns(columns: list[Column]) -> list[Column]:
    """The column that identifies people, as a list of at most one."""
    named = [column for column in columns if column.says("person") or column.topic == Topic.person]
    named = [column for column in named if column.name != "_id"]  # the row's number, in a portal's export
    return [
        column
        for column in named
        if len(column.counts) > min(_MIN_IDENTIFIERS, len(column.cells) / 3) and column.filled > _NEARLY_FULL
    ][:1]


def _weight_columns(columns: list[Column]) -> list[Column]:
    return [
        column
        for column in columns
        if column.says("weight") and column.is_numeric and column.filled > _HALF_FULL and not column.says("not_weight")
    ]


def _is_enrolment(columns: list[Column], mapped: Mapped, codes: list[Column], days: list[Column]) -> bool:
    has_spells = any(column.says("end") for column in days) or bool(_month_count_columns(columns))
    return "person" in mapped and has_spells and not codes and not _weight_columns(columns)


def _month_count_columns(columns: list[Column]) -> list[Column]:
    return [
        column
        for column in columns
        if column.says("months_of_cover") and column.is_whole and column.figures.max(initial=0) == 12
    ]


def _guess_kind(sample: Sample, mapped: Mapped, codes: list[Column], days: list[Column]) -> str | Question:
    if any(column.says("underlying_cause") for column in codes):
        return "deaths"
    if _weight_columns(sample.columns) and not (codes and days):
        return "survey"
    if not codes:
        answers = [
            column for column in sample.columns if column.is_whole and 0 < len(column.counts) <= _MAX_ANSWER_CODES
        ]
        if len(answers) >= _MIN_QUESTIONS:
            return "survey"
        return Question("its rows seem to be people, with no diagnosis or weight")
    if not (days or demographics.best_columns(sample.columns, demographics.year) or "age" in mapped):
        return "survey"  # such as its medicines, to be joined to the respondents
    if sample.title_mentions("registry_file"):
        return "registry"
    is_diagnosis = any(column.says("diagnosis") for column in codes)
    mentions_deaths = sample.title_mentions("deaths", "mortality_file") or any(
        column.says(*_DATES["deaths"]) for column in days
    )
    if mentions_deaths and not is_diagnosis:
        return "deaths"
    repeats = "person" in mapped and len(mapped["person"].counts) < sample.rows
    if repeats or sample.title_mentions("claims_file") or demographics.best_columns(sample.columns, _setting_score):
        return "claims"
    return Question("claims, registry or deaths", "registry" if "person" in mapped else "deaths")


def _setting_score(column: Column) -> float:
    """Score a column as the care setting, inpatient or outpatient."""
    is_read = len(column.counts) > 1 and column.share(spellings.setting) > _MIN_READABLE
    return is_read + column.says("setting") if len(column.counts) <= _MAX_SETTINGS else 0


def _put_time(draft: Draft, mapped: Mapped, days: list[Column]) -> None:
    named = [column for column in days if column.says(*_DATES[str(draft.kind)])]
    years = demographics.best_columns(draft.sample.columns, demographics.year)
    if named or (days and not years and draft.kind != "survey"):
        likely = named or days
        are_identical = all(column.cells[:200] == likely[0].cells[:200] for column in likely)
        demographics.map_column(draft, "date", likely[:1] if are_identical else likely, mapped)
    elif years and draft.kind in ("claims", "registry"):
        demographics.map_column(draft, "date", years, mapped)
        draft.block["date_format"] = "%Y"
    elif years:
        demographics.map_column(draft, "year", years, mapped)
    else:
        demographics.ask_for_constant(draft, "year")
    if draft.kind == "registry":
        demographics.map_column(draft, "end", [column for column in days if column.says("end", "deaths")], mapped)


def _put_survey(draft: Draft, mapped: Mapped, codes: list[Column]) -> None:
    columns = draft.sample.columns
    weights = _weight_columns(columns)
    for key in ("stratum", "psu"):
        demographics.map_column(
            draft, key, [column for column in columns if column.says(key) and column.filled > _NEARLY_FULL], mapped
        )
    if len(weights) == 1 and ("psu" in mapped or not _may_be_body_weight(weights[0])):
        demographics.map_column(draft, "weight", weights, mapped)
    elif weights:
        draft.put("columns", "weight", one_of((column.name for column in weights), "the sampling weight, perhaps "))
    else:
        draft.put("columns", "weight", Question("the sampling weight. If there is none, say `constants: {weight: 1}`"))
    if not weights and "sex" not in mapped and "person" in mapped:
        draft.block["join"] = {
            "path": Question("the file of the respondents' sex, age and weight"),
            "key": mapped["person"].name,
        }
    hint = (
        "a cause, and who has it: `column` for a yes or no; or `items`, `range`, `missing` and `at_least` for a score"
        ", which also needs `bias: {crosswalk: …}` or a preset"
    )
    if codes:
        draft.block["cases"] = Question("a cause", None, {"?": {"columns": [column.name for column in codes]}})
    else:
        stand_in = mapped.get("sex") or columns[0]
        trial = {"depression": {"column": stand_in.name, "yes": list(stand_in.counts)[:1]}}
        draft.block["cases"] = Question(hint, trial, {"?": {"column": "?"}})


def _may_be_body_weight(column: Column) -> bool:
    lightest, heaviest = _BODY_WEIGHTS
    return len(column.words) <= len("weight") and lightest < column.figures.mean() < heaviest


def _put_deaths(draft: Draft, mapped: Mapped, codes: list[Column]) -> None:
    demographics.map_column(
        draft, "code", [column for column in codes if column.says("underlying_cause")] or codes, mapped
    )
    if not codes:
        draft.put(
            "constants", "cause", Question("the cause of all these deaths; pick its rows with `where`", "all_causes")
        )
    draft.block["records"] = True


def _put_diagnoses(draft: Draft, mapped: Mapped, codes: list[Column]) -> None:
    # The last of many columns of diagnoses are often empty in the first rows.
    stems = {re.sub(r"\d+$", "", column.name) for column in codes if column.name[-1].isdigit()}
    names = [
        column.name for column in draft.sample.columns if column in codes or re.sub(r"\d+$", "", column.name) in stems
    ]
    if not names and draft.kind == "registry":
        draft.put("constants", "cause", Question("the cause of all these entries", "depression"))
    elif not names:
        draft.put("columns", "code", Question("the column of diagnoses; or say `constants: {code: …}`"))
    elif names != ["code"]:
        draft.put("columns", "code", names if len(names) > 1 else names[0])
    if draft.kind == "registry":
        return
    demographics.map_column(draft, "setting", demographics.best_columns(draft.sample.columns, _setting_score), mapped)
    if setting := mapped.get("setting"):
        if unread := [text for text in setting.counts if not spellings.setting(text)]:
            draft.put("values", "setting", {text: Question("inpatient or outpatient", "outpatient") for text in unread})
    else:
        demographics.ask_for_constant(draft, "setting", "inpatient or outpatient")
    if "person" not in mapped:
        draft.block["records"] = Question("true, to count each row as another person, as the file names none", True)
    elif "sex" not in mapped:
        draft.block["enrolment"] = {"path": Question("the file of the insured; inspect that too")}


def _put_enrolment(draft: Draft, mapped: Mapped, days: list[Column]) -> None:
    demographics.map_column(draft, "end", [column for column in days if column.says("end")], mapped)
    demographics.map_column(draft, "start", [column for column in days if column.says("start")], mapped)
    if "start" not in mapped:
        demographics.map_column(draft, "months", _month_count_columns(draft.sample.columns), mapped)
        demographics.map_column(
            draft, "year", demographics.best_columns(draft.sample.columns, demographics.year), mapped
        )
        if "year" not in mapped:
            demographics.ask_for_constant(draft, "year")


def _put_demographics(draft: Draft, mapped: Mapped, is_enrolment: bool) -> None:
    places = demographics.best_columns(draft.sample.columns, demographics.location)
    if places and demographics.holds_countries(places[0]) and not places[0].is_numeric:
        demographics.map_column(draft, "location", places, mapped)
    elif not is_enrolment:
        demographics.ask_for_constant(draft, "location")
    if "sex" in mapped:
        demographics.recode_sexes(draft, mapped["sex"])
    if age := mapped.get("age"):
        demographics.recode_ages(draft, age, is_table=False)
        if unit := next((column for column in draft.sample.columns if column.says("datasus_age_unit")), None):
            draft.put("columns", "age", [unit.name, age.name])
            draft.block["age_format"] = "datasus"
    if "enrolment" not in draft.block:
        for key in ("sex", "age"):
            if key not in mapped and not (key == "age" and "birth_date" in mapped):
                draft.put("columns", key, Question())
    formats = {demographics.date_format(mapped[key]) for key in ("date", "birth_date", "start", "end") if key in mapped}
    if patterns := [pattern for pattern in formats if pattern and "%" in pattern]:
        draft.block["date_format"] = patterns[0]
    elif "?" in formats and not formats & {"dmy", "mdy"}:
        draft.block["date_format"] = Question("dmy or mdy", "dmy")


def _move_to_enrolment(draft: Draft) -> None:
    enrolment: Block = {key: draft.block.pop(key) for key in list(draft.block) if key != "kind"}
    draft.block |= {"path": Question("the file of claims; inspect that too"), "enrolment": enrolment}
    draft.remarks.append("These are the insured people, who are the denominator of a file of claims.")
