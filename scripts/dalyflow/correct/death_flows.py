"""The uncertain steps between deaths as coded and final deaths, as tables from which `burden` draws them."""

from collections import defaultdict

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Z95, Array
from dalyflow.correct.certificates import Certificates, is_placed
from dalyflow.correct.garbage_codes import Moves
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.redistribution import Pool
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables, sex_names
from dalyflow.tabulate.deaths.death_classes import TOTAL, DeathClass
from dalyflow.tabulate.observations import SEPARATOR

_PRO_RATA_SD = 0.35  # for each target, so that the odds between two are within a factor of 2.7 of pro rata
_DEATHS_BEHIND_A_SHARE = 20  # where a rule gives its share no interval
_WIDEST_SD = 1.0
_MID_AGES = np.arange(ages.END) + 0.5


def flow_tables(certificates: Certificates, moves: Moves, pools: list[Pool], study: Study) -> Tables:
    first_ages = study.age_groups
    origins = [_origin(kind, position, moves) for position, kind in enumerate(certificates.kinds)]
    return {
        "death_flows": _flow_rows(certificates, moves, origins, pools, ages.groups(first_ages)),
        "split_deaths": _split_rows(certificates, origins, ages.groups(sorted({0, *first_ages}))),
        "stated_deaths": _stated_rows(certificates, origins, study),
    }


def main_pools(flows: pd.DataFrame, cause: str) -> str:
    """Those that give a cause a twentieth or more of what it has from any, the largest first."""
    if flows.empty:
        return ""
    holding = [causes for causes in flows.causes.unique() if cause in causes.split(SEPARATOR)]
    gains = flows[flows.origin.str.startswith("pool ") & flows.causes.isin(holding)].groupby("origin").deaths.sum()
    main = gains[gains > gains.sum() / 20].sort_values(ascending=False, kind="stable")
    return ";".join(origin.removeprefix("pool ") for origin in main.index)


def _origin(kind: DeathClass, position: int, moves: Moves) -> str:
    """Deaths that stay with their causes share one Poisson error. Those that move have their pool's."""
    reached = np.flatnonzero(moves.shares[position].any(axis=(1, 2)))
    if any(moves.kinds[other].holders != kind.holders for other in reached):
        return f"pool {kind.pool}"
    return SEPARATOR.join(kind.holders) or "other"


def _flow_rows(
    certificates: Certificates, moves: Moves, origins: list[str], pools: list[Pool], groups: list[ages.Band]
) -> pd.DataFrame:
    flows: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(cells.SHAPE))
    flows[ALL_CAUSES, ""] += certificates.unlisted
    for position, (kind, origin) in enumerate(zip(certificates.kinds, origins, strict=True)):
        for target in np.flatnonzero(moves.shares[position].any(axis=(1, 2))) if kind.pool != TOTAL else ():
            causes = SEPARATOR.join(moves.kinds[target].holders)
            flows[origin, causes] += certificates.by_kind[position] * moves.by_age(position, int(target))
    totals: dict[str, float] = defaultdict(float)
    for (origin, _), deaths in flows.items():
        totals[origin] += deaths.sum()
    by_origin = {f"pool {pool.name}": pool for pool in pools}
    rows = []
    for (origin, causes), deaths in sorted(flows.items()):
        if deaths.any():
            spread = _spread(by_origin[origin], deaths.sum() / totals[origin]) if origin in by_origin else 0.0
            rows.append(_by_group(deaths, groups).assign(origin=origin, causes=causes, spread=spread))
    return pd.concat(rows) if rows else pd.DataFrame()


def _spread(pool: Pool, share: float) -> float:
    """The log SD of one target's weight. With 1 / √(n × share), stated shares vary as if they were seen in n deaths."""
    stated = [rule for rule in pool.rules if rule.share is not None]
    if not stated:
        return _PRO_RATA_SD
    variances = [
        ((rule.upper - rule.lower) / (2 * Z95)) ** 2 / max(rule.share * (1 - rule.share), 1e-6)
        for rule in stated
        if rule.share is not None and rule.lower is not None and rule.upper is not None
    ]  # each is 1 / n
    return min(float(np.sqrt(max(variances, default=1 / _DEATHS_BEHIND_A_SHARE) / share)), _WIDEST_SD)


def _split_rows(certificates: Certificates, origins: list[str], groups: list[ages.Band]) -> pd.DataFrame:
    """A tilt is linear in age, so each group moves by the mean age of its deaths."""
    deaths: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(cells.SHAPE))
    tilted: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(cells.SHAPE))
    table = certificates.rows
    for row in np.flatnonzero(certificates.tilt_sd):
        key = origins[certificates.kind[row]], f"{table.sex[row]} {ages.label((table.start[row], table.end[row]))}"
        own = certificates.deaths[row]
        decades = (_MID_AGES - np.average(_MID_AGES, weights=own.sum(axis=0))) / 10
        deaths[key] += own
        tilted[key] += own * decades * certificates.tilt_sd[row]
    rows = []
    for (origin, band), own in sorted(deaths.items()):
        grouped = _by_group(own, groups)
        tilts = cells.by_group(tilted[origin, band], groups)[cells.by_group(own, groups) > 0] / grouped.deaths
        rows.append(grouped.assign(origin=origin, band=band, tilt=tilts))
    return pd.concat(rows) if rows else pd.DataFrame()


def _stated_rows(certificates: Certificates, origins: list[str], study: Study) -> pd.DataFrame:
    """A row's ends are shared among its cells as its deaths are."""
    table, rows = certificates.rows, []
    stated = table[table.lower.notna() & (table.deaths > 0) & is_placed(table)]
    for origin, own in stated.groupby(np.array(origins, dtype=object)[certificates.kind[stated.index]]):
        deaths = certificates.deaths[own.index]
        ends = {
            end: cells.by_group(np.tensordot(own[end] / own.deaths, deaths, 1), study.groups)[
                cells.by_group(deaths.sum(axis=0), study.groups) > 0
            ]
            for end in ("lower", "upper")
        }
        is_shared = any(study.sources[source].shared_error for source in own.source.unique())
        rows.append(_by_group(deaths.sum(axis=0), study.groups).assign(origin=origin, shared_error=is_shared, **ends))
    return pd.concat(rows) if rows else pd.DataFrame()


def _by_group(deaths: Array, groups: list[ages.Band]) -> pd.DataFrame:
    """One row for each sex and age group that has any."""
    grouped = cells.by_group(deaths, groups)
    sex, group = np.nonzero(grouped > 0)
    starts = np.array([start for start, _ in groups])
    return pd.DataFrame({"sex": sex_names(sex), "start": starts[group], "deaths": grouped[sex, group]})
