"""Find the table in a grid of cells: its header below any titles, and its rows above any footer.

`body` holds the rules for blank rows, repeated headers, comments, notes and footers, for text of any size and for
workbooks.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

from dalyflow.read.values.spellings import column_key, year

Line = tuple[int, list[str]]  # the line number, and the cells on it
HEAD_LINES = 200
BETWEEN_ROWS = " / "  # in the name of a column whose header has several rows
NOTE_LINES = 2000
COMMENT_MARK = "#"
# CDC WONDER ends its rows with a line of three dashes, and GENESIS with one of five or more underscores.
FOOTER_MARKS = _DASHES, _UNDERSCORES = "---", "_____"
_FOOTER = re.compile(f"{_DASHES}|{_UNDERSCORES}_*")
_LEAST_HEADER_FILL = 0.6  # a line with less than this share of the usual number of cells is a title
_PROSE_WORDS = 5
_IDEOGRAPHS_IN_A_WORD = 3
_FILLED_IN_A_ROW = 3  # a sex, an age and a code, however many columns stay empty
_NOTE = re.compile(
    r"[#*©†]|(sources?|notes?|quelle|anmerkung(en)?|fuente|fonte|exported|generated|created|printed|copyright)\b",
    re.I,
)
# Unlike "#Alzheimer disease" or "Created families", these start no label of a row.
_SURE_NOTE = re.compile(
    rf"©|[#*†]+(\s|$)|(?=\w)({_NOTE.pattern})(.*:|$)|(exported|generated|printed|copyright)\b", re.I
)
_IDEOGRAPH = re.compile("[\u3040-\u30ff\u4e00-\u9fff]")
_FIGURE = re.compile(r"-?(0|[1-9]\d*)([.,]\d+)*")
_CODE_OR_DATE = re.compile(r"[\w./:-]*\d[\w./:-]*( [\d:]+)?")


@dataclass(frozen=True)
class Header:
    """The line taken for the header, and the evidence by which one delimiter or sheet is preferred to another."""

    line: int
    cells: list[str]
    wanted_names: int
    """How many of the wanted column names it holds."""
    regular_cells: int
    """The filled cells on all lines of the usual width."""


@dataclass
class Margin:
    """What `body` left out. It fills as the rows are read."""

    notes: dict[int, list[str]] = field(default_factory=dict)
    """The cells of each note, by line number."""
    first_doubtful: int | None = None
    """The first line that was left out and yet could be a row."""
    rows_below_footer: int = 0

    def add(self, line: Line, doubtful: bool = False) -> None:
        number, cells = line
        if len(self.notes) < NOTE_LINES and _filled(cells):
            self.notes[number] = cells
        if doubtful and self.first_doubtful is None:
            self.first_doubtful = number


def find_header(head: list[Line], wanted: Collection[str]) -> Header:
    """The first wide line with the most wanted names, or else the first line of the usual width."""
    keys = {column_key(name) for name in wanted}
    filled = [sum(bool(cell.strip()) for cell in cells) for _, cells in head]
    hits = [len(keys & {column_key(cell) for cell in cells}) for _, cells in head]
    widths = Counter(count for count in filled if count > 1)
    usual = max(widths, key=lambda count: (widths[count], count), default=1)
    candidates = [i for i, count in enumerate(filled) if count >= _LEAST_HEADER_FILL * usual]
    best = max(candidates or range(len(head)), key=lambda i: hits[i])
    if not hits[best]:
        best = next((i for i in candidates if filled[i] >= usual), best)
        if best and _heads_figures(head[best - 1][1], head[best][1]):
            best -= 1
    line, cells = head[best]
    return Header(line, cells, wanted_names=hits[best], regular_cells=widths[usual] * usual)


def _heads_figures(above: list[str], cells: list[str]) -> bool:
    """Whether the line `above` is a header over a row of figures, with an empty corner above the row labels."""
    named = [position for position, cell in enumerate(above) if cell.strip()]
    if not named or named != list(range(named[0], len(_filled(cells)))) or named[0] == 0:
        return False
    below = [cells[position].strip() for position in named]
    return len(set(_filled(above))) == len(named) and any(map(_FIGURE.fullmatch, below)) and not all(map(year, below))


def stacked_header(lines: list[Line], wanted: Collection[str]) -> Header:
    """One header from several rows. A cell that is empty above a filled one takes the heading to its left."""
    width = max(len(cells) for _, cells in lines)
    rows = [[" ".join(cell.split()) for cell in cells] + [""] * (width - len(cells)) for _, cells in lines]
    written = [list(row) for row in rows]
    for level, row in enumerate(rows):
        for position in range(1, width):
            heads_more = all(any(lower[index] for lower in rows[level + 1 :]) for index in (position - 1, position))
            if heads_more and not any(upper[position] for upper in written[: level + 1]):
                row[position] = row[position - 1]
    names = [BETWEEN_ROWS.join(dict.fromkeys(filter(None, column))) for column in zip(*rows, strict=True)]
    return find_header([(lines[-1][0], names)], wanted)


def column_names(cells: list[str]) -> list[str]:
    """Trimmed names. A repeated one gets `#2`, so that asking for it can be refused as ambiguous."""
    names = [" ".join(cell.replace("\ufeff", "").split()) for cell in cells]
    while names and not names[-1]:
        names.pop()
    seen: Counter[str] = Counter()
    for i, name in enumerate(names):
        name = name or f"column{i + 1}"
        seen[column_key(name)] += 1
        names[i] = name if seen[column_key(name)] == 1 else f"{name} #{seen[column_key(name)]}"
    return names


def body(lines: Iterable[Line], header: list[str], margin: Margin) -> Iterator[Line]:
    """The rows of data; the rest goes to `margin`. Comments aside, a line is a note only if no data follow it."""
    width = len(column_names(header))
    first_key = column_key(header[0]) if header else ""
    possible_notes: list[Line] = []
    after_gap = False
    remaining = iter(lines)
    footer: Iterable[Line] = []
    for number, cells in remaining:
        first = cells[0].strip() if cells else ""
        if first.startswith(FOOTER_MARKS) and starts_footer(cells):
            footer = chain([(number, cells)], remaining)
            break
        if not first and not "".join(cells).strip():
            after_gap = True
        elif column_key(first) == first_key and repeats_header(cells[:width], header[:width]):
            continue
        elif not _is_note(first, cells, width, after_gap):
            yield from possible_notes
            possible_notes, after_gap = [], False
            yield number, cells
        elif _is_comment(first, cells, width):
            margin.add((number, cells))
        else:
            possible_notes.append((number, cells))
    _set_aside(possible_notes, footer, width, margin)


def _set_aside(notes: list[Line], footer: Iterable[Line], width: int, margin: Margin) -> None:
    """Put the lines below the last row into `margin`, and mark those that could be rows."""
    below_sure_note = False
    for number, cells in notes:
        words = len(cells[0].split()) + len(_IDEOGRAPH.findall(cells[0])) / _IDEOGRAPHS_IN_A_WORD
        is_prose = len(_filled(cells)) == 1 and words >= _PROSE_WORDS
        is_sure = is_prose or bool(_SURE_NOTE.match(cells[0].strip()))
        below_sure_note = below_sure_note or is_sure
        margin.add((number, cells), doubtful=not below_sure_note or (not is_sure and _has_figure(cells)))
    for number, cells in footer:  # exports that were pasted end to end have rows here
        is_row = _looks_like_a_row(cells, width)
        margin.add((number, cells), doubtful=is_row)
        margin.rows_below_footer += is_row


def _looks_like_a_row(cells: list[str], width: int) -> bool:
    """Whether the line is about as wide as the table, and holds figures, dates or codes."""
    filled = _filled(cells)
    is_full = len(cells) >= width - 1 and len(filled) >= min(max(width - 1, 2), _FILLED_IN_A_ROW)
    return (
        is_full
        and ": " not in filled[0]
        and any(_FIGURE.fullmatch(cell) or _CODE_OR_DATE.fullmatch(cell) for cell in filled[1:])
    )


def starts_footer(cells: list[str]) -> bool:
    """Whether the line is a footer mark and nothing else."""
    return bool(cells) and bool(_FOOTER.fullmatch(cells[0].strip())) and not _filled(cells[1:])


def repeats_header(cells: list[str], header: list[str]) -> bool:
    """Whether a row is the header again, in any case and spacing, as where exports were pasted end to end."""
    return list(map(column_key, cells)) == list(map(column_key, header))


def is_data(cells: list[str], header: list[str]) -> bool:
    """Whether a file's last line is a row of data, rather than a note or a blank."""
    return bool(list(body([(0, cells)], header, Margin())))


def joined(cells: list[str]) -> str:
    return " ".join(_filled(cells))


def _filled(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _has_figure(cells: list[str]) -> bool:
    return any(_FIGURE.fullmatch(cell.strip()) for cell in cells[1:])


def _is_comment(first: str, cells: list[str], width: int) -> bool:
    """Whether the line is a comment. Not every `#` starts one: WONDER marks leading causes as "#Alzheimer disease"."""
    if not first.startswith(COMMENT_MARK):
        return False
    return len(cells) == 1 or bool(_SURE_NOTE.match(first) and (len(cells) < width or len(_filled(cells)) == 1))


def _is_note(first: str, cells: list[str], width: int, after_gap: bool) -> bool:
    """A note leaves cells empty, and reads as prose or follows a blank line."""
    if len(cells) >= width > 2 and cells[1].strip() and cells[width - 1].strip():
        return False
    filled = len(_filled(cells))
    if filled >= width:
        return False
    if len(cells) >= width and not _SURE_NOTE.match(first):
        lacks_only_its_figure = filled == width - 1 and not after_gap and not first.endswith(".")
        if lacks_only_its_figure or _has_figure(cells):
            return False
    starts_as_note = bool(_NOTE.match(first))
    if filled == 1:
        return after_gap or starts_as_note or " " in first or ":" in first
    if starts_as_note and (":" in first or after_gap):
        return True
    return after_gap and filled <= width / 2 and len(first.split()) > 3
