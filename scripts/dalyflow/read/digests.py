"""What tells one content from another: of the user's files, and of dalyflow's own."""

import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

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
