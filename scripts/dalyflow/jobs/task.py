"""What a rule's script is handed: its settings, and the tables that its rule names."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from dalyflow.jobs.job import Job
from dalyflow.jobs.receipt import Receipt
from dalyflow.read.database import Database, connect
from dalyflow.settings.study import Settings, Study, from_slice
from dalyflow.store.as_rows import Tables
from dalyflow.store.table_files import read_table, write_table


@dataclass
class Task:
    """Inputs and outputs go by the names of their files, without the ending."""

    job: Job
    folder: Path
    """The study's."""
    inputs: list[Path]
    outputs: dict[str, Path]
    scratch: Path
    """The folder that holds the outputs until they are whole."""
    earlier: list[Receipt]
    """The receipts of the jobs that gave the inputs."""
    threads: int
    memory_mb: int
    locations: dict[str, str] = field(default_factory=dict)
    redone: list[str] = field(default_factory=list)
    causes: dict[str, str] = field(default_factory=dict)
    """These three are for the job's own receipt."""

    @cached_property
    def settings(self) -> Settings:
        """The job's slice. Where config.yaml lists no causes, only those that the sources speak of are left."""
        settings = self.job.settings
        if "causes" not in settings or not self.paths("causes"):
            return settings
        return settings | {"causes": {name: settings["causes"][name] for name in self.load("causes").cause}}

    @cached_property
    def study(self) -> Study:
        return from_slice(self.settings)

    def paths(self, table: str) -> list[Path]:
        return [path for path in self.inputs if path.stem == table]

    def path(self, table: str) -> Path:
        [path] = self.paths(table)
        return path

    def load(self, table: str) -> pd.DataFrame:
        """The rows of this table, from each job that gave one."""
        return pd.concat([read_table(path) for path in self.paths(table)], ignore_index=True)

    def save(self, tables: Tables) -> None:
        for name, rows in tables.items():
            write_table(self.outputs[name], rows)

    def saved(self, table: str) -> pd.DataFrame:
        return read_table(self.outputs[table])

    def files(self, part: str) -> dict[str, Path]:
        """The user's files of one part, by label."""
        return {file.label: self.folder / file.path for file in self.job.files if file.part == part}

    @contextmanager
    def database(self, output: str | None = None) -> Iterator[Database]:
        """One of the outputs, or a database in memory, within the job's threads and memory."""
        path = self.outputs[output] if output else None
        with connect(path, self.scratch, self.threads, self.memory_mb) as database:
            yield database
