"""Every result table, the manifest's counts of rows and the warnings pass through here before they are published."""

import re
from dataclasses import replace
from functools import cached_property

import pandas as pd

from dalyflow.core.arrays import Mask
from dalyflow.core.notices import Notice
from dalyflow.privacy import burden_tables, source_tables
from dalyflow.privacy.blanking import are_few, blanked, each, suppressed
from dalyflow.privacy.codes import withheld_codes
from dalyflow.privacy.decision import Decision, Load, decide
from dalyflow.privacy.dependents import BASIS_OF, Scope
from dalyflow.privacy.source_tables import WithheldRows, fewest_behind_shares, withheld_among_their_own
from dalyflow.settings.study import Study

_OF_NO_PEOPLE = ("population", "courses", "local_weights")
_INCIDENCE = ["new_cases", "person_years", "rate", "rate_lower", "rate_upper", "cumulative_incidence"]
_QUOTES_A_RATIO = re.compile(r"%|\d times")


class Gate:
    def __init__(self, load: Load, study: Study):
        self._load, self.study = load, study
        self.is_open = study.min_cell < 2

    def passed(self, table: str, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows as they may be published. A table for which there is no rule here cannot be."""
        if self.is_open or rows.empty or table in _OF_NO_PEOPLE:
            return rows
        rows, decision, hidden, min_cell = (
            rows.reset_index(drop=True),
            self._decision,
            self._hidden,
            self.study.min_cell,
        )
        match table:
            case _ if table in BASIS_OF:
                return burden_tables.following_the_burden(table, rows, decision, self._scope)
            case "death_account":
                return burden_tables.death_account(rows, decision)
            case "life_table":
                return burden_tables.life_table(rows, decision)
            case "sources":
                return source_tables.sources_table(rows, hidden, decision, self.study)
            case "information":
                return source_tables.information_table(rows, hidden, decision)
            case "agreement":
                return blanked(rows, ["ratio"], each(rows, hidden.is_compared_with_one))
            case "bias":  # what was learned is a ratio of the sources
                is_withheld = each(rows, lambda row: pd.isna(row.prior) and bool(hidden.with_no_total(row)))
                return blanked(rows, ["posterior", "posterior_lower", "posterior_upper"], is_withheld)
            case "registry_incidence":
                is_withheld = withheld_among_their_own(rows, rows.counted, min_cell) | each(rows, hidden.holds)
                return suppressed(rows, _INCIDENCE, is_withheld)
            case "case_shares":
                is_withheld = withheld_among_their_own(rows, fewest_behind_shares(rows), min_cell)
                return suppressed(rows, ["share", "share_se"], is_withheld | each(rows, hidden.holds))
            case "codes":
                return suppressed(rows, ["count"], withheld_codes(rows, self._secret_sums, min_cell))
            case "attrition":
                return suppressed(rows, ["rows", "people"], self._withheld_steps(rows))
            case "row_account":
                return blanked(rows, ["file_rows", "rows_read", "used"], self._withheld_accounts(rows))
        raise RuntimeError(f"the gate has no rule for {table}")

    def are_shown(self, draws: pd.DataFrame) -> Mask:
        """Of the labels of `burden_draws`."""
        return burden_tables.shown_draws(draws, self._decision, self._scope)

    def file_rows(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Those that the manifest may list."""
        accounts = self.passed("row_account", self._load("row_account"))
        return rows[~rows.source.isin(accounts.source[accounts.used.isna()])]

    def notices(self, notices: list[Notice]) -> list[Notice]:
        """A share that a warning quotes may be one of few people."""
        if self.is_open:
            return notices
        return [replace(own, detail="") if _QUOTES_A_RATIO.search(own.detail) else own for own in notices]

    @cached_property
    def _decision(self) -> Decision:
        return decide(self._load, self.study)

    @cached_property
    def _hidden(self) -> WithheldRows:
        return WithheldRows(self._load("sources"), self._decision.withheld, self.study.min_cell)

    @cached_property
    def _scope(self) -> Scope:
        return Scope(self.study, {name: sorted(own.year) for name, own in self._load("locations").groupby("location")})

    @cached_property
    def _secret_sums(self) -> set[tuple[str, str]]:
        """Each source and cause whose people, over all locations, would complete a sum that has withheld parts."""
        steps, lines = self._load("attrition"), self._load("death_account")
        few = steps[are_few(steps.people, self.study.min_cell) & (steps.cause.fillna("") != "")]
        fatal = [name for name, source in self.study.sources.items() if source.kind == "deaths"]
        causes = lines.cause[self.passed("death_account", lines).as_coded.isna()].unique()
        of_deaths = {(source, cause) for source in fatal for cause in causes}
        return {*self._hidden.totals(), *zip(few.source, few.cause, strict=True), *of_deaths}

    def _counting_secrets(self) -> set[str]:
        """The sources whose number of records is such a sum. A survey's is not one of cases."""
        return {source for source, _ in self._secret_sums if self.study.sources[source].kind != "survey"}

    def _withheld_steps(self, steps: pd.DataFrame) -> Mask:
        of_claims = steps.source.map(lambda name: self.study.sources[name].kind == "claims")
        are_members = of_claims & steps.rows.isna()
        are_records = (steps.cause.fillna("") == "") & steps.source.isin(self._counting_secrets()) & ~are_members
        of_secrets = each(steps, lambda row: (row.source, row.cause) in self._secret_sums)
        return of_secrets | are_records.to_numpy() | are_few(steps.people.fillna(steps.rows), self.study.min_cell)

    def _withheld_accounts(self, accounts: pd.DataFrame) -> Mask:
        of_records = self._load("source_columns").query("part == 'source' and layout.str.endswith('records')").source
        is_secret = (accounts.table == "source") & accounts.source.isin(self._counting_secrets())
        return (accounts.source.isin(of_records) & (is_secret | are_few(accounts.used, self.study.min_cell))).to_numpy()
