"""Decide which figures of the burden, the death account and the sources are withheld. The other tables follow."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from dalyflow.core import ages
from dalyflow.privacy.bands import Band, Pieces, offer_rows, pieces_of
from dalyflow.privacy.cells import MOST_PEOPLE, Cell, fill_terms
from dalyflow.privacy.death_account import offer_account
from dalyflow.privacy.ledger import Ledger
from dalyflow.privacy.sums import Key, offer_sums, sums_of
from dalyflow.read.spellings import fold
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.regions import locations_in
from dalyflow.settings.study import Study
from dalyflow.tabulate.observations import SEPARATOR

Load = Callable[[str], pd.DataFrame]
Place = tuple[str, int]
"""A location and a year."""
_MOST_THROUGH_COMORBIDITY = 0.01


@dataclass
class Decision:
    withheld: set[Hashable] = field(default_factory=set)
    """Keys of the burden; (location, year, cause, column) of the account; (location, its year, cause, source, band)."""
    steps: dict[Key, float] = field(default_factory=lambda: defaultdict(float))
    """Of a sum over ages that holds withheld cells: the most that `min_cell` people there could add to it."""
    totals: dict[Key, float] = field(default_factory=lambda: defaultdict(float))
    """The sums over ages, of the cells that rest on counted people."""
    through_comorbidity: dict[Place, float] = field(default_factory=dict)
    """The share by which `min_cell` people in a withheld cell could lower the YLD of other causes there."""


def decide(load: Load, study: Study) -> Decision:
    decision, sources = Decision(), load("sources")
    tables = {name: load(name) for name in ("counted_cells", "population", "death_account", "observed_deaths")}
    locations = load("locations").location.unique().tolist()
    as_given = set(load("uses").query("as_given").cause)
    for years in _linked_years(sorted(set(load("locations").year)), sources):
        rows = {name: _by_place(own[own.year.isin(years)]) for name, own in (tables | {"sources": sources}).items()}
        ledger = Ledger(study.min_cell)
        cells = _offer_locations(rows, study, ledger)
        for region, members in _regions(study, locations).items():
            for year in years:
                cells_of_all = [cell for member in members for cell in cells.get((member, year), ())]
                people = [row for member in members for row in rows["population"][member, year]]
                offer_sums(sums_of(region, year, cells_of_all, _standardizing(people), True), True, ledger)
                cells[region, year] = cells.get((region, year), []) + cells_of_all
        decision.withheld |= ledger.withheld()
        for place, own in cells.items():
            _note_steps(place, own, decision, study.min_cell)
            if study.comorbidity and (share := _comorbid_share(place, own, as_given, decision, study.min_cell)):
                decision.through_comorbidity[place] = share
    dalys = [key for key in decision.withheld if isinstance(key, Key) and key.measure in ("yll", "yld")]
    decision.withheld |= {key._replace(measure="daly") for key in dalys}
    return decision


def _linked_years(years: list[int], sources: pd.DataFrame) -> list[list[int]]:
    """Years that rest on the same rows of a source are decided together."""
    groups = [{year} for year in years]
    for pair in set(zip(sources.year, sources.source_year, strict=True)):
        linked = set(pair).union(*(group for group in groups if group & set(pair)))
        groups = [*(group for group in groups if not group & linked), linked]
    return sorted(map(sorted, groups))


def _by_place(rows: pd.DataFrame) -> dict[Place, list[Any]]:
    found = defaultdict(list)
    for row in rows.itertuples(index=False):
        found[row.location, row.year].append(row)
    return found


def _regions(study: Study, locations: list[str]) -> dict[str, list[str]]:
    spelt = {fold(location): location for location in locations}
    return {
        region: [spelt[fold(member)] for member in locations_in(region, study.regions, locations)]
        for region in study.regions
    }


def _offer_locations(rows: dict[str, dict[Place, list[Any]]], study: Study, ledger: Ledger) -> dict[Place, list[Cell]]:
    cells, offered = {}, dict[tuple[Hashable, ...], Pieces]()
    for place in sorted({place for name in ("counted_cells", "death_account", "sources") for place in rows[name]}):
        sole_source = _offer_sources(rows["sources"][place], offered, ledger)
        own = cells[place] = list(map(Cell.of, rows["counted_cells"][place]))
        fill_terms(own, _wide_bands(rows["observed_deaths"][place], study), sole_source, study, ledger)
        sums = sums_of(*place, own, _standardizing(rows["population"][place]), is_region=False)
        offer_sums(sums, False, ledger)
        lines = {line.cause: line for line in rows["death_account"][place]}
        deaths = {cause: sums[key].terms for cause in lines if (key := Key(*place, cause, "deaths")) in sums}
        offer_account(lines, deaths, study, ledger)
    return cells


def _offer_sources(rows: list[Any], offered: dict[tuple[Hashable, ...], Pieces], ledger: Ledger) -> dict[str, Pieces]:
    """Gives the counts of each cause that has one source only: its burden is then a sum of those."""
    people: dict[tuple[Hashable, ...], dict[Band, float]] = defaultdict(dict)
    for row in rows:
        if pd.notna(row.observed):
            count = MOST_PEOPLE if pd.isna(row.counted) else row.counted
            people[row.location, row.source_year, row.cause, row.source][Band(row.sex, row.start, row.end)] = count
    of_cause = defaultdict(list)
    for name, own in people.items():
        if name not in offered:
            offered[name] = pieces_of(own, ledger)
            offer_rows(own, offered[name], name, ledger)
        _, _, cause, _ = name
        of_cause[str(cause)].append(offered[name])
    return {cause: own[0] for cause, own in of_cause.items() if len(own) == 1}


def _wide_bands(deaths: list[Any], study: Study) -> dict[str, list[Band]]:
    """By cause, the bands of rows whose deaths were split among cells."""
    found: dict[str, dict[Band, None]] = defaultdict(dict)
    for row in deaths:
        is_wide = row.sex == "both" or any(row.start < age < row.end for age in study.age_groups)
        if is_wide and row.role in ("detail", "recovered") and row.deaths > 0:
            for cause in row.causes.split(SEPARATOR):
                found[cause or ALL_CAUSES][Band(row.sex, row.start, row.end)] = None
    return {cause: list(bands) for cause, bands in found.items()}


def _standardizing(population: list[Any]) -> dict[tuple[str, str], float]:
    people: dict[tuple[str, str], float] = defaultdict(float)
    for row in population:
        people[row.sex, row.age] += row.population
    return {(row.sex, row.age): row.standard_weight / people[row.sex, row.age] for row in population if row.population}


def _note_steps(place: Place, cells: list[Cell], decision: Decision, min_cell: int) -> None:
    for cell in cells:
        is_withheld = _is_withheld(place, cell, decision)
        for key in _overall_keys(place, cell):
            decision.totals[key] += cell.value
            if is_withheld and cell.value > 0:
                decision.steps[key] = max(decision.steps[key], min_cell * cell.value / cell.people)


def _comorbid_share(place: Place, cells: list[Cell], as_given: set[str], decision: Decision, min_cell: int) -> float:
    """Only a cause that is used as given counts: a fitted curve tells no cell's own count."""
    if len({cell.cause for cell in cells if cell.measure == "yld"}) < 2:
        return 0.0
    prevalent = [cell for cell in cells if cell.measure == "prevalence" and cell.cause in as_given]
    shares = [min_cell / cell.population for cell in prevalent if _is_withheld(place, cell, decision)]
    return min(max(shares, default=0.0), _MOST_THROUGH_COMORBIDITY)


def _is_withheld(place: Place, cell: Cell, decision: Decision) -> bool:
    own = Key(*place, cell.cause, cell.measure, cell.band.sex, ages.label((cell.band.start, cell.band.end)))
    return not decision.withheld.isdisjoint((own, own._replace(sex="both")))


def _overall_keys(place: Place, cell: Cell) -> Iterator[Key]:
    for measure in (cell.measure, "daly") if cell.measure in ("yll", "yld") else (cell.measure,):
        for cause in (cell.cause, *cell.totals):
            yield from (Key(*place, cause, measure, sex) for sex in ("both", cell.band.sex))
