"""The counted people behind each cell, by which `publish` withholds small ones."""

from collections.abc import Iterator

import numpy as np

from dalyflow.burden.accounts import Burden
from dalyflow.burden.totals import TOTALS, counted_where, members
from dalyflow.core import ages
from dalyflow.settings.study import Study


def counted_rows(burden: Burden, study: Study) -> Iterator[dict[str, object]]:
    """Of the table `counted_cells`."""
    for name in ("deaths", "yll", "pyll", "prevalence", "yld"):
        by_cause = burden.measures[name]
        added = {total: counted_where(members(total, study), by_cause, study) for total in TOTALS}
        for cause, measure in by_cause.items():
            if cause in TOTALS:
                continue
            means = measure.draws.mean(axis=-1)
            for sex, group in np.argwhere(measure.has & (measure.counted > 0)):
                start, end = study.groups[group]
                yield {
                    "cause": cause,
                    "measure": name,
                    "sex": ages.SEXES[sex],
                    "start": start,
                    "end": end,
                    "value": means[sex, group],
                    "counted": measure.counted[sex, group],
                    "totals": [total for total, held in added.items() if cause in held and held[cause][sex, group]],
                    "flags": measure.flags[sex, group],
                }
