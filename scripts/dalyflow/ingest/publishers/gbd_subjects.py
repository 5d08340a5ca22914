"""GBD's causes and locations, placed among ours. GBD gives each as a name, an id or both; ids never change."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from dalyflow import shipped
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.publishers.base import Download, looked_up
from dalyflow.read.database import one_of
from dalyflow.read.values.matching import is_one_of
from dalyflow.read.values.spellings import iso3, plain

# GBD gives each subject as a name, an id or both. Names may be translated; ids never change.


@dataclass(frozen=True)
class Choice:
    """How one subject is read. The first three are SQL."""

    ours: str = ""
    usable: str = "true"
    """A condition on a row."""
    best: str = "true"
    """A condition on a row among the other usable ones, for QUALIFY."""
    warnings: list[Notice] = field(default_factory=list)
    meaning: dict[str, str] = field(default_factory=dict)


def columns_of(subject: str) -> tuple[str, str, str]:
    return f"{subject}_name", subject, f"{subject}_id"


def id_of(download: Download, subject: str) -> str:
    return download.find(f"{subject}_id") or "NULL::VARCHAR"


def name_of(download: Download, subject: str) -> str:
    """A bare id is worded, so that location 4 does not pass for the ISO code 4."""
    if download.find(f"{subject}_name", subject) or not download.find(f"{subject}_id"):
        return download.need(f"{subject}_name", subject)
    return f"('GBD {subject} ' || {id_of(download, subject)})"


def in_english(download: Download, subject: str, by_id: Mapping[str, str]) -> str:
    """SQL for the English name where the id is known. A name that the user recodes stays as it is."""
    name = name_of(download, subject)
    if not download.find(f"{subject}_id"):
        return name
    is_recoded = is_one_of(name, list(download.source.values.get(subject, {})))
    return f"if({is_recoded}, {name}, {looked_up(id_of(download, subject), by_id, otherwise=name)})"


# GBD's locations: countries, groups of them, and parts of them, some of which share a name.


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


# Place GBD's causes among ours, and name those of our field that find no place.


class _Cause(NamedTuple):
    name: str
    parent: str = ""


# GBD 2019's hierarchy, by id: mental, neurological and substance use disorders, stroke and self-harm.
_TREE = {
    "294": _Cause("All causes"),
    "494": _Cause("Stroke"),
    "495": _Cause("Ischemic stroke", "494"),
    "496": _Cause("Intracerebral hemorrhage", "494"),
    "497": _Cause("Subarachnoid hemorrhage", "494"),
    "542": _Cause("Neurological disorders"),
    "543": _Cause("Alzheimer's disease and other dementias", "542"),
    "544": _Cause("Parkinson's disease", "542"),
    "545": _Cause("Idiopathic epilepsy", "542"),
    "546": _Cause("Multiple sclerosis", "542"),
    "554": _Cause("Motor neuron disease", "542"),
    "557": _Cause("Other neurological disorders", "542"),
    "972": _Cause("Headache disorders", "542"),
    "547": _Cause("Migraine", "972"),
    "548": _Cause("Tension-type headache", "972"),
    "558": _Cause("Mental disorders"),
    "559": _Cause("Schizophrenia", "558"),
    "567": _Cause("Depressive disorders", "558"),
    "568": _Cause("Major depressive disorder", "567"),
    "569": _Cause("Dysthymia", "567"),
    "570": _Cause("Bipolar disorder", "558"),
    "571": _Cause("Anxiety disorders", "558"),
    "572": _Cause("Eating disorders", "558"),
    "573": _Cause("Anorexia nervosa", "572"),
    "574": _Cause("Bulimia nervosa", "572"),
    "575": _Cause("Autism spectrum disorders", "558"),
    "578": _Cause("Attention-deficit/hyperactivity disorder", "558"),
    "579": _Cause("Conduct disorder", "558"),
    "582": _Cause("Idiopathic developmental intellectual disability", "558"),
    "585": _Cause("Other mental disorders", "558"),
    "973": _Cause("Substance use disorders"),
    "560": _Cause("Alcohol use disorders", "973"),
    "561": _Cause("Drug use disorders", "973"),
    "562": _Cause("Opioid use disorders", "561"),
    "563": _Cause("Cocaine use disorders", "561"),
    "564": _Cause("Amphetamine use disorders", "561"),
    "565": _Cause("Cannabis use disorders", "561"),
    "566": _Cause("Other drug use disorders", "561"),
    "718": _Cause("Self-harm"),
    "721": _Cause("Self-harm by firearm", "718"),
    "723": _Cause("Self-harm by other specified means", "718"),
}
_ALL_CAUSES_ID = "294"
_ID_OF = {plain(cause.name): number for number, cause in _TREE.items()} | {"epilepsy": "545"}
# Ours that are the sum of several of GBD's. A death has one cause, so deaths can be added; prevalent cases cannot.
_PARTS = {
    "other_neurological": ("557", "554"),
    "eating_disorders": ("573", "574"),
    "stroke": ("495", "496", "497"),
    "self_harm": ("721", "723"),
}
_REMEDY = (
    "Download the causes that the study has, or define a cause under `causes` and recode to it under `values.cause`."
)


def choose_causes(download: Download, usable: str) -> Choice:
    name = name_of(download, "cause")
    found = download.distinct(name, id_of(download, "cause"), where=f"{usable} AND {name} IS NOT NULL")
    ids = {label: _ID_OF.get(plain(label), number) for label, number in found}
    ours = {plain(row["gbd_name"]): row["cause"] for row in shipped.reference("causes.csv")}
    if download.source.kind == "deaths":
        ours["all causes"] = "all_causes"
    recodes = download.source.values.get("cause", {})
    listed_as = {plain(theirs): theirs for theirs in recodes}

    placed, unplaced = {}, []
    for label, number in ids.items():
        english = plain(_TREE[number].name if number in _TREE else label)
        if theirs := listed_as.get(plain(label)):
            if recodes[theirs].strip():
                placed[label] = theirs  # `values` is applied later
        elif english in ours:
            placed[label] = ours[english]
        else:
            unplaced.append(label)
    if download.user_gives("cause") and (download.user_filters(*columns_of("cause")) or len(ids) == 1):
        return Choice(looked_up(name, placed, otherwise=name))
    in_part = _place_parts(ids, placed, unplaced) if download.source.kind == "deaths" else []
    unplaced = [label for label in unplaced if label not in placed]
    if unplaced and not placed:
        raise download.refusal(f"none of its causes is one of ours: {listed(unplaced)}. {_REMEDY}")

    held = {ids[label] for label in placed}
    missed = [label for label in unplaced if _is_missed(ids[label], held, set(ids.values()))]
    warnings = [] if download.user_ignores(*columns_of("cause")) else in_part
    if missed and not download.user_ignores(*columns_of("cause")):
        warnings.append(Notice(f"No cause of ours matches {listed(missed, len(missed))}: left out. {_REMEDY}"))
    meaning = {"cause": f"Left out, as none of ours: {listed(unplaced)}."} if unplaced else {}
    return Choice(looked_up(name, placed), one_of(name, list(placed)), warnings=warnings, meaning=meaning)


def _place_parts(ids: dict[str, str | None], placed: dict[str, str], unplaced: list[str]) -> list[Notice]:
    """Add to `placed` the parts of each cause whose whole is not there. Gives a warning for each that lacks a part."""
    warnings = []
    for cause, parts in _PARTS.items():
        labels = [label for label, number in ids.items() if number in parts]
        has_whole = any(placed[label] == cause for label in placed if label not in labels)
        if has_whole or not any(label in unplaced or placed.get(label) == cause for label in labels):
            continue
        placed |= {label: cause for label in labels if label in unplaced}
        if absent := [_TREE[part].name for part in parts if part not in ids.values()]:
            text = "the download has only some of GBD's causes that make up this one. Download the others too."
            warnings.append(Notice(text, cause=cause, detail=f"{listed(absent)} absent", flag=Flag.incomplete))
    return warnings


def _is_missed(number: str | None, placed: set[str], downloaded: set[str]) -> bool:
    """Whether a cause is of our field, and neither its parent nor all its parts stand in for it."""
    if number not in _TREE or number == _ALL_CAUSES_ID:
        return False
    parts = {part for part, cause in _TREE.items() if cause.parent == number}
    return _TREE[number].parent not in placed and not (parts and parts <= downloaded)
