"""What the accounts of a protected source may show. They count its true rows, over all its locations."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from dalyflow.core.arrays import Mask
from dalyflow.privacy.age_pooling import is_small
from dalyflow.privacy.locations import sources_of_records
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.study import Study


class Accounts:
    def __init__(self, load: Callable[[str], pd.DataFrame], sources: set[str], study: Study):
        self._load, self._sources, self._study, self._min_cell = load, sources, study, study.smallest_count

    @cached_property
    def _secret(self) -> set[tuple[str, int, str]]:
        """Each source, year and cause whose count over all locations is withheld."""
        return set(self._load("withheld_totals").itertuples(index=False, name=None))

    @cached_property
    def withheld_codes(self) -> Mask:
        """Those of few people or of a withheld total; and within each cause and source, enough others to hide them."""
        codes = self._load("codes")
        people, secret = codes.counted.to_numpy(), {(source, cause) for source, _, cause in self._secret}
        withheld = codes.source.isin(self._sources).to_numpy() & is_small(people, self._min_cell)
        lines = np.where(codes.cause != "", codes.cause, np.where(codes.pool != "", "ill_defined", "other"))
        by_line = codes.assign(line=lines).assign(line=lambda rows: rows.line.str.split(";")).explode("line")
        for line, rows in by_line.groupby(["source", "line"]):
            if line in secret:
                withheld[rows.index] |= people[rows.index] > 0
            else:
                self._hide_among(rows.index.to_numpy(), people, withheld)
        for source, at in codes.groupby("source").indices.items():
            if not self._has_secret_total(source):
                self._hide_among(at, people, withheld)
        return withheld

    def _hide_among(self, at: np.ndarray, people: np.ndarray, withheld: Mask) -> None:
        """Their sum is known. Withholds the smallest other, if the rest of that sum would be too telling."""
        shown = at[~withheld[at] & (people[at] > 0)]
        if len(shown) and self._are_telling(people[at[withheld[at]]]):
            withheld[shown[people[shown].argmin()]] = True

    def _are_telling(self, people: np.ndarray) -> bool:
        """Whether the sum of these withheld counts leaves one of them less than the range of a small count."""
        return len(people) == 1 or 0 < people.sum() < len(people) + self._min_cell - 2

    def _has_secret_total(self, source: str) -> bool:
        """A source of deaths has a sum over its causes, which may be known where theirs are not."""
        causes = {cause for name, _, cause in self._secret if name == source}
        return ALL_CAUSES in causes if self._study.sources[source].kind == "deaths" else bool(causes)

    @cached_property
    def _with_secret_rows(self) -> set[str]:
        """The sources whose number of records would give a withheld count away. A survey's is not one of cases."""
        codes = self._load("codes")[self.withheld_codes]
        telling = {source for source, rows in codes.groupby("source") if self._are_telling(rows.counted.to_numpy())}
        secret = telling | set(filter(self._has_secret_total, self._sources))
        return {source for source in secret if self._study.sources[source].kind != "survey"}

    def withheld_steps(self, steps: pd.DataFrame) -> Mask:
        """Of the table `attrition`. Of two steps that differ by a few people, the later one is shown."""
        cause, people = steps.cause.fillna(""), steps.people.fillna(steps.rows).to_numpy(dtype=float)
        are_members = steps.source.map(lambda name: self._study.sources[name].kind == "claims") & steps.rows.isna()
        withheld = ((cause == "") & steps.source.isin(self._with_secret_rows) & ~are_members).to_numpy(copy=True)
        withheld |= [key in self._secret for key in zip(steps.source, steps.year.fillna(0), cause, strict=True)]
        withheld |= is_small(people, self._min_cell)
        for at in steps.groupby([steps.source, steps.year.fillna(0), cause]).indices.values():
            for i, step in reversed(list(enumerate(at))):
                later = at[i + 1 :][~withheld[at[i + 1 :]]]
                withheld[step] |= np.any(is_small(people[step] - people[later], self._min_cell))
        return withheld & steps.source.isin(self._sources).to_numpy()

    def withheld_rows(self, accounts: pd.DataFrame) -> Mask:
        """Of the table `row_account`. Only a file of records counts people by its rows."""
        of_records = sources_of_records(self._load("source_columns"))
        is_secret = (accounts.table == "source") & accounts.source.isin(self._with_secret_rows)
        are_few = is_small(accounts.used.to_numpy(dtype=float), self._min_cell)
        return (accounts.source.isin(self._sources & of_records) & (is_secret | are_few)).to_numpy()

    def sources_without_size(self) -> set[str]:
        """Those whose files' rows and bytes the manifest leaves out."""
        accounts = self._load("row_account")
        return set(accounts.source[self.withheld_rows(accounts)]) if self._sources else set()
