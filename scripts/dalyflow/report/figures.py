"""The main figures as SVG and PNG, for the first location's last year."""

from pathlib import Path
from typing import Any

import vl_convert

from dalyflow.read.database import Database
from dalyflow.report.charts import CHARTS, CONFIG
from dalyflow.report.views import Rows, rows
from dalyflow.settings.causes import TOTALS

MOST_LOCATIONS = 30
_NOTE = "* partial: some parts have no data.  † provisional."


def marked(name: str, row: dict[str, Any]) -> str:
    return name + " *" * (row["status"] == "partial") + " †" * ("provisional" in (row["flags"] or ""))


def write_figures(database: Database, overall: Rows, labels: dict[str, str], folder: Path) -> None:
    folder.mkdir()
    shown = [row for row in overall if row["daly"] is not None]
    if not shown:
        return
    location = shown[0]["location"]
    year = max(row["year"] for row in shown if row["location"] == location)
    place = f"{labels['@' + location]}, {year}"
    simulated = "Simulated data.  " * any("simulated" in (row["flags"] or "") for row in shown)
    causes: Rows = [
        r | {"name": marked(labels[r["cause"]], r)}
        for r in shown
        if (r["location"], r["year"]) == (location, year) and r["cause"] not in TOTALS
    ]
    totals: Rows = [r | {"name": marked(labels["@" + r["location"]], r)} for r in shown if r["cause"] == "all"]
    highest = sorted((r for r in totals if r["year"] == year), key=lambda row: -(row["std"] or 0))[:MOST_LOCATIONS]
    own = [r for r in totals if r["location"] == location]

    def here(view: str, cause: str, condition: str = "true") -> Rows:
        return rows(
            database,
            f"FROM shown_{view} WHERE location = ? AND year = ? AND cause = ? AND {condition} ORDER BY ALL",
            location,
            year,
            cause,
        )

    figures = {
        "causes": (f"DALYs by cause: {place}", _NOTE, causes),
        "locations": (
            f"DALY rates, all causes in the study, {year}",
            f"Standard: {own[0]['standard']}.  {_NOTE}",
            highest,
        ),
        "ages": (
            f"DALY rates by age and sex: {place}",
            "All causes in the study. Hollow points are partial.",
            here("ages", "all", "measure = 'daly'"),
        ),
        "trend": (f"All causes in the study: {own[0]['name']}", _NOTE, own if len(own) > 1 else []),
    }
    specs = {
        name: (title, note, CHARTS[name] | {"width": 520, "data": {"values": values}})
        for name, (title, note, values) in figures.items()
        if values
    }
    for cause in sorted(causes, key=lambda row: -row["daly"]):
        if bands := here("bands", cause["cause"]):
            disputed = {row["source"] for row in here("verdicts", cause["cause"], "conflict")}
            values = [row | {"name": row["source"] + " (in conflict)" * (row["source"] in disputed)} for row in bands]
            values += [
                row | {key: row[key] / 1e5 for key in ("value", "lower", "upper")}
                for row in here("ages", cause["cause"], "measure = 'prevalence'")
            ]
            panels = [
                CHARTS["sources"]
                | {
                    "width": 330,
                    "title": title,
                    "data": {"values": [row for row in values if row["sex"] in (sex, "both")]},
                }
                for sex, title in (("male", "Men"), ("female", "Women"))
            ]
            note = "Dashed: observed. Solid: corrected. Black and grey: triangulated. Diamonds: in conflict."
            specs["sources"] = (
                f"{cause['name']}: {place}",
                note,
                {"hconcat": panels, "resolve": {"scale": {"y": "shared"}}},
            )
            break
    for name, (title, note, spec) in specs.items():
        whole = spec | {
            "config": CONFIG,
            "padding": 12,
            "title": {"text": title, "subtitle": simulated + note, "offset": 12},
        }
        svg = vl_convert.vegalite_to_svg(whole, allowed_base_urls=[])
        (folder / f"{name}.svg").write_text(svg, encoding="utf-8")
        (folder / f"{name}.png").write_bytes(vl_convert.svg_to_png(svg, scale=2))
