"""Fold the spare columns of a very wide file into one, since DuckDB needs memory and time for each column."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace

from dalyflow.read.grid import Line
from dalyflow.read.opened import Opened
from dalyflow.read.spellings import column_key

FOLDED = "_folded"
SEPARATOR = "\x1f"
_LEAD = "."  # so that trimming the cell takes no separator from its start


@dataclass
class Folding:
    """Over the files of one table. The column `_folded` holds a lead, then the cell of each of `names`."""

    is_spare: Callable[[list[str]], Collection[str]]
    """Picks from a header. A column stays as it is in the first file that has it."""
    names: list[str] = field(default_factory=list)
    _seen: set[str] = field(default_factory=set)

    def __call__(self, opened: Opened) -> Opened:
        self.names += [column for column in self.is_spare(opened.names) if column_key(column) not in self._seen]
        self._seen.update(map(column_key, opened.names))
        positions = {column_key(column): position for position, column in enumerate(opened.names)}
        folded = [positions.get(column_key(column)) for column in self.names]
        kept = sorted(set(positions.values()) - set(folded))
        width = len(opened.names)

        def rows(_: list[int]) -> Iterator[Line]:
            for number, cells in opened.full_rows():
                filled = cells + [""] * (width - len(cells))
                texts = ["" if position is None else filled[position].strip() for position in folded]
                yield (
                    number,
                    [*(filled[position] for position in kept), SEPARATOR.join([_LEAD, *texts]), *cells[width:]],
                )

        if not self.names:
            return opened
        names = [*(opened.names[position] for position in kept), FOLDED]
        return replace(opened, names=names, rows=rows, batches=None, is_regular=False)
