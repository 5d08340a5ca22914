"""A source block as it is drafted, and as it is written in config.yaml."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from dalyflow.drafting.sample import Sample

Block = dict[str, Any]
_MAX_OPTIONS = 6  # listed in a hint
_YAML_WIDTH = 110
_KEY_ORDER = (
    *("kind", "format", "path", "sheet", "encoding", "header_row", "sections", "fill_down", "join", "where", "drop"),
    *("wide", "columns", "constants", "values", "scale", "decimal"),
    *("age_format", "date_format", "year_starts", "code_system"),
    *("ages", "ignore", "records", "complete", "enrolment", "cases"),
)


@dataclass(frozen=True)
class Question:
    """A setting that only the user can give. It is written as `?`, below a comment with the hint."""

    hint: str = ""
    trial: Any = None
    """The answer that is assumed when the block is tried out. Without one, the block cannot be tried."""
    shown: Any = "?"


@dataclass
class Draft:
    """The source block that is guessed from one sample, with remarks for the user."""

    sample: Sample
    block: Block
    remarks: list[str] = field(default_factory=list)
    as_written: bool = False
    """Whether its locations are not countries, so that it needs `location_labels: as_written`."""
    of_people: bool = False
    """Whether its rows are individual records."""
    stated_kind: str | None = None
    """The kind that the user gave with --kind."""

    @property
    def kind(self) -> str | None:
        """The source's kind, or the likeliest one if that is a question."""
        kind = self.block["kind"]
        return kind.trial if isinstance(kind, Question) else kind

    @property
    def name(self) -> str:
        stem = self.sample.options.sheet or self.sample.file.name
        return re.sub(r"[^a-z0-9]+", "_", stem.partition(".")[0].lower())[:30].strip("_") or self.kind or "source"

    def put(self, section: str, key: str, value: object) -> None:
        self.block.setdefault(section, {})[key] = value


class _Dumper(yaml.SafeDumper):
    def check_simple_key(self) -> bool:
        return True  # else an empty key is written after a `?`


def shortlist(options: list[str]) -> str:
    more = f" and {len(options) - _MAX_OPTIONS} more" if len(options) > _MAX_OPTIONS else ""
    return ", ".join(text[:40] or "''" for text in options[:_MAX_OPTIONS]) + more


def one_of(options: Iterable[str], lead: str = "") -> Question:
    """A question whose hint lists the options. The first is assumed when the block is tried out."""
    listed = list(options)
    return Question(f"{lead}{shortlist(listed)}", listed[0]) if listed else Question()


def resolved(value: Any, fill: Callable[[Question], Any]) -> Any:
    """A copy of a block, or of part of one, with each question replaced by what `fill` gives for it."""
    if isinstance(value, Question):
        return fill(value)
    if isinstance(value, dict):
        return {key: resolved(inner, fill) for key, inner in value.items()}
    return [resolved(inner, fill) for inner in value] if isinstance(value, list) else value


def questions_in(value: Any, key: str = "") -> Iterator[tuple[str, Question]]:
    """Each question in a block, with its path of keys, such as `columns.age`."""
    if isinstance(value, Question):
        yield key, value
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield from questions_in(inner, f"{key}.{name}" if key else name)
    elif isinstance(value, list):
        for inner in value:
            yield from questions_in(inner, key)


def as_yaml(drafts: dict[str, Draft]) -> Iterator[str]:
    if any(draft.as_written for draft in drafts.values()):
        yield "location_labels: as_written   # the locations are no countries"
    yield "sources:"
    for name, draft in drafts.items():
        yield from (comment(remark, 2) for remark in draft.remarks)
        yield f"  {_dumped({name: None}).removesuffix(' null')}"
        for key, value in sorted(draft.block.items(), key=lambda item: _KEY_ORDER.index(item[0])):
            yield from (comment(hint, 4) for hint in _hints(key, value))
            yield from (
                f"    {line}" for line in _dumped({key: resolved(value, lambda question: question.shown)}).splitlines()
            )


def _hints(key: str, value: object) -> list[str]:
    """One line for each distinct hint under a key, led by the key or subkey that it is about."""
    paths_by_hint: dict[str, list[str]] = {}
    for path, question in questions_in(value, key):
        if question.hint:
            paths_by_hint.setdefault(question.hint, []).append(path)
    lines = []
    for hint, paths in paths_by_hint.items():
        keys = paths[0].split(".")
        depth = 2 if len(paths) == 1 or len(keys) > 2 else 1
        lines.append(f"{'.'.join(keys[:depth])}: {hint}")
    return lines


def _dumped(entry: Block) -> str:
    is_flat = not any(isinstance(value, dict | list) for value in entry.values())
    style = False if is_flat else None
    return yaml.dump(
        entry, Dumper=_Dumper, sort_keys=False, default_flow_style=style, allow_unicode=True, width=_YAML_WIDTH
    ).rstrip()


def comment(text: str, indent: int) -> str:
    """A YAML comment on one line. Line breaks in a file's text are removed, as they would end the comment."""
    return (
        " " * indent
        + "# "
        + " ".join("".join(character if character.isprintable() else " " for character in text).split())
    )
