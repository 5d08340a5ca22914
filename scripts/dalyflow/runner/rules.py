"""The workflow's rules, as workflow/rules/<stage>.smk declares them. A rule is entered nowhere else.

`dalyflow status` and the other commands plan a study without starting Snakemake. So the rule files are compiled here by
Snakemake's parser, and run against a recorder in place of its workflow.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from snakemake.parser import parse

from dalyflow import shipped
from dalyflow.core.errors import StudyError, suggest
from dalyflow.read.user_files import InputFile
from dalyflow.runner.slices import Slice
from dalyflow.settings.study import Study

STAGES = ("ingest", "validate", "tabulate", "correct", "triangulate", "burden", "analyses", "publish")


class MadeBy:
    """Outputs of an earlier rule: of the same source's job, or else of all its jobs, if the study has any."""

    def __init__(self, rule: str, *names: str, only_if: Callable[[Study], object] = lambda study: True):
        self.rule, self.names, self.only_if = rule, names, only_if


class UserFiles:
    """The user's files that these keys of config.yaml name. With no key, the data files of the job's source."""

    def __init__(self, *keys: str):
        self.keys = keys

    def among(self, files: list[InputFile], source: str | None) -> list[InputFile]:
        if self.keys:
            return [file for file in files if file.part in self.keys]
        return [file for file in files if file.source == source and file.part != "bias"]


@dataclass(frozen=True)
class Rule:
    name: str
    stage: str
    inputs: list[MadeBy]
    user_files: list[UserFiles]
    outputs: list[str]
    """The names of the files in a job's folder."""
    settings: Slice
    script: Path


@cache
def rules() -> dict[str, Rule]:
    """By name. Each comes after the rules whose outputs it takes."""
    return {rule.name: rule for stage in STAGES for rule in _declared_in(stage)}


def stage_of(rule: str) -> str:
    return rules()[rule].stage


def stage_number(stage: str) -> int:
    if stage not in STAGES:
        raise StudyError(f"There is no stage '{stage}'. {suggest(stage, STAGES)}")
    return STAGES.index(stage)


def rules_from(stage: str) -> list[str]:
    """The rules of this stage and of those after it."""
    first = stage_number(stage)
    return [rule.name for rule in rules().values() if stage_number(rule.stage) >= first]


class _Recorder:
    """Snakemake compiles each directive of a rule, such as `input:`, to a decorator that calls its workflow."""

    def __init__(self) -> None:
        self.directives: dict[str, dict[str, list[Any]]] = defaultdict(dict)
        """By rule and directive, the values given."""
        self.sourcecache = SimpleNamespace(open=lambda file: file.path.open(encoding="utf-8"))

    def rule(self, name: str, **position: object) -> Callable[[object], None]:
        self.current = name
        return lambda body: None

    def run(self, body: object) -> None:
        pass

    def __getattr__(self, directive: str) -> Callable[..., Callable[[object], None]]:
        def record(*values: object, **named: object) -> Callable[[object], None]:
            self.directives[self.current][directive] = [*values, *named.values()]
            return lambda body: None

        return record


_NAMES: dict[str, Any] = {
    "made_by": MadeBy,
    "user_files": UserFiles,
    "settings": Slice,
    "plan": SimpleNamespace(memory=None, source_threads=None),
    "directory": str,
    "report": lambda path, **options: path,
}
"""What the Snakefile and Snakemake define for the rule files. The files add their own names, as they do there."""


def _declared_in(stage: str) -> list[Rule]:
    path, recorder = shipped.root() / "workflow" / "rules" / f"{stage}.smk", _Recorder()
    file = SimpleNamespace(path=path, get_path_or_uri=lambda secret_free: str(path))
    compiled, _ = parse(file, recorder, linemap={})
    _NAMES["workflow"] = recorder
    exec(compile(compiled, path, "exec"), _NAMES)
    return [
        Rule(
            name,
            stage,
            inputs=[value for value in directives["input"] if isinstance(value, MadeBy)],
            user_files=[value for value in directives["input"] if isinstance(value, UserFiles)],
            outputs=[Path(output).name for output in directives["output"]],
            settings=directives["params"][0],
            script=(path.parent / directives["script"][0]).resolve(),
        )
        for name, directives in recorder.directives.items()
    ]
