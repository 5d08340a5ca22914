"""Redistribute deaths from garbage codes to the causes that they probably were, pro rata within sex and age group.

A garbage code is one that cannot be an underlying cause of death, or is too vague to tell it. Such codes form *pools*,
and each pool has rules that name its *targets*. The classes here are those of `CodedDeaths`, and one more at the end
for the unlisted deaths.
"""

from typing import NamedTuple

import numpy as np

from dalyflow.core import ages, cells, icd
from dalyflow.core.arrays import Array, Mask, divide
from dalyflow.core.icd import Code
from dalyflow.correct.placed_deaths import CodedDeaths
from dalyflow.settings.causes import GROUPS, Cause, shipped_groups
from dalyflow.settings.redistribution import INJURIES, NATURAL, NOWHERE, WORDS, Pool, Rule
from dalyflow.tabulate.deaths.death_classes import DeathClass, classify

_STRATA = ages.groups([0, 1, *range(5, 100, 5)])
_STRATUM_OF_AGE = np.repeat(np.arange(len(_STRATA)), [end - start for start, end in _STRATA])
_UNLISTED = "other"
_WHOLE_POOL = 0.995  # stated shares that sum to more than this are taken to be rounded, and to mean the whole pool


class Redistribution(NamedTuple):
    """Where the deaths of each class end."""

    classes: list[DeathClass]
    shares: Array
    """[from class, to class, sex, stratum]: the share of each class's deaths that ends in each class."""

    def targets(self, origin: int) -> list[int]:
        """The positions of the classes in which any deaths of the class at `origin` end."""
        return np.flatnonzero(self.shares[origin].any(axis=(1, 2))).tolist()

    def by_age(self, origin: int, target: int) -> Array:
        """[sex, age]: the share of one class's deaths that ends in another."""
        return self.shares[origin, target][:, _STRATUM_OF_AGE]


def redistribute(coded: CodedDeaths, causes: dict[str, Cause], pools: list[Pool]) -> Redistribution:
    """Empty the pools in turn. Each step is pro rata to the deaths as the earlier steps left them."""
    classes, shares = no_redistribution(coded, causes, pools)
    as_coded = cells.by_group(np.concatenate([coded.by_class, coded.unlisted[None]]), _STRATA)
    defaults = default_targets(pools, causes)
    for pool in pools:
        in_pool = np.array([death_class.pool == pool.name for death_class in classes])
        if in_pool.any():
            deaths_so_far = np.einsum("ksa,ktsa->tsa", as_coded, shares)
            to_targets = _shares_of_targets(pool, classes, deaths_so_far, defaults)
            moving = shares[:, in_pool].sum(axis=1, keepdims=True)
            shares[:, in_pool] *= (1 - to_targets.sum(axis=0)).round(12)  # what no rule takes stays in the pool
            shares += moving * to_targets
    return Redistribution(classes, shares)


def no_redistribution(coded: CodedDeaths, causes: dict[str, Cause], pools: list[Pool]) -> Redistribution:
    """Every death stays as it was coded."""
    classes = [*coded.classes, classify(_UNLISTED, causes, pools)]
    return Redistribution(classes, np.eye(len(classes))[:, :, None, None] * np.ones((2, len(_STRATA))))


def share_ending_in(redistribution: Redistribution, member: Mask, with_unlisted: bool) -> Array:
    """[class, sex, age]: the share of each listed class's deaths that ends in a cause's `member` classes."""
    by_stratum = np.einsum("ktsa,t->ksa", redistribution.shares, np.r_[member, with_unlisted])
    return by_stratum[: len(member), :, _STRATUM_OF_AGE]


def default_targets(pools: list[Pool], causes: dict[str, Cause]) -> dict[str, list[DeathClass]]:
    """The target classes of each rule with a `share`, by its key. They split it evenly if none has any death."""
    targets_by_rule = {}
    for pool in pools:
        for position, rule in enumerate(pool.rules):
            if rule.share is not None:
                labels = [_label_of(target, rule, causes) for target in rule.targets if target != NOWHERE]
                targets_by_rule[pool.share_key(position)] = [classify(label, causes, pools) for label in labels]
    return targets_by_rule


def _label_of(target: str, rule: Rule, causes: dict[str, Cause]) -> Code | str:
    """A code or a cause's name that stands for a rule's target."""
    if target in GROUPS:
        return {"substance_use": "other_drug_use"}.get(target, f"other_{target}")
    if target in (*causes, *shipped_groups(), *WORDS):
        return {NATURAL: "other", INJURIES: "other_injury"}.get(target, target)
    first, _ = icd.bounds(target)
    return Code(rule.icd or next(reversed(icd.revisions(first)), "other"), first)


def _shares_of_targets(
    pool: Pool, classes: list[DeathClass], deaths: Array, defaults: dict[str, list[DeathClass]]
) -> Array:
    """[to class, sex, stratum]: each rule's share of the pool × deaths(class) / Σ deaths(the rule's targets)."""

    def pro_rata_among(key: str) -> Array:
        return _pro_rata(deaths * np.array([key in death_class.receives for death_class in classes])[:, None, None])

    stated = {
        pool.share_key(position): rule.share for position, rule in enumerate(pool.rules) if rule.share is not None
    }
    total = sum(stated.values())
    shares = np.zeros_like(deaths)
    for key, share in stated.items():
        targets = pro_rata_among(key)
        if not targets.any():
            for death_class in defaults[key]:
                targets[classes.index(death_class)] += 1 / len(defaults[key])
        shares += targets * share / (total if total > _WHOLE_POOL else 1)
    if len(stated) < len(pool.rules) and total <= _WHOLE_POOL:
        rest = pro_rata_among(pool.name)
        shares += (1 - total) * (rest if rest.any() else pro_rata_among(pool.otherwise_key))
    return shares


def _pro_rata(targets: Array) -> Array:
    """Each target's share [target, sex, age] of all targets' deaths at the same sex and age.

    Where the targets have no death at that age, the shares are those within the sex, or failing that overall.
    """
    overall, by_sex = targets.sum(axis=(1, 2), keepdims=True), targets.sum(axis=2, keepdims=True)
    shares = np.zeros_like(targets)
    for pooled in (overall, by_sex, targets):  # each finer one replaces the last, where it has deaths
        total = pooled.sum(axis=0)
        shares = np.where(total > 0, divide(pooled, total), shares)
    return shares
