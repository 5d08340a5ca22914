"""A table of counts as the protection sees it: series by age, and the sums over them that the results show."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from dalyflow.core.arrays import Array, Integers


class Sum(NamedTuple):
    """A sum of whole series that the results show."""

    source: str
    location: str
    """Or a region."""
    year: int
    cause: str
    """Or a total of causes."""
    sex: str
    age: str = "all ages"


@dataclass(frozen=True)
class Series:
    """The counts of one location, year, cause and sex. Its arrays are [cell], from young to old."""

    counts: Array
    expected: Array
    """The age pattern, which must not rest on the counts."""
    first_ages: Integers
    groups: Integers
    """The study's age group that each cell is in."""
    sums: Mapping[Sum, float]
    """Those that hold it, each with the cost of withholding it. That of a series is about 1."""
    kin: Hashable
    """Equal for the series that share a pattern: a cause's in one year, and one location or region."""
