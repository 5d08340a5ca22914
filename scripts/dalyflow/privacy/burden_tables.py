"""Withhold or round the rows of the burden, and of the tables that are computed from it."""

from typing import Any

import numpy as np
import pandas as pd

from dalyflow.core import ages
from dalyflow.core.arrays import Mask
from dalyflow.core.flags import Flag
from dalyflow.privacy.blanking import are_few, blanked, each, suppressed
from dalyflow.privacy.decision import Decision
from dalyflow.privacy.dependents import BASIS_OF, Basis, Scope
from dalyflow.privacy.rounding import coarsened
from dalyflow.privacy.sums import ALL_AGES, STANDARDIZED, Key
from dalyflow.settings.causes import ALL_CAUSES, TOTALS

_ESTIMATE = ["value", "lower", "upper"]
_SHARES = ["share_measured", "share_borrowed", "share_external"]
FIGURES = {
    "basis": [*_SHARES, "rating"],
    "sensitivity": ["total", "at_low", "at_high", "variance_share"],
    "fallback": ["local", "ratio"],
}
_NEVER_ROUNDED = ("basis", "ranks")
_ACCOUNT = ("as_coded", "of_unknown_age_or_sex", "redistributed", "added_for_completeness", "final", "below_study_ages")
_COARSEST = 0.2  # of a figure: one that would have to be rounded by more is withheld


def following_the_burden(table: str, rows: pd.DataFrame, decision: Decision, scope: Scope) -> pd.DataFrame:
    figures = FIGURES.get(table, _ESTIMATE)
    has_figure = rows[figures[0]].notna().to_numpy()
    bases = [BASIS_OF[table](row, scope) for row in rows[has_figure].itertuples()]
    withheld, (number, share) = np.zeros(len(rows), dtype=bool), np.zeros((2, len(rows)))
    withheld[has_figure] = [_is_withheld(basis, decision) for basis in bases]
    if table not in _NEVER_ROUNDED and (decision.through_comorbidity or any(basis.reweighs for basis in bases)):
        number[has_figure], share[has_figure] = np.reshape([_step(basis, decision) for basis in bases], (-1, 2)).T
        withheld |= share > _COARSEST
        rows = _rounded(rows, figures, number * (table == "decomposition"), share * ~withheld)
    if "counted" in rows:
        withheld |= are_few(rows.counted, scope.study.min_cell)
    if table == "basis":
        rows = blanked(rows, _SHARES, each(rows, lambda row: _gives_a_part_away(row, decision, scope)))
    return suppressed(rows, figures, withheld)


def shown_draws(cells: pd.DataFrame, decision: Decision, scope: Scope) -> Mask:
    """Those of a figure that is rounded would undo its rounding."""
    bases = (BASIS_OF["burden_draws"](row, scope) for row in cells.itertuples())
    return np.array([not (_is_withheld(basis, decision) or any(_step(basis, decision))) for basis in bases])


def _is_withheld(basis: Basis, decision: Decision) -> bool:
    """A figure for both sexes at one age that weights them anew would tell them apart."""
    by_age = [key for key in basis.figures if basis.reweighs and key.age not in (ALL_AGES, STANDARDIZED)]
    cells = [key._replace(sex=sex) for key in by_age for sex in ages.SEXES]
    return not basis.is_pooled and not decision.withheld.isdisjoint([*basis.figures, *cells])


def _step(basis: Basis, decision: Decision) -> tuple[float, float]:
    """By how much a row has to be rounded: as a number of its measure, and as a share of itself."""
    of_illness = [(key.location, key.year) for key in basis.figures if key.measure in ("yld", "daly")]
    shares = [decision.through_comorbidity.get(place, 0.0) for place in of_illness]
    sums = [
        key._replace(age=ALL_AGES) for key in basis.figures if basis.reweighs and key.age in (ALL_AGES, STANDARDIZED)
    ]
    steps = {key: decision.steps[key] for key in sums if key in decision.steps}
    pooled = sum(decision.totals.get(key, 0.0) for key in sums)
    shares += [step / (pooled if basis.is_pooled else decision.totals[key]) for key, step in steps.items()]
    return max(steps.values(), default=0.0), max(shares, default=0.0)


def _rounded(rows: pd.DataFrame, figures: list[str], number: np.ndarray, share: np.ndarray) -> pd.DataFrame:
    def of_column(column: str) -> pd.Series:
        """An interval's ends take the step of its value."""
        size = rows["value" if column in _ESTIMATE else column].abs().fillna(0).to_numpy()
        return coarsened(rows[column], np.maximum(number, share * size))

    rows = rows.assign(**{column: of_column(column) for column in figures if column != "variance_share"})
    if "flags" not in rows:
        return rows
    flags = (rows["flags"].fillna("") + f";{Flag.rounded.name}").str.lstrip(";")
    return rows.assign(flags=rows["flags"].mask((share > 0) & (rows[figures[0]] != 0), flags))


def _gives_a_part_away(row: Any, decision: Decision, scope: Scope) -> bool:
    """A share of a figure gives its deaths as coded, or its local part."""
    causes = scope.study.causes if row.cause in TOTALS else [row.cause]
    hides_coded = any((row.location, row.year, cause, "as_coded") in decision.withheld for cause in causes)
    if hides_coded and row.measure in ("deaths", "yll", "daly") and row.share_measured < 1:
        return True
    return 0 < row.share_external < 1 and Key(row.location, row.year, row.cause, row.measure) in decision.steps


def death_account(rows: pd.DataFrame, decision: Decision) -> pd.DataFrame:
    lines = list(zip(rows.location, rows.year, rows.cause, strict=True))
    withheld = {name: np.array([(*line, name) in decision.withheld for line in lines]) for name in _ACCOUNT}
    rows = rows.assign(**{name: rows[name].mask(own) for name, own in withheld.items()})
    rows = blanked(rows, ["share_redistributed"], withheld["redistributed"] | withheld["final"])
    return suppressed(rows, ["share_redistributed"], withheld["as_coded"])


def life_table(rows: pd.DataFrame, decision: Decision) -> pd.DataFrame:
    """Survivors rest on the ages before, and the expectation of life on those from there on."""
    keys = (Key(row.location, row.year, ALL_CAUSES, "deaths", row.sex, row.age) for row in rows.itertuples())
    withheld, tables = pd.Series([key in decision.withheld for key in keys]), [rows.location, rows.year, rows.sex]
    so_far, from_here = withheld.groupby(tables).cummax(), withheld[::-1].groupby(tables).cummax()[::-1]
    rows = blanked(rows, ["death_rate", "probability_of_dying"], withheld.to_numpy())
    rows = blanked(rows, ["survivors"], so_far.groupby(tables).shift(fill_value=False).to_numpy())
    rows = blanked(rows, ["person_years"], so_far.to_numpy())
    return blanked(rows, ["life_expectancy", "lower", "upper"], from_here.to_numpy())
