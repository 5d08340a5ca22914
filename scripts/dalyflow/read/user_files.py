"""The files that a study names: finding them, and telling one content from another by its digest."""

import glob
import hashlib
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dalyflow.core.errors import StudyError, suggest

# Find the files that a study names, and make names safe to use as paths.


def find_files(folder: Path, patterns: list[str], owner: str) -> dict[str, str]:
    """Each file once: its label, which is never an absolute path, and its path from the study's folder."""
    found: dict[Path, str] = {}
    for pattern in patterns:
        for name in _matches(folder, pattern.replace("\\", "/"), owner):
            found.setdefault((folder / name).resolve(), name)
    labelled: dict[str, str] = {}
    for name in found.values():
        label = without_root(name)
        if label in labelled:
            label = f"{label} ({len(labelled) + 1})"
        labelled[label] = name
    return labelled


def _matches(folder: Path, pattern: str, owner: str) -> list[str]:
    names = [pattern] if (folder / pattern).is_file() else glob.glob(pattern, root_dir=folder, recursive=True)
    # Excel leaves a lock file, ~$name.xlsx, beside an open workbook.
    names = sorted(name for name in names if (folder / name).is_file() and not Path(name).name.startswith("~$"))
    if not names:
        parent = (folder / pattern).parent
        nearby = suggest(Path(pattern).name, [path.name for path in parent.iterdir()]) if parent.is_dir() else ""
        raise StudyError(
            f"config.yaml, {owner}: no file matches '{pattern}'. Paths are relative to config.yaml. {nearby}"
        )
    return names


def one_file(folder: Path, pattern: str, owner: str) -> str:
    first, *others = find_files(folder, [pattern], owner).values()
    if others:
        raise StudyError(f"config.yaml, {owner}: '{pattern}' matches several files. Name one.")
    return first


def without_root(path: str) -> str:
    return Path(path).name if Path(path).is_absolute() else path


def folder_name(text: str, spaces: bool = True) -> str:
    """The text itself if it is a harmless file name; else its letters and a digest, so that no two collide."""
    harmless = r"\w([\w .,'()-]{0,58}[\w)])?" if spaces else r"[a-zA-Z0-9][a-zA-Z0-9_-]{0,40}"
    if re.fullmatch(harmless, text):
        return text
    letters = re.sub(r"[^a-zA-Z0-9]+", "_", text).strip("_")[:30] or "x"
    digest = hashlib.sha256(text.encode()).hexdigest()[:8]
    return f"{letters}-{digest}"


# What tells one content from another: of the user's files, and of dalyflow's own.


_MANY_FILES = 200


@dataclass(frozen=True)
class InputFile:
    """One of the user's files, as it was when the run began."""

    source: str | None
    part: str
    """`source`, `enrolment`, `source_join`, `enrolment_join` or `bias`; or the study's key that names it."""
    label: str
    """Its name in messages and in the manifest, which is never an absolute path."""
    path: str
    sha256: str
    size: int

    @property
    def identity(self) -> tuple[str | None, str, str, str]:
        """Without its path, so that moving a study changes no key."""
        return self.source, self.part, self.label, self.sha256


@dataclass(frozen=True)
class Code:
    """Digests of each stage's code and of the shipped tables, and versions of packages, by name."""

    stages: dict[str, str] = field(default_factory=dict)
    reference_tables: dict[str, str] = field(default_factory=dict)
    packages: dict[str, str] = field(default_factory=dict)


class Stamp(NamedTuple):
    """Changes with any write: `changed_ns` cannot be set back, as `cp -p` sets back `modified_ns`."""

    size: int
    modified_ns: int
    changed_ns: int
    inode: int


def stamp(path: Path) -> Stamp:
    status = path.stat()
    return Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def folder_digests(folder: Path) -> dict[str, str]:
    """The SHA-256 of every file in a folder, by its path there."""
    files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    return {path.relative_to(folder).as_posix(): own for path, own in zip(files, digests_of(files), strict=True)}


def digests_of(files: list[Path], digest_of: Callable[[Path], str] = sha256) -> list[str]:
    """Two at a time if they are many: the results of a world are a gigabyte."""
    if len(files) < _MANY_FILES:
        return [digest_of(path) for path in files]
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(digest_of, files))
