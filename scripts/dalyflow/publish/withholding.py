"""Empty the rows that would show an imputed count as if it were exact.

Nothing here keeps a secret: the figures were computed from the published counts, and tell no more than those.
"""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from dalyflow.core.arrays import Array, Mask
from dalyflow.privacy.age_pooling import is_small
from dalyflow.privacy.imputation import is_nearly_exact
from dalyflow.privacy.protected_deaths import ALL_SOURCES, FROM_BIRTH, TOO_YOUNG, UNKNOWN
from dalyflow.publish.protected_accounts import Accounts
from dalyflow.settings.study import Study

Load = Callable[[str], pd.DataFrame]
_LIKE_THE_BURDEN = ("burden", "regions", "mortality", "mns_totals")
_ESTIMATE = ["value", "lower", "upper"]
_CORRECTED = ["corrected", "corrected_lower", "corrected_upper"]
_INCIDENCE = ["new_cases", "person_years", "rate", "rate_lower", "rate_upper", "cumulative_incidence"]
_ACCOUNT = ["as_coded", "redistributed", "added_for_completeness", "final", "share_redistributed"]
_PARTS_OF_A_LINE = {"of_unknown_age_or_sex": UNKNOWN, "below_study_ages": TOO_YOUNG}
_CAUSE = ["location", "year", "cause"]
_CELL = [*_CAUSE, "sex", "age"]


class Withholding:
    def __init__(self, load: Load, study: Study):
        self._load, self.study = load, study
        self.sources = set(load("protected_sources").source)
        self.accounts = Accounts(load, self.sources, study)

    def applies_to(self, table: str) -> bool:
        """False where a table that its stage finished can be published as it is."""
        if table in _LIKE_THE_BURDEN:
            return not self._inexact_in_burden.empty
        return table == "row_account" and bool(self.sources)

    def published(self, table: str, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows must have their `status`, if the table has one."""
        if not self.sources or rows.empty:
            return rows
        match table:
            case _ if table in _LIKE_THE_BURDEN:
                return _suppressed(rows, _ESTIMATE, self.are_inexact(rows, _numbers_behind(rows)))
            case "death_account":
                return self._death_account(rows)
            case "sources":
                rows = _blanked(rows, _CORRECTED, self._have_few_cases(rows))
                is_withheld = self._are_withheld("cases", rows.assign(year=rows.source_year))
                return _suppressed(rows, ["observed", "observed_se", *_CORRECTED], is_withheld)
            case "registry_incidence":
                rows = _blanked(rows, ["person_years"], self._are_withheld("cases", rows))
                return _suppressed(rows, _INCIDENCE, self._are_withheld("new_cases", rows))
            case "case_shares":
                return _suppressed(rows, ["share", "share_se"], rows.withheld.to_numpy())
            case "information":
                itself, others = self._have_few_cases(rows), self._others_have_few_cases(rows)
                rows = _blanked(rows, ["without", "without_lower", "without_upper"], others)
                return _blanked(rows, ["prevalence"], itself & others)
            case "agreement":
                return _blanked(rows, ["ratio"], self._have_few_cases(rows) | self._others_have_few_cases(rows))
            case "treatment_gap":
                are_few = self._have_few_cases(rows) & self._others_have_few_cases(rows)
                return _suppressed(rows, _ESTIMATE, are_few & (rows.metric == "number").to_numpy())
            case "fallback":
                return _suppressed(rows, ["local", "ratio"], is_small(rows.counted, self.study.smallest_count))
            case "codes":
                codes = self.accounts.codes
                return _suppressed(codes.assign(status="complete"), ["count"], codes.withheld.to_numpy())
            case "attrition":
                return _suppressed(rows, ["rows", "people"], self.accounts.withheld_steps())
            case "row_account":
                return _blanked(rows, ["file_rows", "rows_read", "used"], self.accounts.withheld_rows(rows))
        return rows

    def are_inexact(self, rows: pd.DataFrame, numbers: Array) -> Mask:
        """Of rows like the burden's."""
        series = _looked_up(self._inexact_in_burden, rows)
        is_near = is_nearly_exact(numbers, series, self.study.smallest_count)
        return ~np.isnan(series) & ~is_near & ~np.isnan(numbers)

    @cached_property
    def _figures(self) -> pd.DataFrame:
        return self._load("withheld_figures")

    @cached_property
    def _inexact_in_burden(self) -> pd.Series:
        """The burden repeats the counts of deaths, and those of cases that are used as given."""
        figures = self._figures
        as_given = self._load("uses").query("as_given")[[*_CAUSE, "source", "source_year"]].drop_duplicates()
        cases = figures[figures.measure == "cases"].rename(columns={"year": "source_year"}).merge(as_given)
        inexact = pd.concat([figures[figures.measure == "deaths"], cases.assign(measure="prevalence")])
        return inexact.groupby(["measure", *_CELL]).series.max()

    def _are_withheld(self, measure: str, rows: pd.DataFrame) -> Mask:
        figures = self._figures[self._figures.measure == measure].set_index(["source", *_CELL]).series
        return ~np.isnan(_looked_up(figures, rows))

    def _death_account(self, rows: pd.DataFrame) -> pd.DataFrame:
        is_withheld = self._are_withheld("deaths", rows.assign(source=ALL_SOURCES, sex="both", age=FROM_BIRTH))
        for column, age in _PARTS_OF_A_LINE.items():
            is_imputed = self._are_withheld("deaths", rows.assign(source=ALL_SOURCES, sex="both", age=age))
            rows = _blanked(rows, [column], is_withheld | is_imputed)
        return _suppressed(rows, _ACCOUNT, is_withheld)

    @cached_property
    def _are_few(self) -> pd.Series:
        """By location, year, cause and source: 1 if even the count of all its cases is small, and withheld."""
        totals = self._load("sources").query("sex == 'both' and age == 'all ages'")
        is_withheld = self._are_withheld("cases", totals.assign(year=totals.source_year))
        are_few = is_withheld & is_small(totals.counted, self.study.smallest_count)
        return totals.assign(are_few=are_few * 1.0).groupby([*_CAUSE, "source"]).are_few.max()

    def _have_few_cases(self, rows: pd.DataFrame) -> Mask:
        return _looked_up(self._are_few, rows) == 1

    def _others_have_few_cases(self, rows: pd.DataFrame) -> Mask:
        """Whether all its cause's other sources do. A lone source stands for them."""
        by_cause, itself = self._are_few.groupby(_CAUSE), _looked_up(self._are_few, rows)
        few, every = _looked_up(by_cause.sum(), rows), _looked_up(by_cause.size(), rows)
        return (few > 0) & (few - itself == every - 1)


def _looked_up(figures: pd.Series, rows: pd.DataFrame) -> Array:
    """By the columns that its index names. NaN for the rows that it lacks."""
    if figures.empty:
        return np.full(len(rows), np.nan)
    wanted = pd.MultiIndex.from_frame(rows[figures.index.names].astype({"year": "int64"}))
    return figures.reindex(wanted).to_numpy(dtype=float)


def _numbers_behind(rows: pd.DataFrame) -> Array:
    """A rate's is that of the row beside it."""
    numbers = rows[rows.metric == "number"].groupby(["measure", *_CELL]).value.max()
    return np.where(rows.value.notna(), _looked_up(numbers, rows), np.nan)


def _blanked(rows: pd.DataFrame, figures: Iterable[str], withheld: Mask) -> pd.DataFrame:
    return rows.assign(**{column: rows[column].mask(withheld) for column in figures})


def _suppressed(rows: pd.DataFrame, figures: Iterable[str], withheld: Mask) -> pd.DataFrame:
    return _blanked(rows, figures, withheld).assign(status=rows.status.mask(withheld, "suppressed"))
