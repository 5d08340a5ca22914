"""The burden's figures over sexes, ages, causes and locations, as figures in a ledger."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from dalyflow.core import ages
from dalyflow.core.flags import Flag
from dalyflow.privacy.cells import Cell
from dalyflow.privacy.ledger import Ledger, Rank, Terms
from dalyflow.settings.causes import ALL_CAUSES, TOTALS

ALL_AGES, STANDARDIZED = "all ages", "age-standardized"
_OF_NO_REGION = ("pyll", "mns_with_self_harm", ALL_CAUSES)
_OVERALL_ONLY = ("pyll", "mns_with_self_harm")


class Key(NamedTuple):
    """A number of the burden, and its rate."""

    location: str
    year: int
    cause: str
    measure: str
    sex: str = "both"
    age: str = ALL_AGES


@dataclass
class Sum:
    terms: Terms = field(default_factory=lambda: defaultdict(float))
    people: float = 0.0


def sums_of(
    place: str, year: int, cells: Iterable[Cell], standardizing: Mapping[tuple[str, str], float], is_region: bool
) -> dict[Key, Sum]:
    """`standardizing` is a group's weight in the standard over its people, by published sex and age."""
    sums: dict[Key, Sum] = defaultdict(Sum)
    for cell in cells:
        strata = list(_strata(cell, standardizing))
        for cause in (cell.cause, *cell.totals):
            if is_region and (cause in _OF_NO_REGION or cell.measure in _OF_NO_REGION):
                continue
            is_by_age = cause not in _OVERALL_ONLY and cell.measure not in _OVERALL_ONLY
            for sex, age, factor in strata:
                if is_by_age or age in (ALL_AGES, STANDARDIZED):
                    own = sums[Key(place, year, cause, cell.measure, sex, age)]
                    own.people += cell.people
                    for unknown, weight in cell.terms.items():
                        own.terms[unknown] += factor * weight
    return sums


def _strata(cell: Cell, standardizing: Mapping[tuple[str, str], float]) -> Iterator[tuple[str, str, float]]:
    """Those that hold a cell, each with its factor. A split by population alone is in no figure by sex or age."""
    group = ages.label((cell.band.start, cell.band.end))
    for sex in ("both",) if Flag.sex_split in cell.flags else ("both", cell.band.sex):
        yield sex, ALL_AGES, 1.0
        if Flag.all_ages_only not in cell.flags:
            yield sex, group, 1.0
            yield sex, STANDARDIZED, standardizing.get((sex, group), 0.0)


def offer_sums(sums: Mapping[Key, Sum], is_region: bool, ledger: Ledger) -> None:
    for key, own in sums.items():
        terms = {unknown: weight for unknown, weight in own.terms.items() if weight}
        if key.measure in ("deaths", "prevalence", "yld") and key.age != STANDARDIZED:
            ledger.keep_small_parts_secret(terms)
        ledger.offer(key, terms, own.people, _rank(key, is_region), is_wide=is_region)


def _rank(key: Key, is_region: bool) -> Rank:
    """Every sum that is offered before the cells may cost one, so only the main ones are."""
    is_plain, is_overall = key.measure in ("deaths", "yld"), key.age in (ALL_AGES, STANDARDIZED)
    if key.measure == "pyll" or not (is_plain or is_overall):
        return Rank.other
    if is_overall and key.sex == "both":
        return Rank.headline if key.age == ALL_AGES else Rank.standardized
    if is_overall:
        return Rank.of_one_sex if is_plain and key.age == ALL_AGES else Rank.reweighed_by_sex
    if is_region or key.cause in (*TOTALS, ALL_CAUSES):
        return Rank.wider_sum
    return Rank.of_both_sexes if key.sex == "both" else Rank.cell
