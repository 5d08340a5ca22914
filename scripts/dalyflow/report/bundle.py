"""Vega's code, for the page. Bundling it takes seconds and is always the same, so the user's cache keeps it."""

import hashlib
import os
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import vl_convert


def vega_bundle() -> str:
    """A cached file is named by its own digest, so one that is damaged is not used."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111  (it never raises)
    folder = Path(cache, "dalyflow", f"vega-{version('vl-convert-python')}")
    if not folder.is_absolute() or folder.is_relative_to(Path("work").absolute()):  # a study may be a colleague's
        return _bundled()
    with suppress(OSError):
        for path in folder.iterdir():
            if _name_of(code := path.read_bytes()) == path.name:
                return code.decode()
    code = _bundled().encode()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _name_of(code)).write_bytes(code)
    return code.decode()


def _bundled() -> str:
    return vl_convert.javascript_bundle()  # type: ignore[call-arg]  # its stub lacks the default


def _name_of(code: bytes) -> str:
    return f"{hashlib.sha256(code).hexdigest()}.js"
