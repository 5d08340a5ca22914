"""Withhold what the tables about the sources would give away of a source's withheld rows."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from dalyflow.core import ages
from dalyflow.core.arrays import Mask, divide
from dalyflow.privacy.bands import Band, withheld_rows
from dalyflow.privacy.blanking import blanked, each, suppressed
from dalyflow.privacy.decision import Decision
from dalyflow.privacy.sums import ALL_AGES, Key
from dalyflow.read import spellings
from dalyflow.settings.study import Study
from dalyflow.tabulate.shares import CARE_SEEKING

_OF_A_SOURCE = ["location", "year", "cause", "source"]
_CORRECTED = ["corrected", "corrected_lower", "corrected_upper"]
_EVERYONE = Band("both", *ages.ALL_AGES)


def band_of(row: Any) -> Band:
    return Band(row.sex, *(spellings.age(row.age) or ages.ALL_AGES))


class WithheldRows:
    """Those of the table `sources`."""

    def __init__(self, sources: pd.DataFrame, withheld: set[Hashable], min_cell: int):
        self._bands: dict[tuple[str, int, str], list[tuple[str, Band]]] = defaultdict(list)
        total = sources.groupby(_OF_A_SOURCE).counted.transform("max")
        is_of_few = (total > 0) & (total < min_cell)  # its corrected figures rest on those few at every age
        for row, whole in zip(sources.itertuples(), is_of_few, strict=True):
            band = Band(row.sex, row.start, row.end)
            if whole or (row.location, row.source_year, row.cause, row.source, band) in withheld:
                self._bands[row.location, row.year, row.cause].append((row.source, band))

    def _at(self, row: Any) -> list[tuple[str, Band]]:
        return self._bands.get((row.location, row.year, row.cause), [])

    def holds(self, row: Any) -> bool:
        return (row.source, band_of(row)) in self._at(row)

    def pools_one(self, row: Any) -> bool:
        return any(source == row.source and band_of(row).holds(band) for source, band in self._at(row))

    def is_compared_with_one(self, row: Any) -> bool:
        """A ratio to the other sources would give their figure at the row's sex and ages."""
        own = band_of(row)
        is_overall = (own.start, own.end) == ages.ALL_AGES
        return self.holds(row) or any(
            source != row.source
            and is_overall == ((band.start, band.end) == ages.ALL_AGES)
            and band.sex == own.sex
            and band.years_shared(own) > 0
            for source, band in self._at(row)
        )

    def with_no_total(self, row: Any) -> set[str]:
        """The sources of the row's cause whose figure for everyone is withheld."""
        return {source for source, band in self._at(row) if band == _EVERYONE}

    def totals(self) -> Iterator[tuple[str, str]]:
        """Each source and cause that has such a figure anywhere."""
        for (_, _, cause), bands in self._bands.items():
            yield from ((source, cause) for source, band in bands if band == _EVERYONE)


def withheld_among_their_own(rows: pd.DataFrame, people: pd.Series, min_cell: int) -> Mask:
    """Of a table that gives a source's counts by sex and age, with totals. Rows of one band go together."""
    found = np.zeros(len(rows), dtype=bool)
    bands = [band_of(row) for row in rows.itertuples()]
    for positions in rows.groupby(_OF_A_SOURCE).indices.values():
        fewest: dict[Band, float] = {}
        for position in positions:
            band, count = bands[position], float(np.nan_to_num(people.iloc[position]))
            fewest[band] = min(filter(None, (fewest.get(band), count)), default=0.0)
        hidden = withheld_rows(fewest, min_cell)
        found[positions] = [bands[position] in hidden for position in positions]
    return found


def fewest_behind_shares(shares: pd.DataFrame) -> pd.Series:
    """The share in care gives those who are not in care too."""
    outside = pd.Series(divide(shares.counted * (1 - shares.share), shares.share), shares.index)
    return shares.counted.mask((shares.part == CARE_SEEKING) & (outside > 0) & (outside < shares.counted), outside)


def sources_table(rows: pd.DataFrame, hidden: WithheldRows, decision: Decision, study: Study) -> pd.DataFrame:
    """The corrected figures of a cause's only source are the burden's own."""
    is_alone = rows.groupby(_OF_A_SOURCE[:-1]).source.transform("nunique").to_numpy() == 1

    def is_withheld_in_burden(row: Any) -> bool:
        key, band = Key(row.location, row.year, row.cause, "prevalence", row.sex), Band(row.sex, row.start, row.end)
        inside = [ages.label(group) for group in study.groups if band.years_shared(Band(row.sex, *group))]
        return any(
            key._replace(age=age) in decision.withheld for age in ([ALL_AGES] if row.age == ALL_AGES else inside)
        )

    rows = blanked(rows, _CORRECTED, is_alone & each(rows, is_withheld_in_burden))
    rows = blanked(rows, ["observed_se"], each(rows, hidden.pools_one))  # it would be a second equation for its parts
    return suppressed(rows, ["observed", "observed_se", *_CORRECTED], each(rows, hidden.holds))


def information_table(rows: pd.DataFrame, hidden: WithheldRows, decision: Decision) -> pd.DataFrame:
    def is_withheld(row: Any) -> bool:
        in_burden = Key(row.location, row.year, row.cause, "prevalence") in decision.withheld
        return in_burden or bool(hidden.with_no_total(row) - {row.source})

    return blanked(rows, ["prevalence", "without", "without_lower", "without_upper"], each(rows, is_withheld))
