"""Burden: YLL, YLD, DALYs and rates in each location."""

from dalyflow.jobs.handover import hand_over

if __name__ == "__main__":
    hand_over()

from typing import TYPE_CHECKING

from dalyflow.burden.location_burden import location_burden
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.estimates import for_each_estimate
from dalyflow.jobs.task import Task

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def burden(task: Task) -> None:
    for_each_estimate(task, location_burden)


if __name__ == "__main__":
    run_job(snakemake, burden)
