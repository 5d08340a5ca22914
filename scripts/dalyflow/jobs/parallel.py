"""Share a job's cores among its parts."""

import multiprocessing
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from dalyflow.jobs.lock import end_with_parent

Part = TypeVar("Part")
Result = TypeVar("Result")
_work: list[Callable[[Any], Any]] = []  # in a forked process: what it does for each part


def in_parallel(compute: Callable[[Part], Result], parts: Sequence[Part], cores: int) -> Generator[Result, None, None]:
    """In the order of `parts`. The processes are forked, so they need not load the libraries again."""
    if min(cores, len(parts)) < 2:
        yield from map(compute, parts)
        return
    yield from in_other_processes(compute, parts, cores)


def in_other_processes(
    compute: Callable[[Part], Result], parts: Sequence[Part], cores: int
) -> Generator[Result, None, None]:
    """Even on one core. If a process dies, this one gets `BrokenExecutor` and lives on."""
    forked = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(min(cores, len(parts)), forked, _start_worker, (compute,)) as pool:
        yield from pool.map(_work_on, parts)


def _start_worker(compute: Callable[[Any], Any]) -> None:
    end_with_parent()
    _work.append(compute)


def _work_on(part: object) -> Any:
    return _work[-1](part)
