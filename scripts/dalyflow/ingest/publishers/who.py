"""The WHO Mortality Database: deaths in `Deaths1` to `Deaths26`, or people in `Pop1` to `Pop26`.

The ages that each numbered column holds depend on the row's `Frmat`, as resources/reference/who_age_formats.csv has
them. A report is what one country sent for one year. Reports that cannot be used are left out, with a warning.
"""

import re
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from dalyflow import shipped
from dalyflow.core.notices import Notice, worded
from dalyflow.ingest.publishers.base import Download, Preset, looked_up, year_of
from dalyflow.read.database import literal, one_of
from dalyflow.read.values.matching import is_one_of
from dalyflow.read.values.spellings import iso3

_ALL_AGES_COLUMN = 1
_UNKNOWN_AGE_COLUMN = 26
_EXPLAINED_COLUMNS = ("Country", "Admin1", "SubDiv", "Year", "List", "Cause", "Sex", "Frmat", "IM_Frmat", "Lb")
_COVERAGE = (
    "National rows, as each country reported them. WHO's separate file `notes` says where they cover only a part "
    "of a country, and is not read."
)
_DETAILED_LISTS = ("103", "104", "10M")  # the values of `List` whose causes are ICD-10 codes
_UNITED_KINGDOM = "4308"
_PARTS_OF_UK = ("4310", "4320", "4330")
_PARTLY_COVERED = ("CYP", "GEO", "MDA", "SRB", "UKR")  # by WHO's file `notes`
_PART_OF_TERRITORY = (
    "By WHO's notes, the deaths of some years cover only a part of the territory. Check that the population is of the "
    "same part, then list `Country` under `ignore`."
)
_OTHER_TERRITORY = (
    "WHO's rows are of a place that has no ISO code, but are taken for a country. Check that the other sources are of "
    "the same territory, then list `Country` under `ignore`."
)
_SUB_NATIONAL = (
    "WHO has rows for only a part of the country or its people, which are left out. "
    "To use them for the whole, pick them with `where` on Admin1 or SubDiv."
)
_NO_ISO_CODE = (
    "The place has no ISO code, and is left out. "
    "Recode it under `values.location`, or set `location_labels: as_written`."
)
_UNKNOWN_FORMAT = (
    "WHO's documentation does not give the ages of this Frmat, so the rows are left out. "
    "To use their totals, recode it, as in `values: {age: {Frmat NS: all ages}}`."
)
_ONLY_Y34 = (
    "Y34 is the only external cause, which is how WHO files all of them where it has no detail, so suicides and "
    "overdoses are missing. Use another source for them, or accept this with `ignore: [Cause]`."
)


class _Report(NamedTuple):
    """What one country sent for one year."""

    key: str
    country: str
    year: str
    location: str
    """The location as the preset labels it."""
    user_location: str
    """The location after the user's `constants`, `columns` and `values`."""


class _RowGroup(NamedTuple):
    """The rows of one report that share these values."""

    is_national: bool
    area: str
    has_codes: bool
    code_list: str
    age_format: str


class _Fault(NamedTuple):
    """Why a report cannot be used."""

    text: str
    detail: str
    columns: tuple[str, ...]
    """Listing one of these under `ignore` silences the warning."""


def who_mortality(download: Download) -> Preset:
    stem, measure = ("Pop", "population") if download.source.kind == "population" else ("Deaths", "deaths")
    numbered = ", ".join(download.need(f"{stem}{number}") for number in range(1, _UNKNOWN_AGE_COLUMN + 1))
    year, sex, age_format = (download.need(column) for column in ("Year", "Sex", "Frmat"))
    figure = f"[{numbered}][coalesce(band.slot, {_ALL_AGES_COLUMN})]"
    standard_columns = {
        "location": _location(download),
        "year": year,
        "sex": f"CASE {sex} WHEN '1' THEN 'male' WHEN '2' THEN 'female' WHEN '9' THEN 'unknown' END",
        "age": f"coalesce(band.label, 'Frmat ' || {age_format})",  # which the user may recode
        measure: figure,
    }
    has_figure = f"{figure} IS NOT NULL"
    if measure == "deaths":
        standard_columns["code"] = _code(download)
    else:
        is_nobody = f"band.slot = {_UNKNOWN_AGE_COLUMN} AND TRY_CAST({figure} AS DOUBLE) = 0"
        has_figure += f" AND ({is_nobody}) IS NOT TRUE"
    usable, warnings = _choose_reports(download)
    clauses = f"""
        LEFT JOIN (VALUES {_band_rows()}) band(form, slot, label)
            ON band.form = TRY_CAST({age_format} AS INT)
        WHERE {usable} AND {has_figure}
    """
    figures = [column for column in download.columns if re.search(rf"{stem}\d", column, re.IGNORECASE)]
    return Preset(
        standard_columns, figures, clauses, warnings, download.present(*_EXPLAINED_COLUMNS), {"coverage": _COVERAGE}
    )


def _location(download: Download) -> str:
    """SQL for a row's ISO code; or for its name, if it has none or names are kept."""
    labels = {
        row["code"]: row["name"] if download.as_written else row["location"] or row["name"]
        for row in shipped.reference("who_countries.csv")
    }
    return looked_up(_country(download), labels, otherwise=f"'WHO country ' || {download.need('Country')}")


def _code(download: Download) -> str:
    """SQL for the ICD-10 code. Another list's code gets a label that validation refuses, unless the user recodes it."""
    code_list, cause = download.need("List"), download.need("Cause")
    return f"""
        CASE
            WHEN {is_one_of(cause, list(download.source.values.get("code", {})))} THEN {cause}
            WHEN upper({code_list}) NOT IN {_DETAILED_LISTS} THEN 'condensed list ' || {code_list}
            WHEN upper({cause}) = 'AAA' THEN 'all causes'
            ELSE {cause}
        END
    """


# Age bands


def _age_formats() -> dict[int, list[int]]:
    """For each value of `Frmat`, the first age of each band. One format has no bands, only the total."""
    rows = shipped.reference("who_age_formats.csv")
    return {int(row["format"]): [int(age) for age in row["first_ages"].split()] for row in rows}


def _band_rows() -> str:
    """SQL VALUES with a row for each age format and numbered column, and the band that it holds."""
    return ", ".join(
        f"({age_format}, {column}, {literal(label)})"
        for age_format, first_ages in _age_formats().items()
        for column, label in _bands(first_ages).items()
    )


def _bands(first_ages: list[int]) -> dict[int, str]:
    """The age band in each numbered column, for one value of `Frmat`."""
    if not first_ages:
        return {_ALL_AGES_COLUMN: "all ages"}
    bands = {_ALL_AGES_COLUMN: "all ages", _UNKNOWN_AGE_COLUMN: "unknown"}
    for start, end in pairwise(first_ages):
        bands[_column_of(start)] = f"{start}-{end - 1}"
    bands[_column_of(first_ages[-1])] = f"{first_ages[-1]}+"
    return bands


def _column_of(first_age: int) -> int:
    """Columns 2 to 6 are for ages 0 to 4. Column 7 starts at 5, and each further one five years later."""
    if first_age < 5:
        return 2 + first_age
    return 6 + first_age // 5


# Reports


def _choose_reports(download: Download) -> tuple[str, list[Notice]]:
    """The SQL condition on the rows to use, and the warnings about the reports."""
    reports = _reports(download)
    years_of_uk = {report.year for report in reports if report.country == _UNITED_KINGDOM}
    used, left_out, faults, warnings = [], [], [], []
    for report, rows in reports.items():
        if report.country in _PARTS_OF_UK and report.year in years_of_uk and not _is_named_by_user(download, report):
            left_out.append(report.key)
        elif fault := _fault(download, report, rows):
            left_out.append(report.key)
            where = download.place(report.user_location), year_of(report.year)
            faults.append(Notice("unusable_rows", fault.text, None, *where, detail=fault.detail, left_out=True))
            if not download.user_ignores(*fault.columns):
                warnings.append(faults[-1])
        else:
            used.append(report)
    if faults and not used:
        raise download.refusal(f"no country and year can be used. {' '.join(worded(faults))}")
    # The user may have given two reports one location. If one of them is used, the other needs no warning.
    in_use = {(download.place(report.user_location), year_of(report.year)) for report in used}
    warnings = [notice for notice in warnings if (notice.location, notice.year) not in in_use]
    usable = f"{_is_national(download)} AND {_has_codes(download)} AND NOT {one_of(_report_key(download), left_out)}"
    warnings += _external_causes_in_one_code(download, used)
    return usable, warnings + _partly_covered(download, used) + _taken_for_a_country(download, used)


def _reports(download: Download) -> dict[_Report, list[_RowGroup]]:
    location = _location(download)
    report = [_report_key(download), _country(download), download.need("Year"), location]
    report.append(download.after_settings("location", location))
    rows = [
        _is_national(download),
        f"concat_ws(' ', 'Admin1 ' || {download.need('Admin1')}, 'SubDiv ' || {download.need('SubDiv')})",
        _has_codes(download),
        f"coalesce({download.find('List') or 'NULL'}, '')",
        f"coalesce({download.need('Frmat')}, '')",
    ]
    reports = defaultdict(list)
    for values in download.distinct(*report, *rows, where=f"{_report_key(download)} IS NOT NULL"):
        reports[_Report(*values[: len(report)])].append(_RowGroup(*values[len(report) :]))
    return reports


def _fault(download: Download, report: _Report, rows: list[_RowGroup]) -> _Fault | None:
    if not (_is_named_by_user(download, report) or download.user_gives("location") or iso3(report.location)):
        return _Fault(_NO_ISO_CODE, "", ("Country",))
    national = [row for row in rows if row.is_national]
    if not national:
        return _Fault(_SUB_NATIONAL, rows[0].area, ("Admin1", "SubDiv"))
    coded = [row for row in national if row.has_codes]
    if not coded:
        code_list = national[0].code_list
        kind = "pre-ICD-10" if code_list.lstrip("0").startswith(("7", "8", "9")) else "condensed"
        text = (
            f"The deaths are on WHO's {kind} list {code_list}, which has no ICD-10 codes, and are left out. "
            "To use them, keep their causes with `where` and recode those under `values.code`."
        )
        return _Fault(text, "", ("List",))
    for row in coded:
        number = row.age_format.removesuffix(".0")
        is_known = number.isdecimal() and int(number) in _age_formats()
        if not (is_known or download.user_gives("age") or download.user_recode("age", f"Frmat {row.age_format}")):
            return _Fault(_UNKNOWN_FORMAT, f"Frmat {row.age_format}", ("Frmat",))
    return None


def _is_named_by_user(download: Download, report: _Report) -> bool:
    return download.as_written or download.user_recode("location", report.location) is not None


def _external_causes_in_one_code(download: Download, used: list[_Report]) -> list[Notice]:
    if download.source.kind == "population" or download.user_ignores("Cause"):
        return []
    if download.user_recode("code", "Y34") or download.user_recode("code", "Y349"):
        return []
    cause = f"upper({download.need('Cause')})"
    reports = download.rows(
        f"""
        SELECT {_report_key(download)}
        FROM t
        WHERE {_is_national(download)}
            AND regexp_matches({cause}, '^[V-Y][0-9]')
            AND TRY_CAST({download.need("Deaths1")} AS DOUBLE) > 0
        GROUP BY ALL
        HAVING bool_and({cause} IN ('Y34', 'Y349')) AND bool_or({download.kept})
        """
    )
    keys = {key for (key,) in reports}
    return [
        Notice("some_codes", _ONLY_Y34, location=download.place(report.user_location), year=year_of(report.year))
        for report in used
        if report.key in keys
    ]


def _partly_covered(download: Download, used: list[_Report]) -> list[Notice]:
    if download.source.kind == "population" or download.user_ignores("Country"):
        return []
    countries = sorted({report.user_location for report in used if iso3(report.location) in _PARTLY_COVERED})
    return [
        Notice("other_territory", _PART_OF_TERRITORY, location=download.place(country), ignore_key="Country")
        for country in countries
    ]


def _taken_for_a_country(download: Download, used: list[_Report]) -> list[Notice]:
    """Warn where a territory is given a country's code, as England and Wales may be given GBR.

    The three parts of the United Kingdom together are the whole of it, and raise no warning.
    """
    if download.as_written or download.user_ignores("Country"):
        return []
    reporters = defaultdict(set)
    for report in used:
        reporters[report.user_location, report.year].add(report.country)
    warnings = []
    for report in used:
        if iso3(report.location) or reporters[report.user_location, report.year] == set(_PARTS_OF_UK):
            continue
        if country := iso3(report.user_location):
            year = year_of(report.year)
            warnings.append(
                Notice(
                    "other_territory",
                    _OTHER_TERRITORY,
                    None,
                    country,
                    year,
                    detail=report.location,
                    ignore_key="Country",
                )
            )
    return warnings


def _country(download: Download) -> str:
    column = download.need("Country")
    return f"coalesce(TRY_CAST({column} AS INT)::VARCHAR, {column})"


def _report_key(download: Download) -> str:
    return f"({_country(download)} || '/' || {download.need('Year')})"


def _is_national(download: Download) -> str:
    blank = [f"{download.need(column)} IS NULL" for column in ("Admin1", "SubDiv") if not download.user_filters(column)]
    return f"({' AND '.join(blank) or 'true'})"


def _has_codes(download: Download) -> str:
    """Whether a row's list can be read: it is a detailed one, or the user says what its codes mean."""
    if download.source.kind == "population" or download.user_gives("code", "cause"):
        return "true"
    code_list, cause = download.need("List"), download.need("Cause")
    is_recoded = is_one_of(cause, list(download.source.values.get("code", {})))
    lists = [*_DETAILED_LISTS, *download.labels(f"upper({code_list})", where=is_recoded)]
    return one_of(f"upper({code_list})", lists)
