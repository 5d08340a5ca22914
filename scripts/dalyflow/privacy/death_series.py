"""One location's deaths in one year, as series by cause and sex; and as rows again, once those are protected."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import ages
from dalyflow.core.arrays import Array
from dalyflow.privacy.age_pooling import is_small
from dalyflow.privacy.protection import ProtectedSeries
from dalyflow.tabulate.death_classes import TOTAL
from dalyflow.tabulate.observations import SEPARATOR

Row = dict[str, Any]
"""Of the table `observed_deaths`."""
UNLISTED = "unlisted"
"""The deaths from all causes, less those of the listed causes."""
_FINEST_CELLS = (0, 1, *range(5, 100, 5), ages.END)  # so that YLL do not rest on how wide the study's groups are
_CLASS = ("causes", "pool", "is_injury", "receives", "provisional")
_SHARE_STEP = 0.05  # exact shares would show the counts behind them
_NO_DETAIL = {"imputed": True, "mean_age": np.nan, "lower": np.nan, "upper": np.nan}


class SeriesName(NamedTuple):
    source: str
    cause: str
    """The study's causes that hold its deaths; or else their pool, `other`, `other_injury` or UNLISTED."""
    sex: str
    role: str
    cells: tuple[ages.Band, ...]


class DeathSeries:
    """`rows` are those that hold counted deaths, and `extent` the ages of which their sources speak."""

    def __init__(self, rows: list[Row], extent: ages.Band, causes: list[str], first_ages: list[int]):
        self._causes = causes
        bands = {(row["start"], row["end"]) for row in rows if _is_by_age(row)}
        edges = sorted({*_FINEST_CELLS, *first_ages, *extent})
        cuts = [age for age in edges if extent[0] <= age <= extent[1] and not any(a < age < b for a, b in bands)]
        # Deaths below the study's ages are in other sums than the rest, so they are never pooled with those.
        too_young = tuple(cell for cell in pairwise(cuts) if cell[1] <= first_ages[0])
        studied = tuple(cell for cell in pairwise(cuts) if cell[1] > first_ages[0])
        self._cell_of_age = {
            age: (cells, position)
            for cells in (too_young, studied)
            for position, cell in enumerate(cells)
            for age in range(*cell)
        }
        self.rows: dict[SeriesName, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
        for row in rows:
            cells, position = self._cell_of(row)
            self.rows[SeriesName(row["source"], self._cause_of(row), row["sex"], row["role"], cells)][position] += [row]

    def _cell_of(self, row: Row) -> tuple[tuple[ages.Band, ...], int]:
        """A row of unknown age, or of all ages, is a series by itself."""
        return self._cell_of_age[row["start"]] if _is_by_age(row) else (((row["start"], row["end"]),), 0)

    def _cause_of(self, row: Row) -> str:
        if row["pool"] == TOTAL:
            return UNLISTED
        studied = [cause for cause in row["causes"].split(SEPARATOR) if cause in self._causes]
        return ";".join(studied) or row["pool"] or ("other_injury" if row["is_injury"] else "other")

    def counts(self) -> dict[SeriesName, Array]:
        """[cell], of each series."""
        counts = {name: np.zeros(len(name.cells)) for name in sorted(self.rows)}
        for name, by_cell in self.rows.items():
            for position, rows in by_cell.items():
                counts[name][position] = sum(row["deaths"] for row in rows)
        return {
            name: np.maximum(deaths - _listed_within(name, counts), 0) if name.cause == UNLISTED else deaths
            for name, deaths in counts.items()
        }

    def protected_rows(self, protected: Mapping[SeriesName, ProtectedSeries], min_cell: int) -> Iterator[Row]:
        """`protected` has each series that holds any death."""
        counts = {name: series.counts for name, series in protected.items()}
        imputed = {name: series.is_imputed * 1.0 for name, series in protected.items()}
        for name, by_cell in sorted(self.rows.items()):
            series, nothing = protected.get(name), np.zeros(len(name.cells))
            deaths, is_replaced = counts.get(name, nothing), imputed.get(name, nothing)
            if name.cause == UNLISTED:
                deaths = deaths + _listed_within(name, counts)
                is_replaced = is_replaced + _listed_within(name, imputed)
            classes = _class_shares([row for rows in by_cell.values() for row in rows], min_cell)
            for position, (start, end) in enumerate(name.cells):
                given = by_cell.get(position, [])
                if not is_replaced[position] and (kept := _without_small_rows(given, start, end, min_cell)) is not None:
                    yield from kept
                    continue
                cell = {"start": start, "end": end, "withheld": bool(series and series.is_withheld[position])}
                for row, share in classes:
                    yield row | _NO_DETAIL | cell | {"deaths": deaths[position] * share}


def _is_by_age(row: Row) -> bool:
    return row["role"] == "detail" and row["start"] >= 0 and (row["start"], row["end"]) != ages.ALL_AGES


def _listed_within(total: SeriesName, by_series: Mapping[SeriesName, Array]) -> Array:
    """[cell]: the sum over the listed causes, in the cells of a series of all causes."""
    within = [
        figures
        for name, figures in by_series.items()
        if name.cause != UNLISTED and (name.role, name.cells) == (total.role, total.cells)
        if total.sex in ("both", name.sex)
    ]
    return sum(within, np.zeros(len(total.cells)))


def _by_class(rows: list[Row]) -> list[tuple[Row, float]]:
    """A row of each class of death, with the class's deaths. Redistribution tells a cause's classes apart."""
    classes: dict[tuple[Any, ...], tuple[Row, float]] = {}
    for row in rows:
        key = tuple(row[column] for column in _CLASS)
        _, deaths = classes.get(key, (row, 0.0))
        classes[key] = row, deaths + row["deaths"]
    return [classes[key] for key in sorted(classes)]


def _without_small_rows(rows: list[Row], start: int, end: int, min_cell: int) -> list[Row] | None:
    """A published cell's rows: as they are, or else added up over its ages. None if a class is small even then."""
    if not any(is_small(row["deaths"], min_cell) for row in rows):
        return rows
    classes = _by_class(rows)
    if any(is_small(deaths, min_cell) for _, deaths in classes):
        return None
    return [row | _NO_DETAIL | {"start": start, "end": end, "deaths": deaths} for row, deaths in classes]


def _class_shares(rows: list[Row], min_cell: int) -> list[tuple[Row, float]]:
    """Rough shares of a series' classes, over all ages. Small ones go to the others, or else to the largest."""
    classes = _by_class(rows)
    large = [(row, deaths) for row, deaths in classes if deaths >= min_cell]
    if len(large) < 2:
        return [(max(classes, key=lambda of_class: of_class[1])[0], 1.0)]
    counts = np.array([deaths for _, deaths in large])
    steps = np.round(counts / counts.sum() / _SHARE_STEP)
    steps[counts.argmax()] = max(steps.max(), 1)
    return [(row, step / steps.sum()) for (row, _), step in zip(large, steps, strict=True) if step]


def holds_counts(rows: pd.DataFrame) -> pd.Series:
    """Not the totals, which add no death; nor what a publisher suppressed, or let its readers work out."""
    return rows.role.isin(["detail", "loose"]) & ~rows.hidden & rows.deaths.notna()
