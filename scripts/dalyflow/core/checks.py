"""The checks that a run makes, as resources/reference/checks.toml lists them. Each ends in one of three outcomes."""

import tomllib
from dataclasses import dataclass
from functools import cache
from typing import Literal

from dalyflow import shipped
from dalyflow.core.flags import Flag

Outcome = Literal["question", "part", "settled"]
KEY = "KEY"  # in an answer, it stands for the column that a notice names


@dataclass(frozen=True)
class Check:
    name: str
    outcome: Outcome
    explanation: str
    answers: list[str]
    """Lines of config.yaml to choose from."""
    flags: Flag
    cosmetic: bool
    """It says nothing against any figure."""

    @property
    def can_be_ignored(self) -> bool:
        return any(answer.startswith("ignore:") for answer in self.answers)


@cache
def checks() -> dict[str, Check]:
    by_name = {}
    for name, fields in tomllib.loads(shipped.reference_path("checks.toml").read_text(encoding="utf-8")).items():
        flags = Flag(sum(Flag[flag] for flag in fields.get("flags", ())))
        if fields["outcome"] == "part":
            flags |= Flag.incomplete
        answers, cosmetic = fields.get("answers", []), fields.get("cosmetic", False)
        by_name[name] = Check(name, fields["outcome"], fields["explanation"], answers, flags, cosmetic)
    return by_name
