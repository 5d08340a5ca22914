"""The burdens of two places, years or sexes, each over the parts that both have. `coverage` decides which those are."""

from dataclasses import replace

import numpy as np

from dalyflow.burden import coverage
from dalyflow.burden.accounts import Burden, add_up
from dalyflow.burden.cause_draws import draw_causes
from dalyflow.burden.coverage import Coverage
from dalyflow.burden.inputs import Inputs
from dalyflow.burden.setup import Setup


def comparable(inputs: Inputs, other: Coverage, setup: Setup) -> Burden:
    """One side's burden, to be set against a side with the `other` coverage."""
    own = coverage.coverage_of(inputs, setup.study)
    narrowed = coverage.restricted(inputs, coverage.shared(own, other), coverage.differing(own, other))
    burden = add_up(draw_causes(narrowed, setup))
    dalys = {
        cause: replace(daly, has=np.zeros_like(daly.has))
        if coverage.has_unlike_measures(cause, own, other, setup.study)
        else daly
        for cause, daly in burden.measures["daly"].items()
    }
    return replace(burden, measures=burden.measures | {"daly": dalys})


def comparable_sexes(inputs: Inputs, burden: Burden, setup: Setup) -> Burden:
    """The location's own `burden` serves if its men and women have the same parts, and no stated error ties them."""
    own = coverage.coverage_of(inputs, setup.study)
    swapped = {piece: known[::-1] for piece, known in own.items()}
    if coverage.differing(own, swapped) or inputs.has_stated_errors:
        return comparable(replace(inputs, sexes_apart=True), swapped, setup)
    return burden
