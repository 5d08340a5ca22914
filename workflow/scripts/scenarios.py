"""Interventions, and individual courses."""

from dalyflow.analyses.scenarios import course_table, location_scenarios
from dalyflow.jobs.burden_setup import for_each_estimate
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task


def scenarios(task: Task) -> None:
    task.save({"courses": course_table(task.study)})
    for_each_estimate(task, location_scenarios)


if __name__ == "__main__":
    run_job(scenarios)
