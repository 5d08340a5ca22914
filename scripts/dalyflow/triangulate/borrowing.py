"""With `borrow.locations`: each cause is fitted once, to all the locations and to the regions that have rows."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from dalyflow.correct.readings import CauseRows
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables, rows_where
from dalyflow.store.columns import joined
from dalyflow.tabulate.location_data import Location, sides_of
from dalyflow.triangulate.location_triangulation import (
    cause_tables,
    corrected_by_reading,
    fallback_tables,
    fit_together,
)


class Borrowing:
    """Fits a cause over all `places`, which are locations and regions. `source_fits` has each one's rows of it."""

    def __init__(self, places: list[Location], regions: set[str], source_fits: Tables, study: Study):
        self.places, self.source_fits, self.study = places, source_fits, study
        self.sides = {place.name: sides_of(place, study) for place in places}
        self.locations = {name: local.location for name, (local, *_) in self.sides.items() if name not in regions}

    def inputs(self, cause: str) -> tuple[list[str], str]:
        """The sources that bear on the cause's fit, and a digest that changes whenever any of their data do."""
        sources, digests = set(), []
        for place in self.places:
            covariates, fits = place.tables["covariates"], rows_where(self.source_fits[place.name], cause=cause)
            tables = {
                "population": place.tables["population"],
                "cases": rows_where(place.tables["cases"], cause=cause),
                "shares": rows_where(place.tables["shares"], cause=cause),
                "covariates": covariates[covariates.covariate.isin(self.study.borrow.covariates)],
                "fits": fits.astype({"method": pd.StringDtype()}),
            }
            relevant = replace(
                place, tables=tables, doubts=[doubt for doubt in place.doubts if doubt.cause in (None, cause)]
            )
            relevant = replace(
                relevant, doubts=[doubt for doubt in relevant.doubts if doubt.source in relevant.sources]
            )
            sources.update(relevant.sources)
            digests.append(relevant.digest())
        return sorted(sources), " ".join(digests)

    def fitted(self, cause: str, corrected: Callable[[str], Tables], threads: int) -> Callable[[str], Tables]:
        """Fit the cause, and return a function from a location's name to its tables.

        `corrected` gives a location's rows of the tables that `correct` wrote.
        """
        local = [local_side.location for local_side, *_ in self.sides.values()]
        rows = {
            location.name: CauseRows(location, cause, rows_where(location.tables["cases"], cause=cause), self.study)
            for location in local
        }
        shared = fit_together(list(rows.values()), self.source_fits, self.locations, threads)

        def tables_of(name: str) -> Tables:
            by_reading, (_, *fallbacks) = corrected_by_reading(corrected(name)), self.sides[name]
            external = [part for side in fallbacks for part in fallback_tables(side, by_reading, cause)]
            return joined([*cause_tables(rows[name], by_reading, shared), *external])

        return tables_of
