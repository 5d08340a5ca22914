"""Check corrected prevalence and death rates against the shipped ranges, which are standardized for age.

Ages that a source does not cover count as zero against the upper limit, so a study of old people is judged fairly.
"""

import numpy as np
import pandas as pd

from dalyflow import shipped
from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, divide
from dalyflow.core.draws import summary
from dalyflow.core.flags import Flag
from dalyflow.core.life_years import abridged_life_table
from dalyflow.core.notices import Notice, listed
from dalyflow.core.population import Population
from dalyflow.correct.final_deaths import Deaths
from dalyflow.correct.readings import Reading
from dalyflow.prevalence.curve import Curve
from dalyflow.settings import plausible_ranges
from dalyflow.settings.causes import ALL_CAUSES, Cause
from dalyflow.settings.study import Study

_MOST_AGES = 0.6  # the share of the standard population that a source must cover to be judged too low
_TREATED_SHARE = 0.1  # treated prevalence may be as low as this share of the lower limit
_ENOUGH_DEATHS = 10  # with fewer, observed or expected, a rate may be out of range by chance
_LARGEST_SAMPLE_SHARE, _LARGE_SAMPLE = 0.5, 100_000  # a survey above both probably gives weighted counts
_LOWEST_AT_ANY_AGE = 1  # deaths per 100,000
_OLD_AGE = 80  # deaths that do not reach this age cannot be judged too low
_MOST_NAMED = 8  # bias entries in one message
_CHANCE_SDS = 3  # a small district may be so many standard errors off
_REFERENCE_TABLE = "gbd2019"  # from the lowest death rates known at each age
_YOUNGEST_OPEN_BAND = 60  # a life table with a younger open band says little
_PER = 100_000
_GROUPS = ages.groups(list(range(0, 90, 5)))
_WHAT_TO_CHECK = "Check `scale`, `period` and the denominator."


def _standard() -> Array:
    """[sex, age]: the standard population of the ranges, summing to 1."""
    return np.tile(plausible_ranges.standard_by_age() / len(ages.SEXES), (len(ages.SEXES), 1))


def prevalence_warnings(data: Reading, corrected: Curve, period: str | None, name: str, cause: Cause) -> list[Notice]:
    """Warn if a source's corrected prevalence is far outside the known range. `period` is the source's."""
    plausible, standard = plausible_ranges.cause_range("prevalence", name, cause.includes), _standard()
    at_risk = standard * (np.arange(ages.END) >= cause.min_age)
    covered = (at_risk * corrected.covered).sum()
    if not covered or "level" in data.evidence.unknown:
        return []
    _, [lower], [upper] = summary(corrected.prevalence((corrected.covered & (at_risk > 0))[None], standard))
    rows = data.rows.take(data.used[data.rows.role[data.used] != "margin"])
    observed = rows.prevalence @ (rows.inside() * standard).sum(axis=(1, 2))
    lowest = plausible.lowest * (_TREATED_SHARE if Flag.uncorrected in data.flags else 1)

    [in_its_period] = corrected.cases((at_risk * data.evidence.stated("period_ratio"))[None]).mean(axis=-1)
    highest_in_a_year = plausible_ranges.highest_in_a_year(name, cause.includes) if period == "year" else np.inf
    biases_in_words = _entries_in_words(data)

    if lower * covered > plausible.highest:
        text = "its prevalence is far above any that is known. If it is a percentage, set `scale: percent`. "
        text += _WHAT_TO_CHECK
        if observed <= plausible.highest:
            text = f"its stated biases imply a prevalence far above any that is known. {biases_in_words}"
            text = text if biases_in_words else f"its prevalence is far above any that is known. {_WHAT_TO_CHECK}"
    elif biases_in_words and in_its_period > highest_in_a_year >= observed:
        text = f"its stated biases imply that far more people have it in a year than anywhere known. {biases_in_words}"
    elif covered > _MOST_AGES * at_risk.sum() and upper * at_risk.sum() < lowest:
        text = f"its corrected prevalence is far below any that is known. {_WHAT_TO_CHECK} "
        text += f"Check its codes too. {biases_in_words}"
    else:
        return []
    return [Notice("ranges", text.strip())]


def _entries_in_words(data: Reading) -> str:
    """Name the entries that move the estimate. Those from different reference standards often count one loss twice."""
    named = [
        f"{term.parameter}{f' [{term.entry.scope}]' if term.entry.scope else ''} {term.entry.mean:.3g}"
        for term in data.evidence.terms
        if term.entry.mean != 1
    ]
    return f"Check its `bias`: {listed(named, _MOST_NAMED)}; or say `unknown: level`." if named else ""


def sample_warnings(data: Reading, people: Array) -> list[Notice]:
    """Warn if a survey's sample sizes seem to be weighted counts, which would leave almost no interval."""
    rows = data.rows.take(data.used)
    sample, everyone = np.nansum(rows.size), (rows.inside().any(axis=0) * people).sum()
    if sample < max(_LARGEST_SAMPLE_SHARE * everyone, _LARGE_SAMPLE):
        return []
    text = (
        "its sample is much of the population, so its counts seem to be weighted. Give its errors, or the respondents."
    )
    return [Notice("unweighted_counts", text)]


def death_warnings(deaths: Deaths, population: Population, name: str, includes: list[str]) -> list[Notice]:
    """Warn if the age-standardized death rate of the cause `name` is far outside the known range."""
    plausible, known = plausible_ranges.cause_range("death_rate", name, includes), deaths.covered & population.known
    count, people, weights = (
        cells.by_group(grid * known, _GROUPS) for grid in (deaths.grid(), population.people, _standard())
    )
    rate = _PER * (weights * divide(count, people)).sum()
    error = _PER * np.sqrt((count * divide(weights, people) ** 2).sum())
    is_whole = weights.sum() > _MOST_AGES and known[:, _OLD_AGE].all() and not deaths.lacking.any()

    if rate - _CHANCE_SDS * error > plausible.highest and count.sum() >= _ENOUGH_DEATHS:
        text = (
            "the death rate is far above any that is known. If the population is in thousands, give its source "
            "`scale: thousands`; and check that the deaths are those of one year, and of this population."
        )
    elif is_whole and rate < plausible.lowest and plausible.lowest * people.sum() / _PER >= _ENOUGH_DEATHS:
        text = (
            "the death rate is far below any that is known. Check that these are counts and no rates, for the whole "
            "place and year, and check `complete` and `completeness`."
        )
    elif name == ALL_CAUSES and not deaths.lacking.any() and _has_age_with_too_few_deaths(count, people):
        text = "some age groups have almost no deaths, far fewer than anywhere known. Check the file for absent rows."
    else:
        return []
    return [Notice("ranges", text, cause=name)]


def under_registration(deaths: Deaths, population: Population, rows: pd.DataFrame, study: Study) -> list[Notice]:
    """Whether the deaths from all causes are too few to be all. `rows` are those that they were tabulated as."""
    first_age, open_band = study.age_groups[0], rows.start.max()
    is_whole = (deaths.covered & population.known & ~deaths.lacking)[:, first_age:].all()
    if open_band < max(_YOUNGEST_OPEN_BAND, first_age) or not is_whole:
        return []
    starts = [*range(first_age, min(open_band, _OLD_AGE), 5), max(min(open_band, _OLD_AGE), first_age)]
    count, people = (
        cells.by_group(grid, ages.groups(starts)).sum(axis=0) for grid in (deaths.grid(), population.people)
    )
    if count[-1] < _ENOUGH_DEATHS or not people.all():
        return []
    # Life expectancy hangs most on the deaths of the open band, so their Poisson error stands for chance.
    years_left = abridged_life_table(starts, count / people * (1 + _CHANCE_SDS / np.sqrt(count[-1])))["e"][0]
    reference = [row for row in shipped.reference("life_tables.csv") if row["table"] == _REFERENCE_TABLE]
    reference_ages, longest = np.array([(row["age"], row["life_expectancy"]) for row in reference], dtype=float).T
    text = (
        "the deaths from all causes give a life expectancy above any that is known, so they seem to be a part. "
        "State their `completeness` under `bias`."
    )
    return [Notice("under_registration", text)] if years_left > np.interp(first_age, reference_ages, longest) else []


def _has_age_with_too_few_deaths(count: Array, people: Array) -> bool:
    fewest = _LOWEST_AT_ANY_AGE * people / _PER
    return bool(((fewest >= _ENOUGH_DEATHS) & (count < fewest)).any())
