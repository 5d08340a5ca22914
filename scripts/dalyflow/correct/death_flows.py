"""Save the uncertain steps between deaths as coded and final deaths, so that `burden.fatal.yll` can draw them.

- `death_flows`: how many deaths go from each origin to each cause, and how uncertain a redistributed share is.
- `split_deaths`: how the deaths of a wide age band were split, and how uncertain that age pattern is.
- `stated_deaths`: the deaths that came with an interval, which takes the place of Poisson error.

The *origin* of a death is the causes that it was coded to, or its pool of garbage codes if those are redistributed.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Z95, Array, divide
from dalyflow.correct.garbage_codes import Redistribution
from dalyflow.correct.placed_deaths import CodedDeaths, is_placed
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.redistribution import Pool
from dalyflow.settings.study import Study
from dalyflow.store.as_rows import Tables, group_rows
from dalyflow.store.columns import frame_of, with_labels
from dalyflow.tabulate.deaths.death_classes import TOTAL
from dalyflow.tabulate.observations import SEPARATOR

_PRO_RATA_SD = 0.35  # for each target, so that the odds between two are within a factor of 2.7 of pro rata
_DEATHS_BEHIND_A_SHARE = 20  # a share with no interval is as uncertain as if it were seen in so many deaths
_WIDEST_SD = 1.0
_LEAST_BINOMIAL_VARIANCE = 1e-6  # avoids dividing by zero at a share of 0 or 1
_MAIN_POOL_ONE_IN = 20  # a pool is named if it gives more than one in so many of a cause's redistributed deaths
_YEARS_PER_TILT = 10  # a tilt is the change in the log rate over ten years of age
_MID_AGES = np.arange(ages.END) + 0.5


def flow_tables(coded: CodedDeaths, redistribution: Redistribution, pools: list[Pool], study: Study) -> Tables:
    """The three tables for one location and year."""
    origins = [_origin(position, redistribution) for position in range(len(coded.classes))]
    return {
        "death_flows": _flow_rows(coded, redistribution, origins, pools, ages.groups(study.age_groups)),
        "split_deaths": _split_rows(coded, origins, ages.groups(sorted({0, *study.age_groups}))),
        "stated_deaths": _stated_rows(coded, origins, study),
    }


def main_pools(flows: pd.DataFrame, cause: str) -> str:
    """The pools that give a cause more than a twentieth of its redistributed deaths, the largest first."""
    if flows.empty:
        return ""
    targets = [causes for causes in flows.causes.unique() if cause in causes.split(SEPARATOR)]
    gains = flows[flows.origin.str.startswith("pool ") & flows.causes.isin(targets)].groupby("origin").deaths.sum()
    main = gains[gains > gains.sum() / _MAIN_POOL_ONE_IN].sort_values(ascending=False, kind="stable")
    return ";".join(origin.removeprefix("pool ") for origin in main.index)


def _origin(position: int, redistribution: Redistribution) -> str:
    """The origin of the class at this position. All the deaths of one origin share one Poisson error."""
    death_class = redistribution.classes[position]
    if any(
        redistribution.classes[target].holders != death_class.holders for target in redistribution.targets(position)
    ):
        return f"pool {death_class.pool}"
    return SEPARATOR.join(death_class.holders) or "other"


def _flow_rows(
    coded: CodedDeaths, redistribution: Redistribution, origins: list[str], pools: list[Pool], groups: list[ages.Band]
) -> pd.DataFrame:
    flows: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(cells.SHAPE))
    flows[ALL_CAUSES, ""] += coded.unlisted
    for position, (death_class, origin) in enumerate(zip(coded.classes, origins, strict=True)):
        if death_class.pool == TOTAL:  # deaths from all causes repeat the other classes
            continue
        for target in redistribution.targets(position):
            causes = SEPARATOR.join(redistribution.classes[target].holders)
            flows[origin, causes] += coded.by_class[position] * redistribution.by_age(position, target)

    totals: dict[str, float] = defaultdict(float)
    for (origin, _), deaths in flows.items():
        totals[origin] += deaths.sum()
    pool_of = {f"pool {pool.name}": pool for pool in pools}
    blocks = []
    for (origin, causes), deaths in sorted(flows.items()):
        if deaths.any():
            log_sd = _log_sd_of_share(pool_of[origin], deaths.sum() / totals[origin]) if origin in pool_of else 0.0
            by_group = cells.by_group(deaths, groups)
            rows = group_rows(groups, by_group > 0, deaths=by_group)
            blocks.append(with_labels(rows, origin=origin, causes=causes, log_sd=log_sd))
    return frame_of(blocks)


def _log_sd_of_share(pool: Pool, share: float) -> float:
    """The SD of the log of one target's weight, given its `share` of the pool.

    It is 1 / √(n × share), with which stated shares vary as if they had been observed in n deaths.
    """
    stated = [rule for rule in pool.rules if rule.share is not None]
    if not stated:
        return _PRO_RATA_SD
    variances = [
        ((rule.upper - rule.lower) / (2 * Z95)) ** 2 / max(rule.share * (1 - rule.share), _LEAST_BINOMIAL_VARIANCE)
        for rule in stated
        if rule.share is not None and rule.lower is not None and rule.upper is not None
    ]  # each is 1 / n
    return min(float(np.sqrt(max(variances, default=1 / _DEATHS_BEHIND_A_SHARE) / share)), _WIDEST_SD)


def _split_rows(coded: CodedDeaths, origins: list[str], groups: list[ages.Band]) -> pd.DataFrame:
    """An error in the slope of an age pattern is linear in age, so a group's tilt is the mean over its deaths."""
    deaths: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(cells.SHAPE))
    deaths_times_tilt: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(cells.SHAPE))
    table = coded.rows
    for row in np.flatnonzero(coded.tilt_sd):
        origin = origins[coded.class_of_row[row]]
        band = f"{table.sex[row]} {ages.label((table.start[row], table.end[row]))}"
        row_deaths = coded.deaths[row]
        decades_from_mean = (_MID_AGES - np.average(_MID_AGES, weights=row_deaths.sum(axis=0))) / _YEARS_PER_TILT
        deaths[origin, band] += row_deaths
        deaths_times_tilt[origin, band] += row_deaths * decades_from_mean * coded.tilt_sd[row]

    blocks = []
    for origin, band in sorted(deaths):
        by_group = cells.by_group(deaths[origin, band], groups)
        tilt = divide(cells.by_group(deaths_times_tilt[origin, band], groups), by_group)
        rows = group_rows(groups, by_group > 0, deaths=by_group, tilt=tilt)
        blocks.append(with_labels(rows, origin=origin, band=band))
    return frame_of(blocks)


def _stated_rows(coded: CodedDeaths, origins: list[str], study: Study) -> pd.DataFrame:
    """The ends of a row's interval are divided among its cells in proportion to its deaths."""
    table = coded.rows
    with_interval = table[table.lower.notna() & (table.deaths > 0) & is_placed(table)]
    origin_of_row = np.array(origins, dtype=object)[coded.class_of_row[with_interval.index]]
    blocks = []
    for origin, stated in with_interval.groupby(origin_of_row):
        deaths = coded.deaths[stated.index]
        by_group = cells.by_group(deaths.sum(axis=0), study.groups)
        lower = cells.by_group(np.tensordot(stated.lower / stated.deaths, deaths, 1), study.groups)
        upper = cells.by_group(np.tensordot(stated.upper / stated.deaths, deaths, 1), study.groups)
        rows = group_rows(study.groups, by_group > 0, deaths=by_group, lower=lower, upper=upper)
        is_shared = any(study.sources[source].shared_error for source in stated.source.unique())
        blocks.append(with_labels(rows, origin=origin, shared_error=is_shared))
    return frame_of(blocks)
