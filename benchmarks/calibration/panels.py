"""Simulated areas over years, with a known truth. Nothing here comes from the model's priors or its code."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from calibration.countries import AGE, Design, shown, true_prevalence, true_value
from dalyflow.core import ages
from dalyflow.core.arrays import Array
from dalyflow.panel.data import Observation, Panel
from dalyflow.prevalence.evidence import Evidence, entry_terms
from dalyflow.settings.quantities import Entry

GROUPS = [20, 35, 50, 65]
CUTS = [*GROUPS, 111]
SURVEY = Design("survey", 6000, CUTS, {"crosswalk": (1.0, 0.92, 1.09)})
CLAIMS = Design("claims", 2_000_000, CUTS, {"care_seeking": (0.5, 0.37, 0.63)})
_CELL = ["location", "year", "sex", "age"]
DECADE = list(range(2010, 2020))


@dataclass(frozen=True)
class World:
    name: str
    years: list[int] = field(default_factory=lambda: DECADE)
    survey_years: tuple[int, ...] = (2010, 2015, 2019)
    survey: Design = SURVEY
    claims: Design | None = CLAIMS
    areas: int = 1
    without_data: int = 0
    curve: str = "common"
    drift: float = 0.0
    """How much more the claims catch each year, undeclared."""
    recoded: float = 1.0
    """What they catch is multiplied by this from the sixth year on, undeclared."""
    claims_map: float = 0.0
    """The SD over areas of what they catch, undeclared."""
    jump: float = 1.0
    """Prevalence is multiplied by this in the sixth year, and stays so if the jump `lasts`."""
    lasts: bool = True
    first_area: float = 1.0
    """The first area's prevalence is multiplied by this, and its survey is then 15 times as large."""
    explained: float = 0.2
    """The SD over areas that the covariate explains. A further 0.12 is left."""
    left: float = 0.12


AREAS = World("34 areas", [2019], (2019,), replace(SURVEY, people=350), None, areas=34, without_data=6)
AREAS_WITH_CLAIMS = replace(AREAS, name="34 areas with claims", claims=replace(CLAIMS, people=60_000), claims_map=0.06)


@dataclass(frozen=True)
class Simulated:
    panel: Panel
    truth: dict[str, Array]
    """[year, sex, age]"""


def _course(years: list[int], size: float, rng: np.random.Generator) -> Array:
    """[year]: a straight rise or fall, a wave, and a little unevenness."""
    since = np.array(years) - np.mean(years)
    wave = rng.uniform(0, 0.04) * np.sin(since * rng.uniform(0.4, 1) + rng.uniform(0, 7))
    return np.exp(
        size
        * (
            np.log1p(rng.choice([-1, 1]) * rng.uniform(0.02, 0.07) * since)
            + wave
            + rng.uniform(-0.01, 0.01, len(years))
        )
    )


def _observe(design: Design, share: Array, people: Array, min_age: int, rng: np.random.Generator) -> Evidence:
    rows, observed, sizes = [], [], []
    for position, sex in enumerate(("male", "female")):
        for start, end in pairwise(design.cuts):
            if end > min_age:
                weight = people[position, start:end]
                sizes.append(max(round(design.people * weight.sum() / people[:, 20:].sum()), 1))
                observed.append(rng.binomial(sizes[-1], np.average(share[position, start:end], weights=weight)))
                rows.append((sex, start, end))
    terms = [
        term
        for name, (mean, lower, upper) in design.declared.items()
        for term in entry_terms(name, f"{design.name}.{name}", [Entry(mean=mean, lower=lower, upper=upper)])
    ]
    size = np.array(sizes, dtype=float)
    return Evidence(
        design.name, rows, observed / size, size, terms, in_care=design.name == "claims", unknown=design.unknown
    )


def simulate(world: World, rng: np.random.Generator) -> Simulated:
    curve, min_age = true_prevalence(world.curve, rng)
    years, several = np.array(world.years), world.areas > 1
    course = _course(world.years, 1, rng)
    course[5 : None if world.lasts else 6] *= world.jump
    tilt = rng.uniform(-0.01, 0.01) * (years - years.mean())[:, None, None] * np.tanh((AGE - 50) / 25)
    designs = [design for design in (world.survey, world.claims) if design]
    biases = {own.name: {name: true_value(ends, rng) for name, ends in own.declared.items()} for own in designs}
    untold = np.ones(len(AGE))
    if world.claims and world.claims.unknown:  # anything from a fifth to twice, and up to tenfold over the ages
        untold = rng.uniform(0.2, 2) * np.exp(rng.uniform(-1.15, 1.15) * np.tanh((AGE - 50) / 20))
    people, truth, covariates, observations = {}, {}, {}, []
    for number in range(world.areas + world.without_data):
        name, poverty = f"area {number:03}", rng.uniform(-1, 1) * np.sqrt(3)
        survival = np.exp(-((AGE / (82 + np.array([[-2], [2]]))) ** 7) - rng.uniform(0, 0.015) * AGE)
        people[name] = np.tile(rng.uniform(1, 3) * 4e4 / world.areas * survival, (len(years), 1, 1))
        own = curve * (min_age < AGE) * course[:, None, None] * np.exp(tilt)
        if several:
            level = world.explained * poverty + world.left * (rng.gamma(8) - 8) / np.sqrt(8)
            own = own * np.exp(level + rng.uniform(-0.08, 0.08) * np.tanh((AGE - 50) / 25))
            own = own * _course(world.years, 0.2, rng)[:, None, None] * (world.first_area if number == 0 else 1)
            covariates[name] = np.full((len(years), 1), poverty)
        truth[name] = np.minimum(own, 0.9)
        habit = np.exp(world.claims_map * rng.uniform(-1, 1) * np.sqrt(3))
        for design in designs if number < world.areas else ():
            if number == 0 and world.first_area != 1 and design is world.survey:
                design = replace(design, people=15 * design.people)
            for position, year in enumerate(world.years):
                caught = untold * habit * (1 + world.drift) ** (year - years.mean()) if design.name == "claims" else 1
                caught = caught * (world.recoded if design.name == "claims" and position >= 5 else 1)
                if design.name == "claims" or year in world.survey_years:
                    share = shown(truth[name][position] * caught * design.wrong_by, biases[design.name])
                    evidence = _observe(design, share, people[name][position], min_age, rng)
                    observations.append(Observation(name, year, evidence))
    return Simulated(Panel("x", world.years, people, observations, min_age, GROUPS, {}, covariates), truth)


def write_study(found: Simulated, folder: Path, **settings: object) -> Path:
    """The panel as files, and their config.yaml."""
    panel = found.panel
    people = [
        (name, year, sex, ages.label(band), own[row, column, slice(*band)].sum())
        for name, own in panel.people.items()
        for row, year in enumerate(panel.years)
        for column, sex in enumerate(ages.SEXES)
        for band in ages.groups([*range(20, 90, 5)])
    ]
    tables = {"population": pd.DataFrame(people, columns=[*_CELL, "population"])}
    sources: dict[str, dict[str, object]] = {}
    for source in panel.sources:
        own = [observation for observation in panel.observations if observation.source == source]
        rows = [
            (one.place, one.year, sex, ages.label((start, end)), round(share * size), size)
            for one in own
            for (sex, start, end), share, size in zip(
                one.evidence.rows, one.evidence.observed, one.evidence.size, strict=True
            )
        ]
        tables[source] = pd.DataFrame(rows, columns=[*_CELL, "cases", "sample_size"]).assign(cause="depression")
        bias = {
            term.parameter: term.entry.model_dump(include={"mean", "lower", "upper"}) for term in own[0].evidence.terms
        }
        # The claims are a sample of everyone, over the cause's own period.
        sources[source] = {"bias": bias | {"coverage": 1, "excluded_ratio": 1}, "period": "point"}
    if panel.covariates:
        poverty = [(name, own[0, 0]) for name, own in panel.covariates.items()]
        tables["covariates"] = pd.DataFrame(poverty, columns=["location", "poverty"])
    folder.mkdir(parents=True, exist_ok=True)
    for kind, table in tables.items():
        table.to_csv(folder / f"{kind}.csv", index=False)
        sources[kind] = {"kind": kind, "path": f"{kind}.csv", "simulated": True} | sources.get(kind, {})
    config = {"location_labels": "as_written", "age_groups": GROUPS, "years": panel.years, "sources": sources}
    if panel.covariates:
        config |= {"borrow": {"locations": True, "covariates": ["poverty"]}, "regions": {"all": list(panel.people)}}
    (folder / "config.yaml").write_text(yaml.safe_dump(config | settings), encoding="utf-8")
    return folder / "config.yaml"
