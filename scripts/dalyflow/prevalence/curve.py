"""An estimate of prevalence over sex and age, as draws."""

from dataclasses import dataclass, field

import numpy as np

from dalyflow.core import ages, cells
from dalyflow.core.arrays import Array, Mask


@dataclass(frozen=True)
class Curve:
    bands: list[ages.Band]
    draws: Array
    """[sex, band, draw]. Prevalence is zero below the first band."""
    covered: Mask
    """[sex, age]: where some source has data. Elsewhere there is no estimate."""

    def cases(self, people: Array) -> Array:
        """[..., draw]: cases at the covered ages among people [..., sex, age]."""
        weights = cells.by_group(people * self.covered, self.bands)
        return weights.reshape(*people.shape[:-2], -1) @ self.draws.reshape(-1, self.draws.shape[-1])

    def prevalence(self, inside: Mask, people: Array) -> Array:
        """[row, draw]: prevalence over the covered part of each row; NaN if it has none."""
        weights = inside * cells.weights(people) * self.covered
        total = weights.sum(axis=(1, 2))[:, None]
        return self.cases(weights) / np.where(total > 0, total, np.nan)

    def by_age(self) -> Array:
        """[sex, age]: the mean, and zero where there is no estimate."""
        mean_by_age = np.zeros(cells.SHAPE)
        for (start, end), means in zip(self.bands, self.draws.mean(axis=-1).T, strict=True):
            mean_by_age[:, start:end] = means[:, None]
        return mean_by_age * self.covered

    def mean(self) -> "Curve":
        """The curve with its mean as its only draw."""
        return Curve(self.bands, self.draws.mean(axis=-1, keepdims=True), self.covered)


@dataclass
class Prevalence:
    """The estimate of one cause. Its arrays are [sex, age]."""

    curve: Curve | None
    """None if no fit succeeded."""
    flags: np.ndarray
    """Integers: the bits of `Flag`."""
    counted: Array
    """The cases behind each cell, where those are few and withheld; else NOT_SMALL."""
    withheld: Mask = False
    """Where a publisher suppressed its figure."""
    unknowns: list[str] = field(default_factory=list)
    """The names of the uncertain bias entries that the draws rest on."""
    local_share: float = 1.0
    """The share of the information that comes from the location's data, and is not borrowed."""
    vintage: str = ""
    """Names the data that the estimate rests on. Between two years with the same vintage, no change is known."""
    as_given: bool = False
    """It is an estimate made elsewhere, and its draws hold nothing but its stated error."""
    upper_limit_of_zero: Array | float = 0.0
    """Where such an estimate is 0: the upper limit of its row's cases, which draws with a mean of 0 cannot hold."""
