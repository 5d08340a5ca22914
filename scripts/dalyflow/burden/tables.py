"""The tables of measures by cause, sex and age, and of the population under them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dalyflow.burden.accounts import MEASURES, Burden
from dalyflow.burden.figures import Figures
from dalyflow.burden.rows import Rows
from dalyflow.burden.strata import ALL_AGES, CRUDE, SEXES, STANDARDIZED, Strata, figures_of, stratum_rows
from dalyflow.store.columns import Columns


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
