"""Place one location's deaths in one year, as coded, on the grid of sex and single year of age.

The rows are those of the tabulated `deaths` table. By its `role`, a row is

- *placed* (`detail`, or `recovered` from a total): its deaths are spread over its cells by population, or by their
  cause's age pattern if it spans several of the study's age groups;
- `loose`: of unknown age or sex, or in a total but not in its parts. It is spread pro rata to the placed deaths;
- `total`: it adds no death, but shows which cells the source covers.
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
_INFANT_AGE = 0.1  # the mean age of deaths in the first year of life
_OLDEST_EARLY_OPEN_BAND = 59  # an open band that starts at or below this age is too wide to guess its mean age
_MOST_LOOSE_SHARE = 0.1  # a larger share of deaths of unknown age or sex suggests that rows are missing
_WIDE_BAND = 10  # years
_MID_YEAR = np.r_[_INFANT_AGE, np.arange(1, ages.END) + 0.5]
_DYING = -np.diff(np.r_[cells.SURVIVAL, 0])  # between the middle of each year of age and the next


@dataclass(frozen=True)
class CodedDeaths:
    """Deaths as coded, each with a sex and an age."""

    rows: pd.DataFrame
    """The tabulated rows, numbered from 0. An unknown age is written as all ages."""
    classes: list[DeathClass]
    """The groups of codes that the study must tell apart."""
    class_of_row: Integers
    """[row]: the position of the row's class in `classes`."""
    inside: Mask
    """[row, sex, age]: the row's cells."""
    deaths: Array
    """[row, sex, age]"""
    exact_age: Array
    """[row, age]: the exact age at death; NaN if it is not known."""
    flags: Integers
    """[row]"""
    tilt_sd: Array
    """[row]: the SD of the slope of the age pattern by which the row was split; 0 if it was not split."""
    has_borrowed_pattern: Mask
    """[row]: it is a wide band, and was split mostly by a shipped pattern from other countries."""
    by_class: Array
    """[class, sex, age]: the deaths, summed over the rows of each class."""
    unlisted: Array
    """[sex, age]: deaths that `all_causes` holds beyond the listed causes."""


def place_deaths(
    rows: pd.DataFrame, people: Array, patterns: AgePatterns, further_classes: Iterable[DeathClass]
) -> CodedDeaths:
    """Spread each row's deaths over its cells.

    `people` is [sex, age]. The `further_classes` have no row, but redistribution may give them deaths.
    """
    rows, first_ages = _with_unknowns_loose(rows), patterns.first_ages
    class_columns = zip(rows.causes, rows.pool, rows.is_injury, rows.receives, strict=True)
    row_classes = [_class_of(*columns) for columns in class_columns]
    classes = sorted({*row_classes, *further_classes})
    class_of_row = np.array([classes.index(death_class) for death_class in row_classes], dtype=np.int64)

    # A row is spread by population, or by an age pattern if it spans several age groups.
    inside = cells.masks(zip(rows.sex, rows.start, rows.end, strict=True))
    shares = population.spread(inside, people)
    tilt_sd = np.zeros(len(rows))
    has_borrowed_pattern = np.zeros(len(rows), dtype=bool)
    is_split = is_placed(rows) & spans_groups(rows, first_ages) & ~_is_all_ages(rows) & (rows.deaths > 0).to_numpy()
    for row in np.flatnonzero(is_split):
        shares[row], tilt_sd[row], is_local = patterns.split(row_classes[row], inside[row], people)
        has_borrowed_pattern[row] = not is_local and rows.end[row] - rows.start[row] > _WIDE_BAND
    placed = shares * (rows.deaths.to_numpy() * is_placed(rows))[:, None, None]
    deaths, lacks_pattern = _with_loose_deaths(placed, rows, class_of_row, inside, people)

    exact_age, flags = _ages_at_death(rows), _row_flags(rows, first_ages)
    exact_age[is_split & rows.mean_age.isna().to_numpy()] = _MID_YEAR
    borrowed_ages = lacks_pattern & _is_all_ages(rows)
    if placed.any():
        exact_age[borrowed_ages] = _MID_YEAR
        flags[borrowed_ages] |= Flag.age_split.value
    else:
        exact_age[borrowed_ages] = np.nan
        flags[borrowed_ages] |= Flag.all_ages_only.value

    by_class = np.zeros((len(classes), *cells.SHAPE))
    np.add.at(by_class, class_of_row, deaths)
    unlisted = _unlisted(deaths, _is_all_causes(rows))
    return CodedDeaths(
        rows, classes, class_of_row, inside, deaths, exact_age, flags, tilt_sd, has_borrowed_pattern, by_class, unlisted
    )


def split_warnings(coded: CodedDeaths, causes: Iterable[str]) -> list[Notice]:
    """Warn of each cause whose deaths in a wide band were split mostly by a shipped pattern."""
    split_causes = {coded.classes[position].holders for position in coded.class_of_row[coded.has_borrowed_pattern]}
    finding = "deaths in a wide age band are split by an age pattern from other countries"
    remedy = "Give finer ages if you have them."
    by_pattern = f"{finding}. Figures by age and standardized rates rest on it, and their intervals allow for that. "
    by_another = f"{finding} and other causes, so figures by age and standardized rates cannot be trusted. "
    return [
        Notice("ages_assumed", by_pattern + remedy, cause=cause)
        if has_pattern(class_causes)
        else Notice("age_pattern", by_another + remedy, cause=cause)
        for cause in causes
        for class_causes in sorted(split_causes)
        if cause in class_causes
    ]


def placement_warnings(coded: CodedDeaths) -> list[Notice]:
    """Warn of an open band that starts young, and of many deaths of unknown age or sex."""
    rows, warnings = coded.rows, []
    opens_young = (rows.end == ages.END) & rows.start.between(1, _OLDEST_EARLY_OPEN_BAND)
    if (is_placed(rows) & opens_young & (coded.tilt_sd == 0) & rows.mean_age.isna() & (rows.deaths > 0)).any():
        warnings.append("an open age band of deaths starts below 60, so its age at death is a guess. Give `mean_age`.")
    listed = ~_is_all_causes(rows)
    loose = rows.deaths[(rows.role == "loose") & listed].sum()
    if loose > _MOST_LOOSE_SHARE * coded.deaths[listed].sum():
        warnings.append(
            "over 10% of deaths are of unknown age or sex, or in a total but not its parts; they were spread pro rata. "
            "Check the file for absent rows."
        )
    return [Notice("ages_assumed", text) for text in warnings]


def is_placed(rows: pd.DataFrame) -> Mask:
    return rows.role.isin(_PLACED_ROLES).to_numpy()


def _is_all_ages(rows: pd.DataFrame) -> Mask:
    return (rows.start.to_numpy() == 0) & (rows.end.to_numpy() == ages.END)


def _is_all_causes(rows: pd.DataFrame) -> Mask:
    return (rows.pool == TOTAL).to_numpy()


def _class_of(causes: str, pool: str, is_injury: bool, receives: str) -> DeathClass:
    cause_names, rule_keys = (tuple(filter(None, text.split(SEPARATOR))) for text in (causes, receives))
    return DeathClass(cause_names, pool, bool(is_injury), rule_keys)


def _with_unknowns_loose(rows: pd.DataFrame) -> pd.DataFrame:
    """Give the role `loose` to rows of unknown age or sex, and write an unknown age as all ages."""
    if not rows.sex.isin(ages.SEXES).any():  # if no row has a sex, the rows are for both sexes together
        rows = rows.assign(sex="both")
    unknown_age = rows.start < 0
    unknown = unknown_age | (rows.sex == "unknown")
    return rows.assign(
        start=rows.start.mask(unknown_age, 0),
        end=rows.end.mask(unknown_age, ages.END),
        role=rows.role.mask(unknown & is_placed(rows), "loose"),
    ).reset_index(drop=True)


def _with_loose_deaths(
    placed: Array, rows: pd.DataFrame, class_of_row: Integers, inside: Mask, people: Array
) -> tuple[Array, Mask]:
    """Spread each loose row pro rata: a cell gains count × pattern / Σ pattern.

    The pattern is the placed deaths [row, sex, age] of the same class, within the loose row's cells.
    Returns all deaths [row, sex, age], and the loose rows [row] that had no such pattern.
    """
    deaths = placed.copy()
    lacks_pattern = np.zeros(len(rows), dtype=bool)
    a_sex_is_absent = not inside[is_placed(rows)].any(axis=(0, 2)).all()
    for row in np.flatnonzero((rows.role == "loose") & (rows.deaths > 0)):
        count, same_class = rows.deaths[row], class_of_row == class_of_row[row]
        pattern = placed[same_class] * inside[row]
        if not pattern.any():
            # Their class has no placed death, so the pattern is that of all deaths, or else of the population.
            default_pattern = placed.sum(axis=0) * inside[row]
            if not default_pattern.any():
                default_pattern = inside[row] * cells.weights(people)
            deaths[row] = default_pattern * (count / default_pattern.sum())
            lacks_pattern[row] = True
        elif rows.sex[row] == "both" and a_sex_is_absent:
            # The table gives one sex and both together: the rest are the other sex's.
            sexes_swapped = pattern.sum(axis=0)[::-1]
            deaths[row] = sexes_swapped * (count / pattern.sum())
        else:
            deaths[same_class] += pattern * (count / pattern.sum())
    return deaths, lacks_pattern


def _ages_at_death(rows: pd.DataFrame) -> Array:
    """[row, age]: the row's `mean_age`, or else that of its band. A row for all ages has none."""
    bands = list(zip(rows.start, rows.end, strict=True))
    of_band = {band: _mean_age_in(band) for band in set(bands)}
    assumed = pd.Series([of_band[band] for band in bands]).mask(_is_all_ages(rows))
    return np.repeat(rows.mean_age.fillna(assumed).to_numpy()[:, None], ages.END, axis=1)


def _mean_age_in(band: ages.Band) -> float:
    """The mean age at death in a band: its middle; 0.1 for infants; in an open band, from a survival curve."""
    start, end = band
    if end >= ages.END:
        return float(np.average(np.arange(start, ages.END) + 1.0, weights=_DYING[start:]))
    return _INFANT_AGE if end == 1 else (start + end) / 2


def _row_flags(rows: pd.DataFrame, first_ages: list[int]) -> Integers:
    """[row]: the flags that say how the row was split, and whether its code list is provisional."""
    placed = is_placed(rows)
    spanning = spans_groups(rows, first_ages)
    flags = np.zeros(len(rows), dtype=np.int64)
    flags[placed & spanning] |= Flag.age_split.value
    flags[placed & spanning & _is_all_ages(rows)] |= Flag.all_ages_only.value
    flags[placed & (rows.sex == "both").to_numpy()] |= Flag.sex_split.value
    flags[rows.provisional.to_numpy()] |= Flag.provisional.value
    return flags


def _unlisted(deaths: Array, is_all_causes: Mask) -> Array:
    """[sex, age]: each cell's excess of all causes over the listed ones, scaled to the excess of their totals."""
    total, listed = deaths[is_all_causes].sum(axis=0), deaths[~is_all_causes].sum(axis=0)
    excess = np.maximum(total - listed, 0)
    return excess * divide(np.maximum(total.sum() - listed.sum(), 0), excess.sum())
