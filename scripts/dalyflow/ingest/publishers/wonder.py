"""CDC WONDER's exports. They have a column only for what the query was grouped by, and mark totals in `Notes`.

What the query was limited to stands only in the footer.
"""

from collections import defaultdict

from dalyflow.core import icd
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.publishers.base import Download, Preset
from dalyflow.ingest.publishers.wonder_causes import has_cause, read_causes
from dalyflow.ingest.publishers.wonder_query import (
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


# WONDER leaves out rows with few deaths or none, unless told to show them. Find where that makes a sum too small.


_REMEDY = "Export with Show Suppressed and Show Zero Values ticked, or with fewer groupings."


def hidden_rows(export: Export, ours: dict[str, str], summed: list[str]) -> list[Finding]:
    """A cell with no row at all is found later. `summed` are the groupings that rows are added over."""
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
        return [_finding(f"The export hides {hidden}, so its sums over {listed(several)} may be too low.", rows)]
    if not export.of_deaths:
        return _lacking_cells(export, ours, f"The export hides {hidden}, so some ages or sexes are missing.", rows)
    if source.complete or source.absent_rows == "zero":
        setting = "complete: true" if source.complete else "absent_rows: zero"
        return [_finding(f"The export hides {hidden}, which `{setting}` takes for no deaths.", rows)]
    return _causes_with_hidden_codes(export, ours, rows)


def _finding(text: str, rows: str, cause: str | None = None) -> Finding:
    return Finding(Notice(f"{text} {_REMEDY}", cause=cause, flag=Flag.incomplete), rows)


def _part(ours: dict[str, str]) -> str:
    return f"concat_ws('/', {ours['location']}, {ours.get('year', 'NULL')})"


def _cell(ours: dict[str, str]) -> str:
    return f"concat_ws('/', {ours['sex']}, {ours['age']})"


def _lacking_cells(export: Export, ours: dict[str, str], text: str, rows: str) -> list[Finding]:
    """Locations and years that lack one of the export's sexes at one of its ages."""
    is_known_age = f"{ours['age']} <> 'Not Stated'"
    where = f"{rows} AND NOT {export.is_total} AND {is_known_age}"
    found = export.download.distinct(_part(ours), ours["sex"], ours["age"], where=where)
    all_cells = len({sex for _, sex, _ in found}) * len({age for _, _, age in found})
    cells: dict[str, int] = defaultdict(int)
    for part, _, _ in found:
        cells[part] += 1
    lacking = [part for part, count in cells.items() if count < all_cells]
    return [_finding(text, one_of(_part(ours), lacking))] if lacking else []


def _causes_with_hidden_codes(export: Export, ours: dict[str, str], rows: str) -> list[Finding]:
    """A cause of several codes has a row wherever one of them has, although another's may be hidden."""
    if "code" not in ours:
        return []
    download, detail = export.download, f"{rows} AND NOT {export.is_total}"
    codes_of: dict[str, list[str]] = defaultdict(list)
    for code in download.labels(ours["code"], where=f"{detail} AND regexp_matches({ours['code']}, '^[A-Z][0-9.]+$')"):
        if cause := code_lists.shipped_match("death", "icd10", icd.clean(code).replace(".", "")).cause:
            codes_of[cause].append(code)
    findings = []
    for cause, codes in codes_of.items():
        found = download.rows(
            f"""
            SELECT DISTINCT {_part(ours)}
            FROM t
            WHERE {download.kept} AND {detail} AND {one_of(ours["code"], codes)}
            GROUP BY {_part(ours)}, {_cell(ours)}
            HAVING count(DISTINCT {ours["code"]}) < {len(codes)}
            """
        )
        if found:
            text = "The export hides suppressed rows (1 to 9 deaths), and some of the cause's codes lack a row."
            findings.append(_finding(text, one_of(_part(ours), [part for (part,) in found]), cause))
    return findings
