"""What each rule's results depend on besides data and settings: its stage's code, and all the layers below it."""

import hashlib
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path

from dalyflow import shipped
from dalyflow.read.user_files import Code, sha256
from dalyflow.runner.rules import rules, stage_number, stage_of


@dataclass(frozen=True)
class Layer:
    """What a stage adds to those before it."""

    folders: tuple[str, ...]
    schemas: tuple[str, ...] = ()
    packages: tuple[str, ...] = ()
    reference_tables: tuple[str, ...] = ()
    """A shipped table that no layer names counts for the first, and so for all."""


LAYERS = {
    "ingest": Layer(
        ("core", "read", "settings", "store", "jobs", "ingest"),
        ("work.py", "results.py"),
        (
            *("duckdb", "numpy", "pandas", "pandera", "pyarrow", "pydantic", "pyyaml"),
            *("pyreadstat", "python-calamine", "rdata", "dbfread", "charset-normalizer"),
        ),
    ),
    "validate": Layer(("validate",), ("inputs.py",), ("pycountry",)),
    "tabulate": Layer(
        ("tabulate", "privacy"),
        packages=("scipy",),
        reference_tables=("codes.csv", "redistribution.csv", "country_populations.csv", "death_patterns.csv"),
    ),
    "correct": Layer(("prevalence", "correct"), reference_tables=("bias_presets.csv", "life_tables.csv")),
    "triangulate": Layer(("panel", "triangulate")),
    "burden": Layer(("burden",), reference_tables=("health_states.csv",)),
    "analyses": Layer(("analyses",)),
    "publish": Layer(("report", "publish"), packages=("jinja2", "snakemake", "vl-convert-python", "xlsxwriter")),
}

file_digest = cache(sha256)


@cache
def version(package: str) -> str:
    return metadata.version(package)


@cache
def code_of(rule: str) -> Code:
    # The local weights run before the burden, which may use them, but their code is among the analyses.
    count = stage_number("analyses" if rule == "local_weights" else stage_of(rule)) + 1
    stages, later = list(LAYERS)[:count], list(LAYERS.values())[count:]
    elsewhere = {table for layer in later for table in layer.reference_tables}
    tables = sorted((shipped.root() / "resources" / "reference").iterdir())
    return Code(
        stages={stage: _code_digest(stage) for stage in stages},
        reference_tables={path.name: file_digest(path) for path in tables if path.name not in elsewhere},
        packages={name: version(name) for name in sorted(p for stage in stages for p in LAYERS[stage].packages)},
    )


def _code_digest(stage: str) -> str:
    layer, root = LAYERS[stage], shipped.root()
    files = [path for folder in layer.folders for path in _code_in(shipped.PACKAGE / folder)]
    files += [root / "schemas" / name for name in layer.schemas]
    files += [rule.script for rule in rules().values() if rule.stage == stage]
    return hashlib.sha256("".join(map(file_digest, files)).encode()).hexdigest()


def _code_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".html", ".css", ".js"))
