"""Run a study's rules through their own scripts, with the tables between them kept in memory.

Only results/ is written. There is no Snakemake, receipt or work/, so the tests of those use `StudyOnDisk`.
"""

import shutil
import tempfile
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa
from pandera.pandas import Column

from dalyflow.jobs.job import SOURCE_RULES
from dalyflow.jobs.task import DATABASES, Task
from dalyflow.read.database import connect, file_literal
from dalyflow.runner.rules import rules, stage_number, stage_of
from dalyflow.store import schemas
from dalyflow.store.table_files import TableFile, empty_table
from speed.in_process import script_of

OUTPUTS = {}
"""By the key of a job, its outputs by name: tables, or the paths of what is no table. Tests share them, since many have
the same population, or change one setting of the same study."""
_MOST_JOBS = 400
UNCHECKED = defaultdict(list)
"""By the identity of a schema: the schema and a table, for each table that waits for `check_tables`."""


def check_tables():
    """pandera takes as long over one small table as over hundreds, so those of a test module are checked together."""
    while UNCHECKED:
        _, waiting = UNCHECKED.popitem()
        [schema, *_], tables = zip(*waiting, strict=True)
        rows = schemas.as_frame(schema, pa.concat_tables(tables))
        rows["table_number"] = np.repeat(range(len(tables)), [table.num_rows for table in tables])
        numbered = schema.add_columns({"table_number": Column(int)})
        numbered.unique = [*schema.unique, "table_number"]
        schemas.validate(numbered, rows)


def _check_later(schema, table):
    UNCHECKED[id(schema)].append((schema, table))


class MemoryTable(TableFile):
    def __init__(self, path):
        super().__init__(path)
        self.parts = None

    def arrow(self, location=None):
        if location is None and self.parts:
            return pa.concat_tables(self.parts.values())
        return self.parts.get(location, empty_table(self.name))

    def count(self):
        return sum(rows.num_rows for rows in self.parts.values())

    def exists(self):
        return self.parts is not None

    def as_sql(self, database):
        database.register(view := f"table_{id(self)}", self.arrow())
        return view

    def write(self, rows):
        self.parts = {None: schemas.work_table(self.name, rows)}

    @contextmanager
    def writing_by_location(self):
        self.parts = {}
        yield self.parts.__setitem__


@dataclass
class MemoryTask(Task):
    store: dict = field(default_factory=dict)
    """The tables, by the path that their files would have."""
    connection: object = None

    def table_at(self, path):
        return self.store.setdefault(path, MemoryTable(path))

    @contextmanager
    def database(self, name):
        """A source's three jobs share one DuckDB, which ingestion seals. Each has its own temporary tables."""
        with self.connection.cursor() as database:
            database.execute(f"USE {DATABASES[name]}")
            if name != "rows":
                database.execute(f"SET VARIABLE home = {file_literal(self.path('large_files').parent)}")
            yield database


class MemoryRun:
    """One study's runs. As on disk, a job whose key is unchanged is not run again."""

    def __init__(self):
        self.outputs = {}

    def run(self, plan, until, only_source=None):
        jobs = [job for job in plan.jobs.values() if stage_number(stage_of(job.rule)) <= stage_number(until)]
        self.outputs = {job.key: OUTPUTS.pop(job.key) for job in jobs if job.key in OUTPUTS}
        try:
            with tempfile.TemporaryDirectory() as scratch, mock.patch.object(schemas, "check_table", _check_later):
                for source in [only_source] if only_source else plan.study.sources:
                    of_source = [job for job in jobs if job.rule in SOURCE_RULES and job.name == source]
                    self._run_source(plan, of_source, scratch)
                for job in jobs:
                    if not only_source and job.rule not in (*SOURCE_RULES, "publish"):
                        self._run_job(plan, job, scratch)
                if until == "publish":
                    shutil.rmtree(plan.folder / "results", ignore_errors=True)
                    shutil.move(self.outputs.pop(plan.job("assemble").key)["results"], plan.folder / "results")
        finally:
            OUTPUTS.update(self.outputs)
            for oldest in list(OUTPUTS)[:-_MOST_JOBS]:
                del OUTPUTS[oldest]

    def table(self, job, name):
        return self.outputs[job.key][f"{name}.parquet"].rows()

    def _run_source(self, plan, jobs, scratch):
        if all(job.key in self.outputs for job in jobs):
            return
        with connect(None, Path(scratch)) as connection:
            for name in DATABASES.values():
                connection.execute(f"ATTACH ':memory:' AS {name}")
            for job in jobs:
                self.outputs.pop(job.key, None)  # its database is gone
                self._run_job(plan, job, scratch, connection)

    def _run_job(self, plan, job, scratch, connection=None):
        if job.key in self.outputs:
            return
        rule, folder = rules()[job.rule], Path(scratch, job.home, job.key)
        folder.mkdir(parents=True)
        source = job.name if job.rule in SOURCE_RULES else None
        inputs = [
            self.outputs[maker.key][name]
            for tables in rule.inputs
            for maker in plan.makers_of(tables, source)
            for name in tables.names
        ]
        tables = {table.path: table for table in inputs if isinstance(table, MemoryTable)}
        paths = [table.path if isinstance(table, MemoryTable) else table for table in inputs]
        outputs = {Path(name).stem: folder / name for name in rule.outputs}
        del outputs["job"]
        task = MemoryTask(job, plan.folder, paths, outputs, folder, [], 1, 1400, store=tables, connection=connection)
        getattr(script_of(job.rule), job.rule)(task)
        made = {path.name: task.table_at(path) if path.suffix == ".parquet" else path for path in outputs.values()}
        assert all(table.exists() for table in made.values() if isinstance(table, MemoryTable)), job.rule
        self.outputs[job.key] = made
