"""The query behind a CDC WONDER export: the columns that its rows are grouped by, and the filters in its footer."""

import re
from dataclasses import dataclass, field, replace

from dalyflow.core.notices import Notice
from dalyflow.ingest.publishers.base import Download, year_of
from dalyflow.read.database import name
from dalyflow.read.values.spellings import column_key

# The footer of a CDC WONDER export, which holds the query: what the rows were limited to, and which are hidden.


_OPTIONS = re.compile(r"Title|Group By|Show .*|Calculate Rates Per|Rate Options|Standard Population|Data Table", re.I)
_KEY = re.compile(r"(?!(?:Census Region|Division|HHS Region) #?\d)([A-Z0-9][\w /&().,-]*?):(?: (.*))?")
_UNFILTERED = re.compile(r"(All(, .*| Ages| Genders| Races| Origins| Years| Causes.*)?|The United States)?", re.I)
_WRAPPED_FROM = 100  # lines are broken near 128 characters


@dataclass(frozen=True)
class Footer:
    """An empty one stands for a file that has none."""

    dataset: str = ""
    parameters: dict[str, str] = field(default_factory=dict)
    text: str = ""
    """All of it, unwrapped."""

    @property
    def is_there(self) -> bool:
        return bool(self.parameters) or "Query Parameters:" in self.text

    @property
    def filters(self) -> dict[str, str]:
        return {
            key: values
            for key, values in self.parameters.items()
            if not _OPTIONS.fullmatch(key) and not _UNFILTERED.fullmatch(values)
        }

    def filters_on(self, subject: re.Pattern[str]) -> dict[str, str]:
        return {key: values for key, values in self.filters.items() if subject.fullmatch(key)}

    @property
    def hides_suppressed(self) -> bool:
        return self._hides("Show Suppressed", "Rows with suppressed")

    @property
    def hides_zeros(self) -> bool:
        return self._hides("Show Zero Values", "Rows with zero")

    @property
    def partly_selected(self) -> str:
        """The labels of rows that hold only a part of what they name."""
        found = re.search(r"not fully selected: (.*?)(?:\. The Query Description|\.? ---|$)", self.text)
        return found[1] if found else ""

    def _hides(self, option: str, message: str) -> bool:
        is_off = self.parameters.get(option, "").lower() in ("false", "disabled")
        return is_off or message in self.text or "too long to be displayed" in self.text


def read_footer(notes: list[str]) -> Footer:
    # A spreadsheet pads the lines with delimiters, and drops some of their quotes.
    lines = [note.strip().rstrip("\t, ").strip('"').strip() for note in notes]
    lines = [line for line in lines if line]
    dataset = next((line.removeprefix("Dataset:").strip() for line in lines if line.startswith("Dataset:")), "")
    return Footer(dataset, _parameters(lines), " ".join(lines))


def _parameters(lines: list[str]) -> dict[str, str]:
    if "Query Parameters:" not in lines:
        return {}
    parameters: dict[str, str] = {}
    key, previous = "", ""
    for line in lines[lines.index("Query Parameters:") + 1 :]:
        if line == "---" or line.endswith("Rate Parameters:"):  # a second list describes a standard population
            break
        found = _KEY.fullmatch(line)
        if found and not (len(previous) > _WRAPPED_FROM and _is_unfinished(parameters.get(key, ""))):
            key = found[1]
            parameters[key] = (found[2] or "").strip()
        elif key:
            parameters[key] += f" {line}"
        previous = line
    return parameters


def _is_unfinished(values: str) -> bool:
    return values.endswith(";") or values.count("(") > values.count(")")


def split_values(values: str) -> list[str]:
    """Older exports part them with commas, which is plain only after a code in brackets."""
    return [value.strip() for value in re.split(r";|(?<=\d\)),", values) if value.strip()]


# What the parts of the WONDER format share: the columns that rows are grouped by, and each file's footer.


# Each matches a column, and the footer's key for a filter on the same subject.
PLACE = re.compile(r"(Residence |Occurrence )?(Count(y|ies)|States?|Census Divisions?|(HHS|Census) Regions?)", re.I)
TIME = re.compile(r"Year|Month|Year/Month|Yearly July 1st Estimates", re.I)
SEX = re.compile(r"Sex|Gender", re.I)
AGE = re.compile(r"Single-Year Ages|(Five-Year |Ten-Year )?Age Groups?", re.I)
MENTION = re.compile(r"MCD - .*|Multiple Cause of death", re.I)
CAUSE = re.compile(
    r"(?!MCD - )(UCD - .*|(Underlying )?Cause of death|ICD[ -].*|15 Leading Causes.*|Injury .*|Drug/Alcohol .*)", re.I
)
FIGURE = re.compile(r"deaths|population|.*\brate\b.*|% of.*", re.I)
_SUBJECTS = (PLACE, TIME, SEX, AGE, MENTION, CAUSE)


@dataclass(frozen=True)
class Finding:
    """A notice about the rows that meet an SQL condition; by default all."""

    notice: Notice
    rows: str = "true"


@dataclass(frozen=True)
class Reading:
    """How one subject is read."""

    ours: str | None
    """SQL for our column, if the export gives it."""
    columns: list[str] = field(default_factory=list)
    """The groupings that it keeps apart. Rows are summed over any others."""
    idle_total: str = "false"
    """An SQL condition on Total rows that cannot be checked against their parts, and are passed over."""
    findings: list[Finding] = field(default_factory=list)
    meaning: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Export:
    download: Download
    footers: list[Footer]
    groupings: list[str]

    @property
    def of_deaths(self) -> bool:
        return self.download.source.kind != "population"

    @property
    def is_total(self) -> str:
        return f"coalesce(lower({self.download.need('Notes')}) = 'total', false)"

    def grouped_by(self, subject: re.Pattern[str]) -> list[str]:
        return [column for column in self.groupings if subject.fullmatch(column)]

    def label(self, grouping: str) -> str:
        return self.download.need(grouping, f"{grouping} Code")

    def code(self, grouping: str) -> str:
        return self.download.need(f"{grouping} Code", grouping)

    def user_settles(self, *groupings: str) -> bool:
        return self.download.user_settles(*with_codes(groupings))

    def in_files(self, numbers: list[int]) -> str:
        """Rows that the user's SQL made belong to every file."""
        if len(set(numbers)) == len(self.footers):
            return "true"
        return f"_file IN ({', '.join(map(str, [-1, *numbers]))})"

    def notices(self, finding: Finding, location: str, year: str) -> list[Notice]:
        """The notice for each location and year that its rows have. `location` and `year` are SQL."""
        if finding.rows == "true":
            return [finding.notice]
        download = self.download
        location, year = download.as_user_has_it("location", location), download.as_user_has_it("year", year)
        found = download.distinct(
            location, year, where=f"{finding.rows} AND {location} IS NOT NULL AND {year} IS NOT NULL"
        )
        return [replace(finding.notice, location=download.place(place), year=year_of(label)) for place, label in found]


def read_export(download: Download) -> Export:
    footers = [_without_ignored(download, read_footer(notes)) for notes in download.notes]
    groupings = [column.removesuffix(" Code") for column in download.columns if column.endswith(" Code")]
    for column in download.columns:
        if not column.endswith(" Code") and not is_other(column) and not FIGURE.fullmatch(column):
            groupings.append(column)
    filled = [
        column
        for column in {column_key(column): column for column in groupings}.values()
        if download.rows(
            f"SELECT 1 FROM t WHERE {download.find(column, f'{column} Code') or name(column)} NOT NULL LIMIT 1"
        )
    ]
    return Export(download, footers, filled)


def is_other(key: str) -> bool:
    """Whether a column or filter is on a subject that results are not given by, such as race."""
    return not any(subject.fullmatch(key) for subject in _SUBJECTS)


def with_codes(groupings: list[str] | tuple[str, ...]) -> list[str]:
    return [column for grouping in groupings for column in (grouping, f"{grouping} Code")]


def first_of(expressions: list[str]) -> str:
    return f"coalesce({', '.join(expressions)})"


def _without_ignored(download: Download, footer: Footer) -> Footer:
    """`ignore` may name the whole footer, or the key of a filter on race or the like."""
    if download.user_ignores("notes"):
        return Footer()
    parameters = {
        key: values for key, values in footer.parameters.items() if not (is_other(key) and download.user_ignores(key))
    }
    return replace(footer, parameters=parameters)
