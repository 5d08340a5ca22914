"""Totals over regions, and their changes between years."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, product

import numpy as np

from dalyflow.burden import cause_totals
from dalyflow.burden.annual_burden import MEASURES, Burden, ByCause
from dalyflow.burden.burden_inputs import Setup
from dalyflow.burden.burden_tables import AllAgesFigures, all_ages_figures, summarize
from dalyflow.burden.cause_totals import MAIN_TOTALS, causes_and_totals
from dalyflow.burden.comparisons import coverage
from dalyflow.burden.comparisons.coverage import Coverage, differing
from dalyflow.burden.comparisons.like_with_like import change_rows, compared_years
from dalyflow.burden.comparisons.location_ratios import study_spelling
from dalyflow.burden.comparisons.location_sums import (
    DataExtent,
    LoadInputs,
    Map,
    add_burdens,
    add_measures,
    batches,
    burden_within,
    extent_of,
)
from dalyflow.burden.estimates import Rows, frame
from dalyflow.burden.measure import any_in_group, no_data
from dalyflow.burden.strata import strata_of
from dalyflow.core.flags import Flag
from dalyflow.settings.study import Study, locations_in
from dalyflow.store.as_rows import Tables

_MEASURES_OF = {
    "deaths": ("deaths", "yll", "daly"),
    "prevalence": ("prevalence", "yld", "daly"),
    "incidence": ("yld", "daly"),
    "severity": (),
}
_YearPair = tuple[int, int | None]
"""The year to sum, and the year that it is compared with, if any."""
_SumsWanted = dict[_YearPair, Coverage | None]
"""The pieces to include in each sum, or None for all."""


class Region:
    """A group of the study's locations, whose burdens are summed draw by draw."""

    def __init__(self, name: str, locations: list[str], inputs_of: LoadInputs, setup: Setup, map_over: Map):
        self.name, self.inputs_of, self.setup, self.map_over = name, inputs_of, setup, map_over
        named = locations_in(name, setup.study.regions, locations)
        self.members = sorted(study_spelling(member, locations, f"regions.{name}") for member in named)
        self.causes = causes_and_totals(setup.study)

    def tables(self) -> Tables:
        """The region's rows of `regions` and `changes`."""
        rows: list[Rows] = []
        sums, extents = self._sums(None)
        overall = {}
        for (year, _), burden in sorted(sums.items()):
            absent: list[Coverage] = [{}] * (len(self.members) - len(extents[year]))
            known = [*(extent.coverage for extent in extents[year]), *absent]
            flag_measures = _flags_of_unlike_parts(known, self.setup.study, is_whole=not absent)
            burden = replace(burden, measures=add_measures(burden, flag_measures, self.causes))
            summary = summarize(burden, strata_of(burden.people, self.setup), self.causes, MEASURES)
            rows += (measure_rows.labelled(location=self.name, year=year) for measure_rows in summary.rows)
            overall[year] = summary.overall
        return {"regions": frame(rows), "changes": frame(self._changes(overall, extents))}

    def _sums(self, wanted: _SumsWanted | None) -> tuple[dict[_YearPair, Burden], dict[int, list[DataExtent]]]:
        """The `wanted` sums, by default each year's whole burden; and the extent of each member's data, by year."""

        def sum_batch(members: list[str]) -> tuple[dict[_YearPair, Burden], list[tuple[int, DataExtent]]]:
            sums: dict[_YearPair, Burden] = {}
            batch_extents = []
            for inputs in chain.from_iterable(map(self.inputs_of, members)):
                batch_extents.append((inputs.year, extent_of(inputs, self.setup)))
                for key, pieces in (wanted or {(inputs.year, None): None}).items():
                    if key[0] == inputs.year:
                        sums[key] = add_burdens(sums.get(key), burden_within(inputs, pieces, self.setup), self.causes)
            return sums, batch_extents

        sums: dict[_YearPair, Burden] = {}
        extents = defaultdict(list)
        for batch_sums, batch_extents in self.map_over(sum_batch, list(batches(self.members))):
            sums |= {key: add_burdens(sums.get(key), burden, self.causes) for key, burden in batch_sums.items()}
            for year, extent in batch_extents:
                extents[year].append(extent)
        return sums, extents

    def _changes(self, overall: dict[int, AllAgesFigures], extents: dict[int, list[DataExtent]]) -> Iterator[Rows]:
        """The changes between years that all its locations have, over the pieces that all of them measured in both."""
        pairs = compared_years([year for year in sorted(overall) if len(extents[year]) == len(self.members)])
        wanted: _SumsWanted = {}
        for first, last in pairs:
            both = zip(extents[first], extents[last], strict=True)
            unchanged = set().union(*(coverage.unchanged(before.vintages, after.vintages) for before, after in both))
            known = [extent.coverage for extent in (*extents[first], *extents[last])]
            if unchanged or differing(*known):
                wanted[first, last] = wanted[last, first] = coverage.without(coverage.in_common(*known), unchanged)
        sums, _ = self._sums(wanted) if wanted else ({}, {})
        comparable = {
            key: all_ages_figures(burden, strata_of(burden.people, self.setup), self.causes)
            for key, burden in sums.items()
        }
        for first, last in pairs:
            before, after = comparable.get((first, last), overall[first]), comparable.get((last, first), overall[last])
            yield change_rows(before, after, self.causes).labelled(location=self.name, from_year=first, year=last)


def _flags_of_unlike_parts(coverages: list[Coverage], study: Study, is_whole: bool) -> dict[str, ByCause]:
    """Measures with flags but no data. Added to a region's, they flag the cells in which its members' pieces differ."""
    blank = no_data(len(study.groups), study.draws)
    blank = replace(blank, whole=np.full_like(blank.whole, is_whole))
    measures = {name: dict.fromkeys(causes_and_totals(study), blank) for name in MEASURES}
    for (kind, cause), where in differing(*map(coverage.ignoring_origin, coverages)).items():
        if cause not in study.causes:
            continue
        differs = any_in_group(where, study.groups)
        totals = [total for total in MAIN_TOTALS if cause in cause_totals.members(total, study)]
        for name, affected in product(_MEASURES_OF[kind], [cause, *totals]):
            flagged = measures[name][affected].flagged(differs * Flag.unlike_parts.value)
            measures[name][affected] = replace(flagged, whole=flagged.whole & ~differs)
    return measures
