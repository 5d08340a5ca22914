"""Fit a pool of years and locations with the joint model, and take each location and year's results from the fit.

`JointFits` makes the fits. `LocationView.in_year` gives what `triangulation.triangulate` gives for a year on its own.
"""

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
    FAR_FROM_SOURCE,
    BiasRow,
    agreement_rows,
    bias_rows,
    cells_far_from_source,
    conflict_warning,
    information_row,
    learned_rows,
    treatment_gap_rows,
)
from dalyflow.triangulate.panels import Pool, shared_flags
from dalyflow.triangulate.triangulation import Group, Triangulated

_MOST_LEFT_OUT = 8  # with more sources than this, there are no leave-one-out fits
_DRAWS_WITHOUT_A_SOURCE = 200
_LEAST_SHARE = 0.005  # a source with less of the information, and no rows nearby, is not listed
_PATTERNS = {"age", "sex"}  # the aspects of an `unknown` bias that concern a source's pattern
_ALWAYS_PASSED_ON = Flag.simulated | Flag.provisional  # on any of the data, these flags reach every estimate


class JointFits:
    """A pool's fit to all its sources, and its fits to subsets of them, such as those that leave one out."""

    def __init__(self, pool: Pool, threads: int):
        self.pool, self.all_sources = pool, tuple(pool.panel.sources)
        self.warnings: list[Notice] = []
        self._fits: dict[Group, JointFit | None] = {}
        # By place (None for any) and year, then by source: the sex and age bands that the data inform.
        self._rows: dict[tuple[str | None, int], dict[str, set[Row]]] = defaultdict(lambda: defaultdict(set))
        self.by_place: dict[str, list[Reading]] = defaultdict(list)
        for (place, source, _), reading in pool.readings.items():
            self.by_place[place].append(reading)
            informed_year = self.year_informed_by(reading)
            for part in (
                [(None, informed_year)]
                if "location" in reading.evidence.unknown
                else [(place, informed_year), (None, informed_year)]
            ):
                self._rows[part][source].update(self._rows_informed_by(reading))
        groups = list(
            dict.fromkeys(
                [self.all_sources, *(triangulation.others_of(source, self.all_sources) for source in self.all_sources)]
            )
        )
        with ThreadPoolExecutor(threads) as workers:  # a large fit is mostly matrix products, which free Python's lock
            self._fits.update(zip(groups, workers.map(self._fit, groups), strict=True))
        self.warnings.sort(key=lambda warning: warning.text)

    def year_informed_by(self, reading: Reading) -> int:
        """The year whose prevalence these data inform, which is usually the year in which they were collected.

        Where years are fitted apart, a source whose level is `unknown` takes the nearest year of a source whose level
        is known.
        """
        if self.pool.study.borrow.years or "level" not in reading.evidence.unknown:
            return reading.source_year
        anchors = (other.source_year for other in self.pool.readings.values() if "level" not in other.evidence.unknown)
        return min(anchors, key=lambda year: (abs(year - reading.source_year), year))

    def _rows_informed_by(self, reading: Reading) -> list[Row]:
        """The sex and age bands that these data inform.

        A source informs no year if its trend is `unknown`. If its pattern is, it informs only the bands of its anchors.
        """
        unknown = reading.evidence.unknown
        if "trend" in unknown:
            return []
        return self._rows_of_anchors if unknown & _PATTERNS else reading.evidence.rows

    @cached_property
    def _rows_of_anchors(self) -> list[Row]:
        """The sex and age bands of the sources whose pattern is known."""
        evidence = [reading.evidence for reading in self.pool.readings.values()]
        anchors = [source for source in evidence if not source.unknown & _PATTERNS] or [
            source for source in evidence if "age" not in source.unknown
        ]
        return sorted({row for source in anchors or evidence for row in source.rows})

    def of(self, group: Group) -> JointFit | None:
        """The fit to a group of sources, made when it is first needed. None if it failed or cannot be made."""
        if group not in self._fits:
            self._fits[group] = self._fit(group)
        return self._fits[group]

    def _fit(self, group: Group) -> JointFit | None:
        study, rough = self.pool.study, group != self.all_sources
        unidentified = unanchored(self.pool.panel.of_sources(group).observations) if self.pool.has_unknowns else {}
        group = tuple(source for source in group if source not in unidentified)
        if not group or (rough and len(self.all_sources) > _MOST_LEFT_OUT):
            return None
        streams = Streams(study.seed, min(study.draws, _DRAWS_WITHOUT_A_SOURCE) if rough else study.draws)
        try:
            return fit_jointly(self.pool.panel.of_sources(group), streams, rough, apart=not study.borrow.years)
        except FitError as error:
            self.warnings.append(triangulation.failure_warning(group, error))
            return None

    def rows_near(self, year: int, group: Group, place: str | None = None) -> list[Row]:
        """The bands that the group informs within `nearby_years` of the year, in one place or in any."""
        years = [
            other_year for other_year in self.pool.panel.years if abs(other_year - year) <= self.pool.study.nearby_years
        ]
        return sorted({row for near_year in years for source in group for row in self._rows[place, near_year][source]})

    def rows_in(self, year: int, place: str | None) -> list[Row]:
        """The bands that any source informs in exactly this year, in one place or (with None) in any."""
        return [row for rows in self._rows[place, year].values() for row in rows]

    @cached_property
    def flags(self) -> Flag:
        """The flags that reach every location and year."""
        readings, sources = self.pool.readings, self.pool.study.sources
        of_any = reduce(or_, (reading.flags for reading in readings.values()), NONE)
        covariate_sources = {
            source for location in self.pool.locations.values() for source in location.tables["covariates"].source
        }
        if self.pool.study.borrow.covariates and any(sources[source].simulated for source in covariate_sources):
            of_any |= Flag.simulated
        return reduce(or_, shared_flags(readings).values(), of_any & _ALWAYS_PASSED_ON)

    @cached_property
    def years_informed(self) -> set[int]:
        """The years that the data inform. Sources with an `unknown` trend count only if there are no others."""
        readings = self.pool.readings.values()
        return set(
            map(
                self.year_informed_by,
                [reading for reading in readings if "trend" not in reading.evidence.unknown] or readings,
            )
        )

    @cached_property
    def years_of(self) -> dict[str, set[int]]:
        """The years of each source's data."""
        years = defaultdict(set)
        for _, source, year in self.pool.readings:
            years[source].add(year)
        return years


class LocationView:
    """One location's estimates and diagnostics, taken from the joint fits."""

    def __init__(self, fits: JointFits, name: str):
        self.fits, self.name, self.pool = fits, name, fits.pool
        self._draws: dict[Group, Array] = {}
        self._regions = [place for place in fits.by_place if name in self.pool.members(place)]

    def in_year(self, year: int, nearest: list[Corrected]) -> Triangulated | None:
        """The results of one year, or None if it is beyond the reach of any data.

        `nearest` has the nearest year of each of the location's sources.
        """
        fits, people = self.fits, self.pool.locations[self.name].populations[year].people
        nearest = [source for source in nearest if not source.alone or self._is_pooled(source.reading)]
        prevalence = triangulation.without_estimate(nearest, people, self.pool.study)
        if not fits.rows_near(year, fits.all_sources):
            return Triangulated(prevalence) if nearest else None
        if not (joint := self._joint(year)):
            prevalence.flags |= Flag.fit_failed.value
            return Triangulated(prevalence)
        result = Triangulated(prevalence)
        self._set_estimate(result, joint, year)
        sources = [source for source in nearest if source.alone]
        self._add_agreement(result, joint, year, sources, people)
        if len(fits.all_sources) == 1:  # with several sources, the test for conflict covers this
            self._flag_far_from_source(
                result, joint, [source for source in sources if source.reading.source_year == year], people
            )
        self._add_source_tables(result, joint, year, sources, people)
        return result

    def _is_pooled(self, reading: Reading) -> bool:
        return (self.name, reading.source, reading.source_year) in self.pool.readings

    def _curve(self, group: Group, year: int) -> Curve | None:
        """The location's prevalence in a year, by the fit to a group of sources."""
        if not (fit := self.fits.of(group)):
            return None
        if group not in self._draws:
            self._draws[group] = fit.prevalence(self.name)
        bands, draws = fit.model.shapes.bands, self._draws[group][self.pool.panel.years.index(year)]
        return Curve(bands, draws.reshape(2, len(bands), -1), _covered(self.fits.rows_near(year, group)))

    @cached_property
    def _summary(self) -> tuple[dict[str, Array], Array, Array]:
        """The draws of the bias entries, each source's share of the information, and the share of the local data."""
        fit = self.fits.of(self.fits.all_sources)
        assert fit
        return fit.biases(self.name), *fit.information(self.name)

    def _joint(self, year: int) -> Fit | None:
        """The fit to all sources in this location and year, in the form of a single year's fit."""
        all_sources = self.fits.all_sources
        if not ((fit := self.fits.of(all_sources)) and (curve := self._curve(all_sources, year))):
            return None
        biases, shares, _ = self._summary
        together = [
            axis
            for axis, values in (("years", self.pool.panel.years), ("locations", self.pool.locations))
            if len(values) > 1
        ]
        return Fit(
            curve=curve,
            discordance={source: fit.chance_off(source, self.name, year) for source in all_sources},
            information=dict(zip(all_sources, shares[self.pool.panel.years.index(year)].tolist(), strict=True)),
            biases=biases,
            method=f"{' and '.join(together) or 'sources'} together",
        )

    def _set_estimate(self, result: Triangulated, joint: Fit, year: int) -> None:
        """Set the estimate, its flags, and the share of it that rests on the location's data."""
        fits, prevalence, study = self.fits, result.prevalence, self.pool.study
        prevalence.curve, prevalence.unknowns = joint.curve, list(joint.biases)
        years = fits.years_informed
        prevalence.vintage = str(np.clip(year, min(years), max(years)) if study.borrow.years else sorted(years))
        local_rows, all_rows = fits.rows_near(year, fits.all_sources, self.name), fits.rows_near(year, fits.all_sources)
        flags = fits.flags
        for reading in (reading for place in (self.name, *self._regions) for reading in fits.by_place[place]):
            flags |= reading.flags
        prevalence.flags = (prevalence.flags | flags.value) & ~Flag.other_year.value
        places = (self.name, *self._regions) if local_rows else (None,)
        that_year = _covered([row for place in places for row in fits.rows_in(year, place)])
        of_other_years = (
            _covered([row for place in places for row in fits.rows_near(year, fits.all_sources, place)]) & ~that_year
        )
        prevalence.flags[of_other_years if that_year.any() else ...] |= Flag.other_year.value
        prevalence.flags |= triangulation.split_flags(all_rows, study.age_groups)
        if local_rows:
            prevalence.flags |= triangulation.split_flags(local_rows, study.age_groups) & Flag.age_split.value
        if len(self.pool.locations) > 1:
            _, _, local_shares = self._summary
            prevalence.local_share = float(local_shares[self.pool.panel.years.index(year)])
            prevalence.flags[joint.curve.covered & ~_covered(local_rows)] |= Flag.borrowed.value
        if len(age_bands(all_rows)) == 1 and (prevalence.flags & Flag.age_split.value).any():
            result.warnings.append(Notice("ages_assumed", triangulation.ONE_BAND))

    def _add_agreement(
        self, result: Triangulated, joint: Fit, year: int, sources: list[Corrected], people: Array
    ) -> None:
        """Compare each source with the others in the year of its data, so a change is not taken for a conflict."""
        all_sources = self.fits.all_sources
        flagged = triangulation.in_conflict(all_sources, joint)
        agreement = []
        for source in sources:
            name = source.reading.source
            comparison = self._curve(
                triangulation.comparison_group_of(name, all_sources, flagged), source.reading.source_year
            )
            agreement += agreement_rows(source, comparison, name in flagged, people)
        if agreement:
            result.tables["agreement"].extend(agreement)
        if flagged := [source for source in flagged if self._is_listed(source, joint, sources)]:
            result.prevalence.flags |= Flag.conflict.value
            is_one_location = len(self.pool.locations) == 1  # or else each place's ratios would bury the warning
            result.warnings.append(conflict_warning(flagged, len(all_sources), agreement if is_one_location else []))

    def _flag_far_from_source(self, result: Triangulated, joint: Fit, sources: list[Corrected], people: Array) -> None:
        """Flag the cells in which smoothing over years or places moved the estimate far from its only source."""
        for source in sources:
            if (far := cells_far_from_source(source, joint.curve, people)).any():
                result.prevalence.flags[far] |= Flag.conflict.value
                result.warnings.append(Notice("conflict", FAR_FROM_SOURCE, source.reading.source))

    def _is_listed(self, source: str, joint: Fit, sources: list[Corrected]) -> bool:
        """Whether to list a source: it has data here, or there are few sources, or it carries some information."""
        is_near = any(nearby.reading.source == source for nearby in sources)
        return is_near or len(self.fits.all_sources) <= _MOST_LEFT_OUT or joint.information[source] > _LEAST_SHARE

    def _add_source_tables(
        self, result: Triangulated, joint: Fit, year: int, sources: list[Corrected], people: Array
    ) -> None:
        """Add the rows of `information`, `bias` and `treatment_gap`."""
        all_sources = self.fits.all_sources
        [studied] = cells.masks([("both", self.pool.study.age_groups[0], ages.END)])
        nearest = {source.reading.source: source.reading.source_year for source in sources}
        for source in (name for name in all_sources if self._is_listed(name, joint, sources)):
            source_year = nearest.get(
                source, min(self.fits.years_of[source], key=lambda data_year: (abs(data_year - year), data_year))
            )
            without = self._curve(triangulation.others_of(source, all_sources), year)
            result.tables["information"].append(information_row(source, source_year, joint, without, studied, people))
        for reading, evidence in ((corrected.reading, corrected.reading.evidence) for corrected in sources):
            if biases := [*bias_rows(evidence, joint), *self._learned_rows(reading, joint, people)]:
                result.tables["bias"].extend(biases)
            if "level" not in evidence.unknown and (gaps := treatment_gap_rows(evidence, joint, studied * people)):
                result.tables["treatment_gap"].extend(gaps)

    def _learned_rows(self, reading: Reading, joint: Fit, people: Array) -> list[BiasRow]:
        """The rows of `bias` for what is `unknown` of a source, in the year of its data."""
        if not reading.evidence.unknown:
            return []
        year, curve = self.pool.panel.years.index(reading.source_year), joint.curve
        ratios = {
            str(aspect): replace(curve, draws=np.exp(log_ratio[year]).reshape(curve.draws.shape))
            for (source, aspect), log_ratio in self._learned.items()
            if source == reading.source
        }
        return learned_rows(reading.evidence, ratios, people)

    @cached_property
    def _learned(self) -> dict[tuple[object, ...], Array]:
        fit = self.fits.of(self.fits.all_sources)
        assert fit
        return fit.learned(self.name)


def _covered(rows: list[Row]) -> Mask:
    return np.asarray(cells.masks(rows).any(axis=0))
