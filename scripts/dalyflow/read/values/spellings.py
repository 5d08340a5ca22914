"""How people write sexes, ages, years, countries and settings. Each function gives None for what it cannot read."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache, lru_cache

import pycountry

from dalyflow import shipped
from dalyflow.core.ages import ALL_AGES, END, Band

UNKNOWN_AGE: Band = (-1, -1)
STANDARDIZED: Band = (-2, -2)
JULY = 7
_OLDEST = 125  # a higher number is a code, such as 999, and no age
_PADDING = re.compile("(?<=[\u4e00-\u9fff]) +(?=[\u4e00-\u9fff])")


# The vocabulary below is built with these five functions, so they come before it.


def _words(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(","))


@lru_cache(maxsize=65536)
def fold(text: str) -> str:
    """The text in the form in which it is compared: case-folded, trimmed and with single spaces."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").casefold().split())


def plain(text: str) -> str:
    """Folded text without accents, enclosing quotes, full-width forms, or spaces between Chinese characters."""
    letters = unicodedata.normalize("NFKD", fold(text).replace("’", "'"))
    if not letters.isascii():
        letters = "".join(c for c in letters if not unicodedata.combining(c))
    bare = letters.lstrip("=").strip("'\" ")
    return bare if bare.isascii() else _PADDING.sub("", bare)


def _words_meaning(means: str) -> frozenset[str]:
    """The words that spellings.csv lists with this meaning."""
    return frozenset(plain(row["word"]) for row in shipped.reference("spellings.csv") if row["means"] == means)


def _any_of(means: str) -> str:
    """A regular expression for any word with this meaning, the longest first. Spaces within a word are optional."""
    words = sorted(_words_meaning(means), key=lambda word: (-len(word), word))
    return "|".join(re.escape(word).replace(r"\ ", " ?") for word in words)


TOTAL, UNKNOWN, _EVERY_AGE = _words_meaning("total"), _words_meaning("unknown"), _words_meaning("all ages")
NOT_GIVEN = _words(", ., -, na, n/a, n.a., #n/a, nan, nat, null, none, \\n")
# What publishers print in place of a number that they withhold or lack.
MISSING = NOT_GIVEN | _words(
    ".., ..., …, --, \xad, \xad\xad, –, —, :, /, *, **, ***, x, s, f, c, np, nr, "
    "suppressed, supp, missing, unreliable, not applicable, not available, confidential, withheld, [c], [x]"
)
_SEX = {word: sex for sex in ("male", "female", "both") for word in _words_meaning(sex)}
_SEX |= dict.fromkeys(TOTAL, "both") | dict.fromkeys(UNKNOWN, "unknown")
_SETTINGS = {
    "inpatient": "inpatient, in patient, in, ip, i, hospital, admission, discharge, stationar, stationaer",
    "outpatient": "outpatient, out patient, out, op, o, ambulatory, ambulant, physician, office, gp, clinic, "
    "primary care, carrier, emergency, ed, er",
}
_SETTING = {word: setting for setting, words in _SETTINGS.items() for word in _words(words)}
_UNITS = rf"(?<![a-z])(-(?=jahrige))?({_any_of('years')})(?![a-z])|(?<=\d)y\b|^y(?=\d)"
_AND_OVER, _TO, _UNDER = _any_of("and over"), _any_of("to"), _any_of("under")
_MONTHS = "jan|feb|fev|mar|apr|avr|ma[yi]|jui?n|jui?l|aug|aou|sep|o[ck]t|nov|de[cz]"


@lru_cache(maxsize=65536)
def column_key(name: str) -> str:
    """A column's name in the form in which it is compared: `Sample Size` is `sample_size`."""
    return re.sub(r"[\s_-]+", "_", fold(name.replace("\ufeff", "")))


def sex(text: str) -> str | None:
    """`male`, `female`, `both` or `unknown`. Digits are not guessed: publishers differ on which is 1."""
    return _SEX.get(plain(text).rstrip("."))


def setting(text: str) -> str | None:
    return _SETTING.get(plain(text).replace("-", " ").replace("_", " ").rstrip("."))


def year(text: str) -> int | None:
    """A year, perhaps with a footnote mark or as the span of one calendar year."""
    match = re.fullmatch(r"((?:19|20|21)\d\d)(?:[.,]0+|\d?\)|\*+|-01-01--\1-12-31)?", plain(text))
    match = match or re.fullmatch(r"(?:\(\d+\))?(?:\D+\d*\()?((?:19|20|21)\d\d)\)?年", plain(text))  # 平成27(2015)年
    return int(match[1]) if match else None


def straddling_year(text: str, first_month: int) -> int | None:
    """`2019/20` as the calendar year that holds most of it. A year from July is named after its first half."""
    match = re.fullmatch(r"(?:fy ?)?((?:19|20)\d\d) ?[-/–] ?(\d\d)?(\d\d)", plain(text))
    if not match or first_month == 1:
        return None
    first = int(match[1])
    if not str(first + 1).endswith((match[2] or "") + match[3]):
        return None
    return first if first_month <= JULY else first + 1


@lru_cache(maxsize=4096)
def age(text: str) -> Band | None:
    """The band of an age label, or `ALL_AGES`, `UNKNOWN_AGE` or `STANDARDIZED`."""
    text = plain(text).replace("≥", ">=").replace("≤", "<=").replace("_", " ")
    text = re.sub("^y (ge|lt)", lambda match: ">=" if match[1] == "ge" else "<", text)  # Eurostat's Y_GE75
    if text in TOTAL or text in _EVERY_AGE:
        return ALL_AGES
    if text in UNKNOWN:
        return UNKNOWN_AGE
    if re.fullmatch(r"age[- ](standardi[sz]ed|adjusted)", text):
        return STANDARDIZED
    text = " ".join(re.sub(_UNITS, " ", re.sub("[–—−‐‑\xad]", "-", text)).split())
    band = _band(text)
    if band is None:
        return None
    start, end = band
    if start >= end or start > _OLDEST:
        return None
    return min(start, END - 1), min(end, END)


def _band(text: str) -> Band | None:
    """The band of an age label whose units have been removed. A band's end is the first age that it does not hold."""
    if match := re.fullmatch(r"(\d{1,3})(?:\.\d+|,0)?", text):  # 42
        return int(match[1]), int(match[1]) + 1
    if match := re.fullmatch(rf"(\d{{1,3}}) ?(?:-|{_TO}| ) ?({_UNDER})? ?(\d{{1,3}})", text):  # 5-9, 5 to under 10
        start, under, limit = match.groups()
        return int(start), (int(limit) if under else int(limit) + 1)
    if match := re.fullmatch(rf"(\d{{1,3}}) ?(?:{_AND_OVER}|-)|(?:>=|ab) ?(\d{{1,3}})", text):  # 85+, >=85
        return int(match[1] or match[2]), END
    if match := re.fullmatch(rf"(?:{_UNDER})'? ?(=?) ?(\d{{1,3}})", text):  # <5, <=4
        or_equal, limit = match.groups()
        return 0, (int(limit) + 1 if or_equal else int(limit))
    if match := re.fullmatch(rf"(\d{{1,3}}) ?(?:{_any_of('and under')})", text):
        return 0, int(match[1]) + 1
    if match := re.fullmatch(rf"(\d{{1,3}}) ?(?:{_any_of('not yet')})", text):
        return 0, int(match[1])
    return None


READERS: dict[str, Callable[[str], object]] = {"year": year, "age": age, "sex": sex, "setting": setting}


def looks_like_date(text: str) -> bool:
    """Whether a spreadsheet has made a date of a band such as 5-9."""
    month = rf"({_MONTHS})[a-z]*\.?"
    forms = rf"\d+[-. ]+{month}([- ]\d+)?|{month}[-. ]+\d+|\d+[-/.]\d+[-/.]\d+( [\d:]+)?|[1-4]\d{{4}}"
    return bool(re.fullmatch(forms, plain(text)))


def iso3(name: str) -> str | None:
    """The ISO alpha-3 code of a country's name or its two-letter, three-letter or numeric code."""
    number = re.fullmatch(r"(\d{1,3})(\.0)?", name.strip())
    return _countries().get(str(int(number[1])) if number else _country_key(name))


def country_name(code: str) -> str:
    country = pycountry.countries.get(alpha_3=code)
    return getattr(country, "common_name", None) or getattr(country, "name", code)


def _country_key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", re.sub(r"^st\.? ", "saint ", plain(name).replace("&", "and")))


@cache
def _countries() -> dict[str, str]:
    codes = {
        _country_key(getattr(country, field)): country.alpha_3
        for field in ("official_name", "common_name", "name", "alpha_2", "alpha_3")
        for country in pycountry.countries
        if hasattr(country, field)
    }
    codes |= {str(int(country.numeric)): country.alpha_3 for country in pycountry.countries}
    for table in ("who_countries.csv", "country_aliases.csv"):
        codes |= {_country_key(row["name"]): row["location"] for row in shipped.reference(table) if row["location"]}
    return codes
