"""Ratios of standardized rates between years, over what was measured in both."""

from collections.abc import Iterator
from itertools import pairwise

from dalyflow.burden import coverage
from dalyflow.burden.accounts import MEASURES
from dalyflow.burden.figures import ratio_of_counts, stacked
from dalyflow.burden.inputs import Inputs
from dalyflow.burden.like_with_like import comparable
from dalyflow.burden.rows import Rows, each_pair, labelled
from dalyflow.burden.setup import Setup
from dalyflow.burden.strata import SEXES, strata_of
from dalyflow.burden.tables import Overalls, overalls
from dalyflow.burden.totals import causes_and_totals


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
