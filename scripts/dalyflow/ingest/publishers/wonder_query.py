"""The query behind a CDC WONDER export: the columns that its rows are grouped by, and the filters in its footer.

Only the footer says what the rows were limited to, and whether suppressed or zero rows are hidden.
"""

import re
from dataclasses import dataclass, field, replace

from dalyflow.core.notices import Notice
from dalyflow.ingest.publishers.base import Download, year_of
from dalyflow.read.database import name
from dalyflow.read.values.spellings import column_key

_OPTIONS = re.compile(r"Title|Group By|Show .*|Calculate Rates Per|Rate Options|Standard Population|Data Table", re.I)
_KEY = re.compile(r"(?!(?:Census Region|Division|HHS Region) #?\d)([A-Z0-9][\w /&().,-]*?):(?: (.*))?")
_UNFILTERED = re.compile(r"(All(, .*| Ages| Genders| Races| Origins| Years| Causes.*)?|The United States)?", re.I)
DETAIL_WIDTH = 60  # characters of a filter's values that a warning quotes
_WRAPPED_FROM = 100  # lines are broken near 128 characters
# Each matches a column, and the footer's key for a filter on the same dimension.
PLACE = re.compile(r"(Residence |Occurrence )?(Count(y|ies)|States?|Census Divisions?|(HHS|Census) Regions?)", re.I)
TIME = re.compile(r"Year|Month|Year/Month|Yearly July 1st Estimates", re.I)
SEX = re.compile(r"Sex|Gender", re.I)
AGE = re.compile(r"Single-Year Ages|(Five-Year |Ten-Year )?Age Groups?", re.I)
MENTION = re.compile(r"MCD - .*|Multiple Cause of death", re.I)
CAUSE = re.compile(
    r"(?!MCD - )(UCD - .*|(Underlying )?Cause of death|ICD[ -].*|15 Leading Causes.*|Injury .*|Drug/Alcohol .*)", re.I
)
FIGURE = re.compile(r"deaths|population|.*\brate\b.*|% of.*", re.I)
_DIMENSIONS = (PLACE, TIME, SEX, AGE, MENTION, CAUSE)


@dataclass(frozen=True)
class Footer:
    """The notes below the rows of one file. A file that has none gets an empty footer."""

    dataset: str = ""
    parameters: dict[str, str] = field(default_factory=dict)
    text: str = ""
    """The whole footer as one line."""

    @property
    def is_there(self) -> bool:
        return bool(self.parameters) or "Query Parameters:" in self.text

    @property
    def filters(self) -> dict[str, str]:
        """The parameters that limit the rows, without display options and selections of everything."""
        return {
            key: values
            for key, values in self.parameters.items()
            if not _OPTIONS.fullmatch(key) and not _UNFILTERED.fullmatch(values)
        }

    def filters_on(self, dimension: re.Pattern[str]) -> dict[str, str]:
        return {key: values for key, values in self.filters.items() if dimension.fullmatch(key)}

    @property
    def hides_suppressed(self) -> bool:
        return self._hides("Show Suppressed", "Rows with suppressed")

    @property
    def hides_zeros(self) -> bool:
        return self._hides("Show Zero Values", "Rows with zero")

    @property
    def partly_selected(self) -> str:
        """The labels of rows that hold only a part of what they name."""
        match = re.search(r"not fully selected: (.*?)(?:\. The Query Description|\.? ---|$)", self.text)
        return match[1] if match else ""

    def _hides(self, option: str, message: str) -> bool:
        is_off = self.parameters.get(option, "").lower() in ("false", "disabled")
        return is_off or message in self.text or "too long to be displayed" in self.text


@dataclass(frozen=True)
class RowWarning:
    """A notice about the rows that meet an SQL condition; by default all."""

    notice: Notice
    rows: str = "true"


@dataclass(frozen=True)
class Dimension:
    """How one dimension of the export, such as age or place, is read."""

    expression: str | None
    """SQL for the standard column, if the export gives it."""
    columns: list[str] = field(default_factory=list)
    """The groupings that it keeps apart. Rows are summed over any others."""
    unchecked_total: str = "false"
    """An SQL condition on Total rows that cannot be checked against their parts, and are passed over."""
    warnings: list[RowWarning] = field(default_factory=list)
    meaning: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Export:
    """The files of one source, with each file's footer and the columns that the rows are grouped by."""

    download: Download
    footers: list[Footer]
    groupings: list[str]

    @property
    def of_deaths(self) -> bool:
        return self.download.source.kind != "population"

    @property
    def is_total(self) -> str:
        return f"coalesce(lower({self.download.need('Notes')}) = 'total', false)"

    def grouped_by(self, dimension: re.Pattern[str]) -> list[str]:
        return [column for column in self.groupings if dimension.fullmatch(column)]

    def label(self, grouping: str) -> str:
        return self.download.need(grouping, f"{grouping} Code")

    def code(self, grouping: str) -> str:
        return self.download.need(f"{grouping} Code", grouping)

    def user_settles(self, *groupings: str) -> bool:
        return self.download.user_settles(*with_codes(groupings))

    def in_files(self, numbers: list[int]) -> str:
        """The SQL condition on the rows of these files. Rows that the user's SQL made belong to every file."""
        if len(set(numbers)) == len(self.footers):
            return "true"
        return f"_file IN ({', '.join(map(str, [-1, *numbers]))})"

    def notices(self, warning: RowWarning, location: str, year: str) -> list[Notice]:
        """The notice for each location and year that its rows have. `location` and `year` are SQL."""
        if warning.rows == "true":
            return [warning.notice]
        download = self.download
        location, year = download.after_settings("location", location), download.after_settings("year", year)
        parts = download.distinct(
            location, year, where=f"{warning.rows} AND {location} IS NOT NULL AND {year} IS NOT NULL"
        )
        return [replace(warning.notice, location=download.place(place), year=year_of(label)) for place, label in parts]


def read_export(download: Download) -> Export:
    footers = [_without_ignored(download, read_footer(notes)) for notes in download.notes]
    groupings = [column.removesuffix(" Code") for column in download.columns if column.endswith(" Code")]
    for column in download.columns:
        if not column.endswith(" Code") and not is_other_dimension(column) and not FIGURE.fullmatch(column):
            groupings.append(column)
    filled = [
        column
        for column in {column_key(column): column for column in groupings}.values()
        if download.rows(
            f"SELECT 1 FROM t WHERE {download.find(column, f'{column} Code') or name(column)} NOT NULL LIMIT 1"
        )
    ]
    return Export(download, footers, filled)


def read_footer(notes: list[str]) -> Footer:
    # A spreadsheet pads the lines with delimiters, and drops some of their quotes.
    lines = [note.strip().rstrip("\t, ").strip('"').strip() for note in notes]
    lines = [line for line in lines if line]
    dataset = next((line.removeprefix("Dataset:").strip() for line in lines if line.startswith("Dataset:")), "")
    return Footer(dataset, _parameters(lines), " ".join(lines))


def _parameters(lines: list[str]) -> dict[str, str]:
    """The `key: values` lines of the query, with wrapped lines joined again."""
    if "Query Parameters:" not in lines:
        return {}
    parameters: dict[str, str] = {}
    key, previous = "", ""
    for line in lines[lines.index("Query Parameters:") + 1 :]:
        if line == "---" or line.endswith("Rate Parameters:"):  # a second list describes a standard population
            break
        match = _KEY.fullmatch(line)
        if match and not (len(previous) > _WRAPPED_FROM and _is_unfinished(parameters.get(key, ""))):
            key = match[1]
            parameters[key] = (match[2] or "").strip()
        elif key:
            parameters[key] += f" {line}"
        previous = line
    return parameters


def _is_unfinished(values: str) -> bool:
    return values.endswith(";") or values.count("(") > values.count(")")


def _without_ignored(download: Download, footer: Footer) -> Footer:
    """`ignore` may name the whole footer, or the key of a filter on race or the like."""
    if download.user_ignores("notes"):
        return Footer()
    parameters = {
        key: values
        for key, values in footer.parameters.items()
        if not (is_other_dimension(key) and download.user_ignores(key))
    }
    return replace(footer, parameters=parameters)


def split_values(values: str) -> list[str]:
    """The values of a filter. Older exports use commas, which surely separate values only after a code in brackets."""
    return [value.strip() for value in re.split(r";|(?<=\d\)),", values) if value.strip()]


def is_other_dimension(key: str) -> bool:
    """Whether a column or filter is on a dimension that results are not given by, such as race."""
    return not any(dimension.fullmatch(key) for dimension in _DIMENSIONS)


def with_codes(groupings: list[str] | tuple[str, ...]) -> list[str]:
    """Each grouping's column of labels and its column of codes."""
    return [column for grouping in groupings for column in (grouping, f"{grouping} Code")]


def first_of(expressions: list[str]) -> str:
    return f"coalesce({', '.join(expressions)})"
