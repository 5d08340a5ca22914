"""Checks on mapped columns whose name or values show that they hold something other than they are read as."""

import re
from collections.abc import Iterator
from itertools import pairwise

from dalyflow.core import ages
from dalyflow.core.ages import SEXES
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.column_topics import Topic, holds_other_codes
from dalyflow.ingest.column_words import CHECK_NAMES
from dalyflow.ingest.ingested import kind_of
from dalyflow.read.database import scalar
from dalyflow.read.values import spellings
from dalyflow.validate.column_checks.table_context import TableContext, main_figure

# For each key under `columns`: a meaning in column_words.csv that its column's name should not have, and the finding.
_MISLEADING_NAMES = {
    "standard_error": ("not_standard_error", "is no standard error"),
    "lower": ("other_confidence_level", "is no end of a 95% interval"),
    "upper": ("other_confidence_level", "is no end of a 95% interval"),
    "duration": ("not_years", "is not in years"),
    "age": ("not_years", "is not in years"),
    "code": ("not_underlying_cause", "is not the underlying cause"),
}
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_MIN_GROUPS, _MAX_GROUPS = 3, 24  # a classification by age has about this many groups
_MIN_VALUES = 5  # fewer distinct numbers do not show a pattern
_MIN_BAND_YEARS = 4  # the narrowest usual band is 1-4
_OLD_AGE, _MANY_DEATHS = 60, 500  # among so many deaths, some must be at this age or above
_MISSING_AGE_CODES = (96, 97, 98, 99)
_YEARS_BELOW_CODES = 6  # the ages with which those codes are compared
_MIN_EXCESS_PEOPLE = 3  # fewer could be chance
_LARGE_SAMPLE = 200  # a smaller one has too few old people to compare


def check_column_names(context: TableContext) -> Iterator[Notice]:
    """Warn if a column's name contradicts its use, as when a relative error is read as a standard error."""
    of_deaths = context.source.kind == "deaths"
    for key, header in context.table.origins.items():
        kind = kind_of(key)
        if kind not in _MISLEADING_NAMES or kind in context.table.constants or context.ignores(header):
            continue
        meaning, finding = _MISLEADING_NAMES[kind]
        if CHECK_NAMES.mentions(header, meaning) and (kind != "code" or of_deaths):
            remedy = "Map another column, or convert it with `sql`"
            yield context.notice(
                "column_use", f"column {header} is read as `{kind}`, but by its name {finding}", remedy, header
            )


def check_year_in_header(context: TableContext) -> Iterator[Notice]:
    """Warn if the header names another year than the rows: `POPESTIMATE2018` read as 2019, for example."""
    table, figure = context.table, main_figure(context.table)
    if figure is None or context.ignores(header := table.origins[figure]):
        return
    named = {int(year) for year in _YEAR.findall(header)}
    read_as = {year for (year,) in context.database.execute(f"SELECT v0 FROM {table.lookup('year')}").fetchall()}
    if len(named) == 1 and named.isdisjoint(read_as):
        yield context.notice(
            "other_cell", f"column {header} is by its name of another year than its rows", "Check `columns`", header
        )


def check_sex_labels(context: TableContext) -> Iterator[Notice]:
    """Warn if an unread column of labels shows that `values` has the sexes the wrong way round."""
    table = context.table
    if "sex" not in table.origins or "sex" in table.constants:
        return
    for column in context.columns_about(Topic.sex):
        query = f"""
            SELECT DISTINCT v0, {column.key} FROM {table.part}_scoped JOIN {table.lookup("sex")} ON sex = text
            WHERE _kept AND {column.key} NOT NULL
        """
        pairs = [(read_as, spellings.sex(label)) for read_as, label in context.database.execute(query).fetchall()]
        agreements = [read_as == labelled_as for read_as, labelled_as in pairs if {read_as, labelled_as} <= set(SEXES)]
        if agreements and not any(agreements):
            yield context.notice(
                "column_use", f"column {column.name} gives each row the other sex", "Check `values`", column.name
            )


def check_code_columns(context: TableContext) -> Iterator[Notice]:
    """Warn if columns named for procedures or places are read as diagnoses."""
    codes = [header for key, header in context.table.origins.items() if kind_of(key) == "code"]
    if not_diagnoses := [header for header in codes if holds_other_codes(header) and not context.ignores(header)]:
        yield context.notice(
            "column_use",
            f"by their names there are no diagnoses in {listed(not_diagnoses)}",
            "Narrow `code`",
            not_diagnoses[0],
        )


# Numbers that are read as ages but may be codes.


def check_age_group_codes(context: TableContext) -> Iterator[Notice]:
    """Warn of small numbers that may be codes of age groups. A survey of children starts at 0, or sets `ages`."""
    bands = _rows_by_age(context)
    single_ages = _single_ages(bands)
    if (
        len(single_ages) < len(bands)
        or len(single_ages) < _MIN_GROUPS
        or single_ages[-1] >= _OLD_AGE
        or context.source.ages
    ):
        return
    named_as_groups = CHECK_NAMES.mentions(context.table.origins["age"], "age_group")
    counts_from_one = single_ages == list(range(1, len(single_ages) + 1)) and single_ages[-1] <= _MAX_GROUPS
    nobody_dies_old = context.table.layout == "deaths_records" and sum(bands.values()) >= _MANY_DEATHS
    if named_as_groups or counts_from_one or nobody_dies_old:
        lowest, highest = single_ages[0], single_ages[-1]
        finding = f"has only the numbers {lowest} to {highest}, which may be codes of age groups but are read as ages"
        yield _age_warning(context, finding, "Recode them under `values`")


def check_unrecoded_age_codes(context: TableContext) -> Iterator[Notice]:
    """Warn if `values` recodes most numbers to bands but misses a few, which are then read as ages."""
    recodes, bands = context.source.values.get("age", {}), _rows_by_age(context)
    if not bands or sum(code.isdecimal() for code in recodes) < _MIN_VALUES or context.table.part != "source":
        return
    texts = context.database.execute(f"SELECT text FROM {context.table.lookup('age')} ORDER BY 1").fetchall()
    not_recoded = [text for (text,) in texts if text.removesuffix(".0").isdecimal() and text not in recodes.values()]
    if 0 < len(not_recoded) < _MIN_VALUES:
        finding = f"has {listed(not_recoded)} among codes that are recoded, and it is read as an age"
        yield _age_warning(context, finding, "Recode it too")


def check_band_starts(context: TableContext) -> Iterator[Notice]:
    """Warn of ages such as 5, 10, 15, which are likely to be the first ages of bands."""
    single_ages = [age for age in _single_ages(_rows_by_age(context)) if age > 1]
    steps = {later - earlier for earlier, later in pairwise(single_ages)}
    if len(single_ages) >= _MIN_VALUES and min(steps) >= _MIN_BAND_YEARS and sum(step % 5 > 0 for step in steps) <= 1:
        first, second, third = single_ages[:3]
        finding = f"has the ages {first}, {second}, {third} and so on, which are read as single years, not bands"
        yield _age_warning(context, finding, "Recode each to its band under `values`, as in `5: 5-9`")


def check_missing_age_codes(context: TableContext) -> Iterator[Notice]:
    """Warn of an excess of people aged 96 to 99, as questionnaires use those numbers for no answer."""
    people = {start: rows for (start, end), rows in _rows_by_age(context).items() if end == start + 1}
    if not context.is_records or sum(people.values()) < _LARGE_SAMPLE:
        return
    first = _MISSING_AGE_CODES[0]
    just_below = sum(people.get(age, 0) for age in range(first - _YEARS_BELOW_CODES, first))
    if sum(people.get(age, 0) for age in _MISSING_AGE_CODES) >= 2 * just_below + _MIN_EXCESS_PEOPLE:
        finding = "has more people of 96 to 99 than in the years below, so those may be codes for no answer"
        yield _age_warning(context, finding, "Recode them to '' under `values`")


def check_placeholder_birth_dates(context: TableContext) -> Iterator[Notice]:
    """Warn of births on the day from which spreadsheets and databases count, which stands for a missing date."""
    table = context.table
    if "birth_date" not in table.origins or context.ignores(column := table.origins["birth_date"]):
        return
    query = f"SELECT count(*) FROM {table.lookup('birth_date')} WHERE v0 IN ('1899-12-30', '1899-12-31', '1900-01-01')"
    if scalar(context.database, query):
        finding = f"column {column} has births on the eve of 1900, which systems write for an unknown date"
        yield context.notice("age_codes", finding, "Recode it to '' under `values`", column)


def _rows_by_age(context: TableContext) -> dict[ages.Band, int]:
    """The number of rows in each known age band. It is empty where the checks of ages do not apply."""
    table = context.table
    if "age" not in table.origins or "age" in table.constants or table.format or context.ignores(table.origins["age"]):
        return {}
    query = f"""
        SELECT v0, v1, sum(rows)
        FROM (SELECT age AS text, count(*) AS rows FROM {table.part}_scoped WHERE _kept GROUP BY ALL)
        JOIN {table.lookup("age")} USING (text)
        WHERE v0 >= 0 AND NOT (v0 = 0 AND v1 = {ages.END})
        GROUP BY ALL
    """
    return {(start, end): rows for start, end, rows in context.database.execute(query).fetchall()}


def _single_ages(bands: dict[ages.Band, int]) -> list[int]:
    """The single years of age, sorted. It is empty if any closed band is wider than a year."""
    closed = [(start, end) for start, end in bands if end < ages.END]
    return sorted(start for start, _ in closed) if all(end == start + 1 for start, end in closed) else []


def _age_warning(context: TableContext, finding: str, remedy: str) -> Notice:
    column = context.table.origins["age"]
    return context.notice("age_codes", f"column {column} {finding}", remedy, column)
