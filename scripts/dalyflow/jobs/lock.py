"""One run at a time in a study, and no job without its run.

The system releases a lock when its holder dies. So a kill leaves none behind, and the run's jobs can tell.
"""

import ctypes
import fcntl
import os
import secrets
import signal
import sys
import threading
from pathlib import Path
from typing import IO

from dalyflow.core.errors import StudyError

HELD_BY_LAUNCHER = "DALYFLOW_HOLDS_LOCK"
RUN = "DALYFLOW_RUN"  # the variable that tells a job what its run wrote in the lock
BOOKKEEPING = "work/.dalyflow"


def lock_study(folder: Path, name: str = "run", wait: bool = False) -> IO[str]:
    """The lock lasts until the returned file is closed."""
    (folder / BOOKKEEPING).mkdir(parents=True, exist_ok=True)
    file = _lock_path(folder, name).open("a+")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        file.close()
        process, *_ = holder(folder, name).partition(" ")
        raise StudyError(
            f"Another run (process {process}) is already working in this study. Wait for it to end, or stop it."
        ) from None
    file.truncate(0)
    file.write(f"{os.getpid()} {secrets.token_hex(8)}")
    file.flush()
    return file


def _lock_path(folder: Path, name: str = "run") -> Path:
    return folder / BOOKKEEPING / f"{name}.lock"


def holder(folder: Path, name: str = "run") -> str:
    """The last to take the lock: its process, and a word that no other run has."""
    return _lock_path(folder, name).read_text()


def end_with_run(folder: Path) -> None:
    """Ends this job as soon as its run does, on whichever node it is."""

    def wait_for_the_lock() -> None:
        with _lock_path(folder).open() as file:
            fcntl.flock(file, fcntl.LOCK_SH)
        os._exit(1)

    if RUN in os.environ:
        end_if_run_is_dead(folder)
        threading.Thread(target=wait_for_the_lock, daemon=True).start()


def end_if_run_is_dead(folder: Path) -> None:
    """For the moment before a job changes the study. Another run may have taken the lock meanwhile."""
    if RUN not in os.environ:
        return
    with _lock_path(folder).open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            if file.read() == os.environ[RUN]:
                return
    os._exit(1)


def end_with_parent() -> None:
    """On Linux, a killed process takes those that it started with it."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
