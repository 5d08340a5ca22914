"""Eurostat: bulk files, with a column for each year, and SDMX-CSV, with a row for each figure."""

import re
from functools import cache

from dalyflow import shipped
from dalyflow.core.ages import ALL_AGES, Band, label
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.publishers.age_groups import best_without_overlap, total_width
from dalyflow.ingest.publishers.base import Download, Preset, looked_up
from dalyflow.ingest.publishers.country_groups import groups_left_out, is_country_group
from dalyflow.read.database import literal, name, one_of
from dalyflow.read.values import spellings
from dalyflow.read.values.spellings import iso3
from dalyflow.settings.sources import CASE_KINDS, NOTES

TOTALS = ("TOTAL", "T", "TOT_RESID")
_MAIN_DIMENSIONS = ("geo", "sex", "age", "unit", "icd10", "TIME_PERIOD")
_ABOUT_THE_FILE = ("DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "STRUCTURE_NAME", "LAST UPDATE", "CONF_STATUS")
_FIGURES = ("OBS_VALUE", "OBS_FLAG", "OBS_STATUS")
_OPEN_BAND = "Y_OPEN"  # it starts after the last single age that a country gives
# The letters with which Eurostat marks a figure: what each means, and the flag that results get for it.
_FLAGS = {
    "b": ("a break in the series", "quality_marks"),
    "d": ("another definition", "quality_marks"),
    "u": ("of low reliability", "used_as_given"),
    "p": ("provisional", "used_as_given"),
    "e": ("estimated", "used_as_given"),
}


def eurostat(download: Download) -> Preset:
    years = download.year_columns
    if download.find("OBS_VALUE"):
        year, text, clauses = _code(download, "TIME_PERIOD"), download.need("OBS_VALUE"), ""
        flags = download.find("OBS_FLAG", "OBS_STATUS") or "''"
        flag_letters = [f"regexp_extract({flags}, '^[a-z]*')"]
    else:
        cells = ", ".join(
            f"{{'year': {literal(column)}, 'text': {download.need(column)}}}" for column in years or ["OBS_VALUE"]
        )
        year, text, clauses = "cell.item.year", "cell.item.text", f", unnest([{cells}]) cell(item)"
        flag_letters = [f"regexp_extract({name(column)}, '[a-z]+')" for column in years]
    figure = f"nullif(regexp_extract({text}, '^[-0-9.,]*'), '')"

    standard_columns = _standard_columns(download, year, figure)
    meaning: dict[str, str] = {}
    conditions = [_has_unit(download), _is_wanted_place(download, meaning)]
    conditions += [_is_total_of(dimension, download, meaning) for dimension in other_dimensions(download.columns)]
    if "code" in standard_columns and not download.user_filters("icd10"):
        conditions.append(_is_known_cause(download, meaning))
    usable = " AND ".join(conditions)
    standard_columns["age"], is_chosen_age = _ages(download, figure, year, f"t{clauses} WHERE {usable}", meaning)
    # A country that lacks a whole year gets no rows for it, so that its empty cells are not taken as suppressed.
    has_figures = f"count({figure}) OVER (PARTITION BY {standard_columns['location']}, {year}) > 0"
    clauses += f" WHERE {usable} QUALIFY {has_figures} AND {is_chosen_age}"
    explained = [column for column in download.columns if column not in years]
    warnings = _flag_warnings(download, flag_letters, usable)
    return Preset(standard_columns, [*years, *download.present(*_FIGURES)], clauses, warnings, explained, meaning)


def other_dimensions(columns: list[str]) -> list[str]:
    """Further dimensions, such as education. Columns with capitals or spaces hold only labels, and are passed over."""
    known = [column.lower() for column in (*_MAIN_DIMENSIONS, *_ABOUT_THE_FILE, *_FIGURES)]
    return [column for column in columns if column.lower() not in known and re.fullmatch(r"[a-z]\w*", column)]


def _code(download: Download, dimension: str) -> str:
    """SQL for a dimension's code. Some downloads add its label, as in `DE:Germany`."""
    return f"split_part({download.need(dimension)}, ':', 1)"


def _standard_columns(download: Download, year: str, figure: str) -> dict[str, str]:
    """SQL for each standard column but the age."""
    kind = download.source.kind
    columns = {"location": _code(download, "geo"), "year": year}
    columns["sex"] = _code(download, "sex") if download.find("sex") else "'both'"
    if kind in CASE_KINDS:
        columns["prevalence"] = figure
    elif kind == "incidence":
        columns["cases"] = figure
    else:
        columns[kind] = figure
    if kind == "deaths" and not download.user_gives("cause"):
        columns["code"] = looked_up(_code(download, "icd10"), _icd10_codes(), otherwise=_code(download, "icd10"))
    if kind == "population":
        columns["reference_date"] = "'01-01'"
    return columns


def _icd10_codes() -> dict[str, str]:
    """The entries of Eurostat's shortlist that lie within one cause. `TOXICO` and the chapters hold several."""
    return {row["code"]: row["icd10"] for row in shipped.reference("eurostat_causes.csv")}


def _has_unit(download: Download) -> str:
    """The SQL condition on the unit, which must agree with the source's `scale`."""
    wanted = {"percent": "PC", "thousands": "THS"}.get(download.source.scale or "", "NR")
    units = download.labels(_code(download, "unit")) if download.find("unit") else []
    if not units:
        return "true"
    fitting = [unit for unit in units if unit == wanted or unit.startswith(f"{wanted}_")]
    if not fitting:
        raise download.refusal(
            f"its unit is {listed(units)}, but {wanted} is read here. Download that, or set `scale`."
        )
    if len(fitting) > 1:
        raise download.refusal(f"it has the units {listed(fitting)}. Pick one: `where: {{unit: {fitting[0]}}}`.")
    return one_of(_code(download, "unit"), fitting)


def _is_wanted_place(download: Download, meaning: dict[str, str]) -> str:
    """The SQL condition that leaves out groups of countries and, in a study of countries, their NUTS regions."""
    codes = download.labels(_code(download, "geo"))
    if download.user_filters("geo") or download.user_gives("location"):
        return "true"
    left_out = [
        code
        for code in codes
        if download.user_recode("location", code) is None
        and (is_country_group(download, code) or not (download.as_written or _is_country(code)))
    ]
    meaning |= groups_left_out(left_out)
    return f"NOT {one_of(_code(download, 'geo'), left_out)}"


def _is_country(code: str) -> bool:
    is_nuts_region = len(code) != len("DE") and re.search(r"\d", code)
    return not is_nuts_region and bool(iso3(code))


def _is_total_of(dimension: str, download: Download, meaning: dict[str, str]) -> str:
    """The SQL condition on a dimension, such as education: the user's choice, its only value, or its total."""
    codes = download.labels(_code(download, dimension))
    if dimension == "freq" and codes not in ([], ["A"]):
        raise download.refusal("its figures are not all yearly. Keep those that are: `where: {freq: A}`.")
    totals = [code for code in codes if code in TOTALS]
    if len(codes) > 1 and not totals and not download.user_filters(dimension):
        raise download.refusal(f"it has {listed(codes)} under {dimension}. Pick one: `where: {{{dimension}: …}}`.")
    if dimension != "freq":
        meaning[dimension] = listed(totals or codes)
    return one_of(_code(download, dimension), totals) if totals and len(codes) > 1 else "true"


def _is_known_cause(download: Download, meaning: dict[str, str]) -> str:
    codes = download.labels(_code(download, "icd10"))
    left_out = [code for code in codes if code not in _icd10_codes() and download.user_recode("code", code) is None]
    if left_out:
        meaning["causes"] = f"These are none of ours, or hold several, and are left out: {listed(left_out)}."
    return f"NOT {one_of(_code(download, 'icd10'), left_out)}"


def _ages(download: Download, figure: str, year: str, rows: str, meaning: dict[str, str]) -> tuple[str, str]:
    """SQL for the age, and the condition on its rows. Where bands overlap, each country and year uses its finest."""
    if not download.find("age"):
        return "'all ages'", "true"
    age = _code(download, "age")
    bands = {code: band for code in download.labels(age) if (band := spellings.age(code)) and band[0] >= 0}
    parts = frozenset(band for band in bands.values() if band != ALL_AGES)
    series = f"{_code(download, 'geo')} || ' ' || {year}"
    query = f"SELECT {series}, list(DISTINCT {age}) FROM {rows} AND {download.kept} AND {figure} NOT NULL GROUP BY 1"
    unused = []
    for country_year, codes in sorted(download.rows(query)):
        chosen = _finest(parts, frozenset(bands[code] for code in codes if code in bands))
        unused += [f"{country_year} {code}" for code, band in bands.items() if band in parts and band not in chosen]
    if unused:
        meaning["age bands"] = "Of those that overlap, the finest that each country and year has figures for."
    # A survey's total covers only the ages that were surveyed.
    surveyed = label((min(parts)[0], max(end for _, end in parts))) if len(parts) > 1 else "all ages"
    totals = {code: surveyed for code, band in bands.items() if band == ALL_AGES and download.source.kind in CASE_KINDS}
    is_used = "NOT " + one_of(f"{series} || ' ' || {age}", unused)
    if _OPEN_BAND not in download.labels(age):
        return looked_up(age, totals, otherwise=age), is_used
    single_age = f"TRY_CAST(substr({age}, 2) AS INT)"
    country_year_sex = ", ".join([_code(download, "geo"), year, download.find("sex") or "''"])
    last_age = f"max({single_age}) FILTER ({figure} NOT NULL) OVER (PARTITION BY {country_year_sex})"
    return (
        f"if({age} = '{_OPEN_BAND}', ({last_age} + 1) || '+', {age})",
        f"{is_used} AND coalesce({single_age} <= {last_age}, true)",
    )


@cache
def _finest(bands: frozenset[Band], with_figures: frozenset[Band]) -> list[Band]:
    """The bands that have figures for most ages.

    Ties go to those that cover most ages, then to those with most figures, and then to the finest at young ages.
    """

    def score(chosen: list[Band]) -> tuple[int, int, int, list[Band]]:
        filled = [band for band in chosen if band in with_figures]
        youngest_first = [(-start, -end) for start, end in chosen]
        return total_width(filled), total_width(chosen), len(filled), youngest_first

    return best_without_overlap(bands, score)


def _flag_warnings(download: Download, flag_letters: list[str], usable: str) -> list[Notice]:
    """`flag_letters` has SQL for the letters of each column of figures."""
    if download.user_ignores(NOTES, *_FIGURES):
        return []
    years = [literal(column) for column in download.year_columns] or [_code(download, "TIME_PERIOD")]
    warnings = []
    for letters_sql, year_sql in zip(flag_letters, years, strict=True):
        is_flagged = f"{usable} AND {letters_sql} <> ''"
        for place, year, letters in download.distinct(_code(download, "geo"), year_sql, letters_sql, where=is_flagged):
            for words, check in filter(None, map(_FLAGS.get, letters)):
                text = f"Eurostat marks some figures as {words}. Weigh that, and then say `ignore: {NOTES}`."
                warnings.append(
                    Notice(check, text, None, download.place(place), spellings.year(year), ignore_key=NOTES)
                )
    return list(dict.fromkeys(warnings))
