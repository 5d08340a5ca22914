"""Derive resources/reference/death_patterns.csv from the WHO Mortality Database, and try it on each country left out.

python -m calibration.death_patterns Morticd10_part6 pop
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow import shipped
from dalyflow.core.arrays import Z95, Array, Mask, divide
from dalyflow.core.icd import Code
from dalyflow.correct.age_patterns import OLD_FROM, UNEVEN_SD
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.redistribution import pools_of
from dalyflow.tabulate.deaths.death_classes import UNMEASURED_SD, classify, pattern_name

YEAR = 2021
FIRST_AGES = [0, 1, *range(5, 100, 5)]
MIDDLES = np.array([0.5, 3, *np.arange(7.5, 100, 5)])
BANDS = {"young": (MIDDLES > 15) & (MIDDLES < OLD_FROM), "old": MIDDLES > OLD_FROM}
_FEWEST_IN_COUNTRY, _FEWEST_IN_BAND = 20_000, 100
_MOST_DEATHS = 3_000  # of a cause; a country with more counts as if it had this many, so that none decides alone


class Counts(NamedTuple):
    """Both are [country, sex, age]."""

    deaths: Array
    people: Array


def read(path: str, stem: str, keys: list[str]) -> pd.DataFrame:
    """National rows with all five-year ages. Columns 3 to 6 are the ages 1 to 4."""
    rows = pd.read_csv(path, dtype={"Frmat": str, "List": str, "Cause": str, "Admin1": str, "SubDiv": str})
    rows = rows[(rows.Year == YEAR) & (rows.Frmat == "00") & rows.Admin1.isna() & rows.SubDiv.isna() & (rows.Sex < 3)]
    counts = rows[[f"{stem}{number}" for number in range(2, 26)]].fillna(0).to_numpy()
    by_age = np.column_stack([counts[:, 0], counts[:, 1:5].sum(axis=1), counts[:, 5:]])
    return pd.DataFrame(by_age, pd.MultiIndex.from_frame(rows[keys]))


def by_pattern(deaths_file: str, population_file: str) -> dict[str, Counts]:
    people = read(population_file, "Pop", ["Country", "Sex"]).sort_index()
    deaths = read(deaths_file, "Deaths", ["Country", "Sex", "List", "Cause"]).reset_index()
    deaths = deaths[deaths.List.isin(["103", "104"]) & (deaths.Cause != "AAA") & ~deaths.Cause.str.startswith("U")]
    sizes = deaths.groupby("Country")[list(people)].sum().sum(axis=1)
    has_people = (people > 0).all(axis=1).groupby("Country").all()
    countries = sorted(set(sizes.index[sizes >= _FEWEST_IN_COUNTRY]) & set(has_people.index[has_people]))
    names = {code: pattern_name(classify(Code("icd10", code), {}, pools_of([]))) for code in deaths.Cause.unique()}
    cells = pd.MultiIndex.from_product([countries, [1, 2]])

    def grid(rows: pd.DataFrame) -> Array:
        return rows.reindex(cells, fill_value=0).to_numpy().reshape(len(countries), 2, -1)

    by_name = {str(name): rows for name, rows in deaths.groupby(deaths.Cause.map(names))} | {ALL_CAUSES: deaths}
    return {
        name: Counts(grid(rows.groupby(["Country", "Sex"])[list(people)].sum()), grid(people))
        for name, rows in by_name.items()
    }


def pooled_rates(counts: Counts) -> Array:
    """[sex, age], for deaths = people × the country's level for the sex × rate, by proportional fitting."""
    weight = np.minimum(divide(_MOST_DEATHS, counts.deaths.sum(axis=(1, 2), keepdims=True)), 1)
    deaths, people = counts.deaths * weight, counts.people * weight
    level = np.ones((len(deaths), 2, 1))
    for _ in range(50):
        rates = (deaths.sum(axis=0) + 0.05) / (people * level).sum(axis=0)
        level = divide(deaths.sum(axis=2, keepdims=True), (people * rates).sum(axis=2, keepdims=True))
    return rates / rates.max()


def split(deaths: Array, people: Array, rates: Array, band: Mask, slope: Array | float = 0.0) -> Array:
    """[..., sex, age]: a country's deaths in a band, shared out by the rates, tilted by `slope` for each decade."""
    weights = people * rates * band * np.exp(np.multiply.outer(slope, (MIDDLES - OLD_FROM) / 10))[..., None, :]
    return weights / weights.sum(axis=-1, keepdims=True) * (deaths * band).sum(axis=-1, keepdims=True)


def slope_sd(counts: Counts, rates: Array, band: Mask) -> float:
    """The root mean square of the tilts that give each country its own mean age at death."""
    tried = np.linspace(-3, 3, 1201)
    slopes = []
    for deaths, people in zip(*counts, strict=True):
        if (deaths * band).sum() >= _FEWEST_IN_BAND:
            sums_of_ages = split(deaths, people, rates, band, tried).sum(axis=1) @ MIDDLES
            slopes.append(np.interp((deaths * band).sum(axis=0) @ MIDDLES, sums_of_ages, tried))
    return float(np.sqrt(np.mean(np.square(slopes)))) if len(slopes) > 3 else np.nan


def left_out(counts: Counts, band: Mask) -> list[tuple[float, float, bool]]:
    """For each country: the log error of the band's standardized rate, by pattern and by population; and if covered."""
    standard = np.exp(-0.03 * MIDDLES - (MIDDLES / 75) ** 4)  # close to WHO's
    rng, found = np.random.default_rng(1), []
    for country, (deaths, people) in enumerate(zip(*counts, strict=True)):
        if (deaths * band).sum() < _FEWEST_IN_BAND:
            continue
        others = Counts(*(np.delete(own, country, axis=0) for own in counts))
        rates = pooled_rates(others)
        spread = slope_sd(others, rates, band)
        uneven = rates * np.exp(UNEVEN_SD * rng.standard_normal((1000, 1, len(MIDDLES))))
        drawn = split(
            deaths, people, uneven, band, np.nan_to_num(spread, nan=UNMEASURED_SD) * rng.standard_normal(1000)
        )
        versions = (deaths * band, split(deaths, people, rates, band), split(deaths, people, np.ones(1), band), drawn)
        true, patterned, plain, draws = (np.log(own.sum(axis=-2) / people.sum(axis=0) @ standard) for own in versions)
        margin = Z95 * np.sqrt(draws.var() + 1 / (deaths * band).sum())
        found.append((patterned - true, plain - true, abs(patterned - true) < margin))
    return found


def main(deaths_file: str, population_file: str) -> None:
    rows: list[dict[str, object]] = []
    for name, counts in by_pattern(deaths_file, population_file).items():
        rates = pooled_rates(counts)
        spreads = {f"{own}_sd": round(slope_sd(counts, rates, band), 2) for own, band in BANDS.items()}
        citation = f"Pooled from {len(counts.deaths)} countries in {YEAR}, WHO Mortality Database"
        for sex, own in zip(("male", "female"), rates, strict=True):
            relative = {str(age): f"{rate:.3g}" for age, rate in zip(FIRST_AGES, own, strict=True)}
            rows.append({"pattern": name, "sex": sex, **spreads, **relative, "citation": citation})
        for own, band in BANDS.items():
            if tried := left_out(counts, band):
                by_rates, by_people, covered = np.array(tried).T
                errors = f"{np.sqrt(np.mean(by_rates**2)):.3f} against {np.sqrt(np.mean(by_people**2)):.3f}"
                print(f"{name}, {own}: error {errors}; {covered.sum():.0f} of {len(covered)} covered")
    pd.DataFrame(rows).to_csv(shipped.reference_path("death_patterns.csv"), index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
