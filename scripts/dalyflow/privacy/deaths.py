"""Protect the deaths as coded. Their sums are over sexes, causes and the locations of a region."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array
from dalyflow.privacy.death_series import UNLISTED, DeathSeries, SeriesName, holds_counts
from dalyflow.privacy.imputation import is_nearly_exact
from dalyflow.privacy.places import places_holding, widest
from dalyflow.privacy.protection import ProtectedSeries, protect
from dalyflow.privacy.record import Record
from dalyflow.privacy.series import Series, Sum
from dalyflow.settings.causes import ALL_CAUSES, TOTALS
from dalyflow.settings.study import Study
from dalyflow.settings.totals import belongs
from dalyflow.tabulate.death_classes import DeathClass
from dalyflow.tabulate.death_patterns import pattern_name, shipped_pattern
from dalyflow.tabulate.death_scope import BARE_TOTAL
from dalyflow.tabulate.locations import Location

FROM_BIRTH = ages.label(ages.ALL_AGES)
"""The ages of the death account. `all ages` are those of the study."""
UNKNOWN, TOO_YOUNG = "unknown", "too young"  # the ages of its columns for those deaths
ALL_SOURCES = ""  # the deaths of several sources are added up
_COST_OF_BOTH_SEXES, _COST_OF_A_CAUSE = 3.0, 2.0
_COST_OF_A_TOTAL = dict.fromkeys(TOTALS, 1.0) | {"mns": 2.0, "all": 6.0, ALL_CAUSES: 3.0}
_COST_IF_SHOWN = 0.3
_OTHER = ("other", "other_injury", UNLISTED)


class DeathProtection:
    def __init__(self, locations: list[Location], causes: list[str], study: Study, record: Record):
        self.locations, self.causes, self.study, self.record = locations, causes, study, record
        self.places = places_holding([location.name for location in locations], study)
        self.widest = widest(self.places)
        self.totals = {cause: [total for total in TOTALS if belongs(cause, total, study)] for cause in causes}

    def tables(self, sources: set[str]) -> dict[str, pd.DataFrame]:
        """Each location's table of deaths, with the withheld counts of these sources imputed."""
        kept, by_year, table = {}, {}, {}
        for location in self.locations:
            rows = location.tables["deaths"]
            is_protected = rows.source.isin(sources) & holds_counts(rows) & (rows.pool != BARE_TOTAL)
            kept[location.name] = rows[~is_protected]
            for year, counted in rows[is_protected].groupby("year"):
                extent = _ages_spoken_of(rows[(rows.year == year) & rows.source.isin(sources)])
                deaths = DeathSeries(counted.to_dict("records"), extent, self.causes, self.study.age_groups)
                by_year[location.name, year] = deaths
                for name, counts in deaths.counts().items():
                    if counts.any():
                        table[location.name, year, name] = self._series(location, year, name, counts)

        every_series = _with_large_sums_cheaper(list(table.values()), self.study.smallest_count)
        protected = protect(every_series, self.study.smallest_count)
        by_place: dict[tuple[str, int], dict[SeriesName, ProtectedSeries]] = {place: {} for place in by_year}
        for (place, year, name), series in zip(table, protected.series, strict=True):
            by_place[place, year][name] = series
            self._note(place, year, name, series)
        self.record.add_sums("deaths", every_series, protected)

        parts = {name: [rows] for name, rows in kept.items()}
        for (place, year), deaths in by_year.items():
            parts[place].append(pd.DataFrame(deaths.protected_rows(by_place[place, year], self.study.smallest_count)))
        return {name: pd.concat(rows, ignore_index=True).astype(kept[name].dtypes) for name, rows in parts.items()}

    def _series(self, location: Location, year: int, name: SeriesName, counts: Array) -> Series:
        holders = self._holders(name)
        kind = DeathClass(holders, name.cause if not holders else "", "injury" in name.cause and not holders)
        rates, *_ = shipped_pattern(pattern_name(kind))
        by_age = (cells.weights(location.people_near(year)) * rates)[cells.where(name.sex, ages.ALL_AGES)].sum(axis=0)
        expected = np.array([by_age[max(start, 0) : end].sum() for start, end in name.cells])
        first_ages = np.array([start for start, _ in name.cells])
        groups = np.searchsorted(self.study.age_groups, first_ages, "right")
        sums = {
            Sum(ALL_SOURCES, location.name, year, line, "both", FROM_BIRTH): 1.0 for line in self._account_lines(name)
        }
        if not self._is_too_young(name):
            sums |= dict(self._sums(location.name, year, name, "all ages"))
        return Series(counts, expected, first_ages, groups, sums, kin=(self.widest[location.name], year, name.cause))

    def _is_too_young(self, name: SeriesName) -> bool:
        start, end = name.cells[-1]
        return start >= 0 and end <= self.study.age_groups[0]

    def _holders(self, name: SeriesName) -> tuple[str, ...]:
        return tuple(cause for cause in name.cause.split(";") if cause in self.totals)

    def _account_lines(self, name: SeriesName) -> list[str]:
        return [*(self._holders(name) or ["other" if name.cause in _OTHER else "ill_defined"]), ALL_CAUSES]

    def _sums(self, location: str, year: int, name: SeriesName, age: str) -> Iterator[tuple[Sum, float]]:
        """The figures of the results that hold a series' deaths, each with the cost of withholding it."""
        holders = self._holders(name)
        totals = [ALL_CAUSES, *(total for cause in holders for total in self.totals[cause])]
        costs = dict.fromkeys(holders, _COST_OF_A_CAUSE) | {total: _COST_OF_A_TOTAL[total] for total in totals}
        sexes = {"both": _COST_OF_BOTH_SEXES} | ({name.sex: 1.0} if name.sex in ages.SEXES else {})
        for place, of_place in self.places[location].items():
            for cause, of_cause in costs.items():
                for sex, of_sex in sexes.items():
                    yield Sum(ALL_SOURCES, place, year, cause, sex, age), of_place * of_cause * of_sex

    def _note(self, location: str, year: int, name: SeriesName, series: ProtectedSeries) -> None:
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


def _with_large_sums_cheaper(table: list[Series], min_cell: int) -> list[Series]:
    """The results show a large sum of deaths even if it holds imputed counts, so to withhold it costs less."""
    deaths: dict[Sum, float] = defaultdict(float)
    withheld: dict[Sum, int] = defaultdict(int)
    for series in table:
        count = series.counts.sum()
        for name in series.sums:
            deaths[name] += count
            withheld[name] += 2 * (count < min_cell)  # each may take a complement
    is_shown = is_nearly_exact(np.array([*deaths.values()]), np.array([*withheld.values()]), min_cell)
    factors = dict(zip(deaths, np.where(is_shown, _COST_IF_SHOWN, 1.0).tolist(), strict=True))
    return [
        replace(series, sums={name: cost * factors[name] for name, cost in series.sums.items()}) for series in table
    ]


def _ages_spoken_of(rows: pd.DataFrame) -> ages.Band:
    known = rows[rows.start >= 0]
    return (int(known.start.min()), int(known.end.max())) if len(known) else ages.ALL_AGES
