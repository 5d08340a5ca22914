"""The findings of one location and year, in words."""

from dalyflow.report.published import figure
from dalyflow.report.views import Rows, ShownRow
from dalyflow.report.wording import Labels, has_flag
from dalyflow.settings.causes import TOTALS

_MOST_NAMED = 3  # a longer list of causes is given as a count


def findings(overall: Rows, labels: Labels, first_age: int) -> list[str]:
    total = next(row for row in overall if row["cause"] == "all")
    place = f"In {labels.locations.get(total['location'], total['location'])} in {total['year']}"
    if total["daly"] is None:
        return [f"{place} there is no estimate to show: the data are lacking or withheld."]
    causes = [row for row in overall if row["cause"] not in TOTALS and row["daly"]]
    causes.sort(key=lambda row: -row["daly"])
    sentences = [_total(total, place, first_age)]
    ranked = sorted((row for row in causes if row["rank"]), key=lambda row: row["rank"])
    if total["yll"] and total["yld"] and len(ranked) == len(causes):
        share = total["yld"] / total["daly"]
        sentences.append(f"Living with illness made up {share:.0%} of the loss counted, and early death the rest.")
    if len(ranked) > 1:
        sentences.append(_leading_causes(ranked, len(causes), total, labels))
    if total["external"]:
        sentences.append(
            f"Local data account for {1 - total['external']:.0%} of these DALYs, and an outside estimate for the rest."
        )
    if total["status"] == "partial":
        sentences.append(f"The total is partial, so the true burden is higher: {_what_is_missing(causes, labels)}.")
    if disputed := [row for row in causes if has_flag(row, "conflict")]:
        sentences.append(
            f"The sources for {_listed(disputed, labels)} contradict each other, "
            "so read the interval there, not the central figure."
        )
    if has_flag(total, "provisional"):
        sentences.append("Some figures rest on provisional assumptions, marked † here and listed under Assumptions.")
    return sentences


def _total(total: ShownRow, place: str, first_age: int) -> str:
    if has_flag(total, "simulated"):
        place += ", by simulated data,"
    lost = f"{figure(total['daly'])} years of healthy life"
    if total["lower"] != total["upper"]:
        lost += f" (95% interval {figure(total['lower'])} to {figure(total['upper'])})"
    people = f"people aged {first_age} and over" if first_age > 0 else "people"
    return f"{place} the causes in this study cost {lost}. That is {figure(total['crude'])} for every 100,000 {people}."


def _leading_causes(ranked: Rows, with_dalys: int, total: ShownRow, labels: Labels) -> str:
    """Only causes that have the same measures are set against each other."""
    first, *others = ranked
    opening = (
        "The largest cause was"
        if len(ranked) == with_dalys
        else f"Of the {len(ranked)} causes that can be compared, the largest was"
    )
    sentence = (
        f"{opening} {labels.causes[first['cause']]}, with {first['daly'] / total['daly']:.0%} of the total, "
        f"ahead of {_listed(others[:2], labels)}"
    )
    if first["lower"] < others[0]["upper"]:
        sentence += ", though their intervals overlap"
    return sentence + "."


def _what_is_missing(causes: Rows, labels: Labels) -> str:
    without_yld = [row for row in causes if row["yld"] is None]
    if not without_yld:
        return "some ages, causes or deaths have no data, as basis.csv lists"
    if len(without_yld) > _MOST_NAMED:
        return f"only deaths are counted for {len(without_yld)} of the {len(causes)} causes"
    return f"only deaths are counted for {_listed(without_yld, labels)}"


def _listed(causes: Rows, labels: Labels) -> str:
    """A, B and C."""
    *others, last = (labels.causes[row["cause"]] for row in causes)
    return f"{', '.join(others)} and {last}" if others else last
