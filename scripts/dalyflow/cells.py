"""Cells of sex and age, and which entry of an uncertain quantity governs each.

Grids have the axes (sex, single year of age). Bands are joined by their bounds on that grid.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from dalyflow import ages
from dalyflow.draws import Array, Mask, Streams, centred, dirichlet, distribution, divide
from dalyflow.errors import StudyError
from dalyflow.settings.quantities import Entry

SHAPE = (2, ages.END)
_SEX_ROWS = {"male": slice(0, 1), "female": slice(1, 2)}

# The age structure assumed inside an open band: Gompertz survival with a modal age at death of 87.
SURVIVAL = np.exp(-2e-5 / 0.098 * np.expm1(0.098 * (np.arange(ages.END) + 0.5)))


def where(sex: str | None, band: Sequence[int]) -> tuple[slice, slice]:
    return _SEX_ROWS.get(sex or "both", slice(0, 2)), slice(band[0], band[1])


def masks(rows: Iterable[tuple[str | None, int, int]]) -> Mask:
    """[row, sex, age]: the cells of each (sex, start, end)."""
    listed = list(rows)
    inside = np.zeros((len(listed), *SHAPE), dtype=bool)
    for mask, (sex, start, end) in zip(inside, listed, strict=True):
        mask[where(sex, (start, end))] = True
    return inside


def weights(people: Array) -> Array:
    """The population as weights, which stay usable at ages where nobody was counted."""
    return people + 1e-12 * SURVIVAL


def by_group(grid: Array | Mask, groups: Sequence[ages.Band]) -> Array:
    """Sum the last axis, of single years, into consecutive age groups."""
    return np.add.reduceat(
        np.asarray(grid, dtype=float)[..., : groups[-1][1]], [g[0] for g in groups], axis=-1
    )


def governing(entries: Sequence[Entry], quantity: str) -> Mask:
    """[entry, sex, age]: where each entry is the most specific one."""
    inside = masks((entry.sex, *entry.band) for entry in entries)
    rank = inside * np.array([1 + len(entry.selectors) for entry in entries], dtype=int)[:, None, None]
    wins = inside & (rank == rank.max(axis=0, initial=0))
    if (tied := np.argwhere(wins.sum(axis=0) > 1)).size:
        sex, age = tied[0]
        scopes = [entries[i].scope or "everyone" for i in np.flatnonzero(wins[:, sex, age])]
        raise StudyError(
            f"config.yaml, {quantity}: the entries for [{scopes[0]}] and [{scopes[1]}] tie: they are equally "
            f"specific, and both cover {ages.SEXES[sex]}s aged {age}. Narrow one, or add an entry for the overlap."
        )
    return wins


def entry_draws(entry: Entry, quantity: str, proportion: bool, streams: Streams) -> Array:
    if not entry.uncertain:
        return np.full(streams.draws, entry.mean)
    shape = distribution(entry.mean, entry.lower, entry.upper, proportion)
    return centred(shape(streams.normal(entry.named(quantity))), entry.mean, proportion)


class Context:
    """One location and year, in which quantities are drawn on the axes (sex, age group, draw).

    The sex and age axes have length 1 where a quantity does not vary over them.
    """

    def __init__(self, location: str, year: int, people: Array, groups: list[ages.Band], streams: Streams):
        self.location, self.year, self.groups, self.streams = location, year, groups, streams
        self.people = weights(people)
        self.unknowns: list[str] = []
        self.provisional: set[str | None] = set()

    def applicable(self, entries: Sequence[Entry], cause: str | None) -> list[Entry]:
        found = [entry for entry in entries if entry.applies(cause, self.location, self.year)]
        if any(entry.provisional for entry in found):
            self.provisional.add(cause)
        return found

    def quantity(
        self,
        entries: Sequence[Entry],
        name: str,
        cause: str | None = None,
        proportion: bool = False,
        default: float | None = None,
    ) -> Array:
        entries = self.applicable(entries, cause)
        wins = governing(entries, name)
        ungoverned = ~wins.any(axis=0)
        if default is None and ungoverned[:, self.groups[0][0] :].any():
            raise StudyError(
                f"config.yaml, {name}: no entry covers all of {self.location} in {self.year}. "
                "Add one without `cause`, `location`, `year`, `sex` or `age` for the rest."
            )
        values = self._share(ungoverned) * np.full(self.streams.draws, default or 0.0)
        for entry, mask in zip(entries, wins, strict=True):
            values = values + self._share(mask) * entry_draws(entry, name, proportion, self.streams)
            if entry.uncertain and mask.any():
                self.unknowns.append(entry.named(name))
        return values

    def shares(self, parts: dict[str, list[Entry]], name: str, cause: str | None = None) -> Array:
        """[part, sex, age group, draw]: shares that sum to 1 in every draw."""
        chosen = {part: self.applicable(entries, cause) for part, entries in parts.items()}
        winner = np.array([_winner(entries, f"{name}.{part}") for part, entries in chosen.items()])
        total = np.zeros((len(parts), 1, 1, self.streams.draws))
        for choice in sorted(
            set(map(tuple, winner[:, :, self.groups[0][0] :].reshape(len(parts), -1).T.tolist()))
        ):
            entries = [chosen[part][i] for part, i in zip(parts, choice, strict=True) if i >= 0]
            means = np.array([entry.mean for entry in entries])
            # Published shares are rounded, so three thirds may come to 0.999.
            if len(entries) < len(parts) or abs(means.sum() - 1) > 0.0051:
                scope = next((f" for [{entry.scope}]" for entry in entries if entry.scope), "")
                raise StudyError(
                    f"config.yaml, {name}: the shares{scope} sum to {means.sum():g} in {self.location}; they "
                    f"must sum to 1, with one for each of {', '.join(parts)}. List the asymptomatic or unexposed too."
                )
            drawn = self._draw_shares(dict(zip(parts, entries, strict=True)), means / means.sum(), name)
            mask = (winner == np.array(choice)[:, None, None]).all(axis=0)
            total = total + self._share(mask) * drawn[:, None, None, :]
        return total

    def _draw_shares(self, entries: dict[str, Entry], means: Array, name: str) -> Array:
        # One Dirichlet has one concentration: take the one that the least certain share implies.
        sizes = [
            entry.mean * (1 - entry.mean) / (((entry.upper or 0) - (entry.lower or 0)) / 3.92) ** 2 - 1
            for entry in entries.values()
            if entry.uncertain
        ]
        if not sizes:
            return np.repeat(means[:, None], self.streams.draws, axis=1)
        names = [entry.named(f"{name}.{part}") for part, entry in entries.items()]
        self.unknowns += names
        return dirichlet(means, max(min(sizes), 1.0), np.array([self.streams.normal(n) for n in names]))

    def _share(self, mask: Mask) -> Array:
        """[sex, age group, 1]: the share of each cell's people that the mask holds."""
        studied = mask[:, self.groups[0][0] :]
        if studied.all() or not studied.any():
            return np.full((1, 1, 1), float(studied.all()))
        return divide(by_group(self.people * mask, self.groups), by_group(self.people, self.groups))[
            ..., None
        ]


def _winner(entries: Sequence[Entry], name: str) -> Array:
    """[sex, age]: the position of the governing entry, or -1."""
    return (governing(entries, name) * np.arange(1, len(entries) + 1)[:, None, None]).sum(axis=0) - 1
