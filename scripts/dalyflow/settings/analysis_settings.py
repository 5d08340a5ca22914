"""The settings of the optional analyses."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dalyflow.settings.quantities import Proportion, Quantity, Ratio
from dalyflow.settings.strict_settings import Section, Text, Texts, Years, one_or_many


class Level(Section):
    """One level of exposure."""

    share: Proportion
    """Share of the population at this level. A risk's shares sum to 1."""
    relative_risk: Ratio
    """Risk at this level against no exposure."""


class Risk(Section):
    """A risk factor."""

    causes: Texts = Field(min_length=1)
    """The causes whose risk it changes."""
    levels: dict[Text, Level] = Field(min_length=1)
    """Its levels of exposure, the unexposed among them."""


class Suicide(Section):
    """Suicide attributable to mental disorders, with their estimated prevalence as the exposure."""

    relative_risks: dict[Text, Ratio] = Field(min_length=1)
    """Risk of suicide with each cause against without it."""


class Coverage(Section):
    """A change in the share of cases that are treated."""

    baseline: Proportion
    """Share treated now."""
    target: Proportion
    """Share treated in the scenario."""
    effect: Proportion
    """Share of a case's disability that treatment removes."""


class Option(Section):
    """An intervention. Its multipliers apply to each of its causes."""

    causes: Texts = Field(min_length=1)
    """The causes that it acts on."""
    coverage: Coverage | None = None
    """A change in treatment coverage."""
    prevalence: Quantity = []
    """Multiplies the number of cases, new or prevalent."""
    duration: Quantity = []
    """Multiplies the duration of a case, and with it prevalence."""
    deaths: Quantity = []
    """Multiplies deaths."""
    severity: dict[Text, Proportion] = {}
    """New shares of the health states."""
    cost: Quantity = []
    """Added cost a year, for one location."""
    cost_per_case: Quantity = []
    """Added cost a year for each case newly treated, or for each case if there is no `coverage`."""

    @property
    def acts_on_illness(self) -> bool:
        return bool(self.coverage or self.prevalence or self.duration or self.severity)


class Phase(Section):
    """A stretch of one person's life."""

    years: float = Field(ge=0)
    """Its length."""
    utility: float | None = Field(None, le=1)
    """Its quality of life, for QALYs."""
    weight: float = Field(ge=0, le=1)
    """Its disability weight, for DALYs."""


class Courses(Section):
    """Courses of one person's illness, each ending in death. The first is the baseline."""

    ideal_years: float = Field(gt=0)
    """Years that the person would live without the illness."""
    age: float = Field(0, ge=0)
    """Age at the start, for age weighting."""
    options: dict[Text, Annotated[list[Phase], one_or_many(Phase)]] = Field(min_length=1)
    """Each course: a phase, or a list of them."""


class Scenarios(Section):
    """Interventions, compared draw by draw with the baseline."""

    options: dict[Text, Option] = {}
    """The interventions."""
    utilities: dict[Text, dict[Text, Proportion]] = {}
    """`{cause: {state: utility}}`. Without them there are no QALYs."""
    healthy_utility: float = Field(1, gt=0, le=1)
    """Utility of a year without the cause, and of a year of life gained."""
    threshold: float | None = Field(None, ge=0)
    """What one DALY averted may cost."""
    horizon_years: int = Field(1, ge=1, le=100)
    """Years over which the yearly cost and effect recur."""
    cost_discount_rate: float = Field(0, ge=0, lt=1)
    """Discounts the costs of later years."""
    health_discount_rate: float | None = Field(None, ge=0, lt=1)
    """Discounts the health of later years. Default: the study's `discount_rate`."""
    courses: Courses | None = None
    """Individual courses to compare."""


class Sensitivity(Section):
    """What drives the intervals, and how other conventions move the headline."""

    life_tables: Texts = ["gbd2019", "gbd2021", "gbd2010", "who2013", "gbd1990"]
    """Shipped life tables to try."""
    standards: Texts = ["who2000", "gbd2021", "europe2013", "segi1960", "us2000"]
    """Shipped standard populations to try."""


class Trends(Section):
    """Change between two years, and projection."""

    between: tuple[int, int] | None = None
    """The two years to compare. Default: each location's first and last."""
    project_to: Years = []
    """Future years, for which a population source must have figures."""
    rates: Literal["constant", "trending"] = "constant"
    """Hold the last year's rates, or continue their change between the two years."""


class LocalWeights(Section):
    """Disability weights from a local valuation survey."""

    comparisons: Text
    """A file with `first`, `second` and `healthier` (one of the two), and optionally `count`."""
    equivalence: Text
    """A file with `state`, `years` in it, and the `healthy_years` judged equal to them."""
    use: dict[Text, dict[Text, Text]] = {}
    """`{cause: {its state: the valued state}}`: weights to use in the main run."""
    simulated: bool = False
    """Flags the weights as `simulated`."""

    @model_validator(mode="after")
    def _two_files(self) -> Self:
        if self.comparisons == self.equivalence:
            raise ValueError("`comparisons` and `equivalence` must be two files")
        return self
