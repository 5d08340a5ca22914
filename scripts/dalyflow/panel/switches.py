"""Weigh the outlier indicators (each a `Switch`): a source is off, a place is unlike the rest, prevalence jumps.

An indicator widens the priors of a few unknowns, and a setting of all the indicators is a mixture component. On a
normal posterior such a change has a closed form, so all the components near the current one can be weighed: those with
one indicator changed, or with one turned off and another on.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logit, softmax

from dalyflow.core.arrays import Array, Integers, Mask
from dalyflow.panel.effects import Switch

_MOST_CHANGED = 8  # the most unknowns whose priors differ between neighbouring components


class Accounts(NamedTuple):
    """Mixture components, and their posterior probabilities."""

    on: Mask
    """[component, indicator]. The first is the current one."""
    chances: Array


class Switchboard:
    """The outlier indicators that are weighed together: those of one location's unknowns, or of the shared ones."""

    def __init__(self, switches: list[Switch], among: Integers):
        """`among` are the unknowns whose covariance `weigh` will be given."""
        self.switches = switches
        self.unknowns = np.unique([column for switch in switches for column in switch.columns]).astype(np.int64)
        self._positions = np.flatnonzero(np.isin(among, self.unknowns))
        self._wide = np.zeros((len(switches), len(self.unknowns)))
        for wide, switch in zip(self._wide, switches, strict=True):
            wide[np.searchsorted(self.unknowns, switch.columns)] = switch.sd
        self._log_odds = logit(np.array([switch.chance for switch in switches]))

    def widened(self, on: Mask, usual_sd: Array) -> Array:
        """[..., its unknown]: the prior SDs, from indicators [..., indicator] and the usual SDs of all unknowns."""
        return np.maximum((on[..., None] * self._wide).max(axis=-2, initial=0), usual_sd[self.unknowns])

    def weigh(self, on: Mask, usual_sd: Array, mean: Array, covariance: Array) -> Accounts:
        """The components near the current one, with their probabilities.

        Let a component add the diagonal A to the prior precision of unknowns with the mean m and covariance C. Then

        log weight = Σ log prior odds − Σ log prior SD − ½ (log det(I + A C) + m · (I + A C)⁻¹ A m)
        """
        components = _near(on)
        if len(components) == 1:
            return Accounts(components, np.ones(1))
        sd = self.widened(components, usual_sd)
        added = sd**-2 - sd[0] ** -2
        changed = np.argsort(added == 0, axis=1, kind="stable")[:, :_MOST_CHANGED]
        added, mean = np.take_along_axis(added, changed, axis=1), mean[self.unknowns][changed]
        positions = self._positions[changed]
        system = np.eye(changed.shape[1]) + added[:, :, None] * covariance[positions[:, :, None], positions[:, None, :]]
        pull = np.linalg.solve(system, (added * mean)[:, :, None])[:, :, 0]
        misfit = np.linalg.slogdet(system).logabsdet + (pull * mean).sum(axis=1)
        return Accounts(components, softmax(components @ self._log_odds - np.log(sd).sum(axis=1) - misfit / 2))


def _near(on: Mask) -> Mask:
    """The current setting, those with one indicator changed, and those with one turned off and another on."""
    single = np.eye(len(on), dtype=bool)
    swaps = (single[on, None] | single[None, ~on]).reshape(on.sum() * (~on).sum(), len(on))
    return on ^ np.vstack([np.zeros_like(on), single, swaps])
