"""Tabulate: a source's valid rows into observations. No person's record goes further."""

import pandas as pd

from dalyflow.ingest.ingested import from_tables, meaning_rows
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task
from dalyflow.store.as_rows import labelled, notices_of
from dalyflow.tabulate.observations import Observations, as_tables
from dalyflow.tabulate.tabulation import tabulate_source
from dalyflow.validate.row_views import create_views


def tabulate(task: Task) -> None:
    name, source = task.job.name, task.study.sources[task.job.name]
    files, account = task.load("files"), task.load("row_account")
    ingested = from_tables(files, task.load("layouts"), task.load("columns"))
    observations = Observations()
    if account.used[account.table == "source"].any():
        with task.database("checked") as database:
            for table in ingested:
                create_views(database, table, source)
            observations = tabulate_source(database, ingested, source, task.study)
    observations.warnings[:0] = notices_of(task.load("warnings"))
    meaning = pd.concat([task.load("meaning"), meaning_rows(name, {"source": observations.meaning})])
    columns = task.load("columns").merge(task.load("layouts")[["part", "layout"]])
    handed_on = {"row_account": account, "file_rows": files, "source_columns": columns, "meaning": meaning}
    task.save(as_tables(name, observations) | labelled(handed_on, source=name))


if __name__ == "__main__":
    run_job(tabulate)
