"""An effect is a set of unknowns, each of which moves log prevalence by (its column over years) × (that over cells)."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dalyflow.core.arrays import Array
from dalyflow.panel.priors import Rarely, Spread

Name = tuple[object, ...]


class Scope(NamedTuple):
    """A source's rows in a place and year. An empty field stands for all."""

    source: str
    place: str | None = None
    year: int | None = None


class Switch(NamedTuple):
    """An outlier indicator: a rare state in which some of an effect's unknowns have wider priors."""

    columns: list[int]
    sd: list[float]
    chance: float
    blames: Scope | None = None
    """The rows that are outliers in this state."""


@dataclass(frozen=True)
class Effect:
    """A term of the model, with the design columns and the prior SD of its unknowns."""

    name: Name
    """Locations that have an effect of one name share its unknowns."""
    years: Array
    """[year, unknown]"""
    cells: Array
    """[cell, unknown]"""
    sd: Spread | Array | float
    seen_by: Scope | None = None
    """It is a bias of these rows. Without one it moves prevalence itself, and so every source."""
    anchors: bool = False
    """The priors of prevalence describe what this source shows, and its bias is taken off afterwards.

    Then only other sources inform that bias, and the estimate from a single source is not shrunk for it.
    """
    switches: list[Switch] = field(default_factory=list)

    @property
    def width(self) -> int:
        return self.years.shape[1]


def crossed(years: Array, cells: Array) -> tuple[Array, Array]:
    """The columns of an effect with one unknown for each pair of a column of `years` and one of `cells`."""
    return np.repeat(years, cells.shape[1], axis=1), np.tile(cells, years.shape[1])


def each_rarely(count: int, rarely: Rarely) -> list[Switch]:
    """An outlier indicator for each of `count` unknowns."""
    return [Switch([column], [rarely.sd], rarely.chance) for column in range(count)]
