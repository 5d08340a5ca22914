"""Match GBD's locations and causes to dalyflow's, and say which of them are left out.

resources/reference/gbd_causes.csv has GBD's hierarchy of mental, neurological and substance use disorders, stroke
and self-harm. Its column `part_of` marks the causes that add up to one of dalyflow's.
"""

from collections import Counter, defaultdict
from functools import cache

from dalyflow import shipped
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.publishers.base import Download, looked_up
from dalyflow.ingest.publishers.country_groups import groups_left_out, is_country_group, no_country_error
from dalyflow.ingest.publishers.gbd_dimensions import Selection, columns_of, id_of, name_of
from dalyflow.read.database import one_of
from dalyflow.read.values.spellings import iso3, plain

_GLOBAL_ID = "1"
_LAST_COUNTRY_ID = 522  # a higher id with a country's name is a subnational place, such as the US state of Georgia
_ALL_CAUSES_ID = "294"
_NAMED_LIKE_A_COUNTRY = (
    "This is a part of one country that shares another country's name, and is left out. "
    "Set `location_labels: as_written` to use it."
)
_SHARED_NAME = (
    "Several places share this name, so each has its location_id added. "
    "Pick one with `where` on location_id, or recode them under `values.location`."
)
_CAUSE_REMEDY = (
    "Download the causes that the study has, or define a cause under `causes` and recode to it under `values.cause`."
)


def choose_places(download: Download, usable: str) -> Selection:
    """Leave out groups of countries, and tell apart the places that share a name."""
    name, location_id = name_of(download, "location"), f"coalesce({id_of(download, 'location')}, '')"
    places = download.distinct(name, location_id, where=f"{usable} AND {name} IS NOT NULL")
    is_picked = download.user_filters(*columns_of("location")) or len(places) == 1
    places_with_name = Counter(place for place, _ in places)
    labels_with_id, groups, warnings = {}, {}, []
    left_out: list[str] = []
    for place, place_id in places:
        key = f"{place} ({place_id})"
        is_group = is_country_group(download, place_id, place)
        is_name_shared = places_with_name[place] > 1
        is_recoded = download.user_recode("location", place) is not None and (is_group or not is_name_shared)
        if download.user_recode("location", key) is not None:
            labels_with_id[key] = key
        elif is_group and any(other == place and other_id < place_id for other, other_id in places):
            left_out.append(key)  # a super-region with one region is there twice
        elif is_recoded or (is_picked and download.user_gives("location")):
            continue
        elif is_group:
            is_global = plain(place) == "global" or place_id == _GLOBAL_ID
            if not download.as_written or (is_global and not is_picked):
                groups[key] = place
        elif download.as_written:
            if is_name_shared:
                labels_with_id[key] = key
                warnings.append(Notice("read_as", _SHARED_NAME, detail=place))
        elif iso3(place) and place_id.isdecimal() and int(place_id) > _LAST_COUNTRY_ID:
            left_out.append(key)
            warnings.append(Notice("not_used", _NAMED_LIKE_A_COUNTRY, location=key, left_out=True))
    left_out += groups
    if places and len(left_out) == len(places):
        names = [key.removesuffix(" ()") for key in left_out]
        raise no_country_error(download, names, "Set `location_labels: as_written` to use such places.")
    row_key = f"({name} || ' (' || {location_id} || ')')"
    return Selection(
        expression=looked_up(row_key, labels_with_id, otherwise=name),
        usable=f"NOT {one_of(row_key, left_out)}",
        warnings=[] if download.user_ignores(*columns_of("location")) else warnings,
        meaning=groups_left_out(groups.values(), "Groups of countries"),
    )


def choose_causes(download: Download, usable: str) -> Selection:
    """Keep the causes that match one of dalyflow's, and warn of any other that a study like this would want."""
    name = name_of(download, "cause")
    causes = download.distinct(name, id_of(download, "cause"), where=f"{usable} AND {name} IS NOT NULL")
    ids = {label: _id_by_name().get(plain(label), cause_id) for label, cause_id in causes}
    matched, unmatched = _match_by_name(download, ids)
    if download.user_gives("cause") and (download.user_filters(*columns_of("cause")) or len(ids) == 1):
        return Selection(looked_up(name, matched, otherwise=name))

    # A death has one cause, so the deaths of several causes can be added. Their prevalent cases cannot.
    warnings = _match_parts(ids, matched, unmatched) if download.source.kind == "deaths" else []
    unmatched = [label for label in unmatched if label not in matched]
    if unmatched and not matched:
        raise download.refusal(f"none of its causes is one of ours: {listed(unmatched)}. {_CAUSE_REMEDY}")

    matched_ids = {ids[label] for label in matched}
    if lost := [label for label in unmatched if _is_lost(ids[label], matched_ids, set(ids.values()))]:
        warnings.append(
            Notice("not_used", f"No cause of ours matches {listed(lost, len(lost))}: left out. {_CAUSE_REMEDY}")
        )
    return Selection(
        expression=looked_up(name, matched),
        usable=one_of(name, list(matched)),
        warnings=[] if download.user_ignores(*columns_of("cause")) else warnings,
        meaning={"cause": f"Left out, as none of ours: {listed(unmatched)}."} if unmatched else {},
    )


def _match_by_name(download: Download, ids: dict[str, str | None]) -> tuple[dict[str, str], list[str]]:
    """The cause of each label that has one, and the labels that have none. One recoded to a blank is in neither."""
    cause_by_name = {plain(row["gbd_name"]): row["cause"] for row in shipped.reference("causes.csv")}
    if download.source.kind == "deaths":
        cause_by_name["all causes"] = "all_causes"
    recodes = download.source.values.get("cause", {})
    user_spellings = {plain(spelling): spelling for spelling in recodes}

    matched, unmatched = {}, []
    for label, cause_id in ids.items():
        english = plain(_hierarchy()[cause_id]["name"] if cause_id in _hierarchy() else label)
        if spelling := user_spellings.get(plain(label)):
            if recodes[spelling].strip():
                matched[label] = spelling  # `values` is applied later
        elif english in cause_by_name:
            matched[label] = cause_by_name[english]
        else:
            unmatched.append(label)
    return matched, unmatched


def _match_parts(ids: dict[str, str | None], matched: dict[str, str], unmatched: list[str]) -> list[Notice]:
    """Add to `matched` the parts of each cause that was not downloaded whole. Warn of each that lacks a part."""
    warnings = []
    for cause, parts in _parts_by_cause().items():
        labels = [label for label, cause_id in ids.items() if cause_id in parts]
        has_whole = any(matched[label] == cause for label in matched if label not in labels)
        if has_whole or not any(label in unmatched or matched.get(label) == cause for label in labels):
            continue
        matched |= {label: cause for label in labels if label in unmatched}
        if absent := [_hierarchy()[part]["name"] for part in parts if part not in ids.values()]:
            text = "the download has only some of GBD's causes that make up this one. Download the others too."
            warnings.append(Notice("some_codes", text, cause=cause, detail=f"{listed(absent)} absent"))
    return warnings


def _is_lost(cause_id: str | None, matched_ids: set[str], downloaded_ids: set[str]) -> bool:
    """Whether an unmatched cause is in the hierarchy, and neither its parent nor all its children stand in for it."""
    hierarchy = _hierarchy()
    if cause_id not in hierarchy or cause_id == _ALL_CAUSES_ID:
        return False
    children = {row["id"] for row in hierarchy.values() if row["parent"] == cause_id}
    return hierarchy[cause_id]["parent"] not in matched_ids and not (children and children <= downloaded_ids)


@cache
def _hierarchy() -> dict[str, dict[str, str]]:
    """The rows of gbd_causes.csv, by id."""
    return {row["id"]: row for row in shipped.reference("gbd_causes.csv")}


@cache
def _id_by_name() -> dict[str, str]:
    rows = _hierarchy().values()
    return {plain(name): row["id"] for row in rows for name in (row["name"], row["other_name"]) if name}


def _parts_by_cause() -> dict[str, list[str]]:
    """For each of dalyflow's causes that is the sum of several of GBD's, their ids."""
    parts = defaultdict(list)
    for row in _hierarchy().values():
        if row["part_of"]:
            parts[row["part_of"]].append(row["id"])
    return parts
