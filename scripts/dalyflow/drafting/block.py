"""A source block as it is drafted, and as it is written in config.yaml."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from dalyflow.drafting.sample import Sample

Block = dict[str, Any]
_MOST_OPTIONS, _WIDTH = 6, 110
_ORDER = (
    *("kind", "format", "path", "sheet", "encoding", "header_row", "sections", "fill_down", "join", "where", "drop"),
    *(
        "wide",
        "columns",
        "constants",
        "values",
        "scale",
        "decimal",
        "age_format",
        "date_format",
        "year_starts",
        "code_system",
    ),
    *("ages", "ignore", "records", "enrolment", "cases"),
)


@dataclass(frozen=True)
class Open:
    """What only the user can tell."""

    hint: str = ""
    trial: Any = None
    """Stands in for it when the block is read back. Without one, the block cannot be."""
    shown: Any = "?"


def shortlist(options: list[str]) -> str:
    more = f" and {len(options) - _MOST_OPTIONS} more" if len(options) > _MOST_OPTIONS else ""
    return ", ".join(text[:40] or "''" for text in options[:_MOST_OPTIONS]) + more


def one_of(options: Iterable[str], lead: str = "") -> Open:
    listed = list(options)
    return Open(f"{lead}{shortlist(listed)}", listed[0]) if listed else Open()


@dataclass
class Draft:
    sample: Sample
    block: Block
    remarks: list[str] = field(default_factory=list)
    as_written: bool = False
    """Its locations are no countries."""
    of_people: bool = False
    stated_kind: str | None = None

    @property
    def kind(self) -> str | None:
        """The likeliest, if it is open."""
        kind = self.block["kind"]
        return kind.trial if isinstance(kind, Open) else kind

    @property
    def name(self) -> str:
        stem = self.sample.options.sheet or self.sample.file.name
        return re.sub(r"[^a-z0-9]+", "_", stem.partition(".")[0].lower())[:30].strip("_") or self.kind or "source"

    def put(self, section: str, key: str, value: object) -> None:
        self.block.setdefault(section, {})[key] = value


def resolved(value: Any, fill: Callable[[Open], Any]) -> Any:
    if isinstance(value, Open):
        return fill(value)
    if isinstance(value, dict):
        return {key: resolved(inner, fill) for key, inner in value.items()}
    return [resolved(inner, fill) for inner in value] if isinstance(value, list) else value


def opens(value: Any, key: str = "") -> Iterator[tuple[str, Open]]:
    """Each `?`, with its keys."""
    if isinstance(value, Open):
        yield key, value
    elif isinstance(value, dict):
        for name, inner in value.items():
            yield from opens(inner, f"{key}.{name}" if key else name)
    elif isinstance(value, list):
        for inner in value:
            yield from opens(inner, key)


def as_yaml(drafts: dict[str, Draft]) -> Iterator[str]:
    if any(draft.as_written for draft in drafts.values()):
        yield "location_labels: as_written   # the locations are no countries"
    yield "sources:"
    for name, draft in drafts.items():
        yield from (comment(remark, 2) for remark in draft.remarks)
        yield f"  {_dumped({name: None}).removesuffix(' null')}"
        for key, value in sorted(draft.block.items(), key=lambda item: _ORDER.index(item[0])):
            yield from (comment(hint, 4) for hint in _hints(key, value))
            yield from (f"    {line}" for line in _dumped({key: resolved(value, lambda own: own.shown)}).splitlines())


def _hints(key: str, value: object) -> list[str]:
    places: dict[str, list[str]] = {}
    for keys, own in opens(value, key):
        places.setdefault(own.hint, []).append(keys)
    named = {
        hint: ".".join(keys[0].split(".")[: 2 if len(keys) == 1 or keys[0].count(".") > 1 else 1])
        for hint, keys in places.items()
    }
    return [f"{keys}: {hint}" for hint, keys in named.items() if hint]


class _Dumper(yaml.SafeDumper):
    def check_simple_key(self) -> bool:
        return True  # else an empty key is written after a `?`


def _dumped(entry: Block) -> str:
    is_flat = not any(isinstance(value, dict | list) for value in entry.values())
    style = False if is_flat else None
    return yaml.dump(
        entry, Dumper=_Dumper, sort_keys=False, default_flow_style=style, allow_unicode=True, width=_WIDTH
    ).rstrip()


def comment(text: str, indent: int) -> str:
    """A file's own text must not end the comment."""
    return " " * indent + "# " + " ".join("".join(own if own.isprintable() else " " for own in text).split())
