"""Text whose columns lie at fixed positions, counted in characters from 1, as record layouts give them."""

from collections.abc import Iterator
from pathlib import Path

from dalyflow.core.errors import StudyError
from dalyflow.read.formats import grid
from dalyflow.read.formats.delimited import encoding_of, without_padding
from dalyflow.read.formats.opened_file import Opened

Spans = dict[str, tuple[int, int]]
"""The first and the last position of each column."""


class _Edges:
    """Positions that cut through a number show by a digit just outside them, in the rows whose number is long."""

    def __init__(self, spans: Spans):
        taken = {at for first, last in spans.values() for at in range(first - 1, last)}
        pairs = [
            (name, *own) for name, (first, last) in spans.items() for own in ((first - 1, first - 2), (last - 1, last))
        ]
        self.seen: dict[tuple[str, int, int], set[str]] = {
            own: set() for own in pairs if own[2] >= 0 and own[2] not in taken
        }

    def see(self, line: str) -> None:
        for (_, inside, outside), seen in self.seen.items():
            seen.add(line[inside : inside + 1].ljust(1) + line[outside : outside + 1].ljust(1))

    def cut(self) -> tuple[str, int] | None:
        for (name, _, outside), seen in self.seen.items():
            filled = [pair for pair in seen if pair[1] != " "]
            if 0 < len(filled) < len(seen) and all(pair.isdigit() for pair in filled):
                return name, outside
        return None


def open_fixed_width(path: Path, label: str, spans: Spans, encoding: str | None, skipped: int) -> Opened:
    """The first `skipped` lines are no rows."""
    encoding, _ = encoding_of(path, label, encoding)
    cuts = [slice(first - 1, last) for first, last in spans.values()]

    def rows(positions: list[int]) -> Iterator[grid.Line]:
        number, longest, text = 0, 0, ""
        lengths: set[int] = set()
        edges = _Edges(spans)
        try:
            with path.open(encoding=encoding) as file:
                for number, text in enumerate(file, 1):
                    if number > skipped and (line := without_padding(text.rstrip("\n"), label, number)).strip():
                        if "\t" in line:
                            raise StudyError(f"{label}, row {number}: a tab shifts its `positions`. Export it again.")
                        longest = max(longest, len(line))
                        lengths |= {len(line)} if text.endswith("\n") and len(lengths) < 2 else set()
                        edges.see(line)
                        yield number, [line[cut] for cut in cuts]
        except UnicodeError:
            raise StudyError(f"{label}, near row {number + 1}: the text is not {encoding}. Set `encoding`.") from None
        if len(lengths) == 1 and not text.endswith("\n") and 0 < len(text.rstrip("\x1a\0")) < longest:
            raise StudyError(f"{label}, row {number}: the file ends in the middle of a row. Copy or export it again.")
        if cut := edges.cut():
            raise StudyError(
                f"{label}: some numbers of {cut[0]} go on at position {cut[1] + 1}. Widen its `positions`; or, if "
                "another column stands there, list that too."
            )
        if beyond := [name for name, (first, _) in spans.items() if first > longest > 0]:
            raise StudyError(f"{label}: no row reaches the position of {beyond[0]}. Check `positions`.")

    return Opened("fixed-width", path, grid.column_names(list(spans)), rows)
