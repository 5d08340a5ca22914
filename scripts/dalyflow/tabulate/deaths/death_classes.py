"""Classify deaths by their code, range of codes or cause's name, and give each class its age pattern.

A class says which causes include the deaths, and what part they take in the redistribution of garbage codes. A pool is
a set of garbage codes that are redistributed together, and a rule's targets are the deaths that receive them. The
shipped age patterns are relative death rates by sex and age.
"""

from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from dalyflow import shipped
from dalyflow.core import ages, icd
from dalyflow.core.arrays import Array
from dalyflow.core.errors import StudyError
from dalyflow.core.icd import Code
from dalyflow.settings import code_lists
from dalyflow.settings.causes import ALL_CAUSES, Cause, shipped_groups
from dalyflow.settings.redistribution import INJURIES, NATURAL, Pool, Rule

TOTAL = "total"  # the pool of deaths from all causes, which repeat the others
_INJURIES_BY_NAME = ("self_harm", "other_injury", "ill_defined_injury")
_POOL_OF_NAME = {"ill_defined": "ill_defined", "ill_defined_injury": "ill_defined_injury", ALL_CAUSES: TOTAL}

_CAUSES_WITH_A_PATTERN = (
    "dementia", "parkinsons", "epilepsy", "multiple_sclerosis", "stroke", "schizophrenia", "alcohol_use", "self_harm",
    ALL_CAUSES,
)  # fmt: skip
UNMEASURED_SD = 0.35  # where too few countries had enough deaths to show it: the largest that was measured
_MID_AGES = np.arange(ages.END) + 0.5


class DeathClass(NamedTuple):
    """A class of deaths: those that the study need not tell apart."""

    holders: tuple[str, ...] = ()
    """Every cause that includes them."""
    pool: str = ""
    """The pool in which they are redistributed, if any."""
    is_injury: bool = False
    receives: tuple[str, ...] = ()
    """The keys of the rules that have them among their targets."""

    @property
    def is_ill_defined(self) -> bool:
        return self.pool not in ("", TOTAL) and not self.holders


class SpansCausesError(ValueError):
    """A range of codes holds deaths that the study must tell apart."""


def classify(label: Code | str, causes: dict[str, Cause], pools: list[Pool]) -> DeathClass:
    """Return the class of a code, a range or a cause's name, with the rules that redistribute deaths to it."""
    death_class = _class_of_name(label, causes) if isinstance(label, str) else _class_of_code(label, causes, pools)
    if death_class.pool == TOTAL:
        return death_class
    receives = set()
    for pool in pools:
        if pool.name == death_class.pool:
            continue
        for position, rule in enumerate(pool.rules):
            if _is_target(label, death_class, rule, rule.targets, causes):
                receives.add(pool.share_key(position))
            if _is_target(label, death_class, rule, rule.otherwise, causes):
                receives.add(pool.otherwise_key)
    return death_class._replace(receives=tuple(sorted(receives)))


def _class_of_name(label: str, causes: dict[str, Cause]) -> DeathClass:
    holders = [name for name, cause in causes.items() if label in cause.includes]
    if label in causes or label in shipped_groups() or label == ALL_CAUSES:
        holders.append(label)
    return DeathClass(tuple(sorted(holders)), _POOL_OF_NAME.get(label, ""), label in _INJURIES_BY_NAME)


def _class_of_code(code: Code, causes: dict[str, Cause], pools: list[Pool]) -> DeathClass:
    """Classify a code or range. A range must lie within the same causes of the study, and be all injuries or none."""
    members = [Code(code.system, characters) for characters in _boundary_codes(code, causes, pools)]
    classes = {(tuple(code_lists.causes_of("death", member, causes)), _is_injury(member)) for member in members}
    studied = {(tuple(name for name in holders if not causes or name in causes), injury) for holders, injury in classes}
    if len(studied) > 1:
        raise SpansCausesError
    holders, is_injury = min(classes)
    # A code that the study lists for a cause is not taken from it by a shipped rule.
    is_claimed = any(code_lists.own_ranges(causes[name], "death", code.system) for name in holders if name in causes)
    pool = _pool_of(members, [pool for pool in pools if not (pool.is_shipped and is_claimed)])
    return DeathClass(holders, pool, is_injury)


def _boundary_codes(code: Code, causes: dict[str, Cause], pools: list[Pool]) -> Iterator[str]:
    """Yield the codes that decide a range's class: its ends, and each code inside at which a list starts or stops."""
    if code.system not in icd.REVISIONS or "-" not in code.characters:
        yield code.characters
        return
    ends = icd.bounds(code.characters)
    yield from ends
    depth = max(map(len, ends))  # G30-G31 is dementia, although G31.2 is not
    for listed in _listed_ranges(code.system, causes, pools):
        for end in icd.bounds(listed):
            if len(end) <= depth and icd.specificity(end, [code.characters]):
                yield end


def _listed_ranges(revision: str, causes: dict[str, Cause], pools: list[Pool]) -> Iterator[str]:
    """Yield every range in the shipped lists for deaths, the study's lists, the rules and the chapters of injuries."""
    for row in code_lists.shipped_rows("death", revision):
        yield from row["codes"].split()
    for cause in causes.values():
        yield from code_lists.own_ranges(cause, "death", revision) or ()
    for pool in pools:
        for rule in pool.rules:
            yield from rule.in_system(revision, rule.codes)
    yield from (icd.CHAPTERS[name][revision] for name in icd.INJURIES)


def _is_injury(code: Code) -> bool:
    """WHO counts overdoses as substance use disorders, not as injuries."""
    cause = code_lists.shipped_match("death", code.system, code.characters).cause
    return icd.chapter(code.system, code.characters) in icd.INJURIES and cause in (None, "self_harm")


def _pool_of(members: list[Code], pools: list[Pool]) -> str:
    """Return the pool that holds all these codes: the study's before a shipped one, and then the most specific.

    Between shipped pools that are as specific, the first wins. A range that is garbage only in part stays as coded.
    """
    ranks = {pool.name: (not pool.is_shipped, min(_specificity(member, pool) for member in members)) for pool in pools}
    candidates = {name: rank for name, rank in ranks.items() if rank[1]}
    best = [name for name, rank in candidates.items() if rank == max(candidates.values())]
    if len(best) > 1 and candidates[best[0]][0]:
        raise StudyError(
            f"config.yaml, redistribution: the rules for {best[0]} and for {best[1]} both hold {members[0].written}. "
            "Give rules that share deaths out the same `codes`."
        )
    return best[0] if best else ""


def _specificity(code: Code, pool: Pool) -> int:
    """Return how narrowly the pool lists the code, or 0 if it does not."""
    if pool.is_shipped and code.system not in icd.REVISIONS:
        return 0
    ranges = [code_range for rule in pool.rules for code_range in rule.in_system(code.system, rule.codes)]
    return icd.specificity(code.characters, ranges) if icd.is_listed(code, ranges) else 0


def _is_target(
    label: Code | str, death_class: DeathClass, rule: Rule, targets: list[str], causes: dict[str, Cause]
) -> bool:
    """Whether a rule's `targets` name these deaths: by code, by cause, by group, or as injuries or natural deaths."""
    if isinstance(label, Code) and icd.overlaps(label, rule.in_system(label.system, targets)):
        return True
    if death_class.is_ill_defined:
        return label in targets
    groups = {causes[name].group if name in causes else shipped_groups()[name] for name in death_class.holders}
    words = {*death_class.holders, *groups, INJURIES if death_class.is_injury else NATURAL}
    if not death_class.holders:
        words.add("other_injury" if death_class.is_injury else "other")
    return not words.isdisjoint(targets)


def code_of(label: str) -> Code | None:
    """Return the code or range in a label, or None if the label is a cause's name."""
    code = icd.untagged(label)
    return code if code.system in icd.SYSTEMS and code.characters else None


def category(label: str) -> str:
    """Return the level at which two sources must not overlap: a code's category, a range, or a cause's name."""
    code = code_of(label)
    if code is None or code.system not in icd.REVISIONS or "-" in code.characters:
        return label
    return f"{code.system}:{icd.category(code.system, code.characters)}"


# The shipped patterns of death rates by sex and age.


def pattern_name(kind: DeathClass) -> str:
    """Choose the cause's age pattern, else that of the rest of its group, else injuries, ill-defined or diseases."""
    if with_pattern := [name for name in kind.holders if name in _CAUSES_WITH_A_PATTERN]:
        return with_pattern[0]
    if groups := [shipped_groups()[name] for name in kind.holders if name in shipped_groups()]:
        return f"other_{groups[0]}"
    if kind.is_injury:
        return "injuries"
    return "ill_defined" if kind.pool == "ill_defined" else "diseases"


def has_pattern(holders: Collection[str]) -> bool:
    """Whether a shipped pattern applies. None does to deaths that are only in causes that the study defines."""
    return not holders or any(name in (*shipped_groups(), ALL_CAUSES) for name in holders)


@cache
def shipped_pattern(name: str) -> tuple[Array, float, float]:
    """Return relative rates [sex, age], and the SDs of the pattern's tilt at young and at old ages.

    The rates are interpolated log-linearly between the middles of the shipped table's bands.
    """
    rows = [row for row in shipped.reference("death_patterns.csv") if row["pattern"] == name]
    first_ages = [int(key) for key in rows[0] if key.isdigit()]
    middles = [(start + min(end, start + 5)) / 2 for start, end in ages.groups(first_ages)]
    logs = [np.interp(_MID_AGES, middles, [np.log(float(row[str(age)])) for age in first_ages]) for row in rows]
    young, old = (float(rows[0][key] or UNMEASURED_SD) for key in ("young_sd", "old_sd"))
    return np.exp(logs), young, old
