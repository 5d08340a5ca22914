"""Records of people, as a survey, an insurer and a registry would keep them.

The order of the random draws fixes the shipped example, so changing it changes those files.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from dalyflow.core.arrays import Array, Integers
from dalyflow.simulator.truth import AGE, LAST_YEAR, SEXES, ByCause

Dates = NDArray[np.datetime64]

CODES = {
    "depression": ["F32.1", "F33.0", "F32.9"],
    "anxiety": ["F41.1", "F40.1"],
    "schizophrenia": ["F20.0", "F25.1"],
    "dementia": ["F03", "G30.9"],
    "epilepsy": ["G40.9", "G40.2"],
    "alcohol_use": ["F10.2"],
    "opioid_use": ["F11.2"],
}
# The true biases. config.yaml declares ranges around them, as a real study would.
PHQ_ODDS_RATIO = 2.2
DISCLOSURE = {"anxiety": 0.85, "alcohol_use": 0.6}
CARE_SEEKING = {
    "depression": 0.4,
    "anxiety": 0.3,
    "schizophrenia": 0.75,
    "dementia": 0.55,
    "epilepsy": 0.8,
    "alcohol_use": 0.2,
    "opioid_use": 0.45,
}
DEPRESSION_PERIOD_RATIO = 2.5
CLAIMS_SENSITIVITY, CLAIMS_PPV = 0.8, 0.88
REGISTERED = {"schizophrenia": 0.7, "dementia": 0.4, "epilepsy": 0.55, "opioid_use": 0.35}
CATCHMENT = 0.04

_RESPONDENTS, _STRATA, _VILLAGES_PER_STRATUM = 4000, 10, 8
_PHQ_ITEMS, _PHQ_REFUSED = 9, 9
_INSURED, _UNRELATED_VISITS = 15_000, 1500
_UNRELATED_CODES = ["I10", "J06.9", "M54.5"]
_MID_YEAR = 181  # days from 1 January to 1 July
_REFUSAL_RATE = 0.002  # of the answers to the PHQ-9
_ADMITTED_SHARE = 0.15  # of the cases in claims
_WITH_ANY_VISIT = 1.3  # the people with a visit for a cause, for each one who meets the case definition


def survey(people: Array, truth: ByCause, rng: np.random.Generator) -> pd.DataFrame:
    """Adults in 10 strata of 8 villages. The old are oversampled, and villages differ."""
    relative_chance = (AGE > 18) * np.where(AGE > 60, 2, 1)
    sex, age = _sample(people * relative_chance, _RESPONDENTS, rng)
    villages = _STRATA * _VILLAGES_PER_STRATUM
    village = np.arange(_RESPONDENTS) % villages
    local_risk = np.exp(rng.normal(-0.02, 0.2, villages))[village]  # log-normal, with a mean of 1
    columns = {
        "sex": sex + 1,
        "age": age,
        "stratum": village // _VILLAGES_PER_STRATUM + 1,
        "village": village % _VILLAGES_PER_STRATUM + 1,
        "weight": np.round((people * relative_chance).sum() / _RESPONDENTS / relative_chance[age], 1),
    }
    answers = _phq_answers(truth["depression"][sex, age] * local_risk, rng)
    for item in range(_PHQ_ITEMS):
        columns[f"phq{item + 1}"] = answers[:, item]
    for cause, disclosed in DISCLOSURE.items():
        says_yes = rng.random(_RESPONDENTS) < truth[cause][sex, age] * local_risk * disclosed
        columns[cause] = np.where(says_yes, "yes", "no")
    return pd.DataFrame(columns)


def _phq_answers(depressed: Array, rng: np.random.Generator) -> Integers:
    """[person, item]. With p the chance of depression, a score of 10 or more has the chance OR p / (1 + (OR - 1) p)."""
    count = len(depressed)
    positive = rng.random(count) < PHQ_ODDS_RATIO * depressed / (1 + (PHQ_ODDS_RATIO - 1) * depressed)
    high_score = rng.integers(10, 22, count)
    low_score = np.minimum(rng.geometric(0.3, count) - 1, 9)
    scores = np.where(positive, high_score, low_score)
    answers = np.array([rng.multivariate_hypergeometric([3] * _PHQ_ITEMS, score) for score in scores])
    answers[rng.random(answers.shape) < _REFUSAL_RATE] = _PHQ_REFUSED
    return answers


def claims(
    people: Array, truth: ByCause, year: int, prefix: str, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The visits, and the enrolment. Cases show at prevalence × care seeking × sensitivity / PPV."""
    sex, age = _sample(people, _INSURED, rng)
    person = np.char.add(prefix, np.arange(_INSURED).astype(str))
    enrolment = pd.DataFrame({"person": person, "sex": SEXES[sex], "birth_date": _births(year, age, rng)})
    rows = []
    for cause, codes in CODES.items():
        claims_prevalence = truth[cause][sex, age] * CARE_SEEKING[cause] * CLAIMS_SENSITIVITY / CLAIMS_PPV
        if cause == "depression":
            claims_prevalence = claims_prevalence * DEPRESSION_PERIOD_RATIO
        uniform = rng.random(_INSURED)
        for i in np.flatnonzero(uniform < _WITH_ANY_VISIT * claims_prevalence):
            admitted = uniform[i] < _ADMITTED_SHARE * claims_prevalence[i]
            # Those who are not cases have a single outpatient visit, which the case definition leaves out.
            visits = 1 if admitted or uniform[i] >= claims_prevalence[i] else rng.integers(2, 5)
            setting = "inpatient" if admitted else "outpatient"
            for day in rng.choice(365, visits, replace=False):
                rows.append((person[i], _dates(year, day), rng.choice(codes), setting))
    for i in rng.choice(_INSURED, _UNRELATED_VISITS):
        rows.append((person[i], _dates(year, rng.integers(365)), rng.choice(_UNRELATED_CODES), "outpatient"))
    visit_rows = pd.DataFrame(rows, columns=["person", "date", "diagnosis", "setting"]).sort_values(["date", "person"])
    return visit_rows, enrolment.assign(start=f"{year}-01-01", end=f"{year}-12-31")


def registry(people: Array, truth: ByCause, year: int, prefix: str, rng: np.random.Generator) -> pd.DataFrame:
    """Those on the register in mid-year. The first year's entries close before the second's open."""
    parts = []
    for cause, registered in REGISTERED.items():
        expected = people * CATCHMENT * truth[cause] * registered
        count = rng.poisson(expected.sum())
        sex, age = _sample(expected, count, rng)
        births = _births(year, age, rng)
        entered = np.maximum(_dates(year, _MID_YEAR - rng.integers(0, 1000, count)), births)
        left = _dates(year, _MID_YEAR + 1 + rng.integers(0, 700, count)) if year < LAST_YEAR else None
        codes = rng.choice(CODES[cause], count)
        part = pd.DataFrame({"sex": SEXES[sex], "birth_date": births, "code": codes, "date": entered, "end": left})
        parts.append(part.astype({"end": "datetime64[s]"}))
    entries = pd.concat(parts, ignore_index=True)
    return entries.assign(person=prefix + entries.index.astype(str))


def _sample(people: Array, count: int, rng: np.random.Generator) -> tuple[Integers, Integers]:
    """The sex and age of `count` people, drawn in proportion to `people`."""
    sex, age = np.unravel_index(rng.choice(people.size, count, p=people.ravel() / people.sum()), people.shape)
    return sex, age


def _births(year: int, age: Integers, rng: np.random.Generator) -> Dates:
    """Dates of birth of people who are of these ages in mid-year."""
    days_lived = np.ceil((age + rng.uniform(0.01, 0.99, len(age))) * 365.25).astype(int)
    return _dates(year, _MID_YEAR - days_lived)


def _dates(year: int, days_after_new_year: ArrayLike) -> Dates:
    return np.datetime64(f"{year}-01-01") + np.asarray(days_after_new_year, dtype="timedelta64[D]")
