"""Draft a whole config.yaml from a folder of files."""

import os
from collections.abc import Iterator
from pathlib import Path

from dalyflow.core.errors import StudyError
from dalyflow.drafting.block import Block, Draft, Open, as_yaml, comment, opens, shortlist
from dalyflow.drafting.drafts import drafts_of
from dalyflow.drafting.trial import read_back

_HOW_WRITTEN = ("path", "sheet", "encoding", "header_row")
_NO_DATA = (".md", ".pdf", ".doc", ".docx", ".html", ".png", ".jpg", ".yaml", ".json", ".py", ".r", ".do")


def drafted_config(data: Path, study: Path) -> tuple[str, int, int]:
    """Its text, and how many sources and `?` it has. The files stay where they are."""
    drafts: list[Draft] = []
    passed_over = []
    for file in _files_in(data):
        path = Path(os.path.relpath(file.resolve(), study.resolve())).as_posix()
        try:
            found = drafts_of(file, path)
        except StudyError as error:
            passed_over.append(f"{path}: {error}")
            continue
        chosen = _one_of_each_kind(found)
        drafts += [draft for draft in chosen if all(draft.block != other.block for other in drafts)]
        passed_over += [_named(draft, path) for draft in found if draft not in chosen or not _reads(draft.block, path)]
    if not drafts:
        raise StudyError(f"No file in {data} could be made a source. See why with `dalyflow inspect FILE`.")
    drafts = _put_together(drafts)
    _ask_about_parts(drafts)
    for draft in drafts:
        draft.remarks += read_back(draft, study.resolve())
    lines = [*_head(drafts), *as_yaml(_by_name(drafts))]
    if passed_over:
        lines += ["", "# Not used. See each with `dalyflow inspect`:", *(comment(text, 0) for text in passed_over)]
    return "\n".join(lines) + "\n", len(drafts), sum(len(list(opens(draft.block))) for draft in drafts)


def _files_in(data: Path) -> list[Path]:
    if not data.is_dir():
        raise StudyError(f"There is no folder {data}.")
    files = [file for file in sorted(data.rglob("*")) if file.is_file() and file.suffix.lower() not in _NO_DATA]
    return [file for file in files if not any(part.startswith((".", "~$")) for part in file.relative_to(data).parts)]


def _one_of_each_kind(drafts: list[Draft]) -> list[Draft]:
    """A workbook's sheets often hold the same people twice."""
    return list({draft.kind: draft for draft in reversed(drafts) if draft.kind}.values())


def _reads(block: Block, path: str) -> bool:
    """OMOP's tables are found by their names, so a file's block may leave out the file itself."""
    return block.get("path") == path or any(_reads(own, path) for own in block.values() if isinstance(own, dict))


def _named(draft: Draft, path: str) -> str:
    sheet = draft.sample.options.sheet
    return (
        f"{path}{f', sheet {sheet}' if sheet else ''}: {f'perhaps {draft.kind}' if draft.kind else 'of no known kind'}"
    )


def _put_together(drafts: list[Draft]) -> list[Draft]:
    """The insured go with their claims, and a survey's further files with its respondents, where they share people."""
    merged: list[Draft] = []
    for part in drafts:
        is_enrolment = isinstance(part.block["path"], Open)
        if _is_whole(part) or not (is_enrolment or part.kind == "survey"):
            continue
        wholes = [own for own in drafts if own.kind == part.kind and _is_whole(own) and _share_people(own, part)]
        for whole in [own for own in wholes if not _has_members(own)] if is_enrolment else wholes[:1]:
            if is_enrolment:
                whole.block["enrolment"] = part.block["enrolment"]
            else:
                written = {key: part.block[key] for key in _HOW_WRITTEN if key in part.block}
                whole.block.setdefault("join", []).append(written | {"key": part.block["join"]["key"]})
            merged.append(part)
    return [draft for draft in drafts if not any(draft is part for part in merged)]


def _ask_about_parts(drafts: list[Draft]) -> None:
    """Each part of some claims or of a register would be counted against all the people, and give too few cases."""
    counted = [own for own in drafts if own.of_people and own.kind in ("claims", "registry") and _is_whole(own)]
    for draft in counted:
        others = [own.sample.file.name for own in counted if own is not draft and _may_be_one(draft, own)]
        if others:
            hint = (
                f"{draft.block['path']}, if it holds all the rows of its people, places and years. "
                f"If {shortlist(others)} may hold more of them, list all the files in one source"
            )
            draft.block["path"] = Open(hint, draft.block["path"])


def _may_be_one(first: Draft, second: Draft) -> bool:
    names = [{column.name for column in own.sample.columns} for own in (first, second)]
    return first.kind == second.kind and (names[0] == names[1] or _share_people(first, second))


def _has_members(draft: Draft) -> bool:
    return isinstance(draft.block.get("enrolment", {}).get("path"), str)


def _is_whole(draft: Draft) -> bool:
    return not isinstance(draft.block["path"], Open) and not isinstance(draft.block.get("join"), dict)


def _share_people(whole: Draft, part: Draft) -> bool:
    name = whole.block.get("columns", {}).get("person", "person")
    first, second = whole.sample.find(name), part.sample.find(name)
    if not (first and second):
        return False
    return len(first.counts.keys() & second.counts.keys()) > min(len(first.counts), len(second.counts)) / 2


def _by_name(drafts: list[Draft]) -> dict[str, Draft]:
    named: dict[str, Draft] = {}
    for draft in drafts:
        named[f"{draft.name}_{len(named) + 1}" if draft.name in named else draft.name] = draft
    return named


def _head(drafts: list[Draft]) -> Iterator[str]:
    yield "# yaml-language-server: $schema=config.schema.json"
    yield "# A draft. Fill in each '?', check each guess, and give each source its `citation` and `bias`."
    if not any(draft.kind == "population" for draft in drafts):
        yield "# No file was found to hold the population. Add a source of kind `population`."
    yield ""
