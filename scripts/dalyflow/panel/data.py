"""What a joint fit is given: one cause's evidence, by place and year."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from dalyflow.core.arrays import Array
from dalyflow.prevalence.evidence import Evidence, Term


@dataclass(frozen=True)
class Observation:
    """What one source shows in one year, of a location or of a region as a whole."""

    place: str
    year: int
    evidence: Evidence
    members: dict[str, list[Term]] = field(default_factory=dict)
    """Of a region: its locations, each with the bias entries that hold there."""

    @property
    def source(self) -> str:
        return self.evidence.source

    @property
    def locations(self) -> list[str]:
        """The locations that it covers."""
        return list(self.members) or [self.place]

    def seen_in(self, location: str) -> Evidence:
        """Its evidence, with the bias entries that hold in one of its locations."""
        return replace(self.evidence, terms=self.members[location]) if self.members else self.evidence


@dataclass(frozen=True)
class Panel:
    """One cause's observations, with the population and the covariates of each location and year."""

    cause: str
    years: list[int]
    """Rising: those to estimate, and those of the observations."""
    people: dict[str, Array]
    """[year, sex, age] of each location."""
    observations: list[Observation]
    min_age: int = 0
    cuts: list[int] = field(default_factory=list)
    """Further ages at which the curve may step."""
    regions: dict[str, list[str]] = field(default_factory=dict)
    """The locations of each."""
    covariates: dict[str, Array] = field(default_factory=dict)
    """[year, covariate] of each location."""

    @cached_property
    def sources(self) -> list[str]:
        return sorted({observation.source for observation in self.observations})

    def of_sources(self, sources: tuple[str, ...]) -> "Panel":
        return replace(
            self, observations=[observation for observation in self.observations if observation.source in sources]
        )
