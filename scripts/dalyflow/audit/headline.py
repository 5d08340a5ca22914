"""What a run ends with: the headline table, the warnings, and where to look."""

import math
import textwrap
from collections.abc import Iterator
from pathlib import Path

from dalyflow.core.notices import shortened
from dalyflow.core.questions import question_lines
from dalyflow.publish.manifest import published_manifest
from dalyflow.report.published import Manifest, Row, aligned, figure, protection_in_words, rows_of, with_interval

_MOST_LOCATIONS, _MOST_WARNINGS = 8, 12
_CAUSES_OF_ONE_LOCATION, _CAUSES_OF_SEVERAL = 5, 2
_COLUMNS = ["Location", "Year", "Cause", "YLL", "YLD", "DALYs (95% interval)", "Std. rate", "Status"]
_FLAGS_TO_MENTION = {
    "provisional",
    "conflict",
    "uncorrected",
    "fit_failed",
    "mixed_perspectives",
    "other_year",
    "incomplete",
    "held_back",
    "no_error",
    "borrowed",
    "external",
}


def headline(results: Path) -> Iterator[str]:
    """The lines that a run prints when it has published `results`."""
    manifest = published_manifest(results)
    yield ""
    yield from _summary(results, manifest)
    if protection := protection_in_words(manifest):
        yield ""
        yield f"{protection} `min_cell` sets the limit; 0 turns it off."
    if manifest["questions"]:
        yield ""
        yield "Questions. Nothing is published for these parts until config.yaml answers; questions.csv lists them."
        yield from question_lines(manifest["questions"])
    yield from _warnings(manifest["warnings"])
    yield ""
    yield f"Report: {results / 'report.html'}"
    yield f"Tables: {results / 'burden.csv'}, and the others beside it"


def _summary(results: Path, manifest: Manifest) -> Iterator[str]:
    locations, settings = manifest["locations"], manifest["settings"]
    count = _CAUSES_OF_ONE_LOCATION if len(locations) == 1 else _CAUSES_OF_SEVERAL
    table = [_COLUMNS]
    flags: set[str] = set()
    for location in locations[:_MOST_LOCATIONS]:
        burden = _last_year(results, location)
        ranks = rows_of(results, "ranks", location=location, year=burden[0]["year"], sex="both", measure="daly")
        table += _table_rows(burden, {row["cause"]: float(row["value"] or "inf") for row in ranks}, count)
        flags.update(_by_cause(burden, "daly")["all"]["flags"].split(";"))
    standard = next(row["standard"] for row in burden if row["standard"])  # every location has the same
    title = f"All causes and the leading ones, from age {settings['age_groups'][0]}"
    yield f"SIMULATED DATA. {title}" if "simulated" in flags else title
    yield from aligned(table, left=3)
    yield f"  Standardized DALY rates are per 100,000, on {standard}. `partial` sums only the parts that have data."
    if len(locations) > _MOST_LOCATIONS:
        yield f"  … and {len(locations) - _MOST_LOCATIONS} more locations."
    if mentioned := sorted(flags & _FLAGS_TO_MENTION):
        yield f"  Flags: {', '.join(mentioned)}."


def _last_year(results: Path, location: str) -> list[Row]:
    """The location's rows for both sexes in the last year that has data, or in its last year if none has."""
    rows = rows_of(results, "burden", location=location, sex="both")
    _, year = max((row["status"] != "no_data", row["year"]) for row in rows)
    return [row for row in rows if row["year"] == year]


def _by_cause(burden: list[Row], measure: str, metric: str = "number", age: str = "all ages") -> dict[str, Row]:
    return {
        row["cause"]: row for row in burden if (row["measure"], row["metric"], row["age"]) == (measure, metric, age)
    }


def _table_rows(burden: list[Row], ranks: dict[str, float], count: int) -> list[list[str]]:
    """One location's total, and its `count` largest causes. Any larger one that cannot be ranked comes after those."""
    yll, yld, dalys = _by_cause(burden, "yll"), _by_cause(burden, "yld"), _by_cause(burden, "daly")
    standardized = _by_cause(burden, "daly", "rate", "age-standardized")
    largest_first = sorted(ranks, key=lambda cause: (ranks[cause], -float(dalys[cause]["value"] or -1)))
    leading, rest = largest_first[:count], largest_first[count:]
    smallest = min((float(dalys[cause]["value"] or 0) for cause in leading), default=0)
    unranked = [cause for cause in rest if math.isinf(ranks[cause]) and float(dalys[cause]["value"] or 0) > smallest]
    return [
        [
            dalys[cause]["location"],
            dalys[cause]["year"],
            cause,
            _value(yll[cause]),
            _value(yld[cause]),
            with_interval(dalys[cause]),
            _value(standardized[cause]),
            dalys[cause]["status"],
        ]
        for cause in ["all", *leading, *unranked]
    ]


def _value(row: Row) -> str:
    return "suppressed" if row["status"] == "suppressed" else figure(row["value"])


def _warnings(warnings: list[str]) -> Iterator[str]:
    if not warnings:
        return
    yield ""
    yield "Warnings"
    for text in warnings[:_MOST_WARNINGS]:
        yield textwrap.indent(f"- {shortened(text)}", "  ")
    if len(warnings) > _MOST_WARNINGS:
        yield f"  … and {len(warnings) - _MOST_WARNINGS} more, in the report and the manifest."
