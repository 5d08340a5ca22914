"""Ingest: a source's files, as they came, into DuckDB as text."""

from dalyflow.ingest.ingested import as_tables, refuse_copies
from dalyflow.ingest.ingestion import ingest_source
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task


def ingest(task: Task) -> None:
    name, study = task.job.name, task.study
    files = {file.part: task.files(file.part) for file in task.job.files}
    for part in files:
        refuse_copies({file.label: file.sha256 for file in task.job.files if file.part == part})
    task.outputs["large_files"].mkdir()
    with task.database("rows") as database:
        ingested = ingest_source(database, name, study, files, task.scratch)
    task.save(as_tables(name, ingested))


if __name__ == "__main__":
    run_job(ingest)
