"""What all settings share: strict keys, and slices that hold only what a stage may read."""

from collections.abc import Iterator
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, WithJsonSchema, field_validator


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @field_validator(
        *("kind", "format", "scale", "period", "group", "method", "icd", "code_system", "lonely_psu", "count"),
        "role",
        mode="before",
        check_fields=False,
    )
    @classmethod
    def _keyword(cls, value: Any) -> Any:
        return keyword(value)


def keyword(value: Any) -> Any:
    """Our own words may be written in any letter case."""
    return value.strip().lower() if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


# Editors read `2019` and `1` as numbers; dalyflow reads them as text.
Text = Annotated[str, WithJsonSchema({"type": ["string", "number", "boolean"]})]


def one_or_many(item: Any) -> BeforeValidator:
    """Lets a single value stand for a list of one."""
    return BeforeValidator(_listed, json_schema_input_type=item | list[item])


Texts = Annotated[list[Text], one_or_many(Text)]
Years = Annotated[list[int], one_or_many(int)]


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The sections that a field of this type holds."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def drop_unsent(section: Section) -> None:
    """Remove the fields that a job was not sent, so that reading one fails instead of giving its default."""
    for name in set(type(section).model_fields) - section.model_fields_set:
        del section.__dict__[name]
