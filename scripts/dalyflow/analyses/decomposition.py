"""Split the change between two years into population growth, ageing and rates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from math import comb

import numpy as np

from dalyflow.burden.accounts import Burden
from dalyflow.burden.figures import Estimates, Figures
from dalyflow.burden.measure import Measure, add
from dalyflow.burden.rows import Rows, labelled
from dalyflow.burden.setup import Setup
from dalyflow.burden.strata import ALL_AGES, BOTH, figures_of, strata_of
from dalyflow.burden.totals import causes_and_totals
from dalyflow.core.arrays import Array, Mask, divide

COMPONENTS = ("population_growth", "ageing", "rates")
Ends = tuple[Burden, Burden]


def decomposition_rows(ends: Ends, measured: Ends, setup: Setup) -> Iterator[Rows]:
    """`measured` are the same two years, without the parts that rest on one measurement for both."""
    before, after = ends
    strata = strata_of(after.people, setup)
    for cause in causes_and_totals(setup.study):
        changes = _of_cause(ends, cause)
        if measured is not ends:
            for name, effects in _of_cause(measured, cause).items():
                changes[name] = _with_rates(changes[name], effects["rates"])
        for name, effects in changes.items():
            for component, effect in effects.items():
                yield labelled(
                    _either_way(figures_of(effect, strata)[BOTH, ALL_AGES]),
                    location=after.location,
                    year=after.year,
                    from_year=before.year,
                    cause=cause,
                    measure=name,
                    component=component,
                )


def _of_cause(ends: Ends, cause: str) -> dict[str, dict[str, Measure]]:
    """By measure, then by component."""
    before, after = ends
    changes = {
        name: decompose(before.measures[name][cause], after.measures[name][cause], before.people, after.people)
        for name in ("deaths", "yll", "yld")
    }
    changes["daly"] = {component: add([yll, changes["yld"][component]]) for component, yll in changes["yll"].items()}
    if not after.measures["daly"][cause].has.any():  # the years have different measures
        changes["daly"] = dict.fromkeys(changes["daly"], after.measures["daly"][cause])
    return changes


def _with_rates(effects: dict[str, Measure], rates: Measure) -> dict[str, Measure]:
    """The total is then the sum of what is known."""
    rates = replace(rates, draws=rates.draws * rates.has[..., None])
    total = add([effects["population_growth"], effects["ageing"], rates])
    return effects | {"rates": rates, "total": total}


def _either_way(change: Figures) -> Estimates:
    """One more event might have come in either year."""
    falling = replace(change, draws=-change.draws).estimates()
    return change.estimates()._replace(lower=-falling.upper)


def decompose(before: Measure, after: Measure, people_before: Array, people_after: Array) -> dict[str, Measure]:
    """The COMPONENTS and their `total`, over the cells with data in both years."""
    has = before.has & after.has
    growth, ageing, rates = das_gupta(_factors(before, people_before, has), _factors(after, people_after, has))
    total = Measure(
        draws=growth + ageing + rates,
        has=has,
        whole=before.whole & after.whole,
        veiled=before.veiled | after.veiled,
        flags=before.flags | after.flags,
        counted=before.counted + after.counted,
    )
    effects = zip(COMPONENTS, (growth, ageing, rates), strict=True)
    by_component = {component: replace(total, draws=draws) for component, draws in effects} | {"total": total}
    one_more = np.maximum(before.one_more, after.one_more)
    return by_component | {name: replace(by_component[name], one_more=one_more) for name in ("rates", "total")}


def _factors(measure: Measure, people: Array, has: Mask) -> list[Array]:
    """A cell's count = the size of the population × the cell's share of it × the cell's rate."""
    size = people.sum()
    return [size, (people / size)[..., None], divide(measure.draws * has[..., None], people[..., None])]


def das_gupta(before: Sequence[Array], after: Sequence[Array]) -> list[Array]:
    """Each factor's part in the change of their product, averaged over every order of change (Das Gupta 1993).

    Of n factors, one's part is its change × Σ (the product of the others) / (n·C(n − 1, k)),
    over every way to take k of the others at their later values and the rest at their earlier ones.
    """
    count, effects = len(before), []
    for i in range(count):
        others = [j for j in range(count) if j != i]
        weight: Array | float = 0.0
        for size in range(count):
            for changed in combinations(others, size):
                factors = [after[j] if j in changed else before[j] for j in others]
                weight = weight + np.prod(np.broadcast_arrays(1.0, *factors), axis=0) / (count * comb(count - 1, size))
        effects.append((after[i] - before[i]) * weight)
    return effects
