"""Triangulate: draws of prevalence from all of a location's sources, and how well they agree."""

from dataclasses import replace

from dalyflow.correct.source_correction import SOURCE_TABLES
from dalyflow.jobs.by_location import Place, for_each_cause, for_each_location, places_of
from dalyflow.jobs.entry import run_job
from dalyflow.jobs.task import Task
from dalyflow.store.as_rows import Tables, rows_where
from dalyflow.tabulate.location_data import Location, location_of
from dalyflow.triangulate.borrowing import Borrowing
from dalyflow.triangulate.location_triangulation import triangulate_location


def triangulate(task: Task) -> None:
    if task.study.borrow.locations:
        by_cause(task)
    else:
        for_each_location(task, lambda place: triangulate_location(location(place), corrected(place), place.study))


def by_cause(task: Task) -> None:
    places, regions = places_of(task), set(task.load("observed_regions").location)
    source_fits = {name: place.load("source_fits") for name, place in places.items()}
    joint = Borrowing([location(place) for place in places.values()], regions, source_fits, task.study)
    inputs = {cause: joint.inputs(cause) for cause in task.study.causes}
    for_each_cause(
        task,
        list(joint.locations),
        inputs,
        lambda cause: joint.fitted(cause, lambda name: corrected(places[name]), task.threads),
    )


def location(place: Place) -> Location:
    held = rows_where(place.load("held_back"), measure="prevalence")
    held_back = frozenset(zip(held.year.tolist(), held.cause, held.external.tolist(), strict=True))
    return replace(location_of(place.load, ["cases", "covariates", "shares"]), held_back=held_back)


def corrected(place: Place) -> Tables:
    return {table: place.load(table) for table in SOURCE_TABLES}


if __name__ == "__main__":
    run_job(triangulate)
