"""Publish: swap the assembled folder in for results/, whole or not at all."""

import shutil

from dalyflow.jobs.entry import run_job
from dalyflow.jobs.receipt import sound_receipt
from dalyflow.jobs.swap import swap_in
from dalyflow.jobs.task import Task
from dalyflow.publish.manifest import MANIFEST


def publish(task: Task) -> None:
    earlier_jobs = filter(sound_receipt, sorted(task.scratch.parent.iterdir()))
    swap_in(task.path("results"), task.folder, last_published=next(earlier_jobs, None))
    shutil.copyfile(task.path("results") / MANIFEST, task.outputs["manifest"])


if __name__ == "__main__":
    run_job(publish)
