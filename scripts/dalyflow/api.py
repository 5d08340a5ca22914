"""dalyflow's arithmetic, for notebooks. The names in `__all__` are public and stay stable.

Arguments are numbers or arrays, and broadcast as in NumPy.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from dalyflow.burden.nonfatal import comorbidity
from dalyflow.core import ages
from dalyflow.core.arrays import Array
from dalyflow.core.errors import StudyError
from dalyflow.core.life_years import Valuation, abridged_life_table
from dalyflow.settings import conventions

__all__ = [
    "StudyError",
    "combined_weight",
    "comorbidity_corrected",
    "life_expectancy",
    "life_table",
    "standard_weights",
    "standardized_rate",
    "valued_years",
    "yld",
    "yll",
]

_RATE_BASE = 1e5  # rates are per 100,000 people


def life_expectancy(age: ArrayLike, table: str = "gbd2019", sex: str | None = None) -> Array:
    """Years left at an exact age, on a shipped life table or one in a file. `sex` is needed if the table has it."""
    reference = conventions.life_table(table, Path())
    needs_no_sex = sex is None and np.array_equal(*reference.years_left)
    if sex not in ages.SEXES and not needs_no_sex:
        raise ValueError("`sex` must be 'male' or 'female'")
    return reference.expectancy(sex == "female", _checked("age", age))


def valued_years(
    duration: ArrayLike,
    age: ArrayLike | None = None,
    discount_rate: float = 0,
    age_weights: tuple[float, float] | None = None,
) -> Array:
    """The value of `duration` years from `age` on. `age_weights` is (C, β), such as (0.1658, 0.04)."""
    if age_weights and age is None:
        raise ValueError("`age_weights` needs `age`")
    valuation = Valuation(float(_checked("discount_rate", discount_rate, 1)), age_weights)
    return valuation.years(_checked("age", 0 if age is None else age), _checked("duration", duration))


def yll(deaths: ArrayLike, years_left: ArrayLike) -> Array:
    """Years of life lost. Pass `years_left` through `valued_years` to discount them."""
    return _checked("deaths", deaths) * _checked("years_left", years_left)


def yld(cases: ArrayLike, weight: ArrayLike, duration: ArrayLike = 1) -> Array:
    """Years lived with disability: of prevalent cases, or of new cases with their `duration`."""
    return _checked("cases", cases) * _checked("weight", weight, 1) * _checked("duration", duration)


def combined_weight(weights: ArrayLike) -> Array:
    """The weight of a person who has all these conditions (the last axis)."""
    return 1 - np.prod(1 - _checked("weights", weights, 1), axis=-1)


def comorbidity_corrected(
    prevalence: Mapping[str, float], states: Mapping[str, Sequence[tuple[float, float]]]
) -> dict[str, float]:
    """YLD for each person in the population, by cause, for independent causes. `states` lists (share, weight)."""
    conditions = []
    for cause, share in prevalence.items():
        shares, weights = _checked("states", states[cause], 1).T
        if not np.isclose(shares.sum(), 1):
            raise ValueError(f"the shares of {cause} must sum to 1")
        conditions.append(comorbidity.Condition(_checked("prevalence", [share], 1), shares[:, None], weights[:, None]))
    corrected = comorbidity.corrected_weights(conditions)
    return {
        cause: float(share * weight[0]) for (cause, share), weight in zip(prevalence.items(), corrected, strict=True)
    }


def standard_weights(first_ages: Sequence[int], standard: str = "who2000") -> Array:
    """A standard population's weights for age groups of which the last is open. They sum to 1."""
    if list(first_ages) != sorted(set(first_ages)):
        raise ValueError("`first_ages` must rise")
    return conventions.standard(standard, Path(), ages.groups(list(first_ages))).weights


def standardized_rate(counts: ArrayLike, population: ArrayLike, weights: ArrayLike) -> tuple[float, float, float]:
    """The directly standardized rate per 100,000, with the 95% gamma interval of Fay and Feuer (1997).

    With w = 100,000 × weight / population in each age group, the rate is Σ w·count and its variance Σ w²·count.
    The upper end allows for one more event in the group with the largest w.
    """
    counts = _checked("counts", counts)
    population = _checked("population", population)
    weights = _checked("weights", weights)
    if not population.all():
        raise ValueError("`population` must be above 0 in every age group")
    per_event = _RATE_BASE * weights / weights.sum() / population
    rate, variance, largest = per_event @ counts, per_event**2 @ counts, per_event.max()
    lower = _gamma_quantile(rate, variance, 0.025)
    upper = _gamma_quantile(rate + largest, variance + largest**2, 0.975)
    return float(rate), lower, upper


def _gamma_quantile(mean: float, variance: float, share: float) -> float:
    """A quantile of the gamma distribution with this mean and variance."""
    if mean == 0:
        return 0.0
    return float(variance / mean * gammaincinv(mean**2 / variance, share))


def life_table(first_ages: Sequence[float], death_rates: ArrayLike, lived: ArrayLike | None = None) -> pd.DataFrame:
    """An abridged life table with the columns q, l, L, T and e. The last band is open.

    `lived` is the mean time that those who die in a band live in it. Default: half of it; 0.1 for infants.
    """
    columns = abridged_life_table(first_ages, _checked("death_rates", death_rates), lived)
    return pd.DataFrame(columns, index=pd.Index(first_ages, name="age"))


def _checked(name: str, values: ArrayLike, most: float = np.inf) -> Array:
    """The values as an array. Raises ValueError if any is negative or above `most`."""
    array = np.asarray(values, dtype=float)
    if (array < 0).any() or (array > most).any():
        limit = f", and at most {most:g}" if most < np.inf else ""
        raise ValueError(f"`{name}` must be 0 or more{limit}")
    return array
