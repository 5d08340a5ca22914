"""What the texts in a column mean: which place, year, sex, age band, code, cause, setting or date."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cache, partial

from dalyflow import shipped
from dalyflow.core import icd
from dalyflow.core.ages import Band
from dalyflow.core.errors import suggest
from dalyflow.ingest import layouts
from dalyflow.ingest.ingested import Ingested, kind_of
from dalyflow.ingest.layouts import table_settings
from dalyflow.read.values import dates, diagnosis_codes, spellings
from dalyflow.read.values.spellings import iso3
from dalyflow.settings.causes import ALL_CAUSES, OTHER_DEATHS
from dalyflow.settings.sources import Source
from dalyflow.settings.study import Study, region_named

Value = str | int | date | Band | None  # None for an empty cell
TextCounts = Counter[str | None]  # the rows that have each text of a column
_USUAL_REASON = {
    "location": (
        "is not a country. Recode it under `values`, leave it out with `where`, or set `location_labels: as_written`"
    ),
    "year": "is not a year. Write it as 2019, or recode it under `values`. For 2019/20, set `year_starts`",
    "reference_date": "is not a day of the year. Write it as 12-31",
    "sex": "is not a known sex code. Recode it, as in `values: {sex: {1: male, 2: female}}`",
    "age": "is not an age. Write it as 37, 15-19 or 85+, or recode it under `values`",
    "code": (
        "is not an ICD code. Correct it, recode it under `values`, leave it out with `where`, or set `code_system`"
    ),
    "setting": "is not `inpatient` or `outpatient`. Recode it under `values`",
}
_ONLY_A_YEAR = "is a year, like all its column, and no date. Map it to `year`; or for `date`, set `date_format: '%Y'`"
_MONTHS_FOR_DAYS = (
    "is too small for a count of days, like all its column. If it counts months since 1960, make a date of it with "
    "`sql`, as in `DATE '1960-01-15' + to_months(date::INT)`"
)
_RECORDS_MAY_LACK = ("sex", "age", "code", *layouts.DATES)


@dataclass(frozen=True)
class Unreadable:
    reason: str


Meaning = Value | Unreadable


_Reader = Callable[[str], Meaning]  # gives None for a text that is unreadable for the usual reason


def read_column(
    key: str, texts: dict[str, TextCounts], table: Ingested, source: Source, study: Study
) -> dict[str | None, Meaning]:
    """The meaning of each text in one column. `texts` has all columns, as dates and codes are settled together."""
    kind = kind_of(key)
    read = _reader(kind, texts, table, source, study)
    may_lack = table.layout not in layouts.TABLES and kind in _RECORDS_MAY_LACK
    meanings: dict[str | None, Meaning] = {}
    for text in texts[key]:
        if text is None or (may_lack and spellings.fold(text) in spellings.NOT_GIVEN):
            meanings[text] = None
        else:
            meanings[text] = read(text) or Unreadable(_USUAL_REASON.get(kind, ""))
    return meanings


def _reader(kind: str, texts: dict[str, TextCounts], table: Ingested, source: Source, study: Study) -> _Reader:
    """The function that reads one text of this kind of column."""
    if kind == "location" and study.location_labels == "as_written":
        return _commonest_spelling(texts["location"])
    if kind in layouts.DATES:
        return _date_reader(kind, texts, table_settings(source, table.part).date_format or source.date_format)
    if kind == "sex" and table.layout not in layouts.TABLES and kind in table.constants:
        return lambda text: "unknown" if spellings.sex(text) == "both" else spellings.sex(text)
    if kind == "year" and table.layout == "population":  # a count is of one day
        return lambda text: dates.year_of(text) or spellings.straddling_year(text, source.year_starts)
    if kind == "code":
        return _code_reader(_texts_of(texts, ("code",)), source, in_deaths_table=table.layout == "deaths_table")
    if kind == "cause":
        return partial(_cause, known=_known_causes(source, study), of_deaths=source.kind == "deaths")
    readers: dict[str, _Reader] = {
        "location": lambda text: region_named(text, study.regions) or iso3(text),
        "year": lambda text: spellings.year(text) or spellings.straddling_year(text, source.year_starts),
        "reference_date": _day_of_year,
        "sex": spellings.sex,
        "age": _age,
        "setting": spellings.setting,
    }
    return readers[kind]


def _date_reader(kind: str, texts: dict[str, TextCounts], stated: str | None) -> _Reader:
    date_texts = _texts_of(texts, (kind,))
    if dates.looks_like_years(date_texts) and (kind == "birth_date" or (kind, stated) == ("date", "%Y")):
        return lambda text: date(int(text.strip()[:4]), spellings.JULY, 1)
    if stated and dates.looks_like_years(date_texts):
        return lambda _: Unreadable(_ONLY_A_YEAR)
    if kind != "birth_date" and dates.looks_like_months(date_texts, stated):
        return lambda _: Unreadable(_MONTHS_FOR_DAYS)
    order = None if stated == "iso" else stated  # it says nothing of dates that end with their year
    read = partial(_date, order=order or dates.day_month_order(_texts_of(texts, layouts.DATES)))
    if kind != "birth_date" or "%y" not in (stated or ""):
        return read
    # With two digits for the year, a birth that would come after all else in the table was a century earlier.
    events = [read(text) for text in _texts_of(texts, ("date", "start"))]
    years = [day.year for day in events if isinstance(day, date)]
    years += filter(None, map(spellings.year, _texts_of(texts, ("year",))))
    return lambda text: _not_after(read(text), max(years, default=date.max.year))


def _not_after(born: date | Unreadable, year: int) -> date | Unreadable:
    """Move a birth back by a century if it falls after `year`."""
    if isinstance(born, date) and born.year > year:
        return born.replace(year=born.year - 100, day=min(born.day, 28) if born.month == 2 else born.day)
    return born


def _texts_of(texts: dict[str, TextCounts], kinds: tuple[str, ...]) -> list[str]:
    return [text for key, counts in texts.items() if kind_of(key) in kinds for text in counts if text]


def _commonest_spelling(counts: TextCounts) -> _Reader:
    """Spellings that differ only in case or spacing are one place."""
    rarest_first = sorted((text for text in counts if text), key=lambda text: (counts[text], text))
    commonest = {spellings.fold(text): " ".join(text.split()) for text in rarest_first}
    return lambda text: commonest[spellings.fold(text)]


def _age(text: str) -> Band | Unreadable | None:
    band = spellings.age(text)
    if band is None and spellings.looks_like_date(text):
        return Unreadable(
            "looks like an age band that a spreadsheet turned into a date. Export the column as text, "
            "or recode it, as in `values: {age: {05-sept: 5-9}}`"
        )
    return band


def _date(text: str, order: str | None) -> date | Unreadable:
    if order is None and dates.day_month_order([text]) != "iso":
        return Unreadable(
            "is ambiguous: the file does not show one order of day and month. Set `date_format: dmy` or `mdy`"
        )
    remedy = f"It is read as `{order}`. Write it as 2019-03-31, or make `date_format` its pattern, such as '%d%m%Y'"
    if order in (None, "iso"):
        remedy = "Write it as 2019-03-31, or give the file's form as `date_format`"
    return dates.parse(text, order or "iso") or Unreadable(
        f"is not a date, or its century or kind is unclear. {remedy}"
    )


def _day_of_year(text: str) -> str | None:
    """Read `12-31`, `31 December` or a whole date as `12-31`."""
    for whole in (text, f"2000-{text}", f"{text} 2000", f"{text}2000"):
        if day := dates.parse(whole, dates.day_month_order([whole]) or "dmy"):
            return f"{day:%m-%d}"
    return None


def _code_reader(texts: list[str], source: Source, in_deaths_table: bool) -> _Reader:
    """Gives a code as `icd10:F102`. A table of deaths may also have ranges, as `icd10:F10-F19`, and all causes."""
    stated = source.code_system or (source.icd if isinstance(source.icd, str) else None)
    ends = {end for text in texts for end in diagnosis_codes.code_ends(text)}
    habits = diagnosis_codes.habits_of(ends, stated, source.kind == "deaths")
    prefer = "icd10" if source.end_of_icd9 else None  # `lookups` also stores the ICD-9 meaning, for earlier dates

    def read(text: str) -> str | Unreadable | None:
        if in_deaths_table and is_all_causes(text):
            return ALL_CAUSES
        written = [text] if habits.system == "other" else diagnosis_codes.code_ends(text)
        try:
            codes = [code for end in written if (code := diagnosis_codes.read_code(end, habits, prefer))]
        except diagnosis_codes.UnclearCodeError as error:
            return Unreadable(str(error))
        max_ends = 2 if in_deaths_table else 1
        if len(codes) != len(written) or len(codes) > max_ends or len({code.system for code in codes}) > 1:
            return None
        return codes[0]._replace(characters="-".join(code.characters for code in codes)).tagged

    return read


def is_all_causes(text: str) -> bool:
    whole_list = re.fullmatch(r"A00-[YZ]\d\d|001-E?999", "-".join(map(icd.clean, diagnosis_codes.code_ends(text))))
    named = spellings.plain(text) in spellings.TOTAL or spellings.column_key(text) in (ALL_CAUSES, "all_cause")
    return named or bool(whole_list)


def _known_causes(source: Source, study: Study) -> dict[str, str]:
    """The cause that each name stands for."""
    known = {}
    if source.kind == "deaths":
        known = {cause: cause for cause in (*OTHER_DEATHS, ALL_CAUSES)}
    return known | shipped_cause_names() | {spellings.column_key(cause): cause for cause in study.causes}


@cache
def shipped_cause_names() -> dict[str, str]:
    """The shipped cause that each name, label or GBD name stands for."""
    return {
        spellings.column_key(row[column]): row["cause"]
        for row in shipped.reference("causes.csv")
        for column in ("gbd_name", "label", "cause")
    }


def _cause(text: str, known: dict[str, str], of_deaths: bool) -> str | Unreadable:
    if of_deaths and is_all_causes(text):
        return ALL_CAUSES
    for spelling in (text, spellings.plain(text).rstrip(".")):
        if cause := known.get(spellings.column_key(spelling)):
            return cause
    reason = "is not a known cause. Recode it under `values`, define it under `causes`, or leave it out with `where`"
    nearest = suggest(text, set(known.values()))
    if nearest.startswith("Did you"):
        reason += f". {nearest}"
    return Unreadable(reason)
