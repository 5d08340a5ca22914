"""Read the first rows of a file without any settings, and detect its encoding, its sheets and its header rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from dalyflow.core.errors import SeveralTablesError, StudyError
from dalyflow.drafting.column_profile import Column
from dalyflow.ingest import layouts
from dalyflow.ingest.column_words import DRAFT_NAMES
from dalyflow.ingest.publishers.presets import HEADER_WORDS
from dalyflow.read.formats.archives import nameless_file
from dalyflow.read.formats.encodings import DEFAULT_CODE_PAGE, likely_code_page
from dalyflow.read.formats.grid import Line
from dalyflow.read.formats.opened_file import Opened
from dalyflow.read.formats.opening import ReadOptions, format_of, open_table
from dalyflow.read.values import dates, spellings

_MOST_ROWS, _MOST_CELLS = 200_000, 3_000_000
_KNOWN_HEADERS = {*HEADER_WORDS, *(column for columns in layouts.COLUMNS.values() for column in columns)}
_FIGURE = re.compile(r"-?\d{1,3}([ ,.'\xa0]\d{3})*([.,]\d+)?|-?\d*[.,]?\d+(e-?\d+)?")
_MAX_HEADER_ROWS = 4
_MAX_COMMON_LABELS = 3
_TITLE_LINES = 6  # the first of a file's notes, which are likely to be its title
# A row of numbers is a header of single ages if it has enough of them, rising from a low age to a possible one.
_MIN_AGE_COLUMNS, _HIGHEST_FIRST_AGE, _HIGHEST_AGE = 6, 20, 125


@dataclass(frozen=True)
class Sample:
    file: Path
    options: ReadOptions
    """The settings that a source needs to read the file in the same way."""
    written_as: str
    columns: list[Column]
    """With value labels in place of the values, where those are sexes."""
    notes: list[str]
    is_whole: bool
    """Whether the sample has all of the file's rows."""

    @property
    def rows(self) -> int:
        return len(self.columns[0].cells)

    @property
    def title_lines(self) -> list[str]:
        return self.notes[:_TITLE_LINES]

    @property
    def titles(self) -> list[str]:
        """The file's name, the sheet's name and the lines of the title."""
        return [self.file.name, self.options.sheet or "", *self.title_lines]

    @property
    def common_labels(self) -> list[str]:
        """The texts in columns that have very few, which are likely to describe the whole table."""
        return [text for column in self.columns if len(column.counts) <= _MAX_COMMON_LABELS for text in column.counts]

    def title_mentions(self, *meanings: str) -> bool:
        """Whether one of the `titles` has a word for any of these meanings in column_words.csv."""
        return any(DRAFT_NAMES.mentions(text, *meanings) for text in self.titles)

    def find(self, name: str) -> Column | None:
        key = spellings.column_key(name)
        return next((column for column in self.columns if spellings.column_key(column.name) == key), None)


def samples_of(file: Path, sheet: str | None) -> list[Sample]:
    """A sample of each sheet, archive member or data frame that holds a table."""
    try:
        if not sheet and format_of(file) == "Excel":
            with nameless_file() as unpack_to:  # with no names to look for, no sheet is preferred
                open_table(file, file.name, ReadOptions(), (), unpack_to)
        return [_sample(file, ReadOptions(sheet=sheet, packed=True))]
    except SeveralTablesError as several:
        if sheet:
            raise
        samples = []
        for name in several.names:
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
            return open_table(file, file.name, options, _KNOWN_HEADERS, unpack_to, is_listed=lambda *_: True)

        table = opened()
        if table.dialect and table.dialect.guessed_encoding and likely_code_page(table.path) != DEFAULT_CODE_PAGE:
            options = replace(options, encoding=likely_code_page(table.path))
            table = opened()
        if table.head and (lines := header_rows(table.head, table.header_line)) != [table.header_line]:
            options = replace(options, header_rows=lines)
            table = opened()
        max_rows = min(_MOST_ROWS, _MOST_CELLS // max(len(table.names), 1))
        rows = [cells for _, cells in islice(table.full_rows(), max_rows)]
        notes = table.notes()
    if not rows or len(table.names) < 2:
        raise StudyError(
            f"{file.name} shows no table of columns and rows. If it is fixed-width text, give `positions`."
        )
    columns = [_column(table, position, rows) for position in range(len(table.names))]
    if table.head and _header_is_data(columns):
        raise StudyError(
            f"{file.name} starts with a row of data where its column names should be. Add a header row; or, if it "
            "is fixed-width text, give `positions`."
        )
    return Sample(file, options, _written_as(table, options), columns, notes, len(rows) < max_rows)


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


def _header_is_data(columns: list[Column]) -> bool:
    """Whether the header looks like a row of data.

    If it were taken for a header, a person's record would be shown as the column names.
    """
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


# Headers of several rows.


def header_rows(head: Sequence[Line], detected: int) -> list[int]:
    """Find a header of several rows, by going up from the first row of figures.

    `detected` is the line that a run would take by itself, and is kept if it names all the columns.
    """
    below = [cells for number, cells in head if number > detected and sum(map(bool, cells)) > 1]
    width = max(map(len, below), default=0)
    figures = [
        position
        for position in range(width)
        if sum(_is_figure(_cell(cells, position)) for cells in below) > len(below) / 2
    ]
    if not figures:
        return [detected]
    first_row = next((number for number, cells in head if _is_data_row(cells, figures)), None)
    above = [(number, cells) for number, cells in head if first_row and number < first_row and any(cells[1:])]
    names = dict(head).get(detected, [])
    is_complete = bool(_cell(names, 0)) and _names_all([(detected, names)], figures)
    if not above or (is_complete and any(number > detected and _cell(cells, 0) for number, cells in above)):
        return [detected]  # a first row with no figures is no header
    lines = [above.pop()]
    # Add the rows above while the names are not distinct, as in a row of units, or the first column has none.
    while above and len(lines) < _MAX_HEADER_ROWS and above[-1][0] == lines[0][0] - 1:
        if above[-1][0] != detected and _names_all(lines, figures) and not _names_labels(above[-1][1], lines):
            break
        lines.insert(0, above.pop())
    return [number for number, _ in lines]


def _cell(cells: list[str], position: int) -> str:
    return cells[position].strip() if position < len(cells) else ""


def _is_figure(text: str) -> bool:
    return bool(_FIGURE.fullmatch(text)) or (bool(text) and spellings.fold(text) in spellings.MISSING)


def _is_data_row(cells: list[str], figures: list[int]) -> bool:
    """Whether the line is a row of figures. A line of years, or of rising ages, is a header instead."""
    texts = [text for position in figures if (text := _cell(cells, position))]
    whole = [int(text) for text in texts if text.isdecimal()]
    is_rising = len(whole) >= _MIN_AGE_COLUMNS and whole == sorted(set(whole))
    are_ages = is_rising and whole[0] <= _HIGHEST_FIRST_AGE and whole[-1] <= _HIGHEST_AGE
    are_years = len(texts) > 1 and all(map(spellings.year, texts))
    return sum(map(_is_figure, texts)) > max(len(figures) / 3, len(texts) / 2) and not (are_ages or are_years)


def _names_all(lines: list[Line], figures: list[int]) -> bool:
    """Whether each column of figures has a name of its own."""
    names = [tuple(_cell(cells, position) for _, cells in lines) for position in figures]
    return len(set(names)) == len(names) and all(map(any, names))


def _names_labels(cells: list[str], lines: list[Line]) -> bool:
    """Whether a row names the first column, which those below it leave empty. A title has no other cell."""
    return bool(_cell(cells, 0)) and not any(_cell(lower, 0) for _, lower in lines)
