"""What the joint model assumes beyond `prevalence.priors`. All are on the log scale.

A `Spread` is a variance component, estimated from the data. Its SD has a half-normal prior with the scale given here.
"""

from typing import NamedTuple


class Spread(NamedTuple):
    """A variance component."""

    name: str
    """Unknowns whose components have the same name share one SD."""
    scale: float


class Rarely(NamedTuple):
    """The prior of an outlier indicator: with this probability, an unknown has this wide SD in place of its usual."""

    chance: float
    sd: float


# The course over time that all locations share: a smooth trend and a random walk, each for one year.
TREND, TREND_YEARS = Spread("trend", 0.04), 10.0
STEPS = Spread("steps", 0.03)
PATTERN_STEPS = Spread("steps of the pattern", 0.02)  # of the curve over age and sex
JUMP = Rarely(0.01, 0.3)  # lasting, or for one year

# How locations differ.
COVARIATE_SD = 0.3  # for one SD of a covariate
REGIONS = Spread("regions", 0.2)
LOCATIONS = Spread("locations", 0.25)
UNLIKE_THE_REST = Rarely(0.02, 0.7)
SLOPES = Spread("age slopes", 0.1)  # for 20 years of age
SEXES = Spread("sex ratios", 0.1)
CURVES = Spread("curves", 0.1)
OWN_TREND = Spread("trends of locations", 0.015)
OWN_STEPS = Spread("steps of locations", 0.02)
OWN_PATTERN_STEPS = Spread("steps of locations' patterns", 0.01)

# Undeclared bias of interviews and of diagnoses: its drift in a year, and its SD between locations ("map").
DRIFT_OF_INTERVIEWS, DRIFT_OF_DIAGNOSES, DRIFT_YEARS = 0.003, 0.025, 25.0
MAP_OF_INTERVIEWS, MAP_OF_DIAGNOSES = 0.03, 0.2
UNSEEN_BY_DIAGNOSES = 0.1
OWN_DRIFT_SHARE = 0.4  # of a location's drift, against the shared one
PATTERN_SHARE = 0.3  # of a location's bias by age and sex, against that in level
BREAK = Rarely(0.01, 0.3)  # a lasting step in diagnoses, as when their coding changes
OFF_IN_ONE_PART = Rarely(0.005, 0.9)  # a source is an outlier in one location or year that another source covers

# Bias that is declared `unknown`. The pattern by age is so many times as wide as the curve's own.
UNKNOWN_AGE_SCALE, UNKNOWN_SEX_SD, UNKNOWN_MAP_SD = 3.0, 2.0, 1.0
UNKNOWN_TREND_SD, UNKNOWN_DRIFT_SD = 0.2, 0.05  # in a year

NEARLY_NONE = 0.001  # the usual SD of an unknown that is only there for the rare case
FREE_SD = 3.0
