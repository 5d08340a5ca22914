"""The record of what was published and withheld, from which `publish` marks the rows of the results."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dalyflow.core import ages
from dalyflow.privacy.complements import UNCHANGED
from dalyflow.privacy.protection import ProtectedSeries, Sum
from dalyflow.store.grids import Tables

_WITHHELD_COLUMNS = ["measure", *Sum._fields]


@dataclass
class Record:
    counts: list[dict[str, object]] = field(default_factory=list)
    """Rows of counts.csv."""
    withheld: dict[tuple[str, Sum], int] = field(default_factory=lambda: defaultdict(int))
    """By measure and figure: the number of series whose imputed counts keep it from being an exact count."""
    _errors: dict[tuple[str, int, str], np.ndarray] = field(default_factory=lambda: defaultdict(lambda: np.zeros(2)))

    def add_series(self, measure: str, name: Sum, cells: Sequence[ages.Band], series: ProtectedSeries) -> None:
        for band in series.bands:
            row = name._asdict() | {"measure": measure, "age": _label(cells[band.first][0], cells[band.last][1])}
            if band.core is not None and band.first < band.last:
                row["core"] = _label(*cells[band.core])
            if band is series.withheld_band:
                most = band.most if np.isfinite(band.most) else np.nan
                self.counts.append(row | {"least": band.least, "most": most, "status": "suppressed"})
            else:
                self.counts.append(row | {"count": band.people, "status": "complete"})

    def add_sums(self, measure: str, sums: dict[Sum, float]) -> None:
        for name, count in sums.items():
            if np.isnan(count):
                self.withheld[measure, name] = 0
            if name.age == "all ages":
                status = "suppressed" if np.isnan(count) else "complete"
                self.counts.append(name._asdict() | {"measure": measure, "count": count, "status": status})

    def add_to_source(self, source: str, year: int, causes: Sequence[str], series: ProtectedSeries) -> None:
        """Towards the source's count over all locations, which its accounts give."""
        if series.withheld_band:
            error = series.counts[series.withheld_band.cells].sum() - series.withheld_band.people
            for cause in causes:
                self._errors[source, year, cause] += (error, series.in_second_table)

    def tables(self) -> Tables:
        withheld = [(measure, *name, series) for (measure, name), series in self.withheld.items()]
        unknown = [key for key, errors in self._errors.items() if np.abs(errors).max() > UNCHANGED]
        return {
            "counts": pd.DataFrame(self.counts),
            "withheld_figures": pd.DataFrame(withheld, columns=[*_WITHHELD_COLUMNS, "series"]),
            "withheld_totals": pd.DataFrame(unknown, columns=["source", "year", "cause"]),
        }


def _label(start: int, end: int) -> str:
    return "unknown" if start < 0 else ages.label((start, end))
