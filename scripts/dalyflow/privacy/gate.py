"""Every result table, the manifest's counts of rows and the warnings pass through here before they are published."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dalyflow.core import ages
from dalyflow.core.arrays import Mask
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.privacy.codes import withheld_codes
from dalyflow.privacy.decision import Decision, Load, decide
from dalyflow.privacy.dependents import BASIS_OF, Basis, Scope
from dalyflow.privacy.ledger import NOBODY
from dalyflow.privacy.rounding import coarsened
from dalyflow.privacy.source_tables import WithheldRows, fewest_behind_shares, withheld_among_their_own
from dalyflow.privacy.sums import ALL_AGES, STANDARDIZED, Key
from dalyflow.settings.causes import ALL_CAUSES, TOTALS
from dalyflow.settings.study import Study

_ESTIMATE = ["value", "lower", "upper"]
FIGURES = {
    "basis": ["share_measured", "share_borrowed", "share_external", "rating"],
    "sensitivity": ["total", "at_low", "at_high", "variance_share"],
    "fallback": ["local", "ratio"],
    "sources": ["observed", "observed_se", "corrected", "corrected_lower", "corrected_upper"],
    "agreement": ["ratio"],
    "bias": ["posterior", "posterior_lower", "posterior_upper"],
    "registry_incidence": ["new_cases", "person_years", "rate", "rate_lower", "rate_upper", "cumulative_incidence"],
    "case_shares": ["share", "share_se"],
    "codes": ["count"],
    "attrition": ["rows", "people"],
    "row_account": ["file_rows", "rows_read", "used"],
}
_ACCOUNT = ("as_coded", "of_unknown_age_or_sex", "redistributed", "added_for_completeness", "final", "below_study_ages")
_OF_NO_PEOPLE = ("population", "courses", "local_weights")
_COARSEST = 0.2  # of a figure: one that would have to be rounded by more is withheld
_QUOTES_A_RATIO = re.compile(r"%|\d times")


class Gate:
    def __init__(self, load: Load, study: Study):
        self._load, self.study = load, study
        self.is_open = study.min_cell < 2

    def passed(self, table: str, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows as they may be published. A table for which there is no rule here cannot be."""
        if self.is_open or rows.empty or table in _OF_NO_PEOPLE:
            return rows
        rows = rows.reset_index(drop=True)
        if table in BASIS_OF:
            return self._following_the_burden(table, rows)
        by_column: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
            "death_account": self._death_account,
            "information": self._information,
            "life_table": self._life_table,
        }
        if table in by_column:
            return by_column[table](rows)
        return _emptied(rows, FIGURES[table], self._withheld_rows(table, rows))

    def are_shown(self, draws: pd.DataFrame) -> Mask:
        """Of the labels of `burden_draws`."""
        return ~_each(draws, lambda row: self._is_withheld(BASIS_OF["burden_draws"](row, self._scope)))

    def file_rows(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Those that the manifest may list."""
        if self.is_open:
            return rows
        accounts = self._load("row_account")
        return rows[~rows.source.isin(accounts.source[self._withheld_rows("row_account", accounts)])]

    def notices(self, notices: list[Notice]) -> list[Notice]:
        """A share that a warning quotes may be one of few people."""
        if self.is_open:
            return notices
        return [replace(own, detail="") if _QUOTES_A_RATIO.search(own.detail) else own for own in notices]

    @cached_property
    def _decision(self) -> Decision:
        return decide(self._load, self.study)

    @cached_property
    def _sources(self) -> WithheldRows:
        return WithheldRows(self._load("sources"), self._decision.withheld)

    @cached_property
    def _scope(self) -> Scope:
        return Scope(self.study, {name: sorted(own.year) for name, own in self._load("locations").groupby("location")})

    @cached_property
    def _withheld_lines(self) -> set[tuple[str, int, str]]:
        """Of the death account: those whose deaths as coded are withheld."""
        lines = self._load("death_account")[["location", "year", "cause"]].itertuples(index=False)
        return {tuple(line) for line in lines if (*line, "as_coded") in self._decision.withheld}

    def _is_small(self, people: pd.Series) -> Mask:
        return ((people > NOBODY) & (people < self.study.min_cell - NOBODY)).to_numpy(bool, na_value=False)

    def _is_withheld(self, basis: Basis) -> bool:
        return not basis.is_pooled and not self._decision.withheld.isdisjoint(basis.figures)

    def _step(self, basis: Basis) -> tuple[float, float]:
        """By how much a row has to be rounded: as a number of its measure, and as a share of itself."""
        overall = [key._replace(age=ALL_AGES) for key in basis.figures if basis.reweighs]
        found = [self._decision.steps[key] for key in overall if key in self._decision.steps]
        if not found:
            return 0.0, 0.0
        if basis.is_pooled:
            whole = sum(self._decision.totals.get(key, 0.0) for key in overall)
            return max(found), max(found) / whole
        shares = [
            self._decision.steps[key] / self._decision.totals[key] for key in overall if key in self._decision.steps
        ]
        return max(found), max(shares)

    def _following_the_burden(self, table: str, rows: pd.DataFrame) -> pd.DataFrame:
        figures = FIGURES.get(table, _ESTIMATE)
        has_figure = rows[figures[0]].notna().to_numpy()
        bases = [BASIS_OF[table](row, self._scope) for row in rows[has_figure].itertuples()]
        withheld, (number, share) = np.zeros(len(rows), dtype=bool), np.zeros((2, len(rows)))
        withheld[has_figure] = [self._is_withheld(self._with_cells(basis)) for basis in bases]
        if any(basis.reweighs for basis in bases):
            number[has_figure], share[has_figure] = np.array([self._step(basis) for basis in bases]).T
            if "age" in rows:
                share[~rows.age.isin([ALL_AGES, STANDARDIZED])] = 0
            for column in set(figures) - {"variance_share"}:
                size = rows[column if column not in _ESTIMATE else "value"].abs().fillna(0).to_numpy()
                rows[column] = coarsened(rows[column], number if table == "decomposition" else share * size)
            if "flags" in rows:
                flags = (rows["flags"].fillna("") + f";{Flag.rounded.name}").str.lstrip(";")
                rows["flags"] = rows["flags"].mask((share > 0) & (share <= _COARSEST) & ~withheld, flags)
        if "counted" in rows:
            withheld |= self._is_small(rows.counted)
        if table == "basis":
            rows["share_measured"] = rows.share_measured.mask(_each(rows, self._gives_deaths_as_coded))
        return _emptied(rows, figures, withheld | (share > _COARSEST))

    def _with_cells(self, basis: Basis) -> Basis:
        """A figure for both sexes at one age that weights them anew would tell them apart."""
        by_age = [key for key in basis.figures if basis.reweighs and key.age not in (ALL_AGES, STANDARDIZED)]
        cells = [key._replace(sex=sex) for key in by_age for sex in ages.SEXES]
        return basis._replace(figures=[*basis.figures, *cells]) if cells else basis

    def _gives_deaths_as_coded(self, row: Any) -> bool:
        causes = self.study.causes if row.cause in TOTALS else [row.cause]
        is_withheld = any((row.location, row.year, cause) in self._withheld_lines for cause in causes)
        return is_withheld and row.measure in ("deaths", "yll", "daly") and row.share_measured < 1

    def _withheld_rows(self, table: str, rows: pd.DataFrame) -> Mask:
        min_cell, sources = self.study.min_cell, self._sources
        match table:
            case "sources":
                return _each(rows, sources.holds)
            case "agreement":
                return _each(rows, sources.is_compared_with_one)
            case "bias":  # what was learned is a ratio of the sources
                return _each(rows, lambda row: pd.isna(row.prior) and bool(sources.with_no_total(row)))
            case "registry_incidence":
                return withheld_among_their_own(rows, rows.counted, min_cell) | _each(rows, sources.holds)
            case "case_shares":
                return withheld_among_their_own(rows, fewest_behind_shares(rows), min_cell) | _each(rows, sources.holds)
            case "codes":
                return withheld_codes(rows, self._has_secret_sum, self.study)
            case "attrition":
                is_secret = _each(rows, lambda row: (row.source, row.cause) in self._secret_sums)
                return is_secret | self._is_small(rows.people.fillna(rows.rows))
        of_records = self._load("source_columns").query("part == 'source' and layout.str.endswith('records')").source
        is_secret = _each(rows, lambda row: row.table == "source" and self._counts_a_secret(row.source))
        return rows.source.isin(of_records).to_numpy() & (is_secret | self._is_small(rows.used))

    @cached_property
    def _secret_sums(self) -> set[tuple[str, str]]:
        """Each source and cause whose people, over all locations, would complete a sum that has withheld parts."""
        steps = self._load("attrition")
        few = steps[self._is_small(steps.people) & (steps.cause.fillna("") != "")]
        fatal = [name for name, source in self.study.sources.items() if source.kind == "deaths"]
        lines = {cause for _, _, cause in self._withheld_lines}
        return {*self._sources.totals(), *zip(few.source, few.cause, strict=True)} | {
            (source, cause) for source in fatal for cause in lines
        }

    def _has_secret_sum(self, source: str, line: str) -> bool:
        return (source, line) in self._secret_sums

    def _counts_a_secret(self, source: str) -> bool:
        """Whether its number of records is a sum that has withheld parts. A survey's is not one of cases."""
        return self.study.sources[source].kind != "survey" and any(own == source for own, _ in self._secret_sums)

    def _death_account(self, rows: pd.DataFrame) -> pd.DataFrame:
        lines = list(zip(rows.location, rows.year, rows.cause, strict=True))
        withheld = {name: np.array([(*line, name) in self._decision.withheld for line in lines]) for name in _ACCOUNT}
        rows = rows.assign(**{name: rows[name].mask(own) for name, own in withheld.items()})
        return _emptied(rows, ["as_coded", "share_redistributed"], withheld["as_coded"]).assign(
            share_redistributed=lambda own: own.share_redistributed.mask(withheld["redistributed"] | withheld["final"])
        )

    def _information(self, rows: pd.DataFrame) -> pd.DataFrame:
        is_small = _each(
            rows, lambda row: Key(row.location, row.year, row.cause, "prevalence") in self._decision.withheld
        )
        of_few = _each(rows, lambda row: bool(self._sources.with_no_total(row) - {row.source}))
        rows = _emptied(rows, ["without", "without_lower", "without_upper"], is_small | of_few)
        return _emptied(rows, ["prevalence"], is_small | of_few)

    def _life_table(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Survivors rest on the ages before, and the expectation of life on those from there on."""
        withheld = pd.Series(_each(rows, lambda row: self._deaths_key(row) in self._decision.withheld))
        tables = [rows.location, rows.year, rows.sex]
        so_far, from_here = withheld.groupby(tables).cummax(), withheld[::-1].groupby(tables).cummax()[::-1]
        rows = _emptied(rows, ["death_rate", "probability_of_dying"], withheld.to_numpy())
        rows = _emptied(rows, ["survivors"], so_far.groupby(tables).shift(fill_value=False).to_numpy())
        rows = _emptied(rows, ["person_years"], so_far.to_numpy())
        return _emptied(rows, ["life_expectancy", "lower", "upper"], from_here.to_numpy())

    @staticmethod
    def _deaths_key(row: Any) -> Key:
        return Key(row.location, row.year, ALL_CAUSES, "deaths", row.sex, row.age)


def _each(rows: pd.DataFrame, holds: Callable[[Any], bool]) -> Mask:
    return np.fromiter(map(holds, rows.itertuples()), dtype=bool, count=len(rows))


def _emptied(rows: pd.DataFrame, figures: Iterable[str], withheld: Mask) -> pd.DataFrame:
    emptied = rows.assign(**{column: rows[column].mask(withheld) for column in figures})
    return emptied.assign(status=rows.status.mask(withheld, "suppressed")) if "status" in rows else emptied
