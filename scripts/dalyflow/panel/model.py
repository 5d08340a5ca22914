"""The joint model of one cause: its unknowns, and the logit that each row is expected to show.

    seen[observation, location, cell] = priors.prevalence_at(the effects of truth.py + those of offsets.py)
    logit q[row] = logit(population-weighted mean of bias.expected(seen)) + log odds ratios + the row's own error
    size × observed[row] ~ Binomial(size, q)

See docs/explanation/years-and-locations.md.
"""

from collections import defaultdict

import numpy as np

from dalyflow.core import cells
from dalyflow.core.arrays import Array, Integers
from dalyflow.panel import priors, truth
from dalyflow.panel.blocks import Block, Jacobian
from dalyflow.panel.data import Observation, Panel
from dalyflow.panel.effects import Effect, Scope, crossed
from dalyflow.panel.offsets import Offsets
from dalyflow.panel.overlap import Repeated, counted_once
from dalyflow.panel.shapes import Shapes, on_cells
from dalyflow.panel.site import Parts, Sighting, Site
from dalyflow.panel.unknowns import FIXED, Unknowns
from dalyflow.prevalence import bias
from dalyflow.prevalence import priors as one_year


class JointModel:
    """The design of the joint model: its rows, its unknowns, and a `Site` for each location."""

    def __init__(self, panel: Panel):
        self.panel, self.shapes, self.unknowns = panel, Shapes(panel), Unknowns()
        kept = counted_once(panel)
        self.observations = [observation for observation, _ in kept]
        self._covariates = truth.standardized(panel.covariates)
        offsets = Offsets(panel, self.shapes, self._covariates)
        self._lay_out_rows(offsets)
        self._lay_out_sites(kept, offsets)
        self.unknowns.close()

    def _lay_out_rows(self, offsets: Offsets) -> None:
        counts = [len(observation.evidence.rows) for observation in self.observations]
        self.observed = np.concatenate([observation.evidence.observed for observation in self.observations])
        self.size = np.concatenate([observation.evidence.size for observation in self.observations])
        self.row_source = np.repeat(
            [self.panel.sources.index(observation.source) for observation in self.observations], counts
        )
        self.of_region = np.repeat([bool(observation.members) for observation in self.observations], counts)
        self._rows_of = np.split(np.arange(len(self.size)), np.cumsum(counts)[:-1])
        errors = [offsets.spread("rows", source, one_year.ROW_SD, one_year.ROW_SD) for source in self.panel.sources]
        positions = [self.unknowns.position_of(component) if component.scale else FIXED for component in errors]
        self.row_spread: Integers = np.array(positions)[self.row_source]
        """[row]: the position of the variance component of each row's residual error."""

    def _lay_out_sites(self, kept: list[tuple[Observation, Repeated | None]], offsets: Offsets) -> None:
        panel, shapes = self.panel, self.shapes
        by_location, free = defaultdict(list), defaultdict(list)
        for (observation, levels), rows in zip(kept, self._rows_of, strict=True):
            year = panel.years.index(observation.year)
            people = {name: cells.weights(panel.people[name][year]) for name in observation.locations}
            in_row = (observation.evidence.inside * sum(people.values())).sum(axis=(1, 2), keepdims=True)
            for name, weights in people.items():
                by_location[name].append((observation, rows, weights, in_row))
                if levels:
                    free[name].append(self._free_levels(observation, levels))

        shared = list(truth.shared_effects(shapes))
        self.sites = {}
        for name in panel.people:
            local = [
                Sighting(observation, rows, observation.evidence.inside * local_people / all_people)
                for observation, rows, local_people, all_people in by_location[name]
            ]
            effects = [*shared, *offsets.in_location(name, [part.observation for part in local]), *free[name]]
            if len(panel.people) > 1:
                effects += truth.own_effects(name, panel, self._covariates.get(name), shapes)
            effects = [effect for effect in effects if effect.width]
            entries = {
                term.name for part in local for term in part.observation.seen_in(name).terms if term.entry.uncertain
            }
            columns = [self.unknowns.of_effect(effect, name) for effect in effects]
            columns.append(self.unknowns.of_entries(sorted(entries), name))
            self.sites[name] = Site(name, local, effects, columns, shapes)

    def _free_levels(self, observation: Observation, repeated: Repeated) -> Effect:
        """An effect that frees a region's rows from the level that its parts already give, so people count once."""
        scope = Scope(observation.source, observation.place, observation.year)
        columns = crossed(self.shapes.always, on_cells(cells.masks(repeated.rows), self.shapes))
        return Effect(("counted elsewhere", *scope), *columns, repeated.sd, scope)

    def row_sd(self, component_sds: Array) -> Array:
        """[row]: the SD of the residual error, which limits a row's weight however many people it has."""
        return np.hypot(np.append(component_sds, 0.0)[self.row_spread], priors.NEARLY_NONE)

    def logits(self, points: Array) -> Array:
        """[row, point], from points [unknown, point]."""
        parts = [site.parts(points[site.unknowns])[0] for site in self.sites.values()]
        logits, _ = self._joined(parts, points.shape[1])
        return logits

    def linearized(self, point: Array) -> tuple[Array, Jacobian]:
        """The logits [row] at a point [unknown], and their derivatives."""
        by_site = [site.parts(point[site.unknowns, None]) for site in self.sites.values()]
        logits, by_share = self._joined([parts for parts, _ in by_site], 1)
        region_rows = np.flatnonzero(self.of_region)
        blocks, of_regions = [], np.zeros((len(region_rows), len(point)))
        for site, (_, derivatives) in zip(self.sites.values(), by_site, strict=True):
            of_share, of_odds = derivatives()
            # An unknown that several of a site's effects share, such as a frame's in each year, gets one column.
            unknowns, order, starts = self._distinct(site.unknowns)
            matrix = np.add.reduceat((of_share * by_share[site.rows] + of_odds)[:, order], starts, axis=1)
            of_region = self.of_region[site.rows]
            of_regions[np.ix_(np.searchsorted(region_rows, site.rows[of_region]), unknowns)] += matrix[of_region]
            blocks.append(
                Block(
                    site.rows[~of_region], unknowns, int((~self.unknowns.is_shared[unknowns]).sum()), matrix[~of_region]
                )
            )
        return logits[:, 0], Jacobian(blocks, region_rows, of_regions, self.unknowns.is_shared, len(logits))

    def _distinct(self, unknowns: Integers) -> tuple[Integers, Integers, Integers]:
        """The distinct unknowns, unshared ones first; the order that sorts them so; and where each starts in it."""
        order = np.lexsort([unknowns, self.unknowns.is_shared[unknowns]])
        starts = np.flatnonzero(np.diff(unknowns[order], prepend=-1))
        return unknowns[order][starts], order, starts

    def _joined(self, parts: list[Parts], points: int) -> tuple[Array, Array]:
        """The logits, and their derivative by the share."""
        unbent, log_odds = np.zeros((2, len(self.size), points))
        for site, site_parts in zip(self.sites.values(), parts, strict=True):
            unbent[site.rows] += site_parts.share
            log_odds[site.rows] += site_parts.log_odds
        share, slope = bias.below_one(unbent)
        return np.log(share / (1 - share)) + log_odds, slope / (share * (1 - share))
