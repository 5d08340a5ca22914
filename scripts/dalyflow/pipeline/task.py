"""Run one job, so that its folder appears whole or not at all, and a failure leaves a readable log."""

import errno
import pickle
import shutil
import sys
import tempfile
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from dalyflow.errors import StudyError
from dalyflow.pipeline.job import RECEIPT, Job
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


def execute(
    stage: Callable[[Task], None], job: Job, folder: Path, threads: int = 1, memory_mb: int = 1400
) -> None:
    home = folder / job.home
    home.mkdir(parents=True, exist_ok=True)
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
        gone = (
            path if path.name.startswith("gone-") else Path(tempfile.mkdtemp(prefix="gone-", dir=path.parent))
        )
        path.rename(gone)
        shutil.rmtree(gone, ignore_errors=True)


def run_job(stage: Callable[[Task], None], parameters: str, log: str, threads: int, memory_mb: int) -> None:
    """The entry point of each rule's script."""
    job = Job.from_json(parameters)
    try:
        execute(stage, job, Path(), threads, memory_mb)
    except Exception as error:
        message = describe(error, job)
        print(message, file=sys.stderr)
        try:
            Path(log).write_text(message + "\n", encoding="utf-8")
        finally:
            sys.exit(1)


def describe(error: Exception, job: Job) -> str:
    where = f"{job.rule} of {job.name}" if job.name != "all" else job.rule
    if isinstance(error, StudyError):
        return f"Stopped in {where}:\n{error}"
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or any(
        words in str(error) for words in ("No space left", "File too large", "quota exceeded")
    ):
        return f"Stopped in {where}: the disk is full. Free some space and run again; finished work is kept."
    if isinstance(error, MemoryError) or "OutOfMemory" in type(error).__name__:
        return f"Stopped in {where}: out of memory. Run again with `--set-resources {job.rule}:mem_mb=8000`."
    if isinstance(error, OSError) and error.filename:
        return (
            f"Stopped in {where}: {error.filename}: {error.strerror}. Check its permissions; if it is under work/, "
            "run `dalyflow run --from ingest`."
        )
    # An error's own text may quote a person's record, so it is shown only past tabulation.
    text = "" if job.rule in ("ingest", "validate", "tabulate") else f": {str(error)[:500]}"
    places = [
        f"{Path(f.filename).name}:{f.lineno}"
        for f in traceback.extract_tb(error.__traceback__)
        if "dalyflow" in f.filename
    ]
    return (
        f"Stopped in {where}: dalyflow itself failed ({type(error).__name__}{text}) at {' > '.join(places[-4:])}.\n"
        "This is a fault in the program, not in your data. Please report it with these lines."
    )
