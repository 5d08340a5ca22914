"""Check that each bias declared `unknown` is identified. A source's *anchors* are those for which it is known."""

from collections import defaultdict

import numpy as np

from dalyflow.core.arrays import Mask
from dalyflow.panel.data import Observation
from dalyflow.prevalence.evidence import age_bands


def unanchored(observations: list[Observation]) -> dict[str, str]:
    """The sources that must be left out, each with an aspect of its bias that no remaining source identifies."""
    by_source = defaultdict(list)
    for observation in observations:
        by_source[observation.source].append(observation)
    unidentified = {
        source: aspect
        for source, of_source in by_source.items()
        for aspect in sorted(of_source[0].evidence.unknown, key=lambda aspect: (aspect == "level", aspect))
        if not _is_identified(aspect, of_source, anchors_of(aspect, observations))
    }
    return (
        unidentified
        | unanchored([observation for observation in observations if observation.source not in unidentified])
        if unidentified
        else {}
    )


def anchors_of(aspect: str, observations: list[Observation]) -> list[Observation]:
    """The observations for which this aspect of bias is not `unknown`."""
    return [observation for observation in observations if aspect not in observation.evidence.unknown]


def cells_of(observations: list[Observation]) -> Mask:
    """[sex, age]: where any of them has a row."""
    return np.asarray(np.any([observation.evidence.inside.any(axis=0) for observation in observations], axis=0))


def _is_identified(aspect: str, of_source: list[Observation], anchors: list[Observation]) -> bool:
    """Whether anchors that overlap a source's sexes and ages identify this aspect of its bias.

    A source with one age band has no pattern by age to estimate; and so for sexes, years and places.
    """
    observed_cells = cells_of(of_source)
    anchors = [anchor for anchor in anchors if (anchor.evidence.inside & observed_cells).any()]
    if aspect == "level":
        return bool(anchors)
    return _distinct_count(aspect, of_source) < 2 or _distinct_count(aspect, anchors) > 1


def _distinct_count(aspect: str, observations: list[Observation]) -> int:
    """The number of different age bands, sexes, years or places among the observations."""
    rows = {row for observation in observations for row in observation.evidence.rows}
    match aspect:
        case "age":
            return len(age_bands(rows))
        case "sex":
            return len({sex for sex, _, _ in rows} - {"both"})
        case "trend":
            return len({observation.year for observation in observations})
    return len({observation.place for observation in observations})
