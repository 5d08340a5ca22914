"""What the settings ask of one table of a source: the source's own, or its enrolment."""

from collections.abc import Sequence
from dataclasses import dataclass

from dalyflow.core.errors import StudyError, suggest
from dalyflow.ingest import layouts
from dalyflow.settings.sources import Source, Table

# An enrolment table takes over the source's names and recodes for these columns.
SHARED_WITH_ENROLMENT = ("person", "location", "sex", "age", "birth_date")


@dataclass(frozen=True)
class Part:
    name: str
    """`source` or `enrolment`."""
    source: Source
    settings: Table
    owner: str
    """Where the settings stand, for messages."""
    possible_layouts: list[str]
    our_columns: list[str]
    """The columns of all those layouts."""
    survey_items: list[str]
    """The user's columns that a survey's case definitions read."""
    covariates: list[str]
    """Those that the study names, of which a table of covariates may have some."""

    @property
    def format(self) -> str | None:
        """A publisher's layout applies to the source's own table only."""
        return self.source.format if self.name == "source" else None


def table_settings(source: Source, part_name: str) -> Table:
    if part_name == "enrolment" and source.enrolment:
        return source.enrolment
    return source


def describe_part(source_name: str, source: Source, part_name: str, covariates: Sequence[str] = ()) -> Part:
    owner = f"config.yaml, sources.{source_name}"
    if part_name == "enrolment":
        owner += ".enrolment"
        possible, items = ["enrolment"], []
    else:
        possible, items = layouts.candidates(source.kind), _survey_items(source)
    our_columns = list(dict.fromkeys(column for layout in possible for column in layouts.COLUMNS[layout]))
    part = Part(
        part_name, source, table_settings(source, part_name), owner, possible, our_columns, items, list(covariates)
    )
    _refuse_unknown_columns(part)
    return part


def expected_columns(part: Part) -> list[str]:
    """Every name or pattern by which the settings may look for a column in the files."""
    source, settings = part.source, part.settings
    expected = [*part.our_columns, *part.survey_items, *part.covariates]
    for ours in SHARED_WITH_ENROLMENT:
        expected += source.columns.get(ours, [])
    expected += [*settings.where, *settings.drop, *settings.fill_down]
    for theirs in settings.columns.values():
        expected += theirs
    for join in settings.joins.values():
        expected += join.key
    if source.replicates:
        expected += source.replicates.columns
    return expected


def _survey_items(source: Source) -> list[str]:
    if source.kind != "survey":
        return []
    named = [column for case in source.questions.values() for column in (*case.items, *case.columns, case.column)]
    return list(dict.fromkeys(column for column in named if column))


def _refuse_unknown_columns(part: Part) -> None:
    settings = part.settings
    for key in (*settings.columns, *settings.constants, *settings.values):
        if key in (*part.our_columns, *part.survey_items, *part.covariates):
            continue
        message = f"{part.owner}: '{key}' is not one of our columns. {suggest(key, part.our_columns)}"
        if key in settings.columns:
            message += " `columns` reads {ours: theirs}."
        raise StudyError(message)
