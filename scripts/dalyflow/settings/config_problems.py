"""Say what is wrong in config.yaml, and at which line and key."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from dalyflow.core import icd
from dalyflow.core.errors import suggest
from dalyflow.settings.config_file import Keys, Lines
from dalyflow.settings.strict_settings import sections_in

_SHOWN = 20


class Problem(NamedTuple):
    keys: Keys
    text: str

    def message(self, file: str, lines: Lines) -> str:
        """As in `config.yaml, line 12, sources.survey.ages: …`."""
        place = [file]
        if line := _line_of(self.keys, lines):
            place.append(f"line {line}")
        if path := ".".join(self.keys):
            place.append(path)
        return f"{', '.join(place)}: {self.text}"


Problems = Iterator[Problem]


def _line_of(keys: Keys, lines: Lines) -> int | None:
    """The line of the key, or of the nearest key above it that the file has."""
    while keys and keys not in lines:
        keys = keys[:-1]
    return lines[keys] if keys else None


def unknown_names(keys: Keys, names: Iterable[str], known: Collection[str], noun: str = "cause") -> Problems:
    for name in names:
        if name not in known:
            yield Problem(keys, f"there is no {noun} '{name}' in this study. {suggest(name, known)}")


def malformed_ranges(keys: Keys, ranges: list[str], revisions: Sequence[str] = icd.REVISIONS) -> Problems:
    for code_range in ranges:
        if not icd.is_range(code_range, revisions):
            yield Problem(
                keys,
                f"'{code_range}' is not a code or range of {' or '.join(revisions)}. Write F32 or F32-F33.9. "
                "For another system, give the source its `code_system`.",
            )


def describe(error: ValidationError, model: type[BaseModel], file: str, lines: Lines) -> str:
    """What pydantic found wrong with `model`, one problem to a line."""
    problems = [Problem(_keys_in_file(detail["loc"], lines), _plain_words(detail, model)) for detail in error.errors()]
    messages = list(dict.fromkeys(problem.message(file, lines) for problem in problems))
    return "\n".join(messages[:_SHOWN])


def _keys_in_file(location: tuple[int | str, ...], lines: Lines) -> Keys:
    """A single value that stands for a list has no index in the file."""
    keys: Keys = ()
    for key in location:
        if isinstance(key, str) or (*keys, str(key)) in lines:
            keys += (str(key),)
    return keys


def _plain_words(detail: ErrorDetails, model: type[BaseModel]) -> str:
    if detail["type"] == "extra_forbidden":
        *section, key = detail["loc"]
        return f"unknown key '{key}'. {suggest(str(key), _keys_of(section, model))}"
    if detail["type"] == "missing":
        *_, key = detail["loc"]
        return f"the key '{key}' is required. Add it."
    text = detail["msg"].removeprefix("Value error, ").replace("dictionary", "set of `key: value` lines")
    if isinstance(detail["input"], str) and detail["type"] != "value_error":
        return f"'{detail['input'][:60]}' will not do. {text}."
    return text


def _keys_of(section: list[int | str], model: type[BaseModel]) -> list[str]:
    """The keys that a section of `model` takes."""
    for key in section:
        if key in model.model_fields:
            model = next(sections_in(model.model_fields[str(key)].annotation), model)
    return list(model.model_fields)
