"""Find a column among the user's, whatever its case and spacing, or say that it is missing."""

from fnmatch import fnmatchcase

from dalyflow.core.errors import StudyError, suggest
from dalyflow.ingest import layouts
from dalyflow.ingest.layouts import Part, expected_columns
from dalyflow.read.stacking import Stacked
from dalyflow.read.values.spellings import column_key


def find(column: str, columns: list[str]) -> str | None:
    return next((candidate for candidate in columns if column_key(candidate) == column_key(column)), None)


def matching(patterns: list[str], columns: list[str]) -> list[str]:
    """The columns that patterns such as `DX*` name. Other names are passed on as they are."""
    named = []
    for pattern in patterns:
        matches = []
        if "*" in pattern:
            matches = [column for column in columns if fnmatchcase(column_key(column), column_key(pattern))]
        named += matches or [pattern]
    return named


def require(part: Part, column: str, files: list[Stacked], setting: str) -> None:
    """Each file must have the column exactly once. `setting` is the key of config.yaml that names it."""
    for file in files:
        if find(f"{column} #2", file.names):
            raise StudyError(f"{file.file} has two columns called '{column}'. Rename or remove one.")
        if not find(column, file.names):
            raise StudyError(
                f"{file.file} has no column '{column}'. {hint(part, column, file.names)} "
                f"Mend the header, or `{setting}` in {part.owner}."
            )


def hint(part: Part, column: str, header: list[str]) -> str:
    """What the user may have meant by a column that the header lacks."""
    # A file with no header has a person's row in its place, which must not be shown.
    is_header = any(find(expected, header) for expected in expected_columns(part))
    holds_no_people = all(layout in layouts.TABLES for layout in part.possible_layouts)
    if is_header or holds_no_people:
        return suggest(column, [candidate for candidate in header if not candidate.startswith("_")])
    return "None of the expected names is in its header; if that was not found, set `header_row`."
