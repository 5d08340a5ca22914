"""Burden: YLL, YLD, DALYs and rates in each location."""

from dalyflow.burden.location_burden import location_burden
from dalyflow.jobs.burden_setup import for_each_estimate
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task


def burden(task: Task) -> None:
    for_each_estimate(task, location_burden)


if __name__ == "__main__":
    run_job(burden)
