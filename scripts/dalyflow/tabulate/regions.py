"""Rows that name a region. With `borrow.locations`, its cases inform the sum of its locations."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dalyflow.core import population
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.store.grids import Tables, cell_rows
from dalyflow.tabulate.locations import Location
from dalyflow.tabulate.observations import conform

_MOST_MISSED = 0.05  # of a region's own population
NOT_BORROWED = (
    "it is a region, and has no population of its own, so its rows are not used. "
    "Set `borrow: {locations: true}` to let its cases inform its locations."
)


def as_sum_of(region: str, own: Tables, members: list[Location], years: list[int]) -> tuple[Tables, list[Notice]]:
    """The region's tables, with its cases alone and its locations' people; and what there is to say of the rest."""
    wanted = {*years, *own["cases"].year.tolist()}
    by_member = [population.for_years(member.tables["population"], wanted, simulated=False) for member in members]
    sums = {
        year: np.sum([found[year].people for found in by_member], axis=0)
        * np.all([found[year].known for found in by_member], axis=0)
        for year in sorted(wanted)
        if all(year in found for found in by_member)
    }
    parts = [pd.DataFrame(cell_rows(population=people, year=year))[people.ravel() > 0] for year, people in sums.items()]
    tables = {kind: rows if kind in ("cases", "shares") else rows[:0] for kind, rows in own.items()}
    if parts:
        rows = pd.concat(parts).assign(location=region, start=lambda rows: rows.age, end=lambda rows: rows.age + 1)
        tables["population"] = conform("population", rows).assign(source=members[0].tables["population"].source.max())
    return tables, [*_not_shared_out(region, own), *_other_people(region, own, sums)]


def _not_shared_out(region: str, own: Tables) -> Iterator[Notice]:
    text = (
        "it is a region, and deaths and new cases are not shared out among its locations, so these rows are not used. "
        "Give them by location, or leave them out with `where`."
    )
    for source in sorted({*own["deaths"].source, *own["incidence"].source}):
        yield Notice(text, source, region)


def _other_people(region: str, own: Tables, sums: dict[int, np.ndarray]) -> Iterator[Notice]:
    """Its rows would be taken for those of other people than they are about."""
    text = "its own population is not that of its locations together. List them all under `regions`."
    for year, given in population.for_years(own["population"], set(sums), simulated=False).items():
        both = given.known & (sums[year] > 0)
        if both.any() and abs((ratio := sums[year][both].sum() / given.people[both].sum()) - 1) > _MOST_MISSED:
            for source in own["cases"].source.unique():
                yield Notice(text, source, region, year, detail=f"they have {ratio:.0%}", flag=Flag.in_doubt)
