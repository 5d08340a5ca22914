"""The effects by which what a source sees differs from prevalence, before its declared biases act on it."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from dalyflow.core import cells
from dalyflow.core.arrays import Array
from dalyflow.panel import priors
from dalyflow.panel.data import Observation, Panel
from dalyflow.panel.effects import Effect, Scope, Switch, crossed
from dalyflow.panel.learned import learned_everywhere, learned_in
from dalyflow.panel.priors import Spread
from dalyflow.panel.shapes import Shapes, on_cells
from dalyflow.prevalence import priors as one_year
from dalyflow.prevalence.evidence import Evidence
from dalyflow.prevalence.offsets import undeclared_patterns

_MOST_WITH_OWN_SPREADS = 8  # with more sources, those of a kind share their variance components
_LEAST_TRUE_SHARE = 0.25  # at least this share of a source's positives is taken to be true, in `_log_for_logit`


class Offsets:
    """The effects of each source's undeclared bias, of its `unknown` bias and of its shared sampling error."""

    def __init__(self, panel: Panel, shapes: Shapes, covariates: dict[str, Array]):
        self.panel, self.shapes, self._covariates = panel, shapes, covariates
        self.by_source: dict[str, list[Observation]] = defaultdict(list)
        self._sources_in: dict[tuple[str | None, int | None], set[str]] = defaultdict(set)
        for observation in panel.observations:
            self.by_source[observation.source].append(observation)
            for part in ((observation.place, observation.year), (observation.place, None), (None, observation.year)):
                self._sources_in[part].add(observation.source)
        with_undeclared = {
            source: observations
            for source, observations in self.by_source.items()
            if observations[0].evidence.undeclared
        }
        self._over_years = self._most_stable_first("year")
        self._over_places = self._most_stable_first("place")
        self._everywhere = {source: list(self._of_source(source)) for source in with_undeclared}
        self._learned = {
            source: list(learned_everywhere(observations, panel, shapes))
            for source, observations in self.by_source.items()
        }

    def in_location(self, location: str, observations: list[Observation]) -> Iterator[Effect]:
        """The effects that bear on a location. `observations` are its own, and those of the regions that hold it."""
        present = {observation.source for observation in observations}
        for source, effects in self._everywhere.items():
            yield from (effect for effect in effects if effect.anchors or source in present)
            if source in self._over_places and source in present:
                yield from self._of_source_in(location, source)
        for source in sorted(present):
            yield from self._learned[source]
            if len(self.panel.people) > 1:
                yield from learned_in(location, self.by_source[source][0], self.shapes)
        for observation in observations:
            yield from self._of_observation(observation)

    def spread(self, what: str, source: str, of_interviews: float, of_diagnoses: float) -> Spread:
        """A variance component of a source's bias. Its prior scale depends on whether the source counts diagnoses."""
        evidence = self.by_source[source][0].evidence
        scale = evidence.undeclared * (of_diagnoses if evidence.in_care else of_interviews)
        return Spread(f"{what} of {source if len(self.by_source) <= _MOST_WITH_OWN_SPREADS else scale}", scale)

    def _most_stable_first(self, axis: str) -> list[str]:
        """The sources that have several years or places: least prior drift first, then most years or places."""
        counts = {
            source: len({getattr(observation, axis) for observation in observations})
            for source, observations in self.by_source.items()
        }
        several = [source for source, count in counts.items() if count > 1]
        return sorted(several, key=lambda source: (self._drift(source).scale, -counts[source], source))

    def _drift(self, source: str) -> Spread:
        return self.spread("drift", source, priors.DRIFT_OF_INTERVIEWS, priors.DRIFT_OF_DIAGNOSES)

    def _of_source(self, source: str) -> Iterator[Effect]:
        """A source's undeclared bias as in a single year, a lasting error for each row, and its drift."""
        shapes, scope = self.shapes, Scope(source)
        allowance = self.by_source[source][0].evidence.undeclared
        switches = [
            Switch(list(range(len(sd))), list(sd), chance, scope)
            for sd, chance in zip(one_year.STATE_SD[1:], one_year.STATE_CHANCE[1:], strict=True)
        ]
        columns = crossed(shapes.always, allowance * self._patterns(source))
        yield Effect(("undeclared", source), *columns, one_year.SOUND_SD, scope, switches=switches)
        rows = sorted({row for observation in self.by_source[source] for row in observation.evidence.rows})
        columns = crossed(shapes.always, on_cells(cells.masks(rows), shapes))
        yield Effect(("rows", source), *columns, allowance * one_year.ROW_SD, scope)
        if source in self._over_years:
            columns, anchors = crossed(shapes.drift, shapes.flat), source == self._over_years[0]
            yield Effect(("drift", source), *columns, self._drift(source), scope, anchors)
            yield from self._off_in_single_years(source, None)
            yield from self._breaks(source)

    def _breaks(self, source: str) -> Iterator[Effect]:
        """A rare, lasting step in what a source of diagnoses catches, between years that other sources also span."""
        others = [observation.year for observation in self.panel.observations if observation.source != source]
        source_years = sorted({observation.year for observation in self.by_source[source]})
        years = [
            year
            for before, year in pairwise(source_years)
            if min(others, default=year) <= before and year <= max(others)
        ]
        if years and self.by_source[source][0].evidence.in_care:
            since = (self.shapes.years[:, None] >= years).astype(float)
            since -= since[np.isin(self.shapes.years, source_years)].mean(axis=0)
            switches = [
                Switch([column], [priors.BREAK.sd], priors.BREAK.chance, Scope(source, None, year))
                for column, year in enumerate(years)
            ]
            columns = crossed(since, self.shapes.flat)
            yield Effect(("break", source), *columns, priors.NEARLY_NONE, Scope(source), switches=switches)

    def _patterns(self, source: str) -> Array:
        """[cell, offset]: the source's level, age slope, age curvature and sex difference."""
        cases = sum(
            on_cells(observation.evidence.inside, self.shapes)
            @ (observation.evidence.observed * observation.evidence.size + 1e-9)
            for observation in self.by_source[source]
        )
        seen, sex = np.asarray(cases) > 0, np.sign(self.shapes.sex[:, 0]) / 2
        return undeclared_patterns(seen, self.shapes.age, sex, np.asarray(cases)).T

    def _of_source_in(self, location: str, source: str) -> Iterator[Effect]:
        """How a source's bias, and its drift, differ in one location."""
        shapes, scope, anchors = self.shapes, Scope(source), source == self._over_places[0]
        component = self.spread("map", source, priors.MAP_OF_INTERVIEWS, priors.MAP_OF_DIAGNOSES)
        yield Effect(("map", source, location), shapes.always, shapes.flat, component, scope, anchors)
        if location in self._covariates:
            columns = crossed(self._covariates[location], shapes.flat)
            yield Effect(("map by covariates", source), *columns, component, scope, anchors)
        if self.by_source[source][0].evidence.in_care and not anchors:
            # Diagnoses may follow prevalence only in part: this is a difference that only the other sources see.
            unseen = self.spread("blindness", source, 0, priors.UNSEEN_BY_DIAGNOSES)
            yield Effect(("unseen", source, location), shapes.always, shapes.flat, unseen, scope, anchors=True)
        component = Spread(f"patterns in the {component.name}", priors.PATTERN_SHARE * component.scale)
        columns = crossed(shapes.always, np.hstack([shapes.slope, shapes.sex]))
        yield Effect(("map of patterns", source, location), *columns, component, scope, anchors)
        if len(self._sources_in[location, None] | {source}) > 1:
            yield self._rarely_off(Scope(source, location), shapes.always)
        if source in self._over_years:
            component = self._drift(source)
            component = Spread(f"own {component.name}", priors.OWN_DRIFT_SHARE * component.scale)
            anchors = source == self._over_years[0]
            yield Effect(("drift", source, location), shapes.line, shapes.flat, component, scope, anchors)
            yield from self._off_in_single_years(source, location)

    def _off_in_single_years(self, source: str, location: str | None) -> Iterator[Effect]:
        for year in self.panel.years:
            if {source} < self._sources_in[location, year]:
                yield self._rarely_off(Scope(source, location, year), self.shapes.only(year))

    def _rarely_off(self, scope: Scope, years: Array) -> Effect:
        switch = Switch([0], [priors.OFF_IN_ONE_PART.sd], priors.OFF_IN_ONE_PART.chance, scope)
        name, seen_by = ("off", *scope), Scope(scope.source)
        return Effect(name, years, self.shapes.flat, priors.NEARLY_NONE, seen_by, switches=[switch])

    def _of_observation(self, observation: Observation) -> Iterator[Effect]:
        """The sampling error that all of an observation's rows share, and how far its frame may be from the whole."""
        evidence, scope = observation.evidence, Scope(observation.source, observation.place, observation.year)
        if evidence.cluster_sd:
            name = ("error", *scope._replace(year=None if evidence.shared_error else observation.year))
            size = evidence.cluster_sd * _log_for_logit(evidence)
            yield Effect(name, self.shapes.always, size * self.shapes.flat, 1.0, scope)
        if evidence.frame_sd:
            column = evidence.frame_sd * self.shapes.flat
            yield Effect(("frame", observation.source, observation.place), self.shapes.always, column, 1.0, scope)


def _log_for_logit(evidence: Evidence) -> float:
    """How far log prevalence moves when the logit of the share q that is shown moves by 1: q (1 − q) / (q − false)."""
    shown = np.average(evidence.observed, weights=evidence.size) + 1e-12
    false_positive = 1 - evidence.stated("specificity")[evidence.inside.any(axis=0)].mean()
    return float((1 - shown) / max(1 - false_positive / shown, _LEAST_TRUE_SHARE))
