"""The files that come with dalyflow, found alike in a checkout and in an install."""

import csv
import importlib.util
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

PACKAGE = Path(__file__).resolve().parent


def root() -> Path:
    """The folder that holds the Snakefile, workflow/, schemas/ and resources/."""
    bundle = PACKAGE / "bundle"
    return bundle if bundle.is_dir() else PACKAGE.parents[1]


def reference_path(file_name: str) -> Path:
    return root() / "resources" / "reference" / file_name


@cache
def reference(file_name: str) -> list[dict[str, str]]:
    """The rows of a shipped reference table."""
    with reference_path(file_name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@cache
def schemas(file_name: str) -> ModuleType:
    """A module of schemas/, which lies outside the package."""
    spec = importlib.util.spec_from_file_location(
        f"dalyflow_schemas_{Path(file_name).stem}", root() / "schemas" / file_name
    )
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
