"""A source's rows by sex and age, and their totals, as figures in a ledger."""

from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import NamedTuple

from dalyflow.core import ages
from dalyflow.privacy.ledger import Ledger, Rank, Terms, summed


class Band(NamedTuple):
    sex: str
    start: int
    end: int

    def years_shared(self, other: "Band") -> int:
        if "both" not in (self.sex, other.sex) and self.sex != other.sex:
            return 0
        return max(min(self.end, other.end) - max(self.start, other.start), 0)

    def holds(self, other: "Band") -> bool:
        return self.sex in ("both", other.sex) and self.start <= other.start and other.end <= self.end


Pieces = dict[Band, Terms]
"""The unknown count of each part that no row divides."""


def pieces_of(rows: Mapping[Band, float], ledger: Ledger) -> Pieces:
    """From each row's people. A piece has at most those of the smallest row that holds it."""
    edges = sorted({edge for row in rows for edge in (row.start, row.end)})
    sexes = ages.SEXES if any(row.sex != "both" for row in rows) else ("both",)
    banded = [row for row in rows if (row.start, row.end) != ages.ALL_AGES] or list(rows)
    pieces = {}
    for piece in (Band(sex, start, end) for sex in sexes for start, end in pairwise(edges)):
        if any(row.holds(piece) for row in banded):
            pieces[piece] = ledger.unknown(min(people for row, people in rows.items() if row.holds(piece)))
    ledger.group(pieces.values())
    return pieces


def offer_rows(rows: Mapping[Band, float], pieces: Pieces, name: tuple[Hashable, ...], ledger: Ledger) -> None:
    """Each row's key is the `name` followed by its band."""
    for row, people in rows.items():
        terms = summed((1, own) for piece, own in pieces.items() if row.holds(piece))
        rank = Rank.of_both_sexes if row.sex == "both" else Rank.cell
        if (row.start, row.end) == ages.ALL_AGES:
            rank = Rank.headline if row.sex == "both" else Rank.of_one_sex
        ledger.keep_small_parts_secret(terms)
        ledger.offer((*name, row), terms, people, rank)


def withheld_rows(rows: Mapping[Band, float], min_cell: int) -> set[Band]:
    """Of rows that no other table adds up."""
    ledger = Ledger(min_cell)
    offer_rows(rows, pieces_of(rows, ledger), (), ledger)
    found = ledger.withheld()
    return {row for row in rows if (row,) in found}
