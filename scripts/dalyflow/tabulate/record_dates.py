"""The days of a source's years, and which months of each year its records cover."""

import calendar as month_names
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import bdtr

from dalyflow.core.arrays import Integers, Mask
from dalyflow.core.notices import Notice, listed, year_spans
from dalyflow.ingest import headers
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database
from dalyflow.read.values.spellings import JULY
from dalyflow.settings.sources import MONTHS, Source
from dalyflow.tabulate.observations import Observations

_SPARSE_MONTH = 0.25  # a month is sparse if it has less than this share of a usual month's records
# The significance levels for a run of sparse months. An extract is more often cut at an end of the year than within it.
_CHANCE_AT_AN_END = 0.01
_CHANCE_WITHIN = 1e-5
_MANY_DAYS = 10  # with fewer different dates, they may only stand for a quarter or a year
_QUARTERLY_RECORDS = 100  # with fewer records, a quarter may be empty by chance
_HALF_YEAR = 6
_PARTIAL_YEAR = (
    "its records cover only some months of the year, so the counts are too low. Add the others, or leave the year "
    "out; if its years start in another month, set `year_starts`; if all are there, list `months` under `ignore`."
)
_PARTIAL_LOOKBACK = (
    "the claims of its look-back cover only some months, so its cases are too few. Add the others, or lower "
    "`lookback_years`; if all are there, list `months` under `ignore`."
)
_PARTIAL_NEW_CASES = (
    "it has no entries for some months after mid-year, so registry_incidence.csv leaves the year out. "
    "Add them, or list `months` under `ignore`."
)
_BY_MONTH = """
WITH by_text AS (
    -- Counting by the texts first spares reading them on every row.
    SELECT {location_text} AS place, date AS day, count(*) AS records
    FROM source_scoped
    ANTI JOIN source_problems USING (_unit)
    WHERE _kept AND ({is_counted})
    GROUP BY ALL
)
SELECT
    {location} AS location, {year} AS year, {month} AS month,
    sum(records)::BIGINT AS records, count(DISTINCT dates.v0) AS days
FROM by_text
JOIN {date_lookup} AS dates ON dates.text = day
{location_join}
GROUP BY ALL
ORDER BY ALL
"""


@dataclass(frozen=True)
class Calendar:
    """Writes SQL for the days of a source's years.

    A year may start in any month, and is named after the calendar year that holds most of it.
    """

    first_month: int = 1

    @property
    def shift(self) -> int:
        """The months from January of a year's name to its start."""
        return self.first_month - 1 if self.first_month <= JULY else self.first_month - 13

    def year_of(self, day: str) -> str:
        return f"year({day} - INTERVAL ({self.shift}) MONTH)" if self.shift else f"year({day})"

    def month_of(self, day: str) -> str:
        """From 0, for the year's first month, to 11."""
        return f"(month({day}) + 12 - {self.first_month}) % 12"

    def first_day(self, year: int | str) -> str:
        """`year` is a number, or SQL for one."""
        return self._months_on(year, 0)

    def middle(self, year: int | str) -> str:
        return self._months_on(year, 6)

    def last_day(self, year: int | str) -> str:
        return f"({self._months_on(year, 12)} - 1)"

    def _months_on(self, year: int | str, months: int) -> str:
        years, month = divmod(self.shift + months, 12)
        return f"make_date({year} + {years}, {month + 1}, 1)"


def records_by_month(database: Database, table: Ingested, calendar: Calendar, is_counted: str = "true") -> pd.DataFrame:
    """Count valid `records` and their distinct `days`, by `location` ('' if none), `year` and `month` from 0."""
    has_location = "location" in table.origins
    query = _BY_MONTH.format(
        location_text="location" if has_location else "''",
        location="places.v0" if has_location else "''",
        location_join=f"JOIN {table.lookup('location')} AS places ON places.text = place" if has_location else "",
        year=calendar.year_of("dates.v0"),
        month=calendar.month_of("dates.v0"),
        date_lookup=table.lookup("date"),
        is_counted=is_counted,
    )
    return database.execute(query).df()


def note_months(by_month: pd.DataFrame, years: list[int], source: Source, result: Observations) -> None:
    """Describe the months that the records cover in each of `years`, and warn of years that lack some."""
    result.warnings += partial_year_warnings(by_month, years, source)
    years_with: dict[str, set[int]] = {}
    for _, year, lacking in _lacking_by_year(by_month, years):
        years_with.setdefault(_in_words(~lacking, Calendar(source.year_starts)), set()).add(year)
    result.meaning["months"] = listed(
        f"{months} in {year_spans(covered_years)}" for months, covered_years in years_with.items()
    )


def years_lacking_months(by_month: pd.DataFrame, years: list[int], source: Source) -> list[tuple[str, int]]:
    """Each location and year whose records lack some months, unless the study says that all are there."""
    if headers.find(MONTHS, source.ignore):
        return []
    return [(location, year) for location, year, lacking in _lacking_by_year(by_month, years) if lacking.any()]


def partial_year_warnings(by_month: pd.DataFrame, years: list[int], source: Source) -> Iterator[Notice]:
    for location, year, lacking in _lacking_by_year(by_month, years):
        if lacking.any():
            # Those who join a register after mid-year are no cases of that year.
            only_new_cases = source.kind == "registry" and source.count == "mid_year" and not lacking[:_HALF_YEAR].any()
            check, text = ("not_estimated", _PARTIAL_NEW_CASES) if only_new_cases else ("months", _PARTIAL_YEAR)
            covered = _in_words(~lacking, Calendar(source.year_starts))
            yield Notice(check, text, None, location or None, year, detail=covered, ignore_key=MONTHS)


def partial_lookback_warnings(
    by_month: pd.DataFrame, year: int, lookbacks: dict[str, int], source: Source
) -> Iterator[Notice]:
    """Warn of missing months in the years before `year`. `lookbacks` gives each cause's years of look-back."""
    earlier = list(range(year - max(lookbacks.values(), default=0), year))
    for notice in partial_year_warnings(by_month, earlier, source):
        for cause, lookback in lookbacks.items():
            if notice.year in range(year - lookback, year):
                yield replace(
                    notice, text=_PARTIAL_LOOKBACK, year=year, cause=cause, detail=f"{notice.detail} {notice.year}"
                )


def _lacking_by_year(by_month: pd.DataFrame, years: list[int]) -> Iterator[tuple[str, int, Mask]]:
    for (location, year), rows in by_month[by_month.year.isin(years)].groupby(["location", "year"]):
        records = np.bincount(rows.month, rows.records, 12).astype(np.int64)
        yield location, int(year), lacking_months(records, days=int(rows.days.sum()))


def lacking_months(records: Integers, days: int) -> Mask:
    """Return whether each month is in a run of sparse months that chance cannot explain.

    If records fall evenly over the year, the number in k months is binomial with p = k / 12.
    """
    usual = np.sort(records)[-3] or records.max()  # the third busiest, since unknown days are heaped on one or two
    is_sparse = records < _SPARSE_MONTH * usual
    filled = np.flatnonzero(records)
    if days < _MANY_DAYS:
        if days == len(filled) == 3 and not (np.diff(filled) % 3).any() and records.sum() >= _QUARTERLY_RECORDS:
            return ~np.isin(np.arange(12) // 3, filled // 3)  # each date stands for its quarter
        if len(filled) < 3 or (np.diff(filled) > 1).any():
            return np.zeros(12, dtype=bool)
    lacking = np.zeros(12, dtype=bool)
    for start, end in _runs(is_sparse):
        chance = bdtr(records[start:end].sum(), records.sum(), (end - start) / 12)
        lacking[start:end] = chance < (_CHANCE_AT_AN_END if start == 0 or end == 12 else _CHANCE_WITHIN)
    return lacking


def _runs(months: Mask) -> list[tuple[int, int]]:
    """The first month of each run, and the first after it."""
    edges = np.flatnonzero(np.diff(np.r_[False, months, False].astype(int))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _in_words(months: Mask, calendar: Calendar) -> str:
    def named(month: int) -> str:
        return month_names.month_name[(month + calendar.first_month - 1) % 12 + 1]

    return listed(
        named(start) if end == start + 1 else f"{named(start)} to {named(end - 1)}" for start, end in _runs(months)
    )
