"""Risk factors, and suicide attributable to mental disorders."""

from dalyflow.analyses.risks import location_risks
from dalyflow.jobs.burden_setup import for_each_estimate
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task


def risks(task: Task) -> None:
    for_each_estimate(task, location_risks)


if __name__ == "__main__":
    run_job(risks)
