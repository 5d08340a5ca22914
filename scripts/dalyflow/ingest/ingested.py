"""What ingestion hands on about one table of a source."""

from dataclasses import dataclass, field

from dalyflow.core.notices import Notice
from dalyflow.read import folding
from dalyflow.read.stack import Stacked

FROM_SQL = -1  # the `_file` of rows that the user's SQL made
IDENTITY_SEPARATOR = folding.SEPARATOR  # between the texts in `_identity`


@dataclass
class Ingested:
    """One table of a source, stored as the view `<part>_rows`."""

    part: str
    """`source` or `enrolment`."""
    layout: str
    files: list[Stacked]
    joined: list[Stacked] = field(default_factory=list)
    origins: dict[str, str] = field(default_factory=dict)
    """The user's name for each of our columns, by its key: `sex`, `code:0`, `item:phq1`, `weight:17`."""
    constants: list[str] = field(default_factory=list)
    identity: list[str] = field(default_factory=list)
    """The columns in `_identity`, which tell a repeated row from a further stratum."""
    dropped: int = 0
    """Rows that `sql` or `format` left out."""
    unread: list[str] = field(default_factory=list)
    """The user's columns that give none of ours, stored as `_unread_0` and so on. Of records, the telling ones."""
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
