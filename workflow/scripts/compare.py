"""Compare: rate ratios between locations, totals over regions, and inequality."""

from functools import partial

import pandas as pd

from dalyflow.burden.burden_inputs import Inputs, years_of
from dalyflow.burden.comparisons.inequality import inequality_table
from dalyflow.burden.comparisons.location_ratios import location_ratios
from dalyflow.burden.comparisons.regional_totals import Region
from dalyflow.jobs.burden_setup import setup_of
from dalyflow.jobs.by_location import places_of
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.parallel import in_parallel
from dalyflow.jobs.task import Task
from dalyflow.store.columns import Part, joined
from dalyflow.tabulate.covariates import covariates_in


def compare(task: Task) -> None:
    places, setup, each = places_of(task), setup_of(task), partial(in_parallel, cores=task.threads)
    names = sorted(places)

    def years_at(location: str) -> list[Inputs]:
        return years_of(places[location].load, task.study)

    def rates_at(location: str) -> pd.DataFrame:
        return places[location].load("rate_draws")

    tables = dict.fromkeys(task.outputs, pd.DataFrame())
    tables |= joined(Part(Region(region, names, years_at, setup, each).tables(), {}) for region in task.study.regions)
    if len(names) > 1:
        tables["location_ratios"] = location_ratios(names, rates_at, years_at, setup, each)
    if inequality := task.study.inequality:
        given = {name: place.load("covariates") for name, place in places.items()}

        def covariate(location: str, year: int) -> float:
            return float(covariates_in(given[location], [inequality.by], [year])[0, 0])

        tables["inequality"] = inequality_table(names, years_at, covariate, setup, each)
    task.save(tables)


if __name__ == "__main__":
    run_job(compare)
