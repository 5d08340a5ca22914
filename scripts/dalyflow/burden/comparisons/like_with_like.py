"""Two places, years or sexes, each over the parts that both have; and the changes between years."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dalyflow.burden.annual_burden import MEASURES, Burden, add_up
from dalyflow.burden.burden_inputs import Inputs, Setup
from dalyflow.burden.burden_tables import Overalls, overalls
from dalyflow.burden.cause_draws import draw_causes
from dalyflow.burden.cause_totals import causes_and_totals
from dalyflow.burden.comparisons import coverage
from dalyflow.burden.comparisons.coverage import Coverage
from dalyflow.burden.estimates import Rows, each_pair, labelled, ratio_of_counts, stacked
from dalyflow.burden.strata import SEXES, strata_of

# The burdens of two places, years or sexes, each over the parts that both have. `coverage` decides which those are.


def comparable(inputs: Inputs, other: Coverage, setup: Setup) -> Burden:
    """One side's burden, to be set against a side with the `other` coverage."""
    own = coverage.coverage_of(inputs, setup.study)
    narrowed = coverage.restricted(inputs, coverage.shared(own, other), coverage.differing(own, other))
    burden = add_up(draw_causes(narrowed, setup))
    dalys = {
        cause: replace(daly, has=np.zeros_like(daly.has))
        if coverage.has_unlike_measures(cause, own, other, setup.study)
        else daly
        for cause, daly in burden.measures["daly"].items()
    }
    return replace(burden, measures=burden.measures | {"daly": dalys})


def comparable_sexes(inputs: Inputs, burden: Burden, setup: Setup) -> Burden:
    """The location's own `burden` serves if its men and women have the same parts, and no stated error ties them."""
    own = coverage.coverage_of(inputs, setup.study)
    swapped = {piece: known[::-1] for piece, known in own.items()}
    if coverage.differing(own, swapped) or inputs.has_stated_errors:
        return comparable(replace(inputs, sexes_apart=True), swapped, setup)
    return burden


# Ratios of standardized rates between years, over what was measured in both.


def compared_years(years: list[int]) -> list[tuple[int, int]]:
    """Each year with the one before, and the last with the first."""
    return [*pairwise(years), *([(years[0], years[-1])] if len(years) > 2 else [])]


def location_changes(years: dict[int, Inputs], overall: dict[int, Overalls], setup: Setup) -> Iterator[Rows]:
    listed = causes_and_totals(setup.study)
    known = {year: coverage.coverage_of(inputs, setup.study) for year, inputs in years.items()}

    def against(year: int, other: int) -> Overalls:
        theirs = coverage.without(known[other], coverage.unchanged(years[year].vintages, years[other].vintages))
        if not coverage.differing(known[year], theirs):
            return overall[year]
        burden = comparable(years[year], theirs, setup)
        return overalls(burden, strata_of(burden.people, setup), listed)

    for first, last in compared_years(sorted(years)):
        rows = change_rows(against(first, last), against(last, first), listed)
        yield rows.labelled(location=years[last].location, from_year=first, year=last)


def change_rows(before: Overalls, after: Overalls, causes: list[str]) -> Rows:
    keys = [(name, cause) for cause in causes for name in MEASURES]
    earlier, later = (stacked([own[key].standardized_rate for key in keys]) for own in (before, after))
    return labelled(ratio_of_counts(later, earlier), **each_pair(keys, SEXES))
