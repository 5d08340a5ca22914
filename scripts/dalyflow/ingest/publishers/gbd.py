"""Downloads from the GBD Results tool: a row for each measure and metric, with the figure in `val`.

Each step narrows `usable`, the SQL condition on the rows to use, so that later steps warn only of those rows.
GBD's age groups overlap, so the last step chooses the narrowest ones that do not.
"""

import math
from collections import defaultdict
from typing import NamedTuple

from dalyflow import shipped
from dalyflow.core import ages
from dalyflow.core.ages import Band
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.publishers.age_groups import ages_in, best_without_overlap, total_width
from dalyflow.ingest.publishers.base import Download, Preset, looked_up, year_of
from dalyflow.ingest.publishers.gbd_dimensions import Selection, columns_of, in_english, name_of
from dalyflow.ingest.publishers.gbd_subjects import choose_causes, choose_places
from dalyflow.read.database import one_of
from dalyflow.read.values import spellings

_COUNT_COLUMN = {"deaths": "deaths", "incidence": "cases", "population": "population"}  # by kind of source
_DIMENSIONS = ("measure", "metric", "location", "sex", "age", "cause", "rei", "population_group")
_DAYS_OF_INFANCY = {
    "0-6 days": (0, 7), "early neonatal": (0, 7), "7-27 days": (7, 28), "late neonatal": (7, 28),
    "<28 days": (0, 28), "0-27 days": (0, 28), "neonatal": (0, 28), "28-364 days": (28, 365),
    "post neonatal": (28, 365), "1-5 months": (28, 183), "6-11 months": (183, 365),
}  # fmt: skip
_DAYS_IN_YEAR = 365
_INFANTS = (0, 1)
_SEPARATOR = "|"
_SUM_TOLERANCE = 1e-6  # relative, for the rounding of GBD's figures
_AGES_LOST = (
    "These age groups are left out, as they cross others or are only a part of the first year of life, and no other "
    "group holds all their ages. Download '<1 year' and groups that do not overlap, or pick the groups with `where`."
)


class _AgeGroup(NamedTuple):
    band: Band | None
    """None for a label that validation will refuse."""
    days: Band | None = None
    """The days of age, if the group is a part of the first year of life."""


def gbd_results(download: Download) -> Preset:
    if download.find("year_start") and not download.find("year"):
        raise download.refusal(
            "it holds the change from year_start to year_end, not the figures of a year. "
            "Download it again with the rate of change switched off."
        )
    measure = download.source.kind if download.source.kind in _COUNT_COLUMN else "prevalence"
    year, sex = download.need("year"), in_english(download, "sex")
    metric = f"lower({in_english(download, 'metric')})"
    usable = _has_measure(download, measure)
    usable += f" AND {_is_whole_cause(download, usable)}"
    population = _choose_whole_population(download, usable)
    usable += f" AND {population.usable}"
    causes = Selection("NULL::VARCHAR") if measure == "population" else choose_causes(download, usable)
    usable += f" AND {causes.usable}"
    places = choose_places(download, usable)
    usable += f" AND {places.usable}"

    strata = [
        name_of(download, key) for key in ("cause", "rei", "population_group") if download.present(*columns_of(key))
    ]
    series = ", ".join([places.expression, year, *strata, download.kept])
    metrics = _choose_metric(download, measure, metric, usable, series, [places.expression, year, causes.expression])
    usable += f" AND {metrics.usable}"
    age_groups = _choose_ages(download, usable, f"{series}, {metric}", sex, metric, causes.expression)

    standard_columns = {"location": places.expression, "year": year, "sex": sex, "age": age_groups.expression}
    standard_columns |= _figure_columns(download, measure, metric)
    if measure != "population":
        standard_columns["cause"] = causes.expression
    selections = (population, causes, places, metrics, age_groups)
    return Preset(
        standard_columns,
        ["val", "upper", "lower"],
        f"WHERE {usable} AND {age_groups.usable} QUALIFY {metrics.preferred} AND {age_groups.preferred}",
        [warning for selection in selections for warning in selection.warnings],
        download.present("year", *(column for key in _DIMENSIONS for column in columns_of(key))),
        {aspect: text for selection in selections for aspect, text in selection.meaning.items()},
    )


def _has_measure(download: Download, wanted: str) -> str:
    measure = in_english(download, "measure")
    measures = download.labels(measure)
    if measures and wanted not in map(str.lower, measures):
        raise download.refusal(
            f"it has no {wanted}, only {listed(measures)}. Download the measure {wanted.title()}, or change `kind`."
        )
    return f"lower({measure}) = '{wanted}'"


def _is_whole_cause(download: Download, usable: str) -> str:
    """A row with a `rei` holds only the part of a cause that is attributed to a risk, etiology or impairment."""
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


def _choose_whole_population(download: Download, usable: str) -> Selection:
    columns = download.present(*columns_of("population_group"))
    if not columns or download.user_settles(*columns):
        return Selection()
    group = in_english(download, "population_group")
    groups = download.labels(group, where=usable)
    subgroups = [label for label in groups if label.lower() != "all population"]
    if not subgroups:
        return Selection()
    if subgroups == groups:
        raise download.refusal(
            f"column {columns[-1]} has only {listed(subgroups)}, which is not everyone. "
            "Download All Population, or pick a group with `where` if the study is of it."
        )
    meaning = {"population": f"All Population. Its groups are left out: {listed(subgroups)}."}
    return Selection(usable=f"lower({group}) = 'all population'", meaning=meaning)


def _choose_metric(
    download: Download, measure: str, metric: str, usable: str, series: str, location_year_cause: list[str]
) -> Selection:
    """Prefer Rate to Number for prevalence. Percent is never used: it is a share of all causes, not of the people."""
    accepted = ["Rate", "Number"] if measure == "prevalence" else ["Number"]
    is_accepted = f"{metric} IN ({', '.join(repr(label.lower()) for label in accepted)})"
    needed = " or ".join(accepted)
    metrics = download.labels(metric, where=usable)
    if metrics and not download.labels(metric, where=f"{usable} AND {is_accepted}"):
        why = "Percent is a share of all causes" if measure == "prevalence" else "a count is needed"
        raise download.refusal(
            f"it gives {measure} only as {listed(map(str.title, metrics))}, and {why}. Download {needed}."
        )
    location, year, cause = location_year_cause
    keys = download.after_settings("location", location), year, download.after_settings("cause", cause)
    downloaded = set(download.distinct(*keys, where=usable))
    lost = downloaded - set(download.distinct(*keys, where=f"{usable} AND {is_accepted}"))
    text = f"The download has no {needed} for this, and its other metrics cannot be used. Download {needed} too."
    warnings = [
        Notice("unusable_rows", text, location=download.place(place), year=year_of(label), cause=name, left_out=True)
        for place, label, name in sorted(lost, key=str)
        if not download.user_ignores(*columns_of("metric"))
    ]
    preferred = f"bool_or({metric} = 'rate') OVER (PARTITION BY {series}) = ({metric} = 'rate')"
    return Selection(usable=is_accepted, preferred=preferred, warnings=warnings)


def _figure_columns(download: Download, measure: str, metric: str) -> dict[str, str]:
    value = download.need("val")
    if measure in _COUNT_COLUMN:
        ends = {end: download.need(end) for end in ("lower", "upper") if download.find(end) and measure != "population"}
        return {_COUNT_COLUMN[measure]: value} | ends
    return {
        "prevalence": f"if({metric} = 'rate', {value}, NULL)",
        "cases": f"if({metric} = 'rate', NULL, {value})",
        "lower": download.need("lower"),
        "upper": download.need("upper"),
    }


# Age groups


def _choose_ages(download: Download, usable: str, series: str, sex: str, metric: str, cause: str) -> Selection:
    """`series` is SQL for the columns that, with the sex, make a set of rows that differ only in age."""
    age = in_english(download, "age")
    labels = download.labels(age, where=usable)
    groups = {label: _age_group(download, label) for label in labels}
    not_ages = [label for label in labels if _is_birth_or_standardized(download, label, groups[label])]
    if labels and not_ages == labels:
        raise download.refusal(f"its only ages are {listed(labels)}, which cannot be used. Download age groups.")
    is_age = f"NOT {one_of(age, not_ages)}"
    # The total of all ages is used only where it stands alone. A download may hold just a few age groups beside it,
    # and the difference must not be taken for people of unknown age.
    is_total = one_of(age, [label for label in labels if groups[label].band == ages.ALL_AGES])
    alone_in_series = f"bool_and({is_total}) OVER (PARTITION BY {series})"
    alone_in_sex = f"bool_and({is_total}) OVER (PARTITION BY {series}, {sex})"
    preferred = f"(NOT {is_total} OR if(lower({sex}) = 'both', {alone_in_series}, {alone_in_sex}))"
    if download.user_gives("age"):
        return Selection(age, is_age, preferred)

    # Series with the same cause, metric and age groups have one pattern, and are decided together.
    series_groups = f"array_to_string(list_sort(list({age}) OVER (PARTITION BY {series}, {sex})), '{_SEPARATOR}')"
    pattern = f"concat_ws('{_SEPARATOR}', {cause}, {metric}, md5({series_groups}))"
    figures = _figures_by_pattern(download, f"{usable} AND {is_age}", pattern, cause, metric, age)
    unused, lost = _unused_groups(download, groups, figures)
    if unused:
        row_key = f"{pattern} || '{_SEPARATOR}' || {age}"
        unused_keys = [f"{key}{_SEPARATOR}{label}" for key, label in unused]
        preferred += f" AND NOT {one_of(row_key, unused_keys)}"

    relabelled = {
        label: ages.label(band) for label, (band, _) in groups.items() if band and _is_gbd_term(download, label)
    }
    warnings = []
    if lost and not download.user_ignores(*columns_of("age")):
        warnings.append(Notice("not_used", _AGES_LOST, detail=listed(lost)))
    meaning = {}
    if left_out := [*not_ages, *sorted(label for _, label in unused)]:
        meaning["ages"] = f"The narrowest groups that do not overlap. Left out: {listed(left_out)}."
    return Selection(looked_up(age, relabelled, otherwise=age), is_age, preferred, warnings, meaning)


def _age_group(download: Download, label: str) -> _AgeGroup:
    if (recoded := download.user_recode("age", label)) is not None:
        return _AgeGroup(spellings.age(recoded))
    text = spellings.plain(label).replace(" to ", "-").replace("post-", "post ").replace("< ", "<")
    if text in _DAYS_OF_INFANCY:
        return _AgeGroup(_INFANTS, _DAYS_OF_INFANCY[text])
    return _AgeGroup((1, 2) if text == "12-23 months" else spellings.age(label))


def _is_birth_or_standardized(download: Download, label: str, group: _AgeGroup) -> bool:
    is_birth = label.lower() == "birth" and download.user_recode("age", label) is None
    return is_birth or group.band == spellings.STANDARDIZED


def _is_gbd_term(download: Download, label: str) -> bool:
    """Whether only this module can read the label, as with `Early Neonatal`."""
    return spellings.age(label) is None and download.user_recode("age", label) is None


def _figures_by_pattern(
    download: Download, usable: str, pattern: str, cause: str, metric: str, age: str
) -> dict[tuple[str, str, str], dict[str, float]]:
    """For each pattern, with its cause and metric, each age group's figures summed over the series."""
    sums = download.rows(
        f"""
        SELECT its_pattern, its_cause, its_metric, its_age, coalesce(sum(figure), 0)
        FROM (
            SELECT
                {pattern} AS its_pattern, {download.after_settings("cause", cause)} AS its_cause,
                {metric} AS its_metric, {age} AS its_age, TRY_CAST({download.need("val")} AS DOUBLE) AS figure
            FROM t
            WHERE {download.kept} AND {usable} AND {age} IS NOT NULL
        )
        GROUP BY ALL
        ORDER BY ALL
        """
    )
    figures: dict[tuple[str, str, str], dict[str, float]] = defaultdict(dict)
    for key, cause_name, metric_name, label, figure in sums:
        figures[key, cause_name, metric_name][label] = figure
    return figures


def _unused_groups(
    download: Download, groups: dict[str, _AgeGroup], figures: dict[tuple[str, str, str], dict[str, float]]
) -> tuple[list[tuple[str, str]], list[str]]:
    """The pattern and label of each group that is not used, and the labels whose ages no other group covers."""
    min_ages = {row["cause"]: int(row["min_age"]) for row in shipped.reference("causes.csv")}
    # This is judged on the whole download, since a cause has no rows for ages at which it does not occur.
    has_whole_infancy = len(ages_in(group.days for group in groups.values() if group.days)) == _DAYS_IN_YEAR
    can_sum_infancy = download.source.kind in _COUNT_COLUMN and has_whole_infancy
    unused, lost = [], []
    for (pattern, cause, metric), values in figures.items():
        candidates = {label: groups[label] for label in values if groups[label].band not in (None, ages.ALL_AGES)}
        counts = values if metric == "number" else None
        min_age = 0 if counts else min_ages.get(cause, 0)
        used, uncovered = _choose_groups(candidates, counts, can_sum_infancy, min_age)
        unused += [(pattern, label) for label in candidates if label not in used]
        lost += uncovered
        if candidates and not used and len(figures) == 1:
            raise download.refusal(
                f"its only ages are {listed(candidates)}, a part of the first year. Download '<1 year'."
            )
    return unused, lost


def _choose_groups(
    groups: dict[str, _AgeGroup], counts: dict[str, float] | None, can_sum_infancy: bool, min_age: int
) -> tuple[list[str], list[str]]:
    """The labels to use, and those left out although their ages are not covered. No case is younger than `min_age`."""
    labels_of: dict[Band, list[str]] = defaultdict(list)
    for label, group in groups.items():
        if group.band and not group.days:
            labels_of[group.band].append(label)
    infant_parts = {group.days: label for label, group in groups.items() if group.days}
    if infant_parts and can_sum_infancy and _INFANTS not in labels_of:
        labels_of[_INFANTS] = [infant_parts[days] for days in _widest_cover(list(infant_parts), 0)]

    totals = []
    if counts:
        count_in = {band: sum(counts[label] for label in labels) for band, labels in labels_of.items()}
        totals = [band for band in count_in if _is_sum_of_narrower(band, count_in)]
    chosen = _widest_cover([band for band in labels_of if band not in totals], min_age)
    covered = ages_in([*chosen, (0, min_age)])
    uncovered = [
        label
        for label, group in groups.items()
        if group.band and group.band not in totals and not covered.issuperset(range(*group.band))
    ]
    return [label for band in chosen for label in labels_of[band]], uncovered


def _is_sum_of_narrower(band: Band, count_in: dict[Band, float]) -> bool:
    """Such a band adds nothing, even where it starts before the first age that has a row."""
    inside = [other for other in count_in if other != band and band[0] <= other[0] and other[1] <= band[1]]
    parts = _widest_cover(inside, 0)
    return bool(parts) and math.isclose(sum(count_in[part] for part in parts), count_in[band], rel_tol=_SUM_TOLERANCE)


def _widest_cover(bands: list[Band], min_age: int) -> list[Band]:
    """The bands that cover most ages from `min_age` on. Ties go to more bands, and then to narrower ones."""

    def score(chosen: list[Band]) -> tuple[int, int, int]:
        return total_width(chosen, from_age=min_age), len(chosen), -total_width(chosen)

    return best_without_overlap(bands, score)
