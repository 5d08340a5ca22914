"""The ages in records of people: how old each person is, and the bands to count them in.

A record's age is the band (`age_start`, `age_end`), with the end left out. Both are -1 if the age is unknown.
"""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dalyflow.core import ages
from dalyflow.core.arrays import Integers
from dalyflow.core.losses import Loss, large_loss
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.values import spellings
from dalyflow.settings.sources import Source
from dalyflow.tabulate.observations import Observations
from dalyflow.tabulate.record_dates import Calendar

UNPLACED = "a large share of the people lack a sex or an age, and are left out. Fill these in, or recode them."

# Ages that fill less than this share of their range, or fewer years than this, are too sparse to show a cut.
_DENSE_SHARE = 0.7
_DENSE_YEARS = 3
# A sample that ends below this age, with at least this many people of its oldest age, was cut there.
_OLD_AGE = 85
_ABRUPT_PEOPLE = 3


def age_columns(table: Ingested, on: str, years_since: str = "0") -> str:
    """SQL for `age_start` and `age_end`.

    They come from the birth date, as completed years on the date `on`; or else from the given age plus `years_since`.
    """
    known = "false"
    start = "NULL"
    end = "NULL"
    if "age" in table.origins:
        known = "coalesce(age_start >= 0, false)"
        start = f"age_start + {years_since}"
        end = f"if(age_end = {ages.END}, age_end, age_end + {years_since})"  # an open band stays open
    if "birth_date" in table.origins:
        completed_years = _completed_years(on)
        known = f"{known} OR birth_date IS NOT NULL"
        start = f"if(birth_date IS NULL, {start}, {completed_years})"
        end = f"if(birth_date IS NULL, {end}, {completed_years} + 1)"
    return (
        f"if({known}, least(greatest({start}, 0), {ages.END - 1}), -1)::INT AS age_start, "
        f"if({known}, least(greatest({end}, 1), {ages.END}), -1)::INT AS age_end"
    )


def _completed_years(on: str) -> str:
    # month × 32 + day puts the days of any year in order.
    birthday_to_come = f"month({on}) * 32 + day({on}) < month(birth_date) * 32 + day(birth_date)"
    return f"greatest(year({on}) - year(birth_date) - ({birthday_to_come})::INT, 0)"


def event_columns(table: Ingested, calendar: Calendar) -> str:
    """SQL for the location, year, sex and age of a death or an interview."""
    year = "year" if "year" in table.origins else calendar.year_of("date")
    day = "date" if "date" in table.origins else calendar.middle("year")
    return f"location, {year}::INT AS year, coalesce(sex, 'unknown') AS sex, {age_columns(table, on=day)}"


def bands_for(given: Iterable[ages.Band], first_ages: list[int]) -> list[ages.Band]:
    """The study's age groups, merged wherever a band in the records spans their boundary."""
    known = [(start, end) for start, end in given if start >= 0]
    cuts = [age for age in first_ages if not any(start < age < end for start, end in known)]
    youngest = first_ages[0]
    if youngest not in cuts:
        cuts.insert(0, min(start for start, end in known if end > youngest))
    return list(pairwise([*cuts, ages.END]))


def band_index(age: ArrayLike, bands: list[ages.Band]) -> Integers:
    """The band of each age, or -1 if it is unknown or below them."""
    return np.searchsorted([start for start, _ in bands], np.asarray(age), side="right") - 1


def covered_ages(people: Mapping[ages.Band, float], source: Source) -> ages.Band:
    """Return the ages that a sample covers. A run of single years that starts or stops abruptly was cut there."""
    if source.ages:
        return spellings.age(source.ages) or ages.ALL_AGES
    given = sorted((start, end) for start, end in people if start >= 0)
    if not given:
        return ages.ALL_AGES
    first, last = min(start for start, _ in given), max(end for _, end in given)
    filled_years = len({age for start, end in given for age in range(start, end)})
    if filled_years < max(_DENSE_YEARS, _DENSE_SHARE * (last - first)):
        return ages.ALL_AGES
    if last < _OLD_AGE and people[max(given)] >= _ABRUPT_PEOPLE:
        return first, last
    return first, ages.END


def without_sex_as_both(counts: pd.DataFrame) -> pd.DataFrame:
    """Where nobody in a location has a `sex`, its people are those of both sexes together."""
    has_a_sex = (counts.sex != "unknown").groupby(counts.location).transform("any")
    return counts.assign(sex=counts.sex.where(has_a_sex.astype(bool), "both"))


def sexes_in(counts: pd.DataFrame) -> tuple[str, ...]:
    """Return the sexes to count one location by. A sex with nobody in it gets a count of zero."""
    return ("both",) if (counts.sex == "both").any() else ages.SEXES


def is_placed(counts: pd.DataFrame) -> pd.Series:
    """Whether each row has a known sex and age, and so can be put in a cell."""
    return (counts.sex != "unknown") & (counts.age_start >= 0)


def note_unplaced(counts: pd.DataFrame, column: str, kind: Loss, year: int, result: Observations) -> None:
    """Warn where many of the people in `column` have no sex or age. `counts` also has `location` and `cause`."""
    for (location, cause), rows in counts.groupby(["location", "cause"]):
        placed = rows[column][is_placed(rows)].sum()
        result.warnings += large_loss(kind, rows[column].sum(), placed, UNPLACED, location, year, cause or None)


def sums_by_band(
    counts: pd.DataFrame, sexes: Iterable[str], bands: list[ages.Band], covered: ages.Band, columns: list[str]
) -> pd.DataFrame:
    """Sums of `columns` for each sex and band, with zeros where there are none.

    `counts` has `sex` and `age_start`. The result has `sex`, the band's `start` and `end`, and the part of the band
    that is covered, `first` and `last`. A band that is not covered at all has no row.
    """
    covered_start, covered_end = covered
    index = band_index(counts.age_start, bands)
    inside = (counts.age_start >= covered_start) & (counts.age_start < covered_end) & (index >= 0)
    rows = []
    for sex in sexes:
        included = (inside & (counts.sex == sex)).to_numpy()
        sums = [
            np.bincount(index[included], counts[column].to_numpy(dtype=float)[included], len(bands))
            for column in columns
        ]
        for (start, end), *band_sums in zip(bands, *sums, strict=True):
            first, last = max(start, covered_start), min(end, covered_end)
            if first < last:
                rows.append((sex, start, end, first, last, *band_sums))
    return pd.DataFrame(rows, columns=["sex", "start", "end", "first", "last", *columns])
