"""Draft a whole config.yaml from a folder of files."""

import os
from collections.abc import Iterator
from pathlib import Path

from dalyflow.core.errors import StudyError
from dalyflow.drafting.block import Block, Draft, Question, as_yaml, comment, questions_in, shortlist
from dalyflow.drafting.drafts import drafts_of
from dalyflow.drafting.trial import read_back

_FILE_SETTINGS = ("path", "sheet", "encoding", "header_row")
_NOT_DATA_SUFFIXES = (".md", ".pdf", ".doc", ".docx", ".html", ".png", ".jpg", ".yaml", ".json", ".py", ".r", ".do")


def drafted_config(data: Path, study: Path) -> tuple[str, int, int]:
    """Return the text of the config, its number of sources, and its number of `?`. No file is moved."""
    drafts: list[Draft] = []
    unused = []
    for file in _files_in(data):
        path = Path(os.path.relpath(file.resolve(), study.resolve())).as_posix()
        try:
            file_drafts = drafts_of(file, path)
        except StudyError as error:
            unused.append(f"{path}: {error}")
            continue
        chosen = _one_of_each_kind(file_drafts)
        drafts += [draft for draft in chosen if all(draft.block != other.block for other in drafts)]
        unused += [
            _describe_unused(draft, path)
            for draft in file_drafts
            if draft not in chosen or not _reads(draft.block, path)
        ]
    if not drafts:
        raise StudyError(f"No file in {data} could be made a source. See why with `dalyflow inspect FILE`.")
    drafts = _merge_related(drafts)
    _ask_about_parts(drafts)
    for draft in drafts:
        draft.remarks += read_back(draft, study.resolve())
    lines = [*_opening_comments(drafts), *as_yaml(_by_name(drafts))]
    if unused:
        lines += ["", "# Not used. See each with `dalyflow inspect`:", *(comment(text, 0) for text in unused)]
    return "\n".join(lines) + "\n", len(drafts), sum(len(list(questions_in(draft.block))) for draft in drafts)


def _files_in(data: Path) -> list[Path]:
    if not data.is_dir():
        raise StudyError(f"There is no folder {data}.")
    files = [
        file for file in sorted(data.rglob("*")) if file.is_file() and file.suffix.lower() not in _NOT_DATA_SUFFIXES
    ]
    return [file for file in files if not any(part.startswith((".", "~$")) for part in file.relative_to(data).parts)]


def _one_of_each_kind(drafts: list[Draft]) -> list[Draft]:
    """Keep the first draft of each kind, as a workbook's sheets often hold the same people twice."""
    return list({draft.kind: draft for draft in reversed(drafts) if draft.kind}.values())


def _reads(block: Block, path: str) -> bool:
    """Whether the block reads this file. An OMOP block finds its tables by name, so it may not."""
    return block.get("path") == path or any(_reads(value, path) for value in block.values() if isinstance(value, dict))


def _describe_unused(draft: Draft, path: str) -> str:
    sheet = draft.sample.options.sheet
    table = f"{path}, sheet {sheet}" if sheet else path
    return f"{table}: perhaps {draft.kind}" if draft.kind else f"{table}: of no known kind"


def _merge_related(drafts: list[Draft]) -> list[Draft]:
    """Attach enrolment files to their claims, and a survey's further files to its respondents, if they share people."""
    merged: list[Draft] = []
    for part in drafts:
        is_enrolment = isinstance(part.block["path"], Question)
        if _stands_alone(part) or not (is_enrolment or part.kind == "survey"):
            continue
        main_drafts = [
            draft for draft in drafts if draft.kind == part.kind and _stands_alone(draft) and _share_people(draft, part)
        ]
        targets = [draft for draft in main_drafts if not _has_enrolment(draft)] if is_enrolment else main_drafts[:1]
        for main in targets:
            if is_enrolment:
                main.block["enrolment"] = part.block["enrolment"]
            else:
                written = {key: part.block[key] for key in _FILE_SETTINGS if key in part.block}
                main.block.setdefault("join", []).append(written | {"key": part.block["join"]["key"]})
            merged.append(part)
    return [draft for draft in drafts if not any(draft is part for part in merged)]


def _ask_about_parts(drafts: list[Draft]) -> None:
    """Ask whether several files are parts of one set of claims or one register.

    As separate sources, each would be divided by the whole denominator and give too low a prevalence.
    """
    record_drafts = [
        draft for draft in drafts if draft.of_people and draft.kind in ("claims", "registry") and _stands_alone(draft)
    ]
    for draft in record_drafts:
        others = [
            other.sample.file.name for other in record_drafts if other is not draft and _may_be_one_source(draft, other)
        ]
        if others:
            hint = (
                f"{draft.block['path']}, if it holds all the rows of its people, places and years. "
                f"If {shortlist(others)} may hold more of them, list all the files in one source"
            )
            draft.block["path"] = Question(hint, draft.block["path"])


def _may_be_one_source(first: Draft, second: Draft) -> bool:
    names = [{column.name for column in draft.sample.columns} for draft in (first, second)]
    return first.kind == second.kind and (names[0] == names[1] or _share_people(first, second))


def _has_enrolment(draft: Draft) -> bool:
    return isinstance(draft.block.get("enrolment", {}).get("path"), str)


def _stands_alone(draft: Draft) -> bool:
    """Whether the draft is a source by itself, and not an enrolment file or a file to be joined."""
    return not isinstance(draft.block["path"], Question) and not isinstance(draft.block.get("join"), dict)


def _share_people(main: Draft, part: Draft) -> bool:
    name = main.block.get("columns", {}).get("person", "person")
    first, second = main.sample.find(name), part.sample.find(name)
    if not (first and second):
        return False
    return len(first.counts.keys() & second.counts.keys()) > min(len(first.counts), len(second.counts)) / 2


def _by_name(drafts: list[Draft]) -> dict[str, Draft]:
    named: dict[str, Draft] = {}
    for draft in drafts:
        named[f"{draft.name}_{len(named) + 1}" if draft.name in named else draft.name] = draft
    return named


def _opening_comments(drafts: list[Draft]) -> Iterator[str]:
    yield "# yaml-language-server: $schema=config.schema.json"
    yield "# A draft. Fill in each '?', check each guess, and give each source its `citation` and `bias`."
    if not any(draft.kind == "population" for draft in drafts):
        yield "# No file was found to hold the population. Add a source of kind `population`."
    yield ""
