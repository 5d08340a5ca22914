"""Protect the deaths as coded. Their marginal totals are over sexes, causes and the locations of a region.

`DeathSeries` turns the rows of one location and year into series by cause and sex, and back into rows once those are
protected. `DeathProtection` joins the series of all locations and years into one table, and protects it.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array
from dalyflow.privacy.age_pooling import is_small
from dalyflow.privacy.count_series import Series, Sum, largest_place, places_containing
from dalyflow.privacy.imputation import is_nearly_exact
from dalyflow.privacy.protection import DisclosureRecord, ProtectedSeries, protect
from dalyflow.settings.causes import ALL_CAUSES, TOTALS
from dalyflow.settings.shipped_causes import belongs
from dalyflow.settings.study import Study
from dalyflow.tabulate.deaths.death_classes import TOTAL, DeathClass, pattern_name, shipped_pattern
from dalyflow.tabulate.deaths.death_scope import BARE_TOTAL
from dalyflow.tabulate.location_data import Location
from dalyflow.tabulate.observations import SEPARATOR

Row = dict[str, Any]
"""A row of the table `observed_deaths`."""
UNLISTED = "unlisted"
"""The deaths from all causes, less those of the listed causes."""
_FINEST_CELLS = (0, 1, *range(5, 100, 5), ages.END)  # so that YLL do not rest on how wide the study's groups are
_CLASS_COLUMNS = ("causes", "pool", "is_injury", "receives", "provisional")
_SHARE_STEP = 0.05  # shares of classes are rounded to this, since exact ones would disclose their counts
_NO_DETAIL = {"imputed": True, "mean_age": np.nan, "lower": np.nan, "upper": np.nan}

FROM_BIRTH = ages.label(ages.ALL_AGES)
"""The ages of the death account. `all ages` are those of the study."""
UNKNOWN = "unknown"  # the age label of the account's column for deaths of unknown age or sex
TOO_YOUNG = "too young"  # and of its column for deaths below the study's ages
ALL_SOURCES = ""  # the source of a total of deaths, since those of several sources are added up

# The cost of suppressing a total is the product of factors for its place, cause and sex.
_COST_OF_BOTH_SEXES = 3.0
_COST_OF_A_CAUSE = 2.0
_COST_OF_A_TOTAL = dict.fromkeys(TOTALS, 1.0) | {"mns": 2.0, "all": 6.0, ALL_CAUSES: 3.0}
_COST_IF_SHOWN = 0.3  # a further factor, for a total so large that the results show its imputed value
_OTHER = ("other", "other_injury", UNLISTED)


class SeriesName(NamedTuple):
    source: str
    cause: str
    """The study's causes that hold its deaths; or else their pool, `other`, `other_injury` or UNLISTED."""
    sex: str
    role: str
    cells: tuple[ages.Band, ...]


class DeathProtection:
    """Protects the deaths of all locations and years as one table, and adds what it suppresses to `record`."""

    def __init__(self, locations: list[Location], causes: list[str], study: Study, record: DisclosureRecord):
        self.locations = locations
        self.causes = causes
        self.study = study
        self.record = record
        self.places = places_containing([location.name for location in locations], study)
        self.largest_place = largest_place(self.places)
        self.totals = {cause: [total for total in TOTALS if belongs(cause, total, study)] for cause in causes}

    def tables(self, sources: set[str]) -> dict[str, pd.DataFrame]:
        """Return each location's table of deaths, with the suppressed counts of these sources imputed."""
        unprotected: dict[str, pd.DataFrame] = {}
        series_of: dict[tuple[str, int], DeathSeries] = {}
        table: dict[tuple[str, int, SeriesName], Series] = {}
        for location in self.locations:
            rows = location.tables["deaths"]
            is_protected = rows.source.isin(sources) & _holds_counts(rows) & (rows.pool != BARE_TOTAL)
            unprotected[location.name] = rows[~is_protected]
            for year, counted in rows[is_protected].groupby("year"):
                extent = _ages_covered(rows[(rows.year == year) & rows.source.isin(sources)])
                deaths = DeathSeries(counted.to_dict("records"), extent, self.causes, self.study.age_groups)
                series_of[location.name, year] = deaths
                for name, counts in deaths.counts().items():
                    if counts.any():
                        table[location.name, year, name] = self._series(location, year, name, counts)

        every_series = _with_large_sums_cheaper(list(table.values()), self.study.smallest_count)
        protected = protect(every_series, self.study.smallest_count)
        by_place: dict[tuple[str, int], dict[SeriesName, ProtectedSeries]] = {place: {} for place in series_of}
        for (place, year, name), series in zip(table, protected.series, strict=True):
            by_place[place, year][name] = series
            self._record_series(place, year, name, series)
        self.record.add_sums("deaths", every_series, protected)

        parts = {name: [rows] for name, rows in unprotected.items()}
        for (place, year), deaths in series_of.items():
            parts[place].append(pd.DataFrame(deaths.protected_rows(by_place[place, year], self.study.smallest_count)))
        return {
            name: pd.concat(rows, ignore_index=True).astype(unprotected[name].dtypes) for name, rows in parts.items()
        }

    def _series(self, location: Location, year: int, name: SeriesName, counts: Array) -> Series:
        """Describe a series for `protect`. Its age pattern is the population × the cause's shipped death rates."""
        causes = self._study_causes(name)
        death_class = DeathClass(causes, name.cause if not causes else "", "injury" in name.cause and not causes)
        rates, *_ = shipped_pattern(pattern_name(death_class))
        by_age = (cells.weights(location.people_near(year)) * rates)[cells.where(name.sex, ages.ALL_AGES)].sum(axis=0)
        expected = np.array([by_age[max(start, 0) : end].sum() for start, end in name.cells])
        first_ages = np.array([start for start, _ in name.cells])
        groups = np.searchsorted(self.study.age_groups, first_ages, "right")
        sums = {
            Sum(ALL_SOURCES, location.name, year, line, "both", FROM_BIRTH): 1.0 for line in self._account_lines(name)
        }
        if not self._is_too_young(name):
            sums |= dict(self._sums(location.name, year, name, "all ages"))
        pattern_key = (self.largest_place[location.name], year, name.cause)
        return Series(counts, expected, first_ages, groups, sums, pattern_key)

    def _is_too_young(self, name: SeriesName) -> bool:
        start, end = name.cells[-1]
        return start >= 0 and end <= self.study.age_groups[0]

    def _study_causes(self, name: SeriesName) -> tuple[str, ...]:
        return tuple(cause for cause in name.cause.split(";") if cause in self.totals)

    def _account_lines(self, name: SeriesName) -> list[str]:
        """Return the lines of the death account that include the series."""
        return [*(self._study_causes(name) or ["other" if name.cause in _OTHER else "ill_defined"]), ALL_CAUSES]

    def _sums(self, location: str, year: int, name: SeriesName, age: str) -> Iterator[tuple[Sum, float]]:
        """Yield the totals in the results that include a series' deaths, each with the cost of suppressing it."""
        causes = self._study_causes(name)
        totals = [ALL_CAUSES, *(total for cause in causes for total in self.totals[cause])]
        costs = dict.fromkeys(causes, _COST_OF_A_CAUSE) | {total: _COST_OF_A_TOTAL[total] for total in totals}
        sexes = {"both": _COST_OF_BOTH_SEXES} | ({name.sex: 1.0} if name.sex in ages.SEXES else {})
        for place, place_cost in self.places[location].items():
            for cause, cause_cost in costs.items():
                for sex, sex_cost in sexes.items():
                    yield Sum(ALL_SOURCES, place, year, cause, sex, age), place_cost * cause_cost * sex_cost

    def _record_series(self, location: str, year: int, name: SeriesName, series: ProtectedSeries) -> None:
        """Record the series' bands, and each figure of the results that its imputed counts make inexact."""
        self.record.add_series("deaths", Sum(name.source, location, year, name.cause, name.sex), name.cells, series)
        self.record.add_to_source(name.source, year, self._account_lines(name), series)
        is_unknown = name.role == "loose" or name.sex == "unknown" or name.cells[0][0] < 0
        for age, applies in {UNKNOWN: is_unknown, TOO_YOUNG: self._is_too_young(name)}.items():
            for line in self._account_lines(name):
                if applies and series.withheld_band:
                    self.record.withheld["deaths", Sum(ALL_SOURCES, location, year, line, "both", age)] += 1
        withheld = [cell for cell, is_withheld in zip(name.cells, series.is_withheld, strict=True) if is_withheld]
        for first, beyond in self.study.groups:
            if any(0 <= start < beyond and first < end for start, end in withheld):
                for figure, _ in self._sums(location, year, name, ages.label((first, beyond))):
                    self.record.withheld["deaths", figure] += 1


def _holds_counts(rows: pd.DataFrame) -> pd.Series:
    """Whether each row counts deaths of its own. Totals do not, nor cells that the publisher suppressed."""
    return rows.role.isin(["detail", "loose"]) & ~rows.hidden & rows.deaths.notna()


def _ages_covered(rows: pd.DataFrame) -> ages.Band:
    known = rows[rows.start >= 0]
    return (int(known.start.min()), int(known.end.max())) if len(known) else ages.ALL_AGES


def _with_large_sums_cheaper(table: list[Series], min_cell: int) -> list[Series]:
    """Lower the cost of suppressing large totals, which the results show even if they include imputed counts."""
    deaths: dict[Sum, float] = defaultdict(float)
    withheld: dict[Sum, int] = defaultdict(int)
    for series in table:
        count = series.counts.sum()
        for name in series.sums:
            deaths[name] += count
            withheld[name] += 2 * (count < min_cell)  # a primary suppression may need a secondary one
    is_shown = is_nearly_exact(np.array([*deaths.values()]), np.array([*withheld.values()]), min_cell)
    factors = dict(zip(deaths, np.where(is_shown, _COST_IF_SHOWN, 1.0).tolist(), strict=True))
    return [
        replace(series, sums={name: cost * factors[name] for name, cost in series.sums.items()}) for series in table
    ]


# From rows to series, and back.


class DeathSeries:
    """One location's deaths in one year, as series by cause and sex.

    `rows` are those that hold counted deaths, and `extent` is the range of ages that their sources cover.
    """

    def __init__(self, rows: list[Row], extent: ages.Band, causes: list[str], first_ages: list[int]):
        self._causes = causes
        bands = {(row["start"], row["end"]) for row in rows if _is_by_age(row)}
        edges = sorted({*_FINEST_CELLS, *first_ages, *extent})
        # The cells are as fine as the rows allow: no cut lies inside a row's band.
        cuts = [
            age for age in edges if extent[0] <= age <= extent[1] and not any(start < age < end for start, end in bands)
        ]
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
        """Return the cells of the row's series, and its position. A row of unknown age, or all ages, stands alone."""
        return self._cell_of_age[row["start"]] if _is_by_age(row) else (((row["start"], row["end"]),), 0)

    def _cause_of(self, row: Row) -> str:
        if row["pool"] == TOTAL:
            return UNLISTED
        studied = [cause for cause in row["causes"].split(SEPARATOR) if cause in self._causes]
        return ";".join(studied) or row["pool"] or ("other_injury" if row["is_injury"] else "other")

    def counts(self) -> dict[SeriesName, Array]:
        """Return each series' deaths [cell]."""
        counts = {name: np.zeros(len(name.cells)) for name in sorted(self.rows)}
        for name, by_cell in self.rows.items():
            for position, rows in by_cell.items():
                counts[name][position] = sum(row["deaths"] for row in rows)
        return {
            name: np.maximum(deaths - _sum_of_listed_causes(name, counts), 0) if name.cause == UNLISTED else deaths
            for name, deaths in counts.items()
        }

    def protected_rows(self, protected: Mapping[SeriesName, ProtectedSeries], min_cell: int) -> Iterator[Row]:
        """Turn the series back into rows of `observed_deaths`. `protected` has each series that holds any death."""
        counts = {name: series.counts for name, series in protected.items()}
        imputed = {name: series.is_imputed * 1.0 for name, series in protected.items()}
        for name, by_cell in sorted(self.rows.items()):
            series = protected.get(name)
            zeros = np.zeros(len(name.cells))
            deaths = counts.get(name, zeros)
            is_replaced = imputed.get(name, zeros)
            if name.cause == UNLISTED:
                deaths = deaths + _sum_of_listed_causes(name, counts)
                is_replaced = is_replaced + _sum_of_listed_causes(name, imputed)
            classes = _class_shares([row for rows in by_cell.values() for row in rows], min_cell)
            for position, (start, end) in enumerate(name.cells):
                cell_rows = by_cell.get(position, [])
                if (
                    not is_replaced[position]
                    and (kept := _without_small_rows(cell_rows, start, end, min_cell)) is not None
                ):
                    yield from kept
                    continue
                cell = {"start": start, "end": end, "withheld": bool(series and series.is_withheld[position])}
                for row, share in classes:
                    yield row | _NO_DETAIL | cell | {"deaths": deaths[position] * share}


def _is_by_age(row: Row) -> bool:
    return row["role"] == "detail" and row["start"] >= 0 and (row["start"], row["end"]) != ages.ALL_AGES


def _sum_of_listed_causes(total: SeriesName, by_series: Mapping[SeriesName, Array]) -> Array:
    """Add up the listed causes [cell] that are part of `total`, a series of all causes."""
    within = [
        figures
        for name, figures in by_series.items()
        if name.cause != UNLISTED and (name.role, name.cells) == (total.role, total.cells)
        if total.sex in ("both", name.sex)
    ]
    return sum(within, np.zeros(len(total.cells)))


def _by_class(rows: list[Row]) -> list[tuple[Row, float]]:
    """Return one row for each class of death, with the class's deaths. Redistribution tells a cause's classes apart."""
    classes: dict[tuple[Any, ...], tuple[Row, float]] = {}
    for row in rows:
        key = tuple(row[column] for column in _CLASS_COLUMNS)
        _, deaths = classes.get(key, (row, 0.0))
        classes[key] = row, deaths + row["deaths"]
    return [classes[key] for key in sorted(classes)]


def _without_small_rows(rows: list[Row], start: int, end: int, min_cell: int) -> list[Row] | None:
    """Return a published cell's rows: unchanged if none is small, or else added up by class over the cell's ages.

    The result is None if a class is small even then.
    """
    if not any(is_small(row["deaths"], min_cell) for row in rows):
        return rows
    classes = _by_class(rows)
    if any(is_small(deaths, min_cell) for _, deaths in classes):
        return None
    return [row | _NO_DETAIL | {"start": start, "end": end, "deaths": deaths} for row, deaths in classes]


def _class_shares(rows: list[Row], min_cell: int) -> list[tuple[Row, float]]:
    """Return the rounded shares of a series' classes over all ages. Small classes are absorbed by the others."""
    classes = _by_class(rows)
    large = [(row, deaths) for row, deaths in classes if deaths >= min_cell]
    if len(large) < 2:
        return [(max(classes, key=lambda of_class: of_class[1])[0], 1.0)]
    counts = np.array([deaths for _, deaths in large])
    steps = np.round(counts / counts.sum() / _SHARE_STEP)
    steps[counts.argmax()] = max(steps.max(), 1)
    return [(row, step / steps.sum()) for (row, _), step in zip(large, steps, strict=True) if step]
