"""WONDER leaves out rows with few deaths or none, unless told to show them. Find where that makes a sum too small."""

from collections import defaultdict

from dalyflow.core import icd
from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.core.wording import listed
from dalyflow.ingest.publishers.wonder_export import Export, Finding, with_codes
from dalyflow.read.database import one_of
from dalyflow.settings import code_lists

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
