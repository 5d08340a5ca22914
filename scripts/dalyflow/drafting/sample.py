"""The first rows of a file, read with nothing known of it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from dalyflow.core.errors import SeveralTablesError, StudyError
from dalyflow.drafting.column_profile import Column
from dalyflow.ingest import layouts
from dalyflow.ingest.column_topics import words_of
from dalyflow.ingest.publishers.presets import HEADER_WORDS
from dalyflow.read.formats.archives import nameless_file
from dalyflow.read.formats.encodings import likely_code_page
from dalyflow.read.formats.grid import Line
from dalyflow.read.formats.opened_file import Opened
from dalyflow.read.formats.opening import ReadOptions, format_of, open_table
from dalyflow.read.values import dates, spellings

_MOST_ROWS, _MOST_CELLS = 200_000, 3_000_000
_OUR_NAMES = {*HEADER_WORDS, *(column for columns in layouts.COLUMNS.values() for column in columns)}


@dataclass(frozen=True)
class Sample:
    file: Path
    options: ReadOptions
    """What must be stated for the file to be read so."""
    written_as: str
    columns: list[Column]
    """With value labels in place of the values, where those are sexes."""
    notes: list[str]
    is_whole: bool

    @property
    def rows(self) -> int:
        return len(self.columns[0].cells)

    def says(self, pattern: str) -> bool:
        """Whether its name, its sheet's or its title does."""
        texts = [self.file.name, self.options.sheet or "", *self.notes[:6]]
        return any(re.search(pattern, words_of(text)) for text in texts)

    def find(self, name: str) -> Column | None:
        return next((own for own in self.columns if spellings.column_key(own.name) == spellings.column_key(name)), None)


def samples_of(file: Path, sheet: str | None) -> list[Sample]:
    """One for each sheet, archive member or data frame that holds a table."""
    try:
        if not sheet and format_of(file) == "Excel":
            with nameless_file() as unpack_to:  # with no names to look for, no sheet is preferred
                open_table(file, file.name, ReadOptions(), (), unpack_to)
        return [_sample(file, ReadOptions(sheet=sheet, packed=True))]
    except SeveralTablesError as several:
        samples = []
        for name in () if sheet else several.names:
            try:
                samples.append(_sample(file, ReadOptions(sheet=name, packed=True)))
            except StudyError:  # a cover sheet, or a read-me
                continue
        if not samples:
            raise
        return samples


def _sample(file: Path, options: ReadOptions) -> Sample:
    with nameless_file() as unpack_to:

        def opened() -> Opened:
            return open_table(file, file.name, options, _OUR_NAMES, unpack_to, is_listed=lambda *_: True)

        table = opened()
        if table.dialect and table.dialect.guessed_encoding:
            options = replace(options, encoding=likely_code_page(table.path))
            table = opened()
        if table.head and (lines := header_rows(table.head, table.header_line)) != [table.header_line]:
            options = replace(options, header_rows=lines)
            table = opened()
        most = min(_MOST_ROWS, _MOST_CELLS // max(len(table.names), 1))
        rows = [cells for _, cells in islice(table.full_rows(), most)]
        notes = table.notes()
    if not rows or len(table.names) < 2:
        raise StudyError(
            f"{file.name} shows no table of columns and rows. If it is fixed-width text, give `positions`."
        )
    columns = [_column(table, position, rows) for position in range(len(table.names))]
    if table.head and _starts_with_a_row(columns):
        raise StudyError(
            f"{file.name} starts with a row of data where its column names should be. Add a header row; or, if it "
            "is fixed-width text, give `positions`."
        )
    return Sample(file, options, _written_as(table, options), columns, notes, len(rows) < most)


def _column(table: Opened, position: int, rows: list[list[str]]) -> Column:
    name = table.names[position]
    labels = {value: label for value, label in table.labels.get(name, {}).items() if spellings.sex(label)}
    if {"male", "female"} - set(map(spellings.sex, labels.values())):
        labels = {}
    cells = [row[position].strip() if position < len(row) else "" for row in rows]
    return Column(name, [labels.get(cell, cell) for cell in cells] if labels else cells)


def form_of(text: str) -> str:
    """Digits become 9 and letters A: AB-123 is AA-999."""
    return re.sub("[^0-9 .,/:-]", "A", re.sub("[0-9]", "9", text))


def _starts_with_a_row(columns: list[Column]) -> bool:
    """Without a header, a person's record would be shown as the column names."""
    names = [column.name for column in columns]
    if max(sum(bool(read(name)) for name in names) for read in (dates.year_of, spellings.age)) > max(len(names) / 2, 2):
        return False  # a column for each year or age

    def is_like_its_cells(column: Column) -> bool:
        name = column.name.partition(" #")[0]
        forms = Counter(map(form_of, column.cells[:1000]))
        is_usual = forms[form_of(name)] > forms.total() / 5 and "9" in form_of(name)
        return is_usual or column.counts[name] > 0 or (column.is_numeric and name.replace(".", "").isdigit())

    return sum(map(is_like_its_cells, columns)) >= len(columns) / 2


def _written_as(table: Opened, options: ReadOptions) -> str:
    sheet = f", sheet {options.sheet}" if options.sheet else ""
    if table.dialect is None:
        return table.format + sheet
    encoding = f"{options.encoding} (a guess)" if options.encoding else table.dialect.encoding
    return f"text in {encoding}, cells split by {table.dialect.delimiter!r}, header on row {table.header_line}{sheet}"


# Find a header of several rows, from where a table's figures start.


_FIGURE = re.compile(r"-?\d{1,3}([ ,.'\xa0]\d{3})*([.,]\d+)?|-?\d*[.,]?\d+(e-?\d+)?")
_MOST_HEADER_ROWS = 4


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
    while above and len(lines) < _MOST_HEADER_ROWS and above[-1][0] == lines[0][0] - 1:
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
