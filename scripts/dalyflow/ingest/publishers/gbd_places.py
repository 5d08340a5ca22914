"""GBD's locations: countries, groups of them, and parts of them, some of which share a name."""

import re
from collections import Counter

from dalyflow.core.notices import Notice
from dalyflow.core.wording import listed
from dalyflow.ingest.publishers.base import Download, looked_up
from dalyflow.ingest.publishers.gbd_labels import Choice, columns_of, id_of, name_of
from dalyflow.read.database import one_of
from dalyflow.read.places import iso3
from dalyflow.read.spellings import plain

_LAST_COUNTRY_ID = 522
_GLOBAL_ID = "1"
# The super-regions and regions, for downloads whose names are translated.
_REGION_IDS = (
    4, 5, 9, 21, 31, 32, 42, 56, 64, 65, 70, 73, 96, 100, 103, 104, 120, 124, 134, 137, 138, 158, 159, 166, 167, 174,
    192, 199,
)  # fmt: skip
_GROUP = re.compile(
    r"\b(global|sdi|wb|world bank|world regions|who region|income|commonwealth|oecd|g20|union|health system|"
    r"africa|african region|america|americas|asia|australasia|caribbean|europe|european region|oceania|"
    r"(nordic|mediterranean|pacific|sahel) region)\b"
)
_NAMESAKE = (
    "This is a part of one country that shares another country's name, and is left out. "
    "Set `location_labels: as_written` to use it."
)
_TOLD_APART = (
    "Several places share this name, so each has its location_id added. "
    "Pick one with `where` on location_id, or recode them under `values.location`."
)


def choose_places(download: Download, usable: str) -> Choice:
    name, number = name_of(download, "location"), f"coalesce({id_of(download, 'location')}, '')"
    places = download.distinct(name, number, where=f"{usable} AND {name} IS NOT NULL")
    is_picked = download.user_filters(*columns_of("location")) or len(places) == 1
    uses = Counter(place for place, _ in places)
    labels, groups, warnings = {}, {}, []
    left_out: list[str] = []
    for place, its_id in places:
        key = f"{place} ({its_id})"
        is_group = _is_group(place, its_id)
        if download.user_recode("location", key) is not None:
            labels[key] = key
        elif is_group and any(other == place and other_id < its_id for other, other_id in places):
            left_out.append(key)  # a super-region with one region is there twice
        elif (download.user_recode("location", place) is not None and (is_group or uses[place] == 1)) or (
            is_picked and download.user_gives("location")
        ):
            continue
        elif is_group:
            is_global = plain(place) == "global" or its_id == _GLOBAL_ID
            if not download.as_written or (is_global and not is_picked):
                groups[key] = place
        elif download.as_written:
            if uses[place] > 1:
                labels[key] = key
                warnings.append(Notice(_TOLD_APART, detail=place))
        elif iso3(place) and its_id.isdecimal() and int(its_id) > _LAST_COUNTRY_ID:
            left_out.append(key)
            warnings.append(Notice(_NAMESAKE, location=key, left_out=True))
    left_out += groups
    if places and len(left_out) == len(places):
        raise download.refusal(
            f"it has no country, only {listed(key.removesuffix(' ()') for key in left_out)}. "
            "Set `location_labels: as_written` to use such places."
        )
    key = f"({name} || ' (' || {number} || ')')"
    return Choice(
        ours=looked_up(key, labels, otherwise=name),
        usable=f"NOT {one_of(key, left_out)}",
        warnings=[] if download.user_ignores(*columns_of("location")) else warnings,
        meaning={"locations": f"Groups of countries are left out: {listed(groups.values())}."} if groups else {},
    )


def _is_group(place: str, its_id: str) -> bool:
    if iso3(place):
        return False
    return its_id in (_GLOBAL_ID, *map(str, _REGION_IDS)) or bool(_GROUP.search(plain(place)))
