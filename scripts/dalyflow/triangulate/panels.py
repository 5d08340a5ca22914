"""Which of one cause's readings are fitted together."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.correct.bias_terms import bias_terms
from dalyflow.correct.readings import CauseRows, Reading
from dalyflow.panel.anchors import unanchored
from dalyflow.panel.data import Observation, Panel
from dalyflow.read.values.spellings import fold
from dalyflow.settings.study import Study, locations_in, region_named
from dalyflow.store.as_rows import flags_from_text
from dalyflow.tabulate.covariates import covariates_in
from dalyflow.tabulate.location_data import Location

# Rows with these flags are known to be wrong, and would pass their fault on to other years and places.
_CATCHING = Flag.incomplete | Flag.implausible

_IN_WORDS = {"level": "level", "age": "age pattern", "sex": "sex pattern", "trend": "trend", "location": "geography"}

Key = tuple[str, str, int]  # place, source, the year of its data


@dataclass(frozen=True)
class Pool:
    """The readings of one joint fit, each in its own year."""

    cause: str
    locations: dict[str, Location]
    years: list[int]
    """Those to estimate."""
    readings: dict[Key, Reading]
    study: Study

    @property
    def has_unknowns(self) -> bool:
        return any(reading.evidence.unknown for reading in self.readings.values())

    @cached_property
    def regions(self) -> dict[str, list[str]]:
        spelling, regions = {fold(name): name for name in self.locations}, self.study.regions
        return {own: sorted(spelling[fold(name)] for name in locations_in(own, regions)) for own in regions}

    def members(self, place: str) -> list[str]:
        """Of a region; a location has none."""
        return [] if place in self.locations else self.regions[region_named(place, self.study.regions) or place]

    @cached_property
    def panel(self) -> Panel:
        study, observations = self.study, []
        for (place, source, year), reading in self.readings.items():
            terms = {
                name: bias_terms(source, self.cause, [name, place], year, self.locations[name].tables["shares"], study)
                for name in self.members(place)
            }
            observations.append(Observation(place, year, reading.evidence, terms))
        years = sorted({*self.years, *(own.year for own in observations)})
        people = {name: np.array([own.people_near(year) for year in years]) for name, own in self.locations.items()}
        wanted = study.borrow.covariates
        covariates = {
            name: covariates_in(own.tables["covariates"], wanted, years)
            for name, own in self.locations.items()
            if wanted
        }
        min_age = study.causes[self.cause].min_age
        return Panel(self.cause, years, people, observations, min_age, study.age_groups, self.regions, covariates)


def fitted_readings(rows: CauseRows, source_fits: pd.DataFrame) -> dict[Key, Reading]:
    """Those that `correct` could fit on their own, with the flags that it gave them."""
    own = source_fits[(source_fits.cause == rows.cause) & source_fits.method.notna()]
    outcomes = dict(zip(zip(own.source, own.source_year, strict=True), own["flags"], strict=True))
    found = {}
    for source, year in rows.given:
        for reading in rows.in_its_year(source, year)[0] if (source, year) in outcomes else ():
            reading.flags = flags_from_text(outcomes[source, year]) & ~Flag.other_year
            if reading.evidence.rows:
                found[rows.location.name, source, year] = reading
    return found


def set_apart(readings: dict[Key, Reading]) -> set[Key]:
    """The readings with a fault that others of their source do not have. Their years are fitted on their own."""
    shared = shared_flags(readings)
    return {key for key, own in readings.items() if own.flags & _CATCHING & ~shared[own.source]}


def shared_flags(readings: dict[Key, Reading]) -> dict[str, Flag]:
    """Those that all of each source's readings have."""
    shared: dict[str, Flag] = defaultdict(lambda: Flag(sum(Flag)))
    for reading in readings.values():
        shared[reading.source] &= reading.flags
    return shared


def anchored(pool: Pool) -> tuple[Pool, list[Notice]]:
    """Without the sources whose `unknown` no other can tell, and a warning for each of those."""
    if not pool.has_unknowns:
        return pool, []
    lost = unanchored(pool.panel.observations)
    warnings = [
        Notice(
            f"its {_IN_WORDS[aspect]} is `unknown`, and no other source can tell it, so no figure is taken from this "
            "source. Add one that can, or state its `bias`.",
            source,
        )
        for source, aspect in lost.items()
    ]
    return replace(pool, readings={key: own for key, own in pool.readings.items() if own.source not in lost}), warnings


def pools_of(
    cause: str, locations: dict[str, Location], places: list[CauseRows], readings: dict[Key, Reading], study: Study
) -> list[Pool]:
    """One for all years; or, with `borrow.years` off, one for each, with each source's nearest year."""
    years = sorted({year for location in locations.values() for year in location.years})
    if study.borrow.years:
        return [Pool(cause, locations, years, readings, study)]
    pools = []
    for year in years:
        nearest = {(rows.location.name, *own) for rows in places for own in rows.nearest(year).items()}
        pools.append(Pool(cause, locations, [year], {key: readings[key] for key in readings if key in nearest}, study))
    return pools
