"""What the accounts of a protected source may show. They count its true rows, over all its locations."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.privacy.age_pooling import is_small
from dalyflow.privacy.protected_locations import sources_of_records
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.study import Study

RARE_CODES = "rare codes"
_HIDING_A_TOTAL = 4  # × `min_cell` people: so many are in the codes that are withheld to keep a cause's total secret


class Accounts:
    def __init__(self, load: Callable[[str], pd.DataFrame], sources: set[str], study: Study):
        self._load, self._sources, self._study, self._min_cell = load, sources, study, study.smallest_count

    def _kind(self, source: str) -> str:
        return self._study.sources[source].kind

    @cached_property
    def _totals(self) -> dict[tuple[str, int, str], float]:
        """By source, year and cause: the published count over all locations, or NaN."""
        return self._load("source_totals").set_index(["source", "year", "cause"])["count"].to_dict()

    @cached_property
    def _steps_near_others(self) -> Mask:
        """Of the table `attrition`: those that are a few people more than a later one, or than the published count."""
        steps = self._load("attrition").fillna({"year": 0, "cause": ""})
        people, near = steps.people.fillna(steps.rows).to_numpy(dtype=float), np.zeros(len(steps), dtype=bool)
        for key, at in steps.groupby(["source", "year", "cause"]).indices.items():
            shown = [self._totals.get(key, np.nan), 0.0]
            for step in reversed(at):
                near[step] = is_small(people[step] - np.array(shown), self._min_cell).any()
                shown += [] if near[step] else [people[step]]
        return near

    @cached_property
    def _secret_causes(self) -> set[tuple[str, str]]:
        """Each source and cause whose count must not follow from its codes. A register's entries are nearly people."""
        steps = self._load("attrition")[self._steps_near_others]
        of_registers = {key for key in zip(steps.source, steps.cause, strict=True) if self._kind(key[0]) == "registry"}
        return of_registers | {(source, cause) for (source, _, cause), count in self._totals.items() if np.isnan(count)}

    def _has_secret_total(self, source: str) -> bool:
        """A source of deaths has a sum over its causes, which may be known where theirs are not."""
        causes = {cause for name, cause in self._secret_causes if name == source}
        return ALL_CAUSES in causes if self._kind(source) == "deaths" else bool(causes)

    @cached_property
    def codes(self) -> pd.DataFrame:
        """The table, with the column `withheld`. A code that few people bear is not even named."""
        codes = self._load("codes").assign(withheld=False)
        is_protected = codes.source.isin(self._sources) & (codes.counted > 0)
        parts = [
            self._with_rare_ones_joined(rows) for _, rows in codes[is_protected].groupby(["source", "cause", "pool"])
        ]
        codes = pd.concat([codes[~is_protected], *parts]).sort_index().reset_index(drop=True)

        people, withheld = codes.counted.to_numpy(), codes.withheld.to_numpy(copy=True)
        lines = codes.assign(line=[_lines_of(*row) for row in zip(codes.cause, codes.pool, strict=True)]).explode(
            "line"
        )
        for line, rows in lines.groupby(["source", "line"]):
            if line not in self._secret_causes:
                self._hide_among(rows.index.to_numpy(), people, withheld)
        for source, at in codes.groupby("source").indices.items():
            if not self._has_secret_total(source):
                self._hide_among(at, people, withheld)
        return codes.assign(withheld=withheld)

    def _with_rare_ones_joined(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The codes that go to the same causes and pool. The rarest make one row, which stands last."""
        source, cause, pool = rows[["source", "cause", "pool"]].iloc[0]
        is_secret = any((source, line) in self._secret_causes for line in _lines_of(cause, pool))
        rows = rows.sort_values("counted", kind="stable")
        rare = int(is_small(rows.counted, self._min_cell).sum())
        if not (rare or is_secret):
            return rows
        people = rows.counted.cumsum() if self._kind(source) == "deaths" else rows.counted  # a patient has many codes
        enough = self._min_cell * (_HIDING_A_TOTAL if is_secret else 1)
        joined = max(rare, min(int((people < enough).sum()) + 1, len(rows)))
        row = rows[:joined].tail(1).assign(count=rows["count"][:joined].sum(), counted=people.iloc[joined - 1])
        if rare or joined > 1:
            row = row.assign(code=RARE_CODES, note="").set_axis([rows.index.max() + 0.5])
        return pd.concat([rows[joined:], row.assign(withheld=is_secret or people.iloc[joined - 1] < self._min_cell)])

    def _hide_among(self, at: Integers, people: Array, withheld: Mask) -> None:
        """Their sum is known. Withholds the smallest other, if the rest of that sum would be too telling."""
        shown = at[~withheld[at] & (people[at] > 0)]
        if len(shown) and self._are_telling(people[at[withheld[at]]]):
            withheld[shown[people[shown].argmin()]] = True

    def _are_telling(self, people: Array) -> bool:
        """Whether the sum of these withheld counts leaves one of them less than the range of a small count."""
        return len(people) == 1 or 0 < people.sum() < len(people) + self._min_cell - 2

    @cached_property
    def _with_secret_rows(self) -> set[str]:
        """The sources whose number of records would give a withheld count away. A survey's is not one of cases."""
        codes = self.codes[self.codes.withheld]
        telling = {source for source, rows in codes.groupby("source") if self._are_telling(rows.counted.to_numpy())}
        secret = telling | set(filter(self._has_secret_total, self._sources))
        return {source for source in secret if self._kind(source) != "survey"}

    def withheld_steps(self) -> Mask:
        """Of the table `attrition`."""
        steps = self._load("attrition").fillna({"year": 0, "cause": ""})
        are_members = (steps.source.map(self._kind) == "claims") & steps.rows.isna()
        count_records = (steps.cause == "") & steps.source.isin(self._with_secret_rows) & ~are_members
        totals = [self._totals.get(key, 0.0) for key in zip(steps.source, steps.year, steps.cause, strict=True)]
        withheld = count_records | np.isnan(totals) | self._steps_near_others
        return (withheld & steps.source.isin(self._sources)).to_numpy()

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


def _lines_of(causes: str, pool: str) -> list[str]:
    """The sums that hold a code: its causes', or a line of the death account."""
    return causes.split(";") if causes else ["ill_defined" if pool else "other"]
