"""Place GBD's causes among ours, and name those of our field that find no place."""

from typing import NamedTuple

from dalyflow import shipped
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.core.wording import listed
from dalyflow.ingest.publishers.base import Download, looked_up
from dalyflow.ingest.publishers.gbd_labels import Choice, columns_of, id_of, name_of
from dalyflow.read.database import one_of
from dalyflow.read.spellings import plain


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
