"""Move deaths from vague codes to the causes that they probably were, pro rata within sex and age group.

The kinds here are those of the certificates, and one more at the end for the unlisted deaths.
"""

from typing import NamedTuple

import numpy as np

from dalyflow.core import ages, cells, icd
from dalyflow.core.arrays import Array, Mask, divide
from dalyflow.core.icd import Code
from dalyflow.correct.certificates import Certificates
from dalyflow.settings.causes import GROUPS, Cause, shipped_groups
from dalyflow.settings.redistribution import INJURIES, NATURAL, NOWHERE, WORDS, Pool, Rule
from dalyflow.tabulate.deaths.death_classes import DeathClass, classify

_STRATA = ages.groups([0, 1, *range(5, 100, 5)])
_STRATUM_OF_AGE = np.repeat(np.arange(len(_STRATA)), [end - start for start, end in _STRATA])
_UNLISTED = "other"
_ALL = 0.995  # shares that sum to more are rounded, and meant to be all


class Moves(NamedTuple):
    kinds: list[DeathClass]
    shares: Array
    """[from kind, to kind, sex, stratum]: the share of each kind's deaths that ends in each kind."""

    def by_age(self, origin: int, target: int) -> Array:
        """[sex, age]"""
        return self.shares[origin, target][:, _STRATUM_OF_AGE]


def share_takers(pools: list[Pool], causes: dict[str, Cause]) -> dict[str, list[DeathClass]]:
    """By the key of each rule with a `share`: its targets as kinds, which take it evenly if none has any death."""
    takers = {}
    for pool in pools:
        for position, rule in enumerate(pool.rules):
            if rule.share is not None:
                labels = [_label_of(target, rule, causes) for target in rule.targets if target != NOWHERE]
                takers[pool.share_key(position)] = [classify(label, causes, pools) for label in labels]
    return takers


def _label_of(target: str, rule: Rule, causes: dict[str, Cause]) -> Code | str:
    if target in GROUPS:
        return {"substance_use": "other_drug_use"}.get(target, f"other_{target}")
    if target in (*causes, *shipped_groups(), *WORDS):
        return {NATURAL: "other", INJURIES: "other_injury"}.get(target, target)
    first, _ = icd.bounds(target)
    return Code(rule.icd or next(reversed(icd.revisions(first)), "other"), first)


def no_moves(certificates: Certificates, causes: dict[str, Cause], pools: list[Pool]) -> Moves:
    """Every death stays as it was coded."""
    kinds = [*certificates.kinds, classify(_UNLISTED, causes, pools)]
    return Moves(kinds, np.eye(len(kinds))[:, :, None, None] * np.ones((2, len(_STRATA))))


def moves_of(certificates: Certificates, causes: dict[str, Cause], pools: list[Pool]) -> Moves:
    """The pools are emptied in turn, and each step counts what the earlier ones moved."""
    kinds, shares = no_moves(certificates, causes, pools)
    coded = cells.by_group(np.concatenate([certificates.by_kind, certificates.unlisted[None]]), _STRATA)
    takers = share_takers(pools, causes)
    for pool in pools:
        inside = np.array([kind.pool == pool.name for kind in kinds])
        if inside.any():
            given = _given_out(pool, kinds, np.einsum("ksa,ktsa->tsa", coded, shares), takers)
            moving = shares[:, inside].sum(axis=1, keepdims=True)
            shares[:, inside] *= (1 - given.sum(axis=0)).round(12)  # what no rule takes stays in the pool
            shares += moving * given
    return Moves(kinds, shares)


def _given_out(pool: Pool, kinds: list[DeathClass], deaths: Array, takers: dict[str, list[DeathClass]]) -> Array:
    """[to kind, sex, stratum]: each rule's share of the pool × deaths(kind) / Σ deaths(the rule's targets)."""

    def among(key: str) -> Array:
        return pro_rata(deaths * np.array([key in kind.receives for kind in kinds])[:, None, None])

    stated = {
        pool.share_key(position): rule.share for position, rule in enumerate(pool.rules) if rule.share is not None
    }
    total = sum(stated.values())
    given = np.zeros_like(deaths)
    for key, share in stated.items():
        targets = among(key)
        if not targets.any():
            for kind in takers[key]:
                targets[kinds.index(kind)] += 1 / len(takers[key])
        given += targets * share / (total if total > _ALL else 1)
    if len(stated) < len(pool.rules) and total <= _ALL:
        rest = among(pool.name)
        given += (1 - total) * (rest if rest.any() else among(pool.otherwise_key))
    return given


def share_ending_in(moves: Moves, member: Mask, with_unlisted: bool) -> Array:
    """[kind, sex, age]: the share of each listed kind's deaths that ends in a cause's `member` kinds."""
    by_stratum = np.einsum("ktsa,t->ksa", moves.shares, np.r_[member, with_unlisted])
    return by_stratum[: len(member), :, _STRATUM_OF_AGE]


def pro_rata(targets: Array) -> Array:
    """Shares [target, sex, age] within age and sex; where there is no target, within the sex, then overall."""
    overall, by_sex = targets.sum(axis=(1, 2), keepdims=True), targets.sum(axis=2, keepdims=True)
    shares = np.zeros_like(targets)
    for pooled in (overall, by_sex, targets):  # each finer one replaces the last, where it has deaths
        total = pooled.sum(axis=0)
        shares = np.where(total > 0, divide(pooled, total), shares)
    return shares
