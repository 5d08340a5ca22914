"""Interventions, and individual courses."""

from dalyflow.jobs.handover import hand_over

if __name__ == "__main__":
    hand_over()

from typing import TYPE_CHECKING

from dalyflow.analyses.scenarios import course_table, location_scenarios
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.estimates import for_each_estimate
from dalyflow.jobs.task import Task

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def scenarios(task: Task) -> None:
    task.save({"courses": course_table(task.study)})
    for_each_estimate(task, location_scenarios)


if __name__ == "__main__":
    run_job(snakemake, scenarios)
