"""The calibration study. Run from benchmarks/: python -m calibration.study [COUNTRIES [SCENARIO ...]]"""

import re
import sys
import zlib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import repeat

import numpy as np
import pandas as pd

from calibration.countries import (
    CLAIMS,
    CLINICS,
    GROUPS,
    REGISTRY,
    SURVEY,
    Range,
    Scenario,
    simulate,
    strata,
)
from dalyflow import shipped
from dalyflow.core.arrays import Array
from dalyflow.core.draws import Streams, summary
from dalyflow.prevalence.fit import fit
from dalyflow.prevalence.mode import FitError
from dalyflow.triangulate.diagnostics import CONFLICT

SCREENER = replace(SURVEY, declared={"sensitivity": (0.85, 0.78, 0.91), "specificity": (0.95, 0.94, 0.959)})
SCENARIOS = [
    Scenario("three sources"),
    Scenario("rare cause (0.3%)", "rare"),
    Scenario("very rare (1 in 100,000)", "very rare", [replace(CLAIMS, people=40_000_000), SURVEY]),
    Scenario("very common (55%)", "very common"),
    Scenario("steep curve (dementia)", "dementia"),
    Scenario("one source", sources=[CLAIMS]),
    Scenario("two sources", sources=[SURVEY, CLAIMS]),
    Scenario("four sources", sources=[SURVEY, CLAIMS, REGISTRY, CLINICS]),
    Scenario("small survey (800) alone", sources=[replace(SURVEY, people=800)]),
    Scenario("small survey and two others", sources=[replace(SURVEY, people=800), CLAIMS, REGISTRY]),
    Scenario("screener alone", sources=[SCREENER]),
    Scenario("claims 2.5 times too high", sources=[SURVEY, replace(CLAIMS, wrong_by=2.5), REGISTRY]),
    Scenario("survey 2.5 times too low", sources=[replace(SURVEY, wrong_by=0.4), CLAIMS, REGISTRY]),
    Scenario("claims drift over age", sources=[SURVEY, replace(CLAIMS, drifts=True), REGISTRY]),
    Scenario("survey drifts over age", sources=[replace(SURVEY, drifts=True), CLAIMS, REGISTRY]),
    Scenario("one of two 2.5 times too high", sources=[SURVEY, replace(CLAIMS, wrong_by=2.5)]),
    Scenario("claims 1.5 times too high", sources=[SURVEY, replace(CLAIMS, wrong_by=1.5), REGISTRY]),
]


def preset_scenarios() -> list[Scenario]:
    """Each shipped preset alone, at its stated width, under a flat and a steep age pattern."""
    declared: dict[str, dict[str, Range]] = defaultdict(dict)
    for row in shipped.reference("bias_presets.csv"):
        declared[row["preset"]][row["parameter"]] = (float(row["mean"]), float(row["lower"]), float(row["upper"]))
    return [
        Scenario(f"{preset}, {curve}", curve, [replace(SURVEY, cuts=[20, 30, 40, 50, 60, 70, 111], declared=own)])
        for preset, own in declared.items()
        for curve in ("flat", "steep")
    ]


SCENARIOS += preset_scenarios()
# Only where the sources are of similar quality is each also fitted alone, and pooled by stratum.
COMPARED = ("three sources", "claims 2.5 times too high")


def pooled_by_stratum(alone: list[Array], rng: np.random.Generator) -> Array:
    """The usual shortcut: inverse-variance pooling of log estimates in each stratum, taken as independent."""
    logs = np.log(alone)
    precision = 1 / logs.var(axis=-1)
    mean = (logs.mean(axis=-1) * precision).sum(axis=0) / precision.sum(axis=0)
    return np.exp(rng.normal(mean[:, None], precision.sum(axis=0)[:, None] ** -0.5, logs.shape[1:])).sum(axis=0)


def one_country(scenario: Scenario, number: int, compare: bool = True) -> dict[str, float]:
    rng = np.random.default_rng([zlib.crc32(scenario.name.encode()), number])
    country = simulate(scenario, rng)
    people = strata(country)[1:]
    truth = (people * country.truth).sum(axis=(1, 2))
    estimate = partial(
        fit,
        people=country.people,
        streams=Streams(number, 1000),
        name=("X", 2019, "x"),
        min_age=country.min_age,
    )
    try:
        joint = estimate(country.evidence, cuts=GROUPS)
        alone = [estimate([source], cuts=GROUPS).curve.cases(people) for source in country.evidence if compare]
    except FitError:
        return {"failed": 1}

    def covers(draws: Array, true: Array) -> float:
        _, lower, upper = summary(draws)
        return float(np.mean((lower <= true) & (true <= upper)))

    def squared_error(total: Array) -> float:
        return float(np.log(total.mean() / truth.sum()) ** 2)

    cases = joint.curve.cases(people)
    result = {
        "failed": 0,
        "total covered": covers(cases.sum(axis=0), truth.sum()),
        "cells covered": covers(cases, truth),
        "error": squared_error(cases.sum(axis=0)),
        "estimate": cases.sum(axis=0).mean() / people.sum(),
        "truth": truth.sum() / people.sum(),
    }
    for label, faulty in (("sound flagged", False), ("faulty flagged", True)):
        own = [source.name for source in scenario.sources if (source.wrong_by != 1 or source.drifts) == faulty]
        result[label] = float(np.mean([joint.discordance[name] > CONFLICT for name in own])) if own else np.nan
    if compare:
        pooled = pooled_by_stratum(alone, rng)
        result |= {"pooled covered": covers(pooled, truth.sum()), "pooled error": squared_error(pooled)}
        result |= {f"alone {k} error": squared_error(draws.sum(axis=0)) for k, draws in enumerate(alone)}
    return result


def measure(scenario: Scenario, countries: int, compare: bool = True) -> dict[str, float]:
    """Shares of countries; errors are the root mean square of log(estimate / truth) for the national total."""
    means = pd.DataFrame([one_country(scenario, number, compare) for number in range(countries)]).mean()
    result = {key: np.sqrt(value) if key.endswith("error") else value for key, value in means.items()}
    result["mean over truth"] = result.pop("estimate") / result.pop("truth")
    if compare:
        result["best source's error"] = min(result.pop(key) for key in list(result) if key.startswith("alone"))
    return result


def main(countries: int, pattern: str) -> None:
    scenarios = [scenario for scenario in SCENARIOS if re.search(pattern, scenario.name)]
    with ProcessPoolExecutor(2) as pool:
        results = pool.map(measure, scenarios, repeat(countries), [scenario.name in COMPARED for scenario in scenarios])
        table = pd.DataFrame(results, index=[scenario.name for scenario in scenarios])
    print("| Scenario |", " | ".join(table.columns), "|\n|---" + "|--:" * len(table.columns) + "|")
    for name, result in table.iterrows():
        shown = ["" if np.isnan(v) else f"{v:.3f}" if "error" in k else f"{v:.1%}" for k, v in result.items()]
        print(f"| {name} |", " | ".join(shown), "|")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500, "|".join(sys.argv[2:]))
