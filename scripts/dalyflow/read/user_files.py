"""The files that a study names: finding them, naming them safely, and identifying their content by SHA-256."""

import glob
import hashlib
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dalyflow.core.errors import StudyError, suggest

_MANY_FILES = 200  # from this number on, files are hashed in two threads


def find_files(folder: Path, patterns: list[str], owner: str) -> dict[str, str]:
    """The files that the patterns match, each once, as {label: path from the study's folder}.

    A label is never an absolute path. `owner` is the key of config.yaml that messages name.
    """
    names_by_path: dict[Path, str] = {}
    for pattern in patterns:
        for name in _matches(folder, pattern.replace("\\", "/"), owner):
            names_by_path.setdefault((folder / name).resolve(), name)
    labelled: dict[str, str] = {}
    for name in names_by_path.values():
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
    """The path if it is relative, and otherwise only the file's name."""
    return Path(path).name if Path(path).is_absolute() else path


def folder_name(text: str, spaces: bool = True) -> str:
    """The text itself if it is a harmless file name; else its letters and a digest, so that no two collide."""
    harmless = r"\w([\w .,'()-]{0,58}[\w)])?" if spaces else r"[a-zA-Z0-9][a-zA-Z0-9_-]{0,40}"
    if re.fullmatch(harmless, text):
        return text
    letters = re.sub(r"[^a-zA-Z0-9]+", "_", text).strip("_")[:30] or "x"
    digest = hashlib.sha256(text.encode()).hexdigest()[:8]
    return f"{letters}-{digest}"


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
        """What a job's key depends on. The path is left out, so that moving a study changes no key."""
        return self.source, self.part, self.label, self.sha256


@dataclass(frozen=True)
class Code:
    """Digests of each stage's code and of the shipped tables, and versions of packages, by name."""

    stages: dict[str, str] = field(default_factory=dict)
    reference_tables: dict[str, str] = field(default_factory=dict)
    packages: dict[str, str] = field(default_factory=dict)


class Stamp(NamedTuple):
    """A file's status, which changes with any write. `cp -p` can set back `modified_ns`, but not `changed_ns`."""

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
    names = [path.relative_to(folder).as_posix() for path in files]
    return dict(zip(names, digests_of(files), strict=True))


def digests_of(files: list[Path], digest_of: Callable[[Path], str] = sha256) -> list[str]:
    """The digest of each file. Many are hashed two at a time, as the results for all countries are a gigabyte."""
    if len(files) < _MANY_FILES:
        return [digest_of(path) for path in files]
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(digest_of, files))
