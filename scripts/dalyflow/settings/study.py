"""The top level of config.yaml."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from dalyflow.core import ages, limits
from dalyflow.read.values.spellings import fold
from dalyflow.settings.analysis_settings import LocalWeights, Risk, Scenarios, Sensitivity, Suicide, Trends
from dalyflow.settings.causes import Cause
from dalyflow.settings.quantities import Proportion, Ratio
from dalyflow.settings.redistribution import Redistribution
from dalyflow.settings.sources import Source
from dalyflow.settings.strict_settings import Section, Text, Texts, Years, drop_unsent

Settings = dict[str, Any]
"""Part of config.yaml, as JSON."""
USUAL_MIN_CELL = 5


def _switch(value: Any) -> Any:
    """`true` turns a section on with its defaults, and `false` turns it off."""
    word = str(value).lower()
    if word in ("true", "yes", "on"):
        return {}
    if word in ("false", "no", "off"):
        return None
    return value


def _switchable(section: Any) -> BeforeValidator:
    return BeforeValidator(_switch, json_schema_input_type=bool | section | None)


def _causes(value: Any) -> Any:
    if isinstance(value, list) and all(isinstance(name, str) for name in value):
        return {name: {} for name in value}
    return {name: cause or {} for name, cause in value.items()} if isinstance(value, dict) else value


class AgeWeighting(Section):
    """The weight C·x·e^(−βx) of a year lived at age x."""

    constant: float = Field(0.1658, gt=0)
    """C."""
    beta: float = Field(0.04, gt=0)
    """β."""


class Pair(Section):
    """Two causes that do not occur independently."""

    causes: tuple[Text, Text]
    """The two causes. A cause can be in one pair only."""
    joint_prevalence: Proportion
    """Share of the people (of the ages and sexes that an entry covers) who have both."""


class Comorbidity(Section):
    """Departures from independent causes."""

    pairs: list[Pair] = []
    """Observed joint prevalence."""
    background: Proportion = []
    """The average weight of diseases outside the study."""


class Borrow(Section):
    """What is fitted together."""

    years: bool = True
    """A location's years. With `false` each year is fitted apart, as a frozen series needs."""
    locations: bool = False
    """The locations, within `regions` where there are any. A location then needs only a population."""
    covariates: Texts = []
    """Columns of a `covariates` source that help to tell locations apart."""


class Inequality(Section):
    """Inequality between the locations."""

    by: Text
    """The column of a `covariates` source by which they are ranked."""
    best_off: Literal["lowest", "highest"] = "lowest"
    """Which end of it is the better one: `highest` for income."""


class Map(Section):
    """The boundaries for the report's map."""

    path: Text
    """A GeoJSON file of polygons."""
    key: Text = "name"
    """The property of its features that names their location."""


class Study(Section):
    """A study. Only `sources` is required."""

    title: Text = "Burden of mental, neurological and substance-use disorders"
    """The title of the report."""
    sources: dict[Text, Source] = Field(min_length=1)
    """The data, by a name of your choice."""
    years: Years = []
    """Years to estimate. Default: the years with cases or deaths."""
    locations: Texts = []
    """Locations to estimate. Default: the locations with cases or deaths."""
    location_labels: Literal["iso3", "as_written"] = "iso3"
    """`as_written` is for regions and other places that are not countries."""
    age_groups: list[int] = Field([0, 1, *range(5, 90, 5)], min_length=1)
    """The first age of each group. The last is open; younger ages are left out."""
    draws: int = Field(1000, ge=10, le=limits.DRAWS)
    """Random draws behind each interval."""
    seed: int = 1
    """Seed of the draws."""
    nearby_years: int = Field(5, ge=0, le=30)
    """How many years from its own a source of prevalence may inform."""
    case_definitions: dict[Text, Ratio] = {}
    """The odds ratio of each case definition against the reference one, which has 1."""
    causes: Annotated[
        dict[Text, Cause],
        BeforeValidator(_causes, json_schema_input_type=list[str] | dict[str, Cause | None]),
    ] = {}
    """The causes. Default: each shipped cause that the sources speak of."""
    redistribution: Redistribution = Redistribution()
    """Rules for vague causes of death, or the name of a CSV file of them."""
    life_table: Text = "gbd2019"
    """`gbd2019`, `gbd2021`, `gbd2010`, `who2013`, `gbd1990`, or a file: `age`, `life_expectancy`[, `sex`]."""
    standard_population: Text = "who2000"
    """`who2000`, `gbd2019`, `gbd2021`, `europe2013`, `europe1976`, `segi1960`, `us2000`, or a file: `age`, `weight`."""
    comorbidity: Annotated[Comorbidity | None, _switchable(Comorbidity)] = Comorbidity()
    """Correct YLD for people with several conditions: `true`, `false` or a section."""
    discount_rate: float = Field(0, ge=0, lt=1)
    """Yearly discount of future life, such as 0.03."""
    age_weighting: Annotated[AgeWeighting | None, _switchable(AgeWeighting)] = None
    """`true`, `false` or a section."""
    pyll_age: int = Field(75, ge=1, lt=ages.END)
    """Potential years of life lost are counted to this age."""
    spellings: dict[Literal["location", "year", "sex", "age", "cause", "setting"], dict[Text, Text]] = {}
    """Further words for every source, as under its `values`: `{sex: {mies: male}}`."""
    regions: dict[Text, Texts] = {}
    """Totals over locations: `{name: [locations or other regions]}`."""
    borrow: Borrow = Borrow()
    """Fit years, or locations, together."""
    inequality: Inequality | None = None
    """The slope and relative indices of inequality, and the attributable fraction."""
    map: Map | None = None
    """Draw the locations on a map."""
    reference_location: Text | None = None
    """The denominator of rate ratios. Default: each location in turn, or the first if there are over 12."""
    all_cause_dalys: Ratio = []
    """DALYs from every disease and injury at the study's ages, by location and year, for the MNS share."""
    min_cell: int | None = Field(None, ge=0)
    """Withhold counts of fewer people than this. Default: 5 for claims, register entries and death records; else 0."""
    save_draws: bool = False
    """Publish the draws as Parquet, in `results/draws/`."""
    risks: dict[Text, Risk] = {}
    """Risk factors."""
    suicide: Suicide | None = None
    """Suicide attributable to mental disorders."""
    scenarios: Scenarios | None = None
    """Interventions."""
    sensitivity: Annotated[Sensitivity | None, _switchable(Sensitivity)] = None
    """`true` or a section."""
    trends: Annotated[Trends | None, _switchable(Trends)] = None
    """`true` or a section."""
    local_weights: LocalWeights | None = None
    """Disability weights from paired comparisons."""

    @field_validator("age_groups")
    @classmethod
    def _rising(cls, first_ages: list[int]) -> list[int]:
        if first_ages != sorted(set(first_ages)) or first_ages[0] < 0 or first_ages[-1] >= ages.END:
            raise ValueError(f"list the first age of each group, rising, from 0 to {ages.END - 1}")
        return first_ages

    @model_validator(mode="after")
    def _one_spelling_of_the_ranking(self) -> Self:
        """Another key may name the same covariate in another letter case."""
        if self.inequality:
            named = [
                key for source in self.sources.values() for key in (*source.columns, *source.constants, *source.values)
            ]
            by = self.inequality.by.strip()
            same = [name for name in (*self.borrow.covariates, *named) if name.lower() == by.lower()]
            self.inequality.by = same[0] if same else by
        return self

    @property
    def groups(self) -> list[ages.Band]:
        return ages.groups(self.age_groups)

    @property
    def smallest_count(self) -> int:
        """That a protected source publishes. Were it 2, every withheld count would be known to be 1."""
        return max(self.min_cell, 3) if self.min_cell else USUAL_MIN_CELL

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys([*self.borrow.covariates, *([self.inequality.by] if self.inequality else [])]))


def from_slice(settings: Settings) -> Study:
    """A job's settings. Reading a key outside its slice raises, so no change can go unseen."""
    stand_in = {"kind": "population", "path": "-"}
    sources = {name: stand_in | source for name, source in settings.get("sources", {}).items()}
    study = Study.model_validate(settings | {"sources": sources or {"-": stand_in}})
    if not sources:
        study.sources = {}
    for name, source in study.sources.items():
        source.model_fields_set.intersection_update(settings["sources"][name])
    for section in (*study.sources.values(), *study.causes.values(), study):
        drop_unsent(section)
    return study


# Regions, which may hold regions.


Regions = dict[str, list[str]]


def region_named(name: str, regions: Regions) -> str | None:
    """Its spelling under `regions`. A region that lists its own name is named after a location."""
    for region, members in regions.items():
        if fold(region) == fold(name) and fold(name) not in map(fold, members):
            return region
    return None


def locations_in(region: str, regions: Regions, locations: Collection[str] = ()) -> list[str]:
    """Each once, as config.yaml spells them. A name among the `locations` is never taken for a region's."""
    by_folded_name: dict[str, str] = {}
    waiting, seen, taken = [region], {region}, set(map(fold, locations))
    while waiting:
        for member in regions[waiting.pop()]:
            inner = None if fold(member) in taken else region_named(member, regions)
            if inner is None:
                by_folded_name.setdefault(fold(member), member)
            elif inner not in seen:
                waiting.append(inner)
                seen.add(inner)
    return list(by_folded_name.values())


def holds_itself(region: str, regions: Regions) -> bool:
    """By way of other regions."""
    reached = {region}
    last: set[str] = set()
    while reached != last:
        last = set(reached)
        inner = {held for outer in last for member in regions[outer] if (held := region_named(member, regions))}
        if region in inner:
            return True
        reached |= inner
    return False
