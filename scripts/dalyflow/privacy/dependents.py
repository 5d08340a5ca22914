"""The tables that are computed from the burden: which of its figures each row would give away."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

from dalyflow.core.flags import Flag
from dalyflow.privacy.sums import ALL_AGES, STANDARDIZED, Key
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.study import Study


class Scope(NamedTuple):
    study: Study
    years: dict[str, list[int]]
    """Of each location."""


class Basis(NamedTuple):
    """What a row is computed from."""

    figures: list[Key]
    reweighs: bool = False
    """It weights their cells in a way of its own, and so says something new of each."""
    is_pooled: bool = False
    """It is of all the figures together, so it need not be withheld with any one."""


_MEASURES_OF = {
    "years_lost_per_death": ("yll", "deaths"),
    "yld_before_comorbidity": ("yld",),
    "comorbidity_reduction": ("yld",),
    "yld_share_of_daly": ("daly",),
    "share_of_all_deaths": ("deaths",),
    "share_of_all_yll": ("yll",),
    "share_of_all_dalys": ("daly",),
}


def _key(row: Any, **given: Any) -> Key:
    return Key(**{name: getattr(row, name) for name in Key._fields if name not in given and hasattr(row, name)} | given)


def _is_of_a_part(row: Any) -> bool:
    return Flag.shared_part.name in str(row.flags)


def _itself(row: Any, scope: Scope) -> Basis:
    return Basis([_key(row)])


def _indicator(row: Any, scope: Scope) -> Basis:
    causes = [row.cause, ALL_CAUSES] if row.indicator in ("share_of_all_deaths", "share_of_all_yll") else [row.cause]
    keys = [_key(row, cause=cause, measure=measure) for cause, measure in product(causes, _MEASURES_OF[row.indicator])]
    return Basis(keys, reweighs=row.indicator in ("yld_before_comorbidity", "comorbidity_reduction"))


def _sex_ratio(row: Any, scope: Scope) -> Basis:
    return Basis([_key(row, sex=sex, age=STANDARDIZED) for sex in ("male", "female")], _is_of_a_part(row))


def _location_ratio(row: Any, scope: Scope) -> Basis:
    sides = [_key(row, location=location, age=STANDARDIZED) for location in (row.location, row.reference)]
    return Basis(sides, _is_of_a_part(row))


def _change(row: Any, scope: Scope) -> Basis:
    return Basis([_key(row, year=year, age=STANDARDIZED) for year in (row.from_year, row.year)], _is_of_a_part(row))


def _attributable(row: Any, scope: Scope) -> Basis:
    """A risk acts on some of a total's causes only, so its figure there is a sum of those."""
    risks = scope.study.risks
    causes = [row.cause]
    if row.cause not in scope.study.causes:
        causes += [
            cause for name, risk in risks.items() if name == row.risk or row.risk not in risks for cause in risk.causes
        ]
    return Basis(
        [_key(row, cause=cause) for cause in causes], reweighs=row.age in (ALL_AGES, STANDARDIZED) or row.sex == "both"
    )


def _scenario(row: Any, scope: Scope) -> Basis:
    assert scope.study.scenarios
    causes = scope.study.scenarios.options[row.scenario].causes
    return Basis([_key(row, cause=cause, measure="daly") for cause in causes], reweighs=True)


def _alternative(row: Any, scope: Scope) -> Basis:
    age = ALL_AGES if row.metric == "number" else STANDARDIZED
    return Basis([_key(row, measure="daly", age=age)], reweighs=row.alternative != "as published")


def _driver(row: Any, scope: Scope) -> Basis:
    """The share of the variance that a cause's deaths have is nearly their number."""
    named = [cause for cause in scope.study.causes if row.unknown.startswith((f"{cause} deaths:", f"{cause} cases:"))]
    return Basis([_key(row, cause=cause, measure="daly") for cause in (row.cause, *named)], reweighs=True)


def _component(row: Any, scope: Scope) -> Basis:
    ends = [_key(row, year=year) for year in (row.from_year, row.year)]
    return Basis(ends, reweighs=row.component != "total" or _is_of_a_part(row))


def _projected(row: Any, scope: Scope) -> Basis:
    assert scope.study.trends
    years = scope.years[row.location]
    years = years if scope.study.trends.rates == "trending" else years[-1:]
    return Basis([_key(row, year=year) for year in years], reweighs=True)


def _of_prevalence(row: Any, scope: Scope) -> Basis:
    return Basis([_key(row, measure="prevalence")], reweighs=True)


def _checked(row: Any, scope: Scope) -> Basis:
    return Basis([_key(row)], reweighs=True)


def _inequality(row: Any, scope: Scope) -> Basis:
    places = [location for location, years in scope.years.items() if row.year in years]
    return Basis([_key(row, location=location) for location in places], reweighs=True, is_pooled=True)


BASIS_OF: dict[str, Callable[[Any, Scope], Basis]] = {
    **dict.fromkeys(("burden", "burden_draws", "regions", "mortality", "mns_totals", "basis", "ranks"), _itself),
    "indicators": _indicator,
    "sex_ratios": _sex_ratio,
    "location_ratios": _location_ratio,
    "changes": _change,
    "attributable": _attributable,
    "suicide": _attributable,
    "scenarios": _scenario,
    "alternatives": _alternative,
    "sensitivity": _driver,
    "decomposition": _component,
    "projection": _projected,
    "treatment_gap": _of_prevalence,
    "fallback": _checked,
    "inequality": _inequality,
}
