"""How far each source lies from the others, in level and by age and sex."""

from typing import NotRequired, TypedDict

import numpy as np

from dalyflow.core.arrays import Z95, Array, Mask
from dalyflow.core.draws import summary
from dalyflow.core.notices import Notice
from dalyflow.core.wording import listed
from dalyflow.correct.correction import Corrected
from dalyflow.prevalence.curve import Curve

# A source is in conflict if it is off with more than this probability. Two that contradict
# each other share the blame about evenly, and both must be flagged.
CONFLICT = 0.25

_OVERALL = ("both", "all ages")
_FAR_RATIO, _FAR_SDS = 1.5, 4.5
OVERRULED = (
    "its years or places differ by age and sex more than its errors allow, so some estimates are far from its own "
    "figures. Check those in sources.csv, and state wider errors; or fit them apart, under `borrow`."
)


class AgreementRow(TypedDict):
    """A row of agreement.csv. It has no ratio where there is nothing to compare with."""

    source: str
    sex: str
    age: str
    conflict: bool
    ratio: NotRequired[float]


def agreement_rows(source: Corrected, others: Curve | None, flagged: bool, people: Array) -> list[AgreementRow]:
    """The ratio of the source's corrected prevalence to the others', over the ages that both cover.

    A `flagged` source is in conflict overall, and in each row where the ratio's 95% interval leaves out 1:
    |log ratio| > √(w₁² + w₂²) / 2, with w = log(upper / lower) of each of the two estimates.
    """
    assert source.alone and source.inside is not None
    name = source.reading.source
    rows = [AgreementRow(source=name, sex=row["sex"], age=row["age"], conflict=False) for row in source.rows]
    if others is None:
        return rows
    common = source.inside & source.alone.curve.covered & others.covered
    own = source.alone.curve.prevalence(common, people).mean(axis=1)
    mean, lower, upper = summary(others.prevalence(common, people))
    for i, (row, alone) in enumerate(zip(rows, source.rows, strict=True)):
        if own[i] > 0 and lower[i] > 0 and source.reading.evidence.unknown:
            row["ratio"] = own[i] / mean[i]
        elif own[i] > 0 and lower[i] > 0 and alone["corrected_lower"] > 0:
            widths = np.log([upper[i] / lower[i], alone["corrected_upper"] / alone["corrected_lower"]])
            row["ratio"] = own[i] / mean[i]
            row["conflict"] = flagged and bool(abs(np.log(row["ratio"])) > np.hypot(*widths) / 2)
        if (row["sex"], row["age"]) == _OVERALL:
            row["conflict"] = flagged
    return rows


def overruled_cells(source: Corrected, joint: Curve, people: Array) -> Mask:
    """[sex, age]: of the rows whose own estimate lies far from the joint one, by their ratio and by both intervals."""
    assert source.inside is not None
    own, lowest, highest = (
        np.array([row.get(key, np.nan) for row in source.rows], dtype=float)
        for key in ("corrected", "corrected_lower", "corrected_upper")
    )
    mean, lower, upper = summary(joint.prevalence(source.inside & joint.covered, people))
    with np.errstate(all="ignore"):  # a row with no estimate is not far
        distance, own_sd = np.abs(np.log(own / mean)), np.log(highest / lowest) / (2 * Z95)
    is_far = (distance > np.log(_FAR_RATIO)) & (distance > _FAR_SDS * own_sd) & ((highest < lower) | (lowest > upper))
    return np.asarray(source.inside[is_far].any(axis=0))


def conflict_warning(flagged: list[str], sources: int, rows: list[AgreementRow]) -> Notice:
    """It quotes the ratios of the first flagged source. `sources` is the number of all that were fitted."""
    quoted = flagged[0]
    ratios = {(row["sex"], row["age"]): row["ratio"] for row in rows if row["source"] == quoted and "ratio" in row}
    size = ""
    if overall := ratios.get(_OVERALL):
        size = (
            f"corrected, {quoted} is {overall:.2f} times the rest overall, "
            f"and from {min(ratios.values()):.2f} to {max(ratios.values()):.2f} by age and sex"
        )
    if len(flagged) == sources:
        verdict = "Neither can be blamed, so the interval is widened" if sources == 2 else "None can be blamed"
    else:
        verdict = f"{listed(flagged)} {'is' if len(flagged) == 1 else 'are'} discounted"
    return Notice(f"the sources conflict. {verdict}. See agreement.csv, and review their `bias`.", detail=size)
