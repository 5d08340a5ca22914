"""Find the columns that give a row's sex, age, year, location, code or cause, and draft the keys that map them.

The functions `sex`, `age`, `year`, `location`, `code` and `cause` each score a column by its name and its values. A
score of 0 rules the column out, and `best_columns` picks the highest.
"""

import re
from collections.abc import Callable
from itertools import pairwise
from math import log10

from dalyflow.core import icd
from dalyflow.drafting.block import Draft, Question, one_of
from dalyflow.drafting.column_profile import Column
from dalyflow.ingest.column_topics import holds_other_codes
from dalyflow.ingest.reshaping import labels_in
from dalyflow.read.values import dates, spellings
from dalyflow.read.values.diagnosis_codes import code_ends
from dalyflow.read.values.spellings import iso3
from dalyflow.validate.text_meanings import shipped_cause_names

Score = Callable[[Column], float]
BIRTH = "birth"  # the meaning in column_words.csv that marks a date, year or place of birth
_MAX_SEX_CODES = 6
Mapped = dict[str, Column]  # the column that is mapped to each key, such as `sex`
TRIAL_VALUES = {"location": "DEU", "year": "2020", "sex": "both", "age": "all ages", "setting": "outpatient"}
MAX_RECODES = 30  # a draft lists no more under `values`
_HIGHEST_GROUP_CODE = 25  # numbers that go no higher may be codes of age groups
_LOWEST_TOP_CODE = 60  # a highest age of this or more may stand for all who are older
# The last age is top-coded if it has over this many times the rows of the one before, plus a margin for chance.
_TOP_CODE_RATIO, _TOP_CODE_MARGIN = 3, 10
_MIN_ROWS_PER_AGE = 10  # in fewer records, gaps between ages may be chance

# The shares of a column's values that the scores require to be readable as ages, years, countries and so on.
_HALF, _MOST, _NEARLY_ALL, _ALL_BUT_A_FEW = 0.5, 0.6, 0.8, 0.9
_MIN_ICD_SHARE = 0.7
_MIN_BAND_SHARE = 0.02  # a few bands, such as 85+, tell ages from other small numbers
# Labels and codes repeat, and identifiers do not. These are the most distinct values for each row.
_MAX_DISTINCT_PLACES, _MAX_DISTINCT_CODES = 0.7, 0.6
_STRADDLING_WEIGHT = 0.9  # so that calendar years are preferred to years such as 2019/20
_COUNTRY_SCORE, _BARE_NAME_SCORE = 4, 2.9  # both are above the score of any other column of places


def best_columns(columns: list[Column], score: Score) -> list[Column]:
    """The columns with the highest score, without those that are only another coding of the first."""
    scores = {column: round(score(column), 1) for column in columns if column.counts}
    top = [column for column, points in scores.items() if points == max(scores.values()) > 0]
    return top[:1] + [column for column in top[1:] if not column.is_one_to_one_with(top[0])]


def sex(column: Column) -> float:
    if len(column.counts) > _MAX_SEX_CODES or column.says("other_person_or_event"):
        return 0
    readable = column.share(spellings.sex)
    has_both = {"male", "female"} <= set(map(spellings.sex, column.counts))
    return 1 + readable if column.says("sex") or (has_both and readable > _MOST) else 0


def age(column: Column) -> float:
    if column.says("other_person_or_event", "not_age") or labels_in(column.name, ["age"]):
        return 0
    bands = column.share(lambda text: is_age(text) and not text.replace(".", "").isdecimal())
    has_ages = len({spellings.age(text) for text in list(column.counts)[:200]} - {None}) > 2
    if column.says("age") and (column.share(is_age) > _HALF or _has_datasus_ages(column) or not column.is_numeric):
        is_plain = column.says("age_in_years")
        return 1 + column.filled * column.share(is_age) + bands + is_plain / 2
    return 1 + bands if has_ages and column.share(spellings.age) > _NEARLY_ALL and bands > _MIN_BAND_SHARE else 0


def is_age(text: str) -> bool:
    return (spellings.age(text) or spellings.UNKNOWN_AGE)[0] >= 0


def _has_datasus_ages(column: Column) -> bool:
    """Whether ages are in Brazil's DATASUS format, which writes 480 for 80 years."""
    return column.says("datasus_age") and column.share(lambda text: re.fullmatch(r"[45]\d\d", text)) > _MOST


def year(column: Column) -> float:
    if column.says(BIRTH, "other_person_or_event"):
        return 0
    readable = column.share(spellings.year) + column.share(_is_straddling_year) * _STRADDLING_WEIGHT
    is_named = column.says("year")
    if column.words == "year":
        return 1 + readable
    return (
        readable + is_named
        if readable > _NEARLY_ALL and (is_named or len(column.counts) < len(column.cells) / 3)
        else 0
    )


def _is_straddling_year(text: str) -> bool:
    """Whether the text is a year that spans two calendar years, such as 2019/20."""
    return bool(spellings.straddling_year(text, spellings.JULY))


def location(column: Column) -> float:
    """Countries score highest, then names of places, then their codes. Of two such columns, the finer wins."""
    if column.says(BIRTH, "not_place"):
        return 0
    if holds_countries(column):
        are_iso3 = column.share(lambda text: re.fullmatch("[A-Z]{3}", text)) > _ALL_BUT_A_FEW  # safer than names
        return _COUNTRY_SCORE + _country_share(column) - column.is_numeric + (are_iso3 and column.filled == 1)
    if column.says("bare_name") and not column.is_numeric:
        return _BARE_NAME_SCORE if len(column.counts) > 2 else 0
    is_repeated_code = column.is_whole and len(column.counts) < _MAX_DISTINCT_PLACES * len(column.cells)
    if not column.says("place") or (column.is_numeric and not is_repeated_code):
        return 0
    fineness = min(log10(len(column.counts)), 3) / 4  # below 1, so that it never puts codes before names
    return 1 + (not column.is_numeric) + fineness


def holds_countries(column: Column) -> bool:
    return _country_share(column) > _MOST


def _country_share(column: Column) -> float:
    """The share of distinct labels that are countries. `CA` and `36` count only if the column's name fits."""
    is_named = column.says("country")
    texts = list(column.counts)[:500]
    countries = [text for text in texts if iso3(text) and (is_named or (len(text) > 2 and not text[0].isdigit()))]
    return len(countries) / max(len(texts), 1) if is_named or len(countries) > 1 or column.says("place") else 0


def code(column: Column) -> float:
    """Any three digits are an ICD-9 code, and an identifier may look like an ICD-10 code, so the name matters."""
    if holds_other_codes(column.name) or column.says("place", "not_code"):
        return 0
    is_named = column.says("numeric_code" if column.is_numeric else "code")
    if column.share(lambda text: re.match(r"\d+\s+\D{4}", text)) > _HALF and not column.says("icd9"):
        return 0  # the numbers of a publisher's shortlist
    repeats = len(column.counts) < _MAX_DISTINCT_CODES * column.counts.total() and len(column.counts) > 5
    if not (is_named or (repeats and column.share(lambda text: text[0].isalpha()) > _NEARLY_ALL)):
        return 0
    return 1 + is_named if column.share(is_code) > _MIN_ICD_SHARE else 0


def is_code(text: str) -> bool:
    return all(icd.revisions(icd.clean(end)) for end in code_ends(text))


def cause(column: Column) -> float:
    known = sum(map(is_known_cause, list(column.counts)[:500]))
    is_named = is_cause_column(column)
    return 1 + is_named if known and (is_named or known > len(column.counts) / 2) else 0


def is_known_cause(text: str) -> bool:
    key = spellings.column_key(spellings.plain(text))
    return bool(key) and key in shipped_cause_names()


def is_cause_column(column: Column) -> bool:
    return column.says("cause") and not column.is_numeric


def date_format(column: Column) -> str | None:
    """The order or pattern in which the column holds dates: `?` if day and month could be either way round."""
    common = [] if spellings.year(column.name) else column.counts.most_common(300)
    for pattern in ("dmy", "mdy", "%d%m%Y", "%m%d%Y"):
        readable = sum(rows for text, rows in common if dates.parse(text, pattern))
        if readable > _ALL_BUT_A_FEW * sum(rows for _, rows in common):
            return pattern if "%" in pattern else dates.day_month_order(column.counts) or "?"
    return None


# The keys of config.yaml that map these columns.


def map_column(draft: Draft, key: str, candidates: list[Column], mapped: Mapped) -> None:
    """Map a column to `key`. If several fit equally, the user is asked, and the first is used meanwhile."""
    if not candidates:
        return
    mapped[key] = candidates[0]
    if len(candidates) > 1:
        draft.put("columns", key, one_of((column.name for column in candidates), "one of "))
    elif spellings.column_key(candidates[0].name) != key:
        draft.put("columns", key, candidates[0].name)


def ask_for_constant(draft: Draft, key: str, hint: str = "") -> None:
    draft.put("constants", key, Question(hint, TRIAL_VALUES[key]))


def recode_sexes(draft: Draft, column: Column, total: str | None = None) -> None:
    """Ask what the codes for sex mean, as publishers differ. `total` is the code known to mean both sexes."""
    texts = sorted(column.counts)
    has_h = any(text.lower() == "h" for text in texts)  # beside H for hombre, M is mujer
    unreadable = [text for text in texts if (has_h and len(text) == 1) or not spellings.sex(text)]
    sexes = iter(sex for sex in ("male", "female") if has_h or sex not in map(spellings.sex, texts))
    if unreadable:
        hint = "male, female, both or unknown, by the publisher's code book"
        draft.put(
            "values",
            "sex",
            {text: "both" if text == total else Question(hint, next(sexes, "unknown")) for text in unreadable},
        )


def recode_ages(draft: Draft, column: Column, is_table: bool) -> None:
    if _has_datasus_ages(column):
        draft.block["age_format"] = "datasus"
        return
    unreadable = [text for text in column.counts if not spellings.age(text)]
    recodes: dict[str, object] = {
        text: _without_number(text) or Question("such as 5-9, 85+, all ages or unknown", "unknown")
        for text in unreadable
    }
    single = sorted((text for text in column.counts if text.isdecimal() and text not in unreadable), key=int)
    if len(single) > 1 and (is_table or len(column.cells) > _MIN_ROWS_PER_AGE * len(single)):
        recodes |= _bare_numbers(column, single, is_table)
    if 0 < len(recodes) <= MAX_RECODES:
        draft.put("values", "age", recodes)


def _without_number(text: str) -> str | None:
    """The band of a numbered label, such as `14_65 a 69`."""
    match = re.fullmatch(r"\d\d?[_.)] ?(.*\D.*)", text)
    return match[1] if match and spellings.age(match[1]) else None


def _bare_numbers(column: Column, texts: list[str], is_table: bool) -> dict[str, object]:
    """Questions about numbers that may not be ages: the starts of bands, codes of groups, or a top-coded age."""
    ages = list(map(int, texts))
    bands = [band for text in column.counts if text not in texts and is_age(text) and (band := spellings.age(text))]
    if any(start > 0 for start, _ in bands):
        return {}
    in_steps = sum(later - earlier >= 5 for earlier, later in pairwise(ages)) > len(ages) / 2
    if in_steps and (is_table or all(age % 5 == 0 for age in ages[2:])):
        ends = [f"-{later - 1}" for later in ages[1:]] + ["+"]
        hint = "the band that each number stands for"
        return {text: Question(hint, f"{age}{end}") for text, age, end in zip(texts, ages, ends, strict=True)}
    if ages[-1] <= _HIGHEST_GROUP_CODE:
        return {text: Question("the ages that each number stands for, such as 15-19", text) for text in texts}
    is_pooled = is_table or column.counts[texts[-1]] > _TOP_CODE_RATIO * column.counts[texts[-2]] + _TOP_CODE_MARGIN
    if ages[-1] >= _LOWEST_TOP_CODE and is_pooled:
        return {texts[-1]: Question(f"{ages[-1]}+ if it holds everyone older, else {ages[-1]}", f"{ages[-1]}+")}
    return {}


def put_year_starts(draft: Draft, column: Column) -> None:
    if column.share(_is_straddling_year) > _HALF:
        draft.block["year_starts"] = Question("the month in which its years start, such as 4", 4)


def put_locations(draft: Draft, column: Column) -> None:
    """Draft how a column of places is read.

    A country among other places may be their total, or may only share a country's name, as Georgia does.
    """
    countries = [text for text in column.counts if iso3(text) and len(text) > 3 and not text[0].isdigit()]
    others = [text for text in column.counts if not iso3(text)]
    if holds_countries(column):
        if others:
            draft.put("drop", column.name, others)
            draft.remarks.append("`drop` has the places that are no known country. Recode any that is, under `values`.")
    elif countries:
        hint = one_of(countries, "for a whole country, ")
        rest = "; for its parts, remove this and set `location_labels: as_written`"
        draft.put("where", column.name, Question(hint.hint + rest, hint.trial))
    else:
        draft.as_written = True
