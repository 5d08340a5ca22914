"""Local disability weights, from the two files of a valuation survey."""

from dalyflow.analyses.local_weights import local_weight_tables, read_valuations
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task


def local_weights(task: Task) -> None:
    comparisons, equivalence = (
        {file.label: file.path for file in task.job.files if file.part == part}
        for part in ("comparisons", "equivalence")
    )
    task.save(local_weight_tables(read_valuations(task.folder, comparisons, equivalence), task.study))


if __name__ == "__main__":
    run_job(local_weights)
