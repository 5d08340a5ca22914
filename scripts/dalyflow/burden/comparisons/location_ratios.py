"""Rate ratios between locations."""

from collections.abc import Callable, Iterator
from functools import cache

import pandas as pd

from dalyflow.burden.burden_inputs import Inputs, Setup
from dalyflow.burden.burden_tables import overalls, rate_draws, rate_figures
from dalyflow.burden.cause_totals import causes_and_totals
from dalyflow.burden.comparisons.coverage import coverage_of
from dalyflow.burden.comparisons.like_with_like import comparable
from dalyflow.burden.comparisons.location_sums import Map, YearsOf
from dalyflow.burden.estimates import Rows, frame, labelled, ratio_of_counts
from dalyflow.burden.strata import strata_of
from dalyflow.core.errors import StudyError, suggest
from dalyflow.read.values.spellings import fold
from dalyflow.store.columns import Columns, Part, grouped, joined

_MOST_REFERENCES = 12  # with more locations than this, not every pair is compared


def location_ratios(
    locations: list[str], rates_of: Callable[[str], pd.DataFrame], years_of: YearsOf, setup: Setup, each: Map
) -> pd.DataFrame:
    """`rates_of` gives a location's table `rate_draws`. Its standardized rates are divided by a reference's."""
    references = _references(setup.study.reference_location, sorted(locations))

    def sides(location: str) -> dict[int, _Side]:
        inputs = cache(lambda: {own.year: own for own in years_of(location)})
        by_year = grouped(rates_of(location), "year")
        return {int(year): _Side(int(year), inputs, rates, setup) for (year,), rates in by_year.items()}

    below = {reference: sides(reference) for reference in references}
    parts = each(lambda name: frame(_ratio_rows(name, below.get(name) or sides(name), below)), sorted(locations))
    return joined(Part({"ratios": rows}, {}) for rows in parts).get("ratios", pd.DataFrame())


def study_spelling(name: str, locations: list[str], key: str) -> str:
    """Of a location that config.yaml names under `key`."""
    for location in locations:
        if fold(location) == fold(name):
            return location
    raise StudyError(f"config.yaml, {key}: the study has no location '{name}'. {suggest(name, locations)}")


def _references(chosen: str | None, locations: list[str]) -> list[str]:
    if chosen:
        return [study_spelling(chosen, locations, "reference_location")]
    if len(locations) > _MOST_REFERENCES:
        return locations[:1]
    return locations


class _Side:
    """One location in one year, as one side of its ratios."""

    def __init__(self, year: int, inputs: Callable[[], dict[int, Inputs]], rates: Columns, setup: Setup):
        """The location's `inputs`, by year, are loaded only if it meets a side that is unlike it."""
        self._year, self._inputs, self._rates, self.setup = year, inputs, rates, setup
        self._digest = rates["coverage"][0]
        self._last = self._digest, rates

    def rates_against(self, other: "_Side") -> Columns:
        """Its rows of `rate_draws`, over the parts that both have. Locations are often alike, so the last is kept."""
        if other._digest == self._digest:
            return self._rates
        if other._digest != self._last[0]:
            study, listed = self.setup.study, causes_and_totals(self.setup.study)
            theirs = coverage_of(other._inputs()[other._year], study)
            burden = comparable(self._inputs()[self._year], theirs, self.setup)
            overall = overalls(burden, strata_of(burden.people, self.setup), listed)
            self._last = other._digest, rate_draws(overall, listed)
        return self._last[1]


def _ratio_rows(location: str, years: dict[int, _Side], below: dict[str, dict[int, _Side]]) -> Iterator[Rows]:
    """Both sides list their rates in the same order."""
    for year, top in years.items():
        for reference, theirs in below.items():
            if reference != location and (bottom := theirs.get(year)):
                rows, draws = top.rates_against(bottom), top.setup.study.draws
                yield labelled(
                    ratio_of_counts(rate_figures(rows, draws), rate_figures(bottom.rates_against(top), draws)),
                    location=location,
                    year=year,
                    reference=reference,
                    measure=rows["measure"],
                    cause=rows["cause"],
                )
