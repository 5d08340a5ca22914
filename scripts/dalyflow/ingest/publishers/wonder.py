"""CDC WONDER's exports. They have a column only for what the query was grouped by, and mark totals in `Notes`.

What the query was limited to stands only in the footer. Unless it is asked to show them, WONDER also leaves out
rows with few deaths or none, and the last part of this module finds where that makes a sum too small.
"""

from collections import Counter, defaultdict

from dalyflow.core import icd
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.publishers.base import Download, Preset
from dalyflow.ingest.publishers.wonder_causes import has_cause, read_causes
from dalyflow.ingest.publishers.wonder_query import (
    CAUSE,
    FIGURE,
    MENTION,
    PLACE,
    TIME,
    Dimension,
    Export,
    RowWarning,
    is_other_dimension,
    read_export,
    with_codes,
)
from dalyflow.ingest.publishers.wonder_strata import other_filters, read_ages, read_places, read_sexes, read_years
from dalyflow.read.database import one_of
from dalyflow.settings import code_lists

# Everyone alive is at risk of each of these, so the population repeats across their rows.
_CIRCUMSTANCES = ("Month", "Weekday", "Place of Death", "Autopsy")
_NO_FOOTER = (
    "{file} has lost WONDER's footer, which alone says what the export was limited to. "
    "Use the file as WONDER gives it, or accept this with `ignore: [notes]`."
)
_PARTLY_SELECTED = (
    "WONDER says that some rows are not fully selected, so they hold only a part of what they name. "
    "Select the whole of each, or group the export more finely."
)
_SHOW_HIDDEN_ROWS = "Export with Show Suppressed and Show Zero Values ticked, or with fewer groupings."


def cdc_wonder(download: Download) -> Preset:
    export = read_export(download)
    measure = "deaths" if export.of_deaths else "population"
    figure = download.need(measure)
    repeating = [] if export.of_deaths else _groupings_that_repeat_people(export)
    dimensions = {
        "location": read_places(export),
        "year": read_years(export),
        "sex": read_sexes(export),
        "age": read_ages(export),
        "code": read_causes(export) if export.of_deaths else Dimension(None, repeating),
    }
    standard_columns = {key: dimension.expression for key, dimension in dimensions.items() if dimension.expression}
    kept_apart = [column for dimension in dimensions.values() for column in dimension.columns]
    summed = [column for column in export.groupings if column not in kept_apart]
    unchecked = [dimension.unchecked_total for dimension in dimensions.values()]
    unchecked += [f"{export.label(column)} IS NULL" for column in summed]
    is_unchecked_total = f"{export.is_total} AND ({' OR '.join(f'({condition})' for condition in unchecked)})"

    warnings = [warning for dimension in dimensions.values() for warning in dimension.warnings]
    warnings += [
        *other_filters(export),
        *_partly_selected(export, standard_columns),
        *_hidden_rows(export, standard_columns, summed),
    ]
    if not download.user_ignores("notes"):
        without_footer = [
            file for file, footer in zip(download.files, export.footers, strict=True) if not footer.is_there
        ]
        warnings += [
            RowWarning(Notice("other_territory", _NO_FOOTER.format(file=file), ignore_key="notes"))
            for file in without_footer[:1]
        ]
    year = standard_columns.get("year", "NULL::VARCHAR")
    notices = [notice for warning in warnings for notice in export.notices(warning, standard_columns["location"], year)]

    figures = [*download.present("Notes"), *(column for column in download.columns if FIGURE.fullmatch(column))]
    return Preset(
        standard_columns | {measure: figure, "total": is_unchecked_total},
        figures + download.present(*with_codes(repeating)),
        f"WHERE {has_cause(export)}" if export.of_deaths else _each_population_once(export, repeating, summed),
        list(dict.fromkeys(notices)),
        _explained_columns(export),
        {aspect: text for dimension in dimensions.values() for aspect, text in dimension.meaning.items()},
        hides_suppressed_rows=export.of_deaths and any(footer.hides_suppressed for footer in export.footers),
    )


def _groupings_that_repeat_people(export: Export) -> list[str]:
    circumstances = [column for column in export.groupings if column in _CIRCUMSTANCES]
    return [*export.grouped_by(CAUSE), *export.grouped_by(MENTION), *circumstances]


def _each_population_once(export: Export, repeating: list[str], summed: list[str]) -> str:
    """The SQL clauses that keep one row for each population, where several causes or months repeat it."""
    download = export.download
    people = f"TRY_CAST(replace({download.need('Population')}, ',', '') AS DOUBLE)"
    # Deaths may be of unstated origin, but no living person is.
    unstated = " OR ".join(one_of(export.label(column), ["Not Stated"]) for column in summed) or "false"
    clauses = f"WHERE NOT (({unstated}) AND {people} IS NULL)"
    if not repeating:
        return clauses
    cell = [export.label(column) for column in export.groupings if column not in repeating]
    if "Month" in repeating:
        cell.append(f"regexp_extract({export.code('Month')}, '[0-9]{{4}}')")
    same_people = ", ".join(["_file", download.kept, *cell])
    return f"{clauses} QUALIFY row_number() OVER (PARTITION BY {same_people} ORDER BY {people} DESC, _line) = 1"


def _partly_selected(export: Export, standard_columns: dict[str, str]) -> list[RowWarning]:
    """Warn of the rows that WONDER calls not fully selected.

    Years are checked by their months instead. A place or cause that the user names is taken to be what was selected.
    """
    download, warnings = export.download, []
    for number, footer in enumerate(export.footers):
        items = [item.strip() for item in footer.partly_selected.split(";") if item.strip()]
        for item in items:
            rows = export.in_files([number])
            column = next((column for column in export.groupings if _has_label(export, column, item)), "")
            if TIME.fullmatch(column) or download.user_ignores(column):
                continue
            if CAUSE.fullmatch(column) and (download.user_gives("cause") or not export.of_deaths):
                continue
            if PLACE.fullmatch(column) and (
                download.user_gives("location") or item not in download.labels(standard_columns["location"])
            ):
                continue
            if column:
                rows += f" AND {one_of(export.label(column), [item])}"
            warnings.append(RowWarning(Notice("one_subgroup", _PARTLY_SELECTED, detail=item), rows))
    return warnings


def _has_label(export: Export, column: str, label: str) -> bool:
    return bool(export.download.rows(f"SELECT 1 FROM t WHERE {one_of(export.label(column), [label])} LIMIT 1"))


def _explained_columns(export: Export) -> list[str]:
    """Groupings such as race never overlap, so they can be summed over where a footer says that none is missing."""
    has_footers = all(footer.is_there for footer in export.footers)
    groupings = [column for column in export.groupings if has_footers or not is_other_dimension(column)]
    return export.download.present("Notes", *with_codes(groupings))


# Hidden rows


def _hidden_rows(export: Export, standard_columns: dict[str, str], summed: list[str]) -> list[RowWarning]:
    """Warn where hidden rows make a sum too small. `summed` are the groupings that rows are added over.

    A sex and age with no row at all is dealt with later, through `Preset.hides_suppressed_rows`.
    """
    download, source = export.download, export.download.source
    files = [
        number
        for number, footer in enumerate(export.footers)
        if footer.hides_suppressed or (footer.hides_zeros and not export.of_deaths)
    ]
    if not files:
        return []
    rows = export.in_files(files)
    hidden = "suppressed rows (1 to 9 deaths)" if export.of_deaths else "rows with few or no deaths, and their people"
    several = [
        column
        for column in summed
        if not download.user_ignores(column)
        and not (download.user_filters(*with_codes([column])) and len(download.labels(export.label(column))) == 1)
    ]
    if several:
        return [
            _hidden_rows_warning(f"The export hides {hidden}, so its sums over {listed(several)} may be too low.", rows)
        ]
    if not export.of_deaths:
        return _lacking_cells(
            export, standard_columns, f"The export hides {hidden}, so some ages or sexes are missing.", rows
        )
    if source.complete or source.absent_rows == "zero":
        setting = "complete: true" if source.complete else "absent_rows: zero"
        return [_hidden_rows_warning(f"The export hides {hidden}, which `{setting}` takes for no deaths.", rows)]
    return _causes_with_hidden_codes(export, standard_columns, rows)


def _hidden_rows_warning(text: str, rows: str, cause: str | None = None) -> RowWarning:
    return RowWarning(Notice("missing_rows", f"{text} {_SHOW_HIDDEN_ROWS}", cause=cause), rows)


def _location_and_year(standard_columns: dict[str, str]) -> str:
    return f"concat_ws('/', {standard_columns['location']}, {standard_columns.get('year', 'NULL')})"


def _sex_and_age(standard_columns: dict[str, str]) -> str:
    return f"concat_ws('/', {standard_columns['sex']}, {standard_columns['age']})"


def _lacking_cells(export: Export, standard_columns: dict[str, str], text: str, rows: str) -> list[RowWarning]:
    """Warn of the locations and years that lack one of the export's sexes at one of its ages."""
    is_known_age = f"{standard_columns['age']} <> 'Not Stated'"
    where = f"{rows} AND NOT {export.is_total} AND {is_known_age}"
    present = export.download.distinct(
        _location_and_year(standard_columns), standard_columns["sex"], standard_columns["age"], where=where
    )
    all_cells = len({sex for _, sex, _ in present}) * len({age for _, _, age in present})
    cells = Counter(part for part, _, _ in present)
    lacking = [part for part, count in cells.items() if count < all_cells]
    return [_hidden_rows_warning(text, one_of(_location_and_year(standard_columns), lacking))] if lacking else []


def _causes_with_hidden_codes(export: Export, standard_columns: dict[str, str], rows: str) -> list[RowWarning]:
    """A cause of several codes has a row wherever one of them has, although another's may be hidden."""
    if "code" not in standard_columns:
        return []
    download, detail = export.download, f"{rows} AND NOT {export.is_total}"
    codes_of: dict[str, list[str]] = defaultdict(list)
    for code in download.labels(
        standard_columns["code"], where=f"{detail} AND regexp_matches({standard_columns['code']}, '^[A-Z][0-9.]+$')"
    ):
        if cause := code_lists.shipped_match("death", "icd10", icd.clean(code).replace(".", "")).cause:
            codes_of[cause].append(code)
    warnings = []
    for cause, codes in codes_of.items():
        lacking = download.rows(
            f"""
            SELECT DISTINCT {_location_and_year(standard_columns)}
            FROM t
            WHERE {download.kept} AND {detail} AND {one_of(standard_columns["code"], codes)}
            GROUP BY {_location_and_year(standard_columns)}, {_sex_and_age(standard_columns)}
            HAVING count(DISTINCT {standard_columns["code"]}) < {len(codes)}
            """
        )
        if lacking:
            text = "The export hides suppressed rows (1 to 9 deaths), and some of the cause's codes lack a row."
            warnings.append(
                _hidden_rows_warning(
                    text, one_of(_location_and_year(standard_columns), [part for (part,) in lacking]), cause
                )
            )
    return warnings
