"""The first rows of a file, read with nothing known of it."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from dalyflow.core.errors import SeveralTablesError, StudyError
from dalyflow.drafting.columns import Column
from dalyflow.drafting.header_rows import header_rows
from dalyflow.ingest import layouts
from dalyflow.ingest.publishers.presets import HEADER_WORDS
from dalyflow.ingest.topics import words_of
from dalyflow.read import dates, spellings
from dalyflow.read.archives import nameless_file
from dalyflow.read.encodings import likely_code_page
from dalyflow.read.formats import ReadOptions, format_of, open_table
from dalyflow.read.opened import Opened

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
