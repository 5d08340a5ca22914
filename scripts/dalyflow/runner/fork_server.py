"""Loading the libraries takes longer than a small job's work. So one process loads them, and is forked for each job.

Snakemake starts each rule's script through `runner/handover.py`, which passes it to this server.
"""

import gc
import multiprocessing
import os
import runpy
import secrets
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path

from dalyflow.jobs.lock import end_with_parent
from dalyflow.runner.handover import SERVER, TAKEN, address, is_same_user

_LONGEST_PATH = 4096


@contextmanager
def fork_server(folder: Path, scripts: list[Path], environment: Mapping[str, str]) -> Iterator[dict[str, str]]:
    """Gives the variable by which these scripts find it. `environment` is that of their jobs."""
    name = secrets.token_hex(16)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(address(name))
        listener.listen()  # already here, so that a script which comes early waits
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno()), *scripts],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,  # if it cannot start, each script goes on by itself, and says what is wrong
            pass_fds=[listener.fileno()],
            env={**environment, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"},
            preexec_fn=end_with_parent,
        )
    try:
        yield {SERVER: name}
    finally:
        server.kill()
        server.wait()


def _load(scripts: list[str]) -> None:
    """All that the jobs would each load for themselves."""
    import snakemake.iocontainers
    import snakemake.logging  # noqa: F401

    from dalyflow.settings.study import Study
    from dalyflow.store.schemas import load_schemas

    for script in scripts:
        runpy.run_path(script)
    load_schemas()
    Study.model_rebuild()


def _serve(listener: socket.socket) -> None:
    jobs: dict[socket.socket, BaseProcess] = {}
    while True:
        ready = wait([listener, *jobs, *(job.sentinel for job in jobs.values())])
        for script, job in list(jobs.items()):
            if script in ready:  # it has died, so nobody waits for this job
                job.kill()
            if script in ready or job.sentinel in ready:
                job.join()
                with script, suppress(OSError):
                    script.send(bytes([jobs.pop(script).exitcode != 0]))
        if listener in ready:
            script, _ = listener.accept()
            if started := _started(script):
                jobs[script] = started
            else:
                script.close()


def _started(script: socket.socket) -> BaseProcess | None:
    if not is_same_user(script):
        return None
    path, streams, *_ = socket.recv_fds(script, _LONGEST_PATH, 2)
    if not path:
        return None
    with suppress(OSError):
        script.send(TAKEN)
    job = multiprocessing.get_context("fork").Process(target=_run, args=[os.fsdecode(path), streams])
    job.start()
    for stream in streams:
        os.close(stream)
    return job


def _run(script: str, streams: list[int]) -> None:
    """It prints where the script would."""
    end_with_parent()
    for standard, stream in enumerate(streams, 1):
        os.dup2(stream, standard)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.enable()
    runpy.run_path(script, run_name="__main__")


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()  # what is loaded here stays, and a collection would make each fork copy its pages
    _load(sys.argv[2:])
    gc.freeze()
    _serve(socket.socket(fileno=int(sys.argv[1])))
