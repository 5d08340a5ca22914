"""Countries by code or name."""

import re
from functools import cache

import pycountry

from dalyflow import shipped
from dalyflow.read.spellings import plain


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", re.sub(r"^st\.? ", "saint ", plain(name).replace("&", "and")))


@cache
def _countries() -> dict[str, str]:
    codes = {
        _key(getattr(country, field)): country.alpha_3
        for field in ("official_name", "common_name", "name", "alpha_2", "alpha_3")
        for country in pycountry.countries
        if hasattr(country, field)
    }
    codes |= {str(int(country.numeric)): country.alpha_3 for country in pycountry.countries}
    for table in ("who_countries.csv", "country_aliases.csv"):
        codes |= {_key(row["name"]): row["location"] for row in shipped.reference(table) if row["location"]}
    return codes


def iso3(name: str) -> str | None:
    """The ISO alpha-3 code of a country's name or its two-letter, three-letter or numeric code."""
    number = re.fullmatch(r"(\d{1,3})(\.0)?", name.strip())
    return _countries().get(str(int(number[1])) if number else _key(name))


def country_name(code: str) -> str:
    country = pycountry.countries.get(alpha_3=code)
    return getattr(country, "common_name", None) or getattr(country, "name", code)
