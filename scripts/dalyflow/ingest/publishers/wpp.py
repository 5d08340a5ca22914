"""The UN's World Population Prospects: a column for each sex, or a file for each sex with a column for each year.

No column says on which day of the year the people are counted, so that is inferred from each file's name and layout.
"""

import re
from pathlib import PurePath
from typing import NamedTuple

from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.publishers.base import Download, Preset, year_of
from dalyflow.ingest.publishers.country_groups import groups_left_out, is_country_group, no_country_error
from dalyflow.read.database import literal, one_of

_CHANNEL_ISLANDS = "830"  # they have no ISO code
_KOSOVO = "412"
_CODES = ("LocID", "country_code")
_NAMES = ("Location", "name", "country")
_ABOUT_PLACES = ("SortOrder", "Notes", "ISO3_code", "ISO2_code", "SDMX_code", "LocTypeID", "LocTypeName", "ParentID")
_ABOUT_CELLS = ("VarID", "Variant", "Time", "year", "MidPeriod", "age", "AgeGrp", "AgeGrpStart", "AgeGrpSpan")
_OTHER_FIGURES = ("PopTotal", "PopDensity", "pop")
# The columns of men and women in the UN's files by age, in its file of indicators, and in the R packages' long tables.
_SEX_COLUMNS = (("PopMale", "PopFemale"), ("TPopulationMale1July", "TPopulationFemale1July"), ("popM", "popF"))
_MAIN_VARIANTS = ("medium", "estimates")
_FEWEST_BANDS = 17  # of a population of all ages: 0-4 to 80+
_PERCENT_TOLERANCE = 0.1  # by which rounded percentages may miss 100
_FIRST_ANNUAL_REVISION = 2022  # earlier R packages have five-year tables only
_JANUARY, _JULY, _DECEMBER = "01-01", "07-01", "12-31"
_IN_WORDS = {_JANUARY: "1 January", _JULY: "1 July", _DECEMBER: "31 December"}
_UNKNOWN_DATE = (
    "{file} does not tell whether it counts people on 1 January or 1 July, and is taken as mid-year. "
    "Keep the publisher's name for the file, or say which: `constants: {{reference_date: 01-01}}` or `07-01`."
)


class _ReferenceDates(NamedTuple):
    of_each_file: list[str]
    meaning: str
    warnings: list[Notice]


def un_wpp(download: Download) -> Preset:
    _refuse_other_measures(download)
    code = download.need(*_CODES)
    location = download.need(*_NAMES) if download.as_written else f"if({code} = '{_KOSOVO}', 'XKX', {code})"
    standard_columns = {"location": location, "age": _age(download), "population": "cell.item.figure"}
    if sexes := next((pair for pair in _SEX_COLUMNS if download.find(pair[0])), None):
        wide_columns = dict(zip(("male", "female"), sexes, strict=True))
        standard_columns |= {"sex": "cell.item.label", "year": download.need("Time", "year")}
        years = download.labels(standard_columns["year"])
    else:
        years = download.year_columns
        if not years:
            download.need("PopMale")  # refuses the file, which has neither layout
        wide_columns = {year: year for year in years}
        standard_columns |= {"year": "cell.item.label"} | _sex_from_names(download)

    dates = _reference_dates(download, years)
    standard_columns["reference_date"] = download.by_file(dates.of_each_file)
    meaning = {"reference date": dates.meaning}
    is_place, place_warnings = _places(download, location, meaning)
    is_variant, variant_warnings = _variants(download, meaning)
    cells = ", ".join(
        f"{{'label': {literal(label)}, 'figure': {download.need(column)}}}" for label, column in wide_columns.items()
    )
    clauses = f", unnest([{cells}]) cell(item) WHERE {is_place} AND {is_variant}"
    if not sexes and len(download.files) > 1:  # estimates and projections have different years for columns
        clauses += " QUALIFY count(cell.item.figure) OVER (PARTITION BY _file, cell.item.label) > 0"
    explained = download.present(*_CODES, *_NAMES, *_ABOUT_PLACES, *_ABOUT_CELLS)
    figures = [*wide_columns.values(), *download.present(*_OTHER_FIGURES)]
    if download.find("TPopulation1July"):
        figures = [column for column in download.columns if column not in explained]  # some fifty indicators
    return Preset(
        standard_columns, figures, clauses, [*dates.warnings, *place_warnings, *variant_warnings], explained, meaning
    )


def _refuse_other_measures(download: Download) -> None:
    """Refuse files of deaths, and files of percentages, which have the same columns as those of people."""
    remedy = "Download PopulationByAge5GroupSex or PopulationBySingleAgeSex."
    for number, file in enumerate(download.files):
        if "deathsby" in PurePath(file).name.lower() or download.find("DeathMale"):
            raise download.refusal(f"it holds deaths, and `format: un_wpp` reads people. {remedy}", number)
        if "percentage" in PurePath(file).name.lower():
            raise download.refusal(f"by its name it holds percentages, not people. {remedy}", number)
    if not download.find("PopMale") or download.user_ignores("PopTotal"):
        return
    male, female = (f"sum(TRY_CAST({download.need(column)} AS DOUBLE))" for column in ("PopMale", "PopFemale"))
    files_of_percentages = download.rows(
        f"""
        SELECT _file FROM (
            SELECT _file, count(*) AS bands, {male} AS males, {female} AS females
            FROM t
            GROUP BY _file, {download.need(*_CODES)}, {download.need("Time")}, {download.find("Variant") or "_file"}
        )
        GROUP BY _file
        HAVING bool_and(
            bands >= {_FEWEST_BANDS}
            AND (
                abs(males + females - 100) < {_PERCENT_TOLERANCE}
                OR (abs(males - 100) < {_PERCENT_TOLERANCE} AND abs(females - 100) < {_PERCENT_TOLERANCE})
            )
        )
        ORDER BY _file
        """
    )
    if files_of_percentages:
        (number,) = files_of_percentages[0]
        finding = "each population adds up to 100, so these are percentages"
        raise download.refusal(f"{finding}. {remedy} If they are people, say `ignore: [PopTotal]`.", number)


def _age(download: Download) -> str:
    """SQL for the age band. The open band has a negative span.

    `AgeGrp` is the last resort, as spreadsheets turn its 5-9 into a date.
    """
    if download.find("AgeGrpStart"):
        start = f"TRY_CAST({download.need('AgeGrpStart')} AS INT)"
        span = f"TRY_CAST({download.need('AgeGrpSpan')} AS INT)"
        return f"{start} || if({span} < 0, '+', '-' || ({start} + {span} - 1))"
    age = download.find("age", "AgeGrp")
    if not age:
        return "'all ages'"
    if download.user_recode("age", "100") or download.labels(age, where=f"TRY_CAST({age} AS INT) > 100"):
        return age
    return f"if({age} = '100', '100+', {age})"  # the R packages' last single age


def _sex_from_names(download: Download) -> dict[str, str]:
    """The sex of each file by its name, such as `popF`, `popMprojMed` or `popB1`. Otherwise the user gives it."""
    sexes = []
    for file in download.files:
        stem = PurePath(file).name
        if match := re.search(r"pop([FMB])(?:ale|emale|proj|[^a-z]|$)", stem):
            sexes.append({"F": "female", "M": "male", "B": "both"}[match[1]])
        elif re.search(r"pop(proj[A-Za-z0-9]*|[15])?\.", stem) and not download.find("age", "sex"):
            sexes.append("both")
        else:
            return {}
    return {"sex": download.by_file(sexes)}


def _places(download: Download, location: str, meaning: dict[str, str]) -> tuple[str, list[Notice]]:
    """The SQL condition on the places to use. Regions are left out, unless the user picks and can name them."""
    code = download.need(*_CODES)
    places = download.distinct(code, download.find(*_NAMES) or code, location, where=f"{code} IS NOT NULL")
    is_picked = download.user_filters(*_CODES, *_NAMES) or len(places) == 1
    if is_picked and (download.as_written or download.user_gives("location")):
        return "true", []
    regions, warnings = {}, []
    for number, name, label in places:
        if download.user_recode("location", label) is not None:
            continue
        if is_country_group(download, number):
            regions[number] = name
        elif number == _CHANNEL_ISLANDS and not download.as_written:
            text = "The place has no ISO code, and is left out. Set `location_labels: as_written` to use it."
            warnings.append(Notice("not_used", text, location=name, left_out=True))
    left_out = [*regions, _CHANNEL_ISLANDS] if warnings else list(regions)
    if places and all(number in left_out for number, _, _ in places):
        remedy = "To use such a place, pick it with `where` and set `location_labels: as_written`."
        raise no_country_error(download, [name for _, name, _ in places], remedy)
    meaning |= groups_left_out(regions.values())
    return f"NOT {one_of(code, left_out)}", [] if download.user_ignores(*_CODES, *_NAMES) else warnings


def _variants(download: Download, meaning: dict[str, str]) -> tuple[str, list[Notice]]:
    """The SQL condition on the variant to use: the user's, the only one, or the medium one."""
    variant = download.find("Variant")
    if not variant:
        named = [match[1] for file in download.files if (match := re.search(r"pop[FMB]?proj([A-Za-z0-9]+)", file))]
        if named:
            meaning["variant"] = f"{listed(named)}, by the file's name."
        return "true", []
    variants = download.labels(variant)
    if download.user_filters("Variant", "VarID") or len(variants) <= 1:
        meaning["variant"] = f"{listed(variants)}."
        return "true", []
    main = [label for label in variants if label.lower() in _MAIN_VARIANTS]
    if not main:
        raise download.refusal(
            f"it has the variants {listed(variants)}, and no medium one. Pick one: `where: {{Variant: {variants[0]}}}`."
        )
    meaning["variant"] = f"{listed(main)}. Any other is left out."
    is_main, year = one_of(variant, main), download.find("Time", "year")
    if not year or download.user_ignores("Variant"):
        return is_main, []
    lost = sorted(set(download.labels(year)) - set(download.labels(year, where=is_main)))
    text = "Only variants other than the medium one have this year, and they are left out. Pick one with `where`."
    return is_main, [Notice("not_used", text, year=year_of(label), left_out=True) for label in lost]


# The day of the year on which people are counted


def _reference_dates(download: Download, years: list[str]) -> _ReferenceDates:
    """The day on which each file counts people. Where that cannot be inferred it is 1 July, with a warning."""
    if download.find("LocID"):
        inferred = [_date_of_un_file(download, number) for number in range(len(download.files))]
    else:
        inferred = [_date_of_r_table(download, file, years) for file in download.files]
    dates = [date or _JULY for date in inferred]
    if download.user_gives("reference_date"):
        return _ReferenceDates(dates, "As config.yaml gives it.", [])
    meaning = f"{listed(_IN_WORDS[date] for date in dates)}."
    if any("exposure" in PurePath(file).name.lower() for file in download.files):
        meaning += " The year's person-years stand for its mid-year population."
    undated = [file for file, date in zip(download.files, inferred, strict=True) if not date]
    if not undated or download.user_ignores("MidPeriod"):
        return _ReferenceDates(dates, meaning, [])
    return _ReferenceDates(dates, meaning, [Notice("reference_date", _UNKNOWN_DATE.format(file=listed(undated)))])


def _date_of_un_file(download: Download, number: int) -> str | None:
    """The file's name comes first. Since 2022, `MidPeriod` in the files by age is the same for 1 July and 1 January."""
    file = PurePath(download.files[number]).name
    if re.search(r"(?<!\d)0?1[ _-]?jan", file, re.IGNORECASE) and not download.find("TPopulation1July"):
        return _JANUARY
    has_ages = download.find("AgeGrpStart", "AgeGrp")
    if re.search(r"Population(Exposure)?By|(?<!\d)0?1[ _-]?jul", file, re.IGNORECASE) or not has_ages:
        return _JULY
    if middle := download.find("MidPeriod"):
        periods = download.labels(middle, where=f"_file IN ({number}, -1)")
        if all(re.search(r"[.,]50*$", period) for period in periods):
            return _JULY
    return None


def _date_of_r_table(download: Download, file: str, years: list[str]) -> str | None:
    """Annual tables are for 31 December. Five-year ones are for 1 July, but for 1 January in wpp2022."""
    age = download.find("age")
    has_single_ages = age and download.rows(f"SELECT 1 FROM t WHERE TRY_CAST({age} AS INT) BETWEEN 1 AND 99 LIMIT 1")
    is_annual = any(year % 5 for year in map(year_of, years) if year)
    revision = re.search(r"wpp[ _-]?(20\d\d)", file, re.IGNORECASE)
    if revision and int(revision[1]) < _FIRST_ANNUAL_REVISION:
        return _JULY
    if is_annual or has_single_ages:
        return _DECEMBER
    if revision:
        return _JANUARY if revision[1] == "2022" else _JULY
    # Only the packages up to wpp2019 hold their five-year tables as text files.
    return _JULY if re.search(r"pop[A-Za-z0-9]*\.txt", PurePath(file).name) else None
