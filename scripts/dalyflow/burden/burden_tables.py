"""The tables of measures by cause, sex and age, of the population under them, and of their draws.

In a table of draws, the column `draws` has one array in each row.
"""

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


class AllAges(NamedTuple):
    """One measure of one cause over all ages. Both are [published sex, draw]."""

    number: Figures
    standardized_rate: Figures


AllAgesFigures = dict[tuple[str, str], AllAges]
"""By (measure, cause)."""


class Summary(NamedTuple):
    rows: list[Rows]
    overall: AllAgesFigures
    """The draws from which indicators, ranks and ratios are computed. Those by age are too many to keep."""


def summarize(
    burden: Burden, strata: Strata, causes: Sequence[str], measures: Sequence[str], by_age: bool = True
) -> Summary:
    """The result rows of each of these measures and causes that the burden has. Equal measures are worked out once."""
    rows, overall = [], {}
    by_fingerprint: dict[object, tuple[Rows, AllAges]] = {}
    for cause in causes:
        for name in measures:
            if measure := burden.measures[name].get(cause):
                if (key := measure.fingerprint) not in by_fingerprint:
                    figures = figures_of(measure, strata)
                    by_fingerprint[key] = (
                        stratum_rows(figures, strata, by_age),
                        all_ages_of(figures, measure.draws.shape[-1]),
                    )
                measure_rows, overall[name, cause] = by_fingerprint[key]
                rows.append(measure_rows.labelled(cause=cause, measure=name))
    return Summary(rows, overall)


def all_ages_figures(burden: Burden, strata: Strata, causes: Sequence[str]) -> AllAgesFigures:
    """The figures over all ages that `summarize` gives, without its rows."""
    measures = {(name, cause): burden.measures[name][cause] for name, cause in measure_cause_pairs(causes)}
    return {key: all_ages_of(figures_of(measure, strata), measure.draws.shape[-1]) for key, measure in measures.items()}


def all_ages_of(figures: Figures, draws: int) -> AllAges:
    """Keep only the figures over all ages. Their draws are copied, so that the memory of those by age is freed."""

    def at(age: int) -> Figures:
        at_age = figures[:, age]
        return Figures(np.full((len(SEXES), draws), at_age.draws), at_age.status, at_age.flags, at_age.one_more)

    return AllAges(number=at(ALL_AGES), standardized_rate=at(STANDARDIZED))


def measure_cause_pairs(causes: Sequence[str]) -> list[tuple[str, str]]:
    """The keys of `AllAgesFigures`, in the order of the result tables' rows."""
    return [(name, cause) for cause in causes for name in MEASURES]


def population_table(strata: Strata) -> Columns:
    age_labels = strata.age_labels[CRUDE]
    return {
        "sex": np.repeat(SEXES, len(age_labels)),
        "age": np.tile(age_labels, len(SEXES)),
        "population": strata.people[:, CRUDE].ravel(),
        "standard_weight": np.tile([*strata.standard.weights, 1], len(SEXES)),
    }


def rate_draws(overall: AllAgesFigures, causes: list[str]) -> Columns:
    """The age-standardized rates of both sexes, for comparing locations. Status and flags are numbers."""
    keys = measure_cause_pairs(causes)
    rates = stacked([overall[key].standardized_rate[BOTH] for key in keys])
    measures, cause_names = np.array(keys, dtype=object).T
    draws = [
        row_draws if status < NO_DATA else row_draws[:1]
        for row_draws, status in zip(rates.draws, rates.status, strict=True)
    ]
    figures = {"status": rates.status, "flags": rates.flags, "one_more": np.asarray(rates.one_more)}
    return {"measure": measures, "cause": cause_names, "draws": column_of(draws)} | figures


def rate_figures(rows: Columns, draws: int) -> Figures:
    """Load the rates [row, draw] that `rate_draws` saved. A rate with no data was saved as a single draw."""
    return Figures(
        np.array([np.full(draws, row_draws) for row_draws in rows["draws"]]),
        rows["status"],
        rows["flags"],
        rows["one_more"],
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
