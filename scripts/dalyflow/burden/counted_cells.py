"""The counted people behind each cell, by which `publish` withholds small ones."""

from collections.abc import Iterator

import numpy as np

from dalyflow.burden.accounts import Burden
from dalyflow.burden.totals import TOTALS, counted_where, members
from dalyflow.core import ages
from dalyflow.core.arrays import divide
from dalyflow.settings.study import Study


def counted_rows(burden: Burden, study: Study) -> Iterator[dict[str, object]]:
    """Of the table `counted_cells`."""
    for name in ("deaths", "yll", "pyll", "prevalence", "yld"):
        by_cause = burden.measures[name]
        added = {total: counted_where(members(total, study), by_cause, study) for total in TOTALS}
        for cause, measure in by_cause.items():
            if cause in TOTALS:
                continue
            means, counted = measure.draws.mean(axis=-1), measure.counted
            if name in ("prevalence", "yld") and 0 < counted.sum() < study.min_cell:
                counted = counted.sum() * divide(means, means.sum())  # the whole curve rests on those few
            for sex, group in np.argwhere(measure.has & (counted > 0)):
                start, end = study.groups[group]
                yield {
                    "cause": cause,
                    "measure": name,
                    "sex": ages.SEXES[sex],
                    "start": start,
                    "end": end,
                    "value": means[sex, group],
                    "counted": counted[sex, group],
                    "population": max(burden.people[sex, group], 1),
                    "totals": [total for total, held in added.items() if cause in held and held[cause][sex, group]],
                    "flags": measure.flags[sex, group],
                }
