"""Swap the assembled folder in for results/, whole or not at all. Nothing else touches results/."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from dalyflow.core.errors import StudyError
from dalyflow.jobs.lock import end_if_run_is_dead
from dalyflow.jobs.ownership import set_aside, unproven
from dalyflow.publish.manifest import MANIFEST, Manifest, damaged_outputs, published_manifest, read_manifest
from dalyflow.read.user_files import folder_digests, sha256
from dalyflow.store.scratch_folders import SCRATCH, discard, new_scratch

_COPIES_AT_ONCE = 4  # each mostly waits for the disk
_UNSAVED_CHANGES = "burden.duckdb.wal"  # DuckDB would apply them to the new database


def swap_in(assembled: Path, study: Path, last_published: Path | None) -> None:
    """`last_published` is a folder with a copy of the manifest that results/ was last given."""
    results = (study / "results").resolve()
    # Beside results/, since a rename is whole only within one file system.
    staging = results.with_name(f"{SCRATCH}{results.name}")
    replaced = results.with_name(f".{results.name}-before-dalyflow-replaced-them")
    run = published_manifest(assembled)["run"]
    if replaced.exists() and not results.exists():  # a kill came between the two renames below
        replaced.rename(results)
    elif replaced.exists():  # or after them
        _empty_replaced(replaced, results, study, last_published, read_manifest(results).get("run") or run)
    discard(staging)
    _copy(assembled, staging)
    end_if_run_is_dead(study)
    if results.exists():
        shutil.copymode(results, staging)
        results.rename(replaced)
    staging.rename(results)
    if replaced.exists():
        _empty_replaced(replaced, results, study, last_published, run)


def _copy(assembled: Path, staging: Path) -> None:
    manifest = published_manifest(assembled)

    def copy(name: str) -> None:
        (staging / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(assembled / name, staging / name)
        with (staging / name).open("rb") as file:
            os.fsync(file.fileno())  # so that a power cut cannot leave the rename ahead of the content

    try:
        with ThreadPoolExecutor(_COPIES_AT_ONCE) as pool:
            list(pool.map(copy, (*manifest["outputs"], MANIFEST)))
        if damaged_outputs(manifest, folder_digests(staging).__getitem__):
            raise StudyError("A copy of the results differs from the original. Check the disk, and run again.")
    except Exception:
        discard(staging)
        raise


def _empty_replaced(replaced: Path, results: Path, study: Path, last_published: Path | None, run: str) -> None:
    """The user's files go back into results/. What is left becomes the previous run, unless it is this `run` again."""
    manifest, digests = _published_in(replaced, last_published)
    in_the_way = {}
    for path in unproven(replaced, digests):
        name = path.relative_to(replaced)
        if name.as_posix() in (*digests, _UNSAVED_CHANGES) or _is_taken(results, name):
            in_the_way[path] = "results" / name
        else:
            (results / name).parent.mkdir(parents=True, exist_ok=True)
            path.rename(results / name)
    set_aside({path: name for path, name in in_the_way.items() if path.is_symlink() or not path.is_dir()}, study)
    if manifest.get("run", run) != run and (replaced / MANIFEST).exists():
        _keep_as_previous(replaced, study)
    discard(replaced)


def _published_in(folder: Path, last_published: Path | None) -> tuple[Manifest, dict[str, str]]:
    """The manifest of the run that a folder holds, and the digest of each file of that run. Both may be empty."""
    manifest, copy = read_manifest(folder), read_manifest(last_published) if last_published else {}
    if last_published and copy and manifest.get("run") in (None, copy["run"]):
        return copy, copy["outputs"] | {MANIFEST: sha256(last_published / MANIFEST)}
    return manifest, manifest["outputs"] | {MANIFEST: sha256(folder / MANIFEST)} if manifest else {}


def _is_taken(results: Path, name: Path) -> bool:
    return os.path.lexists(results / name) or any((results / folder).is_file() for folder in name.parents)


def _keep_as_previous(replaced: Path, study: Path) -> None:
    previous = study / "work" / "previous"
    if previous.is_dir() and not previous.is_symlink():
        _, digests = _published_in(previous, None)
        others = [path for path in unproven(previous, digests) if path.is_symlink() or not path.is_dir()]
        set_aside({path: path.relative_to(study) for path in others}, study)
        discard(previous)
    elif os.path.lexists(previous):
        set_aside({previous: previous.relative_to(study)}, study)
    if replaced.stat().st_dev == previous.parent.stat().st_dev:
        replaced.rename(previous)
    else:
        Path(shutil.copytree(replaced, new_scratch(previous.parent), dirs_exist_ok=True)).rename(previous)
