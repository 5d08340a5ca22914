"""Correct: each source of prevalence on its own, and the deaths."""

from dalyflow.core.notices import refuse_if_everywhere
from dalyflow.correct.location_correction import correct_location
from dalyflow.jobs.by_location import Place, for_each_location
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task
from dalyflow.store.as_rows import Tables, notices_of
from dalyflow.tabulate.location_data import location_of


def correct(task: Task) -> None:
    def at(place: Place) -> Tables:
        location = location_of(place.load, ["deaths", "cases", "incidence", "first_diagnoses", "shares"])
        return correct_location(location, place.study)

    for_each_location(task, at)
    notices, surviving = notices_of(task.saved("warnings")), set(task.saved("uses").source)
    refuse_if_everywhere(notices, surviving, task.locations)


if __name__ == "__main__":
    run_job(correct)
