"""Write the JSON Schema, the pages of settings and checks, and the data dictionary from the code.

python -m dalyflow.reference_pages
"""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from dalyflow import shipped
from dalyflow.core.checks import checks
from dalyflow.core.flags import MEANINGS
from dalyflow.core.notices import listed
from dalyflow.settings.strict_settings import Section, sections_in
from dalyflow.settings.study import Study

_GENERATED = "<!-- Written by `make docs`. Edit the code, not this page. -->"
_CHOICES: dict[object, str] = {dict: "Its keys may be", list: "Any of"}

JsonSchema = dict[str, Any]


def _descriptions(section: type[BaseModel]) -> dict[str, str]:
    """The text under each field. Pydantic can read these itself, but at a cost to every job's start."""
    descriptions = {}
    lineage = section.__mro__[: section.__mro__.index(Section)]
    for owner in reversed(lineage):  # inherited keys come first
        [definition] = [node for node in ast.parse(inspect.getsource(owner)).body if isinstance(node, ast.ClassDef)]
        for field, text in pairwise(definition.body):
            if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                descriptions[ast.unparse(field.target)] = " ".join(ast.literal_eval(text.value).split())
    return descriptions


def _sections() -> dict[str, type[BaseModel]]:
    """Every section of config.yaml by name, in the order in which the settings first lead to it."""
    sections: dict[str, type[BaseModel]] = {}

    def visit(section: type[BaseModel]) -> None:
        sections[section.__name__] = section
        for field in section.model_fields.values():
            for inner in sections_in(field.annotation):
                if inner.__name__ not in sections:
                    visit(inner)

    visit(Study)
    return sections


def json_schema() -> JsonSchema:
    """Pydantic's schema, widened to the short forms that config.yaml also takes."""
    schema = Study.model_json_schema()
    definitions = schema["$defs"]
    for name, section in _sections().items():
        definition = schema if section is Study else definitions[name]
        properties, required = definition["properties"], definition.get("required", ())
        for key, text in _descriptions(section).items():
            properties[key]["description"] = text
            if isinstance(properties[key].get("default"), dict):
                del properties[key]["default"]
            if key not in required:
                properties[key] = _or_null(properties[key])
    entry = definitions["Entry"]
    entry["properties"]["value"] = entry["properties"]["mean"]  # either name will do, so neither is required
    del entry["required"]
    for key in ("bias", "enrolment"):  # a file's name will do for these
        definitions["Source"]["properties"][key]["anyOf"].append({"type": "string"})
    schema["properties"]["redistribution"]["anyOf"] += [{"type": "string"}, {"type": "array"}]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema


def _or_null(schema: JsonSchema) -> JsonSchema:
    """A key with nothing after it keeps its default."""
    notes = {word: value for word, value in schema.items() if word in ("description", "title", "default")}
    rules = {word: value for word, value in schema.items() if word not in notes}
    return notes | {"anyOf": [rules, {"type": "null"}]}


def settings_page() -> Iterator[str]:
    yield f"# Settings\n\n{_GENERATED}\n"
    yield "Every key of `config.yaml`. A key that holds an [Entry](#entry) is an uncertain quantity: a number,"
    yield (
        "`{mean, lower, upper}`, or a list of such entries, of which the most specific wins. "
        "Where a list is taken, one value will do."
    )
    for name, section in _sections().items():
        yield f"\n## {name}\n"
        yield inspect.getdoc(section) or ""
        yield _table_head("Key", "Default", "Meaning")
        for key, text in _descriptions(section).items():
            field = section.model_fields[key]
            yield f"| `{key}` | {_default(field)} | {_meaning(field, text)} |"


def _table_head(*columns: str) -> str:
    rule = "|".join("---" for _ in columns)
    return f"\n| {' | '.join(columns)} |\n|{rule}|"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if not isinstance(field.default, str | int | float | list) or field.default in ("", []):
        return ""
    unquoted = json.dumps(field.default).strip('"')
    return f"`{unquoted}`"


def _meaning(field: FieldInfo, text: str) -> str:
    """The description, with the choices if it does not name them all, and links to the sections within."""
    choices = _choices(field)
    if not all(choice in text for choice in choices):
        listed = ", ".join(f"`{choice}`" for choice in choices)
        text += f" {_CHOICES.get(get_origin(field.annotation), 'One of')} {listed}."
    for inner in dict.fromkeys(sections_in(field.annotation)):
        text += f" See [{inner.__name__}](#{inner.__name__.lower()})."
    return text


def _choices(field: FieldInfo) -> list[str]:
    """The words of `Literal[…]`, also where it is optional or in a list."""
    outer = get_args(field.annotation)
    inner = [argument for part in outer for argument in get_args(part)]
    return [argument for argument in (*outer, *inner) if isinstance(argument, str)]


def dictionary_page() -> Iterator[str]:
    yield f"# Data dictionary\n\n{_GENERATED}"
    yield "\n## Inputs\n"
    yield "The columns that each [kind of source](../README.md#add-data) can have. Name yours under `columns`, or give"
    yield "a value for every row under `constants`."
    yield from _tables("inputs.py", suffix="")
    yield "\n## Results\n"
    yield "The tables in `results/`. Their `flags` are explained [below](#flags)."
    yield from _tables("results.py", suffix=".csv")
    yield "\n## Shipped causes"
    yield _table_head("Cause", "Name", "Group", "Minimum age", "Period")
    for row in shipped.reference("causes.csv"):
        yield f"| `{row['cause']}` | {row['label']} | {row['group']} | {row['min_age']} | {row['period']} |"
    yield "\n## Flags"
    yield _table_head("Flag", "Meaning")
    for flag, meaning in MEANINGS.items():
        yield f"| `{flag.name}` | {meaning} |"


def _tables(schema_file: str, suffix: str) -> Iterator[str]:
    for name, schema in shipped.schemas(schema_file).SCHEMAS.items():
        yield f"\n### {name}{suffix}\n"
        yield f"{schema.description}."
        if schema.unique:
            yield "One row for each " + listed((f"`{column}`" for column in schema.unique), len(schema.unique)) + "."
        yield _table_head("Column", "Meaning")
        for key, column in schema.columns.items():
            yield f"| `{key}` | {column.description} |"


_OUTCOMES = {
    "question": ("Questions", "The run cannot tell. Nothing is published for the part in question until you answer."),
    "part": ("Parts", "The data are a part of the whole. They are published as `partial`, and have no rank."),
    "settled": ("Settled", "The run has worked out what to do, and says so among its warnings."),
}


def checks_page() -> Iterator[str]:
    yield f"# Checks\n\n{_GENERATED}\n"
    yield "Every check ends in one of three ways, for every kind of source and every `format`."
    yield "[Answer a question](../how-to/answer-a-question.md) shows what to do, and what the checks cannot see."
    yield "Answers go under the source. `KEY` stands for the column that the run names, or else the check's name."
    for outcome, (title, meaning) in _OUTCOMES.items():
        yield f"\n## {title}\n\n{meaning}"
        for check in (check for check in checks().values() if check.outcome == outcome):
            yield f"\n### {check.name}\n\n{check.explanation}"
            if outcome == "settled" and not check.cosmetic:
                yield "It keeps a figure from being rated `high`."
            if check.answers:
                yield "\n".join(["\n```yaml", *check.answers, "```"])


def pages() -> dict[str, str]:
    return {
        "schemas/config.schema.json": json.dumps(json_schema(), indent=1, ensure_ascii=False) + "\n",
        "docs/reference/checks.md": "\n".join(checks_page()) + "\n",
        "docs/reference/settings.md": "\n".join(settings_page()) + "\n",
        "docs/reference/data-dictionary.md": "\n".join(dictionary_page()) + "\n",
    }


if __name__ == "__main__":
    for path, content in pages().items():
        (shipped.root() / path).write_text(content, encoding="utf-8")
