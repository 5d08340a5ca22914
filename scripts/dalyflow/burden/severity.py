"""The shares of a cause's health states, where a source measured them."""

import numpy as np
import pandas as pd

from dalyflow.burden.context import Context, drawn_shares
from dalyflow.core import cells
from dalyflow.core.arrays import Array, divide
from dalyflow.core.errors import StudyError, suggest
from dalyflow.read.spellings import fold


def with_measured_shares(stated: Array, rows: pd.DataFrame, states: list[str], context: Context) -> Array:
    """[state, sex, age group, draw]. `rows` are one cause's of the table `severity`; other cells keep the `stated`.

    Each sex and band is Dirichlet, on its effective cases in each state. A state that the source lacks has none.
    """
    first, positions = rows.iloc[0], {fold(state): number for number, state in enumerate(states)}
    if unknown := sorted(set(rows.state) - set(positions)):
        raise StudyError(
            f"Source {first.source}: '{unknown[0]}' is no health state of {first.cause}. {suggest(unknown[0], states)} "
            "Recode it with `values: {state: …}`, or add it under the cause's `states`."
        )
    people = np.zeros((2, len(context.groups), 1))
    total = np.zeros((len(states), 2, len(context.groups), context.streams.draws))
    for (sex, start, end), own in rows.groupby(["sex", "start", "end"]):
        cases = np.bincount(own.state.map(positions), own.cases, len(states))
        stratum = f"{first.measured_in} {first.source_year} {sex} {start}"
        names = tuple(f"{first.source} {first.cause} share {state} ({stratum})" for state in states)
        shares = drawn_shares(context.streams, names, tuple(cases / cases.sum()), cases.sum())
        inside = cells.by_group(cells.masks([(sex, start, end)])[0] * context.people, context.groups)[..., None]
        total, people = total + inside * shares[:, None, None], people + inside
    return np.where(people > 0, divide(total, people), stated)
