"""The shapes over years and over cells from which effects are made. Each is [year or cell, column]."""

import numpy as np

from dalyflow.core import cells
from dalyflow.core.arrays import Array, Mask
from dalyflow.panel import priors
from dalyflow.panel.data import Panel
from dalyflow.prevalence import priors as one_year
from dalyflow.prevalence.grid import bands_of, cell_traits, pattern_of, told_apart

_SMOOTH_COLUMNS, _CURVE_COLUMNS, _OWN_STEP_COLUMNS = 4, 12, 3


class Shapes:
    """The basis functions over cells (sex and age band) and over years, for one panel."""

    def __init__(self, panel: Panel):
        self._lay_out_cells(panel)
        self._lay_out_years(panel)

    def _lay_out_cells(self, panel: Panel) -> None:
        evidence = [
            observation.seen_in(location) for observation in panel.observations for location in observation.locations
        ]
        self.bands = bands_of(evidence, panel.min_age, panel.cuts)
        everyone = cells.weights(np.sum([people.sum(axis=0) for people in panel.people.values()], axis=0))
        self.age, sex = cell_traits(everyone, self.bands)
        shares = cells.by_group(everyone, self.bands).ravel()
        shares /= shares.sum()
        self.flat = np.ones((len(sex), 1))
        self.curve = np.linalg.cholesky(one_year.LEVEL_SD**2 + pattern_of(evidence, self.age, sex)).astype(float)
        by_age, by_sex = (1 if is_resolved else one_year.FLATTER for is_resolved in told_apart(evidence))
        self.slope = by_age * ((self.age - shares @ self.age) / 20)[:, None]
        self.sex = by_sex * sex[:, None]
        # Smooth departures over age, mostly the same for both sexes, that leave the level unchanged.
        correlation = one_year.matern(one_year.age_distance(self.age) / one_year.WIGGLE_YEARS)
        departures = correlation * (by_age**2 + by_sex**2 * np.outer(sex, sex))
        less_mean = np.eye(len(sex)) - shares
        self.bends = _leading(less_mean @ departures @ less_mean.T, _CURVE_COLUMNS)
        self.main_bends = self.bends[:, :_OWN_STEP_COLUMNS]

    def _lay_out_years(self, panel: Panel) -> None:
        self.years = years = np.array(panel.years)
        observed = np.isin(years, [observation.year for observation in panel.observations])
        self.always = np.ones((len(years), 1))
        walk = (years[:, None] >= years[1:]) * np.sqrt(np.diff(years))
        self.steps = walk - walk[observed].mean(axis=0)
        self.single_years = np.eye(len(years))[:, observed]
        self.line = (years - years[observed].mean())[:, None]
        before, after = years[1:] <= years[observed].min(), years[1:] > years[observed].max()
        self.beyond = np.hstack([(walk - walk[-1])[:, before], walk[:, after]])
        """A random walk away from the first and the last year with data."""
        self.trend, self.drift = (self._smooth(span, observed) for span in (priors.TREND_YEARS, priors.DRIFT_YEARS))

    def _smooth(self, span: float, observed: Mask) -> Array:
        """A smooth course whose yearly change has an SD of 1, and is correlated over about `span` years."""
        all_years = np.arange(self.years[0], self.years[-1])
        passed = (self.years[:, None] > all_years).astype(float)
        passed -= passed[observed].mean(axis=0)
        changes = one_year.matern(np.abs(all_years[:, None] - all_years) / span)
        return _leading(passed @ changes @ passed.T, _SMOOTH_COLUMNS)

    def only(self, year: int) -> Array:
        return (self.years == year)[:, None].astype(float)


def on_cells(inside: Array, shapes: Shapes) -> Array:
    """[cell, row], from masks [row, sex, age]."""
    return inside[:, :, [start for start, _ in shapes.bands]].reshape(len(inside), -1).T.astype(float)


def _leading(covariance: Array, most: int) -> Array:
    """The leading principal components F, with covariance ≈ F Fᵀ, each signed so its largest figure is positive."""
    values, vectors = np.linalg.eigh(covariance)
    kept = np.flatnonzero(values > max(1e-6 * values[-1], 1e-12))[::-1][:most]
    columns = vectors[:, kept] * np.sqrt(values[kept])
    return columns * np.sign(columns[np.abs(columns).round(9).argmax(axis=0), np.arange(len(kept))])
