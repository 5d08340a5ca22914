"""Indicators, sex ratios and ranks, which all follow from the figures over all ages."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dalyflow.burden.annual_burden import Burden
from dalyflow.burden.burden_tables import AllAgesFigures, measure_cause_pairs
from dalyflow.burden.estimates import (
    COMPLETE,
    NO_DATA,
    SUPPRESSED,
    Estimates,
    Figures,
    Rows,
    labelled,
    ratio,
    ratio_of_counts,
    stacked,
)
from dalyflow.burden.measure import Measure
from dalyflow.burden.strata import BOTH, FEMALE, MALE, SEXES, SEXES_INCLUDED
from dalyflow.core.arrays import Array, Mask, divide
from dalyflow.core.flags import Flag
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.study import Study

# A ranked cause must cover this share of the people whom the best covered one does, or it would narrow all their ages.
_FEWEST_COVERED = 0.5
_TIE = 1e-12  # means that differ by a smaller share have the same rank


def indicator_rows(overall: AllAgesFigures, causes: list[str], all_dalys: Figures | None) -> Iterator[Rows]:
    """Rows of indicators.csv. `all_dalys` [sex] are the DALYs of every disease and injury, if the study gives them."""
    for cause in causes:
        for indicator, estimates in _indicators(overall, cause, all_dalys).items():
            yield labelled(estimates, cause=cause, sex=SEXES, indicator=indicator)


def _indicators(overall: AllAgesFigures, cause: str, all_dalys: Figures | None) -> dict[str, Estimates]:
    deaths, yll, yld, daly = (overall[name, cause].number for name in ("deaths", "yll", "yld", "daly"))
    uncorrected = overall["yld_before_comorbidity", cause].number
    reduction = replace(uncorrected, draws=np.maximum(uncorrected.draws - yld.draws, 0))
    indicators = {
        "years_lost_per_death": ratio(yll, deaths),
        "yld_before_comorbidity": uncorrected.estimates(),
        "comorbidity_reduction": ratio(reduction, uncorrected),
        "yld_share_of_daly": ratio(yld, replace(daly, status=np.where(yll.status == NO_DATA, NO_DATA, daly.status))),
    }
    if ("deaths", ALL_CAUSES) in overall:
        indicators["share_of_all_deaths"] = _share(deaths, overall["deaths", ALL_CAUSES].number)
        indicators["share_of_all_yll"] = _share(yll, overall["yll", ALL_CAUSES].number)
    if all_dalys is not None:
        indicators["share_of_all_dalys"] = ratio(daly, all_dalys)
    return indicators


def _share(part: Figures, whole: Figures) -> Estimates:
    """part / (part + rest). A cause's deaths are among all deaths, so only the rest vary independently of them."""
    share_of_rest = np.maximum(1 - divide(part.draws.mean(axis=-1), whole.draws.mean(axis=-1)), 0)
    rest = share_of_rest[:, None] * whole.draws
    share = ratio(part, replace(whole, draws=part.draws + rest))
    raised = replace(part, draws=part.with_one_more())
    return share._replace(upper=np.maximum(share.upper, ratio(raised, replace(whole, draws=raised.draws + rest)).upper))


def of_both_sexes_only(draws: Array, flags: Flag) -> Figures:
    """Figures [published sex] that have data only for both sexes together."""
    status = np.full(len(SEXES), NO_DATA)
    status[BOTH] = COMPLETE
    return Figures(np.tile(draws, (len(SEXES), 1)), status, flags=np.full_like(status, flags.value))


def sex_ratio_rows(overall: AllAgesFigures, causes: list[str]) -> Iterator[Rows]:
    """Women's age-standardized rate over men's."""
    keys = measure_cause_pairs(causes)
    rates = stacked([overall[key].standardized_rate for key in keys])
    measures, names = np.array(keys, dtype=object).T
    yield labelled(ratio_of_counts(rates[:, FEMALE], rates[:, MALE]), cause=names, measure=measures)


def rank_rows(burden: Burden, overall: AllAgesFigures, study: Study) -> Iterator[Rows]:
    """Rank the study's causes, over the measures and ages that all ranked causes have.

    A rank is 1 + the number of causes with a larger figure: of the means for the value, and in each draw for the
    interval.
    """
    causes = list(study.causes)
    for name in ("deaths", "yld", "daly"):
        known = np.array([_known_cells(burden, name, cause, study) for cause in causes])
        totals = [overall[name, cause].number for cause in causes]
        figures = _over_shared_cells([burden.measures[name][cause] for cause in causes], totals, known, burden)
        shown = np.array([figure.status < SUPPRESSED for figure in figures])
        # [cause, published sex, draw]. A figure that is not shown outranks none.
        draws = np.where(shown[..., None], [figure.draws for figure in figures], -1)
        means = draws.mean(axis=-1)
        raised = np.where(shown[..., None], [figure.with_one_more() for figure in figures], -1)
        for i, (cause, figure) in enumerate(zip(causes, figures, strict=True)):
            # Each end allows for one more counted event: of the cause itself, or of the others.
            best = 1.0 + (np.delete(draws, i, axis=0) > raised[i]).sum(axis=0)
            worst = 1.0 + (np.delete(raised, i, axis=0) > draws[i]).sum(axis=0)
            rank_of_mean = 1.0 + (means > means[i] * (1 + _TIE)).sum(axis=0)
            best_ranks, worst_ranks = (
                replace(figure, draws=end, one_more=0.0).estimates(rank_of_mean) for end in (best, worst)
            )
            whole_ranks = best_ranks._replace(lower=np.floor(best_ranks.lower), upper=np.ceil(worst_ranks.upper))
            yield labelled(whole_ranks, cause=cause, sex=SEXES, measure=name)


def _known_cells(burden: Burden, name: str, cause: str, study: Study) -> Mask:
    """[sex, age group]: where the cause can be ranked.

    DALYs need YLL and YLD if any cause has them, except that a mental disorder, which has few deaths, needs no YLL.
    """
    if name != "daly":
        return _is_known(burden.measures[name][cause])
    needed = [part for part in ("yll", "yld") if burden.measures[part]["all"].has.any()]
    is_mental = study.causes[cause].group == "mental"
    if needed == ["yll", "yld"] and is_mental and not burden.measures["yll"][cause].has.any():
        needed = ["yld"]
    known_parts = [_is_known(burden.measures[part][cause]) for part in needed]
    return np.all([burden.measures["daly"][cause].has, *known_parts], axis=0)


def _is_known(measure: Measure) -> Mask:
    """The cells with whole data; or, if the measure has none, those with any data. A part of the cases has no rank."""
    return measure.whole if measure.whole.any() else measure.has & (measure.flags & Flag.incomplete.value == 0)


def _over_shared_cells(measures: list[Measure], totals: list[Figures], known: Mask, burden: Burden) -> list[Figures]:
    """Each cause's number [published sex], over the cells that all ranked causes have.

    `known` is [cause, sex, age group].
    """
    included = known[:, None] & (SEXES_INCLUDED == 1)[None, :, :, None]  # [cause, published sex, sex, age group]
    people = (included * burden.people).sum(axis=(2, 3))
    ranked = (people > 0) & (people >= _FEWEST_COVERED * people.max(axis=0))
    shared = (included | ~ranked[..., None, None]).all(axis=0) & ranked.any(axis=0)[:, None, None]
    has_more = [(measure.has & ~shared & (SEXES_INCLUDED == 1)[..., None]).any(axis=(1, 2)) for measure in measures]
    flags = np.where((ranked & has_more).any(axis=0), Flag.shared_part.value, 0)
    return [
        Figures(
            draws=np.tensordot(shared.astype(float), measure.draws),
            status=np.where(
                (is_ranked & shared.any(axis=(1, 2))) | (total.status == SUPPRESSED), total.status, NO_DATA
            ),
            flags=total.flags | flags,
            one_more=total.one_more,
        )
        for measure, total, is_ranked in zip(measures, totals, ranked, strict=True)
    ]
