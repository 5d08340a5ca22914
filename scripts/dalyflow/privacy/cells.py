"""The cells of one location's burden, each as a weighted sum of unknown counts of people."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dalyflow.core.flags import Flag
from dalyflow.privacy.bands import Band, Pieces
from dalyflow.privacy.ledger import NOBODY, Ledger, Terms, summed
from dalyflow.settings.causes import ALL_CAUSES
from dalyflow.settings.study import Study

FATAL = ("deaths", "yll", "pyll")
MOST_PEOPLE = 1e6  # stands for a count that a source does not give
_NOISE = 1e-9


@dataclass
class Cell:
    """One measure of one cause, at one sex and age group: a row of `counted_cells`."""

    cause: str
    measure: str
    band: Band
    value: float
    people: float
    """Those counted."""
    population: float
    totals: Sequence[str]
    flags: Flag
    terms: Terms = field(default_factory=dict)

    @classmethod
    def of(cls, row: Any) -> "Cell":
        band, people = Band(row.sex, row.start, row.end), min(row.counted, MOST_PEOPLE)
        return cls(row.cause, row.measure, band, row.value, people, row.population, row.totals, Flag(row.flags))

    @property
    def kind(self) -> str:
        """Of the people whom it rests on."""
        if self.measure in FATAL:
            return "deaths"
        return "new cases" if Flag.incidence_based in self.flags else "cases"


def inner_causes(cause: str, study: Study) -> list[str]:
    """Those whose deaths are among this cause's, each death once."""
    if cause == ALL_CAUSES:
        spanned = {member for own in study.causes.values() for member in own.includes}
        return [name for name in study.causes if name not in spanned]
    return [name for name in study.causes[cause].includes if name in study.causes] if cause in study.causes else []


def inner_first(causes: Sequence[str], study: Study) -> list[str]:
    return sorted(dict.fromkeys(causes), key=lambda cause: (cause == ALL_CAUSES, len(inner_causes(cause, study))))


def fill_terms(
    cells: list[Cell],
    wide_deaths: Mapping[str, list[Band]],
    sole_source: Mapping[str, Pieces],
    study: Study,
    ledger: Ledger,
) -> None:
    """Both mappings are by cause: the bands that were split among cells, and the counts of a cause's only source."""
    by_cause: dict[str, dict[str, list[Cell]]] = defaultdict(lambda: defaultdict(list))
    for cell in cells:
        by_cause[cell.cause][cell.kind].append(cell)
    at = {(cell.cause, cell.measure, cell.band): cell for cell in cells}
    rare: dict[str, list[Terms]] = defaultdict(list)  # by kind: the counts of causes that have none above 1
    for cause in inner_first(list(by_cause), study):
        for kind, own in by_cause[cause].items():
            inner = inner_causes(cause, study) if kind == "deaths" else []
            parts = [_parts_of(cell, inner, at) for cell in own]
            people = {cell.band: _less(cell, held, "people") for cell, held in zip(own, parts, strict=True)}
            pieces = sole_source.get(cause, {}) if kind == "cases" else {}
            if kind == "deaths":
                pieces = {band: ledger.unknown(_within(band, people)) for band in wide_deaths.get(cause, ())}
            counts = dict(_counts(people, pieces, ledger))
            ledger.group(counts.values())
            if all(ledger.is_one(unknown) for terms in counts.values() for unknown in terms):
                rare[kind] += counts.values()
            for cell, held in zip(own, parts, strict=True):
                value = _less(cell, held, "value")
                rest = [(value / people[cell.band], counts[cell.band])] if value and people[cell.band] else []
                cell.terms = summed([*((1, part.terms) for part in held), *rest])
                if rest and ledger.is_small(people[cell.band]):
                    ledger.keep_secret(counts[cell.band])
    for of_rare_causes in rare.values():
        ledger.group(of_rare_causes)


def _parts_of(cell: Cell, inner: list[str], at: Mapping[tuple[str, str, Band], Cell]) -> list[Cell]:
    parts = [at[key] for cause in inner if (key := (cause, cell.measure, cell.band)) in at]
    return parts if sum(part.people for part in parts) <= cell.people + NOBODY else []


def _less(cell: Cell, parts: list[Cell], figure: str) -> float:
    whole = getattr(cell, figure)
    rest = whole - sum(getattr(part, figure) for part in parts)
    return rest if abs(rest) > _NOISE * abs(whole) else 0.0


def _within(band: Band, people: Mapping[Band, float]) -> float:
    return sum(count * band.years_shared(cell) / (cell.end - cell.start) for cell, count in people.items())


def _counts(people: Mapping[Band, float], pieces: Pieces, ledger: Ledger) -> Iterator[tuple[Band, Terms]]:
    """A cell's people are an unknown of their own; or a fixed share of the pieces that it overlaps."""
    shares = {cell: {piece: piece.years_shared(cell) for piece, own in pieces.items() if own} for cell in people}
    totals = {piece: sum(people[cell] * own.get(piece, 0) for cell, own in shares.items()) for piece in pieces}
    for cell, count in people.items():
        parts = [
            (count * years / totals[piece], pieces[piece]) for piece, years in shares[cell].items() if count and years
        ]
        yield cell, summed(parts) if np.any([share for share, _ in parts]) else ledger.unknown(count)
