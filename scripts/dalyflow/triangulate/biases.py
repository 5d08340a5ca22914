"""What the joint fit says of a source's biases, and the treatment gap that follows from them."""

from typing import TypedDict

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, divide
from dalyflow.core.draws import summary
from dalyflow.prevalence.curve import Curve
from dalyflow.prevalence.evidence import Evidence, Term, age_bands
from dalyflow.prevalence.fit import Fit


class BiasRow(TypedDict):
    """A row of bias.csv: one entry, as it was stated and as it was fitted."""

    source: str
    parameter: str
    scope: str
    citation: str
    prior: float
    prior_lower: float | None
    prior_upper: float | None
    provisional: bool
    posterior: float
    posterior_lower: float
    posterior_upper: float


class TreatmentGapRow(TypedDict):
    """A row of treatment_gap.csv. Its `metric` is the `share` or the `number` of cases who seek no care."""

    source: str
    metric: str
    value: float
    lower: float
    upper: float


def bias_rows(evidence: Evidence, joint: Fit) -> list[BiasRow]:
    # An entry that serves several health states has a term for each.
    one_per_entry = {term.name: term for term in evidence.terms}
    rows = []
    for term in one_per_entry.values():
        mean, lower, upper = map(float, summary(_posterior(term, joint)))
        rows.append(
            BiasRow(
                source=evidence.source,
                parameter=term.parameter,
                scope=term.entry.scope,
                citation=term.entry.citation,
                prior=term.entry.mean,
                prior_lower=term.entry.lower,
                prior_upper=term.entry.upper,
                provisional=term.entry.provisional,
                posterior=mean,
                posterior_lower=lower,
                posterior_upper=upper,
            )
        )
    return rows


def learned_rows(evidence: Evidence, ratios: dict[str, Curve], people: Array) -> list[BiasRow]:
    """`ratios` has, for each unknown aspect, the factor by which the source is off. Their product is its whole bias."""
    seen, rows = evidence.inside.any(axis=0), []
    strata = {
        "age": {f"age {ages.label(band)}": ("both", *band) for band in sorted(age_bands(evidence.rows))},
        "sex": {f"sex {sex}": (sex, *ages.ALL_AGES) for sex in ages.SEXES},
    }
    for aspect, ratio in ratios.items():
        own = strata.get(aspect, {"": ("both", *ages.ALL_AGES)})
        for scope, draws in zip(own, ratio.prevalence(cells.masks(own.values()) & seen, people), strict=True):
            if draws.min() > 0:
                lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
                rows.append(
                    BiasRow(
                        source=evidence.source,
                        parameter=aspect,
                        scope=scope,
                        citation="Learned from the other sources",
                        prior=np.nan,
                        prior_lower=None,
                        prior_upper=None,
                        provisional=False,
                        posterior=median,
                        posterior_lower=lower,
                        posterior_upper=upper,
                    )
                )
    return rows


def treatment_gap_rows(evidence: Evidence, joint: Fit, people: Array) -> list[TreatmentGapRow]:
    """In each draw, untreated = Σ over the entries of `care_seeking` of the cases it governs × (1 − its value).

    The share is of the cases among `people` [sex, age] that any such entry governs.
    """
    seeking = [term for term in evidence.terms if term.parameter == "care_seeking"]
    if not seeking:
        return []
    governed = np.any([term.weight > 0 for term in seeking], axis=0)
    cases = joint.curve.cases(people * governed)
    untreated = np.zeros_like(cases)
    for term in seeking:
        untreated += joint.curve.cases(people * term.weight) * (1 - _posterior(term, joint))
    rows = []
    for metric, draws in (("share", divide(untreated, cases, np.nan)), ("number", untreated)):
        value, lower, upper = map(float, summary(draws))
        rows.append(TreatmentGapRow(source=evidence.source, metric=metric, value=value, lower=lower, upper=upper))
    return rows


def _posterior(term: Term, joint: Fit) -> Array:
    """[draw]. An entry with no interval has one draw: its stated value."""
    return joint.biases.get(term.name, np.full(1, term.entry.mean))
