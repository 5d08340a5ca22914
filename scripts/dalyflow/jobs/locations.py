"""A job's work, one location at a time. Locations share the job's cores, and only those that changed are redone.

A location's rows depend on nothing but its own rows of the inputs and its own slice of the settings. A digest of those
goes into the receipt. Where the job's previous folder has the same digest, the rows are copied from there.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa

from dalyflow.jobs.job import digest
from dalyflow.jobs.parallel import in_parallel
from dalyflow.jobs.part_settings import settings_for_part
from dalyflow.jobs.receipt import Receipt, sound_receipt
from dalyflow.jobs.task import Task
from dalyflow.settings.study import Settings, Study, from_slice
from dalyflow.store.as_rows import Tables
from dalyflow.store.schemas import work_tables
from dalyflow.store.table_files import LocationReader, LocationWriter

Checked = dict[str, pa.Table]
_MOST_IN_A_BATCH = 6
_NO_ROWS = pd.DataFrame()


@dataclass(frozen=True)
class Place:
    """One location's part of a task."""

    name: str
    settings: Settings
    readers: dict[str, LocationReader]
    years: pd.DataFrame
    """Its rows of the table `locations`."""

    @cached_property
    def study(self) -> Study:
        return from_slice(self.settings)

    def load(self, table: str) -> pd.DataFrame:
        """The location's rows of one of the inputs."""
        return self.years if table == "locations" else self.readers[table].rows(self.name)


def places_of(task: Task) -> dict[str, Place]:
    """With the regions that have rows of their own, if the rule takes those."""
    readers = {path.stem: LocationReader(path) for path in task.inputs}
    listed = pd.concat(task.load(table) for table in ("locations", "observed_regions") if task.paths(table))
    return {
        name: Place(
            name, settings_for_part(task.settings, "location", name, list(years.sources.iloc[0])), readers, years
        )
        for name, years in listed.groupby("location", sort=False)
    }


def for_each_location(task: Task, compute: Callable[[Place], Tables]) -> None:
    """Fills each of the task's outputs that it has not saved yet."""
    places = places_of(task)
    tables = [name for name, path in task.outputs.items() if not path.exists()]
    task.locations = {name: _digest_at(task, place) for name, place in places.items()}
    previous, receipt = previous_run(task)
    unchanged = {name for name, key in task.locations.items() if receipt and receipt.locations.get(name) == key}
    task.redone = [name for name in places if name not in unchanged]

    outputs = {table: task.outputs[table] for table in tables}
    with closing(computed_tables(lambda name: compute(places[name]), task.redone, tables, task.threads)) as computed:
        write_tables(outputs, zip(task.redone, computed, strict=True))

    def add_unchanged(table: str) -> None:
        redone, whole = LocationReader(outputs[table]), task.scratch / "whole" / outputs[table].name
        with closing(LocationWriter(whole)) as writer:
            for name in places:
                writer.write(name, (previous[table] if name in unchanged else redone).arrow(name))
        whole.replace(outputs[table])

    if unchanged:
        (task.scratch / "whole").mkdir()
        largest_first = sorted(tables, key=lambda table: -previous[table].path.stat().st_size)
        list(in_parallel(add_unchanged, largest_first, task.threads))
        (task.scratch / "whole").rmdir()


def save_by_location(task: Task, by_location: dict[str, Tables]) -> None:
    """Saves tables so that later jobs can read one location at a time. Each location gives the same tables."""
    tables = list(next(iter(by_location.values())))
    rows = zip(by_location, computed_tables(by_location.__getitem__, list(by_location), tables, cores=1), strict=True)
    write_tables({table: task.outputs[table] for table in tables}, rows)


def computed_tables(
    compute: Callable[[str], Tables], names: list[str], tables: list[str], cores: int
) -> Generator[Checked, None, None]:
    """Of each location in turn. They go to the cores, and are checked, a few at a time."""

    def of_batch(batch: list[str]) -> list[Checked]:
        found = [compute(name) for name in batch]
        if unnamed := {table for own in found for table in own} - set(tables):
            raise RuntimeError(f"the rule has no output for {', '.join(sorted(unnamed))}")
        checked = [work_tables(table, [own.get(table, _NO_ROWS) for own in found]) for table in tables]
        return [dict(zip(tables, own, strict=True)) for own in zip(*checked, strict=True)]

    size = min(max(len(names) // (4 * cores), 1), _MOST_IN_A_BATCH) if cores > 1 else _MOST_IN_A_BATCH
    batches = [names[first : first + size] for first in range(0, len(names), size)]
    with closing(in_parallel(of_batch, batches, cores)) as computed:
        for batch in computed:
            yield from batch


def write_tables(paths: dict[str, Path], rows: Iterator[tuple[str, Checked]]) -> None:
    with ExitStack() as files:
        writers = {table: files.enter_context(closing(LocationWriter(path))) for table, path in paths.items()}
        for name, own in rows:
            for table, writer in writers.items():
                writer.write(name, own[table])


def _digest_at(task: Task, place: Place) -> str:
    job = task.job
    inputs = [earlier.locations.get(place.name, earlier.job.key) for earlier in task.earlier]
    return digest([job.rule, place.name, place.settings, asdict(job.code), [f.identity for f in job.files], inputs])


def previous_run(task: Task) -> tuple[dict[str, LocationReader], Receipt | None]:
    """The tables in the job's previous folder, and its receipt."""
    for folder in sorted(task.scratch.parent.iterdir()):
        if receipt := sound_receipt(folder):
            return {Path(name).stem: LocationReader(folder / name) for name in receipt.outputs}, receipt
    return {}, None
