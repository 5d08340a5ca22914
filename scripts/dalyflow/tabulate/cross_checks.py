"""Checks of one location's sources against each other, and of the size of its population.

`faults` checks that everything counted has a population and that nothing is counted twice. Each fault names the part to
leave out. `size_warnings` checks that the population is plausible.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells, icd
from dalyflow.core.notices import Notice, listed, year_spans
from dalyflow.core.population import Population
from dalyflow.settings import plausible_ranges
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables
from dalyflow.tabulate.deaths.death_classes import code_of
from dalyflow.tabulate.observations import SEPARATOR

HEALTH_DATA = {"deaths": "deaths", "cases": "cases", "incidence": "cases"}
"""The kinds of observation that call for an estimate, each with its column of counts."""

# How far a count may lie from the country's rough size, as a factor. Only some ages tell less of it than all.
_WHOLE_COUNTRY = 1.7
_SOME_AGES = 5
_ANY_COUNTRY = 30  # beyond this factor, even a model population is implausible
_MIN_DISTINCT_FIGURES = 16  # a real population has at least this many different counts
_FEW_PEOPLE = 1000  # age bands that are mostly below this, and have fractions, seem to be in thousands
_NEGLIGIBLE_GROWTH = 0.005
_IN_THOUSANDS = "If it is in thousands, set `scale: thousands`; if not, `scale: units`."


def faults(
    name: str, years: list[int], tables: Tables, populations: dict[int, Population], study: Study
) -> Iterator[Notice]:
    """Return the faults of the location `name`."""
    notices = [
        *_years_without_population(years, tables, populations),
        *_population_given_twice(tables["population"]),
        *_incidence_given_twice(tables["incidence"]),
    ]
    for kind, count in HEALTH_DATA.items():
        notices += _counts_without_population(tables[kind], count, populations, study.age_groups[0])
    for role_codes in codes_by_role(tables, study):
        for year, codes in role_codes.groupby("year"):
            notices += [*_deaths_given_twice(year, codes), *_injuries_given_twice(year, codes, study)]
    return (replace(fault, location=name, left_out=True) for fault in notices)


def codes_by_role(tables: Tables, study: Study) -> list[pd.DataFrame]:
    """Split the codes of deaths into those of local sources and those of fallbacks. The two are never added up."""
    codes = tables["death_codes"]
    if not len(codes):
        return []
    roles = codes.source.map(lambda source: study.sources[source].role)
    return [role_codes for _, role_codes in codes.groupby(roles)]


def _years_without_population(years: list[int], tables: Tables, populations: dict[int, Population]) -> Iterator[Notice]:
    """Yield a fault for each year with no population. Cases with no denominator need one for their year too."""
    given = tables["population"].year
    cases = tables["cases"]
    text = "there is no population, and it is never extrapolated. Add it, or narrow `locations` or `years`."
    detail = f"given for {year_spans(set(given.tolist()))}" if len(given) else ""
    for year in set(years) - set(populations):
        has_data = any((tables[kind].year == year).any() for kind in HEALTH_DATA)
        yield Notice("no_population" if has_data else "not_estimated", text, year=year, detail=detail)
    for source, year in cases.loc[cases.cases.notna(), ["source", "year"]].drop_duplicates().to_numpy():
        if year not in (*populations, *years):
            yield Notice("no_population", text, source, year=year, detail=detail)


def _population_given_twice(rows: pd.DataFrame) -> Iterator[Notice]:
    if rows.source.nunique() < 2:
        return
    for year, given in rows[rows.role == "detail"].groupby("year"):
        rows_per_cell = cells.masks(zip(given.sex, given.start, given.end, strict=True)).sum(axis=0)
        if rows_per_cell.max() > 1:
            yield Notice(
                "given_twice",
                f"the population is given twice, by {listed(given.source)}. Keep one, with `where`.",
                year=year,
            )


def _counts_without_population(
    rows: pd.DataFrame, count: str, populations: dict[int, Population], first_age: int
) -> Iterator[Notice]:
    """Yield a fault for each band in which the column `count` is above zero and there is no population."""
    if rows.empty or all(population.known.all() for population in populations.values()):
        return
    counted = rows[(rows[count] > 0) & (rows.role != "total") & (rows.end > first_age)]
    bands = counted[["source", "year", "sex", "start", "end"]].drop_duplicates()
    text = f"it has {count} at ages for which there is no population. Add it, or leave those ages out."
    for source, year, sex, start, end in bands.to_numpy():
        if year not in populations:
            continue
        known_by_age = populations[year].known[cells.where(sex, (start, end))].any(axis=0)
        # A band that the study's first age cuts can be split only if all of it has a population.
        has_population = known_by_age.all() if start < first_age else known_by_age.any()
        if not has_population:
            yield Notice("no_population", text, source, year=year, detail=f"{sex} {ages.label((start, end))}")


def _deaths_given_twice(year: int, codes: pd.DataFrame) -> Iterator[Notice]:
    for (first, first_codes), (second, second_codes) in combinations(codes.groupby("source"), 2):
        if shared := _overlapping_categories(first_codes, second_codes) | _overlapping_categories(
            second_codes, first_codes
        ):
            example = min(shared).split(":")[-1]  # without its revision
            text = (
                f"the sources {first} and {second} both hold deaths from {example}, which would be counted twice. "
                "Keep them in one source only, with `where`."
            )
            yield from (Notice("given_twice", text, source, year=year) for source in (first, second))


def _overlapping_categories(one: pd.DataFrame, other: pd.DataFrame) -> set[str]:
    """Return the categories in both, the causes that `one` names and `other` has, and `other`'s in a range of `one`."""
    categories = set(one.category)
    other_categories = set(other.category)
    other_causes = {cause for causes in other.causes for cause in causes.split(SEPARATOR)}
    ranges = [category for category in categories if "-" in category]
    in_ranges = {category for category in other_categories if any(icd.holds(wide, category) for wide in ranges)}
    return (categories & other_categories) | (categories & other_causes) | in_ranges


def _injuries_given_twice(year: int, codes: pd.DataFrame, study: Study) -> Iterator[Notice]:
    complete = any(study.sources[source].complete for source in codes.source.unique())
    chapters = {icd.chapter(code.system, code.characters) for label in set(codes.category) if (code := code_of(label))}
    if complete and chapters >= set(icd.INJURIES):
        text = (
            "the deaths hold injuries twice: by their nature (S, T; 800-999) and their external cause (V-Y; E). "
            "Leave out the first, as in `drop: {code: [S*, T*]}`."
        )
        yield from (Notice("given_twice", text, source, year=year) for source in codes.source.unique())


def _incidence_given_twice(rows: pd.DataFrame) -> Iterator[Notice]:
    if rows.source.nunique() < 2:
        return
    for (year, cause), given in rows.groupby(["year", "cause"]):
        if given.source.nunique() > 1:
            text = f"the sources {listed(given.source)} both give the incidence. Keep one, with `where`."
            yield from (Notice("given_twice", text, source, year=year, cause=cause) for source in given.source.unique())


# Whether the population is of a plausible size.


def size_warnings(
    name: str, year: int, population: Population, rows: pd.DataFrame, largest: float, study: Study
) -> list[Notice]:
    """Ask if the population is implausibly large or small. `rows` are the location's, and `largest` any place's people.

    A stated `scale` silences the warning that it seems to be in thousands, but not the others.
    """
    share = (plausible_ranges.standard_by_age() * population.known).sum() / len(ages.SEXES)
    sources = [study.sources[source] for source in rows.source.unique()]
    if not share or any(source.simulated for source in sources):
        return []
    size = population.people.sum() / share  # at all ages, if the others are as in the world
    expected = plausible_ranges.country_population(name, year) if study.location_labels == "iso3" else None
    given = rows.population[rows.role == "detail"].dropna().to_numpy()
    leeway = _WHOLE_COUNTRY if population.known.all() else _SOME_AGES

    text = None
    if size > (expected * _ANY_COUNTRY if expected else plausible_ranges.population_range().highest):
        text = "the population is far too large for the place. Check `scale`, and for rows that were summed."
    elif not any(source.scale for source in sources) and _in_thousands(size, expected, largest, given):
        text = f"the population is far too small for the place. {_IN_THOUSANDS}"
    elif expected and _is_real_population(given) and not 1 / leeway < size / expected < leeway:
        text = (
            "the population is not that of the country. Check for absent rows and rows that were summed; "
            "if it is a part of the country, name it so, with `location_labels: as_written`."
        )
    if text is None:
        return []
    detail = f"{population.people.sum():,.0f} people"
    return [Notice("ranges", text, rows.source.iloc[0], name, year, detail=detail)]


def settle_reference_dates(notices: list[Notice], rows: pd.DataFrame) -> Iterator[Notice]:
    """The date of a population is no question if its years show that half a year's growth is negligible."""
    for notice in notices:
        if notice.check == "reference_date":
            given = rows[(rows.source == notice.source) & (rows.role == "detail")]
            people = given.groupby(["location", "year"], as_index=False).population.sum().groupby("location")
            growth = (people.population.pct_change().abs() / people.year.diff()).max()
            notice = replace(notice, check="used_as_given") if growth / 2 < _NEGLIGIBLE_GROWTH else notice
        yield notice


def _in_thousands(size: float, expected: float | None, largest: float, given: np.ndarray) -> bool:
    """A small district beside larger ones is only small."""
    if expected:
        fits_in_thousands = 1 / _WHOLE_COUNTRY < 1000 * size / expected < _WHOLE_COUNTRY
        return size < min(plausible_ranges.population_range().lowest, expected / _ANY_COUNTRY) or fits_in_thousands
    has_fractions = np.mean(given % 1 > 0) > 0.5 and np.median(given) < _FEW_PEOPLE
    return max(size, largest) < plausible_ranges.population_range().lowest or bool(has_fractions)


def _is_real_population(given: np.ndarray) -> bool:
    """Few or round figures are a model population, such as 100,000 people, which is held to the widest limits only."""
    return len(set(given)) >= _MIN_DISTINCT_FIGURES and bool((given % 100).any())
