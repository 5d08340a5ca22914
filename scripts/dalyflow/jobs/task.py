"""What a rule's script is handed: its settings, and the tables that its rule names."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from dalyflow.jobs.job import Job
from dalyflow.jobs.receipt import Receipt
from dalyflow.read.database import Database, attach, connect, reach, seal
from dalyflow.settings.study import Settings, Study, from_slice
from dalyflow.store.as_rows import Tables
from dalyflow.store.table_files import TableFile

DATABASES = {"rows": "ingested", "checked": "checked"}
"""The name in SQL of each DuckDB file that a rule hands on."""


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
    figures: dict[str, str] = field(default_factory=dict)
    """The script fills these four, for the job's receipt."""

    @cached_property
    def settings(self) -> Settings:
        """The job's slice. Where config.yaml lists no causes, only those that the sources speak of are left."""
        settings = self.job.settings
        if "causes" not in settings or not self.tables("causes"):
            return settings
        return settings | {"causes": {name: settings["causes"][name] for name in self.load("causes").cause}}

    @cached_property
    def study(self) -> Study:
        return from_slice(self.settings)

    def table_at(self, path: Path) -> TableFile:
        return TableFile(path)

    def tables(self, name: str) -> list[TableFile]:
        """One from each earlier job that gave this table."""
        return [self.table_at(path) for path in self.inputs if path.stem == name]

    def load(self, name: str) -> pd.DataFrame:
        """The rows of this table, from each job that gave one."""
        return pd.concat([table.rows() for table in self.tables(name)], ignore_index=True)

    def save(self, tables: Tables) -> None:
        for name, rows in tables.items():
            self.table_at(self.outputs[name]).write(rows)

    def saved(self, name: str) -> pd.DataFrame:
        return self.table_at(self.outputs[name]).rows()

    def path(self, name: str) -> Path:
        """Of an input that is no table."""
        [path] = [path for path in self.inputs if path.stem == name]
        return path

    def files(self, part: str) -> dict[str, Path]:
        """The user's files of one part, by label."""
        return {file.label: self.folder / file.path for file in self.job.files if file.part == part}

    @contextmanager
    def database(self, name: str) -> Iterator[Database]:
        """The job's database of this name, within its threads and memory. It can be written only if it is an output.

        A job that takes a source's rows has them attached, and from then on no query can reach another file.
        """
        with connect(self.outputs.get(name), self.scratch, self.threads, self.memory_mb) as database:
            earlier = [path for path in self.inputs if path.stem in DATABASES]
            for path in earlier:
                attach(database, path, DATABASES[path.stem])
            if name not in self.outputs:
                database.execute(f"USE {DATABASES[name]}")
            if earlier:
                reach(database, self.path("large_files").parent)
                seal(database)
            yield database

    def receipt(self, outputs: dict[str, str]) -> Receipt:
        return Receipt(self.job, outputs, self.locations, self.redone, self.causes, self.figures)
