"""Tables that hold draws: the column `draws` has one array in each row."""

import numpy as np
import pandas as pd

from dalyflow.burden.accounts import MEASURES, Burden
from dalyflow.burden.figures import NO_DATA, SUPPRESSED, Figures, stacked
from dalyflow.burden.strata import AGE_GROUPS, BOTH, EACH_SEX, SEXES, Strata, figures_of
from dalyflow.burden.tables import Overalls
from dalyflow.store.columns import Columns, column_of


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
