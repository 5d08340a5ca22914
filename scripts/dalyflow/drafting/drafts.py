"""Draft a source for each table in a file."""

from pathlib import Path

from dalyflow.drafting.block import Block, Draft, Open, opens
from dalyflow.drafting.publishers import draft_publisher
from dalyflow.drafting.records import draft_records, holds_records
from dalyflow.drafting.sample import Sample, samples_of
from dalyflow.drafting.tables import draft_table


def drafts_of(file: Path, path: str, sheet: str | None = None, kind: str | None = None) -> list[Draft]:
    """The most complete first. `path` is the file as the block is to name it."""
    drafts = [_draft(sample, path, kind) for sample in samples_of(file, sheet)]
    return sorted(drafts, key=_shortcomings)


def _draft(sample: Sample, path: str, kind: str | None) -> Draft:
    draft = Draft(sample, {"kind": Open(), **_how_written(sample, path)}, stated_kind=kind)
    if not draft_publisher(draft):
        (
            draft_records
            if kind in (None, "deaths", "survey", "claims", "registry") and holds_records(sample)
            else draft_table
        )(draft)
    if kind:
        draft.block["kind"] = kind
    if not draft.kind:
        return Draft(sample, {"kind": draft.block["kind"], **_how_written(sample, path)})
    draft.block = {key: value for key, value in draft.block.items() if value not in ({}, None)}
    return draft


def _how_written(sample: Sample, path: str) -> Block:
    options = sample.options
    lines = list(options.header_rows)
    keys = {"sheet": options.sheet, "encoding": options.encoding, "header_row": lines[0] if len(lines) == 1 else lines}
    return {"path": path} | {key: value for key, value in keys.items() if value}


def _shortcomings(draft: Draft) -> tuple[bool, ...]:
    lacking = {key for key, _ in opens(draft.block.get("constants", {}))}
    return draft.kind is None, isinstance(draft.block["kind"], Open), "age" in lacking, "sex" in lacking
