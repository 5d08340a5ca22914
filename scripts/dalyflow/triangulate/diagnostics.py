"""What a fit says of its sources: their agreement, their information, their biases and the treatment gap."""

from typing import NotRequired, TypedDict

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Z95, Array, Mask, divide
from dalyflow.core.draws import summary
from dalyflow.core.notices import Notice, listed
from dalyflow.correct.source_correction import Corrected
from dalyflow.prevalence.curve import Curve
from dalyflow.prevalence.evidence import Evidence, Term, age_bands
from dalyflow.prevalence.fit import Fit

# A source is flagged as in conflict if its posterior probability of being an outlier is above this. It is under a
# half because two sources that contradict each other share the probability about evenly, and both must be flagged.
CONFLICT = 0.25

_OVERALL = ("both", "all ages")
_FAR_RATIO, _FAR_SDS = 1.5, 4.5  # a row is far from the joint estimate if it differs by this ratio and so many SDs
FAR_FROM_SOURCE = (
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
    """The ratio of the source's corrected prevalence to that of the `others`, over the ages that both cover.

    A `flagged` source is in conflict overall, and in each row where the ratio's 95% interval leaves out 1: |log ratio|
    > √(w₁² + w₂²) / 2, with w = log(upper / lower) of each of the two estimates.
    """
    assert source.alone and source.inside is not None
    name = source.reading.source
    rows = [AgreementRow(source=name, sex=row["sex"], age=row["age"], conflict=False) for row in source.rows]
    if others is None:
        return rows
    common = source.inside & source.alone.curve.covered & others.covered
    source_mean = source.alone.curve.prevalence(common, people).mean(axis=1)
    mean, lower, upper = summary(others.prevalence(common, people))
    for i, (row, source_row) in enumerate(zip(rows, source.rows, strict=True)):
        if source_mean[i] > 0 and lower[i] > 0 and source.reading.evidence.unknown:
            row["ratio"] = source_mean[i] / mean[i]
        elif source_mean[i] > 0 and lower[i] > 0 and source_row["corrected_lower"] > 0:
            widths = np.log([upper[i] / lower[i], source_row["corrected_upper"] / source_row["corrected_lower"]])
            row["ratio"] = source_mean[i] / mean[i]
            row["conflict"] = flagged and bool(abs(np.log(row["ratio"])) > np.hypot(*widths) / 2)
        if (row["sex"], row["age"]) == _OVERALL:
            row["conflict"] = flagged
    return rows


def cells_far_from_source(source: Corrected, joint: Curve, people: Array) -> Mask:
    """[sex, age]: the cells of rows that are far from the joint estimate, with intervals that do not overlap."""
    assert source.inside is not None
    source_mean, source_lower, source_upper = (
        np.array([row.get(key, np.nan) for row in source.rows], dtype=float)
        for key in ("corrected", "corrected_lower", "corrected_upper")
    )
    mean, lower, upper = summary(joint.prevalence(source.inside & joint.covered, people))
    with np.errstate(all="ignore"):  # a row with no estimate is not far
        distance, source_sd = np.abs(np.log(source_mean / mean)), np.log(source_upper / source_lower) / (2 * Z95)
    is_far = (
        (distance > np.log(_FAR_RATIO))
        & (distance > _FAR_SDS * source_sd)
        & ((source_upper < lower) | (source_lower > upper))
    )
    return np.asarray(source.inside[is_far].any(axis=0))


def conflict_warning(flagged: list[str], sources: int, rows: list[AgreementRow]) -> Notice:
    """The warning of a conflict, with the ratios of the first flagged source. `sources` counts all that were fitted."""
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
    return Notice(
        "conflict", f"the sources conflict. {verdict}. See agreement.csv, and review their `bias`.", detail=size
    )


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
    """What a source contributed to the joint estimate, and what the estimate would be without it.

    Both prevalences are over the `studied` cells [sex, age] that the fit `without` the source also covers.
    """
    if without and not (studied & without.covered).any():
        without = None
    common = studied & without.covered if without else studied
    has_other_sources = len(joint.discordance) > 1
    row = InformationRow(
        source=source,
        source_year=source_year,
        share=joint.information[source],
        method=joint.method,
        probability_off=joint.discordance[source] if has_other_sources else np.nan,
        prevalence=float(joint.curve.prevalence(common[None], people).mean()),
    )
    if without:
        [draws] = without.prevalence(common[None], people)
        row["without"], row["without_lower"], row["without_upper"] = map(float, summary(draws))
    return row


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
    """The prior and the posterior of each of a source's stated bias entries."""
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
    """The rows of bias.csv for the aspects of a source's bias that are `unknown`, and were estimated in the fit.

    `ratios` has, for each aspect, the ratio of what the source shows to the estimate. Their product is its whole bias.
    """
    observed_cells, rows = evidence.inside.any(axis=0), []
    strata = {
        "age": {f"age {ages.label(band)}": ("both", *band) for band in sorted(age_bands(evidence.rows))},
        "sex": {f"sex {sex}": (sex, *ages.ALL_AGES) for sex in ages.SEXES},
    }
    for aspect, ratio in ratios.items():
        scopes = strata.get(aspect, {"": ("both", *ages.ALL_AGES)})
        for scope, draws in zip(
            scopes, ratio.prevalence(cells.masks(scopes.values()) & observed_cells, people), strict=True
        ):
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
    """The share and the number of cases who seek no care, by the posterior of the source's `care_seeking`.

    In each draw, untreated = Σ over its entries of (the cases to which the entry applies) × (1 − its value). The share
    is of the cases among `people` [sex, age] to which any such entry applies.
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
    """[draw]: the posterior of a bias entry. One with no interval has a single draw, its stated value."""
    return joint.biases.get(term.name, np.full(1, term.entry.mean))
