"""What a code, a range or a cause's name means for the deaths that bear it, and the age pattern that they follow."""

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

# What a code, a range of codes or a cause's name means for the deaths that bear it.


TOTAL = "total"  # the pool of deaths from all causes, which repeat the others
_INJURIES_BY_NAME = ("self_harm", "other_injury", "ill_defined_injury")
_POOL_OF_NAME = {"ill_defined": "ill_defined", "ill_defined_injury": "ill_defined_injury", ALL_CAUSES: TOTAL}


class DeathClass(NamedTuple):
    """Deaths that the study need not tell apart."""

    holders: tuple[str, ...] = ()
    """Every cause that holds them."""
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


def code_of(label: str) -> Code | None:
    """A label is a tagged code or range, or a cause's name, which has no colon before a known system."""
    code = icd.untagged(label)
    return code if code.system in icd.SYSTEMS and code.characters else None


def category(label: str) -> str:
    """What two sources must not share: a code's category, a range, or a cause's name."""
    code = code_of(label)
    if code is None or code.system not in icd.REVISIONS or "-" in code.characters:
        return label
    return f"{code.system}:{icd.category(code.system, code.characters)}"


def classify(label: Code | str, causes: dict[str, Cause], pools: list[Pool]) -> DeathClass:
    """`label` is a code, a range or a name."""
    found = _of_name(label, causes) if isinstance(label, str) else _of_code(label, causes, pools)
    if found.pool == TOTAL:
        return found
    receives = set()
    for pool in pools:
        for position, rule in enumerate(pool.rules if pool.name != found.pool else ()):
            if _is_target(label, found, rule, rule.targets, causes):
                receives.add(pool.share_key(position))
            if _is_target(label, found, rule, rule.otherwise, causes):
                receives.add(pool.otherwise_key)
    return found._replace(receives=tuple(sorted(receives)))


def _of_name(label: str, causes: dict[str, Cause]) -> DeathClass:
    holders = [name for name, cause in causes.items() if label in cause.includes]
    if label in causes or label in shipped_groups() or label == ALL_CAUSES:
        holders.append(label)
    return DeathClass(tuple(sorted(holders)), _POOL_OF_NAME.get(label, ""), label in _INJURIES_BY_NAME)


def _of_code(code: Code, causes: dict[str, Cause], pools: list[Pool]) -> DeathClass:
    """A range must lie within the same causes of the study, and be all injuries or none."""
    members = [Code(code.system, own) for own in _telling_codes(code, causes, pools)]
    classes = {(tuple(code_lists.causes_of("death", member, causes)), _is_injury(member)) for member in members}
    studied = {(tuple(name for name in holders if not causes or name in causes), own) for holders, own in classes}
    if len(studied) > 1:
        raise SpansCausesError
    holders, is_injury = min(classes)
    # A code that the study lists for a cause is not taken from it by a shipped rule.
    is_claimed = any(code_lists.own_ranges(causes[name], "death", code.system) for name in holders if name in causes)
    pool = _pool_of(members, [pool for pool in pools if not (pool.is_shipped and is_claimed)])
    return DeathClass(holders, pool, is_injury)


def _is_injury(code: Code) -> bool:
    """WHO counts overdoses as substance use disorders, not as injuries."""
    cause = code_lists.shipped_match("death", code.system, code.characters).cause
    return icd.chapter(code.system, code.characters) in icd.INJURIES and cause in (None, "self_harm")


def _pool_of(members: list[Code], pools: list[Pool]) -> str:
    """The study's own pool that holds them all, else a shipped one; of several, the one that is narrowest.

    Between shipped pools that are as narrow, the first wins. So a range that is vague only in part stays as coded.
    """
    ranks = {pool.name: (not pool.is_shipped, min(_narrowness(own, pool) for own in members)) for pool in pools}
    holding = {name: rank for name, rank in ranks.items() if rank[1]}
    best = [name for name, rank in holding.items() if rank == max(holding.values())]
    if len(best) > 1 and holding[best[0]][0]:
        raise StudyError(
            f"config.yaml, redistribution: the rules for {best[0]} and for {best[1]} both hold {members[0].written}. "
            "Give rules that share deaths out the same `codes`."
        )
    return best[0] if best else ""


def _narrowness(code: Code, pool: Pool) -> int:
    if pool.is_shipped and code.system not in icd.REVISIONS:
        return 0
    ranges = [own for rule in pool.rules for own in rule.in_system(code.system, rule.codes)]
    return icd.specificity(code.characters, ranges) if icd.is_listed(code, ranges) else 0


def _is_target(label: Code | str, found: DeathClass, rule: Rule, targets: list[str], causes: dict[str, Cause]) -> bool:
    if isinstance(label, Code) and icd.overlaps(label, rule.in_system(label.system, targets)):
        return True
    if found.is_ill_defined:
        return label in targets
    groups = {causes[name].group if name in causes else shipped_groups()[name] for name in found.holders}
    words = {*found.holders, *groups, INJURIES if found.is_injury else NATURAL}
    if not found.holders:
        words.add("other_injury" if found.is_injury else "other")
    return not words.isdisjoint(targets)


def _telling_codes(code: Code, causes: dict[str, Cause], pools: list[Pool]) -> Iterator[str]:
    """A code; or a range's ends, and each code inside it at which some list starts or stops."""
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
    """The ranges in the shipped lists for deaths, in the study's own, in the rules, and of the injuries."""
    for row in code_lists.shipped_rows("death", revision):
        yield from row["codes"].split()
    for cause in causes.values():
        yield from code_lists.own_ranges(cause, "death", revision) or ()
    for pool in pools:
        for rule in pool.rules:
            yield from rule.in_system(revision, rule.codes)
    yield from (icd.CHAPTERS[name][revision] for name in icd.INJURIES)


# The shipped patterns of death rates by sex and age, and which one each class of death follows.


_OWN_PATTERNS = (
    "dementia", "parkinsons", "epilepsy", "multiple_sclerosis", "stroke", "schizophrenia", "alcohol_use", "self_harm",
    ALL_CAUSES,
)  # fmt: skip
UNMEASURED_SD = 0.35  # where too few countries had enough deaths to show it: the largest that was measured
_MID_AGES = np.arange(ages.END) + 0.5


def pattern_name(kind: DeathClass) -> str:
    """A cause's own pattern, else that of the rest of its group, else that of injuries, vague causes or diseases."""
    if own := [name for name in kind.holders if name in _OWN_PATTERNS]:
        return own[0]
    if groups := [shipped_groups()[name] for name in kind.holders if name in shipped_groups()]:
        return f"other_{groups[0]}"
    if kind.is_injury:
        return "injuries"
    return "ill_defined" if kind.pool == "ill_defined" else "diseases"


def has_pattern(holders: Collection[str]) -> bool:
    return not holders or any(name in (*shipped_groups(), ALL_CAUSES) for name in holders)


@cache
def shipped_pattern(name: str) -> tuple[Array, float, float]:
    """Relative rates [sex, age], log-linear between the middles of the table's bands; and the SDs of the tilt."""
    rows = [row for row in shipped.reference("death_patterns.csv") if row["pattern"] == name]
    first_ages = [int(key) for key in rows[0] if key.isdigit()]
    middles = [(start + min(end, start + 5)) / 2 for start, end in ages.groups(first_ages)]
    logs = [np.interp(_MID_AGES, middles, [np.log(float(row[str(age)])) for age in first_ages]) for row in rows]
    young, old = (float(rows[0][key] or UNMEASURED_SD) for key in ("young_sd", "old_sd"))
    return np.exp(logs), young, old
