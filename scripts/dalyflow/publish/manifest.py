"""Read and write results/manifest.json, and compare files with it."""

import json
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from dalyflow.core.errors import StudyError
from dalyflow.read.user_files import folder_digests, without_root
from dalyflow.report.published import Manifest
from dalyflow.settings.identifiers import without_identifiers
from dalyflow.settings.study import Settings

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
_LATER_KEYS: Manifest = {"meanings": {}, "sources_of_records": [], "protected": None}  # the first manifests lack these
_PATH_KEYS = ("path", "file", "life_table", "standard_population", "comparisons", "equivalence")


def write_manifest(manifest: Manifest, results: Path) -> None:
    """The last step of assembling, as it lists every other file."""
    whole = manifest | {"outputs": folder_digests(results)}
    (results / MANIFEST).write_text(json.dumps(whole, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def read_manifest(results: Path) -> Manifest:
    """Empty if there is none, or if it is damaged."""
    try:
        manifest = json.loads((results / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    if not (isinstance(manifest, dict) and isinstance(manifest.get("format_version"), int)):
        return {}
    if manifest["format_version"] > FORMAT_VERSION:
        raise StudyError(f"{results / MANIFEST} was written by a later dalyflow. Upgrade, or move that folder away.")
    return _LATER_KEYS | manifest if {"outputs", "inputs", "settings", "warnings"} <= manifest.keys() else {}


def published_manifest(results: Path) -> Manifest:
    if manifest := read_manifest(results):
        return manifest
    raise StudyError(f"{results} holds no published run: its {MANIFEST} is missing or damaged. Run `dalyflow run`.")


def damaged_outputs(manifest: Manifest, digest: Callable[[str], str]) -> list[str]:
    damage = []
    for name, expected in manifest["outputs"].items():
        try:
            if digest(name) != expected:
                damage.append(f"results/{name} has changed since it was published.")
        except OSError:
            damage.append(f"results/{name} is missing.")
    return damage


def recorded_settings(settings: Settings, sources_of_records: Collection[str] = ()) -> Settings:
    """As the manifest records them: without absolute paths, and without what may identify a person."""
    sources = {
        name: without_identifiers(source) if name in sources_of_records else source
        for name, source in settings["sources"].items()
    }
    return dict(_without_roots(settings | {"sources": sources}))


def _without_roots(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _without_roots(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_without_roots(item, key) for item in value]
    return without_root(value) if key in _PATH_KEYS and isinstance(value, str) else value
