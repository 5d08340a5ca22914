"""Rules that move deaths from vague codes to their likely causes: the shipped ones, and a study's own."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from dalyflow import shipped
from dalyflow.core import icd
from dalyflow.core.errors import StudyError, suggest
from dalyflow.read.side_tables import read_side_table
from dalyflow.read.user_files import one_file
from dalyflow.settings.causes import GROUPS
from dalyflow.settings.config_problems import Problem, Problems, describe
from dalyflow.settings.sources import Revision
from dalyflow.settings.strict_settings import Section, Text

NATURAL, INJURIES, NOWHERE = "natural", "injuries", "none"
WORDS = (NATURAL, INJURIES, NOWHERE, "other", "other_injury", *GROUPS)
"""What a target may be, besides a cause or codes."""
_SHARES_ROUNDING = 0.0051


def _split(value: Any) -> Any:
    """`X42; X60 - X64` is two items."""
    return re.findall(r"[^\s,;|+]+", re.sub(r"\s*[-–]\s*", "-", value)) if isinstance(value, str) else value


Items = Annotated[list[Text], BeforeValidator(_split, json_schema_input_type=str | list[Text])]


class Rule(Section):
    """Where the deaths with some codes go. Rules with the same `codes` share them out."""

    codes: Items = Field(min_length=1)
    """Codes and ranges of the deaths to move."""
    targets: Items = Field(min_length=1)
    """Causes, groups, codes, `natural`, `injuries`, `other` or `other_injury`, taken pro rata; or `none`."""
    share: float | None = Field(None, ge=0, le=1)
    """Of the deaths, how many go to these targets. Default: all that no other rule takes."""
    lower: float | None = Field(None, ge=0)
    """Lower end of the share's 95% interval. Default: as if it were seen in 20 deaths."""
    upper: float | None = Field(None, le=1)
    """Upper end of that interval."""
    otherwise: Items = []
    """The targets where none of `targets` has a death. Default: the deaths stay as coded."""
    icd: Revision | None = None
    """The revision of the codes. Default: any in which they are well formed."""
    pool: Text = ""
    """A name for the deaths that it moves. Default: its codes."""
    citation: Text = ""
    """Where the rule comes from."""
    provisional: bool = False
    """Flags the causes that gain or lose by it as `provisional`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.pool = self.pool or " ".join(sorted(code.upper() for code in self.codes))
        ends = [end for end in (self.lower, self.upper) if end is not None]
        if ends and (self.share is None or len(ends) < 2 or not ends[0] <= self.share <= ends[1]):
            raise ValueError("give `share`, `lower` and `upper` together, with the share between the other two")
        return self

    def in_system(self, system: str, items: list[str]) -> list[str]:
        return icd.of_system(system, items) if self.icd in (None, system) else []


class Redistribution(Section):
    """Rules of the study's own. Each replaces the shipped rule for its codes."""

    file: Text | None = None
    """A CSV of rules: `codes`, `targets`, and any other key of a rule."""
    rules: list[Rule] = []
    """Further rules."""

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        if isinstance(value, str):
            return {"file": value}
        return {"rules": value} if isinstance(value, list) else value


class Pool(NamedTuple):
    """The deaths that some rules move together."""

    name: str
    rules: list[Rule]
    is_shipped: bool

    def share_key(self, position: int) -> str:
        """The name of a rule's targets. Rules without a share have theirs in common."""
        return self.name if self.rules[position].share is None else f"{self.name} #{position + 1}"

    @property
    def otherwise_key(self) -> str:
        return f"{self.name} otherwise"


def pools_of(stated: Sequence[Rule]) -> list[Pool]:
    """In the order in which they are emptied: the study's own, and then the shipped ones."""
    of_study = _pooled(stated, is_shipped=False)
    replaced = {pool.name for pool in of_study}
    return of_study + [pool for pool in _shipped_pools() if pool.name not in replaced]


def _pooled(rules: Sequence[Rule], is_shipped: bool) -> list[Pool]:
    names = dict.fromkeys(rule.pool for rule in rules)
    return [Pool(name, [rule for rule in rules if rule.pool == name], is_shipped) for name in names]


@cache
def _shipped_pools() -> list[Pool]:
    rules = []
    for row in shipped.reference("redistribution.csv"):
        fields = {key: text for key, text in row.items() if key != "status"}
        rules.append(Rule.model_validate(fields | {"provisional": row["status"] == "provisional"}))
    return _pooled(rules, is_shipped=True)


def with_file(settings: Redistribution, folder: Path) -> Redistribution:
    if not settings.file:
        return settings
    file, rules = one_file(folder, settings.file, "redistribution"), list(settings.rules)
    for line, row in read_side_table(folder, file, ["codes", "targets"], numbers=["share", "lower", "upper"]):
        try:
            rules.append(Rule.model_validate({column: text for column, text in row.items() if text}))
        except ValidationError as error:
            raise StudyError(describe(error, Rule, f"{file}, row {line}", lines={})) from None
    return settings.model_copy(update={"rules": rules})


def rule_problems(settings: Redistribution, causes: Sequence[str], in_icd: bool) -> Problems:
    """`in_icd` is whether all deaths are coded in ICD, so that whatever is no name must be a code of it."""
    names, where = [*causes, *WORDS], f" in {settings.file}" if settings.file else ""
    for pool in _pooled(settings.rules, is_shipped=False):
        for text in _faults(pool, names, in_icd):
            yield Problem(("redistribution",), f"the rule for {pool.name}{where}: {text}")


def _faults(pool: Pool, names: list[str], in_icd: bool) -> list[str]:
    faults = []
    for rule in pool.rules if in_icd else ():
        faults += [
            f"'{item}' is no code or range of {rule.icd or 'ICD'}. Write it as R99 or Y10-Y14."
            for item in rule.codes
            if not icd.is_range(item, [rule.icd] if rule.icd else icd.REVISIONS)
        ]
        faults += [
            f"the target '{item}' is no cause, code or range. {suggest(item, names)}"
            for item in (*rule.targets, *rule.otherwise)
            if item not in names and not icd.is_range(item)
        ]
    total = sum(rule.share or 0 for rule in pool.rules)
    if total > 1 + _SHARES_ROUNDING:
        faults.append(f"its shares sum to {total:g}. They are proportions, and may sum to 1 at most.")
    return faults
