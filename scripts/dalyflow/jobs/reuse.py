"""Take over from a job's previous run the parts that have not changed: locations, causes, or saved figures.

Each part has a digest of all that it depends on, and the job's receipt keeps it. A part with the same digest is copied.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from dalyflow.jobs.receipt import sound_receipt
from dalyflow.jobs.task import Task
from dalyflow.read.values.spellings import fold
from dalyflow.settings.study import Settings


@dataclass(frozen=True)
class PreviousRun:
    folder: Path
    digests: dict[str, str]
    """By part. It is empty if there is nothing to take over."""

    def changed(self, digests: dict[str, str]) -> list[str]:
        """Of the parts that have these digests now, the ones that must be computed."""
        return [part for part, digest in digests.items() if self.digests.get(part) != digest]


def previous_run(task: Task, parts: Literal["locations", "causes", "figures"], within: str = ".") -> PreviousRun:
    """The job's folder from before, if the same code wrote it and its files under `within` are undamaged."""
    for folder in sorted(task.scratch.parent.iterdir()):
        receipt = sound_receipt(folder, only=[folder / within])
        if receipt and receipt.job.code == task.job.code:
            return PreviousRun(folder, getattr(receipt, parts))
    return PreviousRun(task.scratch, {})


def settings_for_part(
    settings: Settings, selector: Literal["location", "cause"], name: str, sources: list[str]
) -> Settings:
    """A job's settings without the entries for other locations or causes, so that a change there redoes nothing here.

    `sources` are those that have data for this location or cause.
    """

    def is_for_others(entry: object) -> bool:
        if not (isinstance(entry, dict) and "mean" in entry and entry.get(selector)):
            return False
        return fold(name) not in map(fold, entry[selector])

    def kept(setting: object) -> Any:
        if isinstance(setting, dict):
            return {key: kept(inner) for key, inner in setting.items()}
        if isinstance(setting, list):
            return [kept(entry) for entry in setting if not is_for_others(entry)]
        return setting

    if "sources" in settings:
        settings = settings | {"sources": {source: settings["sources"][source] for source in sources}}
    return dict(kept(settings))
