"""The tables of measures by cause, sex and age, of the population under them, and of their draws."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.burden.annual_burden import MEASURES, Burden
from dalyflow.burden.estimates import NO_DATA, SUPPRESSED, Figures, Rows, stacked
from dalyflow.burden.strata import (
    AGE_GROUPS,
    ALL_AGES,
    BOTH,
    CRUDE,
    EACH_SEX,
    SEXES,
    STANDARDIZED,
    Strata,
    figures_of,
    stratum_rows,
)
from dalyflow.store.columns import Columns, column_of

# The tables of measures by cause, sex and age, and of the population under them.


class Overall(NamedTuple):
    """One measure of one cause over all ages. Both are [published sex, draw]."""

    number: Figures
    standardized_rate: Figures


Overalls = dict[tuple[str, str], Overall]
"""By (measure, cause)."""


class Summary(NamedTuple):
    rows: list[Rows]
    overall: Overalls
    """The draws that indicators, ranks and ratios go on from. Those by age are too many to keep."""


def summarize(
    burden: Burden, strata: Strata, causes: Sequence[str], measures: Sequence[str], by_age: bool = True
) -> Summary:
    """Each of these measures of each of these causes, where the burden has it."""
    rows, overall = [], {}
    done: dict[object, tuple[Rows, Overall]] = {}
    for cause in causes:
        for name in measures:
            if measure := burden.measures[name].get(cause):
                if (key := measure.likeness) not in done:
                    figures = figures_of(measure, strata)
                    done[key] = stratum_rows(figures, strata, by_age), overall_of(figures, measure.draws.shape[-1])
                own, overall[name, cause] = done[key]
                rows.append(own.labelled(cause=cause, measure=name))
    return Summary(rows, overall)


def overalls(burden: Burden, strata: Strata, causes: Sequence[str]) -> Overalls:
    """Those of `summarize`, without its rows."""
    found = {(name, cause): burden.measures[name][cause] for cause in causes for name in MEASURES}
    return {key: overall_of(figures_of(measure, strata), measure.draws.shape[-1]) for key, measure in found.items()}


def overall_of(figures: Figures, draws: int) -> Overall:
    """The draws are copied, so that the memory of those by age is freed."""

    def at(age: int) -> Figures:
        own = figures[:, age]
        return Figures(np.full((len(SEXES), draws), own.draws), own.status, own.flags, own.one_more)

    return Overall(number=at(ALL_AGES), standardized_rate=at(STANDARDIZED))


def population_table(strata: Strata) -> Columns:
    age_labels = strata.age_labels[CRUDE]
    return {
        "sex": np.repeat(SEXES, len(age_labels)),
        "age": np.tile(age_labels, len(SEXES)),
        "population": strata.people[:, CRUDE].ravel(),
        "standard_weight": np.tile([*strata.standard.weights, 1], len(SEXES)),
    }


# Tables that hold draws: the column `draws` has one array in each row.


def rate_draws(overall: Overalls, causes: list[str]) -> Columns:
    """The age-standardized rates of both sexes, for comparing locations. Status and flags are numbers."""
    keys = [(name, cause) for cause in causes for name in MEASURES]
    rates = stacked([overall[key].standardized_rate[BOTH] for key in keys])
    measures, names = np.array(keys, dtype=object).T
    draws = [own if status < NO_DATA else own[:1] for own, status in zip(rates.draws, rates.status, strict=True)]
    figures = {"status": rates.status, "flags": rates.flags, "one_more": np.asarray(rates.one_more)}
    return {"measure": measures, "cause": names, "draws": column_of(draws)} | figures


def rate_figures(rows: Columns, draws: int) -> Figures:
    """[row, draw], from rows of `rate_draws`. With no data one draw stands for all."""
    return Figures(
        np.array([np.full(draws, own) for own in rows["draws"]]), rows["status"], rows["flags"], rows["one_more"]
    )


def burden_draws(burden: Burden, strata: Strata, causes: list[str]) -> pd.DataFrame:
    """Numbers for each sex and age group. A cell that is empty in the table `burden` has no row."""
    rows = []
    for cause in causes:
        for name in MEASURES:
            figures = figures_of(burden.measures[name][cause], strata)[:, AGE_GROUPS]
            shown = figures.status < SUPPRESSED
            shown[BOTH] &= ~shown[EACH_SEX].any(axis=0)  # both sexes only where they are not told apart
            for sex, age in np.argwhere(shown):
                rows.append((SEXES[sex], strata.age_labels[age], cause, name, figures.draws[sex, age].copy()))
    return pd.DataFrame(rows, columns=["sex", "age", "cause", "measure", "draws"])
