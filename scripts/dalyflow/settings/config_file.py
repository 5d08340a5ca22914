"""Read config.yaml with every value as text, so that `NO` stays Norway; and say what is wrong in it, and where."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from dalyflow.core import icd, limits
from dalyflow.core.errors import StudyError, suggest
from dalyflow.read.formats.encodings import decode
from dalyflow.settings.strict_settings import sections_in

# Read YAML with every value as text, so that `NO` stays Norway and `290.10` keeps its zero.


Keys = tuple[str, ...]
"""The keys that lead to a value, such as ("sources", "survey", "ages")."""
Lines = dict[Keys, int]


def read_yaml(path: Path) -> tuple[Any, Lines]:
    """The file's content, and the line of each key."""
    if path.stat().st_size > limits.CONFIG_BYTES:
        raise StudyError(
            f"{path.name} is larger than the limit of {limits.CONFIG_BYTES:,} bytes. "
            "Move long lists of bias entries to a CSV file (`bias: {file: …}`)."
        )
    lines: Lines = {}
    try:
        node = yaml.compose(_spaces_for_blanks(decode(path.read_bytes())), Loader=yaml.SafeLoader)
        return (_build(node, (), lines, path.name) if node else None), lines
    except RecursionError:
        raise StudyError(f"{path.name} is nested too deeply, or an alias refers to itself.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        raise StudyError(
            f"{path.name}{where}: this is not valid YAML ({getattr(error, 'problem', 'a control character')}). "
            "Indent with spaces, close each bracket, and quote text that holds `:`, `#` or `*`."
        ) from None


def _spaces_for_blanks(text: str) -> str:
    """Text pasted from a web page or a word processor has no-break spaces and trailing tabs."""
    return "\n".join(line.rstrip(" \t\x1a") for line in text.replace("\xa0", " ").splitlines())


def _build(node: yaml.Node, keys: Keys, lines: Lines, file: str) -> Any:
    lines.setdefault(keys, node.start_mark.line + 1)
    if len(lines) > limits.CONFIG_VALUES:
        raise StudyError(f"{file} expands to more than {limits.CONFIG_VALUES:,} values. Use fewer aliases.")
    if isinstance(node, yaml.ScalarNode):
        return _text(node)
    if isinstance(node, yaml.SequenceNode):
        return [_build(item, (*keys, str(i)), lines, file) for i, item in enumerate(node.value)]
    return _mapping(node, keys, lines, file)


def _text(node: yaml.ScalarNode) -> str | None:
    """A word processor's curly quotes count as quotes."""
    if node.tag.endswith(":null"):
        return None
    text = node.value
    in_curly_quotes = len(text) > 1 and text[0] + text[-1] in ("“”", "‘’")
    return text[1:-1] if in_curly_quotes and not node.style else text


def _mapping(node: yaml.Node, keys: Keys, lines: Lines, file: str) -> dict[str, Any]:
    """A mapping's own keys win over those that it merges in with `<<`, and an earlier merge over a later."""
    own: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    for key_node, value_node in node.value:
        line = key_node.start_mark.line + 1
        if not isinstance(key_node, yaml.ScalarNode):
            raise StudyError(f"{file}, line {line}: a key must be plain text. Quote it.")
        if (key := key_node.value) in own:
            raise StudyError(f"{file}, line {line}: '{key}' is given twice. Remove or rename one of them.")
        lines[*keys, key] = line
        value = _build(value_node, (*keys, key), lines, file)
        parts = value if isinstance(value, list) else [value]
        if key == "<<" and all(isinstance(part, dict) for part in parts):
            for part in parts:
                merged = part | merged
        else:
            own[key] = value
    return merged | own


# What is wrong in config.yaml, and where: the words that the user reads.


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
    problems = [Problem(_keys_in_file(found["loc"], lines), _plain_words(found, model)) for found in error.errors()]
    messages = list(dict.fromkeys(problem.message(file, lines) for problem in problems))
    return "\n".join(messages[:_SHOWN])


def _keys_in_file(location: tuple[int | str, ...], lines: Lines) -> Keys:
    """A single value that stands for a list has no index in the file."""
    keys: Keys = ()
    for key in location:
        if isinstance(key, str) or (*keys, str(key)) in lines:
            keys += (str(key),)
    return keys


def _plain_words(found: ErrorDetails, model: type[BaseModel]) -> str:
    if found["type"] == "extra_forbidden":
        *section, key = found["loc"]
        return f"unknown key '{key}'. {suggest(str(key), _keys_of(section, model))}"
    if found["type"] == "missing":
        *_, key = found["loc"]
        return f"the key '{key}' is required. Add it."
    text = found["msg"].removeprefix("Value error, ").replace("dictionary", "set of `key: value` lines")
    if isinstance(found["input"], str) and found["type"] != "value_error":
        return f"'{found['input'][:60]}' will not do. {text}."
    return text


def _keys_of(section: list[int | str], model: type[BaseModel]) -> list[str]:
    """The keys that a section of `model` takes."""
    for key in section:
        if key in model.model_fields:
            model = next(sections_in(model.model_fields[str(key)].annotation), model)
    return list(model.model_fields)
