"""Whose deaths a WONDER export holds: which sexes, ages, places and years, and whether only some races or the like.

Each comes from a column if the export is grouped by it, or else from a filter in the footer.
"""

import re
from collections import defaultdict
from textwrap import shorten

from dalyflow.core import ages
from dalyflow.core.notices import Notice, listed, year_spans
from dalyflow.ingest.publishers.age_groups import ages_in
from dalyflow.ingest.publishers.wonder_query import (
    AGE,
    DETAIL_WIDTH,
    PLACE,
    SEX,
    TIME,
    Dimension,
    Export,
    Footer,
    RowWarning,
    first_of,
    is_other_dimension,
    split_values,
    with_codes,
)
from dalyflow.read.database import one_of
from dalyflow.read.values import spellings

_TOTAL = "total"
_INFANTS = "Infant Age Groups"
# How many values a filter has if it leaves nobody out.
_ALL_VALUES = {
    "Race": 4, "Single Race 6": 6, "Single Race 15": 15, "Single/Multi Race 31": 31, "Hispanic Origin": 3,
    "Weekday": 8, "Autopsy": 3, "2013 Urbanization": 6, "2006 Urbanization": 6, _INFANTS: 4,
}  # fmt: skip
_COUNTRY = "USA"
# For each level, the finest first: a word in its column's name, the form of a filter's value, and how many there are.
_PLACE_LEVELS = (
    ("county", r".*\(\d{5}\)", None),
    ("state", r".*\(\d\d\)", 51),
    ("division", r"Division.*", 9),
    ("hhs", r"HHS.*", 10),
    ("region", r"Census Region.*", 4),
)
_PLACE_REMEDY = "Set `location_labels: as_written`, or name the place with `constants: {location: …}`."
_BY_OCCURRENCE = (
    "Deaths are by where they occurred, but populations are of residents. "
    "Export them by residence, or accept this by listing the column under `ignore`."
)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_PERIOD = re.compile(rf"(?:({'|'.join(_MONTHS)})[a-z]*\.?,? )?(\d{{4}})(?: ?\((provisional[a-z ]*)\))?")
_SOME_MONTHS = "The export holds only some months of the year. Export whole years."
_PARTIAL = "WONDER has only a part of this year so far. Leave the year out of `years`, or export it again later."
_PROVISIONAL = "WONDER's counts are provisional, and late certificates are missing. Use the final data once out."
_POOLED = (
    "The export adds up several years, which `constants.year` passes off as one. Group it by Year; or, if the "
    "population adds up the same years, accept this with `ignore: [Year]`."
)


# Sexes, ages and other groups of people


def read_sexes(export: Export) -> Dimension:
    file_sexes = []
    for footer in export.footers:
        sexes = {spellings.sex(value) for value in _selected(footer, SEX)}
        file_sexes.append(next(iter(sexes)) if sexes in ({"male"}, {"female"}) else _TOTAL)
    has_checkable_total = [sex == _TOTAL for sex in file_sexes]  # a Total over one sex only repeats that sex's row
    return _sex_or_age(export, "sex", export.grouped_by(SEX), file_sexes, has_checkable_total)


def read_ages(export: Export) -> Dimension:
    download, columns = export.download, export.grouped_by(AGE)
    if _INFANTS in export.groupings and not columns:
        return Dimension("'0'")
    file_bands, has_checkable_total = [], []
    for number, footer in enumerate(export.footers):
        labels = ["0"] if _INFANTS in footer.filters else _selected(footer, AGE)
        band = _band_of(labels)
        if band is None and not columns and not download.user_gives("age"):
            raise download.refusal(
                f"it adds up the ages {listed(labels)}, which are not one band. Group the export by age.", number
            )
        file_bands.append(band)
        # A Total over some ages can be checked only if all its parts are shown.
        has_all_parts = not (footer.hides_suppressed or footer.hides_zeros or "Not Stated" in labels)
        has_checkable_total.append(band == _TOTAL or (band is not None and len(labels) > 1 and has_all_parts))
    return _sex_or_age(export, "age", sorted(columns, key=_coarseness), file_bands, has_checkable_total)


def _sex_or_age(
    export: Export,
    standard_column: str,
    columns: list[str],
    file_labels: list[str | None],
    has_checkable_total: list[bool],
) -> Dimension:
    """Read the sex or the age. The last two arguments have an item for each file.

    `file_labels` are the sex or age band of the whole file. A Total row stands for it, as does an export with no
    such column.
    """
    download = export.download
    limited = [label for label in file_labels if label and label != _TOTAL]
    meaning = (
        {standard_column: f"Only {listed(limited)}, by the footer."}
        if limited and not download.user_gives(standard_column)
        else {}
    )
    if not columns:
        return Dimension(download.by_file(file_labels), meaning=meaning)
    label = first_of([export.label(column) for column in columns])
    is_given = download.user_gives(standard_column)
    unchecked_files = [
        number for number, is_checkable in enumerate(has_checkable_total) if is_given or not is_checkable
    ]
    unchecked_total = f"{label} IS NULL AND {export.in_files(unchecked_files)}" if unchecked_files else "false"
    expression = f"coalesce({label}, CASE WHEN {export.is_total} THEN {download.by_file(file_labels)} END)"
    return Dimension(
        expression, [] if standard_column in download.source.constants else columns, unchecked_total, meaning=meaning
    )


def _selected(footer: Footer, dimension: re.Pattern[str]) -> list[str]:
    return [value.strip() for values in footer.filters_on(dimension).values() for value in re.split("[;,]", values)]


def _band_of(labels: list[str]) -> str | None:
    """The label of the one band that these age groups make up, or None if they leave a gap or cannot be read."""
    if not labels:
        return _TOTAL
    bands = [spellings.age(label) for label in labels]
    covered = ages_in(band for band in bands if band and band != spellings.UNKNOWN_AGE)
    if None in bands or not covered or len(covered) != max(covered) + 1 - min(covered):
        return None
    band = min(covered), max(covered) + 1
    return _TOTAL if band == ages.ALL_AGES else ages.label(band)


def _coarseness(column: str) -> int:
    return next((rank for rank, word in enumerate(("single", "five", "ten")) if word in column.lower()), 3)


def other_filters(export: Export) -> list[RowWarning]:
    """Warn of filters on race, place of death and so on, with which a row holds only a part of its sex and age."""
    files: dict[tuple[str, str], list[int]] = {}
    for number, footer in enumerate(export.footers):
        for key, values in footer.filters.items():
            if is_other_dimension(key) and not export.user_settles(key) and not _is_made_whole(export, footer, key):
                files.setdefault((key, values), []).append(number)
    warnings = []
    for (key, values), numbers in files.items():
        text = (
            f"The export is limited by {key}, so it holds only a part. "
            f"Export it without that filter; or, if the study is of that part, say `ignore: [{key}]`."
        )
        notice = Notice("one_subgroup", text, detail=shorten(values, DETAIL_WIDTH, placeholder=" …"))
        warnings.append(RowWarning(notice, export.in_files(numbers)))
    return warnings


def _is_made_whole(export: Export, footer: Footer, key: str) -> bool:
    """Whether all values are selected, in this file or in those that differ from it only in this filter."""
    companions = [other for other in export.footers if other.filters | {key: ""} == footer.filters | {key: ""}]
    values = {value for other in companions for value in split_values(other.filters.get(key, ""))}
    return len(values) == _ALL_VALUES.get(key.removeprefix("Residence ").removeprefix("Occurrence "))


# Places


def read_places(export: Export) -> Dimension:
    download = export.download
    columns = sorted(export.grouped_by(PLACE), key=lambda column: (_level_of_column(column), "Occurrence" in column))
    selected = [_selected_places(footer) for footer in export.footers]
    if download.user_gives("location"):
        mapped = download.source.columns.get("location", [])
        is_apart = any(column in with_codes(columns[:1]) for column in download.present(*mapped))
        return Dimension(f"'{_COUNTRY}'", columns if is_apart else [])
    # One state grouped by region is that state, not the region.
    if columns and not all(_is_one_finer_place(places, columns[0]) for places in selected):
        return _place_from_column(export, columns)

    labels = []
    for number, places in enumerate(selected):
        names = [_without_code(place) for place in places]
        if len(names) > 1:
            raise download.refusal(
                f"its footer limits it to {listed(names)} together, which is not the whole USA. "
                "Group the export by place, or name the area with `constants: {location: …}`.",
                number,
            )
        if names and not download.as_written and download.user_recode("location", names[0]) is None:
            raise download.refusal(f"its footer limits it to {names[0]}, a part of the USA. {_PLACE_REMEDY}", number)
        labels.append(names[0] if names else _COUNTRY)
    meaning = {"location": f"{listed(labels)}, by the footer."} if any(selected) else {}
    return Dimension(download.by_file(labels), columns, meaning=meaning)


def _place_from_column(export: Export, columns: list[str]) -> Dimension:
    download, finest = export.download, columns[0]
    # Stacked files may call it State and Residence State.
    synonyms = [column for column in columns if _without_residence(column) == _without_residence(finest)]
    location = first_of([export.label(column) for column in synonyms])
    if not download.as_written:
        for number, label in download.distinct("_file", location, where=f"{location} IS NOT NULL"):
            if download.user_recode("location", label) is None:
                raise download.refusal(
                    f"column {finest} has '{label}', a part of the USA and no country. {_PLACE_REMEDY}", number
                )
    by_occurrence = finest.startswith("Occurrence")
    warnings = []
    if by_occurrence and export.of_deaths and not export.user_settles(finest):
        warnings.append(RowWarning(Notice("other_territory", _BY_OCCURRENCE)))
    wider = [column for column in columns if column.startswith("Occurrence") == by_occurrence]
    return Dimension(location, wider, f"{location} IS NULL", warnings)


def _selected_places(footer: Footer) -> list[str]:
    """The places that the footer names; none if they make up the country."""
    places = []
    for values in footer.filters_on(PLACE).values():
        selected = split_values(values)
        if not _is_whole_country(selected):
            places += selected
    return list(dict.fromkeys(places))


def _is_whole_country(places: list[str]) -> bool:
    for _, form, number_in_country in _PLACE_LEVELS:
        if sum(bool(re.fullmatch(form, place)) for place in places) == number_in_country:
            return True
    return False


def _level_of_column(column: str) -> int:
    return next((level for level, (word, _, _) in enumerate(_PLACE_LEVELS) if word in column.lower()), 0)


def _is_one_finer_place(places: list[str], column: str) -> bool:
    finer = _PLACE_LEVELS[: _level_of_column(column)]
    return len(places) == 1 and any(re.fullmatch(form, places[0]) for _, form, _ in finer)


def _without_residence(column: str) -> str:
    return column.removeprefix("Residence ")


def _without_code(place: str) -> str:
    return re.sub(r"\s*\((\d+|CENS-\w+|HHS\d+)\)$", "", place)


# Years


def read_years(export: Export) -> Dimension:
    download = export.download
    columns = sorted(export.grouped_by(TIME), key=lambda column: column.lower() == "month")
    warnings: list[RowWarning] = []
    meaning = {}
    if columns:
        years = [_year_in(export, column) for column in columns]
        year, kept_apart = first_of(years), [column for column in columns if column.lower() != "month"]
    else:
        of_each_file = [_only_year(export, number, warnings) for number in range(len(export.footers))]
        year, kept_apart = download.by_file(of_each_file), []
        if not any(of_each_file):
            return Dimension(None, warnings=warnings)
        if not download.user_gives("year"):
            meaning["year"] = f"{listed(filter(None, of_each_file))}, by the footer."
    warnings += _parts_of_years(export, year)
    if "year" in download.source.constants:
        kept_apart = []
    return Dimension(year, kept_apart, f"{year} IS NULL" if columns else "false", warnings, meaning)


def _year_in(export: Export, column: str) -> str:
    if column.lower() == "month":
        return f"nullif(regexp_extract({export.code(column)}, '[0-9]{{4}}'), '')"
    return rf"regexp_replace({export.code(column)}, ' *\(provisional.*', '')"


def _months_selected(footer: Footer) -> dict[int, list[str]]:
    months: dict[int, list[str]] = defaultdict(list)
    for values in footer.filters_on(TIME).values():
        for month, year, _ in _PERIOD.findall(values):
            months[int(year)] += [month] if month else _MONTHS
    return {year: [month for month in _MONTHS if month in year_months] for year, year_months in months.items()}


def _only_year(export: Export, number: int, warnings: list[RowWarning]) -> str | None:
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
        warnings.append(
            RowWarning(Notice("pooled_years", _POOLED, detail=pooled, ignore_key="Year"), export.in_files([number]))
        )
    return None


def _parts_of_years(export: Export, year: str) -> list[RowWarning]:
    """Warn of years that are provisional, or that the export holds only in part."""
    download = export.download
    if not export.of_deaths or download.user_ignores("Year", "Year/Month"):
        return []
    warnings = []
    for number, footer in enumerate(export.footers):
        in_file = export.in_files([number])
        labels = list(footer.filters_on(TIME).values())
        for column in export.grouped_by(TIME):
            labels += download.labels(export.label(column), where=in_file)
        marks = [(int(listed_year), mark) for _, listed_year, mark in _PERIOD.findall("; ".join(labels)) if mark]
        partial = {listed_year for listed_year, mark in marks if "partial" in mark}
        if last := re.search(r"Deaths occurring through (?!December 31)\w+ \d+, ?(\d{4})", footer.text):
            partial.add(int(last[1]))
        provisional = {listed_year for listed_year, _ in marks} - partial
        if partial:
            warnings.append(RowWarning(Notice("months", _PARTIAL), f"{in_file} AND {_in_years(year, partial)}"))
        if provisional:
            warnings.append(
                RowWarning(Notice("missing_rows", _PROVISIONAL), f"{in_file} AND {_in_years(year, provisional)}")
            )
    return warnings + _some_months(export, year)


def _some_months(export: Export, year: str) -> list[RowWarning]:
    """Warn of years that lack months. Files that differ only in their months may make up a year together."""
    if export.user_settles("Month"):
        return []
    months: dict[tuple[str, int], set[str]] = defaultdict(set)
    files: dict[tuple[str, int], list[int]] = defaultdict(list)
    for number, footer in enumerate(export.footers):
        query = str({key: values for key, values in footer.filters.items() if not TIME.fullmatch(key)})
        selected = _months_selected(footer)
        if not footer.is_there and (column := export.download.find("Month")):
            for month, listed_year, _ in _PERIOD.findall("; ".join(export.download.labels(column))):
                selected.setdefault(int(listed_year), []).append(month)
        for listed_year, year_months in selected.items():
            months[query, listed_year].update(year_months)
            files[query, listed_year].append(number)
    warnings = []
    for (query, listed_year), months_there in months.items():
        if len(months_there) < len(_MONTHS):
            notice = Notice("months", _SOME_MONTHS, detail=f"{len(months_there)} of 12 months")
            rows = f"{export.in_files(files[query, listed_year])} AND {_in_years(year, {listed_year})}"
            warnings.append(RowWarning(notice, rows))
    return warnings


def _in_years(year: str, years: set[int]) -> str:
    return one_of(f"left({year}, 4)", [str(one) for one in sorted(years)])
