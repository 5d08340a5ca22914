"""Differences between two sets of settings or files, in words."""

import json
from collections.abc import Iterator
from typing import Any

_ABSENT = object()


def setting_changes(old: Any, new: Any, keys: str = "") -> Iterator[str]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from setting_changes(old.get(key, _ABSENT), new.get(key, _ABSENT), f"{keys}.{key}".lstrip("."))
    elif (
        isinstance(old, list)
        and isinstance(new, list)
        and len(old) == len(new)
        and all(isinstance(x, dict) for x in old + new)
    ):
        for number, (before, after) in enumerate(zip(old, new, strict=True), 1):
            yield from setting_changes(before, after, keys if len(old) == 1 else f"{keys}[{number}]")
    elif old is _ABSENT or old is None or old in ([], {}):
        yield f"{keys} was added{_value(new, ': ')}"
    elif new is _ABSENT or new is None or new in ([], {}):
        yield f"{keys} was removed"
    else:
        before, after = _value(old), _value(new)
        yield f"{keys} changed" + (f" from {before} to {after}" if before and after else "")


def _value(value: Any, lead: str = "") -> str:
    text = json.dumps(value, ensure_ascii=False)
    return lead + text if len(text) < 60 else ""


def file_changes(old: dict[str, str], new: dict[str, str]) -> Iterator[str]:
    for name in {**old, **new}:
        if old.get(name) != new.get(name):
            yield f"{name} {'is new' if name not in old else 'was removed' if name not in new else 'changed'}"
