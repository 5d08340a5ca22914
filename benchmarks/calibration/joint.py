"""The calibration of joint fits. Run from benchmarks/: python -m calibration.joint [PANELS [WORLD ...]]"""

import re
import sys
import zlib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import repeat

import numpy as np
import pandas as pd

from calibration.panels import AREAS, AREAS_WITH_CLAIMS, CLAIMS, DECADE, SURVEY, Simulated, World, simulate
from dalyflow.core import cells
from dalyflow.core.arrays import Array
from dalyflow.core.draws import Streams, summary
from dalyflow.panel.fit import JointFit, fit_jointly
from dalyflow.prevalence.fit import fit
from dalyflow.triangulate.diagnostics import CONFLICT

ADULTS = np.arange(111) >= 20
GAD7 = {"sensitivity": (0.68, 0.55, 0.8), "specificity": (0.88, 0.84, 0.92)}
UNTOLD = frozenset({"level", "age"})
WORLDS = [
    World("ten years"),
    World("claims catch 5% more each year", drift=0.05),
    World("prevalence jumps by a quarter", jump=1.25),
    World("and falls back the next year", jump=1.25, lasts=False),
    World("three surveys alone", claims=None),
    World("three small surveys of a rare cause", survey=replace(SURVEY, people=800), claims=None, curve="rare"),
    World("three screening surveys", survey=replace(SURVEY, people=20_000, declared=GAD7), claims=None),
    World("claims 2.5 times too high", claims=replace(CLAIMS, wrong_by=2.5)),
    World("the claims' coding adds 30% for good", recoded=1.3, survey_years=tuple(DECADE)),
    World("claims of unknown level and age pattern", claims=replace(CLAIMS, declared={}, unknown=UNTOLD)),
    AREAS,
    AREAS_WITH_CLAIMS,
    replace(AREAS_WITH_CLAIMS, name="claims with a map of their own", claims_map=0.25),
    replace(AREAS, name="one area is twice the rest", first_area=2),
    replace(AREAS, name="the covariate is noise", explained=0, left=0.23),
    replace(AREAS_WITH_CLAIMS, name="12 areas over ten years", areas=12, years=DECADE, survey_years=(2010, 2015, 2019)),
]
COMPARED = ("ten years", AREAS.name, AREAS_WITH_CLAIMS.name)


def apart(found: Simulated, name: str, streams: Streams) -> Array:
    """[year, draw]: cases, with each year fitted to the nearest year of each source."""
    panel, cases = found.panel, []
    for year, people in zip(panel.years, panel.people[name], strict=True):
        nearest = {}
        for own in sorted(panel.observations, key=lambda own: (-abs(own.year - year), -own.year)):
            if own.place == name:
                nearest[own.source] = replace(own.evidence, year_gap=own.year - year)
        alone = fit(list(nearest.values()), people, streams, (name, year, "x"), panel.min_age, panel.cuts)
        cases.append(alone.curve.cases(people * ADULTS))
    return np.array(cases)


def adult_cases(fit: JointFit) -> dict[str, Array]:
    """[year, draw] of each area."""
    adults = {
        name: cells.by_group(own * ADULTS, fit.model.shapes.bands) for name, own in fit.model.panel.people.items()
    }
    return {name: (own.reshape(len(own), 1, -1) @ fit.prevalence(name))[:, 0] for name, own in adults.items()}


def figures(cases: dict[str, Array], world: World) -> dict[str, Array]:
    """[figure, draw] of each kind, from each area's cases [year, draw]."""
    areas = np.array(list(cases.values()))
    nation, found = areas.sum(axis=0), {}
    found["levels" if world.areas == 1 else "nation"] = nation
    if len(world.years) > 1:
        found["steps"], found["last over first"] = nation[1:] / nation[:-1], nation[-1:] / nation[:1]
    if world.jump * world.recoded != 1:
        found["the jump"] = nation[5:6] / nation[4:5]
    if world.areas > 1:
        found["areas"], found["no data"] = np.concatenate(areas[: world.areas]), areas[world.areas :, -1]
    if world.first_area != 1:
        found["that area"] = areas[0]
    return found


def one_panel(world: World, number: int, compare: bool = False) -> dict[tuple[str, str], float]:
    found = simulate(world, np.random.default_rng([zlib.crc32(world.name.encode()), number]))
    panel, streams = found.panel, Streams(number, 1000)
    joint = fit_jointly(panel, streams)
    cases = adult_cases(joint)
    true = {name: (own * ADULTS * found.truth[name]).sum(axis=(1, 2))[:, None] for name, own in panel.people.items()}
    truths, result = figures(true, world), {}
    for kind, draws in figures(cases, world).items():
        mean, lower, upper = summary(draws)
        truth = truths[kind][:, 0]
        result[kind, "covered"] = np.mean((lower <= truth) & (truth <= upper))
        result[kind, "error"] = np.mean(np.log(mean / truth) ** 2)
    if compare:
        alone = {name: apart(found, name, streams) for name in list(cases)[: world.areas]}
        for kind, draws in figures(alone, world).items():
            if kind not in ("nation", "no data"):
                result[kind, "error apart"] = np.mean(np.log(draws.mean(axis=-1) / truths[kind][:, 0]) ** 2)
    if world.claims and world.claims.unknown:
        for kind, source in (("levels", "survey"), ("steps", "claims")):
            own = [replace(one, evidence=replace(one.evidence, unknown=frozenset())) for one in panel.observations]
            its_fit = fit_jointly(replace(panel, observations=own).of_sources((source,)), streams)
            draws = figures(adult_cases(its_fit), world)[kind]
            result[kind, "error apart"] = np.mean(np.log(draws.mean(axis=-1) / truths[kind][:, 0]) ** 2)
    chances = [joint.chance_off(own.source, own.place, own.year) for own in panel.observations]
    result[next(iter(truths)), "flagged"] = np.mean(np.greater(chances, CONFLICT))
    return {key: float(value) for key, value in result.items()}


def measure(world: World, panels: int, compare: bool = False) -> pd.DataFrame:
    """By kind of figure. Errors are the root mean square of log(estimate / truth)."""
    by_kind: dict[str, dict[str, float]] = defaultdict(dict)
    for (kind, key), mean in pd.DataFrame(one_panel(world, own, compare) for own in range(panels)).mean().items():
        by_kind[kind][key] = np.sqrt(mean) if key.startswith("error") else mean
    return pd.DataFrame(by_kind).T


def main(panels: int, pattern: str) -> None:
    worlds = [world for world in WORLDS if re.search(pattern, world.name)]
    columns = ["covered", "error", "error apart", "flagged"]
    print("| Panel | Figure |", " | ".join(columns), "|\n|---|---" + "|--:" * len(columns) + "|")
    with ProcessPoolExecutor(2) as pool:
        compare = [world.name in COMPARED for world in worlds]
        for world, table in zip(worlds, pool.map(measure, worlds, repeat(panels), compare), strict=True):
            for kind, row in table.reindex(columns=columns).iterrows():
                shown = ["" if np.isnan(v) else f"{v:.3f}" if "error" in k else f"{v:.1%}" for k, v in row.items()]
                print(f"| {world.name} | {kind} |", " | ".join(shown), "|", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100, "|".join(sys.argv[2:]))
