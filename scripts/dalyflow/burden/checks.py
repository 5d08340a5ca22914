"""The local figures beside a fallback's, over the sexes and ages that both cover."""

from collections.abc import Iterator

import numpy as np

from dalyflow.burden.basis import cells_in_words
from dalyflow.burden.fallback import is_external
from dalyflow.burden.inputs import Inputs
from dalyflow.core import ages
from dalyflow.core.arrays import Array, Mask, divide
from dalyflow.settings.study import Study


def check_rows(inputs: Inputs, study: Study) -> Iterator[dict[str, object]]:
    """Of the table `fallback`."""
    if not inputs.fallback:
        return
    people = inputs.population.people
    studied = inputs.population.known & (np.arange(ages.END) >= study.age_groups[0])
    for cause, theirs in inputs.fallback.prevalence.items():
        ours = inputs.prevalence.get(cause)
        if ours and ours.curve and theirs.curve:
            both = studied & ours.curve.covered & theirs.curve.covered & ~is_external(ours.flags)
            local, external = (curve.by_age() * people for curve in (ours.curve, theirs.curve))
            yield from _rows({"cause": cause, "measure": "prevalence"}, both, local, external, ours.counted)
    for cause, outside in inputs.fallback.deaths.items():
        if own := inputs.deaths.get(cause):
            both = studied & own.covered & outside.covered & ~is_external(own.flags) & ~own.lacking
            yield from _rows({"cause": cause, "measure": "deaths"}, both, own.grid(), outside.grid(), own.counted)


def _rows(labels: dict[str, str], both: Mask, local: Array, external: Array, counted: Array) -> Iterator[dict]:
    """For both sexes alone, since a source may not tell them apart."""
    if both.any():
        ours, theirs = local[both].sum(), external[both].sum()
        figures = {"local": ours, "external": theirs, "ratio": float(divide(ours, theirs, np.nan))}
        yield labels | figures | {"ages": cells_in_words(both), "counted": counted[both].sum()}
