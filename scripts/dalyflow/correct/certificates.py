"""Place one location's deaths in one year, as coded, on the grid of sex and single year of age.

The rows are those of the tabulated `deaths` table. By its `role`, a row is

- *placed* (`detail`, or `recovered` from a total): its deaths are spread over its cells by population, or by their
  cause's age pattern if it spans several of the study's age groups;
- `loose`: of unknown age or sex, or in a total but not in its parts. Its deaths follow the placed ones;
- `total`: it adds no death, but shows which cells the source speaks of.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells, population
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.correct.age_patterns import AgePatterns, spans_groups
from dalyflow.tabulate.deaths.death_classes import TOTAL, DeathClass, has_pattern
from dalyflow.tabulate.observations import SEPARATOR

_PLACED_ROLES = ["detail", "recovered"]
_INFANT_AGE = 0.1
_WIDE_BAND = 10  # years
_MID_YEAR = np.r_[_INFANT_AGE, np.arange(1, ages.END) + 0.5]
_DYING = -np.diff(np.r_[cells.SURVIVAL, 0])  # between the middle of each year of age and the next


@dataclass(frozen=True)
class Certificates:
    """Deaths as coded, each with a sex and an age."""

    rows: pd.DataFrame
    """The tabulated rows, numbered from 0. An unknown age is written as all ages."""
    kinds: list[DeathClass]
    kind: Integers
    """[row]: the position of the row's kind in `kinds`."""
    inside: Mask
    """[row, sex, age]: the row's cells."""
    deaths: Array
    """[row, sex, age]"""
    at: Array
    """[row, age]: the exact age at death; NaN if it is not known."""
    flags: Integers
    """[row]"""
    tilt_sd: Array
    """[row]: how unsure the pattern is by which it was split; 0 if it was not."""
    is_guessed: Mask
    """[row]: it is a wide band, split mostly by a shipped pattern."""
    by_kind: Array
    """[kind, sex, age]: the deaths, summed over the rows of each kind."""
    unlisted: Array
    """[sex, age]: deaths that `all_causes` holds beyond the listed causes."""


def place_certificates(
    rows: pd.DataFrame, people: Array, patterns: AgePatterns, further_kinds: Iterable[DeathClass]
) -> Certificates:
    """`people` is [sex, age]. `further_kinds` have no row, but may be given deaths."""
    rows, first_ages = _with_unknowns_loose(rows), patterns.first_ages
    of_rows = [_kind_of(*own) for own in zip(rows.causes, rows.pool, rows.is_injury, rows.receives, strict=True)]
    kinds = sorted({*of_rows, *further_kinds})
    kind = np.array([kinds.index(own) for own in of_rows], dtype=np.int64)
    inside = cells.masks(zip(rows.sex, rows.start, rows.end, strict=True))
    shares, tilt_sd, is_guessed = (
        population.spread(inside, people),
        np.zeros(len(rows)),
        np.zeros(len(rows), dtype=bool),
    )
    is_split = is_placed(rows) & spans_groups(rows, first_ages) & ~_is_ageless(rows) & (rows.deaths > 0).to_numpy()
    for row in np.flatnonzero(is_split):
        shares[row], tilt_sd[row], is_own = patterns.split(of_rows[row], inside[row], people)
        is_guessed[row] = not is_own and rows.end[row] - rows.start[row] > _WIDE_BAND
    placed = shares * (rows.deaths.to_numpy() * is_placed(rows))[:, None, None]
    deaths, unguided = _with_loose_deaths(placed, rows, kind, inside, people)

    at, flags = _ages_at_death(rows), _row_flags(rows, first_ages)
    at[is_split & rows.mean_age.isna().to_numpy()] = _MID_YEAR
    borrowed_ages = unguided & _is_ageless(rows)
    if placed.any():
        at[borrowed_ages] = _MID_YEAR
        flags[borrowed_ages] |= Flag.age_split.value
    else:
        at[borrowed_ages] = np.nan
        flags[borrowed_ages] |= Flag.all_ages_only.value

    by_kind = np.zeros((len(kinds), *cells.SHAPE))
    np.add.at(by_kind, kind, deaths)
    unlisted = _unlisted(deaths, _is_all_causes(rows))
    return Certificates(rows, kinds, kind, inside, deaths, at, flags, tilt_sd, is_guessed, by_kind, unlisted)


def _kind_of(causes: str, pool: str, is_injury: bool, receives: str) -> DeathClass:
    holders, keys = (tuple(filter(None, text.split(SEPARATOR))) for text in (causes, receives))
    return DeathClass(holders, pool, bool(is_injury), keys)


def split_warnings(certificates: Certificates, causes: Iterable[str]) -> list[Notice]:
    guessed = {certificates.kinds[kind].holders for kind in certificates.kind[certificates.is_guessed]}
    finding = "deaths in a wide age band are split by an age pattern from other countries"
    remedy = "Give finer ages, or make `age_groups` match the bands."
    by_pattern = f"{finding}. Figures by age and standardized rates rest on it, and their intervals allow for that. "
    by_another = f"{finding} and other causes, so figures by age and standardized rates cannot be trusted. "
    return [
        Notice(by_pattern + remedy, cause=cause)
        if has_pattern(holders)
        else Notice(by_another + remedy, cause=cause, flag=Flag.in_doubt)
        for cause in causes
        for holders in sorted(guessed)
        if cause in holders
    ]


def placement_warnings(certificates: Certificates) -> list[Notice]:
    rows, warnings = certificates.rows, []
    opens_young = (rows.end == ages.END) & rows.start.between(1, 59)
    if (is_placed(rows) & opens_young & (certificates.tilt_sd == 0) & rows.mean_age.isna() & (rows.deaths > 0)).any():
        warnings.append("an open age band of deaths starts below 60, so its age at death is a guess. Give `mean_age`.")
    listed = ~_is_all_causes(rows)
    loose = rows.deaths[(rows.role == "loose") & listed].sum()
    if loose > 0.1 * certificates.deaths[listed].sum():
        warnings.append(
            "over 10% of deaths are of unknown age or sex, or in a total but not its parts; they were spread pro rata. "
            "Check the file for absent rows."
        )
    return [Notice(text) for text in warnings]


def age_at_death(band: ages.Band) -> float:
    """The middle of a band; 0.1 for infants; in an open band, the mean under a survival curve."""
    start, end = band
    if end >= ages.END:
        return float(np.average(np.arange(start, ages.END) + 1.0, weights=_DYING[start:]))
    return _INFANT_AGE if end == 1 else (start + end) / 2


def is_placed(rows: pd.DataFrame) -> Mask:
    return rows.role.isin(_PLACED_ROLES).to_numpy()


def _is_ageless(rows: pd.DataFrame) -> Mask:
    return (rows.start.to_numpy() == 0) & (rows.end.to_numpy() == ages.END)


def _is_all_causes(rows: pd.DataFrame) -> Mask:
    return (rows.pool == TOTAL).to_numpy()


def _with_unknowns_loose(rows: pd.DataFrame) -> pd.DataFrame:
    if not rows.sex.isin(ages.SEXES).any():  # with no pattern to follow, they are those of both sexes together
        rows = rows.assign(sex="both")
    unknown_age = rows.start < 0
    unknown = unknown_age | (rows.sex == "unknown")
    return rows.assign(
        start=rows.start.mask(unknown_age, 0),
        end=rows.end.mask(unknown_age, ages.END),
        role=rows.role.mask(unknown & is_placed(rows), "loose"),
    ).reset_index(drop=True)


def _with_loose_deaths(
    placed: Array, rows: pd.DataFrame, kind: Integers, inside: Mask, people: Array
) -> tuple[Array, Mask]:
    """Spread each loose row pro rata: a cell gains count × pattern / Σ pattern.

    The pattern is the placed deaths [row, sex, age] of the same kind, within the loose row's cells.
    Gives all deaths [row, sex, age], and the loose rows [row] that had no such pattern.
    """
    deaths = placed.copy()
    unguided = np.zeros(len(rows), dtype=bool)
    a_sex_is_absent = not inside[is_placed(rows)].any(axis=(0, 2)).all()
    for row in np.flatnonzero((rows.role == "loose") & (rows.deaths > 0)):
        count, same_kind = rows.deaths[row], kind == kind[row]
        pattern = placed[same_kind] * inside[row]
        if not pattern.any():
            # With none of their cause to follow, they follow all deaths, or failing that the population.
            guide = placed.sum(axis=0) * inside[row]
            if not guide.any():
                guide = inside[row] * cells.weights(people)
            deaths[row] = guide * (count / guide.sum())
            unguided[row] = True
        elif rows.sex[row] == "both" and a_sex_is_absent:
            # The table gives one sex and both together: the rest are the other sex's.
            sexes_swapped = pattern.sum(axis=0)[::-1]
            deaths[row] = sexes_swapped * (count / pattern.sum())
        else:
            deaths[same_kind] += pattern * (count / pattern.sum())
    return deaths, unguided


def _ages_at_death(rows: pd.DataFrame) -> Array:
    """[row, age]: the row's `mean_age`, or else that of its band. A row for all ages has none."""
    bands = list(zip(rows.start, rows.end, strict=True))
    of_band = {band: age_at_death(band) for band in set(bands)}
    assumed = pd.Series([of_band[band] for band in bands]).mask(_is_ageless(rows))
    return np.repeat(rows.mean_age.fillna(assumed).to_numpy()[:, None], ages.END, axis=1)


def _row_flags(rows: pd.DataFrame, first_ages: list[int]) -> Integers:
    placed = is_placed(rows)
    spanning = spans_groups(rows, first_ages)
    flags = np.zeros(len(rows), dtype=np.int64)
    flags[placed & spanning] |= Flag.age_split.value
    flags[placed & spanning & _is_ageless(rows)] |= Flag.all_ages_only.value
    flags[placed & (rows.sex == "both").to_numpy()] |= Flag.sex_split.value
    flags[rows.provisional.to_numpy()] |= Flag.provisional.value
    return flags


def _unlisted(deaths: Array, is_all_causes: Mask) -> Array:
    """[sex, age]: each cell's excess of all causes over the listed ones, scaled to the excess of their totals."""
    total, listed = deaths[is_all_causes].sum(axis=0), deaths[~is_all_causes].sum(axis=0)
    excess = np.maximum(total - listed, 0)
    return excess * divide(np.maximum(total.sum() - listed.sum(), 0), excess.sum())
