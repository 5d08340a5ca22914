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
    """`places` are the locations and the regions; `source_fits` has each one's rows of that table."""

    def __init__(self, places: list[Location], regions: set[str], source_fits: Tables, study: Study):
        self.places, self.source_fits, self.study = places, source_fits, study
        self.sides = {place.name: sides_of(place, study) for place in places}
        self.locations = {name: local.location for name, (local, *_) in self.sides.items() if name not in regions}

    def inputs(self, cause: str) -> tuple[list[str], str]:
        """The sources that bear on the cause's fit, and a text that changes with any of their data."""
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
            own = replace(
                place, tables=tables, doubts=[doubt for doubt in place.doubts if doubt.cause in (None, cause)]
            )
            own = replace(own, doubts=[doubt for doubt in own.doubts if doubt.source in own.sources])
            sources.update(own.sources)
            digests.append(own.digest())
        return sorted(sources), " ".join(digests)

    def fitted(self, cause: str, corrected: Callable[[str], Tables], threads: int) -> Callable[[str], Tables]:
        """What gives each location's tables. `corrected` gives its rows of what `correct` gave for each source."""
        local = [own.location for own, *_ in self.sides.values()]
        rows = {
            own.name: CauseRows(own, cause, rows_where(own.tables["cases"], cause=cause), self.study) for own in local
        }
        shared = fit_together(list(rows.values()), self.source_fits, self.locations, threads)

        def at(name: str) -> Tables:
            by_reading, (_, *outside) = corrected_by_reading(corrected(name)), self.sides[name]
            external = [part for side in outside for part in fallback_tables(side, by_reading, cause)]
            return joined([*cause_tables(rows[name], by_reading, shared), *external])

        return at
