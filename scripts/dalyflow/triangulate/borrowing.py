"""With `borrow.locations`: each cause is fitted once, to all the locations and to the regions that have rows."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from dalyflow.correct.readings import CauseRows
from dalyflow.settings.study import Study
from dalyflow.store.columns import joined
from dalyflow.store.grids import Tables, rows_where
from dalyflow.tabulate.locations import Location
from dalyflow.triangulate.location import cause_tables, corrected_by_reading, fit_together


class Borrowing:
    """`places` are the locations and the regions; `source_fits` has each one's rows of that table."""

    def __init__(self, places: list[Location], regions: set[str], source_fits: Tables, study: Study):
        self.places, self.source_fits, self.study = places, source_fits, study
        self.locations = {place.name: place for place in places if place.name not in regions}

    def inputs(self, cause: str) -> tuple[list[str], str]:
        """The sources that bear on the cause's fit, and a text that changes with any of their data."""
        sources, digests = set(), []
        for place in self.places:
            covariates, fits = place.tables["covariates"], rows_where(self.source_fits[place.name], cause=cause)
            tables = {
                "population": place.tables["population"],
                "cases": rows_where(place.tables["cases"], cause=cause),
                "covariates": covariates[covariates.covariate.isin(self.study.borrow.covariates)],
                "fits": fits.astype({"method": pd.StringDtype()}),
            }
            own = replace(
                place, tables=tables, doubts=[doubt for doubt in place.doubts if doubt.cause in (None, cause)]
            )
            own = replace(own, doubts=[doubt for doubt in own.doubts if doubt.source in own.sources])
            sources.update(own.sources)
            digests.append(own.digest())
        return sorted(sources), " ".join(digests)

    def fitted(self, cause: str, corrected: Callable[[str], Tables]) -> Callable[[str], Tables]:
        """What gives each location's tables. `corrected` gives its rows of what `correct` gave for each source."""
        rows = {
            place.name: CauseRows(place, cause, rows_where(place.tables["cases"], cause=cause), self.study)
            for place in self.places
        }
        shared = fit_together(list(rows.values()), self.source_fits, self.locations)
        return lambda name: joined(cause_tables(rows[name], corrected_by_reading(corrected(name)), shared))
