"""Draft the keys that say whom each row is about: `columns`, `constants` and `values` for sex, age, year and place."""

import re
from itertools import pairwise

from dalyflow.drafting import labels
from dalyflow.drafting.block import Draft, Open, one_of
from dalyflow.drafting.columns import Column
from dalyflow.read import spellings
from dalyflow.read.places import iso3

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
    if labels.has_coded_units(column):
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
    bands = [
        band for text in column.counts if text not in texts and labels.is_age(text) and (band := spellings.age(text))
    ]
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
    if column.share(labels.straddles) > 0.5:
        draft.block["year_starts"] = Open("the month in which its years start, such as 4", 4)


def place(draft: Draft, column: Column) -> None:
    """Countries are read as such. One among other places may be their whole, or a namesake, as Georgia is."""
    countries = [text for text in column.counts if iso3(text) and len(text) > 3 and not text[0].isdigit()]
    others = [text for text in column.counts if not iso3(text)]
    if labels.country_share(column) > 0.6:
        if others:
            draft.put("drop", column.name, others)
            draft.remarks.append("`drop` has the places that are no known country. Recode any that is, under `values`.")
    elif countries:
        hint = one_of(countries, "for a whole country, ")
        rest = "; for its parts, remove this and set `location_labels: as_written`"
        draft.put("where", column.name, Open(hint.hint + rest, hint.trial))
    else:
        draft.as_written = True
