"""Write the example study's files.

For each country and year there are the records of records.py, and tables of population and deaths by sex and age band,
as a statistics office would publish them. One valuation survey of health states serves all countries.
"""

from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from dalyflow.core.arrays import Array
from dalyflow.simulator.records import claims, registry, survey
from dalyflow.simulator.truth import COUNTRIES, SEXES, YEARS, ByCause, death_rates, population, prevalence

_PROJECTED_YEAR = 2030  # has only a population
_DATED = ("claims.csv.gz", "enrolment.csv.gz", "registry.csv.gz")  # these have dates, and so need no column `year`

BANDS = [0, 1, *range(5, 95, 5)]
LABELS = ["0", *(f"{start}-{end - 1}" for start, end in pairwise(BANDS[1:])), "90+"]
DEATHS_REGISTERED = {"Juvenia": 0.82}  # elsewhere, all are
_INJURIES = ("X70", "V89.2")
# The shares of deaths that are given a garbage code: Y34 for injuries, and R99 for the rest.
_INJURIES_ILL_DEFINED, _OTHERS_ILL_DEFINED = 0.08, 0.1

# The true disability weights behind the valuation survey.
WEIGHTS = {
    "mild anxiety": 0.04,
    "moderate anxiety": 0.15,
    "severe anxiety": 0.48,
    "mild dementia": 0.08,
    "severe dementia": 0.42,
    "acute psychosis": 0.74,
}
_YEARS_IN_STATE, _ANSWERS_PER_STATE = 10, 40
_PROBIT_SLOPE = 0.6  # how sharply respondents tell two severities apart
_ANSWER_SD = 0.5  # of the logit of the weight that an equivalence answer implies


def write(folder: Path, seed: int = 1) -> None:
    """Write the simulated files into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    for file, rows in simulate(seed).items():
        # Without a time stamp, the same rows give the same bytes.
        compression = {"method": "gzip", "mtime": 0} if file.endswith(".gz") else None
        rows.to_csv(folder / file, index=False, lineterminator="\n", compression=compression)


def simulate(seed: int = 1) -> dict[str, pd.DataFrame]:
    """The rows of each file, by its name."""
    rng = np.random.default_rng(seed)
    parts: dict[str, list[pd.DataFrame]] = {}
    for name in COUNTRIES:
        for year in (*YEARS, _PROJECTED_YEAR):
            for file, rows in _one_year(name, year, rng).items():
                rows.insert(0, "location", name)
                if file not in _DATED:
                    rows.insert(1, "year", year)
                parts.setdefault(file, []).append(rows)
    tables = {file: pd.concat(rows) for file, rows in parts.items()}
    tables["comparisons.csv"], tables["equivalence.csv"] = valuations(WEIGHTS, rng)
    return {f"simulated_{file}": rows for file, rows in tables.items()}


def _one_year(name: str, year: int, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    people = population(COUNTRIES[name], year)
    tables = {"population.csv": banded(people, "population")}
    if year not in YEARS:
        return tables
    truth = prevalence(COUNTRIES[name], year)
    prefix = f"{name[0]}{year % 100}-"  # of people's identifiers, such as J19-
    cases = [round((cause_prevalence * people).sum()) for cause_prevalence in truth.values()]
    tables["truth.csv"] = pd.DataFrame({"cause": list(truth), "cases": cases})
    tables["deaths.csv"] = deaths(name, people, truth, rng)
    tables["survey.csv.gz"] = survey(people, truth, rng)
    tables["claims.csv.gz"], tables["enrolment.csv.gz"] = claims(people, truth, year, prefix, rng)
    tables["registry.csv.gz"] = registry(people, truth, year, prefix, rng)
    return tables


def banded(counts: ArrayLike, column: str) -> pd.DataFrame:
    """Sum `counts` [sex, age] into a table by sex and age band."""
    sums = np.add.reduceat(counts, BANDS, axis=1).round().astype(int)
    return pd.DataFrame({"sex": np.repeat(SEXES, len(BANDS)), "age": LABELS * len(SEXES), column: sums.ravel()})


def deaths(name: str, people: Array, truth: ByCause, rng: np.random.Generator) -> pd.DataFrame:
    """Poisson counts of registered deaths by ICD-10 code, some of them under garbage codes."""
    rates = death_rates(COUNTRIES[name], truth)
    coded = {
        code: rate * (1 - (_INJURIES_ILL_DEFINED if code in _INJURIES else _OTHERS_ILL_DEFINED))
        for code, rate in rates.items()
    }
    coded["R99"] = _OTHERS_ILL_DEFINED * np.sum([rate for code, rate in rates.items() if code not in _INJURIES], axis=0)
    coded["Y34"] = _INJURIES_ILL_DEFINED * np.sum([rates[code] for code in _INJURIES], axis=0)
    registered_people = people * DEATHS_REGISTERED.get(name, 1)
    return pd.concat(
        banded(rng.poisson(rate * registered_people), "deaths").assign(code=code) for code, rate in coded.items()
    )


def valuations(
    weights: dict[str, float], rng: np.random.Generator, asked: int = 150
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Paired comparisons with probit noise, and years in a state judged equal to fewer healthy ones."""
    severity = {state: np.log(weight / (1 - weight)) for state, weight in weights.items()}
    return _comparisons(severity, asked, rng), _equivalence(severity, rng)


def _comparisons(severity: dict[str, float], asked: int, rng: np.random.Generator) -> pd.DataFrame:
    """P(the first is judged healthier) = Φ(slope × (severity of the second - severity of the first))."""
    rows = []
    for first, second in combinations(severity, 2):
        chose_first = rng.binomial(asked, ndtr(_PROBIT_SLOPE * (severity[second] - severity[first])))
        rows.append((first, second, first, chose_first))
        rows.append((first, second, second, asked - chose_first))
    return pd.DataFrame(rows, columns=["first", "second", "healthier", "count"])


def _equivalence(severity: dict[str, float], rng: np.random.Generator) -> pd.DataFrame:
    """Healthy years = years × (1 - weight), with normal noise on the weight's logit. Every other state is asked."""
    rows = []
    for state in list(severity)[::2]:
        for noise in rng.normal(0, _ANSWER_SD, _ANSWERS_PER_STATE):
            healthy_years = _YEARS_IN_STATE / (1 + np.exp(severity[state] + noise))
            rows.append((state, _YEARS_IN_STATE, round(healthy_years, 2)))
    return pd.DataFrame(rows, columns=["state", "years", "healthy_years"])
