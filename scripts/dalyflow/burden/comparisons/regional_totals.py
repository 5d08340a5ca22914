"""Totals over regions, and their changes between years."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from dalyflow.burden import cause_totals
from dalyflow.burden.annual_burden import MEASURES, Burden, ByCause
from dalyflow.burden.burden_inputs import Setup
from dalyflow.burden.burden_tables import Overalls, overalls, summarize
from dalyflow.burden.cause_totals import MAIN_TOTALS, causes_and_totals
from dalyflow.burden.comparisons import coverage
from dalyflow.burden.comparisons.coverage import Coverage, differing
from dalyflow.burden.comparisons.like_with_like import change_rows, compared_years
from dalyflow.burden.comparisons.location_ratios import study_spelling
from dalyflow.burden.comparisons.location_sums import (
    Map,
    Outline,
    YearsOf,
    add_measures,
    added,
    batches,
    burden_within,
    outline_of,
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
Wanted = dict[tuple[int, int | None], Coverage | None]
"""By year, and the year that it is compared with: the parts to sum, or None for all."""


class Region:
    def __init__(self, name: str, locations: list[str], years_of: YearsOf, setup: Setup, each: Map):
        self.name, self.years_of, self.setup, self.each = name, years_of, setup, each
        named = locations_in(name, setup.study.regions, locations)
        self.members = sorted(study_spelling(member, locations, f"regions.{name}") for member in named)
        self.listed = causes_and_totals(setup.study)

    def tables(self) -> Tables:
        """`regions` and `changes`."""
        rows: list[Rows] = []
        sums, outlines = self._sums(None)
        overall = {}
        for (year, _), burden in sorted(sums.items()):
            absent: list[Coverage] = [{}] * (len(self.members) - len(outlines[year]))
            known = [*(own.coverage for own in outlines[year]), *absent]
            marks = _marks_of_unlike_parts(known, self.setup.study, is_whole=not absent)
            burden = replace(burden, measures=add_measures(burden, marks, self.listed))
            summary = summarize(burden, strata_of(burden.people, self.setup), self.listed, MEASURES)
            rows += (own.labelled(location=self.name, year=year) for own in summary.rows)
            overall[year] = summary.overall
        return {"regions": frame(rows), "changes": frame(self._changes(overall, outlines))}

    def _sums(self, wanted: Wanted | None) -> tuple[dict[tuple[int, int | None], Burden], dict[int, list[Outline]]]:
        """Without `wanted`, each year's whole."""

        def of_batch(members: list[str]) -> tuple[dict[tuple[int, int | None], Burden], list[tuple[int, Outline]]]:
            sums: dict[tuple[int, int | None], Burden] = {}
            seen = []
            for inputs in (own for member in members for own in self.years_of(member)):
                seen.append((inputs.year, outline_of(inputs, self.setup)))
                for key, parts in (wanted or {(inputs.year, None): None}).items():
                    if key[0] == inputs.year:
                        sums[key] = added(sums.get(key), burden_within(inputs, parts, self.setup), self.listed)
            return sums, seen

        sums: dict[tuple[int, int | None], Burden] = {}
        outlines = defaultdict(list)
        for found, seen in self.each(of_batch, list(batches(self.members))):
            sums |= {key: added(sums.get(key), burden, self.listed) for key, burden in found.items()}
            for year, outline in seen:
                outlines[year].append(outline)
        return sums, outlines

    def _changes(self, overall: dict[int, Overalls], outlines: dict[int, list[Outline]]) -> Iterator[Rows]:
        """Between the years that all its locations have, over the parts that all measured in both."""
        pairs = compared_years([year for year in sorted(overall) if len(outlines[year]) == len(self.members)])
        wanted: Wanted = {}
        for first, last in pairs:
            both = zip(outlines[first], outlines[last], strict=True)
            same = set().union(*(coverage.unchanged(before.vintages, after.vintages) for before, after in both))
            known = [own.coverage for own in (*outlines[first], *outlines[last])]
            if same or differing(*known):
                wanted[first, last] = wanted[last, first] = coverage.without(coverage.in_common(*known), same)
        sums, _ = self._sums(wanted) if wanted else ({}, {})
        alike = {key: overalls(own, strata_of(own.people, self.setup), self.listed) for key, own in sums.items()}
        for first, last in pairs:
            before, after = alike.get((first, last), overall[first]), alike.get((last, first), overall[last])
            yield change_rows(before, after, self.listed).labelled(location=self.name, from_year=first, year=last)


def _marks_of_unlike_parts(coverages: list[Coverage], study: Study, is_whole: bool) -> dict[str, ByCause]:
    """Measures with no data. Added to a region's, they flag the cells in which its members have different parts."""
    blank = no_data(len(study.groups), study.draws)
    blank = replace(blank, whole=np.full_like(blank.whole, is_whole))
    marks = {name: dict.fromkeys(causes_and_totals(study), blank) for name in MEASURES}
    for (kind, cause), where in differing(*map(coverage.whoever_gave_it, coverages)).items():
        flags = any_in_group(where, study.groups) * Flag.unlike_parts.value
        holders = [own for own in (cause, *MAIN_TOTALS) if own == cause or cause in cause_totals.members(own, study)]
        for name, holder in product(_MEASURES_OF[kind] if cause in study.causes else (), holders):
            marks[name][holder] = marks[name][holder].flagged(flags)
    return marks
