"""A job's work, one location or one cause at a time. They share the cores, and only those that changed are redone.

A location's results depend on nothing but its rows of the inputs and its slice of the settings.
"""

import shutil
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import compute as arrow

from dalyflow.jobs.job import digest
from dalyflow.jobs.parallel import in_parallel
from dalyflow.jobs.reuse import previous_run, settings_for_part
from dalyflow.jobs.task import Task
from dalyflow.settings.study import Settings, Study, from_slice
from dalyflow.store.as_rows import Tables
from dalyflow.store.schemas import work_tables
from dalyflow.store.table_files import TableFile

AtLocation = Callable[[str], Tables]
CheckedTables = dict[str, pa.Table]
Files = dict[str, TableFile]
_MOST_IN_A_BATCH = 6  # locations whose draws are in one process's memory at once
_BATCHES_PER_CORE = 4  # so that the cores finish at about the same time
_NO_ROWS = pd.DataFrame()


@dataclass(frozen=True)
class Place:
    """One location's part of a task."""

    name: str
    settings: Settings
    inputs: Files
    years: pd.DataFrame
    """Its rows of the table `locations`."""

    @cached_property
    def study(self) -> Study:
        return from_slice(self.settings)

    def load(self, table: str) -> pd.DataFrame:
        """The location's rows of one of the inputs."""
        return self.years if table == "locations" else self.inputs[table].rows(self.name)


def places_of(task: Task) -> dict[str, Place]:
    """The locations, and the regions that a source's rows name if the rule takes those."""
    inputs = {path.stem: task.table_at(path) for path in task.inputs}
    listed = pd.concat(task.load(table) for table in ("locations", "observed_regions") if table in inputs)
    places = {}
    for name, years in listed.groupby("location", sort=False):
        settings = settings_for_part(task.settings, "location", name, list(years.sources.iloc[0]))
        places[name] = Place(name, settings, inputs, years)
    return places


def for_each_location(task: Task, compute: Callable[[Place], Tables]) -> None:
    """Fills each of the task's outputs that it has not saved yet."""
    places = places_of(task)
    tables = [table for table, path in task.outputs.items() if not task.table_at(path).exists()]
    task.locations = {name: _digest_of(task, place) for name, place in places.items()}
    previous = previous_run(task, "locations")
    task.redone = previous.changed(task.locations)
    outputs = _files_in(task.scratch, tables, task)

    def at(location: str) -> Tables:
        return compute(places[location])

    if len(task.redone) == len(places):
        _compute_into(outputs, task.redone, at, task.threads)
        return

    (task.scratch / "redone").mkdir()
    redone, unchanged = _files_in(task.scratch / "redone", tables, task), _files_in(previous.folder, tables, task)
    _compute_into(redone, task.redone, at, task.threads)

    def join(table: str) -> None:
        with outputs[table].writing_by_location() as write:
            for name in places:
                write(name, (redone if name in task.redone else unchanged)[table].arrow(name))

    largest_first = sorted(tables, key=lambda table: -unchanged[table].path.stat().st_size)
    list(in_parallel(join, largest_first, task.threads))
    shutil.rmtree(task.scratch / "redone")


def for_each_cause(
    task: Task, locations: list[str], inputs: dict[str, tuple[list[str], str]], fit: Callable[[str], AtLocation]
) -> None:
    """For a rule that fits all locations together. `inputs` gives each cause's sources, and a digest of its data."""
    for cause, (sources, data) in inputs.items():
        settings = settings_for_part(task.settings, "cause", cause, sources)
        task.causes[cause] = digest([settings | {"causes": settings["causes"][cause]}, asdict(task.job.code), data])
    task.locations = dict.fromkeys(locations, digest(task.causes))
    previous = previous_run(task, "causes")
    task.redone = previous.changed(task.causes)

    # One cause's draws fill the memory, so its tables wait in files for those of the others.
    by_cause = dict.fromkeys(inputs, _files_in(previous.folder, task.outputs, task))
    for number, cause in enumerate(task.redone):
        (folder := task.scratch / "causes" / str(number)).mkdir(parents=True)
        by_cause[cause] = _files_in(folder, task.outputs, task)
        _compute_into(by_cause[cause], locations, fit(cause), task.threads)

    for table, output in _files_in(task.scratch, task.outputs, task).items():
        with output.writing_by_location() as write:
            for name in locations:
                parts = [
                    files[table].arrow(name).filter(arrow.field("cause") == cause) for cause, files in by_cause.items()
                ]
                write(name, pa.concat_tables(parts))
    shutil.rmtree(task.scratch / "causes", ignore_errors=True)


def save_by_location(task: Task, by_location: dict[str, Tables]) -> None:
    """Saves tables so that later jobs can read one location at a time. Each location gives the same tables."""
    outputs = _files_in(task.scratch, next(iter(by_location.values())), task)
    _compute_into(outputs, list(by_location), by_location.__getitem__, cores=1)


def _files_in(folder: Path, tables: Iterable[str], task: Task) -> Files:
    return {table: task.table_at(folder / task.outputs[table].name) for table in tables}


def _compute_into(files: Files, locations: list[str], compute: AtLocation, cores: int) -> None:
    with ExitStack() as open_files:
        writers = {table: open_files.enter_context(file.writing_by_location()) for table, file in files.items()}
        computed = open_files.enter_context(closing(_computed(compute, locations, list(files), cores)))
        for location, tables in zip(locations, computed, strict=True):
            for table, write in writers.items():
                write(location, tables[table])


def _computed(
    compute: AtLocation, locations: list[str], tables: list[str], cores: int
) -> Generator[CheckedTables, None, None]:
    """Each location's tables in turn. Locations go to the cores, and through their schemas, a few at a time."""

    def of_batch(batch: list[str]) -> list[CheckedTables]:
        results = [_with_warnings_filed(compute(location), location) for location in batch]
        if undeclared := {table for result in results for table in result} - set(tables):
            raise RuntimeError(f"the rule has no output for {', '.join(sorted(undeclared))}")
        by_table = [work_tables(table, [result.get(table, _NO_ROWS) for result in results]) for table in tables]
        return [dict(zip(tables, of_location, strict=True)) for of_location in zip(*by_table, strict=True)]

    size = _MOST_IN_A_BATCH
    if cores > 1:
        size = min(max(len(locations) // (_BATCHES_PER_CORE * cores), 1), _MOST_IN_A_BATCH)
    batches = [locations[first : first + size] for first in range(0, len(locations), size)]
    with closing(in_parallel(of_batch, batches, cores)) as computed:
        for batch in computed:
            yield from batch


def _with_warnings_filed(tables: Tables, location: str) -> Tables:
    """A warning that several years or causes gave stands once under each location."""
    warnings = {name: rows for name, rows in tables.items() if name in ("warnings", "doubts") and len(rows)}
    return tables | {name: rows.drop_duplicates().assign(found_in=location) for name, rows in warnings.items()}


def _digest_of(task: Task, place: Place) -> str:
    job = task.job
    inputs = [earlier.locations.get(place.name, earlier.job.key) for earlier in task.earlier]
    files = [file.identity for file in job.files]
    return digest([job.rule, place.name, place.settings, asdict(job.code), files, inputs])
