"""What follows from the figures over all ages: indicators and sex ratios."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dalyflow.burden.accounts import MEASURES
from dalyflow.burden.figures import COMPLETE, NO_DATA, Estimates, Figures, ratio, ratio_of_counts, stacked
from dalyflow.burden.rows import Rows, labelled
from dalyflow.burden.strata import BOTH, FEMALE, MALE, SEXES
from dalyflow.burden.tables import Overalls
from dalyflow.core.arrays import Array, divide
from dalyflow.core.flags import Flag
from dalyflow.settings.causes import ALL_CAUSES


def indicator_rows(overall: Overalls, causes: list[str], all_dalys: Figures | None) -> Iterator[Rows]:
    """`all_dalys` [sex] are those of every disease and injury, if the study gives them."""
    for cause in causes:
        for indicator, estimates in _indicators(overall, cause, all_dalys).items():
            yield labelled(estimates, cause=cause, sex=SEXES, indicator=indicator)


def _indicators(overall: Overalls, cause: str, all_dalys: Figures | None) -> dict[str, Estimates]:
    deaths, yll, yld, daly = (overall[name, cause].number for name in ("deaths", "yll", "yld", "daly"))
    uncorrected = overall["yld_before_comorbidity", cause].number
    reduction = replace(uncorrected, draws=np.maximum(uncorrected.draws - yld.draws, 0))
    found = {
        "years_lost_per_death": ratio(yll, deaths),
        "yld_before_comorbidity": uncorrected.estimates(),
        "comorbidity_reduction": ratio(reduction, uncorrected),
        "yld_share_of_daly": ratio(yld, replace(daly, status=np.where(yll.status == NO_DATA, NO_DATA, daly.status))),
    }
    if ("deaths", ALL_CAUSES) in overall:
        found["share_of_all_deaths"] = _share(deaths, overall["deaths", ALL_CAUSES].number)
        found["share_of_all_yll"] = _share(yll, overall["yll", ALL_CAUSES].number)
    if all_dalys is not None:
        found["share_of_all_dalys"] = ratio(daly, all_dalys)
    return found


def _share(part: Figures, whole: Figures) -> Estimates:
    """part / (part + rest). A cause's own deaths are part of all deaths, so only the rest vary apart from them."""
    share_of_rest = np.maximum(1 - divide(part.draws.mean(axis=-1), whole.draws.mean(axis=-1)), 0)
    rest = share_of_rest[:, None] * whole.draws
    found = ratio(part, replace(whole, draws=part.draws + rest))
    raised = replace(part, draws=part.with_one_more())
    return found._replace(upper=np.maximum(found.upper, ratio(raised, replace(whole, draws=raised.draws + rest)).upper))


def of_both_sexes_only(draws: Array, flags: Flag) -> Figures:
    status = np.full(len(SEXES), NO_DATA)
    status[BOTH] = COMPLETE
    return Figures(np.tile(draws, (len(SEXES), 1)), status, flags=np.full_like(status, flags.value))


def sex_ratio_rows(overall: Overalls, causes: list[str]) -> Iterator[Rows]:
    """Women's age-standardized rate over men's."""
    keys = [(name, cause) for cause in causes for name in MEASURES]
    rates = stacked([overall[key].standardized_rate for key in keys])
    measures, names = np.array(keys, dtype=object).T
    yield labelled(ratio_of_counts(rates[:, FEMALE], rates[:, MALE]), cause=names, measure=measures)
