"""From a source's files to one table of text under the standard column names.

The steps are in `source_files.py`, `shaping.py` and `column_mapping.py`, in that order. Last come the recodes under
`values`.
"""

from pathlib import Path

from dalyflow.core import limits
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest import headers, layouts
from dalyflow.ingest.column_mapping import ColumnMapping, Selected, map_columns, select_columns
from dalyflow.ingest.column_topics import Topic, tells_of_records, topic_of
from dalyflow.ingest.ingested import IDENTITY_SEPARATOR, Ingested, kind_of
from dalyflow.ingest.layout_checks import check_layout
from dalyflow.ingest.layouts import SHARED_WITH_ENROLMENT, Part, describe_part
from dalyflow.ingest.shaping import Shaped, shape
from dalyflow.ingest.source_files import Loaded, load
from dalyflow.ingest.stated_values import (
    StatedValue,
    look_for,
    unfiltered_enrolment,
    unmatched_notices,
    unused_labels_notices,
    unused_options_notices,
)
from dalyflow.ingest.value_labels import check_value_labels
from dalyflow.read import database as sql
from dalyflow.read.database import Database, scalar, seal
from dalyflow.read.stacking import FOLDED, Stacked
from dalyflow.read.values.matching import recoded
from dalyflow.read.values.spellings import column_key
from dalyflow.settings.identifiers import may_identify
from dalyflow.settings.sources import ROWS
from dalyflow.settings.study import Study

_MOST_COLUMNS = 20
_READ_AS = {
    "population": "a table of people",
    "deaths_table": "a table of deaths",
    "cases_table": "a table of prevalent cases",
    "incidence": "a table of new cases",
    "deaths_records": "one row for each death",
    "survey_records": "one row for each respondent",
    "claims_records": "one row for each claim",
    "registry_records": "one row for each entry on a register",
    "enrolment": "one row for each spell of enrolment",
    "covariates": "a table of covariates",
}
_USUAL_STATES = r"\b(mild|moderate|severe|asymptomatic|symptomatic|acute|residual|manic|depressive)\b"


def ingest_source(
    database: Database, name: str, study: Study, files: dict[str, dict[str, Path]], scratch: Path | None
) -> list[Ingested]:
    """Create the view `source_rows`, and `enrolment_rows` if there is one. Afterwards the database can open no file.

    `files` holds the paths, by label, under `source`, `enrolment`, `source_join` and so on.
    """
    source = study.sources[name]
    covariates = study.covariates if source.kind == "covariates" else []
    parts = [describe_part(name, source, part, covariates) for part in ("source", "enrolment") if part in files]
    loaded = {part.name: load(database, part, files, scratch) for part in parts}
    seal(database)  # before any SQL of the user's is run
    stated: list[StatedValue] = []
    tables = [_ingest_part(database, part, loaded[part.name], study, stated) for part in parts]
    tables[0].warnings += unmatched_notices(stated)
    if source.enrolment:
        tables[0].warnings += unfiltered_enrolment(source, loaded["enrolment"].files)
    return tables


def _ingest_part(database: Database, part: Part, loaded: Loaded, study: Study, stated: list[StatedValue]) -> Ingested:
    """Create the view `<part>_rows`. The values that the part's settings list are added to `stated`."""
    shaped = shape(database, part, loaded, study.location_labels == "as_written")
    mapping = map_columns(part, loaded, shaped.columns, _has_health_states(database, part, shaped))
    layout = "enrolment" if part.name == "enrolment" else layouts.layout_of(part.source, mapping.present)
    warnings = [Notice("read_as", warning) for file in (*loaded.files, *loaded.joined) for warning in file.warnings]
    warnings += _lost_rows(part, [*loaded.files, *loaded.joined])
    warnings += [
        Notice("read_as", text) for text in check_layout(database, part, loaded.files[0], shaped, mapping, layout)
    ]
    warnings += shaped.warnings + shaped.preset.warnings + unused_options_notices(part.settings, loaded.files)
    warnings += unused_labels_notices(part.settings, [*loaded.files, *loaded.joined])
    for name, join in part.settings.joins.items():
        warnings += unused_options_notices(join, loaded.joins[name])

    selected = select_columns(part, loaded, mapping, shaped.columns, layout)
    warnings += check_value_labels(database, shaped.table, part, selected, [*loaded.files, *loaded.joined])
    stated += _stated_values(database, part, shaped, selected, layout)
    spellings = {str(column): words for column, words in study.spellings.items()}
    expressions = {
        key: recoded(recoded(column.expression, _recodes(part, key)), spellings.get(key, {}))
        for key, column in selected.items()
    }
    unread = _unread_columns(shaped, selected, layout, part.source.kind)
    expressions |= {f"_unread_{number}": sql.name(column) for number, column in enumerate(unread)}
    identity = []
    if layout in layouts.TABLES:
        identity = _identifying_columns(shaped, mapping)
        expressions["_identity"] = _joined_texts(identity)
        identity += loaded.folded
        warnings += _unchecked_columns_warning(database, part, loaded)
    _create_rows_view(database, part, shaped, expressions)

    table = Ingested(
        part=part.name,
        layout=layout,
        files=loaded.files,
        joined=loaded.joined,
        origins={key: column.origin for key, column in selected.items()},
        constants=list(mapping.constants),
        identity=identity,
        dropped=shaped.dropped,
        unread=unread,
        filtered_by=list(shaped.filters),
        format=part.format,
        hides_suppressed_rows=shaped.preset.hides_suppressed_rows,
        warnings=warnings,
    )
    table.meaning = _meaning_of(table, part, mapping.constants) | shaped.preset.meaning
    return table


def _lost_rows(part: Part, files: list[Stacked]) -> list[Notice]:
    cut = listed(file.file for file in files if file.rows_below_footer)
    text = f"rows below the footer of {cut} are not counted. Remove the footer, or list `{ROWS}` under `ignore`."
    return [Notice("missing_rows", text, ignore_key=ROWS)] if cut else []


def _listed_as(key: str) -> str:
    """A column's name under `values`."""
    return "code" if kind_of(key) == "code" else key.removeprefix("item:")


def _recodes(part: Part, key: str) -> dict[str, str]:
    standard = _listed_as(key)
    shared = part.source.values.get(standard, {}) if standard in SHARED_WITH_ENROLMENT else {}
    return part.settings.values.get(standard, shared)


def _stated_values(
    database: Database, part: Part, shaped: Shaped, selected: dict[str, Selected], layout: str
) -> list[StatedValue]:
    """Look for each value that `where` and `values` list. Lists of people are skipped, as no warning may name one."""
    prefix = "enrolment." if part.name == "enrolment" else ""
    person = selected["person"].expression if "person" in selected else None
    stated = []
    for column, values in shaped.filters.items():
        if column in shaped.columns and sql.name(column) != person:
            are_personal = layout not in layouts.TABLES and may_identify(column, part.settings.columns)
            key = f"{prefix}where.{column}"
            stated += look_for(database, shaped.table, [sql.name(column)], key, values, are_personal)
    for standard in dict.fromkeys([*part.settings.values, *SHARED_WITH_ENROLMENT]):
        columns = [column.expression for key, column in selected.items() if _listed_as(key) == standard]
        if standard != "person":
            key = f"{prefix}values.{standard}" if standard in part.settings.values else f"values.{standard}"
            stated += look_for(database, shaped.table, columns, key, list(_recodes(part, standard)))
    return stated


def _unread_columns(shaped: Shaped, selected: dict[str, Selected], layout: str, kind: str) -> list[str]:
    """The unused columns that the column checks will look at."""
    read = {column.expression for column in selected.values()}
    read |= {sql.name(name) for column in selected.values() for name in column.made_of}
    # A column that `where` filters on is checked in any format, and so is the label column beside such a code.
    picked = [name for column in shaped.filters for name in (column, column.removesuffix(" Code"))]
    settled = [*shaped.preset.figures, *(column for column in shaped.preset.explained if column not in picked)]
    unread = [
        column
        for column in shaped.columns
        if not (column.startswith("_") or sql.name(column) in read or headers.find(column, settled))
    ]
    if layout == "covariates":  # other columns are further covariates, and a further stratum shows as repeated rows
        return [column for column in unread if topic_of(column) == Topic.year]
    return unread if layout in layouts.TABLES else [column for column in unread if tells_of_records(column, kind)]


def _identifying_columns(shaped: Shaped, mapping: ColumnMapping) -> list[str]:
    """The columns that tell rows apart: all but the figures, whether they are used or not."""
    figures = [*shaped.preset.figures, "_total"]
    for standard in layouts.FIGURES:
        figures += mapping.file_columns.get(standard, [])
    columns = [column for column in shaped.columns if not headers.find(column, figures)]
    return sorted(columns, key=lambda column: column == FOLDED)  # it goes last, as it holds many


def _unchecked_columns_warning(database: Database, part: Part, loaded: Loaded) -> list[Notice]:
    """Warn that folded columns get no column checks, if their names suggest a topic or their cells hold words."""
    ignored = set(map(column_key, headers.matching(part.source.ignore, loaded.folded)))
    unchecked = [column for column in loaded.folded if column_key(column) not in ignored]
    has_words = f"SELECT count(*) FROM {part.name} WHERE regexp_matches({FOLDED}, '\\pL\\pL\\pL|%')"
    if not (unchecked and (any(map(topic_of, unchecked)) or scalar(database, has_words))):
        return []
    text = (
        f"of the unread columns in {loaded.files[0].file}, only {limits.UNREAD_COLUMNS} were checked for what they "
        f"say of the figures, and not {listed(unchecked)}. Export fewer columns, or list these under `ignore`."
    )
    return [Notice("unread_column", text, ignore_key="\n".join(unchecked))]


def _joined_texts(columns: list[str]) -> str:
    texts = ", ".join(f"coalesce({sql.name(column)}, '')" for column in columns) or "''"
    return f"lower(concat_ws({sql.literal(IDENTITY_SEPARATOR)}, {texts}))"


def _create_rows_view(database: Database, part: Part, shaped: Shaped, expressions: dict[str, str]) -> None:
    is_total = "coalesce(_total = 'true', false)" if "_total" in shaped.columns else "false"
    header = "_header" if "_header" in shaped.columns else "NULL::VARCHAR"
    columns = ", ".join(f"{expression} AS {sql.name(key)}" for key, expression in expressions.items())
    database.execute(
        f"""
        CREATE VIEW {part.name}_rows AS
        SELECT
            _file, _line, _unit, _ragged,
            {shaped.kept} AS _kept,
            {is_total} AS _total,  -- a publisher's subtotal
            {header} AS _header,  -- the wide column that the figure came from
            {columns}
        FROM {shaped.table}
        """
    )


def _meaning_of(table: Ingested, part: Part, constants: dict[str, str]) -> dict[str, str]:
    """What the table and its columns were taken to be, in words. Later stages add its unit, places, ages and months."""
    meaning = {"read as": _READ_AS[table.layout] + (f", in the format {table.format}" if table.format else "")}
    meaning["columns read"] = _columns_read(table, constants)
    if not (table.format or part.settings.sql or part.settings.wide):
        header = [column for file in (*table.files, *table.joined) for column in file.names]
        keys = [key for join in part.settings.joins.values() for key in join.key]
        read = [*table.origins.values(), *table.filtered_by, *part.settings.drop, *keys]
        ignored = [column for column in header if not headers.find(column, read)]
    else:
        ignored = [column for column in table.unread if column not in table.filtered_by]
    meaning["columns ignored"] = listed(ignored, _MOST_COLUMNS) or "none"
    if table.filtered_by:
        meaning["rows chosen by"] = listed(table.filtered_by, _MOST_COLUMNS)
    return meaning


def _columns_read(table: Ingested, constants: dict[str, str]) -> str:
    origins: dict[str, list[str]] = {}
    for key, origin in table.origins.items():
        standard = "replicate weights" if key.startswith("weight:") else kind_of(key).replace("item", "answers")
        standard = key.removeprefix("item:") if table.layout == "covariates" else standard
        origins.setdefault(standard, []).append(origin)
    parts = []
    for standard, columns in origins.items():
        if standard in constants:
            parts.append(f"{standard} = {constants[standard]}")
        else:
            parts.append(standard if columns == [standard] else f"{standard} from {listed(columns, most=10)}")
    return "; ".join(parts)


def _has_health_states(database: Database, part: Part, shaped: Shaped) -> bool:
    """Whether the table is split by health state. A column `state` is more often a place, so its cells must show it."""
    if "state" in (*part.settings.columns, *part.settings.values):
        return True
    column = headers.find("state", shaped.columns)
    if not column or "state" not in part.our_columns:
        return False
    is_health_state = f"regexp_matches(lower({sql.name(column)}), '{_USUAL_STATES}')"
    return scalar(database, f"SELECT count(*) FROM {shaped.table} WHERE {is_health_state}") > 0
