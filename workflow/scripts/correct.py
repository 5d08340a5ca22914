"""Correct: each source of prevalence on its own, and the deaths."""

from dalyflow.core.questions import refuse_if_everywhere
from dalyflow.correct.held_back import CONTEXT_KINDS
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
    _stop_if_a_source_is_lost(task)


def _stop_if_a_source_is_lost(task: Task) -> None:
    notices, held_back = notices_of(task.load("doubts")) + notices_of(task.saved("warnings")), task.saved("held_back")
    lost = [notice for notice in notices if notice.left_out] + notices_of(held_back[held_back.measure != "yld"])
    if surviving := set(task.saved("uses").source):
        surviving |= {name for name, source in task.study.sources.items() if source.kind in CONTEXT_KINDS}
    refuse_if_everywhere(lost, notices, surviving, task.locations)


if __name__ == "__main__":
    run_job(correct)
