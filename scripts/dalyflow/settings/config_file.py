"""Read config.yaml with every value as text, so that `NO` stays Norway and `290.10` keeps its zero."""

from pathlib import Path
from typing import Any

import yaml

from dalyflow.core import limits
from dalyflow.core.errors import StudyError
from dalyflow.read.formats.encodings import decode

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
    direct: dict[str, Any] = {}
    merged: dict[str, Any] = {}
    for key_node, value_node in node.value:
        line = key_node.start_mark.line + 1
        if not isinstance(key_node, yaml.ScalarNode):
            raise StudyError(f"{file}, line {line}: a key must be plain text. Quote it.")
        if (key := key_node.value) in direct:
            raise StudyError(f"{file}, line {line}: '{key}' is given twice. Remove or rename one of them.")
        lines[*keys, key] = line
        value = _build(value_node, (*keys, key), lines, file)
        parts = value if isinstance(value, list) else [value]
        if key == "<<" and all(isinstance(part, dict) for part in parts):
            for part in parts:
                merged = part | merged
        else:
            direct[key] = value
    return merged | direct
