"""Predict what is left out of Canada's table. Run from benchmarks/: python -m calibration.left_out FILE

FILE is ccdss_mood_anxiety.csv (docs/how-to/run-a-public-study.md). Each province and year in turn is left out.
The model predicts what the register would show there, and the published figure is held against its 95% interval.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array
from dalyflow.core.draws import Streams, summary
from dalyflow.panel.data import Observation, Panel
from dalyflow.panel.fit import fit_jointly
from dalyflow.prevalence.evidence import Evidence
from dalyflow.read.values import spellings

YEARS, GROUPS = list(range(2000, 2015)), [1, 20, 35, 50, 65, 80]


def read_panel(file: Path) -> Panel:
    table = pd.read_csv(file, encoding="cp1252", skiprows=3, thousands=",", index_col=False).rename(columns=str.strip)
    table = table[table.Sex.isin(["Males", "Females"]) & (table["Age Group"] != "'1+'") & (table.Area != "Canada")]
    people: dict[str, Array] = {}
    observations = []
    for (area, year), own in table.dropna(subset=["Number", "Population"]).groupby(["Area", "Year"]):
        bands = [spellings.age(label.strip("'")) or ages.ALL_AGES for label in own["Age Group"]]
        rows = [(sex.lower()[:-1], *band) for sex, band in zip(own.Sex, bands, strict=True)]
        size, inside = own.Population.to_numpy(float), cells.masks(rows)
        if year in YEARS:
            everyone = np.tensordot(size / inside.sum(axis=(1, 2)), inside, 1)
            people.setdefault(area, np.tile(everyone, (len(YEARS), 1, 1)))[YEARS.index(year)] = everyone
            evidence = Evidence("register", rows, own.Number.to_numpy(float) / size, size, in_care=True)
            observations.append(Observation(area, int(year), evidence))
    return Panel("x", YEARS, people, observations, 1, GROUPS)


def scores(panel: Panel, places: set[str], years: set[int]) -> Iterator[dict[str, float]]:
    """Of each observation that is left out. The predictions hold the binomial error of its counts."""
    left_out = [own for own in panel.observations if own.place in places or own.year in years]
    kept = [own for own in panel.observations if own.place not in places and own.year not in years]
    fit, rng = fit_jointly(replace(panel, observations=kept), Streams(1, 400)), np.random.default_rng(0)
    for own in left_out:
        year, size = panel.years.index(own.year), own.evidence.size
        weights = cells.by_group(own.evidence.inside, fit.model.shapes.bands).reshape(len(size), -1)
        shares = weights / weights.sum(axis=1, keepdims=True) @ fit.prevalence(own.place)[year]
        drawn, seen = rng.binomial(size.astype(int)[:, None], shares), own.evidence.observed * size
        _, lower, upper = summary(np.vstack([drawn.sum(axis=0), drawn]))
        is_covered = (lower <= np.r_[seen.sum(), seen]) & (np.r_[seen.sum(), seen] <= upper)
        yield {"totals covered": float(is_covered[0]), "cells covered": float(is_covered[1:].mean())}


def main(file: Path) -> None:
    panel = read_panel(file)
    found = {
        "each province": [score for place in panel.people for score in scores(panel, {place}, set())],
        "each year": [score for year in YEARS for score in scores(panel, set(), {year})],
    }
    print("| Left out | Totals covered | Cells covered |\n|---|--:|--:|")
    for name, own in found.items():
        print(f"| {name} |", " | ".join(f"{mean:.1%}" for mean in pd.DataFrame(own).mean()), "|")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
