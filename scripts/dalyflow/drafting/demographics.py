"""Which columns give each row's sex, age, year, place, code or cause; and the keys of config.yaml that say so."""

import re
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from math import log10

from dalyflow import shipped
from dalyflow.core import icd
from dalyflow.drafting.block import Draft, Open, one_of
from dalyflow.drafting.column_profile import Column
from dalyflow.ingest.column_topics import holds_other_codes
from dalyflow.ingest.reshaping import labels_in
from dalyflow.read.values import dates, spellings
from dalyflow.read.values.diagnosis_codes import code_ends
from dalyflow.read.values.spellings import iso3

# Which columns say whom a row is about: its sex, age, year, place, code or cause. Names and values both count.


Score = Callable[[Column], float]  # 0 for a column that is not it

BIRTH = r"birth|\bdob\b|\byob\b|geburt|naiss|nasc|nacim|\bnac\b|geboorte|\bborn"
_OF_OTHERS = r"mother|father|partner|spouse|\bhead\b|\bhh\b|mae$|\bmadre|\bmere\b|onset|first|physician|provider"
_SEX = r"sex|gender|gendr|geschlecht|geslacht|sesso|\bkon\b|kjonn|\bplec\b|性别|性別|男女"
_AGE = r"\bage|age$|ageyr|alter|edad|idade|etar|\beta\b|leeftijd|alder|\bwiek|\bvek|年齢|年龄|年齡"
_NO_AGE = r"month|mn$|\bunit|adjust|standardi|\bmean|median|\brate|\btype|\btipo|\bcod\b|percentage|coverage|average"
_YEAR = r"year|\byr\b|jahr|annee|\bano|\banio|\banno|jaar|\brok\b|\btime|period|zeit|ref date|年"
_PLACE = (
    r"country|location|\biso|\barea|region|land\b|pays|pais|\bstate|provinc|county|district|\bgeo|\bdept|departe?ment"
    r"|\buf\b|municip|prefect|canton|territor|entity|entidad|jurisdiction|\bplace$|都道府県|地区|地域|省"
)
_CODE = r"icd|\bcid|\bcie|\bcim|dgns|diag|dx|code|caus|ucod|rsc\d"
_CAUSE = r"caus|disorder|condition|disease|illness|diagnos|patho|krankheit|maladie"
_MOST_SEX_CODES = 6


def best(columns: list[Column], score: Score) -> list[Column]:
    """The columns with the highest score. Of those that only spell the same thing otherwise, the first."""
    scores = {column: round(score(column), 1) for column in columns if column.counts}
    top = [column for column, own in scores.items() if own == max(scores.values()) > 0]
    return top[:1] + [own for own in top[1:] if not own.mirrors(top[0])]


def sex(column: Column) -> float:
    if len(column.counts) > _MOST_SEX_CODES or column.says(_OF_OTHERS):
        return 0
    read = column.share(spellings.sex)
    has_both = {"male", "female"} <= set(map(spellings.sex, column.counts))
    return 1 + read if column.says(_SEX) or (has_both and read > 0.6) else 0


def age(column: Column) -> float:
    if column.says(_OF_OTHERS) or column.says(_NO_AGE) or labels_in(column.name, ["age"]):
        return 0
    bands = column.share(lambda text: is_age(text) and not text.replace(".", "").isdecimal())
    has_ages = len({spellings.age(text) for text in list(column.counts)[:200]} - {None}) > 2
    if column.says(_AGE) and (column.share(is_age) > 0.5 or has_coded_units(column) or not column.is_numeric):
        is_plain = column.says(r"^(age|idade|edad|alter)$|yr|year")
        return 1 + column.filled * column.share(is_age) + bands + is_plain / 2
    return 1 + bands if has_ages and column.share(spellings.age) > 0.8 and bands > 0.02 else 0


def is_age(text: str) -> bool:
    return (spellings.age(text) or spellings.UNKNOWN_AGE)[0] >= 0


def has_coded_units(column: Column) -> bool:
    """DATASUS writes 480 for 80 years."""
    return column.says("idade") and column.share(lambda text: re.fullmatch(r"[45]\d\d", text)) > 0.6


def year(column: Column) -> float:
    if column.says(BIRTH) or column.says(_OF_OTHERS):
        return 0
    read = column.share(spellings.year) + column.share(straddles) * 0.9
    is_named = column.says(_YEAR)
    if column.words == "year":
        return 1 + read
    return read + is_named if read > 0.8 and (is_named or len(column.counts) < len(column.cells) / 3) else 0


def straddles(text: str) -> bool:
    return bool(spellings.straddling_year(text, spellings.JULY))


def location(column: Column) -> float:
    """Names before codes, and then the finest."""
    if column.says(rf"{BIRTH}|origin|citizen|\brate|\btype|level|klassi|death"):
        return 0
    if country_share(column) > 0.6:
        are_codes = column.share(lambda text: re.fullmatch("[A-Z]{3}", text)) > 0.9  # which no spelling can miss
        return 4 + country_share(column) - column.is_numeric + (are_codes and column.filled == 1)
    if column.says("^name$") and not column.is_numeric:
        return 2.9 if len(column.counts) > 2 else 0
    is_label = not column.is_numeric or (column.is_whole and len(column.counts) < 0.7 * len(column.cells))
    return (
        1 + (not column.is_numeric) + min(log10(len(column.counts)), 3) / 4 if column.says(_PLACE) and is_label else 0
    )


def country_share(column: Column) -> float:
    """Of its distinct labels. `CA` and `36` are countries only in a column that says so."""
    is_named = column.says(r"country|\biso|pays|pais|nation")
    texts = list(column.counts)[:500]
    found = [text for text in texts if iso3(text) and (is_named or (len(text) > 2 and not text[0].isdigit()))]
    return len(found) / max(len(texts), 1) if is_named or len(found) > 1 or column.says(_PLACE) else 0


def code(column: Column) -> float:
    """Any three digits are an ICD-9 code, and an identifier may look like an ICD-10 one, so the name helps."""
    if holds_other_codes(column.name) or column.says(rf"{_PLACE}|\bid$|admtng|admitting|\batc"):
        return 0
    is_named = column.says(r"icd|dgns|diag|dx|caus" if column.is_numeric else _CODE)
    if column.share(lambda text: re.match(r"\d+\s+\D{4}", text)) > 0.5 and not column.says(r"(icd|cie|cid|cim)\W?9"):
        return 0  # the numbers of a publisher's shortlist
    repeats = len(column.counts) < 0.6 * column.counts.total() and len(column.counts) > 5
    if not (is_named or (repeats and column.share(lambda text: text[0].isalpha()) > 0.8)):
        return 0
    return 1 + is_named if column.share(is_code) > 0.7 else 0


def is_code(text: str) -> bool:
    return all(icd.revisions(icd.clean(end)) for end in code_ends(text))


def cause(column: Column) -> float:
    known = sum(map(is_known_cause, list(column.counts)[:500]))
    is_named = column.says(_CAUSE) and not column.is_numeric
    return 1 + is_named if known and (is_named or known > len(column.counts) / 2) else 0


def is_known_cause(text: str) -> bool:
    return spellings.column_key(spellings.plain(text)) in _cause_names()


def names_causes(column: Column) -> bool:
    return column.says(_CAUSE) and not column.is_numeric


@cache
def _cause_names() -> frozenset[str]:
    rows = shipped.reference("causes.csv")
    return frozenset(spellings.column_key(row[key]) for row in rows for key in ("gbd_name", "label", "cause")) - {""}


def date_format(column: Column) -> str | None:
    """An order of day and month or a pattern by which it holds dates; `?` if either order does."""
    common = [] if spellings.year(column.name) else column.counts.most_common(300)
    for pattern in ("dmy", "mdy", "%d%m%Y", "%m%d%Y"):
        if sum(rows for text, rows in common if dates.parse(text, pattern)) > 0.9 * sum(rows for _, rows in common):
            return pattern if "%" in pattern else dates.day_month_order(column.counts) or "?"
    return None


# Draft the keys that say whom each row is about: `columns`, `constants` and `values` for sex, age, year and place.


Roles = dict[str, Column]
STAND_INS = {"location": "DEU", "year": "2020", "sex": "both", "age": "all ages", "setting": "outpatient"}
_MOST_RECODES, _HIGHEST_CODE, _TOP_CODED = 30, 25, 60


def assign(draft: Draft, ours: str, found: list[Column], roles: Roles) -> None:
    """Where several columns fit equally, the user chooses, and the first stands in meanwhile."""
    if not found:
        return
    roles[ours] = found[0]
    if len(found) > 1:
        draft.put("columns", ours, one_of((column.name for column in found), "one of "))
    elif spellings.column_key(found[0].name) != ours:
        draft.put("columns", ours, found[0].name)


def ask_for(draft: Draft, ours: str, hint: str = "") -> None:
    draft.put("constants", ours, Open(hint, STAND_INS[ours]))


def recode_sexes(draft: Draft, column: Column, total: str | None = None) -> None:
    """Publishers differ on which digit is which. `total` is the code whose rows are the sums of the others."""
    texts = sorted(column.counts)
    has_h = any(text.lower() == "h" for text in texts)  # beside which M may be a woman
    unread = [text for text in texts if (has_h and len(text) == 1) or not spellings.sex(text)]
    sexes = iter(sex for sex in ("male", "female") if has_h or sex not in map(spellings.sex, texts))
    if unread:
        hint = "male, female, both or unknown, by the publisher's code book"
        draft.put(
            "values", "sex", {own: "both" if own == total else Open(hint, next(sexes, "unknown")) for own in unread}
        )


def recode_ages(draft: Draft, column: Column, is_table: bool) -> None:
    if has_coded_units(column):
        draft.block["age_format"] = "datasus"
        return
    unread = [text for text in column.counts if not spellings.age(text)]
    recodes: dict[str, object] = {
        text: _without_number(text) or Open("such as 5-9, 85+, all ages or unknown", "unknown") for text in unread
    }
    single = sorted((text for text in column.counts if text.isdecimal() and text not in unread), key=int)
    if len(single) > 1 and (is_table or len(column.cells) > 10 * len(single)):
        recodes |= _bare_numbers(column, single, is_table)
    if 0 < len(recodes) <= _MOST_RECODES:
        draft.put("values", "age", recodes)


def _without_number(text: str) -> str | None:
    """The band of a numbered label, such as `14_65 a 69`."""
    found = re.fullmatch(r"\d\d?[_.)] ?(.*\D.*)", text)
    return found[1] if found and spellings.age(found[1]) else None


def _bare_numbers(column: Column, texts: list[str], is_table: bool) -> dict[str, object]:
    """A bare number may be an age, the start of a band, a band's number, or the age at which the rest are pooled."""
    ages = list(map(int, texts))
    bands = [band for text in column.counts if text not in texts and is_age(text) and (band := spellings.age(text))]
    if any(start > 0 for start, _ in bands):
        return {}
    in_steps = sum(later - earlier >= 5 for earlier, later in pairwise(ages)) > len(ages) / 2
    if in_steps and (is_table or all(age % 5 == 0 for age in ages[2:])):
        ends = [f"-{later - 1}" for later in ages[1:]] + ["+"]
        hint = "the band that each number stands for"
        return {text: Open(hint, f"{age}{end}") for text, age, end in zip(texts, ages, ends, strict=True)}
    if ages[-1] <= _HIGHEST_CODE:
        return {text: Open("the ages that each number stands for, such as 15-19", text) for text in texts}
    is_pooled = is_table or column.counts[texts[-1]] > 3 * column.counts[texts[-2]] + 10
    if ages[-1] >= _TOP_CODED and is_pooled:
        return {texts[-1]: Open(f"{ages[-1]}+ if it holds everyone older, else {ages[-1]}", f"{ages[-1]}+")}
    return {}


def date_years(draft: Draft, column: Column) -> None:
    if column.share(straddles) > 0.5:
        draft.block["year_starts"] = Open("the month in which its years start, such as 4", 4)


def place(draft: Draft, column: Column) -> None:
    """Countries are read as such. One among other places may be their whole, or a namesake, as Georgia is."""
    countries = [text for text in column.counts if iso3(text) and len(text) > 3 and not text[0].isdigit()]
    others = [text for text in column.counts if not iso3(text)]
    if country_share(column) > 0.6:
        if others:
            draft.put("drop", column.name, others)
            draft.remarks.append("`drop` has the places that are no known country. Recode any that is, under `values`.")
    elif countries:
        hint = one_of(countries, "for a whole country, ")
        rest = "; for its parts, remove this and set `location_labels: as_written`"
        draft.put("where", column.name, Open(hint.hint + rest, hint.trial))
    else:
        draft.as_written = True
