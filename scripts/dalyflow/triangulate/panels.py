"""Choose which of a cause's data are fitted together, and lay them out as the `Panel` that the joint model takes."""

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

_IN_WORDS = {"level": "level", "age": "age pattern", "sex": "sex pattern", "trend": "trend", "location": "geography"}

Key = tuple[str, str, int]  # place, source, the year of its data


@dataclass(frozen=True)
class Pool:
    """The data of one joint fit: each source's in each place, in the year in which they were collected."""

    cause: str
    locations: dict[str, Location]
    years: list[int]
    """The years to estimate."""
    readings: dict[Key, Reading]
    study: Study

    @property
    def has_unknowns(self) -> bool:
        """Whether some source has a bias that is declared `unknown`."""
        return any(reading.evidence.unknown for reading in self.readings.values())

    @cached_property
    def regions(self) -> dict[str, list[str]]:
        """The locations in each region."""
        spelling, regions = {fold(name): name for name in self.locations}, self.study.regions
        return {region: sorted(spelling[fold(name)] for name in locations_in(region, regions)) for region in regions}

    def members(self, place: str) -> list[str]:
        """The locations of a place that is a region. A location has none."""
        return [] if place in self.locations else self.regions[region_named(place, self.study.regions) or place]

    @cached_property
    def panel(self) -> Panel:
        """The input of the joint model. A region's observation carries the bias entries of each of its locations."""
        study, observations = self.study, []
        for (place, source, year), reading in self.readings.items():
            terms = {
                name: bias_terms(source, self.cause, [name, place], year, self.locations[name].tables["shares"], study)
                for name in self.members(place)
            }
            observations.append(Observation(place, year, reading.evidence, terms))
        years = sorted({*self.years, *(observation.year for observation in observations)})
        people = {
            name: np.array([location.people_near(year) for year in years]) for name, location in self.locations.items()
        }
        wanted = study.borrow.covariates
        covariates = {
            name: covariates_in(location.tables["covariates"], wanted, years)
            for name, location in self.locations.items()
            if wanted
        }
        min_age = study.causes[self.cause].min_age
        return Panel(self.cause, years, people, observations, min_age, study.age_groups, self.regions, covariates)


def fitted_readings(rows: CauseRows, source_fits: pd.DataFrame) -> dict[Key, Reading]:
    """The data of each source and year that `correct` could fit on their own, with the flags that it gave them."""
    fitted = source_fits[(source_fits.cause == rows.cause) & source_fits.method.notna()]
    outcomes = dict(zip(zip(fitted.source, fitted.source_year, strict=True), fitted["flags"], strict=True))
    readings = {}
    for source, year in rows.given:
        for reading in rows.in_its_year(source, year)[0] if (source, year) in outcomes else ():
            reading.flags = flags_from_text(outcomes[source, year]) & ~Flag.other_year
            if reading.evidence.rows:
                readings[rows.location.name, source, year] = reading
    return readings


def faulty_readings(readings: dict[Key, Reading]) -> set[Key]:
    """The data that are a part while the rest of their source is whole. They would drag other years and places down."""
    shared = shared_flags(readings)
    return {key for key, reading in readings.items() if reading.flags & Flag.incomplete & ~shared[reading.source]}


def shared_flags(readings: dict[Key, Reading]) -> dict[str, Flag]:
    """For each source, the flags that all of its places and years have."""
    shared: dict[str, Flag] = defaultdict(lambda: Flag(sum(Flag)))
    for reading in readings.values():
        shared[reading.source] &= reading.flags
    return shared


def without_unidentified(pool: Pool) -> tuple[Pool, list[Notice]]:
    """The pool without the sources whose `unknown` bias no other source identifies, and a warning for each."""
    if not pool.has_unknowns:
        return pool, []
    unidentified = unanchored(pool.panel.observations)
    warnings = [
        Notice(
            "not_fitted",
            f"its {_IN_WORDS[aspect]} is `unknown`, and no other source can tell it, so no figure is taken from this "
            "source. Add one that can, or state its `bias`.",
            source,
        )
        for source, aspect in unidentified.items()
    ]
    return replace(
        pool, readings={key: reading for key, reading in pool.readings.items() if reading.source not in unidentified}
    ), warnings


def pools_of(
    cause: str, locations: dict[str, Location], places: list[CauseRows], readings: dict[Key, Reading], study: Study
) -> list[Pool]:
    """One pool for all years; or, with `borrow.years` off, one for each year, with each source's nearest data."""
    years = sorted({year for location in locations.values() for year in location.years})
    if study.borrow.years:
        return [Pool(cause, locations, years, readings, study)]
    pools = []
    for year in years:
        nearest = {
            (rows.location.name, *source_and_year) for rows in places for source_and_year in rows.nearest(year).items()
        }
        pools.append(Pool(cause, locations, [year], {key: readings[key] for key in readings if key in nearest}, study))
    return pools
