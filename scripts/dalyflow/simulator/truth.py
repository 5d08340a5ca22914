"""Three fictional countries: their people, and the true prevalence and death rates. Nothing here is random."""

from dataclasses import dataclass

import numpy as np

from dalyflow.core.arrays import Array

AGE = np.arange(100) + 0.5  # the middle of each year of age
SEXES = np.array(["male", "female"])
YEARS = (2014, 2019)  # the years that have data
LAST_YEAR = YEARS[-1]

ByCause = dict[str, Array]  # [sex, age] for each cause, or each ICD-10 code


@dataclass(frozen=True)
class Country:
    people: float
    growth: float  # of births, each year: the faster, the younger the country
    lifespan: float
    risk: dict[str, float]  # relative to the common curve, where it is not 1


COUNTRIES = {
    "Juvenia": Country(4.2e6, 0.028, 74, {"epilepsy": 1.6, "alcohol_use": 0.6, "opioid_use": 0.5, "dementia": 1.15}),
    "Medora": Country(6.5e6, 0.010, 81, {"alcohol_use": 1.6, "depression": 1.2, "self_harm": 1.4}),
    "Senecia": Country(3.1e6, -0.006, 87, {"opioid_use": 2.0, "anxiety": 1.3, "dementia": 0.9, "epilepsy": 0.8}),
}


def _bump(peak: float, width: float) -> Array:
    """A bell curve over age, which is 1 at `peak`."""
    return np.exp(-0.5 * ((AGE - peak) / width) ** 2)


def _onset(age: float, years: float = 2.5) -> Array:
    """A logistic rise from 0 to 1, which is halfway at `age`."""
    return 1 / (1 + np.exp((age - AGE) / years))


def _by_sex(men: float, women: float) -> Array:
    """[sex, 1]: a value for each sex, which broadcasts over ages."""
    return np.array([[men], [women]])


def _lifespan(country: Country) -> Array:
    return country.lifespan + _by_sex(men=-2.5, women=2.5)


def population(country: Country, year: int) -> Array:
    """[sex, age]. A stable population: survival(age) × exp(-growth × age), with Weibull survival of shape 7.

    With each year that passes, people live a little longer and births grow a little more slowly.
    """
    elapsed = year - LAST_YEAR
    survival = np.exp(-((AGE / (_lifespan(country) + 0.15 * elapsed)) ** 7))
    people = survival * np.exp(-(country.growth - 0.0005 * elapsed) * AGE)
    return people / people.sum() * country.people * np.exp((country.growth * 0.7 + 0.004) * elapsed)


def prevalence(country: Country, year: int) -> ByCause:
    """A curve over age × a ratio for each sex × the country's relative risk."""
    by_age = {
        "depression": 0.03 * _onset(14) * (0.7 + 0.5 * _bump(50, 18)) * (AGE > 2),
        "anxiety": 0.05 * _onset(9) * (0.6 + 0.6 * _bump(30, 20)) * (AGE > 2),
        "schizophrenia": 0.006 * _onset(21) * (0.4 + 0.7 * _bump(42, 16)) * (AGE > 10),
        "dementia": 0.6 / (1 + 2 ** ((96 - AGE) / 5.5)) * (AGE > 40),
        "epilepsy": 0.005 * (0.8 + 0.4 * _bump(15, 12) + 0.9 * _onset(75, 8)),
        "alcohol_use": 0.035 * _onset(18) * (0.25 + 0.9 * _bump(38, 16)),
        "opioid_use": 0.007 * _onset(19) * (0.15 + _bump(32, 12)) * (AGE > 10) * 1.05 ** (year - LAST_YEAR),
    }
    by_sex = {
        "depression": _by_sex(men=0.75, women=1.25),
        "anxiety": _by_sex(men=0.7, women=1.3),
        "schizophrenia": _by_sex(men=1.1, women=0.9),
        "dementia": _by_sex(men=0.9, women=1.1),
        "epilepsy": _by_sex(men=1.05, women=0.95),
        "alcohol_use": _by_sex(men=1.5, women=0.5),
        "opioid_use": _by_sex(men=1.3, women=0.7),
    }
    return {cause: by_age[cause] * by_sex[cause] * country.risk.get(cause, 1) for cause in by_age}


def death_rates(country: Country, truth: ByCause) -> ByCause:
    """By ICD-10 code. A disorder's rate is its prevalence × its yearly case fatality."""
    lifespan = _lifespan(country)
    of_old_age = 7 / lifespan * (AGE / lifespan) ** 6  # the hazard of the survival in `population`
    of_infants = 0.04 * max(country.growth * 30, 0.1) * (AGE < 1)
    natural = of_old_age + 3e-4 + of_infants
    return {
        "G30.9": truth["dementia"] * 0.05,
        "G40.9": truth["epilepsy"] * 0.004,
        "F20.0": truth["schizophrenia"] * 0.0008,
        "F10.2": truth["alcohol_use"] * 0.0015,
        "X42": truth["opioid_use"] * 0.006,
        "X70": 1.1e-4 * _onset(17) * _by_sex(men=1.6, women=0.5) * country.risk.get("self_harm", 1),  # suicide
        "I25.9": natural * 0.5,  # heart disease
        "C34.9": natural * 0.35,  # lung cancer
        "V89.2": np.full_like(natural, 3e-4),  # road injury
    }
