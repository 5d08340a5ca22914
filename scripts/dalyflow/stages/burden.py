"""Burden: the result tables of each location."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dalyflow.burden import draw_files
from dalyflow.burden.accounts import MAIN_TOTALS, MEASURES, Accounts
from dalyflow.burden.inputs import Year
from dalyflow.burden.main_run import MainRun, place
from dalyflow.burden.summaries import STANDARDIZED
from dalyflow.burden.tables import burden_tables
from dalyflow.pipeline.task import Task
from dalyflow.read.database import connect
from dalyflow.read.paths import folder_name
from dalyflow.result_tables import read_parquet, save_tables, withhold, write_csv

_WITHHELD = {
    "sources": ["observed", "observed_se", "corrected", "corrected_lower", "corrected_upper"],
    "agreement": ["ratio"],
    "information": ["prevalence", "without", "without_lower", "without_upper"],
    "bias": [],
    "treatment_gap": ["value", "lower", "upper"],
    "registry_incidence": [
        "new_cases",
        "person_years",
        "rate",
        "rate_lower",
        "rate_upper",
        "cumulative_incidence",
    ],
    "death_account": [
        "as_coded",
        "of_unknown_age_or_sex",
        "redistributed",
        "added_for_completeness",
        "final",
        "below_study_ages",
    ],
}


def run(task: Task) -> None:
    main, study = MainRun(task), task.study
    listed = [*study.causes, *MAIN_TOTALS]
    warnings: dict[str, list[str]] = {}
    tables = defaultdict(list)
    for location in main.locations:
        folder = task.output / f"at {folder_name(location)}"
        folder.mkdir()
        standardized = {}
        warnings[location] = []
        for year in main.years(location):
            accounts = main.accounts(year.inputs)
            burden, sums = accounts.burden(), main.summaries(accounts.people)
            found, overall = burden_tables(burden, sums, list(study.causes), _all_dalys(accounts))
            for name, rows in (found | _earlier_tables(year, study.min_cell)).items():
                tables[name].append(rows.assign(**place(year.inputs)))
            standardized[burden.year] = {
                (name, cause): overall[name, cause][2, STANDARDIZED].copy() for cause in listed for name in MEASURES
            }
            warnings[location] += year.warnings + burden.warnings
            if study.save_draws:
                draw_files.save(folder / f"draws-{burden.year}.draws", burden, sums, listed)
        save_tables(folder, {"burden": pd.concat(tables.pop("burden"), ignore_index=True)})
        _write_burden_csv(folder, task)
        task.save(f"rates {folder_name(location)}", standardized)
    save_tables(task.output, {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()})
    task.save("warnings", warnings)


def _all_dalys(accounts: Accounts) -> Any:
    context = accounts.context
    entries = context.applicable(accounts.study.all_cause_dalys, None)
    return context.quantity(entries, "all_cause_dalys")[0, 0] if entries else None


def _earlier_tables(year: Year, min_cell: int) -> dict[str, pd.DataFrame]:
    tables = {}
    for name, rows in year.tables.items():
        if not rows:
            continue
        frame = pd.DataFrame(rows)
        tables[name] = frame = withhold(frame, min_cell, _WITHHELD[name]) if _WITHHELD[name] else frame
        for figure in {"observed", "value"} & set(frame):
            frame["status"] = np.where(
                frame[figure].isna() & (frame.status == "complete"),
                "suppressed" if figure == "observed" else "no_data",
                frame.status,
            )
        for part in ("of_unknown_age_or_sex", "below_study_ages") if name == "death_account" else ():
            frame[part] = withhold(frame.assign(counted=frame[part]), min_cell, [part])[part]
    return tables


def _write_burden_csv(folder: Path, task: Task) -> None:
    with connect(None, task.output, 1, task.memory_mb) as database:
        write_csv(database, read_parquet([folder / "burden.parquet"]), folder / "burden.csv")
