"""What one source says about one cause in one location: its rows and its bias parameters."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Mask
from dalyflow.settings.quantities import Entry, governing

Row = tuple[str, int, int]  # sex, first age, first age beyond


@dataclass(frozen=True)
class Term:
    """One entry of a bias parameter, and its weight [sex, age] in that parameter's value."""

    parameter: str
    name: str
    """Keys the entry's random stream. Terms with one name are one unknown."""
    entry: Entry
    weight: Array


@dataclass(frozen=True)
class Evidence:
    """One source's observed prevalence by sex and age band, and all that the model is told of its errors."""

    source: str
    rows: list[Row]
    observed: Array
    """[row]: the share of people whom the source shows as cases."""
    size: Array
    """[row]: the effective sample size."""
    terms: list[Term] = field(default_factory=list)
    undeclared: float = 1.0
    """Scales the allowance for bias that no term explains; 0 for none."""
    cluster_sd: float = 0.0
    """Sampling error on the logit scale that all rows share, as those of a cluster sample do."""
    shared_error: bool = False
    """That error is the same in every year."""
    frame_sd: float = 0.0
    """How far, on the logit scale, the part of the population that the source sees may be from the whole."""
    year_gap: int = 0
    """The source's year less the estimate's."""
    catchment: bool = False
    """The denominators are population × coverage."""
    in_care: bool = False
    """It counts diagnoses, which follow the habits of a place and a time as well as prevalence."""
    unknown: frozenset[str] = frozenset()
    """The aspects of its bias that are estimated from the other sources, by the joint model of `panel`."""

    @cached_property
    def inside(self) -> Mask:
        """[row, sex, age]: the cells of each row."""
        return cells.masks(self.rows)

    def stated(self, parameter: str) -> Array:
        """[sex, age]: the parameter at its stated means."""
        return stated(self.terms, parameter)


def age_bands(rows: Iterable[Row]) -> set[ages.Band]:
    return {(start, end) for _, start, end in rows}


def age_bounds(rows: Iterable[Row]) -> set[int]:
    """Each age at which a row starts or ends."""
    return {age for band in age_bands(rows) for age in band}


def stated(terms: list[Term], parameter: str) -> Array:
    """[sex, age]: 1 + Σ weight × (mean − 1) over the parameter's terms, so 1 where it has none."""
    value = np.ones(cells.SHAPE)
    for term in terms:
        if term.parameter == parameter:
            value += term.weight * (term.entry.mean - 1)
    return np.maximum(value, 0)


def entry_terms(parameter: str, quantity: str, entries: list[Entry], share: Array | float = 1.0) -> list[Term]:
    """A term for each entry that is the most specific one somewhere. Its weight is `share` there, and else 0."""
    return [
        Term(parameter, entry.named(quantity), entry, mask * np.asarray(share))
        for entry, mask in zip(entries, governing(entries, quantity), strict=True)
        if mask.any()
    ]
