"""Remember digests, so that planning need not read a large file that nobody has touched.

Only planning trusts this memory. A job reads its inputs anew, and so does `dalyflow verify`.
"""

import json
import os
import time
from contextlib import suppress
from pathlib import Path

from dalyflow.jobs.lock import BOOKKEEPING
from dalyflow.read.user_files import sha256, stamp

_SETTLED_NS = 2_000_000_000  # a write within one tick of the file system's clock would go unseen


class KnownDigests:
    def __init__(self, folder: Path):
        self.file = folder / BOOKKEEPING / "digests.json"
        self.stored: dict[str, str] = {}
        """The digest of each file, by its stamp as text."""
        self.known: dict[str, str] = {}
        """Of those, the ones that are still in use."""
        with suppress(OSError, ValueError, TypeError):
            self.stored = dict(json.loads(self.file.read_text()))

    def __call__(self, path: Path) -> str:
        current = stamp(path)
        key = " ".join(map(str, (path.name, *current)))
        settled = time.time_ns() - current.changed_ns > _SETTLED_NS
        digest = self.known.get(key) or self.stored.get(key) or sha256(path)
        if settled:
            self.known[key] = digest
        return digest

    def save(self) -> None:
        with suppress(OSError):  # it only saves time
            scratch = self.file.with_suffix(f".{os.getpid()}")
            scratch.write_text(json.dumps(self.known))
            scratch.replace(self.file)
