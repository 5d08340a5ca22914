"""How the page and the figures name causes, locations and unknowns, and round a figure in a sentence."""

import math
import re
from collections import Counter
from dataclasses import dataclass

from dalyflow.report.published import figure
from dalyflow.report.views import ShownRow

MARKS_EXPLAINED = "* partial: some parts have no data.  † provisional."
PARAMETERS = {
    "care_seeking": "share who seek care",
    "completeness": "completeness of registration",
    "coverage": "share of people covered",
    "crosswalk": "ratio to the reference definition",
    "disclosure": "share who disclose it",
    "excluded_ratio": "prevalence among those not covered",
    "period_ratio": "ratio of periods",
    "ppv": "positive predictive value",
    "referral": "share who are referred",
}
_MOST_DIGITS = 3


@dataclass(frozen=True)
class Labels:
    causes: dict[str, str]
    """Totals too."""
    locations: dict[str, str]
    """Regions too."""


def told_apart(labels: dict[str, str]) -> dict[str, str]:
    """Where several names have one label, it is followed by the name."""
    uses = Counter(labels.values())
    return {name: label if uses[label] == 1 else f"{label} ({name})" for name, label in labels.items()}


def has_flag(row: ShownRow, flag: str) -> bool:
    return flag in (row["flags"] or "")


def marked(name: str, row: ShownRow) -> str:
    if row["status"] == "partial":
        name += " *"
    if has_flag(row, "provisional"):
        name += " †"
    return name


def supported(value: float, lower: float, upper: float) -> tuple[str, str, str]:
    """Rounded to the second digit of half the interval's width, and to three digits at most."""
    if lower == upper or not value:
        return figure(value), figure(lower), figure(upper)
    place = max(math.floor(math.log10((upper - lower) / 2)) - 1, math.floor(math.log10(abs(value))) + 1 - _MOST_DIGITS)
    place = min(place, math.floor(math.log10(abs(value))))
    first, second, third = (f"{round(own, -place):,.{max(-place, 0)}f}" for own in (value, lower, upper))
    return first, second, third


def about(value: float, lower: float, upper: float) -> str:
    rounded, _, _ = supported(value, lower, upper)
    return rounded if lower == upper else f"about {rounded}"


def interval(value: float, lower: float, upper: float) -> str:
    """To follow a figure; empty if it is exact."""
    _, low, high = supported(value, lower, upper)
    return "" if lower == upper else f" (95% interval {low} to {high})"


def parameter_in_words(parameter: str, scope: str | None, labels: Labels) -> str:
    words = PARAMETERS.get(parameter, parameter.replace("_", " "))
    scope = re.sub(
        r"\bcause (\S+?)(?=,|$| )",
        lambda found: " and ".join(labels.causes.get(cause, cause) for cause in found[1].split("/")),
        scope or "",
    )
    return f"{words} ({scope})" if scope else words


def unknown_in_words(name: str, sources: list[str], labels: Labels) -> str:
    """Of the table `sensitivity`."""
    for source in sorted(sources, key=len, reverse=True):
        if found := re.fullmatch(rf"{re.escape(source)}\.(\w+)(?: \((.*)\))?", name):
            return f"{source}: {parameter_in_words(found[1], found[2], labels)}"
    for cause, label in sorted(labels.causes.items(), key=lambda item: -len(item[0])):
        rest = name.removeprefix(cause)
        if rest != name and (found := re.fullmatch(r"\.(.+)\.weight(.*)", rest)):
            return f"{label}: disability weight, {found[1].replace('_', ' ')}{found[2]}"
        if rest != name and (found := re.fullmatch(r" (cases|deaths): (.*)", rest)):
            return f"{label}: {found[2]} in its {found[1]}"
        if rest != name and rest.startswith("."):
            return f"{label}: {rest[1:]}"
    return name[:1].upper() + name[1:].replace("_", " ")
