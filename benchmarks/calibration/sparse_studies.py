"""Simulated studies with many small counts: death records and claims in some areas, under two regions."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

SEXES = ("male", "female")
FIRST_AGES = [0, *range(15, 90, 5)]
CAUSE_OF = {"G40": "epilepsy", "G20": "parkinsons", "F10": "alcohol_use", "X70": "self_harm", "C34": "other"}
CLAIMED = {"G40": "epilepsy", "F10": "alcohol_use"}
CAUSES = ["epilepsy", "parkinsons", "alcohol_use", "self_harm"]
MEMBERS_OF_AN_AGE = 6
_AGE_AT_DEATH = {"G40": (55, 20), "G20": (81, 7), "F10": (57, 11), "X70": (48, 18), "C34": (72, 12)}  # mean and SD
_TYPICAL_DEATHS, _OTHER_DEATHS, _TYPICAL_CASES = (1.5, 4, 15, 50), 150, (3, 40)  # of one sex in one area
_PERSON = ["location", "sex", "age", "code"]


def people(seed: int, areas: Sequence[str] = "ABC") -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row for each death, and one for each case in the claims. The seed decides which causes are rare."""
    rng, deaths, cases = np.random.default_rng(seed), [], []
    typical = dict(zip(CAUSE_OF, [*rng.permutation(_TYPICAL_DEATHS), _OTHER_DEATHS], strict=True))
    for area, sex in product(areas, SEXES):
        for code, (mean, spread) in _AGE_AT_DEATH.items():
            ages = rng.normal(mean, spread, rng.poisson(typical[code] * rng.lognormal(0, 0.5))).clip(5, 99)
            deaths += [(area, sex, int(age), code) for age in ages]
        for code, count in zip(CLAIMED, _TYPICAL_CASES, strict=True):
            cases += [(area, sex, int(age), code) for age in rng.choice(90, rng.poisson(count), replace=False)]
    return pd.DataFrame(deaths, columns=_PERSON), pd.DataFrame(cases, columns=_PERSON)


def write(folder: Path, deaths: pd.DataFrame, cases: pd.DataFrame, **settings: object) -> dict[str, Any]:
    """Writes the study, and gives its config."""
    areas, bands = sorted(set(deaths.location)), [f"{start}-{start + 4}" for start in range(0, 95, 5)] + ["95+"]
    population = pd.DataFrame(product(areas, [2019], SEXES, bands), columns=["location", "year", "sex", "age"])
    surviving = np.exp(-((np.arange(len(bands)) / 15.5) ** 6))
    members = pd.DataFrame(product(areas, SEXES, range(90), range(MEMBERS_OF_AN_AGE)), columns=[*_PERSON[:3], "n"])
    members["person"] = [f"p{number}" for number in members.index]
    claims = cases.assign(n=cases.groupby(_PERSON).cumcount()).merge(members)
    claims["date"] = [f"2019-{1 + number % 12:02}-15" for number in claims.index]
    files = {
        "people": population.assign(population=np.tile((5000 * surviving).round(), 2 * len(areas))),
        "d": deaths.assign(year=2019),
        "c": claims[["person", "date", "code"]].assign(setting="inpatient"),
        "members": members.drop(columns="n").assign(start="2019-01-01"),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in files.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    of_claims = {"enrolment": "members.csv", "bias": {"care_seeking": 0.8}, "ignore": ["months", "ranges"]}
    config = {
        "location_labels": "as_written",
        "regions": {"North": areas[:2], "Country": areas},
        "causes": CAUSES,
        "age_groups": FIRST_AGES,
        "draws": 20,
        "sources": {
            "people": {"kind": "population", "path": "people.csv"},
            "d": {"kind": "deaths", "path": "d.csv", "complete": True, "ignore": ["ranges", "under_registration"]},
            "c": {"kind": "claims", "path": "c.csv", **of_claims},
        },
    } | settings
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    return config


def overall_figures(results: Path) -> pd.DataFrame:
    """Deaths and YLL of each place, cause and sex: as numbers, and as standardized rates."""
    rows = pd.concat(pd.read_csv(results / f"{table}.csv") for table in ("burden", "regions"))
    rows = rows[(rows.age == "age-standardized") | ((rows.age == "all ages") & (rows.metric == "number"))]
    return rows.pivot(index=["location", "cause", "sex"], columns=["measure", "metric"], values="value")[
        ["deaths", "yll"]
    ]
