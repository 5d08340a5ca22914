"""Time a command or a function, and report it as a ratio to its peer."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Usage:
    wall: float
    cpu: float
    peak_mb: float
    """Of the largest single process."""
    printed: str

    @property
    def seconds(self) -> float:
        """The time that the command printed last, which leaves out its start-up."""
        return float(self.printed.split()[-1])


def command(*words: object) -> Usage:
    began = time.perf_counter()
    process = subprocess.Popen(list(map(str, words)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert process.stdout
    printed = process.stdout.read()
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(printed[-3000:])
    return Usage(time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, printed)


def python(*words: object) -> Usage:
    return command(sys.executable, *words)


def dalyflow_run(study: Path) -> Usage:
    return python("-m", "dalyflow", "run", "-d", study)


def fastest(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def _seconds(time: float) -> str:
    return f"{time:.3g} s" if time < 100 else f"{round(time, -1 if time > 1000 else 0):,.0f} s"


def row(work: str, ours: float, peer: str, theirs: float, peak_mb: float | None = None) -> None:
    ratio = f"{ours / theirs:.2f}×" if ours / theirs > 0.18 else f"1/{theirs / ours:.1f}"
    memory = f"{peak_mb / 1024:.2f} GB" if peak_mb else ""
    print(f"| {work} | {_seconds(ours)} | {peer} | {_seconds(theirs)} | {ratio} | {memory} |", flush=True)
