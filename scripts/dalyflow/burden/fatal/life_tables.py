"""A location's own life table, from its deaths from all causes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dalyflow.burden.annual_burden import Burden
from dalyflow.burden.burden_inputs import Setup
from dalyflow.burden.estimates import NO_DATA, SUPPRESSED
from dalyflow.burden.strata import AGE_GROUPS, SEXES, SEXES_INCLUDED, Strata, figures_of
from dalyflow.core import ages
from dalyflow.core.arrays import Array, Mask
from dalyflow.core.draws import summary
from dalyflow.core.life_years import abridged_life_table
from dalyflow.core.notices import Notice
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.plausible_ranges import life_expectancy_range

_JUDGED_AGES = (0, 20, 40, 60, 85)  # at which the reference life table is checked against the plausible range
_YOUNGEST_GAP = 5  # years by which a life table may start above the study


def observed_life_tables(burden: Burden, strata: Strata, first_ages: list[int]) -> pd.DataFrame:
    """An abridged life table for each sex whose deaths from all causes are known at every age."""
    if ALL_CAUSES not in burden.measures["deaths"]:
        return pd.DataFrame()
    measure = burden.measures["deaths"][ALL_CAUSES]
    figures, tables = figures_of(measure, strata), []
    for i, sex in enumerate(SEXES):
        deaths, people = figures[i, AGE_GROUPS], strata.people[i, AGE_GROUPS]
        known = measure.whole[SEXES_INCLUDED[i] == 1].all() and (deaths.status != NO_DATA).all()
        open_group_dies = deaths.draws[-1].any()  # otherwise its life expectancy would be infinite
        if known and people.all() and open_group_dies:
            rates = deaths.draws / people[:, None]
            withheld = deaths.status == SUPPRESSED
            by_publisher = bool(measure.suppressed[SEXES_INCLUDED[i] == 1].any() and withheld.any())
            tables.append(_life_table(sex, first_ages, rates, withheld, by_publisher))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _life_table(sex: str, first_ages: list[int], rates: Array, withheld: Mask, suppressed: bool) -> pd.DataFrame:
    """From the mean of the death rates [age group, draw]. The interval is that of the draws' life expectancies."""
    mean_rates = rates.mean(axis=-1)
    columns = abridged_life_table(first_ages, mean_rates)
    _, lower, upper = summary(abridged_life_table(first_ages, rates)["e"])
    table = pd.DataFrame(
        {
            "sex": sex,
            "age": [ages.label(group) for group in ages.groups(first_ages)],
            "death_rate": np.where(withheld, np.nan, mean_rates),
            "probability_of_dying": np.where(withheld, np.nan, columns["q"]),
            "survivors": columns["l"],
            "person_years": columns["L"],
            "life_expectancy": columns["e"],
            "lower": np.fmin(lower, columns["e"]),
            "upper": np.fmax(upper, columns["e"]),
        }
    )
    if suppressed:  # the columns that accumulate over ages are then not known either
        table["person_years"] = np.nan
        table.loc[table.index > 0, ["survivors", "life_expectancy", "lower", "upper"]] = np.nan
    return table


def life_table_warnings(burden: Burden, setup: Setup) -> Iterator[Notice]:
    """Warn of an implausible life expectancy in the reference table behind YLL."""
    first_age, table = setup.study.age_groups[0], setup.life_table
    if not any(burden.measures["yll"][cause].has.any() for cause in setup.study.causes):
        return
    judged = [age for age in _JUDGED_AGES if age >= first_age]
    implausible = [
        age for age in judged if not all(map(life_expectancy_range(age).holds, table.expectancy([0, 1], age)))
    ]
    if implausible or max(table_ages.min() for table_ages in table.ages) > first_age + _YOUNGEST_GAP:
        yield Notice(
            "conventions",
            f"The life table {table.name} leaves implausible years at age {(implausible or [first_age])[0]}. "
            "Check that it covers all of the study's ages, and gives the years left at each, not the age at death.",
        )
