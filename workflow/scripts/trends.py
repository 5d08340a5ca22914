"""Change between two years, and projection."""

from dalyflow.analyses.trends import location_trends
from dalyflow.core.questions import refuse_if_everywhere
from dalyflow.jobs.burden_setup import for_each_estimate
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task
from dalyflow.store.as_rows import notices_of


def trends(task: Task) -> None:
    for_each_estimate(task, location_trends)
    projected = set(task.saved("projection").location)
    faults = [notice for notice in notices_of(task.saved("warnings")) if notice.left_out]
    refuse_if_everywhere(faults, [], projected, task.locations)


if __name__ == "__main__":
    run_job(trends)
