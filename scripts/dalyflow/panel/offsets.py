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

_MOST_WITH_OWN_SPREADS = 8  # with more sources, those of a kind share their spreads
_LEAST_TRUE_SHARE = 0.25


class Offsets:
    def __init__(self, panel: Panel, shapes: Shapes, covariates: dict[str, Array]):
        self.panel, self.shapes, self._covariates = panel, shapes, covariates
        self.by_source: dict[str, list[Observation]] = defaultdict(list)
        self._sources_in: dict[tuple[str | None, int | None], set[str]] = defaultdict(set)
        for own in panel.observations:
            self.by_source[own.source].append(own)
            for part in ((own.place, own.year), (own.place, None), (None, own.year)):
                self._sources_in[part].add(own.source)
        doubted = {source: own for source, own in self.by_source.items() if own[0].evidence.undeclared}
        self._over_years = self._firmest_first("year")
        self._over_places = self._firmest_first("place")
        self._everywhere = {source: list(self._of_source(source)) for source in doubted}
        self._learned = {source: list(learned_everywhere(own, panel, shapes)) for source, own in self.by_source.items()}

    def in_location(self, location: str, observations: list[Observation]) -> Iterator[Effect]:
        """`observations` are those of the location, and of the regions that hold it."""
        present = {own.source for own in observations}
        for source, effects in self._everywhere.items():
            yield from (effect for effect in effects if effect.anchors or source in present)
            if source in self._over_places and source in present:
                yield from self._of_source_in(location, source)
        for source in sorted(present):
            yield from self._learned[source]
            if len(self.panel.people) > 1:
                yield from learned_in(location, self.by_source[source][0], self.shapes)
        for own in observations:
            yield from self._of_observation(own)

    def spread(self, what: str, source: str, of_interviews: float, of_diagnoses: float) -> Spread:
        evidence = self.by_source[source][0].evidence
        scale = evidence.undeclared * (of_diagnoses if evidence.in_care else of_interviews)
        return Spread(f"{what} of {source if len(self.by_source) <= _MOST_WITH_OWN_SPREADS else scale}", scale)

    def _firmest_first(self, axis: str) -> list[str]:
        """The sources that have several years or places: the least doubted first, and of those the one with most."""
        counts = {source: len({getattr(own, axis) for own in found}) for source, found in self.by_source.items()}
        several = [source for source, count in counts.items() if count > 1]
        return sorted(several, key=lambda source: (self._drift(source).scale, -counts[source], source))

    def _drift(self, source: str) -> Spread:
        return self.spread("drift", source, priors.DRIFT_OF_INTERVIEWS, priors.DRIFT_OF_DIAGNOSES)

    def _of_source(self, source: str) -> Iterator[Effect]:
        """As in a single year, but that each row's own error is mostly the same in every year; and a drift."""
        shapes, scope = self.shapes, Scope(source)
        doubt = self.by_source[source][0].evidence.undeclared
        switches = [
            Switch(list(range(len(sd))), list(sd), chance, scope)
            for sd, chance in zip(one_year.STATE_SD[1:], one_year.STATE_CHANCE[1:], strict=True)
        ]
        columns = crossed(shapes.always, doubt * self._patterns(source))
        yield Effect(("undeclared", source), *columns, one_year.SOUND_SD, scope, switches=switches)
        rows = sorted({row for own in self.by_source[source] for row in own.evidence.rows})
        columns = crossed(shapes.always, on_cells(cells.masks(rows), shapes))
        yield Effect(("rows", source), *columns, doubt * one_year.ROW_SD, scope)
        if source in self._over_years:
            columns, anchors = crossed(shapes.drift, shapes.flat), source == self._over_years[0]
            yield Effect(("drift", source), *columns, self._drift(source), scope, anchors)
            yield from self._off_in_single_years(source, None)
            yield from self._breaks(source)

    def _breaks(self, source: str) -> Iterator[Effect]:
        """A lasting step in what it catches, between two years in which other sources could tell."""
        others = [own.year for own in self.panel.observations if own.source != source]
        own = sorted({own.year for own in self.by_source[source]})
        years = [year for before, year in pairwise(own) if min(others, default=year) <= before and year <= max(others)]
        if years and self.by_source[source][0].evidence.in_care:
            since = (self.shapes.years[:, None] >= years).astype(float)
            since -= since[np.isin(self.shapes.years, own)].mean(axis=0)
            switches = [
                Switch([column], [priors.BREAK.sd], priors.BREAK.chance, Scope(source, None, year))
                for column, year in enumerate(years)
            ]
            columns = crossed(since, self.shapes.flat)
            yield Effect(("break", source), *columns, priors.NEARLY_NONE, Scope(source), switches=switches)

    def _patterns(self, source: str) -> Array:
        """[cell, offset]"""
        cases = sum(
            on_cells(own.evidence.inside, self.shapes) @ (own.evidence.observed * own.evidence.size + 1e-9)
            for own in self.by_source[source]
        )
        seen, sex = np.asarray(cases) > 0, np.sign(self.shapes.sex[:, 0]) / 2
        return undeclared_patterns(seen, self.shapes.age, sex, np.asarray(cases)).T

    def _of_source_in(self, location: str, source: str) -> Iterator[Effect]:
        """Its bias differs by location, and so does its drift."""
        shapes, scope, anchors = self.shapes, Scope(source), source == self._over_places[0]
        spread = self.spread("map", source, priors.MAP_OF_INTERVIEWS, priors.MAP_OF_DIAGNOSES)
        yield Effect(("map", source, location), shapes.always, shapes.flat, spread, scope, anchors)
        if location in self._covariates:
            columns = crossed(self._covariates[location], shapes.flat)
            yield Effect(("map by covariates", source), *columns, spread, scope, anchors)
        if self.by_source[source][0].evidence.in_care and not anchors:
            # Diagnoses may follow prevalence only in part: this is a difference that only the other sources see.
            unseen = self.spread("blindness", source, 0, priors.UNSEEN_BY_DIAGNOSES)
            yield Effect(("unseen", source, location), shapes.always, shapes.flat, unseen, scope, anchors=True)
        spread = Spread(f"patterns in the {spread.name}", priors.PATTERN_SHARE * spread.scale)
        columns = crossed(shapes.always, np.hstack([shapes.slope, shapes.sex]))
        yield Effect(("map of patterns", source, location), *columns, spread, scope, anchors)
        if len(self._sources_in[location, None] | {source}) > 1:
            yield self._rarely_off(Scope(source, location), shapes.always)
        if source in self._over_years:
            spread = self._drift(source)
            spread = Spread(f"own {spread.name}", priors.OWN_DRIFT_SHARE * spread.scale)
            anchors = source == self._over_years[0]
            yield Effect(("drift", source, location), shapes.line, shapes.flat, spread, scope, anchors)
            yield from self._off_in_single_years(source, location)

    def _off_in_single_years(self, source: str, location: str | None) -> Iterator[Effect]:
        for year in self.panel.years:
            if {source} < self._sources_in[location, year]:
                yield self._rarely_off(Scope(source, location, year), self.shapes.only(year))

    def _rarely_off(self, scope: Scope, years: Array) -> Effect:
        switch = Switch([0], [priors.OFF_IN_ONE_PART.sd], priors.OFF_IN_ONE_PART.chance, scope)
        name, seen_by = ("off", *scope), Scope(scope.source)
        return Effect(name, years, self.shapes.flat, priors.NEARLY_NONE, seen_by, switches=[switch])

    def _of_observation(self, own: Observation) -> Iterator[Effect]:
        """The error that all its rows share, and how far its frame may be from the whole."""
        evidence, scope = own.evidence, Scope(own.source, own.place, own.year)
        if evidence.cluster_sd:
            name = ("error", *scope._replace(year=None if evidence.shared_error else own.year))
            size = evidence.cluster_sd * _log_for_logit(evidence)
            yield Effect(name, self.shapes.always, size * self.shapes.flat, 1.0, scope)
        if evidence.frame_sd:
            column = evidence.frame_sd * self.shapes.flat
            yield Effect(("frame", own.source, own.place), self.shapes.always, column, 1.0, scope)


def _log_for_logit(evidence: Evidence) -> float:
    """How far log prevalence moves when the logit of the share q that is shown moves by 1: q (1 − q) / (q − false)."""
    shown = np.average(evidence.observed, weights=evidence.size) + 1e-12
    false = 1 - evidence.stated("specificity")[evidence.inside.any(axis=0)].mean()
    return float((1 - shown) / max(1 - false / shown, _LEAST_TRUE_SHARE))
