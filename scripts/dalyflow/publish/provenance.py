"""The manifest of a run. It holds no time and no absolute path, so the same run gives the same one anywhere."""

import platform
from dataclasses import dataclass

import pandas as pd

from dalyflow import __version__
from dalyflow.core.questions import Question
from dalyflow.publish.manifest import FORMAT_VERSION, Manifest, recorded_settings
from dalyflow.publish.withholding import Withholding
from dalyflow.read.user_files import Code, InputFile
from dalyflow.settings.redistribution import Pool
from dalyflow.settings.sources import CASE_KINDS, Source
from dalyflow.settings.study import Settings

# What each source was taken to mean, as the manifest records it.


Meanings = dict[str, dict[str, str]]
"""By source, then by aspect."""


def meanings_of(rows: pd.DataFrame, sources: dict[str, Source]) -> Meanings:
    """From the table `meaning`. What a publisher's own statement settled is not replaced by what was assumed later."""
    meanings: Meanings = {}
    for name, aspect, text in rows[["source", "aspect", "text"]].to_numpy():
        if text:
            meanings.setdefault(name, {}).setdefault(aspect, text)
    for name, meaning in meanings.items():
        source = sources[name]
        if source.kind in CASE_KINDS:
            default = "year" if source.kind == "claims" else "that of each cause's health states"
            meaning.setdefault("period", source.period or meaning.get("period in the file", f"{default}, assumed"))
        if source.kind == "population":
            meaning.setdefault("reference date", "mid-year, assumed")
    return meanings


# The manifest of a run. It holds no time and no absolute path, so the same run gives the same one anywhere.


@dataclass(frozen=True)
class Run:
    key: str
    settings: Settings
    code: Code
    files: list[InputFile]
    """As they were read: each job held its files against these very digests."""
    locations: list[str]
    sources_of_records: list[str]


def describe_run(
    run: Run,
    file_rows: pd.DataFrame,
    withholding: Withholding,
    pools: list[Pool],
    warnings: list[str],
    questions: list[Question],
    meanings: Meanings,
) -> Manifest:
    """`pools` are those that hold any of the run's deaths."""
    rows = {(row.source, row.file): row.rows for row in file_rows.itertuples()}
    without_size = withholding.accounts.sources_without_size()
    inputs = [
        {
            "source": file.source,
            "part": file.part,
            "path": file.label,
            "sha256": file.sha256,
            "bytes": None if file.source in without_size else file.size,
            "rows": None if file.source in without_size else rows.get((file.source, file.label)),
        }
        for file in run.files
    ]
    return {
        "format_version": FORMAT_VERSION,
        "run": run.key,
        "seed": run.settings["seed"],
        "locations": run.locations,
        "inputs": inputs,
        "settings": recorded_settings(run.settings, run.sources_of_records),
        "sources_of_records": run.sources_of_records,
        "protected": dict.fromkeys(sorted(withholding.sources), withholding.study.smallest_count),
        "versions": {
            "dalyflow": __version__,
            "python": platform.python_version(),
            "code": run.code.stages,
            "packages": run.code.packages,
            "reference_tables": run.code.reference_tables,
        },
        "redistribution": {
            pool.name: [rule.model_dump(exclude_defaults=True) for rule in pool.rules] for pool in pools
        },
        "questions": questions,
        "answers": {name: source["ignore"] for name, source in run.settings["sources"].items() if source["ignore"]},
        "warnings": warnings,
        "meanings": meanings,
    }
