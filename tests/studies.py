"""Small studies for tests: write one, run its jobs, read its results."""

import json
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
import yaml

from dalyflow.core.errors import StudyError
from dalyflow.core.questions import question_lines
from dalyflow.jobs.receipt import read_receipt
from dalyflow.runner.plan import Plan
from dalyflow.runner.tidying import tidy
from dalyflow.store.table_files import TableFile
from dalyflow.tabulate.observations import TABLE_OF
from in_memory import MemoryRun
from speed.in_process import run_job, script_of

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not (SHARED / "data").is_dir(), reason="../shared, with the public files, is absent")
CELL = "location,year,sex,age"


def table(header, *rows):
    return "\n".join([header, *(row if isinstance(row, str) else ",".join(map(str, row)) for row in rows)]) + "\n"


def population(locations=("DEU",), years=(2019,), bands=("0-19", "20-39", "40-59", "60+"), people=500_000):
    rows = [(p, y, sex, band, people) for p in locations for y in years for sex in ("male", "female") for band in bands]
    return table(f"{CELL},population", *rows)


class Study:
    """It runs in memory, and writes results/ alone."""

    def __init__(self, folder):
        self.memory = MemoryRun()
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.results = self.folder / "results"
        self.config = {"sources": {}, "age_groups": [0, 20, 40, 60], "draws": 200}

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    def source(self, name, kind, content=None, **keys):
        """Add a source; `content` is written to <name>.csv unless `path` names the file."""
        if content is not None:
            keys["path"] = self.write(keys.get("path", f"{name}.csv"), content)
        self.config["sources"][name] = {"kind": kind, **keys}
        return self

    def with_population(self, *args, **keys):
        return self.source("people", "population", population(*args, **keys))

    def set(self, **settings):
        self.config |= settings
        return self

    def save(self):
        self.write("config.yaml", yaml.safe_dump(json.loads(json.dumps(self.config, default=str)), sort_keys=False))
        return self.folder / "config.yaml"

    def run(self, until="publish", documents=False):
        """Run the workflow's own jobs in this process. The report takes seconds, so it needs `documents`."""
        self.plan = Plan(self.save())
        with nullcontext() if documents else without_documents():
            self.run_jobs(until)
        return self

    def run_jobs(self, until):
        self.memory.run(self.plan, until)

    def read(self, source, kind):
        """Run one source's jobs alone, which is quicker than a whole run, and give its observations."""
        self.plan = Plan(self.save())
        self.memory.run(self.plan, "tabulate", only_source=source)
        return self.observed(source, kind)

    def refusal_of(self, source):
        with pytest.raises(StudyError) as error:
            self.read(source, "")
        return str(error.value)

    def refusal(self, until="publish"):
        with pytest.raises(StudyError) as error:
            self.run(until)
        return str(error.value)

    def command(self, *arguments, check=True):
        """The real command line, which goes through Snakemake."""
        self.save()
        return dalyflow(*arguments, "-d", self.folder, check=check)

    def rows(self, name="burden", **where):
        text = dict.fromkeys(("location", "cause", "source", "flags", "standard"), "str")
        rows = pd.read_csv(self.results / f"{name}.csv", dtype=text, keep_default_na=False, na_values=[""])
        rows = rows.fillna({key: "" for key in ("flags", "standard") if key in rows})
        for key, value in where.items():
            rows = rows[rows[key] == value]
        return rows

    def row(self, name="burden", **where):
        """The one row that matches; by default for both sexes and all ages, as a number."""
        rows = self.rows(name, **where)
        for key, value in {"sex": "both", "age": "all ages", "metric": "number"}.items():
            if key in rows and key not in where:
                rows = rows[rows[key] == value]
        assert len(rows) == 1, rows
        return rows.iloc[0]

    def value(self, cause, measure, **where):
        return self.row(cause=cause, measure=measure, **where).value

    @property
    def manifest(self):
        return json.loads((self.results / "manifest.json").read_text())

    @property
    def warnings(self):
        """With the open questions."""
        return "\n".join([*(question["text"] for question in self.manifest["questions"]), *self.manifest["warnings"]])

    def asks(self):
        """Run it, and give what it asks, whether it stops or holds back a part. Each question has its `[check]`."""
        try:
            self.run()
        except StudyError as error:
            assert "Questions:" in str(error), error
            return str(error)
        return "\n".join(question_lines(self.manifest["questions"]))

    def observed(self, source, kind):
        """What tabulation gave for a source."""
        return self.work_table("tabulate", TABLE_OF[kind], source)

    def work_table(self, rule, name, source="all"):
        return self.memory.table(self.plan.job(rule, source), name)

    def csv_bytes(self):
        return {str(p.relative_to(self.results)): p.read_bytes() for p in sorted(self.results.rglob("*.csv"))}


class StudyOnDisk(Study):
    """Its jobs leave their tables and receipts under work/, as under Snakemake."""

    def run_jobs(self, until):
        self.ran = run_on_disk(self.plan, until)

    def work_table(self, rule, name, source="all"):
        plan = Plan(self.folder / "config.yaml")
        return TableFile(self.folder / plan.progress(plan.job(rule, source)).folder / f"{name}.parquet").rows()


def without_documents():
    return mock.patch.object(script_of("assemble"), "write_documents", lambda *_: {})


def run_config(config):
    with without_documents():
        return run_on_disk(Plan(config), "publish")


def run_on_disk(plan, until):
    """Gives (rule, source or location) for what was computed."""
    ran = []
    tidy(plan)
    for job in plan.pending(until):
        run_job(plan, job)
        receipt = read_receipt(plan.folder / plan.progress(job).folder)
        by_location = receipt.locations and job.rule != "gather"
        ran += [(job.rule, name) for name in (receipt.redone if by_location else [job.name])]
    return ran


def snakemake(*arguments, **options):
    command = [sys.executable, "-m", "snakemake", *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=600, **options)


def dalyflow(*arguments, check=True, **options):
    command = [sys.executable, "-m", "dalyflow", *map(str, arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=600, **options)
    assert "Traceback" not in done.stdout, done.stdout
    assert done.returncode == 0 or not check, done.stdout
    return done
