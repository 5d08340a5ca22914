"""Run one job, so that its folder appears whole or not at all."""

import pickle
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from dalyflow.pipeline.job import RECEIPT, Job
from dalyflow.pipeline.lock import lock_study
from dalyflow.settings.study import Study, from_slice


@dataclass
class Task:
    """What a stage is handed."""

    job: Job
    folder: Path
    """The study's."""
    output: Path
    threads: int = 1
    memory_mb: int = 1400

    @cached_property
    def study(self) -> Study:
        return from_slice(self.job.settings)

    def inputs(self, rule: str) -> list[Path]:
        return [self.folder / folder for folder in self.job.inputs.get(rule, [])]

    def save(self, name: str, value: Any) -> None:
        (self.output / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=5))

    def load(self, rule: str, name: str) -> Any:
        """What one of this job's inputs saved."""
        paths = [folder / f"{name}.pickle" for folder in self.inputs(rule)]
        return load(next((path for path in paths if path.exists()), paths[0]))


def load(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def execute(stage: Callable[[Task], None], job: Job, folder: Path, threads: int = 1, memory_mb: int = 1400) -> None:
    home = folder / job.home
    home.mkdir(parents=True, exist_ok=True)
    # A job of a killed run may still be at work here.
    with lock_study(folder, f"{job.rule}.{home.name}", wait=True):
        scratch = Path(tempfile.mkdtemp(prefix="unfinished-", dir=home))
        try:
            stage(Task(job, folder, scratch, threads, memory_mb))
            (scratch / RECEIPT).write_text(job.to_json())
            scratch.chmod(home.stat().st_mode)
            for earlier in set(home.iterdir()) - {scratch}:
                discard(earlier)
            scratch.rename(folder / job.folder)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def discard(path: Path) -> None:
    """Remove a folder. It is renamed first, so that a kill cannot leave half of it under its name."""
    if path.is_dir():
        gone = path if path.name.startswith("gone-") else Path(tempfile.mkdtemp(prefix="gone-", dir=path.parent))
        path.rename(gone)
        shutil.rmtree(gone, ignore_errors=True)
