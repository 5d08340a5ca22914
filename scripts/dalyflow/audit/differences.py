"""Differences between two sets of settings or files, in words."""

import json
import re
from collections.abc import Iterator

from pydantic import ValidationError

from dalyflow.publish.manifest import recorded_settings
from dalyflow.report.published import Manifest
from dalyflow.runner.slices import EVERY_KEY
from dalyflow.settings.study import Settings, Study

_ABSENT = object()
_EMPTY: tuple[object, ...] = (_ABSENT, None, [], {})
_TOO_LONG_TO_QUOTE = 60
_MAY_NAME_PEOPLE = re.compile(r"\.(where|drop|sql|person)\b")


def with_later_keys(recorded: Settings) -> Settings:
    """A manifest's settings, with the default for each key that the release which wrote it did not have."""
    try:
        return recorded_settings(EVERY_KEY.of(Study.model_validate(recorded)))
    except ValidationError:
        return recorded


def as_recorded_in(manifest: Manifest, settings: Settings) -> Settings:
    """The settings as that manifest's release would hold them. Early ones wrote an unset `complete` as false."""
    if "questions" in manifest:
        return settings
    sources = {
        name: source | {"complete": bool(source.get("complete"))} for name, source in settings["sources"].items()
    }
    return settings | {"sources": sources}


def setting_changes(old: object, new: object, keys: str = "") -> Iterator[str]:
    """A line for each difference between `old` and `new`, which are JSON values at the dotted path `keys`."""
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict) and not keys.endswith("values.person"):
        for key in old | new:
            yield from setting_changes(old.get(key, _ABSENT), new.get(key, _ABSENT), f"{keys}.{key}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list) and _pair_up(old, new):
        for number, (before, after) in enumerate(zip(old, new, strict=True), 1):
            yield from setting_changes(before, after, keys if len(old) == 1 else f"{keys}[{number}]")
    else:
        yield f"{keys} {_change(old, new, may_quote=not _MAY_NAME_PEOPLE.search(keys))}"


def _pair_up(old: list[object], new: list[object]) -> bool:
    """Whether two lists can be compared entry by entry: they are equally long, and hold only mappings."""
    return len(old) == len(new) and all(isinstance(item, dict) for item in old + new)


def _change(old: object, new: object, may_quote: bool) -> str:
    if old in _EMPTY:
        after = may_quote and _if_short(new)
        return f"was added: {after}" if after else "was added"
    if new in _EMPTY:
        return "was removed"
    before, after = _if_short(old), _if_short(new)
    return f"changed from {before} to {after}" if may_quote and before and after else "changed"


def _if_short(value: object) -> str | None:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) < _TOO_LONG_TO_QUOTE else None


def file_changes(old: dict[str, str], new: dict[str, str]) -> Iterator[str]:
    """A line for each file that is new, removed or changed. `old` and `new` give each file's digest."""
    for name in old | new:
        if name not in old:
            yield f"{name} is new"
        elif name not in new:
            yield f"{name} was removed"
        elif old[name] != new[name]:
            yield f"{name} changed"
