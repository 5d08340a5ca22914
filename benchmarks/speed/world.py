"""Simulated countries with three sources, one file for each: two with four causes, and a world of 204 with 20."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from dalyflow.core import ages
from dalyflow.settings.shipped_causes import shipped_causes
from speed.measuring import HERE, dalyflow_run, python, row

FINE = ages.groups([0, 1, *range(5, 90, 5)])
SOURCES = {  # bands, people in a band, and each bias with its range
    "survey": (
        ages.groups([15, 30, 45, 65]),
        5000,
        {"sensitivity": (0.8, 0.7, 0.88), "specificity": (0.98, 0.97, 0.987)},
    ),
    "claims": (FINE, 200_000, {"care_seeking": (0.5, 0.37, 0.63)}),
    "registry": (ages.groups([0, 20, 35, 50, 65, 80]), 100_000, {"referral": (0.3, 0.22, 0.39)}),
}
MIN_AGES = {name: own.min_age for name, own in shipped_causes().items() if own.states}


def write_location(folder: Path, number: int, causes: int, seed: int = 0) -> None:
    """With a `seed`, only its survey is written, anew."""
    rng, place = np.random.default_rng([number, seed]), {"location": f"Place {number}", "year": 2019}
    levels = np.random.default_rng(number).uniform(0.005, 0.05, causes)
    for source, (bands, size, biases) in list(SOURCES.items())[: 1 if seed else None]:
        [found, *specificity] = (mean for mean, _, _ in biases.values())
        false_positive, rows = 1 - specificity[0] if specificity else 0, []
        for (cause, min_age), level in zip(MIN_AGES.items(), levels * rng.lognormal(0, 0.12, causes), strict=False):
            for sex in ages.SEXES:
                for start, end in bands:
                    age = np.arange(start, min(end, 90))
                    share = np.mean(level * (0.6 + np.exp(-(((age - 45) / 25) ** 2))) * (age >= min_age))
                    shown = found * share + false_positive * (1 - share)
                    rows.append((sex, ages.label((start, end)), cause, rng.binomial(size, shown), size))
        table = pd.DataFrame(rows, columns=["sex", "age", "cause", "cases", "sample_size"]).assign(**place)
        table.to_csv(folder / f"{source}_{number}.csv", index=False)


def write_study(folder: Path, locations: int, causes: int = 20) -> Path:
    folder.mkdir()
    rng = np.random.default_rng(0)
    people = {ages.label((start, end)): round(1e5 * (end - start) ** 0.3 * (start > 0) + 5e4) for start, end in FINE}
    cells = pd.DataFrame(
        [(f"Place {n}", 2019, sex, *own) for n in range(locations) for sex in ages.SEXES for own in people.items()],
        columns=["location", "year", "sex", "age", "population"],
    )
    cells.to_csv(folder / "people.csv", index=False)
    codes = ["F10", "F11", "G30", "G40", "G20", "I63", "X70", "C34", "R99"]
    deaths = pd.concat(
        cells.drop(columns="population").assign(code=code, deaths=rng.poisson(20, len(cells))) for code in codes
    )
    deaths.to_csv(folder / "deaths.csv", index=False)
    for number in range(locations):
        write_location(folder, number, causes)
    # Rare causes are as common as any other here, and few people die, so `ranges` is answered.
    sources: dict[str, object] = {
        "people": {"kind": "population", "path": "people.csv"},
        "deaths": {
            "kind": "deaths",
            "path": "deaths.csv",
            "complete": True,
            "ignore": ["ranges", "under_registration"],
        },
    }
    for name, (_, _, biases) in SOURCES.items():
        bias = {key: dict(zip(("mean", "lower", "upper"), stated, strict=True)) for key, stated in biases.items()}
        keys = {"bias": bias | {"period_ratio": 1}, "simulated": True, "ignore": ["ranges"]}
        sources[name] = {"kind": name, "path": f"{name}_*.csv"} | keys
    config = {"location_labels": "as_written", "causes": list(MIN_AGES)[:causes], "sources": sources}
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return folder


def _one_rule(scratch: Path) -> Path:
    """The least that Snakemake can be given to do."""
    (folder := scratch / "one rule").mkdir()
    (folder / "Snakefile").write_text('rule done:\n    output: touch("done")\n')
    return folder


def small(scratch: Path, peers: str) -> None:
    """The best of three rounds."""
    peer, rounds = _one_rule(scratch), []
    for number in range(3):
        config = write_study(scratch / str(number), 2, causes=4) / "config.yaml"
        whole = dalyflow_run(config.parent).wall
        config.write_text(config.read_text().replace("mean: 0.5\n", "mean: 0.52\n"))
        rounds.append(
            (
                whole,
                dalyflow_run(config.parent).wall,
                python("-m", "snakemake", "-c2", "-F", "-d", peer, "-s", peer / "Snakefile").wall,
            )
        )
    whole, rerun, one_rule = np.min(rounds, axis=0)
    row("Two countries, from nothing", whole, "Snakemake, with one empty rule", one_rule)
    row("… after a bias value changes", rerun, "the full run", whole)


def run(scratch: Path, peers: str) -> None:
    folder = write_study(scratch / "world", 204)
    tenth, whole = dalyflow_run(write_study(scratch / "tenth", 20)), dalyflow_run(folder)
    row("204 countries, 20 causes, 3 sources, one a screener", whole.wall, "20 countries", tenth.wall, whole.peak_mb)
    write_location(folder, 7, 20, seed=1)
    row("… after one country's file changes", dalyflow_run(folder).wall, "the full run", whole.wall)
    peer = _one_rule(scratch)
    time.sleep(2)  # digests of files this new are not yet remembered

    def snakemake(study: Path, snakefile: Path) -> float:
        return min(python("-m", "snakemake", "-c2", "-d", study, "-s", snakefile).wall for _ in range(4))

    one_rule = snakemake(peer, peer / "Snakefile")
    row("… when nothing changed", min(dalyflow_run(folder).wall for _ in range(4)), "one finished rule", one_rule)
    row("… likewise, by `snakemake`", snakemake(folder, HERE.parents[1] / "Snakefile"), "one finished rule", one_rule)
