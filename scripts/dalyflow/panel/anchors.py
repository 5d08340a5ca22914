"""What is `unknown` of one source is learned from others that know it. Those are its anchors."""

from collections import defaultdict

import numpy as np

from dalyflow.core.arrays import Mask
from dalyflow.panel.data import Observation
from dalyflow.prevalence.evidence import age_bands


def unanchored(observations: list[Observation]) -> dict[str, str]:
    """The sources that must be left out, each with an unknown that no remaining source can tell."""
    by_source = defaultdict(list)
    for own in observations:
        by_source[own.source].append(own)
    lost = {
        source: aspect
        for source, own in by_source.items()
        for aspect in sorted(own[0].evidence.unknown, key=lambda aspect: (aspect == "level", aspect))
        if not _is_told(aspect, own, anchors_of(aspect, observations))
    }
    return lost | unanchored([own for own in observations if own.source not in lost]) if lost else {}


def anchors_of(aspect: str, observations: list[Observation]) -> list[Observation]:
    return [own for own in observations if aspect not in own.evidence.unknown]


def cells_of(observations: list[Observation]) -> Mask:
    """[sex, age]: where any of them has a row."""
    return np.asarray(np.any([own.evidence.inside.any(axis=0) for own in observations], axis=0))


def _is_told(aspect: str, own: list[Observation], anchors: list[Observation]) -> bool:
    """A source with one age band has no pattern by age to learn; and so for sexes, years and places."""
    seen = cells_of(own)
    anchors = [anchor for anchor in anchors if (anchor.evidence.inside & seen).any()]
    if aspect == "level":
        return bool(anchors)
    return _parts(aspect, own) < 2 or _parts(aspect, anchors) > 1


def _parts(aspect: str, observations: list[Observation]) -> int:
    rows = {row for own in observations for row in own.evidence.rows}
    match aspect:
        case "age":
            return len(age_bands(rows))
        case "sex":
            return len({sex for sex, _, _ in rows} - {"both"})
        case "trend":
            return len({own.year for own in observations})
    return len({own.place for own in observations})
