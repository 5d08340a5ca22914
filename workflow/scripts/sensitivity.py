"""What drives the intervals, and the headline under other conventions."""

from functools import partial

from dalyflow.analyses.sensitivity import location_sensitivity
from dalyflow.jobs.burden_setup import for_each_estimate
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task
from dalyflow.settings import conventions


def sensitivity(task: Task) -> None:
    study, folder = task.study, task.folder
    assert study.sensitivity
    life_tables = {name: conventions.life_table(name, folder) for name in (*study.sensitivity.life_tables, "gbd1990")}
    standards = {name: conventions.standard(name, folder, study.groups) for name in study.sensitivity.standards}
    for_each_estimate(task, partial(location_sensitivity, life_tables=life_tables, standards=standards))


if __name__ == "__main__":
    run_job(sensitivity)
