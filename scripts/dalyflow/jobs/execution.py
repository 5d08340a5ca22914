"""Run one job: check what it takes, and let its folder appear whole or not at all."""

import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

from dalyflow.core.errors import StudyError
from dalyflow.jobs.job import PERSONAL_RULES, Job
from dalyflow.jobs.lock import end_if_run_is_dead, lock_study
from dalyflow.jobs.ownership import remove_job_folder
from dalyflow.jobs.receipt import RECEIPT, Receipt, sound_receipt, write_receipt
from dalyflow.jobs.task import Task
from dalyflow.read.user_files import folder_digests, sha256, stamp
from dalyflow.store.scratch_folders import new_scratch

Script = Callable[[Task], None]
_thread_pools = cache(ThreadpoolController)  # it searches all the libraries that are loaded


@dataclass(frozen=True)
class Order:
    """A job as its rule gives it. Paths are from the study's folder."""

    job: Job
    inputs: list[str]
    outputs: list[str]
    threads: int = 1
    memory_mb: int = 1400


def execute(script: Script, order: Order, folder: Path) -> None:
    job = order.job
    target = (folder / order.outputs[0]).parent
    if not target.name.startswith(job.key):  # on a cluster, each job plans anew
        raise StudyError("config.yaml or an input file changed after the run began. Run again.")
    home = target.parent
    home.mkdir(parents=True, exist_ok=True)
    # A job of a killed run may still be at work here.
    with lock_study(folder, f"{job.rule}.{home.name}", wait=True):
        if sound_receipt(target):  # that job's twin came first, and later jobs may be reading its tables
            return
        scratch = new_scratch(home)
        try:
            _run(script, order, folder, scratch)
            _set_permissions(job, scratch)
            end_if_run_is_dead(folder)
            for other in set(home.iterdir()) - {scratch}:
                remove_job_folder(other, folder)
            scratch.rename(target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _run(script: Script, order: Order, folder: Path, scratch: Path) -> None:
    job = order.job
    inputs, earlier = _checked_inputs(order, folder)
    names = [Path(output).name for output in order.outputs]
    outputs = {Path(name).stem: scratch / name for name in names if name != RECEIPT}
    task = Task(job, folder, inputs, outputs, scratch, earlier, order.threads, order.memory_mb)
    # A sum that is split over threads differs in its last bit.
    with _watching_files(job, folder), _thread_pools().limit(limits=1):
        script(task)
    if absent := [name for name, path in outputs.items() if not path.exists()]:
        raise RuntimeError(f"the script did not give {', '.join(absent)}")
    write_receipt(scratch, task.receipt(folder_digests(scratch)))


def _checked_inputs(order: Order, folder: Path) -> tuple[list[Path], list[Receipt]]:
    """The earlier jobs' tables, each read again and held against its receipt; and those receipts."""
    user_files = {Path(file.path) for file in order.job.files}
    inputs = [folder / path for path in order.inputs if Path(path) not in user_files]
    receipts = []
    for earlier in dict.fromkeys(path.parent for path in inputs):
        receipt = sound_receipt(earlier, only=[path for path in inputs if path.parent == earlier])
        if receipt is None:
            remove_job_folder(earlier, folder)
            raise StudyError(f"{earlier.relative_to(folder)} was damaged, and has been removed. Run again.")
        receipts.append(receipt)
    return inputs, receipts


@contextmanager
def _watching_files(job: Job, folder: Path) -> Iterator[None]:
    """The user's files must have had, all the while, the bytes that the manifest will name."""
    paths = [folder / file.path for file in job.files]
    stamps = [stamp(path) for path in paths]
    with ThreadPoolExecutor(1) as pool:
        # A source's files may be large, so they are hashed while they are read. Other jobs fork, so they do not.
        digests = pool.map(sha256, paths) if job.rule == "ingest" else map(sha256, paths)
        yield
        for file, path, before, digest in zip(job.files, paths, stamps, digests, strict=True):
            if digest != file.sha256 or stamp(path) != before:
                raise StudyError(f"{file.label} changed during the run. Run again once it is complete.")


def _set_permissions(job: Job, scratch: Path) -> None:
    if job.rule in PERSONAL_RULES:
        for path in scratch.rglob("*"):
            path.chmod(0o700 if path.is_dir() else 0o600)
    else:
        scratch.chmod(scratch.parent.stat().st_mode)
