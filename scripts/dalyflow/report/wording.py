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
    """The names under which the report shows things."""

    causes: dict[str, str]
    """Of causes and of totals."""
    locations: dict[str, str]
    """Of locations and of regions."""


def told_apart(labels: dict[str, str]) -> dict[str, str]:
    """Make labels unique: where several names have one label, each is followed by its name."""
    uses = Counter(labels.values())
    return {name: label if uses[label] == 1 else f"{label} ({name})" for name, label in labels.items()}


def has_flag(row: ShownRow, flag: str) -> bool:
    return flag in (row["flags"] or "")


def marked(name: str, row: ShownRow) -> str:
    """A label with the marks of `MARKS_EXPLAINED` that apply to the row."""
    if row["status"] == "partial":
        name += " *"
    if has_flag(row, "provisional"):
        name += " †"
    return name


def _rounded_to_precision(value: float, lower: float, upper: float) -> tuple[str, str, str]:
    """A figure and its interval, rounded to the second digit of the half-width, and to three digits at most."""
    if lower == upper or not value:
        return figure(value), figure(lower), figure(upper)
    exponent = max(
        math.floor(math.log10((upper - lower) / 2)) - 1, math.floor(math.log10(abs(value))) + 1 - _MOST_DIGITS
    )
    exponent = min(exponent, math.floor(math.log10(abs(value))))
    rounded, low, high = (f"{round(number, -exponent):,.{max(-exponent, 0)}f}" for number in (value, lower, upper))
    return rounded, low, high


def about(value: float, lower: float, upper: float) -> str:
    """The rounded figure, after "about" unless it is exact."""
    rounded, _, _ = _rounded_to_precision(value, lower, upper)
    return rounded if lower == upper else f"about {rounded}"


def interval(value: float, lower: float, upper: float) -> str:
    """The rounded interval in brackets, to follow a figure. It is empty if the figure is exact."""
    _, low, high = _rounded_to_precision(value, lower, upper)
    return "" if lower == upper else f" (95% interval {low} to {high})"


def parameter_in_words(parameter: str, scope: str | None, labels: Labels) -> str:
    """A bias parameter and its scope, with labels in place of the names of causes."""
    words = PARAMETERS.get(parameter, parameter.replace("_", " "))
    scope = re.sub(
        r"\bcause (\S+?)(?=,|$| )",
        lambda match: " and ".join(labels.causes.get(cause, cause) for cause in match[1].split("/")),
        scope or "",
    )
    return f"{words} ({scope})" if scope else words


def unknown_in_words(name: str, sources: list[str], labels: Labels) -> str:
    """A readable label for a value of the column `unknown` in sensitivity.csv."""
    for source in sorted(sources, key=len, reverse=True):
        if match := re.fullmatch(rf"{re.escape(source)}\.(\w+)(?: \((.*)\))?", name):
            return f"{source}: {parameter_in_words(match[1], match[2], labels)}"
    for cause, label in sorted(labels.causes.items(), key=lambda item: -len(item[0])):
        rest = name.removeprefix(cause)
        if rest == name:
            continue
        if match := re.fullmatch(r"\.(.+)\.weight(.*)", rest):
            return f"{label}: disability weight, {match[1].replace('_', ' ')}{match[2]}"
        if match := re.fullmatch(r" (cases|deaths): (.*)", rest):
            return f"{label}: {match[2]} in its {match[1]}"
        if rest.startswith("."):
            return f"{label}: {rest[1:]}"
    return name[:1].upper() + name[1:].replace("_", " ")
