"""What each rule's results depend on besides data and settings: its stage's code, and all the layers below it."""

import hashlib
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path

from dalyflow import shipped
from dalyflow.read.user_files import Code, sha256
from dalyflow.runner.stages import STAGE_OF, STAGES, stage_number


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
    "correct": Layer(("prevalence", "correct"), reference_tables=("bias_presets.csv",)),
    "triangulate": Layer(("panel", "triangulate")),
    "burden": Layer(("burden",), reference_tables=("health_states.csv", "life_tables.csv")),
    "analyses": Layer(("analyses",)),
    "publish": Layer(("report", "publish"), packages=("jinja2", "snakemake", "vl-convert-python", "xlsxwriter")),
}
# Local weights are an analysis, but the burden may use them, so they run before it.
_LAYER_OF = STAGE_OF | {"local_weights": "analyses"}

file_digest = cache(sha256)


@cache
def version(package: str) -> str:
    return metadata.version(package)


@cache
def code_of(rule: str) -> Code:
    count = stage_number(_LAYER_OF[rule]) + 1
    stages, later = list(LAYERS)[:count], list(LAYERS.values())[count:]
    elsewhere = {table for layer in later for table in layer.reference_tables}
    tables = sorted((shipped.root() / "resources" / "reference").glob("*.csv"))
    return Code(
        stages={stage: _code_digest(stage) for stage in stages},
        reference_tables={path.name: file_digest(path) for path in tables if path.name not in elsewhere},
        packages={name: version(name) for name in sorted(p for stage in stages for p in LAYERS[stage].packages)},
    )


def _code_digest(stage: str) -> str:
    layer, root = LAYERS[stage], shipped.root()
    files = [path for folder in layer.folders for path in _code_in(shipped.PACKAGE / folder)]
    files += [root / "schemas" / name for name in layer.schemas]
    files += [root / "workflow" / "scripts" / f"{rule}.py" for rule in STAGES[stage]]
    return hashlib.sha256("".join(map(file_digest, files)).encode()).hexdigest()


def _code_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".html", ".css", ".js"))
