"""What a run says while it goes, and when it ends before `publish`."""

import re
import shlex
import sys
import time
from collections import Counter
from pathlib import Path

from dalyflow.jobs.job import Job
from dalyflow.jobs.ownership import JOB_FOLDER
from dalyflow.jobs.receipt import read_receipt
from dalyflow.runner.plan import Plan
from dalyflow.runner.rules import STAGES, rules, stage_of

LOGS = "work/logs"
_CLEAR_LINE = "\r\033[K"


def failure_reports(folder: Path) -> list[str]:
    """The log of a job that ended well is empty. Any other says why it stopped."""
    texts = [log.read_text(encoding="utf-8").strip() for log in _job_logs(folder)]
    return [text for text in texts if text]


def clear_logs(folder: Path) -> None:
    for log in _job_logs(folder):
        log.unlink()


def _job_logs(folder: Path) -> list[Path]:
    """Each bears its job's key."""
    name = rf"({'|'.join(rules())})\.([\w-]+\.)?{JOB_FOLDER}\.log"
    return [log for log in sorted((folder / LOGS).glob("*.log")) if re.fullmatch(name, log.name)]


def show_command(stage: str, folder: Path) -> str:
    study = "" if folder == Path() else f" -d {shlex.quote(str(folder))}"
    return f"dalyflow show {stage}{study}"


def where_tables_are(plan: Plan, stage: str) -> list[str]:
    folders = [plan.folder / plan.progress(job).folder for job in plan.jobs.values() if stage_of(job.rule) == stage]
    lines = [f"Done up to {stage}. results/ is untouched until `dalyflow run` publishes."]
    if not folders:
        return [*lines, f"This study has no {stage}."]
    lines += [f"The tables of {stage} are in:", *(f"  {folder}" for folder in folders)]
    return [*lines, f"See them with `{show_command(stage, plan.folder)}`."]


class StageLines:
    """A line for each stage as it ends, and on a terminal a count in between."""

    def __init__(self, plan: Plan, pending: list[Job]):
        self.plan, self.start = plan, time.monotonic()
        self.done: Counter[str] = Counter()
        self.expected = Counter(stage_of(job.rule) for job in pending)
        self._count()

    def finished(self, rule: str) -> None:
        if rule not in rules():
            return
        stage = stage_of(rule)
        self.done[stage] += 1
        if self.done[stage] == self.expected[stage]:
            self.clear()
            print(f"{stage:<12} done: {self._extent(stage):<20} {time.monotonic() - self.start:4.0f} s")
        self._count()

    def _extent(self, stage: str) -> str:
        if stage in ("correct", "triangulate", "burden"):
            receipt = read_receipt(self.plan.folder / self.plan.progress(self.plan.job(stage)).folder)
            if receipt and receipt.causes:
                return f"{len(receipt.redone)} of {len(receipt.causes)} causes"
            if receipt and len(receipt.locations) > 1:
                return f"{len(receipt.redone)} of {len(receipt.locations)} locations"
        return "1 job" if self.done[stage] == 1 else f"{self.done[stage]} jobs"

    def _count(self) -> None:
        stage = next((stage for stage in STAGES if self.done[stage] < self.expected[stage]), None)
        if stage and sys.stdout.isatty():
            print(f"{_CLEAR_LINE}{stage:<12} {self.done[stage]} of {self.expected[stage]} …", end="", flush=True)

    def clear(self) -> None:
        if sys.stdout.isatty():
            print(_CLEAR_LINE, end="", flush=True)
