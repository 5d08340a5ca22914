"""Publish: swap the assembled folder in for results/, whole or not at all. Nothing else touches results/."""

import os
import shutil
from pathlib import Path

from dalyflow.audit.manifest import MANIFEST, damaged_outputs, read_manifest
from dalyflow.errors import StudyError
from dalyflow.pipeline.fingerprints import sha256
from dalyflow.pipeline.lock import lock_study
from dalyflow.pipeline.task import Task, discard


def run(task: Task) -> None:
    results, work = (task.folder / "results").resolve(), task.folder / "work"
    # A rename is whole only within one file system.
    apart = (results if results.exists() else results.parent).stat().st_dev != work.stat().st_dev
    staging = results.with_name(".results-staging") if apart else work / "staging"
    with lock_study(task.folder, "publish", wait=True):
        discard(staging)
        _copy(task.inputs("assemble")[0] / "results", staging)
        new = read_manifest(staging)
        if damaged := damaged_outputs(new, lambda name: sha256(staging / name)):
            raise StudyError(
                f"A file under work/ is damaged ({damaged[0]}) Run `dalyflow run --from burden`."
            )
        replaced = results.with_name(".results-replaced") if apart else work / "replaced"
        # After a kill between the two renames below, the old results are under that name.
        old = (
            results
            if results.exists() and not (replaced.exists() and not any(results.iterdir()))
            else replaced
        )
        _carry_over(old, staging)
        if old == results:
            discard(replaced)
            results.rename(replaced)
        staging.rename(results)
        if read_manifest(replaced).get("run") not in (None, new["run"]):
            discard(work / "previous")
            shutil.move(replaced, work / "previous")
        discard(replaced)
    _remove_unused(task)


def _copy(source: Path, target: Path) -> None:
    def durable(old: str, new: str) -> None:
        shutil.copyfile(old, new)
        with Path(new).open("rb") as file:
            os.fsync(file.fileno())

    target.mkdir()
    for path in sorted(source.rglob("*")):
        copy = target / path.relative_to(source)
        copy.mkdir() if path.is_dir() else durable(str(path), str(copy))


def _carry_over(old: Path, staging: Path) -> None:
    """Files that the user put in results/ stay there."""
    manifest = read_manifest(old)
    for path in sorted(old.rglob("*")):
        name = path.relative_to(old)
        ours = name.as_posix() in manifest.get("outputs", ()) or name.name in (MANIFEST, "burden.duckdb.wal")
        if not manifest:  # without one, go by what dalyflow's files look like
            ours = name.parts[0] in ("countries", "figures", "draws") or _is_result_table(path)
        if path.is_file() and not ours and not (staging / name).exists():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, staging / name)


def _is_result_table(path: Path) -> bool:
    from dalyflow import shipped  # loads pandera, which is slow and seldom needed here

    return path.suffix == ".csv" and path.stem in shipped.schemas("results.py").SCHEMAS


def _remove_unused(task: Task) -> None:
    """What is left of sources, locations and analyses that the study no longer has."""
    live = {task.folder / home for home in (*task.job.settings["homes"], task.job.home)}
    for rule in task.job.settings["rules"]:
        for home in set((task.folder / "work" / rule).glob("*")) - live:
            discard(home)
