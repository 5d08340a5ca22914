"""Whom a table says that it is about: which place, year, sex, group of people and months. And its marks on rows."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.column_topics import Topic, words_of
from dalyflow.read.values import dates, spellings
from dalyflow.read.values.spellings import iso3
from dalyflow.settings.sources import ROWS
from dalyflow.validate.column_checks import patterns
from dalyflow.validate.column_checks.patterns import said
from dalyflow.validate.column_checks.table_context import Unread, Witness

_FLOWS = ("deaths_table", "deaths_records", "incidence")  # counts that grow with the time that they cover
_STRETCHES = {"quarters": 4, "weeks": 52, "months": 12}
_AGES = re.compile(r"\b\d\d? ?(\+|-\d\d|and over)(?= ?(yrs|years|\)))|(?<=aged )\d\d? ?(\+|-\d\d|and over)")
_ADULTS_ALONE = re.compile(r"(1[5-8]|6[05]|75) ?(?:\+|ov|over|plus)", re.IGNORECASE)  # a whole cell, as `18OV`
_ENOUGH_ROWS = 100  # with fewer people, a month or a district may be absent by chance
_ROWS_OF_A_FULL_SHEET, _ROWS_OF_A_PAGE = (65_535, 65_536, 1_048_575, 1_048_576), 1000
_ROWS_OF_A_QUOTA = 10_000
_EARLIER_TERRITORY = re.compile(
    r"\b(?:bis|until|up to|before|prior to|jusqu.en|hasta) ((?:19|20)\d\d)\b.{0,40}(gebiet|territo|west german|boundar)"
)
_LEADING_CAUSES = re.compile(r"(leading|top( \d+| ten)?|principales) caus")
_COUNTRY_WORDS = {"country", "iso", "iso3", "nation", "pais", "pays"}
_NOT_WHERE_THEY_LIVE = {"birth", "origin", "citizenship", "type", "level", "who", "income", "rate"}


def against_constants(witness: Witness) -> Iterator[Notice]:
    """A constant overrides what a column says of the same thing."""
    readers: dict[str, tuple[Topic, Callable[[Unread, str], object]]] = {
        "location": (Topic.place, _country),
        "year": (Topic.year, lambda _, text: spellings.year(text)),
        "sex": (Topic.sex, lambda _, text: spellings.sex(text) or text),
        "age": (Topic.age, lambda _, text: spellings.age(text)),
    }
    for ours, (topic, read) in readers.items():
        if ours not in witness.table.constants or (ours == "location" and not witness.countries):
            continue
        for column in witness.about(topic):
            if witness.of_people and not _names_only(column, ours):
                continue
            theirs = {read(column, text) for text in column.texts} - {None}
            if _overrides(_constant(witness, ours), theirs, column, witness.of_people):
                says = "has several values" if len(theirs) > 1 else f"says {witness.quoted(column, column.texts[0])}"
                finding = f"column {column.name} {says}, but `constants` gives all rows another {ours}"
                yield witness.doubt(finding, f"Map it with `columns: {{{ours}: {column.name}}}`", column.name)


def ages_in_labels(witness: Witness) -> Iterator[Notice]:
    """As in `Depression (18+ yrs)`, where all rows are given other ages."""
    if witness.of_people or witness.source.ages or witness.table.format:
        return
    given = witness.database.execute(f"SELECT DISTINCT v0, v1 FROM {witness.table.lookup('age')}").fetchall()
    for statement in (*witness.in_columns(), *witness.in_header()):
        named = {spellings.age(label) for text in statement.texts for label in _age_labels(text)} - {None}
        if (
            len(given) == 1
            and named
            and given[0] not in named
            and not (statement.column and statement.column.topic == Topic.age)
        ):
            finding = f"{statement.origin} names other ages than those that the rows are read as"
            yield witness.doubt(finding, "Correct their `age`", statement.key)


def _age_labels(text: str) -> list[str]:
    if alone := _ADULTS_ALONE.fullmatch(text.strip()):
        return [f"{alone[1]}+"]
    return [found[0] for found in _AGES.finditer(words_of(text))]


def _constant(witness: Witness, ours: str) -> object:
    value = "(v0, v1)" if ours == "age" else "v0"
    found = witness.database.execute(f"SELECT {value} FROM {witness.table.lookup(ours)}").fetchall()
    return found[0][0] if found else None


def _overrides(constant: object, theirs: set[object], column: Unread, of_people: bool) -> bool:
    if not theirs or theirs == {constant} or constant is None:
        return False
    if column.topic == Topic.sex and len(theirs) == 1 and not spellings.sex(column.texts[0]):
        return False  # a code that only the user can read
    if column.topic in (Topic.sex, Topic.age) and len(theirs) > 1:  # parts that are put together on purpose
        return constant in ("male", "female") or (
            column.topic == Topic.age and not of_people and column.chosen is False
        )
    # A survey that ran over the new year is dated in one of its two years.
    return not (of_people and column.topic == Topic.year and len(theirs) == 2 and constant in theirs)


def _names_only(column: Unread, ours: str) -> bool:
    """People's rows have many years and places, such as those of birth. Only the bare word means the row's own."""
    return len(words_of(column.name).split()) == 1 or words_of(column.name) in (f"survey {ours}", f"data {ours}")


def _country(column: Unread, text: str) -> str | None:
    """Outside a column of countries, `Georgia` is one, but `CA` is not."""
    is_code = len(text) <= len("ISO") or text.isdigit()
    return iso3(text) if _COUNTRY_WORDS & set(words_of(column.name).split()) or not is_code else None


def one_part(witness: Witness) -> Iterator[Notice]:
    """One state, one ethnic group or one risk factor, where the rows are read as everyone's."""
    topics = [Topic.subgroup, Topic.risk, *([Topic.place] if witness.countries else [])]
    for column in witness.about(*topics):
        deliberate = column.chosen and column.topic != Topic.place
        if deliberate or not column.holds_labels or _NOT_WHERE_THEY_LIVE & set(words_of(column.name).split()):
            continue
        if column.topic == Topic.place and _COUNTRY_WORDS & set(words_of(column.name).split()):
            continue
        for location, own in witness.by_part(column).groupby("location", dropna=False):
            [text, *others] = own.text.unique()
            if (
                others
                or not _names_a_part(column, text, location)
                or (witness.of_people and own.rows.sum() < _ENOUGH_ROWS)
            ):
                continue
            finding = f"column {column.name} names one part, but the rows are read as those of the whole population"
            remedy = "Add the other parts"
            if column.topic == Topic.place:
                remedy += ", or make this the location, with `location_labels: as_written`"
            notice = witness.doubt(finding, remedy, column.name, Flag.incomplete)
            yield replace(notice, location=_or_none(location), detail=witness.quoted(column, text))


def _names_a_part(column: Unread, text: str, location: object) -> bool:
    """A bare number may be the country's code in the publisher's own list."""
    if not text or said(patterns.WHOLE_PLACE, text) or spellings.plain(text) in spellings.TOTAL:
        return False
    if column.topic == Topic.place:
        names_the_country = location in (iso3(text), iso3(re.split(r"[,(]", text)[0].strip()))
        return not names_the_country and not any(character.isdigit() for character in text) and len(text) > 1
    return not column.holds_numbers


def another_territory(witness: Witness) -> Iterator[Notice]:
    """As in `Bis 1989: Früheres Bundesgebiet`."""
    for statement in witness.in_notes():
        until = [int(found[1]) for text in statement.texts if (found := _EARLIER_TERRITORY.search(words_of(text)))]
        if not until or "year" not in witness.table.origins:
            continue
        query = (
            f"SELECT DISTINCT v0 FROM {witness.table.part}_scoped JOIN {witness.table.lookup('year')} ON year = text"
        )
        finding = f"{statement.origin} says that the figures up to {max(until)} are for another territory"
        notice = witness.doubt(finding, "Leave those years out", statement.key, Flag.incomplete)
        years = witness.database.execute(f"{query} WHERE _kept AND v0 <= {max(until)} ORDER BY 1").fetchall()
        yield from (replace(notice, year=year) for (year,) in years)


def leading_causes(witness: Witness) -> Iterator[Notice]:
    if witness.table.layout != "deaths_table" or witness.table.format:
        return
    for name in witness.table.files[0].names:
        if _LEADING_CAUSES.search(words_of(name)) and not witness.ignores(name):
            finding = f"column {name} has leading causes, so a cause may be absent from groups in which it ranks lower"
            yield witness.doubt(finding, "Use a table of all deaths", name, Flag.incomplete)


def _or_none(label: object) -> str | None:
    return label if isinstance(label, str) else None


def some_months(witness: Witness) -> Iterator[Notice]:
    """Counts by month, quarter, week or day that do not fill their year. Records with a `date` are judged by that."""
    if witness.table.layout not in _FLOWS or "date" in witness.table.origins:
        return
    for column in witness.about(Topic.month, *([] if witness.of_people else [Topic.date])):
        if (not column.holds_labels and column.topic == Topic.month) or "birth" in words_of(column.name):
            continue
        for (location, year), own in witness.by_part(column).groupby(["location", "year"], dropna=False):
            stretches, given = _stretches(column, [text for text in own.text.unique() if text])
            if 0 < given < _STRETCHES[stretches] and not (witness.of_people and own.rows.sum() < _ENOUGH_ROWS):
                finding = f"column {column.name} shows that the counts cover only part of the year"
                notice = witness.doubt(
                    finding, "Add the other months, or leave the year out", column.name, Flag.incomplete
                )
                detail = f"{given} of {_STRETCHES[stretches]} {stretches}"
                yield replace(notice, location=_or_none(location), year=int(year), detail=detail)
    for statement in witness.in_notes():
        if any(said(patterns.PART_OF_A_YEAR, text) for text in statement.texts):
            finding = f"{statement.origin} says that the counts cover only part of a year"
            yield witness.doubt(finding, "Leave that year out", statement.key, Flag.incomplete)


def _stretches(column: Unread, texts: list[str]) -> tuple[str, int]:
    """What a year is cut into, and how many of those there are; none if a row is for the whole year."""
    if any(said(patterns.WHOLE_PLACE, text) for text in texts):
        return "months", 0
    if column.topic == Topic.date:
        order = dates.day_month_order(texts) or "iso"
        months = {day.month for text in texts if (day := dates.parse(text, order))}
        return "months", len(months) if len(texts) > len(_STRETCHES) + 1 else 0  # a few dates are labels, not days
    name = words_of(column.name)
    if any(word in name for word in ("quart", "qtr", "trimestre")):
        return "quarters", len(texts)
    return "weeks" if any(word in name for word in ("week", "woche", "sema")) else "months", len(texts)


def cut_short(witness: Witness) -> Iterator[Notice]:
    """A file with just as many rows as a spreadsheet holds; or a table with a portal's 1,000, which fill no grid."""
    for file in witness.table.files:
        is_cut = file.rows in _ROWS_OF_A_FULL_SHEET or (file.rows == _ROWS_OF_A_PAGE and _is_ragged_table(witness))
        is_round = witness.table.layout == "deaths_records" and file.rows % _ROWS_OF_A_QUOTA == 0
        if (is_cut or is_round) and not witness.ignores(ROWS):
            text = (
                f"{file.file} has {file.rows:,} rows, a limit at which exports are cut off. "
                f"Export the rest; or, if these are all, list `{ROWS}` under `ignore`."
            )
            yield Notice(text, flag=Flag.incomplete if is_cut else NONE)


def _is_ragged_table(witness: Witness) -> bool:
    if witness.of_people or not {"sex", "age"} <= witness.table.origins.keys():
        return False
    query = f"SELECT count(*) FROM {witness.table.part}_scoped GROUP BY sex, age"
    return len(set(witness.database.execute(query).fetchall())) > 1


def marks(witness: Witness) -> Iterator[Notice]:
    """A publisher's marks on the rows that have a figure."""
    if witness.of_people:
        return
    for column in witness.about(Topic.mark):
        for meanings, flag in ((patterns.MARKS_OF_A_PART, Flag.incomplete), (patterns.MARKS_OF_DOUBT, Flag.in_doubt)):
            meant = {text: said(meanings, text.strip("()")) for text in column.texts}
            if not any(meant.values()):
                continue
            finding = f"column {column.name} marks some figures as {' or '.join(meanings)}"
            notice = witness.doubt(finding, "Leave them out with `where`", column.name, flag)
            parts = witness.by_part(column)
            marked = parts[[bool(meant.get(text)) for text in parts.text]]
            for (location, year, cause), own in marked.groupby(["location", "year", "cause"], dropna=False):
                detail = listed(witness.quoted(column, text) for text in own.text)
                yield replace(notice, location=location, year=int(year), cause=_or_none(cause), detail=detail)
    for statement in witness.in_notes():
        if any("provisional" in said(patterns.MARKS_OF_DOUBT, text) for text in statement.texts):
            yield witness.doubt(f"{statement.origin} calls figures provisional", "Use the final ones", statement.key)
