"""All the unknowns of a joint fit, with their priors."""

from collections import defaultdict

import numpy as np

from dalyflow.core.arrays import Array, Integers
from dalyflow.panel.effects import Effect, Name, Switch
from dalyflow.panel.priors import Spread

ENTRY = "entry"  # the first part of the name of an uncertain bias entry
FIXED = -1  # in place of the position of a variance component, for an unknown whose SD is fixed


class Unknowns:
    """Each has a normal prior around zero. Its SD is fixed or a variance component, unless an indicator widens it."""

    def __init__(self) -> None:
        self.positions: dict[Name, Integers] = {}
        self.spreads: list[Spread] = []
        self.switches: list[Switch] = []
        """Their `columns` are positions among all the unknowns."""
        self._sd: list[float] = []
        self._spread: list[int] = []
        self._users: dict[Name, set[str]] = defaultdict(set)

    def of_effect(self, effect: Effect, location: str) -> Integers:
        """The positions of an effect's unknowns, which are added if they are new."""
        is_new = effect.name not in self.positions
        positions = self._named(effect.name, effect.width, effect.sd, location)
        if is_new:
            self.switches += [switch._replace(columns=positions[switch.columns].tolist()) for switch in effect.switches]
        return positions

    def of_entries(self, names: list[str], location: str) -> Integers:
        return np.array([self._named((ENTRY, name), 1, 1.0, location)[0] for name in names], dtype=np.int64)

    def position_of(self, spread: Spread) -> int:
        if spread not in self.spreads:
            self.spreads.append(spread)
        return self.spreads.index(spread)

    def _named(self, name: Name, width: int, sd: Spread | Array | float, location: str) -> Integers:
        if name not in self.positions:
            self.positions[name] = np.arange(len(self._sd), len(self._sd) + width)
            self._spread += [self.position_of(sd) if isinstance(sd, Spread) else FIXED] * width
            self._sd += np.broadcast_to(1.0 if isinstance(sd, Spread) else sd, width).tolist()
        self._users[name].add(location)
        return self.positions[name]

    def close(self) -> None:
        """Finish the layout, once every location has added its unknowns."""
        self.spread_of, self.fixed_sd = np.array(self._spread), np.array(self._sd)
        self.is_shared = np.zeros(len(self), dtype=bool)
        for name, users in self._users.items():
            self.is_shared[self.positions[name]] = len(users) > 1

    def __len__(self) -> int:
        return len(self._sd)

    def usual_sd(self, component_sds: Array) -> Array:
        """[unknown]: the prior SDs with no outlier indicator on."""
        return self.fixed_sd * np.append(component_sds, 1.0)[self.spread_of]
