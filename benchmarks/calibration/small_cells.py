"""How far the protection of small counts moves the figures. Run from benchmarks/: python -m calibration.small_cells"""

import tempfile
from pathlib import Path

import pandas as pd

from calibration import sparse_studies
from dalyflow.runner.plan import Plan
from speed.in_process import run_job

STUDIES, FEWEST_DEATHS, NEAR = 30, 40, 0.03


def figures(folder: Path, seed: int, **settings: object) -> pd.DataFrame:
    sparse_studies.write(folder, *sparse_studies.people(seed), **settings)
    plan = Plan(folder / "config.yaml")
    for job in plan.pending():
        run_job(plan, job)
    return sparse_studies.overall_figures(folder / "results")


def errors(seed: int) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as scratch:
        protected, true = figures(Path(scratch), seed), figures(Path(scratch), seed, min_cell=0)
    deaths = protected["deaths", "number"]
    is_a_cause = deaths.index.get_level_values("cause").isin(sparse_studies.CAUSES)
    rows = (protected / true - 1).abs().drop(columns=("deaths", "number"))
    rows.columns = pd.Index(["Standardized death rate", "YLL", "Standardized YLL rate"])
    kinds = pd.Series(is_a_cause, rows.index).map({True: "one cause", False: "a total of causes"})
    sizes = (deaths < 100).map({True: "40 to 99 deaths", False: "100 or more"})
    has_rates = true.notna().all(axis=1)  # a region of unlike parts has none, protected or not
    return rows.assign(figure=kinds + ", " + sizes)[(deaths >= FEWEST_DEATHS) & has_rates]


if __name__ == "__main__":
    every = pd.concat(map(errors, range(STUDIES))).set_index("figure")
    print("| Figure | Figures | " + " | ".join(every.columns) + " |\n|---|--:|--:|--:|--:|")
    for figure, rows in (*every.groupby("figure"), ("all", every)):
        cells = [f"{(rows[column] <= NEAR).mean():.1%} (worst {rows[column].max():.1%})" for column in rows]
        print(f"| {figure} | {len(rows)} | {' | '.join(cells)} |")
