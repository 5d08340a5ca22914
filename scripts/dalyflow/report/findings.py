"""The report's opening sentences: the findings of one year, for one place or for all the locations."""

from collections.abc import Iterator

from dalyflow.core.notices import listed
from dalyflow.report.views import ByCause, Overall, Rows, ShownRow
from dalyflow.report.wording import Labels, about, has_flag, interval
from dalyflow.settings.causes import TOTALS
from dalyflow.settings.study import Settings

_MOST_NAMED = 3  # a longer list is cut short
_NARROW_INTERVAL = 0.04  # a ratio whose interval is no wider than this is given to a tenth of a percent
_BORDERLINE = 0.005  # a change is "only just" beyond chance if its interval ends this close to a ratio of 1

_RATE_OF = {"daly": "DALYs", "prevalence": "cases", "deaths": "deaths"}
_TOTAL_SENTENCES = {
    "daly": "the causes in this study cost {} years of healthy life",
    "prevalence": "{} people had one of the causes in this study",
    "deaths": "{} people died of the causes in this study",
}


def findings(place: str, year: int, overall: Overall, labels: Labels, settings: Settings, name: str = "") -> list[str]:
    """The sentences about one location or region. `name` replaces its label."""
    by_cause, measure = overall.places[place, year], overall.measure
    where = f"In {name or labels.locations[place]} in {year}"
    total = by_cause.get("all", {}).get(measure)
    if not total or total["value"] is None:
        return [f"{where} there is no total to show: the data are {'withheld' if total else 'lacking'}."]
    causes = {cause: by_measure for cause, by_measure in by_cause.items() if cause not in TOTALS}
    return [
        _total(total, where, settings["age_groups"][0]),
        *(_composition(by_cause["all"], causes, labels) if measure == "daly" else ()),
        *_changes(overall.changes.get((place, year), {}), measure, labels),
        *_gaps(total, causes, list(settings["causes"]), labels),
        *_cautions(total, causes, labels),
        *_note_on_crude_rates(settings),
    ]


def findings_of_all(year: int, overall: Overall, labels: Labels, settings: Settings) -> list[str]:
    """The sentences about all locations.

    They have a total only if a region holds them all. Their intervals cannot be added here, as their errors are not
    independent.
    """
    sentences = [*_range_of_rates(year, overall, labels), *_without_a_rate(year, overall, labels)]
    if overall.region_of_all and (overall.region_of_all, year) in overall.places:
        location_count, with_data = len(overall.locations), len(overall.totals(year))
        name = (
            f"the {location_count} locations together"
            if with_data == location_count
            else f"{with_data} of the {location_count} locations together"
        )
        total, *rest = findings(overall.region_of_all, year, overall, labels, settings, name)
        return [total, *sentences, *_inequality(year, overall, settings), *rest]
    rows = overall.of_locations(year, "all", overall.measure)
    sentences += [*_inequality(year, overall, settings), *_changes_of_all(year, overall)]
    if partial := sum(row["status"] == "partial" for row in rows):
        count = "Every total is" if partial == len(rows) else f"{partial} of the totals are"
        sentences.append(
            f"{count} partial: some causes, ages or measures have no data. Choose a location to see which."
        )
    return [*sentences, *_note_on_crude_rates(settings)]


def _total(total: ShownRow, where: str, first_age: int) -> str:
    if has_flag(total, "simulated"):
        where += ", by simulated data,"
    number = total["value"], total["lower"], total["upper"]
    sentence = f"{where} {_TOTAL_SENTENCES[total['measure']].format(about(*number))}{interval(*number)}."
    if total["crude"] is None:
        return sentence
    people = f"people aged {first_age} and over" if first_age > 0 else "people"
    crude = about(total["crude"], total["crude_lower"], total["crude_upper"])
    return f"{sentence} That is {crude} for every 100,000 {people}."


def _composition(total: dict[str, ShownRow], causes: ByCause, labels: Labels) -> Iterator[str]:
    """The shares of YLD and YLL, and the leading causes. Only causes that have the same measures are ranked."""
    dalys = [by_measure["daly"] for by_measure in causes.values() if by_measure.get("daly", {}).get("value")]
    ranked = sorted((row for row in dalys if row["rank"]), key=lambda row: row["rank"])
    yll, yld = (total.get(name, {}).get("value") for name in ("yll", "yld"))
    if yll and yld and len(ranked) == len(dalys):
        yield f"Living with illness made up {yld / (yll + yld):.0%} of the loss counted, and early death the rest."
    if len(ranked) < 2:
        return
    first, *others = ranked
    are_all_ranked = len(ranked) == sum("daly" in by_measure for by_measure in causes.values())
    has_withheld = any(by_measure.get("daly", {}).get("status") == "suppressed" for by_measure in causes.values())
    which = "are not withheld, and can be compared" if has_withheld else "can be compared"
    opening = (
        "The largest cause was" if are_all_ranked else f"Of the {len(ranked)} causes that {which}, the largest was"
    )
    overlap = ", though their intervals overlap" if first["lower"] < others[0]["upper"] else ""
    yield (
        f"{opening} {labels.causes[first['cause']]}, with {first['value'] / total['daly']['value']:.0%} of the total, "
        f"ahead of {_cause_names(others[:2], labels)}{overlap}."
    )


def _changes(changes: ByCause, measure: str, labels: Labels) -> Iterator[str]:
    """The change in the standardized rate since the earliest year, and the causes that rose or fell."""
    if not (total := changes.get("all", {}).get(measure)):
        return
    value, lower, upper = (_percent(total[end], total["upper"] - total["lower"]) for end in ("value", "lower", "upper"))
    verdict = "which could be chance"
    if not total["lower"] <= 1 <= total["upper"]:
        is_close = min(abs(total[end] - 1) for end in ("lower", "upper")) < _BORDERLINE
        verdict = f"a {'rise' if total['value'] > 1 else 'fall'} {'only just ' if is_close else ''}beyond chance"
    part = ", in the parts that both years measured," if has_flag(total, "shared_part") else ""
    yield f"Since {total['from_year']} the standardized rate{part} changed by {value} ({lower} to {upper}), {verdict}."
    rows = [
        by_measure[measure] for cause, by_measure in changes.items() if cause not in TOTALS and measure in by_measure
    ]
    by_direction = {
        "rose": [row for row in rows if row["lower"] > 1],
        "fell": [row for row in rows if row["upper"] < 1],
    }
    if len(rows) > 1 and any(by_direction.values()):
        ways = [f"{way} for {_cause_names(moved, labels)}" for way, moved in by_direction.items() if moved]
        yield f"Among single causes, it {', and '.join(ways)}, beyond chance."


def _percent(ratio: float, width: float) -> str:
    """A ratio as a signed change in percent. `width` is that of its interval."""
    change = round(100 * (ratio - 1), 0 if width > _NARROW_INTERVAL else 1)
    return f"{change:+g}%".replace("-", "−") if change else "0%"


def _gaps(total: ShownRow, causes: ByCause, studied: list[str], labels: Labels) -> Iterator[str]:
    """What the total takes from a fallback, what it lacks, and what is withheld."""
    measure = total["measure"]
    if total["external"]:
        yield f"Local data account for {1 - total['external']:.0%} of this, and an outside estimate for the rest."
    if total["status"] == "partial":
        yield f"The total is partial, so the true figure is higher. {_missing_data(measure, causes, studied, labels)}"
    if withheld := [
        by_measure[measure]
        for by_measure in causes.values()
        if by_measure.get(measure, {}).get("status") == "suppressed"
    ]:
        yield f"The figures for {_cause_names(withheld, labels)} are withheld."


def _missing_data(measure: str, causes: ByCause, studied: list[str], labels: Labels) -> str:
    """A sentence that names the causes with no data at all, with no YLD or YLL, or with partial data."""
    with_data = {cause: by_measure for cause, by_measure in causes.items() if measure in by_measure}
    components = {"yld": "the years lived with", "yll": "the deaths from"} if measure == "daly" else {}
    lacking = {"anything for": [cause for cause in studied if cause not in with_data]}
    for component, words in components.items():
        lacking[words] = [cause for cause, by_measure in with_data.items() if component not in by_measure]
    lacking["some ages or people for"] = [
        cause
        for cause, by_measure in with_data.items()
        if any(by_measure[name]["status"] == "partial" for name in components or [measure] if name in by_measure)
    ]
    gaps = [
        f"{words} {listed((labels.causes[cause] for cause in names), _MOST_NAMED)}"
        for words, names in lacking.items()
        if names
    ]
    if not gaps:
        return "basis.csv lists what is missing."
    return f"There are no data on {'; nor on '.join(gaps)}.".replace("on anything for", "at all on")


def _cautions(total: ShownRow, causes: ByCause, labels: Labels) -> Iterator[str]:
    """Cautions about conflicting sources, warnings on the data and provisional assumptions."""
    rows = [by_measure[total["measure"]] for by_measure in causes.values() if total["measure"] in by_measure]
    if disputed := [row for row in rows if has_flag(row, "conflict")]:
        yield f"The sources for {_cause_names(disputed, labels)} contradict each other, so read the interval there."
    if doubted := [row for row in rows if has_flag(row, "incomplete")]:
        names = _cause_names(doubted, labels)
        yield f"The run warned about the data on {names}: see Data quality before you quote them."
    if has_flag(total, "held_back"):
        yield "Open questions hold back a part of the total: see Data quality."
    if has_flag(total, "provisional"):
        yield "Some figures rest on provisional assumptions, marked † here and listed under Assumptions."


def _note_on_crude_rates(settings: Settings) -> Iterator[str]:
    if len(settings["age_groups"]) == 1:
        yield "The study has one age group, so its standardized rates are crude ones: they do not allow for age."


def _without_a_rate(year: int, overall: Overall, labels: Labels) -> Iterator[str]:
    totals = overall.totals(year)
    if lacking := [labels.locations[name] for name in overall.locations if name not in totals]:
        yield f"There are no data for {listed(lacking, _MOST_NAMED)} in that year."
    if withheld := [labels.locations[name] for name, row in totals.items() if row["std_status"] == "suppressed"]:
        yield f"The standardized rate is withheld for {listed(withheld, _MOST_NAMED)}."


def _range_of_rates(year: int, overall: Overall, labels: Labels) -> Iterator[str]:
    """The lowest and the highest standardized rate among the locations, if they can be compared."""
    measure, count = overall.measure, len(overall.locations)
    rows = overall.of_locations(year, "all", measure)
    if len(rows) < count:
        places = f"the {len(rows)} of {count} locations that have one"
    elif overall.region_of_all:
        places = "the locations"
    else:
        places = f"the {count} locations"
    simulated = (
        ", by simulated data," if any(has_flag(row, "simulated") for row in rows) and not overall.region_of_all else ""
    )
    if len(rows) < 2:
        yield f"In {year}, fewer than two of the {count} locations have a rate to compare."
    elif (year, "all", measure) in overall.incomparable:
        yield (
            f"In {year} the {count} locations do not all measure the same causes and ages, so their totals cannot be "
            "ranked. Compare single causes below; location_ratios.csv compares what each pair has in common."
        )
    else:
        highest, *_, lowest = rows
        low, high = (
            f"{about(row['std'], row['std_lower'], row['std_upper'])} in {labels.locations[row['location']]}"
            for row in (lowest, highest)
        )
        yield (
            f"Across {places} in {year}{simulated or ','} the age-standardized rate of {_RATE_OF[measure]} "
            f"per 100,000 ran from {low} to {high}. location_ratios.csv says which differences are beyond chance."
        )


def _changes_of_all(year: int, overall: Overall) -> Iterator[str]:
    """In how many locations the standardized rate rose or fell beyond chance."""
    changes = (
        overall.changes.get((place, year), {}).get("all", {}).get(overall.measure) for place in overall.locations
    )
    if rows := [row for row in changes if row]:
        rose, fell = sum(row["lower"] > 1 for row in rows), sum(row["upper"] < 1 for row in rows)
        years = {row["from_year"] for row in rows}
        since = f"Since {min(years)}" if len(years) == 1 else "Since each one's earlier estimate"
        if rose or fell:
            counts = f"rose in {rose or 'none'} of the {len(rows)} and fell in {fell or 'none'}"
            yield f"{since}, that rate {counts}, counting only changes beyond chance."
        else:
            yield f"{since}, no location's rate changed beyond chance."


def _inequality(year: int, overall: Overall, settings: Settings) -> Iterator[str]:
    """The relative index of inequality, in words."""
    wanted = {"year": year, "cause": "all", "measure": overall.measure, "indicator": "rii"}
    for row in overall.inequality:
        if not (wanted.items() <= row.items() and row["value"]):
            continue
        verdict = "which could be chance" if row["lower"] <= 1 <= row["upper"] else "a gradient beyond chance"
        with_data = len(overall.totals(year))
        among = "" if with_data == len(overall.locations) else f", among the {with_data} locations with data"
        yield (
            f"Ranked by {settings['inequality']['by']}{among}, the worst-off end has {row['value']:.2f} times the "
            f"rate of the best-off ({row['lower']:.2f} to {row['upper']:.2f}), {verdict}."
        )


def _cause_names(rows: Rows, labels: Labels) -> str:
    return listed((labels.causes[row["cause"]] for row in rows), _MOST_NAMED)
