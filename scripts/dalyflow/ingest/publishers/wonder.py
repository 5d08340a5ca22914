"""CDC WONDER's exports. They have a column only for what the query was grouped by, and mark totals in `Notes`.

What the query was limited to stands only in the footer.
"""

from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.ingest.publishers.base import Download, Preset
from dalyflow.ingest.publishers.wonder_causes import has_cause, read_causes
from dalyflow.ingest.publishers.wonder_export import (
    CAUSE,
    FIGURE,
    MENTION,
    PLACE,
    TIME,
    Export,
    Finding,
    Reading,
    is_other,
    read_export,
    with_codes,
)
from dalyflow.ingest.publishers.wonder_hidden import hidden_rows
from dalyflow.ingest.publishers.wonder_people import other_filters, read_ages, read_sexes
from dalyflow.ingest.publishers.wonder_places import read_places
from dalyflow.ingest.publishers.wonder_years import read_years
from dalyflow.read.database import one_of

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


def cdc_wonder(download: Download) -> Preset:
    export = read_export(download)
    measure = "deaths" if export.of_deaths else "population"
    figure = download.need(measure)
    repeating = [] if export.of_deaths else _repeating(export)
    readings = {
        "location": read_places(export),
        "year": read_years(export),
        "sex": read_sexes(export),
        "age": read_ages(export),
        "code": read_causes(export) if export.of_deaths else Reading(None, repeating),
    }
    ours = {key: reading.ours for key, reading in readings.items() if reading.ours}
    kept_apart = [column for reading in readings.values() for column in reading.columns]
    summed = [column for column in export.groupings if column not in kept_apart]
    idle = [reading.idle_total for reading in readings.values()]
    idle += [f"{export.label(column)} IS NULL" for column in summed]
    is_idle = f"{export.is_total} AND ({' OR '.join(f'({condition})' for condition in idle)})"

    findings = [finding for reading in readings.values() for finding in reading.findings]
    findings += [*other_filters(export), *_partly_selected(export, ours), *hidden_rows(export, ours, summed)]
    if not download.user_ignores("notes"):
        bare = [file for file, footer in zip(download.files, export.footers, strict=True) if not footer.is_there]
        findings += [Finding(Notice(_NO_FOOTER.format(file=file))) for file in bare[:1]]
    year = ours.get("year", "NULL::VARCHAR")
    warnings = [notice for finding in findings for notice in export.notices(finding, ours["location"], year)]

    figures = [*download.present("Notes"), *(column for column in download.columns if FIGURE.fullmatch(column))]
    return Preset(
        ours | {measure: figure, "total": is_idle},
        figures + download.present(*with_codes(repeating)),
        f"WHERE {has_cause(export)}" if export.of_deaths else _each_population_once(export, repeating, summed),
        list(dict.fromkeys(warnings)),
        _heard(export),
        {aspect: text for reading in readings.values() for aspect, text in reading.meaning.items()},
        hides_suppressed_rows=export.of_deaths and any(footer.hides_suppressed for footer in export.footers),
    )


def _repeating(export: Export) -> list[str]:
    circumstances = [column for column in export.groupings if column in _CIRCUMSTANCES]
    return [*export.grouped_by(CAUSE), *export.grouped_by(MENTION), *circumstances]


def _each_population_once(export: Export, repeating: list[str], summed: list[str]) -> str:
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


def _partly_selected(export: Export, ours: dict[str, str]) -> list[Finding]:
    """Partly selected years are found from their months, and the user's own name for a place or cause holds."""
    download, findings = export.download, []
    for number, footer in enumerate(export.footers):
        items = [item.strip() for item in footer.partly_selected.split(";") if item.strip()]
        for item in items:
            rows = export.in_files([number])
            column = next((column for column in export.groupings if _has(export, column, item)), "")
            if TIME.fullmatch(column) or download.user_ignores(column):
                continue
            if CAUSE.fullmatch(column) and (download.user_gives("cause") or not export.of_deaths):
                continue
            if PLACE.fullmatch(column) and (
                download.user_gives("location") or item not in download.labels(ours["location"])
            ):
                continue
            if column:
                rows += f" AND {one_of(export.label(column), [item])}"
            findings.append(Finding(Notice(_PARTLY_SELECTED, detail=item, flag=Flag.incomplete), rows))
    return findings


def _has(export: Export, column: str, label: str) -> bool:
    return bool(export.download.rows(f"SELECT 1 FROM t WHERE {one_of(export.label(column), [label])} LIMIT 1"))


def _heard(export: Export) -> list[str]:
    """WONDER's other groupings never overlap, and the footer says whether all their values are there."""
    has_footers = all(footer.is_there for footer in export.footers)
    groupings = [column for column in export.groupings if has_footers or not is_other(column)]
    return export.download.present("Notes", *with_codes(groupings))
