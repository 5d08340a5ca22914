"""Digests of files and of the code that each rule runs. Reruns follow content, never time stamps."""

import hashlib
import json
import os
import re
import sys
import time
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from dalyflow import shipped

_DISTRIBUTIONS = {"yaml": "pyyaml", "python_calamine": "python-calamine", "vl_convert": "vl-convert-python"}
_IMPORT = re.compile(r"^\s*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.M)
_SHIPPED_FILE = re.compile(r'"(\w+\.(?:csv|py|html|js|css))"')
_SETTLED_NS = 2_000_000_000


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp(path: Path) -> list[int]:
    """Changes with any write: the time of last change cannot be set back, as `cp -p` sets back the other."""
    status = path.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


class FileDigests:
    """Remembers digests, so that a large file which nobody has touched is not read again."""

    def __init__(self, folder: Path):
        self.folder, self.store = folder, folder / "work" / "digests.json"
        self.known: dict[str, list] = {}
        with suppress(OSError, ValueError):
            self.known = json.loads(self.store.read_text())

    def __call__(self, name: str) -> str:
        current = stamp(self.folder / name)
        if self.known.get(name, [None])[0] == current:
            return self.known[name][1]
        digest = sha256(self.folder / name)
        if time.time_ns() - current[2] > _SETTLED_NS:  # a write within the clock's tick would go unseen
            self.known[name] = [current, digest]
        return digest

    def save(self) -> None:
        with suppress(OSError):  # it only saves time
            scratch = self.store.with_suffix(f".{os.getpid()}")
            scratch.write_text(json.dumps(self.known))
            scratch.replace(self.store)


@cache
def code_of(rule: str) -> dict[str, object]:
    """What a rule's results depend on besides its data: the modules it imports, shipped tables and packages."""
    root = shipped.root()
    found: set[Path] = set()
    packages: set[str] = set()
    script = "tabulation" if rule == "tabulate" else rule  # that name would hide a package that Snakemake imports
    pending = [root / "scripts" / f"{script}.py", shipped.PACKAGE / "stages" / f"{rule}.py"]
    while pending:
        if (path := pending.pop()) not in found:
            found.add(path)
            files, names = _uses(path)
            pending += files
            packages |= names
    tables = {path for path in found if path.suffix == ".csv"}
    code = sorted(_digest(path) for path in found - tables)
    return {
        "code": hashlib.sha256("".join(code).encode()).hexdigest(),
        "reference_tables": {path.name: _digest(path) for path in sorted(tables)},
        "packages": {name: version(name) for name in sorted(packages)},
    }


_digest = cache(sha256)


@cache
def version(package: str) -> str:
    return metadata.version(package)


@cache
def _uses(path: Path) -> tuple[list[Path], set[str]]:
    if path.suffix != ".py":
        return [], set()
    text, root = path.read_text(encoding="utf-8"), shipped.root()
    folders = (root / "resources" / "reference", root / "schemas", path.parent / "page")
    files = [folder / name for name in set(_SHIPPED_FILE.findall(text)) for folder in folders]
    packages = set()
    for module, names, plain in _IMPORT.findall(text):
        top, *inner = (module or plain).split(".")
        if top == "dalyflow":
            base = shipped.PACKAGE.joinpath(*inner)
            files += [base / f"{name}.py" for name in re.findall(r"\w+", names)]
            files += [base.with_suffix(".py")] if inner else [base / "__init__.py"] * ("__version__" in names)
        elif top not in sys.stdlib_module_names and top != "snakemake":
            packages.add(_DISTRIBUTIONS.get(top, top))
    return [file for file in files if file.is_file()], packages
