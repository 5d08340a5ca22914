"""Write a new study folder."""

import shlex
from pathlib import Path

from dalyflow import shipped
from dalyflow.core.errors import StudyError, suggest

_SNAKEFILE = """# Lets `snakemake --cores N` run this study, as `dalyflow run` does.
from dalyflow.shipped import root


include: str(root() / "Snakefile")


# Snakemake takes no default target from an included file.
rule study:
    default_target: True
    input:
        rules.all.input,
"""
_PROFILE = "profiles/default/config.yaml"  # where Snakemake looks for one


def write_study(folder: Path, template: str) -> list[str]:
    _write_all(folder, _files_of(template) | _common_files())
    (folder / "data").mkdir(exist_ok=True)
    holds = "which needs the public files named in its config.yaml in data/"
    if template == "example":
        holds = "with simulated data"
    return [f"Wrote a study in {folder}, {holds}. Run it with:", f"  dalyflow run -d {shlex.quote(str(folder))}"]


def draft_study(folder: Path, data: Path) -> list[str]:
    from dalyflow.drafting.folder_draft import drafted_config

    _refuse_taken(folder, ["config.yaml"])
    config, sources, questions = drafted_config(data, folder)
    _write_all(folder, {"config.yaml": config.encode()} | _common_files())
    return [
        f"Drafted {folder / 'config.yaml'}, with {sources} sources. Check them, fill in {questions} '?', and run:",
        f"  dalyflow run -d {shlex.quote(str(folder))}",
    ]


def _files_of(template: str) -> dict[str, bytes]:
    root = shipped.root()
    configs = {"example": root / "config.yaml"}
    configs |= {path.parent.name: path for path in sorted(root.glob("resources/studies/*/config.yaml"))}
    if template not in configs:
        raise StudyError(f"There is no template '{template}'. {suggest(template, configs)}")
    config = configs[template].read_text(encoding="utf-8")
    files = {
        "config.yaml": config.replace("$schema=schemas/", "$schema=").replace("resources/example/", "data/").encode(),
    }
    if template == "example":
        files |= {f"data/{path.name}": path.read_bytes() for path in sorted((root / "resources" / "example").iterdir())}
    return files


def _common_files() -> dict[str, bytes]:
    return {
        "Snakefile": _SNAKEFILE.encode(),
        _PROFILE: (shipped.root() / "workflow" / _PROFILE).read_bytes(),
        "config.schema.json": (shipped.root() / "schemas" / "config.schema.json").read_bytes(),
    }


def _refuse_taken(folder: Path, names: list[str]) -> None:
    if taken := [name for name in names if (folder / name).exists()]:
        raise StudyError(f"{folder / taken[0]} exists already, so nothing was written. Choose another folder.")


def _write_all(folder: Path, files: dict[str, bytes]) -> None:
    _refuse_taken(folder, list(files))
    for name, content in files.items():
        _write_new(folder / name, content)


def _write_new(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write(content)
