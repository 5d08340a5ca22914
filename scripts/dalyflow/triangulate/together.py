"""Fit a pool of years and locations, and tell for each what its sources contributed."""

from collections import defaultdict
from functools import cached_property, reduce
from operator import or_

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Mask
from dalyflow.core.draws import Streams
from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import Notice
from dalyflow.correct.correction import Corrected
from dalyflow.correct.readings import Reading
from dalyflow.panel.fit import JointFit, fit_jointly
from dalyflow.prevalence.curve import Curve
from dalyflow.prevalence.evidence import Row, age_bands
from dalyflow.prevalence.fit import Fit
from dalyflow.prevalence.mode import FitError
from dalyflow.triangulate import triangulation
from dalyflow.triangulate.agreement import CONFLICT, agreement_rows, conflict_warning
from dalyflow.triangulate.biases import bias_rows, treatment_gap_rows
from dalyflow.triangulate.information import information_row
from dalyflow.triangulate.panels import Pool, shared_flags
from dalyflow.triangulate.triangulation import Group, Triangulated

_MOST_LEFT_OUT = 8  # with more sources than this, none is left out in turn
_DRAWS_WITHOUT_A_SOURCE = 200
_LEAST_SHARE = 0.005  # a source with less of the information, and no rows nearby, is not listed
_ALWAYS_PASSED_ON = Flag.simulated | Flag.provisional


class JointFits:
    """A pool's fit to all its sources, and those to some of them."""

    def __init__(self, pool: Pool):
        self.pool, self.everyone = pool, tuple(pool.panel.sources)
        self.warnings: list[Notice] = []
        self._fits: dict[Group, JointFit | None] = {}
        self._rows: dict[tuple[str | None, int], dict[str, set[Row]]] = defaultdict(lambda: defaultdict(set))
        self.by_place: dict[str, list[Reading]] = defaultdict(list)
        for (place, source, year), reading in pool.readings.items():
            self.by_place[place].append(reading)
            for part in ((place, year), (None, year)):
                self._rows[part][source].update(reading.evidence.rows)
        if self.of(self.everyone):
            for source in self.everyone:
                self.of(triangulation.others_of(source, self.everyone))

    def of(self, group: Group) -> JointFit | None:
        if group not in self._fits:
            self._fits[group] = self._fit(group)
        return self._fits[group]

    def _fit(self, group: Group) -> JointFit | None:
        study, rough = self.pool.study, group != self.everyone
        if not group or (rough and len(self.everyone) > _MOST_LEFT_OUT):
            return None
        streams = Streams(study.seed, min(study.draws, _DRAWS_WITHOUT_A_SOURCE) if rough else study.draws)
        try:
            return fit_jointly(self.pool.panel.of_sources(group), streams, rough, apart=not study.borrow.years)
        except FitError as error:
            self.warnings.append(triangulation.failure_warning(group, error))
            return None

    def rows_near(self, year: int, group: Group, place: str | None = None) -> list[Row]:
        """Within `nearby_years`, in one place or in any."""
        years = [own for own in self.pool.panel.years if abs(own - year) <= self.pool.study.nearby_years]
        return sorted({row for own in years for source in group for row in self._rows[place, own][source]})

    @cached_property
    def flags(self) -> Flag:
        """Those that reach every location and year."""
        readings, sources = self.pool.readings, self.pool.study.sources
        of_any = reduce(or_, (own.flags for own in readings.values()), NONE)
        given = {source for own in self.pool.locations.values() for source in own.tables["covariates"].source}
        if self.pool.study.borrow.covariates and any(sources[source].simulated for source in given):
            of_any |= Flag.simulated
        return reduce(or_, shared_flags(readings).values(), of_any & _ALWAYS_PASSED_ON)

    @cached_property
    def years_of(self) -> dict[str, set[int]]:
        found = defaultdict(set)
        for _, source, year in self.pool.readings:
            found[source].add(year)
        return found


class LocationPart:
    """What the joint fits say of one location."""

    def __init__(self, fits: JointFits, name: str):
        self.fits, self.name, self.pool = fits, name, fits.pool
        self._draws: dict[Group, Array] = {}
        self._regions = [place for place in fits.by_place if name in self.pool.members(place)]

    def in_year(self, year: int, near: list[Corrected]) -> Triangulated | None:
        """`near` are its own sources' nearest years. None if the year is beyond the reach of any data."""
        fits, people = self.fits, self.pool.locations[self.name].populations[year].people
        near = [own for own in near if not own.alone or self._is_pooled(own.reading)]
        prevalence = triangulation.without_estimate(near, people)
        if not fits.rows_near(year, fits.everyone):
            return Triangulated(prevalence) if near else None
        if not (joint := self._joint(year)):
            prevalence.flags |= Flag.fit_failed.value
            return Triangulated(prevalence)
        found = Triangulated(prevalence)
        self._describe(found, joint, year)
        sources = [own for own in near if own.alone]
        self._compare(found, joint, year, sources, people)
        self._account(found, joint, year, sources, people)
        return found

    def _is_pooled(self, reading: Reading) -> bool:
        return (self.name, reading.source, reading.source_year) in self.pool.readings

    def _curve(self, group: Group, year: int) -> Curve | None:
        if not (fit := self.fits.of(group)):
            return None
        if group not in self._draws:
            self._draws[group] = fit.prevalence(self.name)
        bands, draws = fit.model.shapes.bands, self._draws[group][self.pool.panel.years.index(year)]
        return Curve(bands, draws.reshape(2, len(bands), -1), _covered(self.fits.rows_near(year, group)))

    @cached_property
    def _summary(self) -> tuple[dict[str, Array], Array, Array]:
        """The bias entries, and the shares of the information."""
        fit = self.fits.of(self.fits.everyone)
        assert fit
        return fit.biases(self.name), *fit.information(self.name)

    def _joint(self, year: int) -> Fit | None:
        everyone = self.fits.everyone
        if not ((fit := self.fits.of(everyone)) and (curve := self._curve(everyone, year))):
            return None
        biases, shares, _ = self._summary
        together = "locations" if len(self.pool.panel.years) == 1 else "years and locations"
        return Fit(
            curve=curve,
            discordance={source: fit.chance_off(source, self.name, year) for source in everyone},
            information=dict(zip(everyone, shares[self.pool.panel.years.index(year)].tolist(), strict=True)),
            biases=biases,
            method=f"{together if len(self.pool.locations) > 1 else 'years'} together",
        )

    def _describe(self, found: Triangulated, joint: Fit, year: int) -> None:
        """The estimate, its flags, and how much of it is the location's own."""
        fits, prevalence, study = self.fits, found.prevalence, self.pool.study
        prevalence.curve, prevalence.unknowns = joint.curve, list(joint.biases)
        years = set().union(*fits.years_of.values())
        prevalence.vintage = str(np.clip(year, min(years), max(years)) if study.borrow.years else sorted(years))
        own, every = fits.rows_near(year, fits.everyone, self.name), fits.rows_near(year, fits.everyone)
        flags = fits.flags
        for reading in (reading for place in (self.name, *self._regions) for reading in fits.by_place[place]):
            flags |= reading.flags
        own_years = {reading.source_year for reading in fits.by_place[self.name]}
        if year not in (own_years if own else years):
            flags |= Flag.other_year
        prevalence.flags = prevalence.flags & ~Flag.other_year.value | flags.value
        prevalence.flags |= triangulation.split_flags(every, study.age_groups)
        if own:
            prevalence.flags |= triangulation.split_flags(own, study.age_groups) & Flag.age_split.value
        if len(self.pool.locations) > 1:
            _, _, own_shares = self._summary
            prevalence.own_share = float(own_shares[self.pool.panel.years.index(year)])
            prevalence.flags[joint.curve.covered & ~_covered(own)] |= Flag.borrowed.value
        if len(age_bands(every)) == 1 and (prevalence.flags & Flag.age_split.value).any():
            found.warnings.append(Notice(triangulation.ONE_BAND))

    def _compare(self, found: Triangulated, joint: Fit, year: int, sources: list[Corrected], people: Array) -> None:
        """Each source is held against the others in its own year, so that a change is not taken for a conflict."""
        everyone = self.fits.everyone
        flagged = [source for source in everyone if joint.discordance[source] > CONFLICT and len(everyone) > 1]
        agreement = []
        for source in sources:
            name = source.reading.source
            rivals = self._curve(triangulation.rivals_of(name, everyone, flagged), source.reading.source_year)
            agreement += agreement_rows(source, rivals, name in flagged, people)
        if agreement:
            found.tables["agreement"].extend(agreement)
        if flagged := [source for source in flagged if self._is_of_note(source, joint, sources)]:
            found.prevalence.flags |= Flag.conflict.value
            is_alone = len(self.pool.locations) == 1  # or else each place's ratios would bury the warning
            found.warnings.append(conflict_warning(flagged, len(everyone), agreement if is_alone else []))

    def _is_of_note(self, source: str, joint: Fit, sources: list[Corrected]) -> bool:
        is_near = any(own.reading.source == source for own in sources)
        return is_near or len(self.fits.everyone) <= _MOST_LEFT_OUT or joint.information[source] > _LEAST_SHARE

    def _account(self, found: Triangulated, joint: Fit, year: int, sources: list[Corrected], people: Array) -> None:
        everyone, counted = self.fits.everyone, found.prevalence.counted.sum()
        [studied] = cells.masks([("both", self.pool.study.age_groups[0], ages.END)])
        nearest = {own.reading.source: own.reading.source_year for own in sources}
        for source in (own for own in everyone if self._is_of_note(own, joint, sources)):
            its_year = nearest.get(source, min(self.fits.years_of[source], key=lambda own: (abs(own - year), own)))
            without = self._curve(triangulation.others_of(source, everyone), year)
            found.tables["information"].append(
                information_row(source, its_year, joint, without, studied, people, counted)
            )
        for evidence in (own.reading.evidence for own in sources):
            if biases := bias_rows(evidence, joint):
                found.tables["bias"].extend(biases)
            if gaps := treatment_gap_rows(evidence, joint, studied * people, counted):
                found.tables["treatment_gap"].extend(gaps)


def _covered(rows: list[Row]) -> Mask:
    return np.asarray(cells.masks(rows).any(axis=0))
