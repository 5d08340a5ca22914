"""Protect the counts of cases and of new cases, and the shares of cases in care and in each health state.

The marginal totals of cases are over sexes and the locations of a region. Shares are protected after the cases, by
dropping their detail by sex and age and by rounding.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.privacy.age_pooling import is_small
from dalyflow.privacy.count_series import Series, Sum, largest_place, places_containing
from dalyflow.privacy.protection import DisclosureRecord, protect
from dalyflow.settings.study import Study
from dalyflow.tabulate.case_shares import CARE_SEEKING
from dalyflow.tabulate.location_data import Location

# The cost of suppressing a total is one of these, times the weight of its place.
_COST_OF_ONE_SEX = 2.0
_COST_OF_BOTH_SEXES = 6.0
_ESTIMATE_KEY = ["source", "location", "year", "cause"]
_SERIES_KEY = [*_ESTIMATE_KEY, "sex"]
_KNOWN_CASES = ["known_at_start", "known_at_middle"]

_SHARE_KEY = ["source", "measured_in", "year", "cause"]
_DECIMALS = 2  # more would disclose the counts behind a share
_CASE_WEIGHT_DECIMALS = 3  # of the mean survey weight of a suppressed case


class _ProtectedRows(NamedTuple):
    """The outcome of protection for each row of a table. Each array is [row]."""

    counts: Array
    is_withheld: Mask
    band: Integers
    """The first row of its band, where that band's count is published; else -1."""
    is_kept: Mask
    """False for the totals that would disclose a suppressed count."""


class CaseProtection:
    """Protects counts of cases, and adds what it suppresses to `record`.

    Each method takes the rows of the sources to protect, for all locations, with an index that runs from 0.
    """

    def __init__(self, locations: list[Location], study: Study, record: DisclosureRecord):
        self.locations = {location.name: location for location in locations}
        self.places = places_containing(list(self.locations), study)
        self.largest_place = largest_place(self.places)
        self.min_cell = study.smallest_count
        self.groups = study.groups
        self.record = record

    def cases(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Protect prevalent cases. A suppressed row gets the prevalence and binomial error of its imputed count."""
        counts, is_withheld, band, is_kept = self._protect_rows("cases", rows, rows.counted, rows["size"])
        size = rows["size"].fillna(rows.groupby(_ESTIMATE_KEY)["size"].transform("median"))
        prevalence = np.minimum(counts * _weight_of_a_case(rows, is_withheld, band) / size, 1)
        variance = prevalence * (1 - prevalence) / size
        imputed = rows.assign(
            counted=counts,
            cases=rows.cases.where(rows.cases.isna(), counts),
            prevalence=prevalence.where(rows.cases.isna()),
            se=np.sqrt(variance).where(rows.cases.isna()),
            lower=np.nan,
            upper=np.nan,
            withheld=True,
            pooled_from=np.where(band >= 0, rows.start.to_numpy()[band], -1),
        )
        protected = pd.concat([rows[~is_withheld], imputed[is_withheld]]).sort_index()
        return _without_withheld_covariances(protected)[is_kept]

    def incidence(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Protect tables of new cases. A suppressed row loses its interval."""
        counts, is_withheld, _, is_kept = self._protect_rows("new_cases", rows, rows.cases, rows.sample_size)
        ends = {end: rows[end].mask(is_withheld) for end in ("lower", "upper")}
        return rows.assign(cases=counts, withheld=is_withheld, **ends)[is_kept]

    def first_diagnoses(self, rows: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
        """Protect a register's new cases.

        The number at risk would disclose the known cases. So where those are few, the protected `cases` stand in.
        """
        counts = self._protect_rows("new_cases", rows.assign(role="detail"), rows.new, rows.new * np.nan).counts
        by_cell = cases.set_index([*_SERIES_KEY, "first"])[["counted", "withheld"]]
        prevalent = rows.join(by_cell, on=[*_SERIES_KEY, "start"]).fillna({"counted": 0.0, "withheld": False})
        are_few = prevalent.withheld.astype(bool) | is_small(rows[_KNOWN_CASES], self.min_cell).any(axis=1)
        return rows.assign(
            new=counts, **{column: rows[column].mask(are_few, prevalent.counted) for column in _KNOWN_CASES}
        )

    def _protect_rows(self, measure: str, rows: pd.DataFrame, counted: pd.Series, at_risk: pd.Series) -> _ProtectedRows:
        """Arrange the detail rows as series, protect and record them, and return the outcome for each row."""
        counts = counted.to_numpy(dtype=float, copy=True)
        people = at_risk.to_numpy(dtype=float)
        bands = list(zip(rows.start.tolist(), rows.end.tolist(), strict=True))
        detail = rows[(rows.role == "detail") & counted.notna()].sort_values("start")
        positions_of = {
            Sum(*key): detail.index[in_series].to_numpy()
            for key, in_series in sorted(detail.groupby(_SERIES_KEY).indices.items())
            if counts[detail.index[in_series]].any()
        }
        table = [
            self._series(name, counts[positions], people[positions], [bands[row] for row in positions])
            for name, positions in positions_of.items()
        ]
        protected = protect(table, self.min_cell)

        is_withheld = np.zeros(len(rows), dtype=bool)
        band_of = np.full(len(rows), -1)
        for (name, positions), series in zip(positions_of.items(), protected.series, strict=True):
            counts[positions] = series.counts
            is_withheld[positions] = series.is_withheld
            for band in series.bands:
                band_of[positions[band.cells]] = -1 if band is series.withheld_band else positions[band.first]
            self.record.add_series(measure, name, [bands[row] for row in positions], series)
            if measure == "cases" or "duration" in rows:  # a register's accounts count its cases, not its new ones
                self.record.add_to_source(name.source, name.year, [name.cause], series)
            for row in positions[series.is_withheld]:
                self._record_withheld_cell(measure, name, bands[row])
        self.record.add_sums(measure, table, protected)
        is_dropped = np.zeros(len(rows), dtype=bool)
        is_dropped[list(self._disclosive_totals(rows, counted, is_withheld, protected.sums))] = True
        return _ProtectedRows(counts, is_withheld, band_of, ~is_dropped)

    def _record_withheld_cell(self, measure: str, name: Sum, band: ages.Band) -> None:
        """Mark as inexact the cell and the study's age groups that overlap it, for its sex and for both sexes."""
        start, end = band
        overlapping = [band, *(group for group in self.groups if group[0] < end and start < group[1])]
        for sex, age in product(dict.fromkeys((name.sex, "both")), dict.fromkeys(overlapping)):
            self.record.withheld[measure, name._replace(sex=sex, age=ages.label(age))] += 1

    def _series(self, name: Sum, counts: Array, at_risk: Array, bands: list[ages.Band]) -> Series:
        """Describe a series for `protect`. Its age pattern is the source's people at risk, or else the population."""
        if np.isnan(at_risk).any():
            people = self.locations[name.location].people_near(name.year)
            at_risk = np.array([people[cells.where(name.sex, band)].sum() for band in bands])
        sexes = {name.sex: _COST_OF_ONE_SEX} | {"both": _COST_OF_BOTH_SEXES}
        sums = {
            name._replace(location=place, sex=sex): place_cost * sex_cost
            for place, place_cost in self.places[name.location].items()
            for sex, sex_cost in sexes.items()
        }
        pattern_key = name._replace(location=self.largest_place[name.location], sex="both")
        return Series(
            counts, at_risk, np.array([start for start, _ in bands]), np.arange(len(counts)), sums, pattern_key
        )

    def _disclosive_totals(
        self, rows: pd.DataFrame, counted: pd.Series, is_withheld: Mask, sums: dict[Sum, float]
    ) -> Iterator[int]:
        """Yield the source's rows of totals that are small, or include a suppressed cell and are no published sum."""
        is_total = (rows.role != "detail").to_numpy()
        if not is_total.any():
            return
        for key, positions in rows.groupby(_ESTIMATE_KEY).indices.items():
            estimate = rows.iloc[positions]
            covers = cells.masks(zip(estimate.sex, estimate.start, estimate.end, strict=True))  # [row, sex, age]
            withheld = covers[is_withheld[positions]].any(axis=0)
            detail = covers[~is_total[positions]].any(axis=0)
            is_margin = (estimate.role == "margin").to_numpy()
            is_few = is_small(counted.to_numpy()[positions], self.min_cell)
            for row in np.flatnonzero(is_total[positions]):
                sex = "both" if is_margin[row] else estimate.sex.iloc[row]
                is_all_ages = not (detail & ~covers[row])[cells.where(estimate.sex.iloc[row], ages.ALL_AGES)].any()
                is_published = is_all_ages and not np.isnan(sums.get(Sum._make((*key, sex, "all ages")), np.nan))
                is_beside_few = is_margin[row] and is_few[is_margin].any()
                if is_few[row] or is_beside_few or ((covers[row] & withheld).any() and not is_published):
                    yield positions[row]


def _weight_of_a_case(rows: pd.DataFrame, is_withheld: Mask, band: Integers) -> Array:
    """Return prevalence × size / count for each suppressed row. It is 1 except in a weighted survey.

    The ratio is taken over the row's band, or over the source's published bands if that band is suppressed too.
    """
    figures = pd.DataFrame({"weighted": rows.prevalence * rows["size"], "counted": rows.counted})
    is_known = figures.notna().all(axis=1) & (band >= 0)
    figures = figures.mul(is_known, axis=0)
    band_sums = figures.groupby(band).transform("sum")
    source_sums = figures.groupby([rows.source, rows.location, rows.year]).transform("sum")
    sums = np.where((band >= 0)[:, None], band_sums, source_sums)
    return np.where(is_withheld, divide(sums[:, 0], sums[:, 1], 1.0).round(_CASE_WEIGHT_DECIMALS), 1.0)


def _without_withheld_covariances(rows: pd.DataFrame) -> pd.DataFrame:
    """A survey's covariance depends on each cell's cases, so a suppressed cell keeps only its imputed variance."""
    covariances = rows.covariance.tolist()
    if any(covariances):
        for positions in rows.groupby(_ESTIMATE_KEY).indices.values():
            estimate = rows.iloc[positions]
            if not (estimate.withheld.any() and covariances[positions[0]]):
                continue
            detail = estimate[estimate.role == "detail"].sort_values(["sex", "start"], ascending=[False, True])
            for row, is_withheld, error in zip(estimate.index, estimate.withheld, estimate.se, strict=True):
                if is_withheld:
                    covariance = (detail.index == row) * error**2
                else:  # adding 0.0 turns -0.0 into 0.0, so that the sign of a suppressed covariance is not kept
                    covariance = np.frombuffer(covariances[row]) * ~detail.withheld.to_numpy() + 0.0
                covariances[row] = covariance.tobytes()
    return rows.assign(covariance=pd.Series(covariances, rows.index, object))


# Shares among a cause's cases.


def protect_shares(shares: pd.DataFrame, cases: pd.DataFrame, min_cell: int) -> pd.DataFrame:
    """Where any sex or age has few people, keep only the shares among all cases. `cases` are already protected."""
    detail = cases[cases.role == "detail"].rename(columns={"location": "measured_in"})
    imputed_totals = detail[detail.groupby(_SHARE_KEY).withheld.transform("any")].groupby(_SHARE_KEY).counted.sum()
    parts = []
    for (*key, _, _), rows in shares.groupby([*_SHARE_KEY, "location", shares.part == CARE_SEEKING]):
        all_cases = imputed_totals.get(tuple(key))
        has_few = is_small(np.concatenate([rows.counted, _outside_care(rows)]), min_cell).any()
        parts.append(_among_all_cases(rows, all_cases, min_cell) if has_few or all_cases else rows)
    return pd.concat(parts, ignore_index=True)


def _outside_care(rows: pd.DataFrame) -> Array:
    """Return the number of cases not in care, which follows from the share in care and must not be small either."""
    return divide((rows.counted * (1 - rows.share)).to_numpy(), rows.share.to_numpy()) * (rows.part == CARE_SEEKING)


def _among_all_cases(rows: pd.DataFrame, all_cases: float | None, min_cell: int) -> pd.DataFrame:
    """Collapse the shares over sex and age, to one row for each part.

    `all_cases` is the number of cases if that includes imputed counts, and else None.
    """
    detail = rows[rows.role == "detail"]
    overall = rows[(rows.sex == "both") & (rows.start == 0) & (rows.end == ages.END)]
    used = overall if len(overall) else detail
    sizes = used.groupby(["sex", "start"])["size"].max()
    weighted = used.assign(share=used.share * used["size"] / sizes.sum(), counted=used.counted * (used.share > 0))
    parts = weighted.groupby("part")[["share", "counted"]].sum().reset_index()

    share = parts.share.to_numpy()
    people = parts.counted.to_numpy()
    if (parts.part == CARE_SEEKING).all():
        outside = _outside_care(parts).sum() if share.any() else used.counted.sum()
        share = np.append(share, 1 - share)  # those outside care are a part too, which must not be small
        people = np.append(people, outside)
    cases = all_cases or max(people.sum(), min_cell)
    are_few = is_small(people, min_cell)
    imputed_share = min_cell / 2 / cases  # a small count is put at half the threshold
    share = _rounded_or_imputed(share, are_few, imputed_share)[: len(parts)]
    effective_per_case = round(sizes.sum() / max(people.sum(), 1), 1) if cases >= min_cell else 1
    size = cases * min(effective_per_case, 1)
    labels = rows.iloc[[0] * len(parts)].reset_index(drop=True)
    return labels.assign(
        sex="both",
        start=0,
        end=ages.END,
        first=detail["first"].min(),
        last=detail["last"].max(),
        role="detail",
        part=parts.part,
        share=share,
        se=np.sqrt(share * (1 - share) / size),
        size=size,
        counted=share * cases,
        withheld=bool(are_few.any()),
    )


def _rounded_or_imputed(share: Array, are_few: np.ndarray, imputed: float) -> Array:
    """Round the shares, and put `imputed` for those of few people. The largest takes the rest, unless it is small."""
    protected = np.where(are_few, imputed, share.round(_DECIMALS))
    largest = share.argmax()
    if not are_few[largest]:
        protected[largest] = max(1 - np.delete(protected, largest).sum(), imputed)
    return protected / protected.sum()
