"""Find a header of several rows, from where a table's figures start."""

import re
from collections.abc import Sequence

from dalyflow.read import spellings
from dalyflow.read.grid import Line

_FIGURE = re.compile(r"-?\d{1,3}([ ,.'\xa0]\d{3})*([.,]\d+)?|-?\d*[.,]?\d+(e-?\d+)?")
_MOST_ROWS = 4


def header_rows(head: Sequence[Line], detected: int) -> list[int]:
    """The lines of the header. `detected` is the one that a run would take by itself, and stays if it serves."""
    below = [cells for number, cells in head if number > detected and sum(map(bool, cells)) > 1]
    width = max(map(len, below), default=0)
    figures = [at for at in range(width) if sum(_is_figure(_cell(cells, at)) for cells in below) > len(below) / 2]
    if not figures:
        return [detected]
    first_row = next((number for number, cells in head if _is_row(cells, figures)), None)
    above = [(number, cells) for number, cells in head if first_row and number < first_row and any(cells[1:])]
    names = dict(head).get(detected, [])
    is_complete = bool(_cell(names, 0)) and _names_all([(detected, names)], figures)
    if not above or (is_complete and any(number > detected and _cell(cells, 0) for number, cells in above)):
        return [detected]  # a first row with no figures is no header
    lines = [above.pop()]
    # A row of units or of sexes names too little alone; and the labels' own names may stand in the row above.
    while above and len(lines) < _MOST_ROWS and above[-1][0] == lines[0][0] - 1:
        if above[-1][0] != detected and _names_all(lines, figures) and not _names_labels(above[-1][1], lines):
            break
        lines.insert(0, above.pop())
    return [number for number, _ in lines]


def _cell(cells: list[str], position: int) -> str:
    return cells[position].strip() if position < len(cells) else ""


def _is_figure(text: str) -> bool:
    return bool(_FIGURE.fullmatch(text)) or (bool(text) and spellings.fold(text) in spellings.MISSING)


def _is_row(cells: list[str], figures: list[int]) -> bool:
    """Years, or ages that count up, are a header's."""
    texts = [text for position in figures if (text := _cell(cells, position))]
    whole = [int(text) for text in texts if text.isdecimal()]
    counts_up = len(whole) > 5 and whole == sorted(set(whole)) and whole[0] <= 20 and whole[-1] <= 125
    are_years = len(texts) > 1 and all(map(spellings.year, texts))
    return sum(map(_is_figure, texts)) > max(len(figures) / 3, len(texts) / 2) and not (counts_up or are_years)


def _names_all(lines: list[Line], figures: list[int]) -> bool:
    """Whether each column of figures has a name of its own."""
    names = [tuple(_cell(cells, position) for _, cells in lines) for position in figures]
    return len(set(names)) == len(names) and all(map(any, names))


def _names_labels(cells: list[str], lines: list[Line]) -> bool:
    """Whether a row names the first column, which those below it leave empty. A title has no other cell."""
    return bool(_cell(cells, 0)) and not any(_cell(lower, 0) for _, lower in lines)
