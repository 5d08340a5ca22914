"""dalyflow's scratch folders, and the removal of a folder that is known to be dalyflow's."""

import shutil
import tempfile
from pathlib import Path

SCRATCH = ".dalyflow-scratch-"
"""Starts the name of a folder that is being built or removed. Whatever a kill leaves under that name may go."""


def new_scratch(parent: Path) -> Path:
    """For its owner's eyes alone."""
    return Path(tempfile.mkdtemp(prefix=SCRATCH, dir=parent))


def discard(folder: Path) -> None:
    """It must hold nothing of the user's. It is renamed first, so that a kill cannot leave half of it."""
    if folder.is_dir():
        gone = folder if folder.name.startswith(SCRATCH) else new_scratch(folder.parent)
        folder.rename(gone)
        shutil.rmtree(gone, ignore_errors=True)
