"""A table of deaths with thousands of columns that are not read."""

from pathlib import Path

import numpy as np
import pandas as pd

from speed.measuring import Usage, python, row

CONFIG = """sources:
  people: {kind: population, path: people.csv}
  deaths: {kind: deaths, path: deaths.csv}
"""


def write_study(folder: Path, unread: int) -> Path:
    folder.mkdir()
    (folder / "config.yaml").write_text(CONFIG)
    cells = pd.DataFrame(
        [("DEU", 2019, sex, age) for sex in "mf" for age in range(100)], columns=["location", "year", "sex", "age"]
    )
    cells.assign(population=400_000).to_csv(folder / "people.csv", index=False)
    others = pd.DataFrame(np.random.default_rng(0).integers(0, 1000, (len(cells), unread))).add_prefix("v")
    cells.assign(code="G40", deaths=9).join(others).to_csv(folder / "deaths.csv", index=False)
    return folder


def run(scratch: Path, peers: str) -> None:
    def up_to_tabulate(unread: int) -> Usage:
        return python("-m", "dalyflow", "run", "tabulate", "-d", write_study(scratch / str(unread), unread))

    few = up_to_tabulate(2000)
    for unread in (6000, 20_000):
        ours = up_to_tabulate(unread)
        row(f"A table with {unread:,} unread columns", ours.wall, "2,000 columns", few.wall, ours.peak_mb)
