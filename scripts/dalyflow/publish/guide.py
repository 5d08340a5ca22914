"""A guide to results/: an index for people, and a Frictionless data package for programs."""

import json
import re
from pathlib import Path
from typing import Any

from pandera.pandas import Column

from dalyflow.report.published import Manifest, is_simulated
from dalyflow.store.schemas import dtype_of, result_schemas

_SECTIONS = {
    "Estimates": ("burden", "questions", "basis", "regions", "mns_totals", "mortality", "life_table", "population"),
    "Comparisons": ("changes", "ranks", "sex_ratios", "location_ratios", "inequality", "indicators"),
    "Sources": (
        *("sources", "agreement", "information", "bias", "treatment_gap"),
        *("case_shares", "fallback", "registry_incidence"),
    ),
    "Accounts": ("row_account", "attrition", "counts", "codes", "death_account"),
}
_OTHERS = "Analyses"
_FILES = {
    "report.html": "The report. Start here: it opens in a browser, and needs no network",
    "burden.xlsx": "The tables as a workbook, with long ones cut to their overall rows",
    "burden.duckdb": "The tables as a database",
    "figures/": "Figures of all locations and of the first one, and a folder for each location",
    "countries/": "Each location's rows of burden.csv",
    "draws/": "The draws behind burden.csv",
    "datapackage.json": "The type and meaning of every column, as a Frictionless data package",
    "manifest.json": "The inputs, settings, versions and warnings of this run, and each file's digest",
}
_READING = (
    "`value` is an estimate, and `lower` and `upper` are the ends of its 95% interval. Rates are per 100,000. "
    "A `partial` figure sums only the parts that have data. `no_data` and `suppressed` ones are empty, never zero. "
    "Tables hold totals beside their parts, so pick one `sex`, `age`, `measure` and `metric` before you add anything."
)
_TYPES = {"float64": "number", "Int64": "integer", "boolean": "boolean", "str": "string"}


def write_guide(manifest: Manifest, results: Path) -> None:
    tables = [table for table in result_schemas() if (results / f"{table}.csv").exists()]
    title = manifest["settings"]["title"] + (" (simulated data)" if is_simulated(manifest) else "")
    package = {
        "name": "dalyflow-results",
        "title": title,
        "description": _READING,
        "profile": "tabular-data-package",
        "resources": [_resource(table) for table in tables],
    }
    text = json.dumps(package, indent=1, ensure_ascii=False)
    (results / "datapackage.json").write_text(text + "\n", encoding="utf-8")
    (results / "README.md").write_text(_index(title, tables, results), encoding="utf-8")


def _index(title: str, tables: list[str], results: Path) -> str:
    as_text = re.sub(r"([\\`*_\[\]<>&#])", r"\\\1", " ".join(title.split()))
    lines = [f"# {as_text}", "", _READING, ""]
    lines += [
        f"- `{name}`: {words}."
        for name, words in _FILES.items()
        if name == "manifest.json" or (results / name).exists()
    ]
    placed = {table for names in _SECTIONS.values() for table in names}
    for section, names in (_SECTIONS | {_OTHERS: tuple(table for table in tables if table not in placed)}).items():
        if rows := [f"- `{table}.csv`: {result_schemas()[table].description}." for table in names if table in tables]:
            lines += ["", f"## {section}", "", *rows]
    return "\n".join(lines) + "\n"


def _resource(table: str) -> dict[str, Any]:
    schema = result_schemas()[table]
    return {
        "name": table,
        "path": f"{table}.csv",
        "description": schema.description,
        "profile": "tabular-data-resource",
        "format": "csv",
        "mediatype": "text/csv",
        "encoding": "utf-8",
        "dialect": {"delimiter": ","},
        "schema": {"fields": [_field(name, column) for name, column in schema.columns.items()], "missingValues": [""]},
    }


def _field(name: str, column: Column) -> dict[str, Any]:
    constraints: dict[str, Any] = {} if column.nullable else {"required": True}
    for check in column.checks:
        if check.name == "isin":
            constraints["enum"] = list(check.statistics["allowed_values"])
    field = {"name": name, "type": _TYPES[dtype_of(column)], "description": column.description}
    return field | {"constraints": constraints} if constraints else field
