"""Which years a WONDER export holds, and how much of each."""

import re
from collections import defaultdict

from dalyflow.core.flags import Flag
from dalyflow.core.notices import Notice
from dalyflow.core.wording import listed, year_spans
from dalyflow.ingest.publishers.wonder_export import TIME, Export, Finding, Reading, first_of
from dalyflow.ingest.publishers.wonder_footer import Footer
from dalyflow.read.database import one_of

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_PERIOD = re.compile(rf"(?:({'|'.join(_MONTHS)})[a-z]*\.?,? )?(\d{{4}})(?: ?\((provisional[a-z ]*)\))?")
_SOME_MONTHS = "The export holds only some months of the year. Export whole years."
_PARTIAL = "WONDER has only a part of this year so far. Leave the year out of `years`, or export it again later."
_PROVISIONAL = "WONDER's counts are provisional, and late certificates are missing. Use the final data once out."
_POOLED = (
    "The export adds up several years, which `constants.year` passes off as one. Group it by Year; or, if the "
    "population adds up the same years, accept this with `ignore: [Year]`."
)


def read_years(export: Export) -> Reading:
    download = export.download
    columns = sorted(export.grouped_by(TIME), key=lambda column: column.lower() == "month")
    findings: list[Finding] = []
    meaning = {}
    if columns:
        years = [_year_in(export, column) for column in columns]
        year, kept_apart = first_of(years), [column for column in columns if column.lower() != "month"]
    else:
        of_each_file = [_only_year(export, number, findings) for number in range(len(export.footers))]
        year, kept_apart = download.by_file(of_each_file), []
        if not any(of_each_file):
            return Reading(None, findings=findings)
        if not download.user_gives("year"):
            meaning["year"] = f"{listed(filter(None, of_each_file))}, by the footer."
    findings += _parts_of_years(export, year)
    if "year" in download.source.constants:
        kept_apart = []
    return Reading(year, kept_apart, f"{year} IS NULL" if columns else "false", findings, meaning)


def _year_in(export: Export, column: str) -> str:
    if column.lower() == "month":
        return f"nullif(regexp_extract({export.code(column)}, '[0-9]{{4}}'), '')"
    return rf"regexp_replace({export.code(column)}, ' *\(provisional.*', '')"


def _months_selected(footer: Footer) -> dict[int, list[str]]:
    months: dict[int, list[str]] = defaultdict(list)
    for values in footer.filters_on(TIME).values():
        for month, year, _ in _PERIOD.findall(values):
            months[int(year)] += [month] if month else _MONTHS
    return {year: [month for month in _MONTHS if month in own] for year, own in months.items()}


def _only_year(export: Export, number: int, findings: list[Finding]) -> str | None:
    """The year of a file with no column for it. With no filter on years, it holds all those of its dataset."""
    download, footer = export.download, export.footers[number]
    months = _months_selected(footer)
    if len(months) == 1:
        return str(*months)
    span = re.search(r"\d{4}(-\d{4}| through \w+ \w+)", footer.dataset)
    pooled = year_spans(months) if months else span[0] if span else ""
    if not pooled or "year" in download.source.columns:
        return None
    if not download.user_gives("year"):
        raise download.refusal(f"it adds up the years {pooled}. Export it again, grouped by Year.", number)
    is_twelve_months = sum(map(len, months.values())) == len(_MONTHS)
    if not is_twelve_months and not download.user_ignores("Year", "Year/Month"):
        findings.append(Finding(Notice(_POOLED, detail=pooled, flag=Flag.in_doubt), export.in_files([number])))
    return None


def _parts_of_years(export: Export, year: str) -> list[Finding]:
    download = export.download
    if not export.of_deaths or download.user_ignores("Year", "Year/Month"):
        return []
    findings = []
    for number, footer in enumerate(export.footers):
        in_file = export.in_files([number])
        labels = list(footer.filters_on(TIME).values())
        for column in export.grouped_by(TIME):
            labels += download.labels(export.label(column), where=in_file)
        marks = [(int(its_year), mark) for _, its_year, mark in _PERIOD.findall("; ".join(labels)) if mark]
        partial = {its_year for its_year, mark in marks if "partial" in mark}
        if last := re.search(r"Deaths occurring through (?!December 31)\w+ \d+, ?(\d{4})", footer.text):
            partial.add(int(last[1]))
        provisional = {its_year for its_year, _ in marks} - partial
        if partial:
            findings.append(
                Finding(Notice(_PARTIAL, flag=Flag.incomplete), f"{in_file} AND {_in_years(year, partial)}")
            )
        if provisional:
            findings.append(Finding(Notice(_PROVISIONAL), f"{in_file} AND {_in_years(year, provisional)}"))
    return findings + _some_months(export, year)


def _some_months(export: Export, year: str) -> list[Finding]:
    """Files that differ only in their months may make up a year together."""
    if export.user_settles("Month"):
        return []
    months: dict[tuple[str, int], set[str]] = defaultdict(set)
    files: dict[tuple[str, int], list[int]] = defaultdict(list)
    for number, footer in enumerate(export.footers):
        query = str({key: values for key, values in footer.filters.items() if not TIME.fullmatch(key)})
        selected = _months_selected(footer)
        if not footer.is_there and (column := export.download.find("Month")):
            for month, its_year, _ in _PERIOD.findall("; ".join(export.download.labels(column))):
                selected.setdefault(int(its_year), []).append(month)
        for its_year, own in selected.items():
            months[query, its_year].update(own)
            files[query, its_year].append(number)
    findings = []
    for (query, its_year), held in months.items():
        if len(held) < len(_MONTHS):
            notice = Notice(_SOME_MONTHS, detail=f"{len(held)} of 12 months", flag=Flag.incomplete)
            rows = f"{export.in_files(files[query, its_year])} AND {_in_years(year, {its_year})}"
            findings.append(Finding(notice, rows))
    return findings


def _in_years(year: str, years: set[int]) -> str:
    return one_of(f"left({year}, 4)", [str(one) for one in sorted(years)])
