"""Checks on the population and time that a table says it covers, and on the status flags of its rows."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.column_topics import Topic
from dalyflow.ingest.column_words import CHECK_NAMES, words_of
from dalyflow.read.values import dates, spellings
from dalyflow.read.values.spellings import iso3
from dalyflow.settings.sources import ROWS
from dalyflow.validate.column_checks import patterns
from dalyflow.validate.column_checks.patterns import said
from dalyflow.validate.column_checks.table_context import TableContext, UnreadColumn

_EVENT_LAYOUTS = ("deaths_table", "deaths_records", "incidence")  # counts that grow with the time that they cover
_PERIODS_PER_YEAR = {"quarters": 4, "weeks": 52, "months": 12}
_AGES = re.compile(r"\b\d\d? ?(\+|-\d\d|and over)(?= ?(yrs|years|\)))|(?<=aged )\d\d? ?(\+|-\d\d|and over)")
_OPEN_AGE_CELL = re.compile(r"(1[5-8]|6[05]|75) ?(?:\+|ov|over|plus)", re.IGNORECASE)  # a whole cell, as `18OV`
_MIN_RECORDS = 100  # with fewer people, a month or a district may be absent by chance
_SPREADSHEET_ROW_LIMITS = (65_535, 65_536, 1_048_575, 1_048_576)  # Excel's, with and without a header
_PORTAL_ROW_LIMIT = 1000  # a data portal's usual page
_EXPORT_QUOTA_ROWS = 10_000  # a true number of deaths is seldom a multiple of this
_MAX_DATE_LABELS = 4  # a column with no more dates than this labels periods, and does not count by day
_EARLIER_TERRITORY = re.compile(
    r"\b(?:bis|until|up to|before|prior to|jusqu.en|hasta) ((?:19|20)\d\d)\b.{0,40}(gebiet|territo|west german|boundar)"
)


def check_constants(context: TableContext) -> Iterator[Notice]:
    """Warn if `constants` gives a location, year, sex or age that an unread column contradicts."""
    readers: dict[str, tuple[Topic, Callable[[UnreadColumn, str], object]]] = {
        "location": (Topic.place, _country),
        "year": (Topic.year, lambda _, text: spellings.year(text)),
        "sex": (Topic.sex, lambda _, text: spellings.sex(text) or text),
        "age": (Topic.age, lambda _, text: spellings.age(text)),
    }
    for key, (topic, read) in readers.items():
        if key not in context.table.constants or (key == "location" and not context.locations_are_countries):
            continue
        for column in context.columns_about(topic):
            if context.is_records and not _has_bare_name(column, key):
                continue
            file_values = {read(column, text) for text in column.texts} - {None}
            if _contradicts(_constant(context, key), file_values, column, context.is_records):
                says = (
                    "has several values" if len(file_values) > 1 else f"says {context.quoted(column, column.texts[0])}"
                )
                finding = f"column {column.name} {says}, but `constants` gives all rows another {key}"
                yield context.notice(
                    "other_cell", finding, f"Map it with `columns: {{{key}: {column.name}}}`", column.name
                )


def check_ages_in_labels(context: TableContext) -> Iterator[Notice]:
    """Warn of a label such as `Depression (18+ yrs)` where all rows are read as other ages."""
    if context.is_records or context.source.ages or context.table.format:
        return
    bands = context.database.execute(f"SELECT DISTINCT v0, v1 FROM {context.table.lookup('age')}").fetchall()
    for statement in context.statements():
        named = {spellings.age(label) for text in statement.texts for label in _age_labels(text)} - {None}
        is_age_column = statement.column and statement.column.topic == Topic.age
        if len(bands) == 1 and named and bands[0] not in named and not is_age_column:
            finding = f"{statement.origin} names other ages than those that the rows are read as"
            yield context.notice("other_cell", finding, "Correct their `age`", statement.key)


def _age_labels(text: str) -> list[str]:
    if whole_cell := _OPEN_AGE_CELL.fullmatch(text.strip()):
        return [f"{whole_cell[1]}+"]
    return [match[0] for match in _AGES.finditer(words_of(text))]


def _constant(context: TableContext, key: str) -> object:
    value = "(v0, v1)" if key == "age" else "v0"
    rows = context.database.execute(f"SELECT {value} FROM {context.table.lookup(key)}").fetchall()
    return rows[0][0] if rows else None


def _contradicts(constant: object, file_values: set[object], column: UnreadColumn, is_records: bool) -> bool:
    """Whether the constant contradicts the column's values."""
    if not file_values or file_values == {constant} or constant is None:
        return False
    if column.topic == Topic.sex and len(file_values) == 1 and not spellings.sex(column.texts[0]):
        return False  # a code that only the user can read
    if column.topic in (Topic.sex, Topic.age) and len(file_values) > 1:  # parts that are put together on purpose
        is_table_by_age = column.topic == Topic.age and not is_records and not column.is_filter
        return constant in ("male", "female") or is_table_by_age
    # A survey that ran over the new year is dated in one of its two years.
    is_one_wave = isinstance(constant, int) and file_values in ({constant - 1, constant}, {constant, constant + 1})
    return not (is_records and column.topic == Topic.year and is_one_wave)


def _has_bare_name(column: UnreadColumn, key: str) -> bool:
    """Whether the name is a bare word such as `year`.

    Records have other years and places too, such as those of birth.
    """
    return len(words_of(column.name).split()) == 1 or words_of(column.name) in (f"survey {key}", f"data {key}")


def _country(column: UnreadColumn, text: str) -> str | None:
    """The country that a text names. A code such as `CA` counts only in a column that is named for countries."""
    is_code = len(text) <= len("ISO") or text.isdigit()
    return iso3(text) if CHECK_NAMES.mentions(column.name, "country") or not is_code else None


def check_single_subgroup(context: TableContext) -> Iterator[Notice]:
    """Warn if all rows are for one state, ethnic group or risk factor, but are read as the whole population's."""
    topics = [Topic.subgroup, Topic.risk, *([Topic.place] if context.locations_are_countries else [])]
    for column in context.columns_about(*topics):
        deliberate = column.is_filter and column.topic != Topic.place
        if deliberate or not column.holds_labels or CHECK_NAMES.mentions(column.name, "not_place"):
            continue
        if column.topic == Topic.place and CHECK_NAMES.mentions(column.name, "country"):
            continue
        for location, counts in context.count_texts(column).groupby("location", dropna=False):
            [text, *other_texts] = counts.text.unique()
            too_few_records = context.is_records and counts.rows.sum() < _MIN_RECORDS
            if other_texts or not _names_a_subgroup(column, text, location) or too_few_records:
                continue
            finding = f"column {column.name} names one part, but the rows are read as those of the whole population"
            remedy = "Add the other parts"
            if column.topic == Topic.place:
                remedy += ", or make this the location, with `location_labels: as_written`"
            notice = context.notice("one_subgroup", finding, remedy, column.name)
            yield replace(notice, location=_or_none(location), detail=context.quoted(column, text))


def _names_a_subgroup(column: UnreadColumn, text: str, location: object) -> bool:
    """Whether the text names a part of the population. A number does not, as it may be a country's code."""
    if not text or said(patterns.TOTALS, text) or spellings.plain(text) in spellings.TOTAL:
        return False
    if column.topic == Topic.place:
        names_the_country = location in (iso3(text), iso3(re.split(r"[,(]", text)[0].strip()))
        return not names_the_country and not any(character.isdigit() for character in text) and len(text) > 1
    return not column.holds_numbers


def check_territory_changes(context: TableContext) -> Iterator[Notice]:
    """Warn of a note that earlier years cover another territory, as in `Bis 1989: Früheres Bundesgebiet`."""
    for statement in context.note_statements():
        last_years = [int(match[1]) for text in statement.texts if (match := _EARLIER_TERRITORY.search(words_of(text)))]
        if not last_years or "year" not in context.table.origins:
            continue
        query = (
            f"SELECT DISTINCT v0 FROM {context.table.part}_scoped JOIN {context.table.lookup('year')} ON year = text"
        )
        finding = f"{statement.origin} says that the figures up to {max(last_years)} are for another territory"
        notice = context.notice("one_subgroup", finding, "Leave those years out", statement.key)
        years = context.database.execute(f"{query} WHERE _kept AND v0 <= {max(last_years)} ORDER BY 1").fetchall()
        yield from (replace(notice, year=year) for (year,) in years)


def check_leading_causes(context: TableContext) -> Iterator[Notice]:
    """Warn of a table of leading causes, which leaves out a cause wherever it ranks low."""
    if context.table.layout != "deaths_table" or context.table.format:
        return
    for name in context.table.files[0].names:
        if CHECK_NAMES.mentions(name, "leading_causes") and not context.ignores(name):
            finding = f"column {name} has leading causes, so a cause may be absent from groups in which it ranks lower"
            yield context.notice("one_subgroup", finding, "Use a table of all deaths", name)


def _or_none(label: object) -> str | None:
    return label if isinstance(label, str) else None


def check_partial_years(context: TableContext) -> Iterator[Notice]:
    """Warn of counts by month, quarter, week or day that do not fill their year.

    Records with a `date` are checked in tabulation.
    """
    if context.table.layout not in _EVENT_LAYOUTS or "date" in context.table.origins:
        return
    for column in context.columns_about(Topic.month, *([] if context.is_records else [Topic.date])):
        if (not column.holds_labels and column.topic == Topic.month) or CHECK_NAMES.mentions(column.name, "birth"):
            continue
        for (location, year), counts in context.count_texts(column).groupby(["location", "year"], dropna=False):
            unit, covered = _periods_covered(column, [text for text in counts.text.unique() if text])
            if 0 < covered < _PERIODS_PER_YEAR[unit] and not (context.is_records and counts.rows.sum() < _MIN_RECORDS):
                finding = f"column {column.name} shows that the counts cover only part of the year"
                notice = context.notice("months", finding, "Add the other months, or leave the year out", column.name)
                detail = f"{covered} of {_PERIODS_PER_YEAR[unit]} {unit}"
                yield replace(notice, location=_or_none(location), year=int(year), detail=detail)
    for statement in context.note_statements():
        if any(said(patterns.PART_OF_A_YEAR, text) for text in statement.texts):
            finding = f"{statement.origin} says that the counts cover only part of a year"
            yield context.notice("months", finding, "Leave that year out", statement.key)


def _periods_covered(column: UnreadColumn, texts: list[str]) -> tuple[str, int]:
    """The unit into which a year is divided, and how many the texts cover: 0 if one is for the whole year."""
    if any(said(patterns.TOTALS, text) for text in texts):
        return "months", 0
    if column.topic == Topic.date:
        order = dates.day_month_order(texts) or "iso"
        months = {day.month for text in texts if (day := dates.parse(text, order))}
        return "months", len(months) if len(texts) > _MAX_DATE_LABELS else 0
    if CHECK_NAMES.mentions(column.name, "quarter"):
        return "quarters", len(texts)
    if CHECK_NAMES.mentions(column.name, "week"):
        return "weeks", len(texts)
    return "months", len(texts)


def check_truncated_files(context: TableContext) -> Iterator[Notice]:
    """Warn of a file whose number of rows equals a limit at which exports are cut off."""
    for file in context.table.files:
        is_cut = file.rows in _SPREADSHEET_ROW_LIMITS or (file.rows == _PORTAL_ROW_LIMIT and _is_ragged_table(context))
        is_round = context.table.layout == "deaths_records" and file.rows % _EXPORT_QUOTA_ROWS == 0
        if is_cut or is_round:
            text = (
                f"{file.file} has {file.rows:,} rows, a limit at which exports are cut off. "
                f"Export the rest; or, if these are all, list `{ROWS}` under `ignore`."
            )
            yield Notice("missing_rows", text, ignore_key=ROWS)


def _is_ragged_table(context: TableContext) -> bool:
    """Whether some sexes and ages have more rows than others, as in a table that was cut off."""
    if context.is_records or not {"sex", "age"} <= context.table.origins.keys():
        return False
    query = f"SELECT count(*) FROM {context.table.part}_scoped GROUP BY sex, age"
    return len(set(context.database.execute(query).fetchall())) > 1


def check_status_marks(context: TableContext) -> Iterator[Notice]:
    """Warn of figures that the publisher flags as incomplete, provisional or unreliable."""
    if context.is_records:
        return
    for column in context.columns_about(Topic.mark):
        for vocabulary, check in (
            (patterns.INCOMPLETE_MARKS, "missing_rows"),
            (patterns.QUALITY_MARKS, "quality_marks"),
        ):
            meanings_by_text = {text: said(vocabulary, text.strip("()")) for text in column.texts}
            if not any(meanings_by_text.values()):
                continue
            finding = f"column {column.name} marks some figures as {' or '.join(vocabulary.patterns)}"
            notice = context.notice(check, finding, "Leave them out with `where`", column.name)
            all_counts = context.count_texts(column)
            marked = all_counts[[bool(meanings_by_text.get(text)) for text in all_counts.text]]
            for (location, year, cause), counts in marked.groupby(["location", "year", "cause"], dropna=False):
                detail = listed(context.quoted(column, text) for text in counts.text)
                yield replace(notice, location=location, year=int(year), cause=_or_none(cause), detail=detail)
    for statement in context.note_statements():
        if any("provisional" in said(patterns.QUALITY_MARKS, text) for text in statement.texts):
            yield context.notice(
                "quality_marks", f"{statement.origin} calls figures provisional", "Use the final ones", statement.key
            )
