"""Simulated countries with a known truth. Nothing here comes from the model's priors or its code."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from dalyflow.core import cells
from dalyflow.core.arrays import Array
from dalyflow.prevalence.evidence import Evidence, entry_terms
from dalyflow.settings.quantities import Entry

AGE = np.arange(111) + 0.5
GROUPS = list(range(20, 90, 5))
FIVE_YEARS = [*GROUPS, 111]

Range = tuple[float, float, float]  # mean, lower, upper


@dataclass(frozen=True)
class Design:
    """A simulated source. Its declared ranges come to about ±30% on its level."""

    name: str
    people: int
    cuts: list[int]
    declared: dict[str, Range]
    unknown: frozenset[str] = frozenset()
    wrong_by: float = 1.0
    drifts: bool = False
    by_sex: bool = True


SURVEY = Design("survey", 20_000, [20, 30, 45, 65, 111], {"crosswalk": (1.5, 1.14, 1.94)})
CLAIMS = Design("claims", 3_000_000, FIVE_YEARS, {"care_seeking": (0.5, 0.37, 0.63)})
REGISTRY = Design(
    "registry",
    1_000_000,
    [20, 35, 50, 65, 80, 111],
    {"referral": (0.3, 0.24, 0.365), "completeness": (0.7, 0.58, 0.81)},
)
CLINICS = Design("clinics", 300_000, [20, 40, 60, 80, 111], {"period_ratio": (1.3, 0.99, 1.68)}, by_sex=False)


@dataclass(frozen=True)
class Scenario:
    name: str
    curve: str = "common"
    sources: list[Design] = field(default_factory=lambda: [SURVEY, CLAIMS, REGISTRY])


@dataclass(frozen=True)
class Country:
    people: Array
    truth: Array
    min_age: int
    evidence: list[Evidence]


def true_prevalence(curve: str, rng: np.random.Generator) -> tuple[Array, int]:
    """Bumps, ramps and exponentials on the natural scale, with a sex ratio that changes over age."""
    ratio = rng.uniform(0.6, 2.0) * (1 + rng.uniform(-0.25, 0.25) * np.tanh((AGE - 50) / 25))
    sexes = np.array([2 / (1 + ratio), 2 * ratio / (1 + ratio)])
    if curve == "dementia":
        risk = rng.uniform(0.006, 0.014) * 2 ** ((AGE - 62) / rng.uniform(5, 6.5)) * sexes**0.3
        return 0.65 * risk / (0.65 + risk), 40
    if curve == "flat":
        return np.full(cells.SHAPE, 0.06 * rng.uniform(0.5, 1.6)) * sexes**0.5, 0
    if curve == "steep":  # about tenfold over the adult ages, rising or falling
        slope = rng.choice([-1, 1]) * rng.uniform(0.03, 0.045)
        return np.minimum(0.05 * rng.uniform(0.5, 1.6) * np.exp(slope * (np.clip(AGE, 20, 90) - 48)) * sexes, 0.5), 0
    bump = np.exp(-0.5 * ((AGE - rng.uniform(25, 60)) / rng.uniform(10, 25)) ** 2)
    shape = rng.uniform(0.25, 0.6) + 0.6 * bump + rng.uniform(0, 0.4) * np.clip((AGE - 65) / 30, 0, 1)
    level = {"very rare": 1e-5, "rare": 0.004, "common": 0.06, "very common": 0.6}[curve]
    if curve == "very common":
        return 1 - np.exp(-rng.uniform(0.8, 1.2) * 1.1 * shape * sexes**0.4), 0
    return level * rng.uniform(0.6, 1.6) * shape * sexes, 0


def true_value(declared: Range, rng: np.random.Generator) -> float:
    """A beta variable with the declared mean and range; for a ratio, a log-normal one with the declared ends."""
    mean, lower, upper = declared
    variance = ((upper - lower) / 3.92) ** 2
    if upper > 1:
        return rng.lognormal(np.log(lower * upper) / 2, np.log(upper / lower) / 3.92)
    size = mean * (1 - mean) / variance - 1
    return rng.beta(mean * size, (1 - mean) * size)


def shown(truth: Array, true: dict[str, float]) -> Array:
    reached = truth.copy()
    for name in ("care_seeking", "referral", "completeness", "period_ratio"):
        reached *= true.get(name, 1)
    reached = np.minimum(reached, 0.99)
    share = true.get("sensitivity", 1) * reached / true.get("ppv", 1) + (1 - true.get("specificity", 1)) * (1 - reached)
    odds = share / (1 - share) * true.get("crosswalk", 1)
    return odds / (1 + odds)


def observe(design: Design, people: Array, truth: Array, min_age: int, rng: np.random.Generator) -> Evidence:
    share = shown(truth, {name: true_value(declared, rng) for name, declared in design.declared.items()})
    share = share * design.wrong_by * (2 ** np.clip((AGE - 52.5) / 32.5, -1, 1) if design.drifts else 1)
    sexes = {"male": [0], "female": [1]} if design.by_sex else {"both": [0, 1]}
    rows, observed, sizes = [], [], []
    for sex, which in sexes.items():
        for start, end in zip(design.cuts, design.cuts[1:], strict=False):
            if end <= min_age:
                continue
            weight = people[which, start:end]
            size = max(round(design.people * weight.sum() / people[:, 20:].sum()), 1)
            rows.append((sex, start, end))
            observed.append(rng.binomial(size, min(np.average(share[which, start:end], weights=weight), 1)) / size)
            sizes.append(size)
    terms = [
        term
        for name, (mean, lower, upper) in design.declared.items()
        for term in entry_terms(name, f"{design.name}.{name}", [Entry(mean=mean, lower=lower, upper=upper)])
    ]
    return Evidence(design.name, rows, np.array(observed), np.array(sizes, dtype=float), terms)


def simulate(scenario: Scenario, rng: np.random.Generator) -> Country:
    survival = np.exp(-((AGE / (rng.uniform(76, 88) + np.array([[-2], [2]]))) ** 7))
    people = 1e5 * survival * np.exp(-rng.uniform(0, 0.025) * AGE)
    truth, min_age = true_prevalence(scenario.curve, rng)
    truth = truth * (min_age < AGE)
    return Country(people, truth, min_age, [observe(d, people, truth, min_age, rng) for d in scenario.sources])


def strata(country: Country) -> Array:
    """[stratum, sex, age]: the people of the whole country, then of each age-sex cell."""
    bands = [band for band in pairwise(FIVE_YEARS) if band[0] >= country.min_age]
    rows = [("both", bands[0][0], bands[-1][1]), *((s, *band) for s in ("male", "female") for band in bands)]
    return cells.masks(rows) * country.people
