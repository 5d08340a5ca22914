"""What each source contributed to the joint estimate, and what the estimate would be without it."""

from typing import NotRequired, TypedDict

import numpy as np

from dalyflow.core.arrays import Array, Mask
from dalyflow.core.draws import summary
from dalyflow.prevalence.curve import Curve
from dalyflow.prevalence.fit import Fit


class InformationRow(TypedDict):
    """A row of information.csv. It has no figures `without` the source if no fit to the others exists."""

    source: str
    source_year: int
    share: float
    method: str
    probability_off: float
    prevalence: float
    without: NotRequired[float]
    without_lower: NotRequired[float]
    without_upper: NotRequired[float]


def information_row(
    source: str, source_year: int, joint: Fit, without: Curve | None, studied: Mask, people: Array
) -> InformationRow:
    """Both prevalences are over the `studied` cells [sex, age] that the fit `without` the source also covers."""
    if without and not (studied & without.covered).any():
        without = None
    common = studied & without.covered if without else studied
    has_rivals = len(joint.discordance) > 1
    row = InformationRow(
        source=source,
        source_year=source_year,
        share=joint.information[source],
        method=joint.method,
        probability_off=joint.discordance[source] if has_rivals else np.nan,
        prevalence=float(joint.curve.prevalence(common[None], people).mean()),
    )
    if without:
        [draws] = without.prevalence(common[None], people)
        row["without"], row["without_lower"], row["without_upper"] = map(float, summary(draws))
    return row
