"""Protect the counts of cases and of new cases, and the shares of cases in care and in each health state."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.privacy.age_pooling import is_small
from dalyflow.privacy.count_series import Series, Sum, places_holding, widest
from dalyflow.privacy.protection import Record, protect
from dalyflow.settings.study import Study
from dalyflow.tabulate.case_shares import CARE_SEEKING
from dalyflow.tabulate.location_data import Location

# Protect the counts of cases and of new cases. Their sums are over sexes and the locations of a region.


_COST_OF_ONE_SEX, _COST_OF_BOTH_SEXES = 2.0, 6.0
_READING = ["source", "location", "year", "cause"]
_CELL = [*_READING, "sex"]
_KNOWN = ["known_at_start", "known_at_middle"]


class _Imputed(NamedTuple):
    """[row]"""

    counts: Array
    is_withheld: Mask
    band: Integers
    """The first row of its band, where that band's count is published; else -1."""
    is_kept: Mask
    """False for the totals that would give a withheld count away."""


class CaseProtection:
    """Each method takes the rows of all locations, of the sources to protect, numbered from 0."""

    def __init__(self, locations: list[Location], study: Study, record: Record):
        self.locations = {location.name: location for location in locations}
        self.places = places_holding(list(self.locations), study)
        self.widest = widest(self.places)
        self.min_cell, self.groups, self.record = study.smallest_count, study.groups, record

    def cases(self, rows: pd.DataFrame) -> pd.DataFrame:
        counts, is_withheld, band, is_kept = self._imputed("cases", rows, rows.counted, rows["size"])
        size = rows["size"].fillna(rows.groupby(_READING)["size"].transform("median"))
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
        return _without_their_covariances(protected)[is_kept]

    def incidence(self, rows: pd.DataFrame) -> pd.DataFrame:
        counts, is_withheld, _, is_kept = self._imputed("new_cases", rows, rows.cases, rows.sample_size)
        ends = {end: rows[end].mask(is_withheld) for end in ("lower", "upper")}
        return rows.assign(cases=counts, withheld=is_withheld, **ends)[is_kept]

    def first_diagnoses(self, rows: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
        """The people at risk would show the known cases. So where those are few, the protected `cases` stand in."""
        counts = self._imputed("new_cases", rows.assign(role="detail"), rows.new, rows.new * np.nan).counts
        of_cell = cases.set_index([*_CELL, "first"])[["counted", "withheld"]]
        prevalent = rows.join(of_cell, on=[*_CELL, "start"]).fillna({"counted": 0.0, "withheld": False})
        are_few = prevalent.withheld.astype(bool) | is_small(rows[_KNOWN], self.min_cell).any(axis=1)
        return rows.assign(new=counts, **{column: rows[column].mask(are_few, prevalent.counted) for column in _KNOWN})

    def _imputed(self, measure: str, rows: pd.DataFrame, counted: pd.Series, at_risk: pd.Series) -> _Imputed:
        counts, people = counted.to_numpy(dtype=float, copy=True), at_risk.to_numpy(dtype=float)
        bands = list(zip(rows.start.tolist(), rows.end.tolist(), strict=True))
        detail = rows[(rows.role == "detail") & counted.notna()].sort_values("start")
        positions = {
            Sum(*key): detail.index[of_series].to_numpy()
            for key, of_series in sorted(detail.groupby(_CELL).indices.items())
            if counts[detail.index[of_series]].any()
        }
        table = [
            self._series(name, counts[at], people[at], [bands[row] for row in at]) for name, at in positions.items()
        ]
        protected = protect(table, self.min_cell)

        is_withheld, band_of = np.zeros(len(rows), dtype=bool), np.full(len(rows), -1)
        for (name, at), series in zip(positions.items(), protected.series, strict=True):
            counts[at], is_withheld[at] = series.counts, series.is_withheld
            for band in series.bands:
                band_of[at[band.cells]] = -1 if band is series.withheld_band else at[band.first]
            self.record.add_series(measure, name, [bands[row] for row in at], series)
            if measure == "cases" or "duration" in rows:  # a register's accounts count its cases, not its new ones
                self.record.add_to_source(name.source, name.year, [name.cause], series)
            for row in at[series.is_withheld]:
                start, end = bands[row]
                reached = [bands[row], *(group for group in self.groups if group[0] < end and start < group[1])]
                for sex, age in product(dict.fromkeys((name.sex, "both")), dict.fromkeys(reached)):
                    self.record.withheld[measure, name._replace(sex=sex, age=ages.label(age))] += 1
        self.record.add_sums(measure, table, protected)
        is_lost = np.zeros(len(rows), dtype=bool)
        is_lost[list(self._telling_totals(rows, counted, is_withheld, protected.sums))] = True
        return _Imputed(counts, is_withheld, band_of, ~is_lost)

    def _series(self, name: Sum, counts: Array, at_risk: Array, bands: list[ages.Band]) -> Series:
        """Its cases are expected where its people are: the source's own, or else the population."""
        if np.isnan(at_risk).any():
            people = self.locations[name.location].people_near(name.year)
            at_risk = np.array([people[cells.where(name.sex, band)].sum() for band in bands])
        sexes = {name.sex: _COST_OF_ONE_SEX} | {"both": _COST_OF_BOTH_SEXES}
        sums = {
            name._replace(location=place, sex=sex): of_place * of_sex
            for place, of_place in self.places[name.location].items()
            for sex, of_sex in sexes.items()
        }
        kin = name._replace(location=self.widest[name.location], sex="both")
        return Series(counts, at_risk, np.array([start for start, _ in bands]), np.arange(len(counts)), sums, kin)

    def _telling_totals(
        self, rows: pd.DataFrame, counted: pd.Series, is_withheld: Mask, sums: dict[Sum, float]
    ) -> Iterator[int]:
        """The source's own totals that are small, or that hold a withheld cell and are not among the published sums."""
        is_total = (rows.role != "detail").to_numpy()
        for key, at in rows.groupby(_READING).indices.items() if is_total.any() else ():
            reading = rows.iloc[at]
            inside = cells.masks(zip(reading.sex, reading.start, reading.end, strict=True))
            withheld, detail = inside[is_withheld[at]].any(axis=0), inside[~is_total[at]].any(axis=0)
            is_margin, is_few = (reading.role == "margin").to_numpy(), is_small(counted.to_numpy()[at], self.min_cell)
            for i in np.flatnonzero(is_total[at]):
                sex = "both" if is_margin[i] else reading.sex.iloc[i]
                of_all_ages = not (detail & ~inside[i])[cells.where(reading.sex.iloc[i], ages.ALL_AGES)].any()
                is_published = of_all_ages and not np.isnan(sums.get(Sum._make((*key, sex, "all ages")), np.nan))
                is_beside_few = is_margin[i] and is_few[is_margin].any()
                if is_few[i] or is_beside_few or ((inside[i] & withheld).any() and not is_published):
                    yield at[i]


def _weight_of_a_case(rows: pd.DataFrame, is_withheld: Mask, band: Integers) -> Array:
    """[row]: prevalence × size / count, which is 1 but in a weighted survey.

    It is that of the row's band. Where the band's count is withheld too, it is that of the source's other cells.
    """
    figures = pd.DataFrame({"weighted": rows.prevalence * rows["size"], "counted": rows.counted})
    is_known = figures.notna().all(axis=1) & (band >= 0)
    figures = figures.mul(is_known, axis=0)
    of_band = figures.groupby(band).transform("sum")
    of_source = figures.groupby([rows.source, rows.location, rows.year]).transform("sum")
    sums = np.where((band >= 0)[:, None], of_band, of_source)
    return np.where(is_withheld, divide(sums[:, 0], sums[:, 1], 1.0).round(3), 1.0)


def _without_their_covariances(rows: pd.DataFrame) -> pd.DataFrame:
    """A survey's covariance rests on each cell's cases, so a withheld cell keeps only its imputed variance."""
    covariances = rows.covariance.tolist()
    for at in rows.groupby(_READING).indices.values() if any(covariances) else ():
        reading = rows.iloc[at]
        if not (reading.withheld.any() and covariances[at[0]]):
            continue
        detail = reading[reading.role == "detail"].sort_values(["sex", "start"], ascending=[False, True])
        for row, is_withheld, error in zip(reading.index, reading.withheld, reading.se, strict=True):
            covariance = np.frombuffer(covariances[row]) * ~detail.withheld.to_numpy()
            covariances[row] = ((detail.index == row) * error**2 if is_withheld else covariance + 0.0).tobytes()
    return rows.assign(covariance=pd.Series(covariances, rows.index, object))


# Protect the shares among a cause's cases: those in care, and those in each health state.


_MEASURED = ["source", "measured_in", "year", "cause"]
_DECIMALS = 2  # more would show the counts behind a share


def protect_shares(shares: pd.DataFrame, cases: pd.DataFrame, min_cell: int) -> pd.DataFrame:
    """Where any sex or age has few people, only the shares among all the cases are kept. `cases` are protected."""
    detail = cases[cases.role == "detail"].rename(columns={"location": "measured_in"})
    with_imputed = detail[detail.groupby(_MEASURED).withheld.transform("any")].groupby(_MEASURED).counted.sum()
    parts = []
    for (*measured, _, _), rows in shares.groupby([*_MEASURED, "location", shares.part == CARE_SEEKING]):
        all_cases = with_imputed.get(tuple(measured))
        has_few = is_small(np.concatenate([rows.counted, _outside_care(rows)]), min_cell).any()
        parts.append(_among_all_cases(rows, all_cases, min_cell) if has_few or all_cases else rows)
    return pd.concat(parts, ignore_index=True)


def _outside_care(rows: pd.DataFrame) -> Array:
    """The share in care tells how many are not."""
    return divide((rows.counted * (1 - rows.share)).to_numpy(), rows.share.to_numpy()) * (rows.part == CARE_SEEKING)


def _among_all_cases(rows: pd.DataFrame, all_cases: float | None, min_cell: int) -> pd.DataFrame:
    """One row for each part. `all_cases` is their number, if it holds imputed counts."""
    detail = rows[rows.role == "detail"]
    overall = rows[(rows.sex == "both") & (rows.start == 0) & (rows.end == ages.END)]
    given = overall if len(overall) else detail
    sizes = given.groupby(["sex", "start"])["size"].max()
    whole = given.assign(share=given.share * given["size"] / sizes.sum(), counted=given.counted * (given.share > 0))
    parts = whole.groupby("part")[["share", "counted"]].sum().reset_index()

    share, people = parts.share.to_numpy(), parts.counted.to_numpy()
    if (parts.part == CARE_SEEKING).all():
        outside = _outside_care(parts).sum() if share.any() else given.counted.sum()
        share, people = np.append(share, 1 - share), np.append(people, outside)
    cases = all_cases or max(people.sum(), min_cell)
    are_few = is_small(people, min_cell)
    share = _with_imputed(share, are_few, min_cell / 2 / cases)[: len(parts)]
    size = cases * min(round(sizes.sum() / max(people.sum(), 1), 1) if cases >= min_cell else 1, 1)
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


def _with_imputed(share: Array, are_few: np.ndarray, imputed: float) -> Array:
    """The largest part makes up for the others, unless it is small too."""
    protected = np.where(are_few, imputed, share.round(_DECIMALS))
    largest = share.argmax()
    if not are_few[largest]:
        protected[largest] = max(1 - np.delete(protected, largest).sum(), imputed)
    return protected / protected.sum()
