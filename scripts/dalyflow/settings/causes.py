"""Causes: the shipped ones, and what a study adds or changes."""

from functools import cache
from typing import Literal

from pydantic import Field

from dalyflow import shipped
from dalyflow.settings.quantities import Proportion
from dalyflow.settings.sources import OtherSystem, Period, Revision
from dalyflow.settings.strict_settings import Section, Text, Texts

GROUPS = ("mental", "neurological", "substance_use")
TOTALS = {
    "mental": "Mental disorders",
    "neurological": "Neurological disorders",
    "substance_use": "Substance use disorders",
    "mns": "Mental, neurological and substance use",
    "mns_with_self_harm": "The same, with self-harm",
    "all": "All causes in the study",
}
ALL_CAUSES = "all_causes"
OTHER_DEATHS = ("other", "other_injury", "ill_defined", "ill_defined_injury")

Codes = dict[Literal[Revision, OtherSystem], Texts]


class State(Section):
    """A health state of a cause."""

    share: Proportion
    """Share of the cases that are in it. A cause's shares sum to 1."""
    weight: Proportion
    """Its disability weight: 0 is full health, 1 is death."""


class Cause(Section):
    """A cause. For a shipped one, each key given here replaces the shipped value."""

    label: Text | None = None
    """Its name in the report."""
    group: Literal["mental", "neurological", "substance_use"] | None = None
    """The total that it counts in."""
    codes: Codes = {}
    """Codes and ranges of cases, by system: `{icd10: [E10-E14], icpc: [T89, T90]}`."""
    death_codes: Codes = {}
    """Codes and ranges of deaths. Default: `codes`."""
    includes: Texts = []
    """Shipped causes that this one spans, so that no total counts both."""
    min_age: int = Field(0, ge=0, le=100)
    """Prevalence is zero below this age."""
    period: Period = "point"
    """The period of prevalence that the shares of its states assume."""
    states: dict[Text, State] = {}
    """Its health states."""
    severity: Text | None = None
    """In place of `states`, another shipped set of them: `framingham`, for dementia."""
    comorbidity_included: bool = False
    """The weights are already corrected for comorbidity, as averages from GBD totals are."""
    yld_from: Literal["prevalence", "incidence"] | None = None
    """The perspective of its YLD. Default: prevalence, if a source has it."""


@cache
def shipped_groups() -> dict[str, str]:
    """The group of each shipped cause, in their order."""
    return {row["cause"]: row["group"] for row in shipped.reference("causes.csv")}
