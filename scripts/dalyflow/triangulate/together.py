"""Fit a pool of years and locations, and tell for each what its sources contributed."""

from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, reduce
from operator import or_

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Mask
from dalyflow.core.draws import Streams
from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import Notice
from dalyflow.correct.readings import Reading
from dalyflow.correct.source_correction import Corrected
from dalyflow.panel.anchors import unanchored
from dalyflow.panel.fit import JointFit, fit_jointly
from dalyflow.prevalence.curve import Curve
from dalyflow.prevalence.evidence import Row, age_bands
from dalyflow.prevalence.fit import Fit
from dalyflow.prevalence.mode import FitError
from dalyflow.triangulate import triangulation
from dalyflow.triangulate.diagnostics import (
    OVERRULED,
    BiasRow,
    agreement_rows,
    bias_rows,
    conflict_warning,
    information_row,
    learned_rows,
    overruled_cells,
    treatment_gap_rows,
)
from dalyflow.triangulate.panels import Pool, shared_flags
from dalyflow.triangulate.triangulation import Group, Triangulated

_MOST_LEFT_OUT = 8  # with more sources than this, none is left out in turn
_DRAWS_WITHOUT_A_SOURCE = 200
_LEAST_SHARE = 0.005  # a source with less of the information, and no rows nearby, is not listed
_PATTERNS = {"age", "sex"}
_ALWAYS_PASSED_ON = Flag.simulated | Flag.provisional


class JointFits:
    """A pool's fit to all its sources, and those to some of them."""

    def __init__(self, pool: Pool, threads: int):
        self.pool, self.everyone = pool, tuple(pool.panel.sources)
        self.warnings: list[Notice] = []
        self._fits: dict[Group, JointFit | None] = {}
        self._rows: dict[tuple[str | None, int], dict[str, set[Row]]] = defaultdict(lambda: defaultdict(set))
        self.by_place: dict[str, list[Reading]] = defaultdict(list)
        for (place, source, _), reading in pool.readings.items():
            self.by_place[place].append(reading)
            told = self.year_told_by(reading)
            for part in [(None, told)] if "location" in reading.evidence.unknown else [(place, told), (None, told)]:
                self._rows[part][source].update(self._rows_told_by(reading))
        groups = list(
            dict.fromkeys([self.everyone, *(triangulation.others_of(own, self.everyone) for own in self.everyone)])
        )
        with ThreadPoolExecutor(threads) as workers:  # a large fit is mostly matrix products, which free Python's lock
            self._fits.update(zip(groups, workers.map(self._fit, groups), strict=True))
        self.warnings.sort(key=lambda warning: warning.text)

    def year_told_by(self, reading: Reading) -> int:
        """Where years are fitted apart, a source whose level is unknown has the level of its anchor's year."""
        if self.pool.study.borrow.years or "level" not in reading.evidence.unknown:
            return reading.source_year
        anchors = (own.source_year for own in self.pool.readings.values() if "level" not in own.evidence.unknown)
        return min(anchors, key=lambda year: (abs(year - reading.source_year), year))

    def _rows_told_by(self, reading: Reading) -> list[Row]:
        """A source adds no year if its trend is unknown, and no sex or age if its pattern is."""
        unknown = reading.evidence.unknown
        if "trend" in unknown:
            return []
        return self._rows_of_anchors if unknown & _PATTERNS else reading.evidence.rows

    @cached_property
    def _rows_of_anchors(self) -> list[Row]:
        every = [reading.evidence for reading in self.pool.readings.values()]
        anchors = [own for own in every if not own.unknown & _PATTERNS] or [
            own for own in every if "age" not in own.unknown
        ]
        return sorted({row for own in anchors or every for row in own.rows})

    def of(self, group: Group) -> JointFit | None:
        if group not in self._fits:
            self._fits[group] = self._fit(group)
        return self._fits[group]

    def _fit(self, group: Group) -> JointFit | None:
        study, rough = self.pool.study, group != self.everyone
        lost = unanchored(self.pool.panel.of_sources(group).observations) if self.pool.has_unknowns else {}
        group = tuple(source for source in group if source not in lost)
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

    def rows_in(self, year: int, place: str | None) -> list[Row]:
        return [row for rows in self._rows[place, year].values() for row in rows]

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
    def years_told(self) -> set[int]:
        every = self.pool.readings.values()
        return set(map(self.year_told_by, [own for own in every if "trend" not in own.evidence.unknown] or every))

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
        prevalence = triangulation.without_estimate(near, people, self.pool.study)
        if not fits.rows_near(year, fits.everyone):
            return Triangulated(prevalence) if near else None
        if not (joint := self._joint(year)):
            prevalence.flags |= Flag.fit_failed.value
            return Triangulated(prevalence)
        found = Triangulated(prevalence)
        self._describe(found, joint, year)
        sources = [own for own in near if own.alone]
        self._compare(found, joint, year, sources, people)
        if len(fits.everyone) == 1:  # with others, the test for conflict speaks
            self._hold_to_own_rows(found, joint, [own for own in sources if own.reading.source_year == year], people)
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
        together = [
            axis for axis, own in (("years", self.pool.panel.years), ("locations", self.pool.locations)) if len(own) > 1
        ]
        return Fit(
            curve=curve,
            discordance={source: fit.chance_off(source, self.name, year) for source in everyone},
            information=dict(zip(everyone, shares[self.pool.panel.years.index(year)].tolist(), strict=True)),
            biases=biases,
            method=f"{' and '.join(together) or 'sources'} together",
        )

    def _describe(self, found: Triangulated, joint: Fit, year: int) -> None:
        """The estimate, its flags, and how much of it is the location's own."""
        fits, prevalence, study = self.fits, found.prevalence, self.pool.study
        prevalence.curve, prevalence.unknowns = joint.curve, list(joint.biases)
        years = fits.years_told
        prevalence.vintage = str(np.clip(year, min(years), max(years)) if study.borrow.years else sorted(years))
        own, every = fits.rows_near(year, fits.everyone, self.name), fits.rows_near(year, fits.everyone)
        flags = fits.flags
        for reading in (reading for place in (self.name, *self._regions) for reading in fits.by_place[place]):
            flags |= reading.flags
        prevalence.flags = (prevalence.flags | flags.value) & ~Flag.other_year.value
        places = (self.name, *self._regions) if own else (None,)
        that_year = _covered([row for place in places for row in fits.rows_in(year, place)])
        of_other_years = (
            _covered([row for place in places for row in fits.rows_near(year, fits.everyone, place)]) & ~that_year
        )
        prevalence.flags[of_other_years if that_year.any() else ...] |= Flag.other_year.value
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
        flagged = triangulation.in_conflict(everyone, joint)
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

    def _hold_to_own_rows(self, found: Triangulated, joint: Fit, sources: list[Corrected], people: Array) -> None:
        for source in sources:
            if (far := overruled_cells(source, joint.curve, people)).any():
                found.prevalence.flags[far] |= Flag.in_doubt.value
                found.warnings.append(Notice(OVERRULED, source.reading.source))

    def _is_of_note(self, source: str, joint: Fit, sources: list[Corrected]) -> bool:
        is_near = any(own.reading.source == source for own in sources)
        return is_near or len(self.fits.everyone) <= _MOST_LEFT_OUT or joint.information[source] > _LEAST_SHARE

    def _account(self, found: Triangulated, joint: Fit, year: int, sources: list[Corrected], people: Array) -> None:
        everyone = self.fits.everyone
        [studied] = cells.masks([("both", self.pool.study.age_groups[0], ages.END)])
        nearest = {own.reading.source: own.reading.source_year for own in sources}
        for source in (own for own in everyone if self._is_of_note(own, joint, sources)):
            its_year = nearest.get(source, min(self.fits.years_of[source], key=lambda own: (abs(own - year), own)))
            without = self._curve(triangulation.others_of(source, everyone), year)
            found.tables["information"].append(information_row(source, its_year, joint, without, studied, people))
        for reading, evidence in ((own.reading, own.reading.evidence) for own in sources):
            if biases := [*bias_rows(evidence, joint), *self._learned_rows(reading, joint, people)]:
                found.tables["bias"].extend(biases)
            if "level" not in evidence.unknown and (gaps := treatment_gap_rows(evidence, joint, studied * people)):
                found.tables["treatment_gap"].extend(gaps)

    def _learned_rows(self, reading: Reading, joint: Fit, people: Array) -> list[BiasRow]:
        """In the source's own year."""
        if not reading.evidence.unknown:
            return []
        year, curve = self.pool.panel.years.index(reading.source_year), joint.curve
        ratios = {
            str(aspect): replace(curve, draws=np.exp(own[year]).reshape(curve.draws.shape))
            for (source, aspect), own in self._learned.items()
            if source == reading.source
        }
        return learned_rows(reading.evidence, ratios, people)

    @cached_property
    def _learned(self) -> dict[tuple[object, ...], Array]:
        fit = self.fits.of(self.fits.everyone)
        assert fit
        return fit.learned(self.name)


def _covered(rows: list[Row]) -> Mask:
    return np.asarray(cells.masks(rows).any(axis=0))
