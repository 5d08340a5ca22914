"""The priors of the model, beyond the declared bias parameters. SDs are on the log or logit scale."""

import numpy as np
from scipy.special import logit

from dalyflow.core.arrays import Array

# The curve of prevalence over age and sex.
LEVEL_MEAN, LEVEL_SD = -4.0, 4.0
SLOPE_SD = 1.25  # for 20 years of age
WIGGLE_SD, WIGGLE_YEARS = 0.9, 30.0
SEX_SD = 0.7
SEX_WIGGLE_SD, SEX_WIGGLE_YEARS = 0.3, 35.0
CELL_SD = 0.03
# Where no source tells ages, or sexes, apart, the curve is held this much flatter over them.
FLATTER = 0.25
_TOO_STIFF = 4  # the prior is widened if the test statistic in `widening` is so many SDs above its mean
MOST_WIDENINGS = 3

# Bias that nobody declared: in level, in age slope and age bend (at the ends of a source's ages), and by sex.
SOUND_SD = np.array([0.03, 0.03, 0.015, 0.015])
DISCORDANT_SD = np.array([0.9, 0.6, 0.25, 0.25])
OFFSETS_PER_SOURCE = len(SOUND_SD)
ROW_SD = 0.02  # each row's own error
# Between a small part of the population and the whole: about the spread of depression over Germany's states.
FRAME_SD = 0.2

# A specificity is seldom known well enough to tell from zero a prevalence below this share of the false positives.
DROWNED_SHARE = 0.125

# Each source has an outlier indicator with four states, in which it is sound or "off" (an outlier). The state gives its
# offsets a narrow prior or a wide one: a mixture like that of George and McCulloch (JASA 1993).
STATES = SOUND, OFF_IN_LEVEL, OFF_IN_PATTERN, OFF_IN_BOTH = range(4)
STATE_CHANCE = np.array([0.981, 0.01, 0.006, 0.003])
_IS_WIDE = np.array(
    [  # level, slope, bend, sex
        [False, False, False, False],  # sound
        [True, False, False, False],  # off in level
        [False, True, True, True],  # off in pattern
        [True, True, True, True],  # off in both
    ]
)
STATE_SD = np.where(_IS_WIDE, DISCORDANT_SD, SOUND_SD)  # [state, offset]

# Prevalence drifts between a source's year and the estimate's, as a random walk. These are for one year.
YEAR_LEVEL_SD, YEAR_SLOPE_SD = 0.04, 0.02


def age_tilt(age: Array) -> Array:
    """What the drift's slope multiplies: -1 at age 10, and 1 at age 80."""
    return (age - 45) / 35


def prevalence_at(curve: Array) -> Array:
    """p = (1 + e^(−4 curve))^(−1/4): the curve is log p up to about 60%, and then p levels off below 1.

    Biases multiply. On the logit scale their size would change the curve's shape, and the prior on
    that shape would then pull a common cause's level upwards.
    """
    return 1 / np.sqrt(np.sqrt(1 + np.exp(np.minimum(-4 * curve, 700))))  # several times quicker than by `expit`


def curve_at(prevalence: Array) -> Array:
    """The inverse of `prevalence_at`."""
    return logit(prevalence**4) / 4


def steepness(prevalence: Array) -> Array:
    """The derivative of `prevalence_at`: p (1 − p⁴)."""
    return prevalence * (1 - np.square(np.square(prevalence)))


def pattern_covariance(age: Array, sex: Array, by_age: bool, by_sex: bool) -> Array:
    """[cell, cell]: the prior covariance of the curve less its level, at these mean ages and sexes (-0.5 or 0.5).

        curve = level + slope × (age − mean age) / 20 + f(age) + sex × (difference + g(age)) + noise

    The parts are independent and normal, and f and g are smooth Gaussian processes.
    `by_age` and `by_sex` say whether any source tells ages, or sexes, apart.
    """
    trend = (age - age.mean()) / 20
    distance = age_distance(age)
    over_age = SLOPE_SD**2 * np.outer(trend, trend) + WIGGLE_SD**2 * matern(distance / WIGGLE_YEARS)
    if not by_age:
        over_age = over_age * FLATTER**2
    if not by_sex:
        sex = sex * FLATTER
    between_sexes = SEX_SD**2 + SEX_WIGGLE_SD**2 * matern(distance / SEX_WIGGLE_YEARS)
    return over_age + np.outer(sex, sex) * between_sexes + CELL_SD**2 * np.eye(len(age))


def widening(mean: Array, variance: Array) -> float:
    """By how much the curve's prior must widen, from the posterior of its whitened unknowns; mostly 1.

    Under the prior, Σ mean² is about χ² on Σ (1 − variance) degrees of freedom. Far beyond that the curve is too stiff
    for the data, as at a register's age limit, and the offsets would bend it in its place.
    """
    sum_of_squares, degrees_of_freedom = mean @ mean, max((1 - variance).sum(), 1)
    return (
        float(np.sqrt(sum_of_squares / degrees_of_freedom))
        if sum_of_squares > degrees_of_freedom + _TOO_STIFF * np.sqrt(2 * degrees_of_freedom)
        else 1.0
    )


def age_distance(age: Array) -> Array:
    """[cell, cell]. Prevalence changes fastest in childhood and youth, so those years count for more."""
    stretched = age - 35 * np.exp(-age / 14)
    return np.abs(stretched[:, None] - stretched[None, :])


def matern(distance: Array) -> Array:
    """The Matérn 3/2 correlation (Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006, ch. 4)."""
    scaled = np.sqrt(3) * distance
    return (1 + scaled) * np.exp(-scaled)
