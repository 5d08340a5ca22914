"""Where a rule's script meets Snakemake. A failure leaves a readable log, and no traceback."""

import errno
import gc
import os
import re
import sys
import traceback
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from dalyflow.core.errors import StudyError
from dalyflow.jobs.execution import Order, Script, execute
from dalyflow.jobs.job import SOURCE_RULES, Job
from dalyflow.jobs.lock import end_with_parent, end_with_run

if TYPE_CHECKING:
    from snakemake.iocontainers import Snakemake

_FULL_DISK = ("No space left", "File too large", "quota exceeded")


def run_job(script: Script) -> None:
    """Runs the script's function on the rule's inputs and outputs, and ends the process."""
    snakemake: Snakemake = sys.modules["__main__"].snakemake  # Snakemake defines it at the head of the script
    end_with_parent()
    end_with_run(Path())
    gc.freeze()  # the libraries stay loaded, so the collector need not go through them
    job = Job.from_json(snakemake.params.job)
    order = Order(job, list(snakemake.input), list(snakemake.output), snakemake.threads, snakemake.resources.mem_mb)
    log, status = Path(snakemake.log[0]), 0
    try:
        log.write_text(_if_killed(job), encoding="utf-8")  # a job that is killed has no time to say so
        execute(script, order, Path())
        log.write_text("")
    except Exception as error:
        message, status = describe(error, job), 1
        print(message, file=sys.stderr, flush=True)
        with suppress(OSError):
            log.write_text(message + "\n", encoding="utf-8")
    os._exit(status)  # unloading the libraries would add a tenth to a short job


def _if_killed(job: Job) -> str:
    return (
        f"Stopped in {job.title}: its process was killed, or crashed. Most often the system or the cluster does that "
        f"for want of memory or time. {_more_memory(job)} Finished work is kept.\n"
    )


def _more_memory(job: Job) -> str:
    return f"Run again with fewer `--cores`, with no `ulimit -v`, or with `--set-resources {job.rule}:mem_mb=8000`."


def describe(error: Exception, job: Job) -> str:
    stopped = f"Stopped in {job.title}:"
    if isinstance(error, StudyError):
        return f"{stopped}\n{error}"
    if _is_full_disk(error):
        return f"{stopped} the disk is full. Free some space and run again; finished work is kept."
    if isinstance(error, MemoryError | BrokenExecutor) or "OutOfMemory" in type(error).__name__:
        return f"{stopped} out of memory. {_more_memory(job)}"
    if isinstance(error, OSError) and error.filename:
        return f"{stopped} {error.filename}: {error.strerror}. Check the path and its permissions, and run again."
    # An error's own text may quote a person's record, so it is shown only past tabulation.
    text = "" if job.rule in SOURCE_RULES else f": {str(error)[:500]}"
    return (
        f"{stopped} dalyflow itself failed ({type(error).__name__}{text}) at {' > '.join(_last_places(error))}.\n"
        "This is a fault in the program, not in your data. Please report it with these lines."
    )


def _is_full_disk(error: Exception) -> bool:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return True
    return any(words in str(error) for words in _FULL_DISK)


def _last_places(error: Exception) -> list[str]:
    """The library's innermost lines, also where the error came from one of the job's own processes."""
    text = "".join(traceback.format_exception(error.__cause__ or error))
    places = re.findall(r'File "[^"]*dalyflow/\w+/(\w+\.py)", line (\d+)', text)
    return [f"{file}:{line}" for file, line in places[-4:]]
