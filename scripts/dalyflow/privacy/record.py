"""The record of what was published and withheld, from which `publish` marks the rows of the results."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dalyflow.core import ages
from dalyflow.core.arrays import Array
from dalyflow.privacy.protection import ProtectedSeries, ProtectedTable
from dalyflow.privacy.series import Series, Sum
from dalyflow.store.grids import Tables

_ROUNDING = 1e-6
_WITHHELD_COLUMNS = ["measure", *Sum._fields]


@dataclass
class Record:
    counts: list[dict[str, object]] = field(default_factory=list)
    """Rows of counts.csv."""
    withheld: dict[tuple[str, Sum], int] = field(default_factory=lambda: defaultdict(int))
    """By measure and figure: the number of series whose imputed counts keep it from being an exact count."""
    _of_sources: dict[tuple[str, int, str], Array] = field(default_factory=lambda: defaultdict(lambda: np.zeros(3)))
    """By source, year and cause: the count; and by how much the imputed table, and the other ones, differ from it."""

    def add_series(self, measure: str, name: Sum, cells: Sequence[ages.Band], series: ProtectedSeries) -> None:
        for band in series.bands:
            row = name._asdict() | {"measure": measure, "age": _label(cells[band.first][0], cells[band.last][1])}
            if band.core is not None and band.first < band.last:
                row["core"] = _label(*cells[band.core])
            if band is series.withheld_band:
                self.counts.append(row | {"least": band.least, "most": band.most, "status": "suppressed"})
            else:
                self.counts.append(row | {"count": band.people, "status": "complete"})

    def add_sums(self, measure: str, table: Sequence[Series], protected: ProtectedTable) -> None:
        for series, after in zip(table, protected.series, strict=True):
            for name in series.sums:
                if after.withheld_band and np.isnan(protected.sums[name]):
                    self.withheld[measure, name] += 1
        for name, count in protected.sums.items():
            if name.age == "all ages":
                status = "suppressed" if np.isnan(count) else "complete"
                self.counts.append(name._asdict() | {"measure": measure, "count": count, "status": status})

    def add_to_source(self, source: str, year: int, causes: Sequence[str], series: ProtectedSeries) -> None:
        """Towards the source's count over all locations, which its accounts give."""
        count = sum(band.people for band in series.bands)
        for cause in causes:
            self._of_sources[source, year, cause] += (count, series.counts.sum() - count, series.in_other_tables)

    def tables(self) -> Tables:
        withheld = [(measure, *name, series) for (measure, name), series in self.withheld.items()]
        totals = [
            (*key, count if np.abs(differences).max() < _ROUNDING else np.nan)
            for key, (count, *differences) in self._of_sources.items()
        ]
        return {
            "counts": pd.DataFrame(self.counts),
            "withheld_figures": pd.DataFrame(withheld, columns=[*_WITHHELD_COLUMNS, "series"]),
            "source_totals": pd.DataFrame(totals, columns=["source", "year", "cause", "count"]),
        }


def _label(start: int, end: int) -> str:
    return "unknown" if start < 0 else ages.label((start, end))
