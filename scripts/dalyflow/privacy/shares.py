"""Protect the shares among a cause's cases: those in care, and those in each health state."""

import numpy as np
import pandas as pd

from dalyflow.core import ages
from dalyflow.core.arrays import Array, divide
from dalyflow.privacy.age_pooling import is_small
from dalyflow.tabulate.shares import CARE_SEEKING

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
