"""Draw the uncertain settings, such as disability weights and shares of health states, by sex and age group."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from dalyflow.core import ages
from dalyflow.core.arrays import Array, Integers, Mask, divide
from dalyflow.core.cells import by_group, weights
from dalyflow.core.draws import Streams, centred, dirichlet
from dalyflow.core.errors import StudyError
from dalyflow.core.intervals import distribution
from dalyflow.settings.quantities import Entry, governing

_NO_ENTRY = -1
_SHARES_ROUNDING = 0.0051  # published shares are rounded, so three thirds may come to 0.999
_INTERVAL_IN_SDS = 3.92  # the width of a normal 95% interval


class Context:
    """One location and year, in which quantities are drawn on the axes (sex, age group, draw).

    The sex and age axes have length 1 where a quantity does not vary over them. Drawing records two things:
    `unknowns` names the random streams used, and `provisional` the causes that a provisional entry applied to.
    """

    def __init__(self, location: str, year: int, people: Array, groups: list[ages.Band], streams: Streams):
        self.location, self.year, self.groups, self.streams = location, year, groups, streams
        self.first_age, _ = groups[0]
        self.people = weights(people)
        self.sexes_apart = False
        self.unknowns: list[str] = []
        self.provisional: set[str | None] = set()

    def stated_error(self, sexes: Iterable[str], *name: object) -> Array:
        """[row, draw]: one standard normal variable for all rows; or, with `sexes_apart`, one for each sex."""
        draws = [self.streams.normal(*name, sex) if self.sexes_apart else self.streams.normal(*name) for sex in sexes]
        return np.array(draws).reshape(-1, self.streams.draws)

    def applicable(self, entries: Sequence[Entry], cause: str | None) -> list[Entry]:
        """The entries that apply to the cause in this location and year."""
        applying = [entry for entry in entries if entry.applies(cause, self.location, self.year)]
        if any(entry.provisional for entry in applying):
            self.provisional.add(cause)
        return applying

    def quantity(
        self,
        entries: Sequence[Entry],
        name: str,
        cause: str | None = None,
        proportion: bool = False,
        default: float | None = None,
        median: bool = False,
    ) -> Array:
        """[sex, age group, draw]: the entries' draws, averaged over the people whom each one governs."""
        entries = self.applicable(entries, cause)
        governed = governing(entries, name)
        ungoverned: Mask = ~governed.any(axis=0)
        if default is None and ungoverned[:, self.first_age :].any():
            raise StudyError(
                f"config.yaml, {name}: no entry covers all of {self.location} in {self.year}. "
                "Add one without `cause`, `location`, `year`, `sex` or `age` for the rest."
            )
        values = self._share_of_people(ungoverned) * np.full(self.streams.draws, default or 0.0)
        for entry, mask in zip(entries, governed, strict=True):
            values = values + self._share_of_people(mask) * entry_draws(entry, name, proportion, self.streams, median)
            if entry.uncertain and mask.any():
                self.unknowns.append(entry.named(name))
        return values

    def shares(self, parts: dict[str, list[Entry]], name: str, cause: str | None = None) -> Array:
        """[part, sex, age group, draw]: shares that sum to 1 in every draw."""
        applicable = {part: self.applicable(entries, cause) for part, entries in parts.items()}
        positions = np.array([_governing_position(entries, f"{name}.{part}") for part, entries in applicable.items()])
        # A choice is one entry for each part. Each is drawn once, for all the cells that it governs.
        choices = positions[:, :, self.first_age :].reshape(len(parts), -1).T.tolist()
        total = np.zeros((len(parts), 1, 1, self.streams.draws))
        for choice in sorted(set(map(tuple, choices))):
            entries = {part: applicable[part][i] for part, i in zip(parts, choice, strict=True) if i != _NO_ENTRY}
            _check_shares(list(entries.values()), list(parts), name, self.location)
            mask = (positions == np.array(choice)[:, None, None]).all(axis=0)
            total = total + self._share_of_people(mask) * self._draw_shares(entries, name)[:, None, None, :]
        return total

    def _draw_shares(self, entries: dict[str, Entry], name: str) -> Array:
        """[part, draw], from a Dirichlet distribution with the concentration that the least certain share implies."""
        means = np.array([entry.mean for entry in entries.values()])
        means = means / means.sum()
        concentrations = [_concentration(entry) for entry in entries.values() if entry.uncertain]
        if not concentrations:
            return np.repeat(means[:, None], self.streams.draws, axis=1)
        names = [entry.named(f"{name}.{part}") for part, entry in entries.items()]
        self.unknowns += names
        return drawn_shares(self.streams, tuple(names), tuple(means), max(min(concentrations), 1.0))

    def _share_of_people(self, mask: Mask) -> Array:
        """[sex, age group, 1]: the share of each cell's people that the mask [sex, age] holds."""
        studied = mask[:, self.first_age :]
        if studied.all():
            return np.ones((1, 1, 1))
        if not studied.any():
            return np.zeros((1, 1, 1))
        return divide(by_group(self.people * mask, self.groups), by_group(self.people, self.groups))[..., None]


def entry_draws(entry: Entry, quantity: str, proportion: bool, streams: Streams, median: bool = False) -> Array:
    """[draw]: draws with the entry's interval, and exactly its value as their mean, or else as their `median`."""
    if not entry.uncertain:
        return np.full(streams.draws, entry.mean)
    shape = distribution(entry.mean, entry.lower, entry.upper, proportion, median)
    [draws] = shape(streams.normal(entry.named(quantity)))
    return draws if median else centred(draws, entry.mean, proportion)


def _check_shares(entries: list[Entry], parts: list[str], name: str, location: str) -> None:
    total = np.sum([entry.mean for entry in entries])
    if len(entries) < len(parts) or abs(total - 1) > _SHARES_ROUNDING:
        scope = next((f" for [{entry.scope}]" for entry in entries if entry.scope), "")
        raise StudyError(
            f"config.yaml, {name}: the shares{scope} sum to {total:g} in {location}; they "
            f"must sum to 1, with one for each of {', '.join(parts)}. List the asymptomatic or unexposed too."
        )


def _concentration(entry: Entry) -> float:
    """α + β of the beta distribution with the entry's mean m and standard deviation s: m(1 − m)/s² − 1."""
    deviation = ((entry.upper or 0) - (entry.lower or 0)) / _INTERVAL_IN_SDS
    return entry.mean * (1 - entry.mean) / deviation**2 - 1


@lru_cache(maxsize=256)
def drawn_shares(streams: Streams, names: tuple[str, ...], means: tuple[float, ...], concentration: float) -> Array:
    """[part, draw], from a Dirichlet distribution. It is cached, being slow and the same in every location."""
    return dirichlet(np.array(means), concentration, np.array([streams.normal(name) for name in names]))


def _governing_position(entries: Sequence[Entry], name: str) -> Integers:
    """[sex, age]: the position of the governing entry, or _NO_ENTRY."""
    positions = np.arange(len(entries))[:, None, None]
    return np.where(governing(entries, name), positions, _NO_ENTRY).max(axis=0, initial=_NO_ENTRY)
