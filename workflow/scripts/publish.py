"""Publish: swap the assembled folder in for results/, whole or not at all."""

from dalyflow.jobs.handover import hand_over

if __name__ == "__main__":
    hand_over()

from typing import TYPE_CHECKING

from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task
from dalyflow.publish.swap import swap_in

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def publish(task: Task) -> None:
    swap_in(task.path("results"), task.folder)


if __name__ == "__main__":
    run_job(snakemake, publish)
