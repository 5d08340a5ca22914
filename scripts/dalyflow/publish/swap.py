"""Swap the assembled folder in for results/, whole or not at all. Nothing else touches results/."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from dalyflow.core.errors import StudyError
from dalyflow.publish.manifest import MANIFEST, damaged_outputs, published_manifest, read_manifest
from dalyflow.read.digests import folder_digests
from dalyflow.store.folders import discard
from dalyflow.store.schemas import result_schemas

_COPIES_AT_ONCE = 4  # each mostly waits for the disk


def swap_in(assembled: Path, study: Path) -> None:
    results, work = (study / "results").resolve(), study / "work"
    staging, replaced = work / "staging", work / "replaced"
    if _device(results) != _device(work):  # a rename is whole only within one file system
        staging, replaced = results.with_name(".results-staging"), results.with_name(".results-replaced")
    discard(staging)
    _copy(assembled, staging)
    if read_manifest(results):
        _keep_as_previous(replaced, results, work)  # in case a kill came just before this step
    # After a kill between the two renames below, the old results are in `replaced`.
    if results.exists() and (any(results.iterdir()) or not replaced.exists()):
        discard(replaced)
        _carry_over(results, staging)
        results.rename(replaced)
    else:
        _carry_over(replaced, staging)
    staging.rename(results)
    _keep_as_previous(replaced, results, work)


def _device(folder: Path) -> int:
    return (folder if folder.exists() else folder.parent).stat().st_dev


def _copy(assembled: Path, staging: Path) -> None:
    manifest = published_manifest(assembled)

    def copy(name: str) -> None:
        (staging / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(assembled / name, staging / name)
        with (staging / name).open("rb") as file:
            os.fsync(file.fileno())  # so that a power cut cannot leave the rename ahead of the content

    with ThreadPoolExecutor(_COPIES_AT_ONCE) as pool:
        list(pool.map(copy, (*manifest["outputs"], MANIFEST)))
    if damaged_outputs(manifest, folder_digests(staging).__getitem__):
        raise StudyError(f"The copy of the results in {staging} differs from the original. Check the disk; run again.")


def _keep_as_previous(replaced: Path, results: Path, work: Path) -> None:
    """Publishing the same run again leaves the previous one where it is."""
    if read_manifest(replaced).get("run") not in (None, read_manifest(results)["run"]):
        discard(work / "previous")
        shutil.move(replaced, work / "previous")
    discard(replaced)


def _carry_over(old: Path, staging: Path) -> None:
    """Files that the user put in results/ stay there."""
    manifest = read_manifest(old)
    for path in sorted(old.rglob("*")):
        name = path.relative_to(old)
        if manifest:
            ours = name.as_posix() in manifest["outputs"] or name.name in (MANIFEST, "burden.duckdb.wal")
        else:
            ours = _looks_like_ours(name)
        target = staging / name
        if manifest and target.exists():  # a name that was the user's, and is now ours
            target = target.with_stem(f"{target.stem}-yours")
        if path.is_file() and not ours and not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, target)


def _looks_like_ours(name: Path) -> bool:
    is_table = name.suffix == ".csv" and name.stem in result_schemas()
    return is_table or name.parts[0] in ("countries", "figures", "draws")
