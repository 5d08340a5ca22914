"""Rate ratios between locations."""

from collections.abc import Callable, Iterator
from functools import cache

import pandas as pd

from dalyflow.burden.burden_inputs import Inputs, Setup
from dalyflow.burden.burden_tables import all_ages_figures, rate_draws, rate_figures
from dalyflow.burden.cause_totals import causes_and_totals
from dalyflow.burden.comparisons.coverage import coverage_of
from dalyflow.burden.comparisons.like_with_like import comparable
from dalyflow.burden.comparisons.location_sums import LoadInputs, Map
from dalyflow.burden.estimates import Rows, frame, labelled, ratio_of_counts
from dalyflow.burden.strata import strata_of
from dalyflow.core.errors import StudyError, suggest
from dalyflow.read.values.spellings import fold
from dalyflow.store.columns import Columns, Part, grouped, joined

_MOST_REFERENCES = 12  # with more locations than this, not every pair is compared


def location_ratios(
    locations: list[str], rates_of: Callable[[str], pd.DataFrame], inputs_of: LoadInputs, setup: Setup, map_over: Map
) -> pd.DataFrame:
    """Divide each location's standardized rates by each reference's. `rates_of` gives a location's `rate_draws`."""
    references = _references(setup.study.reference_location, sorted(locations))

    def years_at(location: str) -> dict[int, _LocationYear]:
        inputs = cache(lambda: {year_inputs.year: year_inputs for year_inputs in inputs_of(location)})
        by_year = grouped(rates_of(location), "year")
        return {int(year): _LocationYear(int(year), inputs, rates, setup) for (year,), rates in by_year.items()}

    denominators = {reference: years_at(reference) for reference in references}
    parts = map_over(
        lambda name: frame(_ratio_rows(name, denominators.get(name) or years_at(name), denominators)), sorted(locations)
    )
    return joined(Part({"ratios": rows}, {}) for rows in parts).get("ratios", pd.DataFrame())


def study_spelling(name: str, locations: list[str], key: str) -> str:
    """The study's spelling of a location that config.yaml names under `key`."""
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


class _LocationYear:
    """One location in one year, as one side of its ratios."""

    def __init__(self, year: int, inputs: Callable[[], dict[int, Inputs]], rates: Columns, setup: Setup):
        """The location's `inputs`, by year, are loaded only if it is compared with one of another coverage."""
        self._year, self._inputs, self._rates, self.setup = year, inputs, rates, setup
        self._digest = rates["coverage"][0]
        self._last = self._digest, rates

    def rates_against(self, other: "_LocationYear") -> Columns:
        """Its rows of `rate_draws`, over the pieces that both have. Many share a coverage, so the last is cached."""
        if other._digest == self._digest:
            return self._rates
        if other._digest != self._last[0]:
            study, causes = self.setup.study, causes_and_totals(self.setup.study)
            other_coverage = coverage_of(other._inputs()[other._year], study)
            burden = comparable(self._inputs()[self._year], other_coverage, self.setup)
            overall = all_ages_figures(burden, strata_of(burden.people, self.setup), causes)
            self._last = other._digest, rate_draws(overall, causes)
        return self._last[1]


def _ratio_rows(
    location: str, years: dict[int, _LocationYear], denominators: dict[str, dict[int, _LocationYear]]
) -> Iterator[Rows]:
    """One location's ratios. Both sides list their rates in the same order."""
    for year, top in years.items():
        for reference, reference_years in denominators.items():
            if reference != location and (bottom := reference_years.get(year)):
                rows, draws = top.rates_against(bottom), top.setup.study.draws
                yield labelled(
                    ratio_of_counts(rate_figures(rows, draws), rate_figures(bottom.rates_against(top), draws)),
                    location=location,
                    year=year,
                    reference=reference,
                    measure=rows["measure"],
                    cause=rows["cause"],
                )
