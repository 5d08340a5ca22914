"""Eurostat: bulk files, with a column for each year, and SDMX-CSV, with a row for each figure."""

import re
from functools import cache

from dalyflow.core.ages import ALL_AGES, Band, label
from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.publishers.base import Download, Preset, looked_up
from dalyflow.read.database import literal, name, one_of
from dalyflow.read.values import spellings
from dalyflow.read.values.spellings import iso3
from dalyflow.settings.sources import CASE_KINDS, NOTES

_OURS = ("geo", "sex", "age", "unit", "icd10", "TIME_PERIOD")
_ABOUT_THE_FILE = ("DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "STRUCTURE_NAME", "LAST UPDATE", "CONF_STATUS")
_FIGURES = ("OBS_VALUE", "OBS_FLAG", "OBS_STATUS")
TOTALS = ("TOTAL", "T", "TOT_RESID")
_OPEN = "Y_OPEN"  # from the age after the last that a country gives
_FLAGS = {
    "b": ("a break in the series", Flag.in_doubt),
    "d": ("another definition", Flag.in_doubt),
    "u": ("of low reliability", NONE),
    "p": ("provisional", NONE),
    "e": ("estimated", NONE),
}
_GROUPS = re.compile(r"(EU|EA|EEA)\d.*|EU|EA|EFTA|EUR|DE_TOT|FX|TOTAL")
# Of its shortlist, the entries that lie within one of our causes. `TOXICO` and the chapters hold several.
_CAUSES = {"A-R_V-Y": "all causes", "TOTAL": "all causes", "F01_F03": "F01-F03", "X60-X84_Y870": "X60-X84"}
_CAUSES |= {code: code for code in ("F10", "G20", "G30")}


def eurostat(download: Download) -> Preset:
    years = [column for column in download.columns if re.fullmatch(r"\d{4}", column)]
    if download.find("OBS_VALUE"):
        year, text, clauses = _code(download, "TIME_PERIOD"), download.need("OBS_VALUE"), ""
        flags = download.find("OBS_FLAG", "OBS_STATUS") or "''"
        marks = [f"regexp_extract({flags}, '^[a-z]*')"]
    else:
        figures = ", ".join(
            f"{{'year': {literal(own)}, 'text': {download.need(own)}}}" for own in years or ["OBS_VALUE"]
        )
        year, text, clauses = "cell.item.year", "cell.item.text", f", unnest([{figures}]) cell(item)"
        marks = [f"regexp_extract({name(own)}, '[a-z]+')" for own in years]
    figure = f"nullif(regexp_extract({text}, '^[-0-9.,]*'), '')"

    kind = download.source.kind
    meaning: dict[str, str] = {}
    ours = {"location": _code(download, "geo"), "year": year}
    ours["sex"] = _code(download, "sex") if download.find("sex") else "'both'"
    ours["prevalence" if kind in CASE_KINDS else "cases" if kind == "incidence" else kind] = figure
    if kind == "deaths" and not download.user_gives("cause"):
        ours["code"] = looked_up(_code(download, "icd10"), _CAUSES, otherwise=_code(download, "icd10"))
    if kind == "population":
        ours["reference_date"] = "'01-01'"
    dimensions = other_dimensions(download.columns)
    usable = [_unit(download), _places(download, meaning), *(_total_of(own, download, meaning) for own in dimensions)]
    if "code" in ours and not download.user_filters("icd10"):
        usable.append(_placed_causes(download, meaning))
    ours["age"], is_chosen = _ages(download, figure, year, f"t{clauses} WHERE {' AND '.join(usable)}", meaning)
    # A country that lacks a whole year has no row for it, and so no suppressed cells.
    has_figures = f"count({figure}) OVER (PARTITION BY {ours['location']}, {year}) > 0"
    clauses += f" WHERE {' AND '.join(usable)} QUALIFY {has_figures} AND {is_chosen}"
    about = [column for column in download.columns if column not in years]
    warnings = _flag_warnings(download, marks, " AND ".join(usable))
    return Preset(ours, [*years, *download.present(*_FIGURES)], clauses, warnings, about, meaning)


def _code(download: Download, dimension: str) -> str:
    """Some downloads write `DE:Germany`."""
    return f"split_part({download.need(dimension)}, ':', 1)"


def other_dimensions(columns: list[str]) -> list[str]:
    """In a download with labels, those stand in columns that have capitals and spaces."""
    known = [own.lower() for own in (*_OURS, *_ABOUT_THE_FILE, *_FIGURES)]
    return [column for column in columns if column.lower() not in known and re.fullmatch(r"[a-z]\w*", column)]


def _placed_causes(download: Download, meaning: dict[str, str]) -> str:
    codes = download.labels(_code(download, "icd10"))
    others = [code for code in codes if code not in _CAUSES and download.user_recode("code", code) is None]
    if others:
        meaning["causes"] = f"These are none of ours, or hold several, and are left out: {listed(others)}."
    return f"NOT {one_of(_code(download, 'icd10'), others)}"


def _unit(download: Download) -> str:
    source = download.source
    wanted = {"percent": "PC", "thousands": "THS"}.get(source.scale or "", "NR")
    units = download.labels(_code(download, "unit")) if download.find("unit") else [wanted]
    if not (fitting := [unit for unit in units if unit == wanted or unit.startswith(f"{wanted}_")]) and units:
        raise download.refusal(
            f"its unit is {listed(units)}, but {wanted} is read here. Download that, or set `scale`."
        )
    if len(fitting) > 1:
        raise download.refusal(f"it has the units {listed(fitting)}. Pick one: `where: {{unit: {fitting[0]}}}`.")
    return one_of(_code(download, "unit"), fitting) if download.find("unit") and units else "true"


def _total_of(dimension: str, download: Download, meaning: dict[str, str]) -> str:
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


def _places(download: Download, meaning: dict[str, str]) -> str:
    """Groups of countries are left out; and so are their regions, in a study of countries."""
    codes = download.labels(_code(download, "geo"))
    if download.user_filters("geo") or download.user_gives("location"):
        return "true"
    others = [
        code
        for code in codes
        if download.user_recode("location", code) is None
        and (
            _GROUPS.fullmatch(code)
            or not (download.as_written or ((len(code) == 2 or not re.search(r"\d", code)) and iso3(code)))
        )
    ]
    if others:
        meaning["locations"] = f"Regions and other groups are left out: {listed(others)}."
    return f"NOT {one_of(_code(download, 'geo'), others)}"


def _ages(download: Download, figure: str, year: str, rows: str, meaning: dict[str, str]) -> tuple[str, str]:
    """SQL for the age, and the condition on its rows. Of bands that overlap, the finest that fit together are used."""
    if not download.find("age"):
        return "'all ages'", "true"
    age = _code(download, "age")
    bands = {code: band for code in download.labels(age) if (band := spellings.age(code)) and band[0] >= 0}
    parts = frozenset(band for band in bands.values() if band != ALL_AGES)
    series = f"{_code(download, 'geo')} || ' ' || {year}"
    query = f"SELECT {series}, list(DISTINCT {age}) FROM {rows} AND {download.kept} AND {figure} NOT NULL GROUP BY 1"
    unused = []
    for own, codes in sorted(download.rows(query)):  # each country and year has figures for bands of its own
        chosen = _finest(parts, frozenset(bands[code] for code in codes if code in bands), 0)
        unused += [f"{own} {code}" for code, band in bands.items() if band in parts and band not in chosen]
    if unused:
        meaning["age bands"] = "Of those that overlap, the finest that each country and year has figures for."
    # A survey's total is that of the ages which it asked.
    asked = label((min(parts)[0], max(end for _, end in parts))) if len(parts) > 1 else "all ages"
    named = {code: asked for code, band in bands.items() if band == ALL_AGES and download.source.kind in CASE_KINDS}
    is_used = "NOT " + one_of(f"{series} || ' ' || {age}", unused)
    if _OPEN not in download.labels(age):
        return looked_up(age, named, otherwise=age), is_used
    single = f"TRY_CAST(substr({age}, 2) AS INT)"
    same = ", ".join([_code(download, "geo"), year, download.find("sex") or "''"])
    last = f"max({single}) FILTER ({figure} NOT NULL) OVER (PARTITION BY {same})"
    return f"if({age} = '{_OPEN}', ({last} + 1) || '+', {age})", f"{is_used} AND coalesce({single} <= {last}, true)"


@cache
def _finest(bands: frozenset[Band], given: frozenset[Band], start: int) -> tuple[Band, ...]:
    """Of the runs of bands from this age on, the one with figures for most years of age, and then in most bands."""

    def merit(run: tuple[Band, ...]) -> tuple[int, int, int]:
        years = [end - first for first, end in run if (first, end) in given]
        return sum(years), sum(end - first for first, end in run), len(years)

    runs = [(band, *_finest(bands, given, band[1])) for band in sorted(bands) if band[0] >= start]
    return max(runs, key=merit, default=())


def _flag_warnings(download: Download, marks: list[str], usable: str) -> list[Notice]:
    if download.user_ignores(NOTES, *_FIGURES):
        return []
    years = [own for own in download.columns if re.fullmatch(r"\d{4}", own)]
    warnings = []
    for mark, year in zip(marks, map(literal, years) if years else [_code(download, "TIME_PERIOD")], strict=True):
        for place, when, letters in download.distinct(
            _code(download, "geo"), year, mark, where=f"{usable} AND {mark} <> ''"
        ):
            for words, flag in filter(None, map(_FLAGS.get, letters)):
                text = f"Eurostat marks some figures as {words}. Weigh that, and then say `ignore: {NOTES}`."
                warnings.append(Notice(text, None, download.place(place), spellings.year(when), flag=flag))
    return list(dict.fromkeys(warnings))
