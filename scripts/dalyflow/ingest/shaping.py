"""The settings that change a table's rows, in order: sections, fill_down, join, sql, format, where and drop, wide."""

from dataclasses import dataclass

from dalyflow.core.errors import StudyError, suggest
from dalyflow.core.notices import Notice
from dalyflow.ingest import headers, reshaping
from dalyflow.ingest.column_mapping import locate
from dalyflow.ingest.layouts import Part
from dalyflow.ingest.publishers.base import Download, Preset
from dalyflow.ingest.publishers.presets import PRESETS
from dalyflow.ingest.reshaping import filled_down, lengthen, wide_labels, with_sections
from dalyflow.ingest.source_files import Loaded
from dalyflow.read.database import Database, name, scalar
from dalyflow.read.stacking import Stacked
from dalyflow.read.values.matching import is_like, is_one_of
from dalyflow.settings.sources import Join, Wide

_WIDE_VALUE_BY_KIND = {"population": "population", "deaths": "deaths"}


@dataclass(frozen=True)
class Shaped:
    table: str
    """Its name in the database."""
    columns: list[str]
    kept: str
    """The SQL condition on the rows that `where` and `drop` keep. The others stay, so that they can be counted."""
    dropped: int
    """Rows that `sql` or `format` left out."""
    preset: Preset
    """An empty one, without a `format`."""
    warnings: list[Notice]
    filters: dict[str, list[str]]
    """The key `where`, with its columns named as the table spells them."""


def shape(database: Database, part: Part, loaded: Loaded, as_written: bool) -> Shaped:
    settings = part.settings
    table, dropped, preset = part.name, 0, Preset({}, [])
    warnings = []
    if settings.sections:
        table = with_sections(database, table, settings.sections, part.owner)
    if settings.fill_down:
        columns = reshaping.user_columns(database, table)
        for column in settings.fill_down:
            headers.require(part, column, loaded.files, "fill_down")
        named = [headers.find(column, columns) or column for column in settings.fill_down]
        table = filled_down(database, table, named, settings.sections)
    for key, join in settings.joins.items():
        right, files = f"{part.name}_{key}", loaded.joins[key]
        joined = _join(database, part, table, right, loaded.files, files, join)
        warnings += _join_warnings(database, table, right, files[0].file, join)
        table = joined
    if settings.sql:
        _refuse_ragged_rows(database, table, loaded)
        before = reshaping.count_rows(database, table)
        table = reshaping.run_sql(database, table, settings.sql, part.owner)
        dropped += max(before - reshaping.count_rows(database, table), 0)
    if part.format:
        before = reshaping.count_rows(database, table)
        download = _download(database, table, part, loaded, as_written)
        preset = PRESETS[part.format](download)
        table = reshaping.renumbered(database, f"{table}_preset", preset.query(table))
        # The stored table still has the earlier numbers, which say what row each came from.
        dropped += before - scalar(database, f"SELECT count(DISTINCT _unit) FROM {table}_stored")
    columns = reshaping.user_columns(database, table)
    filters = {locate(part, loaded, column, columns, "where"): values for column, values in settings.where.items()}
    dropping = {locate(part, loaded, column, columns, "drop"): values for column, values in settings.drop.items()}
    conditions = [is_one_of(name(column), values) for column, values in filters.items()]
    conditions += [f"NOT {is_like(name(column), values)}" for column, values in dropping.items()]
    warnings += _unmatched_drops(database, table, dropping)
    kept = " AND ".join(conditions) or "true"
    if settings.wide:
        table = _lengthen(database, table, part, settings.wide)
    return Shaped(table, reshaping.user_columns(database, table), kept, dropped, preset, warnings, filters)


def _unmatched_drops(database: Database, table: str, dropping: dict[str, list[str]]) -> list[Notice]:
    return [
        Notice("no_effect", f"a value under `drop.{column}` matches no cell. Check its spelling, or remove it.")
        for column, values in dropping.items()
        for value in values
        if not scalar(database, f"SELECT count(*) FROM {table} WHERE {is_like(name(column), [value])}")
    ]


def _download(database: Database, table: str, part: Part, loaded: Loaded, as_written: bool) -> Download:
    return Download(
        columns=reshaping.user_columns(database, table),
        files=[file.file for file in loaded.files],
        source=part.source,
        as_written=as_written,
        notes=[file.notes for file in loaded.files],
        rows=lambda query: database.execute(f"WITH t AS (FROM {table}) FROM ({query})").fetchall(),
    )


def _join(
    database: Database,
    part: Part,
    left: str,
    right: str,
    left_files: list[Stacked],
    right_files: list[Stacked],
    join: Join,
) -> str:
    for key in join.key:
        headers.require(part, key, left_files, "join")
        headers.require(part, key, right_files, "join")
    may_multiply = part.source.kind in ("claims", "registry") or bool(part.survey_items)
    return reshaping.join(database, left, right, join.key, may_multiply, right_files[0].file)


def _join_warnings(database: Database, left: str, right: str, file: str, join: Join) -> list[Notice]:
    left_columns = reshaping.user_columns(database, left)
    if all(headers.find(column, left_columns) for column in reshaping.user_columns(database, right)):
        return [
            Notice(
                "no_effect",
                f"`join` has no effect: {file} adds no column that is read. Rename its columns, or remove it.",
            )
        ]
    if reshaping.repeats_in_both(database, left, right, join.key):
        text = f"the `join` key repeats in both tables, so rows of {file} go to the wrong people. Add to its columns."
        return [Notice("join_key", text)]
    return []


def _refuse_ragged_rows(database: Database, table: str, loaded: Loaded) -> None:
    """Refuse a row with too many cells before the user's SQL runs, after which no row can be traced to its line."""
    ragged = database.execute(f"SELECT _file, _line FROM {table} WHERE _ragged LIMIT 1").fetchall()
    if ragged:
        file, line = ragged[0]
        raise StudyError(
            f"{loaded.files[file].file}, row {line}: more cells than columns. Quote text that holds the delimiter."
        )


def _lengthen(database: Database, table: str, part: Part, wide: Wide) -> str:
    value = wide.value or _WIDE_VALUE_BY_KIND.get(part.source.kind, "cases")
    if value not in part.our_columns:
        raise StudyError(f"{part.owner}.wide: '{value}' is not one of our columns. {suggest(value, part.our_columns)}")
    labels = wide_labels(wide, reshaping.user_columns(database, table), part.owner)
    return lengthen(database, table, labels, wide.axes, value)
