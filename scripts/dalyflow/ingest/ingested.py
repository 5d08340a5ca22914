"""What ingestion hands on about each table of a source, and the work tables that record it.

The last three functions sort a table's columns by how validation reads them: by lookup, as numbers or as text. Each
gives keys of `Ingested.origins`.
"""

from dataclasses import asdict, dataclass, field

import pandas as pd

from dalyflow.core.errors import StudyError
from dalyflow.core.notices import Notice
from dalyflow.ingest import layouts
from dalyflow.read import stacking
from dalyflow.read.stacking import Stacked
from dalyflow.settings.sources import Source
from dalyflow.store.as_rows import Tables, rows_where, warning_rows

FROM_SQL = -1  # the `_file` of rows that the user's SQL made
IDENTITY_SEPARATOR = stacking.SEPARATOR  # between the texts in `_identity`
_LAYOUT_COLUMNS = ("layout", "format", "dropped", "hides_suppressed_rows", "identity", "unread", "filtered_by")
_LOOKED_UP = ("location", "year", "sex", "age", "code", "cause", "setting", "reference_date", *layouts.DATES)


@dataclass
class Ingested:
    """One table of a source, stored as the view `<part>_rows`."""

    part: str
    """`source` or `enrolment`."""
    layout: str
    files: list[Stacked]
    joined: list[Stacked] = field(default_factory=list)
    origins: dict[str, str] = field(default_factory=dict)
    """The user's name for each standard column, by its key: `sex`, `code:0`, `item:phq1`, `weight:17`."""
    constants: list[str] = field(default_factory=list)
    identity: list[str] = field(default_factory=list)
    """The columns in `_identity`, which tell a repeated row from a further stratum."""
    dropped: int = 0
    """Rows that `sql` or `format` left out."""
    unread: list[str] = field(default_factory=list)
    """The user's unused columns, stored as `_unread_0` and so on. Of records, only those that column checks look at."""
    filtered_by: list[str] = field(default_factory=list)
    """The columns that `where` names."""
    format: str | None = None
    hides_suppressed_rows: bool = False
    warnings: list[Notice] = field(default_factory=list)
    meaning: dict[str, str] = field(default_factory=dict)
    """What the table was taken to mean, by aspect."""

    def lookup(self, key: str) -> str:
        """The table in which validation stores the meaning of each text in a column, such as `source_code_0`."""
        return f"{self.part}_{key.replace(':', '_')}"

    def place(self, file: int, line: int) -> str:
        if file == FROM_SQL:
            return f"{self.files[0].file}, row {line} of what `sql` gives"
        return f"{self.files[file].file}, row {line}"


def kind_of(key: str) -> str:
    """What a column holds: `code` for the key `code:1`, and `sex` for `sex`."""
    return key.partition(":")[0]


def refuse_copies(digests: dict[str, str]) -> None:
    """Refuse two files with the same content. `digests` are those of one table's files, by label."""
    first_with: dict[str, str] = {}
    for label, digest in digests.items():
        if first_with.setdefault(digest, label) != label:
            raise StudyError(f"{label} is a copy of {first_with[digest]}, so its rows would count twice. Remove one.")


def as_tables(source: str, ingested: list[Ingested]) -> Tables:
    """The work tables that record what was read of a source. `from_tables` reads them back."""
    files, layouts, columns = [], [], []
    for table in ingested:
        part = {"part": table.part}
        for is_joined, read in ((False, table.files), (True, table.joined)):
            files += [part | {"joined": is_joined, "number": number} | asdict(file) for number, file in enumerate(read)]
        layouts.append(part | {column: getattr(table, column) for column in _LAYOUT_COLUMNS})
        for key, origin in table.origins.items():
            is_constant = kind_of(key) in table.constants
            columns.append(part | {"standard_column": key, "file_column": origin, "constant": is_constant})
    return {
        "files": pd.DataFrame(files),
        "layouts": pd.DataFrame(layouts),
        "columns": pd.DataFrame(columns),
        "meaning": meaning_rows(source, {table.part: table.meaning for table in ingested}),
        "warnings": warning_rows((text for table in ingested for text in table.warnings), source),
    }


def from_tables(files: pd.DataFrame, layouts: pd.DataFrame, columns: pd.DataFrame) -> list[Ingested]:
    tables = []
    for layout in layouts.itertuples():
        origins = rows_where(columns, part=layout.part)
        tables.append(
            Ingested(
                layout.part,
                layout.layout,
                files=_stacked(rows_where(files, part=layout.part, joined=False)),
                joined=_stacked(rows_where(files, part=layout.part, joined=True)),
                origins=dict(zip(origins.standard_column, origins.file_column, strict=True)),
                constants=[kind_of(key) for key in origins.standard_column[origins.constant]],
                identity=list(layout.identity),
                dropped=layout.dropped,
                unread=list(layout.unread),
                filtered_by=list(layout.filtered_by),
                format=None if pd.isna(layout.format) else layout.format,
                hides_suppressed_rows=layout.hides_suppressed_rows,
            )
        )
    return tables


def _stacked(files: pd.DataFrame) -> list[Stacked]:
    return [
        Stacked(
            row.file,
            list(row.names),
            row.format,
            None if pd.isna(row.delimiter) else row.delimiter,
            row.rows,
            notes=list(row.notes),
        )
        for row in files.itertuples()
    ]


def meaning_rows(source: str, by_part: dict[str, dict[str, str]]) -> pd.DataFrame:
    rows = [
        (source, aspect if part == "source" else f"{part}: {aspect}", text)
        for part, meaning in by_part.items()
        for aspect, text in meaning.items()
    ]
    return pd.DataFrame(rows, columns=["source", "aspect", "text"])


def lookup_columns(table: Ingested) -> list[str]:
    """Names, codes and dates. They have few distinct texts, each of which is read once."""
    return [key for key in table.origins if kind_of(key) in _LOOKED_UP]


def number_columns(table: Ingested, source: Source) -> list[str]:
    """Figures, weights, and the survey items that are summed to a score. They are read in SQL."""
    scored = {f"item:{item}" for case in source.cases.values() for item in case.items}
    if table.layout == "covariates":
        scored = {key for key in table.origins if kind_of(key) == "item"}
    return [key for key in table.origins if kind_of(key) in layouts.NUMBERS or key in scored]


def text_columns(table: Ingested, source: Source) -> list[str]:
    """Identifiers, and a survey's other answers. They stay as written."""
    converted = {*lookup_columns(table), *number_columns(table, source)}
    return [key for key in table.origins if key not in converted]
