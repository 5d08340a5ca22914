"""Text whose columns lie at fixed positions, counted in characters from 1, as record layouts give them."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dalyflow.core.errors import StudyError
from dalyflow.read.formats import grid
from dalyflow.read.formats.delimited import END_PADDING, without_padding
from dalyflow.read.formats.encodings import encoding_of
from dalyflow.read.formats.opened_file import Opened

Spans = dict[str, tuple[int, int]]
"""The first and the last position of each column."""


def open_fixed_width(path: Path, label: str, spans: Spans, encoding: str | None, skipped: int) -> Opened:
    """Open a fixed-width file, whose first `skipped` lines are not rows."""
    encoding, _ = encoding_of(path, label, encoding)
    cuts = [slice(first - 1, last) for first, last in spans.values()]

    def rows(positions: list[int]) -> Iterator[grid.Line]:
        number, longest, text = 0, 0, ""
        lengths: set[int] = set()
        edges = _EdgeCheck(spans)
        try:
            with path.open(encoding=encoding) as file:
                for number, text in enumerate(file, 1):
                    if number > skipped and (line := without_padding(text.rstrip("\n"), label, number)).strip():
                        if "\t" in line:
                            raise StudyError(f"{label}, row {number}: a tab shifts its `positions`. Export it again.")
                        longest = max(longest, len(line))
                        if text.endswith("\n") and len(lengths) < 2:
                            lengths.add(len(line))
                        edges.add(line)
                        yield number, [line[cut] for cut in cuts]
        except UnicodeError:
            raise StudyError(f"{label}, near row {number + 1}: the text is not {encoding}. Set `encoding`.") from None
        if len(lengths) == 1 and not text.endswith("\n") and 0 < len(text.rstrip(END_PADDING)) < longest:
            raise StudyError(f"{label}, row {number}: the file ends in the middle of a row. Copy or export it again.")
        if edge := edges.cut_edge():
            raise StudyError(
                f"{label}: some numbers of {edge.column} go on at position {edge.outside + 1}. "
                "Widen its `positions`; or, if another column stands there, list that too."
            )
        if beyond := [name for name, (first, _) in spans.items() if first > longest > 0]:
            raise StudyError(f"{label}: no row reaches the position of {beyond[0]}. Check `positions`.")

    return Opened("fixed-width", path, grid.column_names(list(spans)), rows)


class _Edge(NamedTuple):
    """One end of a column: the positions, from 0, of the characters just inside and just outside it."""

    column: str
    inside: int
    outside: int


class _EdgeCheck:
    """Detects positions that cut through a number: in rows whose number is long, a digit stands just outside."""

    def __init__(self, spans: Spans):
        covered = {position for first, last in spans.values() for position in range(first - 1, last)}
        self.pairs: dict[_Edge, set[str]] = {}
        for name, (first, last) in spans.items():
            for edge in (_Edge(name, first - 1, first - 2), _Edge(name, last - 1, last)):
                if edge.outside >= 0 and edge.outside not in covered:
                    self.pairs[edge] = set()

    def add(self, line: str) -> None:
        """Record the two characters at each edge."""
        for (_, inside, outside), pairs in self.pairs.items():
            pairs.add(line[inside : inside + 1].ljust(1) + line[outside : outside + 1].ljust(1))

    def cut_edge(self) -> _Edge | None:
        """The first edge beyond which only some rows go on, and always with a digit after a digit."""
        for edge, pairs in self.pairs.items():
            continuing = [pair for pair in pairs if pair[1] != " "]
            if 0 < len(continuing) < len(pairs) and all(pair.isdigit() for pair in continuing):
                return edge
        return None
