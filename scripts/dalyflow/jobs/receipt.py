"""The receipt in each job's folder: what the job was, and the digest of every file that it wrote."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from dalyflow.jobs.job import Job, digest
from dalyflow.read.user_files import digests_of, sha256

RECEIPT = "job.json"


@dataclass(frozen=True)
class Receipt:
    job: Job
    outputs: dict[str, str]
    """The SHA-256 of each file, by its path in the folder."""
    locations: dict[str, str]
    """For each location, a digest of all that its rows depend on."""
    redone: list[str]
    """The locations that were computed. The others' rows were taken from the job's previous folder."""
    causes: dict[str, str] = field(default_factory=dict)
    """Where locations are fitted together, a digest for each cause; `redone` then lists causes."""
    figures: dict[str, str] = field(default_factory=dict)
    """Of `assemble`: a digest of each saved figure's data, by its path in the folder."""


def write_receipt(folder: Path, receipt: Receipt) -> None:
    content = vars(receipt) | {"job": json.loads(receipt.job.to_json())}
    (folder / RECEIPT).write_text(json.dumps({"digest": digest(content)} | content), encoding="utf-8")


def read_receipt(folder: Path) -> Receipt | None:
    """None if it is absent, damaged, of another release, or was written for a folder of another name."""
    try:
        content = json.loads((folder / RECEIPT).read_text(encoding="utf-8"))
        if content.pop("digest") != digest(content):
            return None
        receipt = Receipt(**content | {"job": Job.from_json(json.dumps(content["job"]))})
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
    return receipt if folder.name.partition("-")[0] == receipt.job.key else None


def sound_receipt(
    folder: Path, only: Iterable[Path] | None = None, digest_of: Callable[[Path], str] = sha256
) -> Receipt | None:
    """The folder's receipt, if its files are as they were written. `only` narrows that to some files or folders."""
    receipt = read_receipt(folder)
    if receipt is None:
        return None
    written = {folder / name: sha for name, sha in receipt.outputs.items()}
    if only is not None:
        wanted = set(only)
        written = {path: sha for path, sha in written.items() if path in wanted or not wanted.isdisjoint(path.parents)}
    try:
        return receipt if digests_of(list(written), digest_of) == list(written.values()) else None
    except OSError:
        return None
