"""Compare: rate ratios between locations, and totals over regions."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from dalyflow.burden.accounts import MAIN_TOTALS, MEASURES, Burden
from dalyflow.burden.main_run import MainRun
from dalyflow.burden.measure import add, no_data
from dalyflow.burden.summaries import Figures, frame, ratio, stacked
from dalyflow.burden.tables import measure_rows
from dalyflow.pipeline.task import Task
from dalyflow.read.paths import folder_name
from dalyflow.result_tables import save_tables

_ALL_PAIRS = 12


def run(task: Task) -> None:
    main = MainRun(task)
    regions = [rows for name, members in task.study.regions.items() for rows in _region(main, name, members)]
    tables = {
        "location_ratios": frame(_ratios(main)),
        "regions": pd.concat(regions) if regions else pd.DataFrame(),
    }
    save_tables(task.output, tables)


def _ratios(main: MainRun) -> Iterator[dict[str, Any]]:
    def rates(location: str) -> dict[int, dict[tuple[str, str], Figures]]:
        return main.task.load("burden", f"rates {folder_name(location)}")

    chosen = main.study.reference_location
    names = (
        [main.named(chosen, "reference_location")]
        if chosen
        else main.locations[: 1 if len(main.locations) > _ALL_PAIRS else None]
    )
    references = {name: {year: stacked(own.values()) for year, own in rates(name).items()} for name in names}
    for location in main.locations:
        for year, own in rates(location).items():
            for name, reference in references.items():
                if name != location and year in reference:
                    keys = {"location": location, "year": year, "reference": name}
                    labels = pd.DataFrame(list(own), columns=["measure", "cause"])
                    yield (
                        keys
                        | {key: labels[key].to_numpy() for key in labels}
                        | ratio(stacked(own.values()), reference[year])
                    )


def _region(main: MainRun, name: str, members: list[str]) -> Iterator[pd.DataFrame]:
    """Members are added within each draw, so an unknown that they share widens the region's interval."""
    study, totals, counts = main.study, dict[int, Burden](), dict[int, int]()
    listed = [*study.causes, *MAIN_TOTALS]
    for member in sorted(main.named(member, f"regions.{name}") for member in members):
        for year in main.years(member):
            burden = main.accounts(year.inputs).burden()
            if earlier := totals.get(burden.year):
                burden.people = burden.people + earlier.people
                burden.measures = {
                    m: {c: add([earlier.measures[m][c], burden.measures[m][c]]) for c in listed} for m in MEASURES
                }
            totals[burden.year], counts[burden.year] = burden, counts.get(burden.year, 0) + 1
    for number, burden in sorted(totals.items()):
        if counts[number] < len(members):
            absent = no_data(len(study.groups), study.draws)
            burden.measures = {m: {c: add([burden.measures[m][c], absent]) for c in listed} for m in MEASURES}
        yield frame(measure_rows(burden, main.summaries(burden.people), listed, MEASURES)).assign(
            location=name, year=number
        )
