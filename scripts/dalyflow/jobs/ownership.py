"""dalyflow removes only the files that a receipt or manifest proves to be its own, and unchanged.

Whatever else is in the way goes to the study's set-aside/, which no run empties.
"""

import re
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from dalyflow.core.notices import listed
from dalyflow.jobs.receipt import RECEIPT, read_receipt
from dalyflow.read.user_files import digests_of
from dalyflow.store.scratch_folders import SCRATCH, discard

SET_ASIDE = "set-aside"
JOB_FOLDER = r"[0-9a-f]{16}(-\d+)?"
_SNAKEMAKES_STAMP = ".snakemake_timestamp"  # it leaves one in each output that is a folder


def entries(folder: Path) -> Iterator[Path]:
    """Its files, links and empty folders, at any depth. A link is never followed."""
    for path in sorted(folder.iterdir()):
        if path.is_dir() and not path.is_symlink() and any(path.iterdir()):
            yield from entries(path)
        else:
            yield path


def unproven(folder: Path, digests: Mapping[str, str]) -> list[Path]:
    """The entries of a folder that are not among these files, each with its SHA-256."""
    present = {path: path.relative_to(folder).as_posix() for path in entries(folder)}
    listed_files = [path for path, name in present.items() if name in digests and path.is_file()]
    unchanged = {
        path
        for path, digest in zip(listed_files, digests_of(listed_files), strict=True)
        if digest == digests[present[path]] and not path.is_symlink()
    }
    return [path for path in present if path not in unchanged]


def set_aside(paths: Mapping[Path, Path], study: Path) -> None:
    """Moves each path into a new folder there, under the name that it is given."""
    if not paths:
        return
    (study / SET_ASIDE).mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix=time.strftime("%Y-%m-%d-%H%M%S-"), dir=study / SET_ASIDE))
    for path, name in paths.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(path, folder / name)


def set_aside_so_far(study: Path) -> set[Path]:
    return set((study / SET_ASIDE).glob("*"))


def set_aside_since(before: set[Path], study: Path) -> Iterator[str]:
    """In words."""
    for folder in sorted(filter(Path.is_dir, set_aside_so_far(study) - before)):
        names = listed(path.relative_to(folder) for path in entries(folder))
        yield f"Set aside in {folder}, as dalyflow did not write them as they were: {names}."


def remove_job_folder(folder: Path, study: Path) -> None:
    """Anything that is not a job's folder, or a scratch folder, stays where it is."""
    if folder.is_symlink() or not folder.is_dir():
        return
    if re.fullmatch(JOB_FOLDER, folder.name):
        receipt = read_receipt(folder)
        others = [
            path
            for path in unproven(folder, receipt.outputs if receipt else {})
            if path.name != _SNAKEMAKES_STAMP and not (receipt and path == folder / RECEIPT)
            if path.is_symlink() or not path.is_dir()
        ]
        set_aside({path: path.relative_to(study) for path in others}, study)
        discard(folder)
    elif folder.name.startswith(SCRATCH):
        discard(folder)


def remove_job_folders(home: Path, study: Path) -> None:
    """All those in a rule's or a source's folder, and that too if nothing else is in it."""
    if home.is_dir():
        for folder in sorted(home.iterdir()):
            remove_job_folder(folder, study)
        with suppress(OSError):
            home.rmdir()
