"""Compare two locations, years or sexes over the pieces that both have, as `coverage` finds them.

A change between years is the ratio of their age-standardized rates.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dalyflow.burden.annual_burden import Burden, add_up
from dalyflow.burden.burden_inputs import Inputs, Setup
from dalyflow.burden.burden_tables import AllAgesFigures, all_ages_figures, measure_cause_pairs
from dalyflow.burden.cause_draws import draw_causes
from dalyflow.burden.cause_totals import causes_and_totals
from dalyflow.burden.comparisons import coverage
from dalyflow.burden.comparisons.coverage import Coverage
from dalyflow.burden.estimates import Rows, labelled, measure_cause_labels, ratio_of_counts, stacked
from dalyflow.burden.strata import SEXES, strata_of


def comparable(inputs: Inputs, other: Coverage, setup: Setup) -> Burden:
    """One side's burden, drawn from only the pieces that it shares with the `other` side."""
    known = coverage.coverage_of(inputs, setup.study)
    narrowed = coverage.restricted(inputs, coverage.shared(known, other), coverage.differing(known, other))
    burden = add_up(draw_causes(narrowed, setup))
    dalys = {
        cause: replace(daly, has=np.zeros_like(daly.has))
        if coverage.has_unlike_measures(cause, known, other, setup.study)
        else daly
        for cause, daly in burden.measures["daly"].items()
    }
    return replace(burden, measures=burden.measures | {"daly": dalys})


def comparable_sexes(inputs: Inputs, burden: Burden, setup: Setup) -> Burden:
    """The burden for sex ratios. It is drawn again if the sexes differ in their pieces, or share a stated error."""
    both_sexes = coverage.coverage_of(inputs, setup.study)
    swapped = {piece: known[::-1] for piece, known in both_sexes.items()}
    if coverage.differing(both_sexes, swapped) or inputs.has_stated_errors:
        return comparable(replace(inputs, sexes_apart=True), swapped, setup)
    return burden


def compared_years(years: list[int]) -> list[tuple[int, int]]:
    """Each year with the one before, and the last with the first."""
    return [*pairwise(years), *([(years[0], years[-1])] if len(years) > 2 else [])]


def location_changes(years: dict[int, Inputs], overall: dict[int, AllAgesFigures], setup: Setup) -> Iterator[Rows]:
    """One location's rows of changes.csv."""
    causes = causes_and_totals(setup.study)
    known = {year: coverage.coverage_of(inputs, setup.study) for year, inputs in years.items()}

    def figures_against(year: int, other: int) -> AllAgesFigures:
        other_coverage = coverage.without(known[other], coverage.unchanged(years[year].vintages, years[other].vintages))
        if not coverage.differing(known[year], other_coverage):
            return overall[year]
        burden = comparable(years[year], other_coverage, setup)
        return all_ages_figures(burden, strata_of(burden.people, setup), causes)

    for first, last in compared_years(sorted(years)):
        rows = change_rows(figures_against(first, last), figures_against(last, first), causes)
        yield rows.labelled(location=years[last].location, from_year=first, year=last)


def change_rows(before: AllAgesFigures, after: AllAgesFigures, causes: list[str]) -> Rows:
    keys = measure_cause_pairs(causes)
    earlier, later = (stacked([figures[key].standardized_rate for key in keys]) for figures in (before, after))
    return labelled(ratio_of_counts(later, earlier), **measure_cause_labels(keys, SEXES))
