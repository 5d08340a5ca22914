"""Gather: every source's observations, checked against each other, protected, and filed by location."""

import pandas as pd

from dalyflow.jobs.by_location import save_by_location
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task
from dalyflow.privacy.protected_locations import protect_locations, sources_of_records
from dalyflow.store.as_rows import notices_of, warning_rows
from dalyflow.tabulate import gathering
from dalyflow.tabulate.location_data import location_rows, location_tables, observations_from
from dalyflow.tabulate.observations import TABLE_OF


def gather(task: Task) -> None:
    observations = observations_from({table: task.load(table) for table in TABLE_OF.values()})
    of_records = sources_of_records(task.load("source_columns"))
    gathered = gathering.gather(observations, notices_of(task.load("warnings")), of_records, task.study)
    gathered, record_of_protection = protect_locations(gathered, task.load("source_columns"), task.study)
    task.save(record_of_protection)
    places = [*gathered.locations, *gathered.regions]
    save_by_location(task, {place.name: location_tables(place) for place in places})
    task.save(
        {
            "locations": location_rows(gathered.locations),
            "observed_regions": location_rows(gathered.regions),
            "causes": pd.DataFrame({"cause": gathered.causes}),
            "warnings": warning_rows(gathered.warnings),
        }
    )
    task.locations = {place.name: place.digest() for place in places}


if __name__ == "__main__":
    run_job(gather)
