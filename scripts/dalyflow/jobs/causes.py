"""A job's work, one cause at a time, where locations are fitted together. Only the causes that changed are redone."""

import shutil
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict

import pyarrow as pa
from pyarrow import compute as arrow

from dalyflow.jobs.job import digest
from dalyflow.jobs.locations import computed_tables, previous_run, write_tables
from dalyflow.jobs.part_settings import settings_for_part
from dalyflow.jobs.task import Task
from dalyflow.store.as_rows import Tables
from dalyflow.store.table_files import LocationReader

AtLocation = Callable[[str], Tables]
Readers = dict[str, LocationReader]


def for_each_cause(
    task: Task, locations: list[str], inputs: dict[str, tuple[list[str], str]], prepare: Callable[[str], AtLocation]
) -> None:
    """`inputs` gives each cause's sources, and a digest of its data. `prepare` does what its locations share."""
    for cause, (sources, data) in inputs.items():
        settings = settings_for_part(task.settings, "cause", cause, sources)
        task.causes[cause] = digest([settings | {"causes": settings["causes"][cause]}, asdict(task.job.code), data])
    task.locations = dict.fromkeys(locations, digest(task.causes))
    previous, receipt = previous_run(task)
    task.redone = [cause for cause, key in task.causes.items() if not receipt or receipt.causes.get(cause) != key]
    readers = {
        cause: _computed(task, number, locations, prepare(cause)) if cause in task.redone else previous
        for number, cause in enumerate(inputs)
    }

    def joined(location: str, table: str) -> pa.Table:
        parts = [(cause, own[table].arrow(location)) for cause, own in readers.items()]
        return pa.concat_tables(rows.filter(arrow.field("cause") == cause) for cause, rows in parts)

    write_tables(task.outputs, ((name, {table: joined(name, table) for table in task.outputs}) for name in locations))
    shutil.rmtree(task.scratch / "causes", ignore_errors=True)


def _computed(task: Task, number: int, locations: list[str], at: AtLocation) -> Readers:
    """One cause's draws fill the memory, so its tables wait in files for the others'."""
    folder = task.scratch / "causes" / str(number)
    folder.mkdir(parents=True)
    paths = {table: folder / path.name for table, path in task.outputs.items()}
    with closing(computed_tables(at, locations, list(paths), task.threads)) as computed:
        write_tables(paths, zip(locations, computed, strict=True))
    return {table: LocationReader(path) for table, path in paths.items()}
