"""What the rules ask of the plan. Nothing is written while the Snakefile is parsed."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

import yaml

from dalyflow.core.errors import StudyError
from dalyflow.jobs.lock import HELD_BY_LAUNCHER, RUN, holder, lock_study
from dalyflow.jobs.ownership import set_aside_since, set_aside_so_far
from dalyflow.jobs.receipt import RECEIPT
from dalyflow.runner.plan import CHANGED, Plan
from dalyflow.runner.progress import clear_logs, failure_reports, where_tables_are
from dalyflow.runner.rules import MadeBy, UserFiles, stage_number
from dalyflow.runner.tidying import tidy

Wildcards = Mapping[str, str]
Paths = Callable[[Wildcards], list[str]]
_LARGE_BYTES = 20_000_000


def study_folder(configfiles: Sequence[Path]) -> str:
    """The folder of `--configfile`, or else the working directory."""
    return str(Path(configfiles[-1]).absolute().parent) if configfiles else "."


class WorkflowPlan:
    """`ancient` is Snakemake's. Every input is marked so, since the keys in the paths decide what reruns."""

    def __init__(self, configfiles: Sequence[Path], config: Mapping[str, object], ancient: Callable[[str], str]):
        self.ancient, self.until = ancient, str(config.get("until", "publish"))
        self.config = Path(Path(configfiles[0]).name if configfiles else "config.yaml")
        try:
            stage_number(self.until)
            self.plan = Plan(self.config)
            _check_one_config(configfiles, config)
        except StudyError as error:
            _stop(error)

    def settings(self, **keys: Any) -> Callable[[Wildcards, Sequence[str]], str]:
        """The job as JSON: its slice of the settings, and the digests of its files and code.

        The plan has read `keys` from the rule's file already, and finds the job by the folder of its outputs.
        """
        return lambda wildcards, output: self.plan.jobs[Path(output[0]).parents[1].as_posix()].to_json()

    def user_files(self, *keys: str) -> Paths:
        """A file with braces in its name is left out, as Snakemake would take them for a wildcard."""

        def paths(wildcards: Wildcards) -> list[str]:
            files = UserFiles(*keys).among(self.plan.files, self._source(wildcards))
            return [self.ancient(str(Path(file.path))) for file in files if "{" not in file.path]

        return paths

    def made_by(self, *names: str, **condition: Any) -> Paths:
        def paths(wildcards: Wildcards) -> list[str]:
            outputs = self.plan.paths_of(MadeBy(*names, **condition), self._source(wildcards))
            return [self.ancient(path) for path in outputs]

        return paths

    def _source(self, wildcards: Wildcards) -> str | None:
        """Its name in config.yaml, from that of its folder."""
        folder = wildcards.get("source")
        return self.plan.jobs[f"work/ingest/{folder}"].name if folder else None

    def targets(self, wildcards: Wildcards) -> list[str]:
        return [f"{self.plan.progress(job).folder}/{RECEIPT}" for job in self.plan.targets(self.until)]

    def source_threads(self, wildcards: Wildcards) -> int:
        """A small source takes one core, so that several are read side by side."""
        size = sum(file.size for file in UserFiles().among(self.plan.files, self._source(wildcards)))
        return 4 if size > _LARGE_BYTES else 1

    def memory(self, wildcards: Wildcards, threads: int) -> int:
        """In MB, for the jobs that hold one location's draws on each thread."""
        study = self.plan.study
        return threads * (1000 + study.draws * len(study.age_groups) // 25)

    def begin(self) -> None:
        """Does for plain `snakemake` what `dalyflow run` does before it starts one."""
        if HELD_BY_LAUNCHER in os.environ:
            return
        try:
            self._lock = lock_study(Path())
        except StudyError as error:
            _stop(error)
        os.environ[RUN] = holder(Path())
        self._set_aside = set_aside_so_far(Path())
        clear_logs(Path())
        tidy(self.plan)
        self.plan.digests.save()

    def report_success(self) -> None:
        _end_at_once()
        if HELD_BY_LAUNCHER in os.environ:
            return
        self._say_what_was_set_aside()
        plan = self.plan.again()
        if plan is None:
            _stop(StudyError(CHANGED))
        if self.until != "publish" and not plan.pending(self.until):
            print("\n".join(where_tables_are(plan, self.until)), file=sys.stderr)

    def _say_what_was_set_aside(self) -> None:
        for line in set_aside_since(self._set_aside, Path()):
            print(line, file=sys.stderr)

    def report_failure(self) -> None:
        if HELD_BY_LAUNCHER not in os.environ:
            self._say_what_was_set_aside()
        if reports := failure_reports(Path()):
            _stop(StudyError("\n" + "\n\n".join(reports)))


def _check_one_config(configfiles: Sequence[Path], config: Mapping[str, object]) -> None:
    """Snakemake merges `--config` over `--configfile`. Only the file is read, so any other change would be lost."""
    in_file = yaml.safe_load(Path(Path(configfiles[0]).name).read_bytes()) if configfiles else {}
    changed = [key for key, value in config.items() if key != "until" and in_file.get(key) != value]
    if changed or len(configfiles) > 1:
        raise StudyError("Settings are read from one config.yaml. Of `--config`, only until=STAGE is taken.")


def _end_at_once() -> None:
    """Python would wait a second for the timers by which jobs are paced, and then collect what it is about to leave."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
    gc.freeze()


def _stop(error: StudyError) -> NoReturn:
    print(error, file=sys.stderr, flush=True)
    os._exit(1)  # Snakemake would wrap any exception in a traceback
