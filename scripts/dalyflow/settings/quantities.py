"""Uncertain quantities: a number, a mean with an interval, or a list of such entries."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from dalyflow.core import ages
from dalyflow.core.arrays import Mask
from dalyflow.core.cells import masks
from dalyflow.core.errors import StudyError
from dalyflow.read.values import spellings
from dalyflow.settings.strict_settings import Section, Text, Texts, Years

SELECTORS = ("cause", "location", "year", "sex", "age", "state")


class Entry(Section):
    """One unknown, shared by every cell that it covers."""

    mean: float = Field(ge=0)
    """The value, unless `count` and `of` give it. `value` is another name for this key."""
    lower: float | None = Field(None, ge=0)
    """Lower end of its 95% interval."""
    upper: float | None = None
    """Upper end of its 95% interval."""
    count: float | None = Field(None, ge=0)
    """For a proportion, in place of `mean`, `lower` and `upper`: so many in a validation study …"""
    of: float | None = Field(None, gt=0)
    """… among so many."""
    citation: Text = ""
    """Where the figure comes from. It is shown in the report."""
    name: Text = ""
    """Entries with the same name are one unknown, in whichever sources they stand."""
    provisional: bool = False
    """Flags every result that rests on this entry as `provisional`."""
    cause: Texts = []
    """Only for these causes."""
    location: Texts = []
    """Only for these locations."""
    year: Years = []
    """Only for these years."""
    sex: Literal["male", "female"] | None = None
    """Only for this sex."""
    age: Text | None = None
    """Only for these ages, such as `15-24` or `65+`."""
    state: Text | None = None
    """Only for this health state (`referral` alone)."""

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip().endswith("%"):
            raise ValueError("this is a plain number: write 40% as 0.4")
        if not isinstance(value, dict):
            return {"mean": value}
        if value.get("count") is not None or value.get("of") is not None:
            return _with_figures_of_counts(value)
        if "value" in value and "mean" not in value:
            return {"mean" if key == "value" else key: item for key, item in value.items()}
        return value

    @field_validator("sex", mode="before")
    @classmethod
    def _sex(cls, value: Any) -> Any:
        sex = spellings.sex(value) if isinstance(value, str) else value
        return None if sex == "both" else sex or value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.age is not None and spellings.age(self.age) in (None, spellings.UNKNOWN_AGE, spellings.STANDARDIZED):
            raise ValueError(f"'{self.age}' is not an age. Write it as 37, 15-19 or 85+")
        if self.lower is None and self.upper is None:
            return self
        if self.lower is None or self.upper is None:
            raise ValueError("give both `lower` and `upper`, or neither")
        if not self.lower <= self.mean <= self.upper or (self.uncertain and self.mean == 0):
            raise ValueError("`mean` must be above 0 and lie between `lower` and `upper`")
        return self

    @property
    def uncertain(self) -> bool:
        return self.lower != self.upper

    @property
    def band(self) -> ages.Band:
        return (spellings.age(self.age) if self.age else None) or ages.ALL_AGES

    @property
    def selectors(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SELECTORS if getattr(self, name)}

    @property
    def scope(self) -> str:
        """The cells that the entry covers, in words; empty if it covers all."""
        return ", ".join(
            f"{name} {'/'.join(map(str, value)) if isinstance(value, list) else value}"
            for name, value in self.selectors.items()
        )

    def named(self, quantity: str) -> str:
        """The name of this unknown, which keys its random stream."""
        return self.name or (f"{quantity} ({self.scope})" if self.scope else quantity)

    def in_location(self, location: str) -> bool:
        return not self.location or spellings.fold(location) in map(spellings.fold, self.location)

    def applies(self, cause: str | None, location: str, year: int) -> bool:
        return (
            (not self.cause or cause in self.cause)
            and (not self.year or year in self.year)
            and self.in_location(location)
        )


def _with_figures_of_counts(entry: dict[str, Any]) -> dict[str, Any]:
    from dalyflow.core.intervals import from_counts  # SciPy is slow to load

    try:
        count, of = float(entry["count"]), float(entry["of"])
    except (KeyError, TypeError, ValueError):
        raise ValueError("give both `count` and `of`, as numbers") from None
    if not (0 <= count <= of and 1 <= of < 1e12):
        raise ValueError("`count` must lie between 0 and `of`, which is a number of people")
    figures = dict(zip(("mean", "lower", "upper"), from_counts(count, of), strict=True))
    # Recorded settings hold both.
    if any(
        not isinstance(stated := entry.get(key, figure), float) or abs(stated - figure) > 1e-9
        for key, figure in figures.items()
    ):
        raise ValueError("give `count` and `of`, or `mean` with its interval, but not both")
    return entry | figures


def _entries(value: Any) -> Any:
    if isinstance(value, dict) and value and not set(value) & {*Entry.model_fields, "value"}:
        # {mild: 0.1, severe: 0.9} is short for entries by health state.
        return [
            {**(entry if isinstance(entry, dict) else {"mean": entry}), "state": state}
            for state, entry in value.items()
        ]
    return value if isinstance(value, list) else [value]


def _at_most_one(entries: list[Entry]) -> list[Entry]:
    for entry in entries:
        if (largest := max(entry.mean, entry.upper or 0)) > 1:
            raise ValueError(f"{largest:g} is above 1. This is a proportion: write 40% as 0.4")
        if entry.uncertain and entry.mean == 1:
            raise ValueError("a proportion with an interval needs a `mean` below 1")
    return entries


def _above_zero(entries: list[Entry]) -> list[Entry]:
    if any(entry.mean == 0 for entry in entries):
        raise ValueError("this must be above 0")
    return entries


def _without_counts(entries: list[Entry]) -> list[Entry]:
    if any(entry.of for entry in entries):
        raise ValueError("this is no proportion, so it takes no `count`. Give `mean`, `lower` and `upper`")
    return entries


_Entries = Annotated[
    list[Entry],
    BeforeValidator(_entries, json_schema_input_type=float | Entry | list[float | Entry] | dict[str, Any]),
]
Quantity = Annotated[_Entries, AfterValidator(_without_counts)]
Proportion = Annotated[_Entries, AfterValidator(_at_most_one)]
Ratio = Annotated[Quantity, AfterValidator(_above_zero)]
PositiveProportion = Annotated[Proportion, AfterValidator(_above_zero)]


# Which entry of an uncertain quantity governs each cell of sex and age.


def governing(entries: Sequence[Entry], quantity: str) -> Mask:
    """[entry, sex, age]: where each entry is the most specific one."""
    inside = masks((entry.sex, *entry.band) for entry in entries)
    specificity = np.array([1 + len(entry.selectors) for entry in entries], dtype=int)
    rank = np.where(inside, specificity[:, None, None], 0)
    wins = inside & (rank == rank.max(axis=0, initial=0))
    tied_cells = np.argwhere(wins.sum(axis=0) > 1)
    if tied_cells.size:
        sex, age = tied_cells[0]
        first, second, *_ = [entries[i].scope or "everyone" for i in np.flatnonzero(wins[:, sex, age]).tolist()]
        raise StudyError(
            f"config.yaml, {quantity}: the entries for [{first}] and [{second}] tie: they are equally "
            f"specific, and both cover {ages.SEXES[sex]}s aged {age}. Narrow one, or add an entry for the overlap."
        )
    return wins
