"""Recognise the groups of countries, such as the world or the EU, that publishers list among the countries.

They are left out, as their people would be counted twice. Each row of resources/reference/country_groups.csv is a
regular expression for one publisher. It must match either the whole of a place's code, or whole words of its name.
"""

import re
from collections.abc import Iterable
from functools import cache

from dalyflow import shipped
from dalyflow.core.errors import StudyError
from dalyflow.core.notices import listed
from dalyflow.ingest.publishers.base import Download
from dalyflow.read.values.spellings import iso3, plain


def is_country_group(download: Download, code: str, name: str = "") -> bool:
    """Whether a place is a group. If its name is given and is a country's, as South Africa is, it is never one."""
    if name and iso3(name):
        return False
    publisher = download.source.format
    has_group_code = any(re.fullmatch(pattern, code) for pattern in _patterns(publisher, "code"))
    has_group_name = any(re.search(rf"\b({pattern})\b", plain(name)) for pattern in _patterns(publisher, "name"))
    return has_group_code or has_group_name


def groups_left_out(names: Iterable[str], noun: str = "Regions and other groups") -> dict[str, str]:
    """The report's line on the groups that were left out, for `Preset.meaning`. It is empty if there are none."""
    groups = list(names)
    return {"locations": f"{noun} are left out: {listed(groups)}."} if groups else {}


def no_country_error(download: Download, names: Iterable[str], remedy: str) -> StudyError:
    """The refusal of a download in which every place would be left out."""
    return download.refusal(f"it has no country, only {listed(names)}. {remedy}")


@cache
def _patterns(publisher: str | None, field: str) -> list[str]:
    rows = shipped.reference("country_groups.csv")
    return [row["pattern"] for row in rows if row["format"] == publisher and row["field"] == field]
