"""Years lived with disability (YLD): the years lived with a cause × the mean weight of its health states.

For the comorbidity correction, causes are independent, except for pairs whose joint prevalence was observed.
"""

from dataclasses import dataclass, replace

import numpy as np

from dalyflow.burden.cell_draws import Context, entry_draws
from dalyflow.burden.measure import Measure
from dalyflow.burden.nonfatal.comorbidity import Condition, Pair, corrected_weights, joint_prevalence
from dalyflow.core import cells
from dalyflow.core.arrays import Array, Mask, divide
from dalyflow.core.draws import centred
from dalyflow.core.errors import StudyError
from dalyflow.settings.causes import Cause
from dalyflow.settings.quantities import Entry, governing
from dalyflow.settings.study import Comorbidity

_LARGEST_LOG_ODDS = 30.0  # the log odds ratio of a pair is sought within ± this
_BISECTIONS = 45  # enough to find it to about 1e-12
_ROUNDING = 1e-6  # by this share, a joint prevalence may exceed the highest possible one


@dataclass(frozen=True)
class Illness:
    """A cause with health states, ready to be turned into YLD."""

    years: Measure
    """Years lived with it: prevalent cases, or new cases × duration, valued by age and time."""
    condition: Condition
    from_incidence: bool
    already_corrected: bool
    """Its weights already allow for comorbidity: it lowers the YLD of other causes, but keeps all of its YLD."""


def draw_condition(
    name: str, cause: Cause, prevalence: Array, context: Context, local_weights: dict[str, Array]
) -> Condition:
    """Draw a cause's shares and weights [state, sex, age group, draw]. `local_weights` replace those of some states."""
    shares = context.shares({state: settings.share for state, settings in cause.states.items()}, f"{name}.share", name)
    weights = []
    for state, settings in cause.states.items():
        if state in local_weights:
            weights.append(local_weights[state][None, None])
        else:
            weights.append(context.quantity(settings.weight, f"{name}.{state}.weight", name, proportion=True))
    return Condition(prevalence, shares, np.array(np.broadcast_arrays(*weights)))


def uncorrected_yld(illness: Illness) -> Measure:
    """Years × Σ share × weight, over states. The draws are centred on the same formula at the inputs' means."""
    condition, years = illness.condition, illness.years.draws
    from_means = years.mean(axis=-1) * (condition.shares.mean(axis=-1) * condition.weights.mean(axis=-1)).sum(axis=0)
    return replace(
        illness.years.scaled(condition.average_weight), draws=centred(years * condition.average_weight, from_means)
    )


def comorbidity_factors(
    illnesses: dict[str, Illness], rounds: list[dict[str, Mask]], settings: Comorbidity, context: Context
) -> dict[str, Array]:
    """[sex, age group, draw]: the share of its YLD that each corrected cause keeps. YLD from incidence keep all.

    Each round gives causes that do not overlap, with their cells, and they are corrected together. In each cell, the
    first round to hold a cause counts.
    """
    factors: dict[str, Array] = {}
    done: dict[str, Mask] = {}
    for counted in rounds:
        conditions = {
            name: _only_in(illnesses[name].condition, where)
            for name, where in counted.items()
            if name in illnesses and not illnesses[name].from_incidence
        }
        if all(name in done and done[name][counted[name]].all() for name in conditions):
            continue
        for name, weight in _weights_after_comorbidity(conditions, settings, context).items():
            earlier = done.get(name, np.zeros_like(counted[name]))
            if not illnesses[name].already_corrected:
                factor = divide(weight, conditions[name].average_weight)
                factors[name] = np.where(earlier[..., None], factors[name], factor) if name in factors else factor
            done[name] = earlier | counted[name]
    return factors


def _only_in(condition: Condition, cells: Mask) -> Condition:
    return condition if cells.all() else replace(condition, prevalence=condition.prevalence * cells[..., None])


def _weights_after_comorbidity(
    conditions: dict[str, Condition], settings: Comorbidity, context: Context
) -> dict[str, Array]:
    pairs = observed_pairs(settings, {name: condition.prevalence for name, condition in conditions.items()}, context)
    with_background = list(conditions.values())
    if settings.background:  # one more condition, which everyone has
        weight = context.quantity(settings.background, "background.weight", proportion=True, default=0)
        with_background.append(
            Condition(prevalence=np.ones((1, 1, 1)), shares=np.ones((1, 1, 1, 1)), weights=weight[None])
        )
    return dict(zip(conditions, corrected_weights(with_background, pairs), strict=False))


def observed_pairs(settings: Comorbidity | None, prevalence: dict[str, Array], context: Context) -> list[Pair]:
    """The pairs among the causes of `prevalence` [sex, age group, draw], by their positions in it."""
    if settings is None:
        return []
    causes, pairs = list(prevalence), []
    for pair in settings.pairs:
        first, second = pair.causes
        if first in prevalence and second in prevalence:
            joint = _joint_by_cell(pair.causes, pair.joint_prevalence, prevalence[first], prevalence[second], context)
            pairs.append(Pair(causes.index(first), causes.index(second), joint))
    return pairs


def _joint_by_cell(
    causes: tuple[str, str], entries: list[Entry], first: Array, second: Array, context: Context
) -> Array:
    """[sex, age group, draw]: a pair's joint prevalence.

    An entry becomes one odds ratio for all the cells that it covers. Elsewhere the odds ratio is 1.
    """
    name = f"{'+'.join(causes)}.joint_prevalence"
    entries = context.applicable(entries, None)
    everyone = cells.by_group(context.people, context.groups)
    log_odds = np.zeros_like(first)
    for entry, mask in zip(entries, governing(entries, name), strict=True):
        people = cells.by_group(context.people * mask, context.groups)
        if not people.any():
            continue
        most = np.tensordot(people, np.minimum(first, second), 2).mean() / people.sum()
        if entry.mean > most * (1 + _ROUNDING):
            raise StudyError(
                f"config.yaml, comorbidity.pairs: {entry.mean:g} cannot have both {' and '.join(causes)} in "
                f"{context.location}; their own prevalence allows {most:.3g} at most. Lower `joint_prevalence`."
            )
        observed = entry_draws(entry, name, True, context.streams)
        log_odds += divide(people, everyone)[..., None] * _log_odds_ratio(first, second, people, observed)
    return joint_prevalence(first, second, np.exp(log_odds))


def _log_odds_ratio(first: Array, second: Array, people: Array, observed: Array) -> Array:
    """[draw]: the log odds ratio at which the `observed` share of the people have both causes, by bisection."""
    low, high = np.full(observed.shape, -_LARGEST_LOG_ODDS), np.full(observed.shape, _LARGEST_LOG_ODDS)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        both = np.tensordot(people, joint_prevalence(first, second, np.exp(middle)), 2) / people.sum()
        too_few = both < observed
        low, high = np.where(too_few, middle, low), np.where(too_few, high, middle)
    return low
