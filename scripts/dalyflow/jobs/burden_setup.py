"""For the rules from `burden` on, which all start from the same estimates, conventions and weights."""

from collections.abc import Callable
from dataclasses import replace

from dalyflow.burden.burden_inputs import Inputs, Setup, weights_in_use, years_of
from dalyflow.jobs.by_location import Place, for_each_location
from dalyflow.jobs.task import Task
from dalyflow.settings import conventions
from dalyflow.store.as_rows import Tables


def setup_of(task: Task) -> Setup:
    study = task.study
    weights, flags = {}, 0
    if study.local_weights:
        valued = task.load("weight_draws")
        weights = weights_in_use(study.local_weights.use, dict(zip(valued.state, valued.draws, strict=True)))
        flags = int(valued["flags"].max())
    life_table = conventions.life_table(study.life_table, task.folder)
    standard = conventions.standard(study.standard_population, task.folder, study.groups)
    return Setup(study, life_table, standard, weights, flags)


def for_each_estimate(task: Task, compute: Callable[[list[Inputs], Setup], Tables]) -> None:
    """`compute` takes the years of one location."""
    setup = setup_of(task)

    def at(place: Place) -> Tables:
        return compute(years_of(place.load, place.study), replace(setup, study=place.study))

    for_each_location(task, at)
