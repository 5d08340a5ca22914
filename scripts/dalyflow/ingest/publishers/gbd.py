"""Downloads from the GBD Results tool: a row for each measure and metric, with the figure in `val`.

Each step narrows `usable`, the SQL condition on the rows to use, so that later steps speak only of those.
"""

import math
from collections import defaultdict
from typing import NamedTuple

from dalyflow import shipped
from dalyflow.core import ages
from dalyflow.core.ages import Band
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.publishers.base import Download, Preset, looked_up, year_of
from dalyflow.ingest.publishers.gbd_subjects import (
    Choice,
    choose_causes,
    choose_places,
    columns_of,
    in_english,
    name_of,
)
from dalyflow.read.database import one_of
from dalyflow.read.values import spellings

_MEASURES = {"1": "Deaths", "5": "Prevalence", "6": "Incidence"}
_METRICS = {"1": "Number", "2": "Percent", "3": "Rate"}
_SEXES = {"1": "Male", "2": "Female", "3": "Both"}
_COUNT_OF = {"deaths": "deaths", "incidence": "cases", "population": "population"}
_SUBJECTS = ("measure", "metric", "location", "sex", "age", "cause", "rei", "population_group")


def gbd_results(download: Download) -> Preset:
    if download.find("year_start") and not download.find("year"):
        raise download.refusal(
            "it holds the change from year_start to year_end, not the figures of a year. "
            "Download it again with the rate of change switched off."
        )
    wanted = download.source.kind if download.source.kind in _COUNT_OF else "prevalence"
    year, sex = download.need("year"), in_english(download, "sex", _SEXES)
    metric = f"lower({in_english(download, 'metric', _METRICS)})"
    usable = _has_measure(download, wanted)
    usable += f" AND {_is_whole_cause(download, usable)}"
    groups = _whole_population(download, usable)
    usable += f" AND {groups.usable}"
    causes = Choice("NULL::VARCHAR") if wanted == "population" else choose_causes(download, usable)
    usable += f" AND {causes.usable}"
    places = choose_places(download, usable)
    usable += f" AND {places.usable}"

    strata = [
        name_of(download, key) for key in ("cause", "rei", "population_group") if download.present(*columns_of(key))
    ]
    series = ", ".join([places.ours, year, *strata, download.kept])
    metrics = _metrics(download, wanted, metric, usable, series, [places.ours, year, causes.ours])
    usable += f" AND {metrics.usable}"
    ages = choose_ages(download, usable, f"{series}, {metric}", sex, metric, causes.ours)

    ours = {"location": places.ours, "year": year, "sex": sex, "age": ages.ours} | _figures(download, wanted, metric)
    if wanted != "population":
        ours["cause"] = causes.ours
    choices = (groups, causes, places, metrics, ages)
    return Preset(
        ours,
        ["val", "upper", "lower"],
        f"WHERE {usable} AND {ages.usable} QUALIFY {metrics.best} AND {ages.best}",
        [warning for choice in choices for warning in choice.warnings],
        download.present("year", *(column for key in _SUBJECTS for column in columns_of(key))),
        {aspect: text for choice in choices for aspect, text in choice.meaning.items()},
    )


def _has_measure(download: Download, wanted: str) -> str:
    measure = in_english(download, "measure", _MEASURES)
    found = download.labels(measure)
    if found and wanted not in map(str.lower, found):
        raise download.refusal(
            f"it has no {wanted}, only {listed(found)}. Download the measure {wanted.title()}, or change `kind`."
        )
    return f"lower({measure}) = '{wanted}'"


def _is_whole_cause(download: Download, usable: str) -> str:
    """A row with a `rei` holds the part of a cause that is put down to a risk, etiology or impairment."""
    columns = download.present(*columns_of("rei"), "risk", "risk_name", "risk_id")
    if not columns or download.user_settles(*columns):
        return "true"
    rei = download.need(*reversed(columns))
    parts = download.labels(rei, where=usable)
    if parts and not download.distinct("1", where=f"{usable} AND {rei} IS NULL"):
        raise download.refusal(
            f"column {columns[-1]} says that the figures are only the part put down to {listed(parts)}. "
            "Download the estimate 'Cause of death or injury', or pick one with `where` if that part is what you mean."
        )
    return f"{rei} IS NULL"


def _whole_population(download: Download, usable: str) -> Choice:
    columns = download.present(*columns_of("population_group"))
    if not columns or download.user_settles(*columns):
        return Choice()
    group = in_english(download, "population_group", {"1": "All Population"})
    groups = download.labels(group, where=usable)
    others = [label for label in groups if label.lower() != "all population"]
    if not others:
        return Choice()
    if others == groups:
        raise download.refusal(
            f"column {columns[-1]} has only {listed(others)}, which is not everyone. "
            "Download All Population, or pick a group with `where` if the study is of it."
        )
    meaning = {"population": f"All Population. Its groups are left out: {listed(others)}."}
    return Choice(usable=f"lower({group}) = 'all population'", meaning=meaning)


def _metrics(download: Download, wanted: str, metric: str, usable: str, series: str, part: list[str]) -> Choice:
    """GBD's `Percent` is a share of all causes, not of the population. `part` is SQL for location, year and cause."""
    good = ["Rate", "Number"] if wanted == "prevalence" else ["Number"]
    is_good = f"{metric} IN ({', '.join(repr(label.lower()) for label in good)})"
    needed = " or ".join(good)
    found = download.labels(metric, where=usable)
    if found and not download.labels(metric, where=f"{usable} AND {is_good}"):
        why = "Percent is a share of all causes" if wanted == "prevalence" else "a count is needed"
        raise download.refusal(
            f"it gives {wanted} only as {listed(map(str.title, found))}, and {why}. Download {needed}."
        )
    location, year, cause = part
    named = download.as_user_has_it("location", location), year, download.as_user_has_it("cause", cause)
    lost = set(download.distinct(*named, where=usable)) - set(
        download.distinct(*named, where=f"{usable} AND {is_good}")
    )
    text = f"The download has no {needed} for this, and its other metrics cannot be used. Download {needed} too."
    warnings = [
        Notice(text, location=download.place(place), year=year_of(label), cause=name, left_out=True)
        for place, label, name in sorted(lost, key=str)
        if not download.user_ignores(*columns_of("metric"))
    ]
    best = f"bool_or({metric} = 'rate') OVER (PARTITION BY {series}) = ({metric} = 'rate')"
    return Choice(usable=is_good, best=best, warnings=warnings)


def _figures(download: Download, measure: str, metric: str) -> dict[str, str]:
    value = download.need("val")
    if measure in _COUNT_OF:
        ends = {end: download.need(end) for end in ("lower", "upper") if download.find(end) and measure != "population"}
        return {_COUNT_OF[measure]: value} | ends
    return {
        "prevalence": f"if({metric} = 'rate', {value}, NULL)",
        "cases": f"if({metric} = 'rate', NULL, {value})",
        "lower": download.need("lower"),
        "upper": download.need("upper"),
    }


# GBD's age groups overlap. Of each series, use the narrowest that tile its ages.


_BY_ID = {str(6 + step): f"{5 + 5 * step}-{9 + 5 * step}" for step in range(15)} | {
    "1": "<5", "2": "0-6 days", "3": "7-27 days", "4": "28-364 days", "5": "1-4", "21": "80+", "22": "All ages",
    "23": "5-14", "24": "15-49", "25": "50-69", "26": "70+", "27": "Age-standardized", "28": "<1", "30": "80-84",
    "31": "85-89", "32": "90-94", "34": "2-4", "37": "20+", "39": "0-14", "41": "50-74", "42": "<28 days",
    "157": "25+", "158": "<20", "159": "10-24", "160": "85+", "164": "Birth", "169": "10-54", "172": "0-9",
    "188": "5-19", "197": "15-39", "206": "25-49", "228": "55+", "230": "60-79", "232": "65-74", "234": "75+",
    "235": "95+", "238": "12-23 months", "243": "75-84", "284": "20-54", "285": "55-89", "286": "60-89",
    "287": "65-89", "288": "70-89", "289": "75-94", "388": "1-5 months", "389": "6-11 months", "420": "<70",
}  # fmt: skip
_DAYS_OF_INFANCY = {
    "0-6 days": (0, 7), "early neonatal": (0, 7), "7-27 days": (7, 28), "late neonatal": (7, 28),
    "<28 days": (0, 28), "0-27 days": (0, 28), "neonatal": (0, 28), "28-364 days": (28, 365),
    "post neonatal": (28, 365), "1-5 months": (28, 183), "6-11 months": (183, 365),
}  # fmt: skip
_YEAR = 365
_INFANTS = (0, 1)
_SEPARATOR = "|"
_LOST = (
    "These age groups are left out, as they cross others or are only a part of the first year of life, and no other "
    "group holds all their ages. Download '<1 year' and groups that tile, or pick the groups with `where`."
)


class _Group(NamedTuple):
    band: Band | None
    """None for a label that validation will refuse."""
    days: Band | None = None
    """Of a part of the first year."""


def choose_ages(download: Download, usable: str, series: str, sex: str, metric: str, cause: str) -> Choice:
    """`series` is SQL for what, with the sex, makes a set of rows that differ only in age."""
    age = in_english(download, "age", _BY_ID)
    labels = download.labels(age, where=usable)
    groups = {label: _group(download, label) for label in labels}
    no_ages = [label for label in labels if _is_no_age(download, label, groups[label])]
    if labels and no_ages == labels:
        raise download.refusal(f"its only ages are {listed(labels)}, which cannot be used. Download age groups.")
    is_age = f"NOT {one_of(age, no_ages)}"
    # A download may hold a few ages beside the total; the rest are then not of unknown age.
    is_total = one_of(age, [label for label in labels if groups[label].band == ages.ALL_AGES])
    alone = f"bool_and({is_total}) OVER (PARTITION BY {series}"
    best = f"(NOT {is_total} OR if(lower({sex}) = 'both', {alone}), {alone}, {sex})))"
    if download.user_gives("age"):
        return Choice(age, is_age, best)

    # Series with the same cause, metric and age groups are decided together.
    groups_there = f"array_to_string(list_sort(list({age}) OVER (PARTITION BY {series}, {sex})), '{_SEPARATOR}')"
    pattern = f"concat_ws('{_SEPARATOR}', {cause}, {metric}, md5({groups_there}))"
    figures = _figures_by_pattern(download, f"{usable} AND {is_age}", pattern, cause, metric, age)
    first_ages = {row["cause"]: int(row["min_age"]) for row in shipped.reference("causes.csv")}
    can_sum = download.source.kind in ("deaths", "incidence", "population") and _fill_first_year(list(groups.values()))
    dropped, unused, lost = [], [], []
    for (key, our_cause, its_metric), values in figures.items():
        own = {label: groups[label] for label in values if groups[label].band not in (None, ages.ALL_AGES)}
        counts = values if its_metric == "number" else None
        used, missed = _tile(own, counts, can_sum, first_age=0 if counts else first_ages.get(our_cause, 0))
        dropped += [f"{key}{_SEPARATOR}{label}" for label in own if label not in used]
        unused += [label for label in own if label not in used]
        lost += missed
        if own and not used and len(figures) == 1:
            raise download.refusal(f"its only ages are {listed(own)}, a part of the first year. Download '<1 year'.")
    if dropped:
        key = f"{pattern} || '{_SEPARATOR}' || {age}"
        best += f" AND NOT {one_of(key, dropped)}"

    ours = {label: ages.label(band) for label, (band, _) in groups.items() if band and _is_gbd_term(download, label)}
    warnings = []
    if lost and not download.user_ignores(*columns_of("age")):
        warnings.append(Notice(_LOST, detail=listed(lost)))
    meaning = {}
    if unused or no_ages:
        meaning["ages"] = f"The narrowest groups that tile. Left out: {listed([*no_ages, *sorted(unused)])}."
    return Choice(looked_up(age, ours, otherwise=age), is_age, best, warnings, meaning)


def _group(download: Download, label: str) -> _Group:
    if (theirs := download.user_recode("age", label)) is not None:
        return _Group(spellings.age(theirs))
    text = spellings.plain(label).replace(" to ", "-").replace("post-", "post ").replace("< ", "<")
    if text in _DAYS_OF_INFANCY:
        return _Group(_INFANTS, _DAYS_OF_INFANCY[text])
    return _Group((1, 2) if text == "12-23 months" else spellings.age(label))


def _is_no_age(download: Download, label: str, group: _Group) -> bool:
    is_birth = label.lower() == "birth" and download.user_recode("age", label) is None
    return is_birth or group.band == spellings.STANDARDIZED


def _is_gbd_term(download: Download, label: str) -> bool:
    return spellings.age(label) is None and download.user_recode("age", label) is None


def _figures_by_pattern(
    download: Download, usable: str, pattern: str, cause: str, metric: str, age: str
) -> dict[tuple[str, str, str], dict[str, float]]:
    """By pattern, cause and metric: each age group's figures, summed over the series."""
    found = download.rows(
        f"""
        SELECT its_pattern, its_cause, its_metric, its_age, coalesce(sum(figure), 0)
        FROM (
            SELECT
                {pattern} AS its_pattern, {download.as_user_has_it("cause", cause)} AS its_cause,
                {metric} AS its_metric, {age} AS its_age, TRY_CAST({download.need("val")} AS DOUBLE) AS figure
            FROM t
            WHERE {download.kept} AND {usable} AND {age} IS NOT NULL
        )
        GROUP BY ALL
        ORDER BY ALL
        """
    )
    figures: dict[tuple[str, str, str], dict[str, float]] = defaultdict(dict)
    for key, our_cause, its_metric, label, figure in found:
        figures[key, our_cause, its_metric][label] = figure
    return figures


def _fill_first_year(groups: list[_Group]) -> bool:
    """Judged on the whole download, since a cause has no rows for ages at which it does not occur."""
    return len({day for group in groups if group.days for day in range(*group.days)}) == _YEAR


def _tile(
    groups: dict[str, _Group], counts: dict[str, float] | None, can_sum: bool, first_age: int
) -> tuple[list[str], list[str]]:
    """The labels to use, and those left out although their ages are not covered. Ages before `first_age` are empty."""
    labels_of: dict[Band, list[str]] = defaultdict(list)
    for label, group in groups.items():
        if group.band and not group.days:
            labels_of[group.band].append(label)
    infant_parts = {group.days: label for label, group in groups.items() if group.days}
    if infant_parts and can_sum and _INFANTS not in labels_of:
        labels_of[_INFANTS] = [infant_parts[days] for days in _widest_cover(list(infant_parts), 0)]

    totals = []
    if counts:
        count_in = {band: sum(counts[label] for label in labels) for band, labels in labels_of.items()}
        totals = [band for band in count_in if _is_sum_of_narrower(band, count_in)]
    chosen = _widest_cover([band for band in labels_of if band not in totals], first_age)
    covered = {age for band in chosen for age in range(*band)} | set(range(first_age))
    missed = [
        label
        for label, group in groups.items()
        if group.band and group.band not in totals and not covered.issuperset(range(*group.band))
    ]
    return [label for band in chosen for label in labels_of[band]], missed


def _is_sum_of_narrower(band: Band, count_in: dict[Band, float]) -> bool:
    """Such a band adds nothing, even where it starts before the first age that has a row."""
    inside = [other for other in count_in if other != band and band[0] <= other[0] and other[1] <= band[1]]
    parts = _widest_cover(inside, 0)
    return bool(parts) and math.isclose(sum(count_in[part] for part in parts), count_in[band], rel_tol=1e-6)


def _widest_cover(bands: list[Band], first_age: int) -> list[Band]:
    """Bands that do not overlap: those that cover most ages from `first_age` on, then the most, then the narrowest."""

    def merit(chosen: list[Band]) -> tuple[int, int, int]:
        covered = sum(max(end - max(start, first_age), 0) for start, end in chosen)
        return covered, len(chosen), -sum(end - start for start, end in chosen)

    best_up_to: dict[int, list[Band]] = {0: []}
    for start, end in sorted(bands, key=lambda band: (band[1], band[0])):
        before = best_up_to[max(limit for limit in best_up_to if limit <= max(start, 0))]
        best_up_to[end] = max(best_up_to[max(best_up_to)], [*before, (start, end)], key=merit)
    return best_up_to[max(best_up_to)]
