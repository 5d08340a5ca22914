"""Check that a table's columns are those that its layout needs."""

from dalyflow.core.errors import StudyError
from dalyflow.ingest import headers, layouts, reshaping
from dalyflow.ingest.column_mapping import ColumnMapping
from dalyflow.ingest.column_words import Vocabulary
from dalyflow.ingest.layouts import Part
from dalyflow.ingest.shaping import Shaped
from dalyflow.read.database import Database, name, scalar
from dalyflow.read.stacking import Stacked
from dalyflow.read.values.spellings import column_key

_LAYOUT_NAMES = Vocabulary("layout", "name")
_AGE_BAND = "[0-9][^0-9.]+[0-9]"


def check_layout(
    database: Database, part: Part, file: Stacked, shaped: Shaped, mapping: ColumnMapping, layout: str
) -> list[str]:
    """Raise if the columns do not fit the layout, and otherwise return warnings. Messages name `file`."""
    _refuse_misplaced_columns(part, file, mapping, layout)
    _refuse_missing_columns(part, file, mapping, layout)
    if layout == "deaths_records" and part.source.records is None:
        return _check_one_row_a_death(database, part, file, shaped, mapping)
    return []


def _refuse_misplaced_columns(part: Part, file: Stacked, mapping: ColumnMapping, layout: str) -> None:
    if layout == "survey_records":
        for key in (*part.settings.columns, *part.settings.constants):
            if key in part.our_columns and key not in layouts.COLUMNS[layout]:
                raise StudyError(f"{part.owner}: survey records take no '{key}'. Their `cases` key names the causes.")
    for key, file_columns in mapping.file_columns.items():
        takes_several = key == "code" and layout in ("claims_records", "registry_records")
        is_age_with_unit = key == "age" and part.source.age_format and len(file_columns) == 2
        if len(file_columns) > 1 and not takes_several and not is_age_with_unit:
            raise StudyError(f"{part.owner}.columns: '{key}' takes one column here. Name one.")
    looks_like_respondents = "weight" in mapping.present and "cause" not in mapping.present
    if layout == "cases_table" and part.source.kind == "survey" and looks_like_respondents:
        raise StudyError(f"{part.owner}: {file.file} holds survey records. Add `cases`, to say who is a case.")


def _refuse_missing_columns(part: Part, file: Stacked, mapping: ColumnMapping, layout: str) -> None:
    messages = []
    for choices in layouts.absent(layout, part.source, mapping.present):
        usual, either = choices[0], " or ".join(map(repr, choices))
        messages.append(
            f"{file.file} has no column {either}. {headers.hint(part, usual, file.names)} "
            f"In {part.owner}, name yours with `columns: {{{usual}: …}}`, or give one value under `constants`."
        )
    if messages:
        raise StudyError("\n".join(messages))


def _check_one_row_a_death(
    database: Database, part: Part, file: Stacked, shaped: Shaped, mapping: ColumnMapping
) -> list[str]:
    """Refuse to count each row as one death if the file looks like a table whose count was not mapped."""
    if mapping.present & {"person", "date", "birth_date"}:
        return []
    mapped = [column for file_columns in mapping.file_columns.values() for column in file_columns]
    count_columns = [column for column in shaped.columns if column not in mapped and _is_named_as_count(column)]
    if count_columns or (_has_age_bands(database, shaped, mapping) and not _has_equal_rows(database, shaped, mapped)):
        example = count_columns[0] if count_columns else "…"
        raise StudyError(
            f"{file.file} has no column 'deaths'. In {part.owner}, name the count with "
            f"`columns: {{deaths: {example}}}`, or say `records: true` if each row is one death."
        )
    return [
        f"{file.file} has no column 'deaths', so each row was counted as one death. "
        "Say `records: true` if that is right."
    ]


def _is_named_as_count(column: str) -> bool:
    """`Number of deaths` is named as a count, but `date_of_death` and `country` are not."""
    key = column_key(column)
    without_places = key.replace("country", "").replace("county", "")
    return _LAYOUT_NAMES.matches(without_places, "count") and not _LAYOUT_NAMES.matches(key, "not_count")


def _has_age_bands(database: Database, shaped: Shaped, mapping: ColumnMapping) -> bool:
    if "age" not in mapping.file_columns:
        return False
    age = name(mapping.file_columns["age"][0])
    return scalar(database, f"SELECT count(*) FROM {shaped.table} WHERE regexp_matches({age}, '{_AGE_BAND}')") > 0


def _has_equal_rows(database: Database, shaped: Shaped, columns: list[str]) -> bool:
    listed = ", ".join(map(name, columns))
    distinct = scalar(database, f"SELECT count(*) FROM (SELECT DISTINCT {listed} FROM {shaped.table})")
    return reshaping.count_rows(database, shaped.table) > distinct
