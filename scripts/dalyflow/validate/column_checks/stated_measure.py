"""Checks on what a table says its figures are: their measure, cause and period, and whether they are crude."""

import re
from collections.abc import Iterator

import pandas as pd

from dalyflow.core.notices import Notice
from dalyflow.ingest.column_topics import Topic
from dalyflow.ingest.column_words import CHECK_NAMES, words_of
from dalyflow.read.database import scalar
from dalyflow.read.values import dates, numbers, spellings
from dalyflow.validate.column_checks import patterns
from dalyflow.validate.column_checks.patterns import said
from dalyflow.validate.column_checks.table_context import Statement, TableContext, main_figure

_MEASURE_OF = {
    "population": "population",
    "deaths_table": "deaths",
    "cases_table": "prevalence",
    "incidence": "incidence",
}
_CAUSE_TOPICS = (Topic.diagnosis, Topic.measure)
_LONGEST_FIRST = ("lifetime", "year", "point")
_YEARS = re.compile(r"\b((?:19|20)\d\d) ?(?:-|–|/|to|a|bis) ?((?:19|20)\d\d|\d\d)\b(?![-/]\d)")
_ROUNDING_TOLERANCE = 0.03  # the relative gap between a share and its counts that rounding can explain
_MID_YEAR = ((6, 30), (7, 1))
PERIOD_COLUMNS = ["location", "year", "cause", "period"]


def check_measure(context: TableContext) -> Iterator[Notice]:
    """Warn of another measure, such as incidence read as prevalence.

    A text that also names the expected measure is accepted.
    """
    expected = _MEASURE_OF.get(context.table.layout)
    for statement in context.statements():
        column = statement.column
        if column and column.topic not in (Topic.measure, Topic.unit, None):
            continue
        measures_by_text = [said(patterns.MEASURES, text) for text in statement.texts]
        unexpected = [
            measure
            for measures in measures_by_text
            if expected not in measures
            for measure in measures
            if measure != "population"
        ]
        if unexpected:
            finding = f"{statement.origin} says that the figures are {unexpected[0]}, but they are read as {expected}"
            yield context.notice("other_measure", finding, "Check `kind`, `columns` and `where`", statement.key)


def check_derived_figures(context: TableContext) -> Iterator[Notice]:
    """Warn of figures that are age-standardized, cumulative, or counts of any mention on the certificate."""
    if context.table.layout == "population":
        return
    for statement in context.statements():
        if kinds := [kind for text in statement.texts for kind in said(patterns.DERIVED_FIGURES, text)]:
            finding = f"{statement.origin} says that the figures are {kinds[0]}"
            yield context.notice(
                "other_measure",
                finding,
                "Use the crude figures of each year, and deaths by underlying cause",
                statement.key,
            )


def check_cause_labels(context: TableContext) -> Iterator[Notice]:
    """Warn of a label that names another disorder than the cause that `constants` or `values` gives its rows."""
    table = context.table
    if context.is_records or "cause" not in table.origins or table.format:
        return
    column = table.origins["cause"]
    labels = [(cause, label, column) for label, cause in context.source.values.get("cause", {}).items()]
    if "cause" in table.constants:
        cause = context.constant_cause()
        statements = [
            statement
            for statement in context.column_statements()
            if statement.column and statement.column.topic in _CAUSE_TOPICS
        ]
        labels += [
            (cause, text, statement.key)
            for statement in (*statements, *context.header_statements())
            for text in statement.texts
        ]
    for cause, label, key in labels:
        named = set(said(patterns.CAUSES, label))
        if cause == "opioid_use":
            named.discard("other_drug_use")  # opioids are drugs
        if cause in patterns.CAUSES.patterns and named - {cause} and not context.ignores(key):
            finding = f"'{label[:80]}' names another disorder, but its rows are all read as {cause}"
            yield context.notice("cause_label", finding, "Define a cause that `includes` them all", key)


def check_treated_cases(context: TableContext) -> Iterator[Notice]:
    """Warn of treated prevalence that is read as the prevalence of all cases."""
    if context.source.kind != "prevalence":
        return
    for statement in context.statements():
        if any(said(patterns.TREATED, text) for text in statement.texts):
            finding = f"{statement.origin} says that the figures are of people in care, but they are read as all cases"
            yield context.notice("treated_prevalence", finding, "Make it `kind: claims` or `registry`", statement.key)


def check_missing_count_codes(context: TableContext) -> Iterator[Notice]:
    """Warn of a count such as 9999 that is more frequent than all the counts within 10% of it together."""
    figure = main_figure(context.table)
    if figure not in ("deaths", "cases") or context.ignores(header := context.table.origins[figure]):
        return
    query = f"""
        SELECT nines FROM (SELECT TRY_CAST({figure} AS DOUBLE) AS n FROM source_scoped WHERE _kept)
        JOIN (VALUES (999), (9999), (99999), (999999)) codes(nines) ON abs(n - nines) <= nines / 10
        GROUP BY nines HAVING count(*) FILTER (n = nines) > 1 + count(*) FILTER (n <> nines) ORDER BY nines
    """
    for (nines,) in context.database.execute(query).fetchall():
        finding = f"several counts are {nines}, which may mark a withheld one"
        yield context.notice("count_codes", finding, f"If so, say `values: {{{figure}: {{{nines}: ''}}}}`", header)


def check_bounds(context: TableContext) -> Iterator[Notice]:
    """Warn if all rows are interval bounds or projection variants, unless `where` selected them."""
    for statement in context.column_statements():
        column = statement.column
        if column and not column.is_filter and column.topic in (Topic.variant, Topic.measure, Topic.error, None):
            kinds = [said(patterns.BOUNDS, text) for text in column.texts]
            if all(kinds) and (column.topic or kinds[0] != ["a variant"]):  # `low` may be an income
                finding = f"{statement.origin} says that each figure is {kinds[0][0]}, not the central estimate"
                yield context.notice(
                    "other_measure", finding, "Export that, or choose the rows with `where`", statement.key
                )


def check_pooled_years(context: TableContext) -> Iterator[Notice]:
    """Warn of counts pooled over several years, to which `constants` or `values` gives a single year."""
    if context.table.layout not in ("deaths_table", "incidence") or context.table.format:
        return
    statements = [
        statement
        for statement in context.column_statements()
        if statement.column and statement.column.topic in (Topic.year, Topic.period)
    ]
    if "year" in context.table.constants:
        statements += [*context.header_statements(), *context.note_statements()]
    if (column := context.table.origins["year"]) and not context.ignores(column):
        statements.append(Statement(f"column {column}", column, list(context.source.values.get("year", {}))))
    longest = 2 if context.source.year_starts > 1 else 1  # the calendar years that one year touches
    for statement in statements:
        if any(_years_spanned(text) > longest for text in statement.texts):
            finding = f"{statement.origin} names several years, but the counts are read as those of one"
            remedy = (
                "Divide them by the number of years with `sql` and say `ignore: [fractions]`, "
                "or set `year_starts` for a financial year"
            )
            yield context.notice("pooled_years", finding, remedy, statement.key)
            return


def _years_spanned(text: str) -> int:
    spans = [(int(last[-2:]) - int(first[-2:])) % 100 + 1 for first, last in _YEARS.findall(words_of(text))]
    return max(spans, default=1)


def check_unweighted_counts(context: TableContext) -> Iterator[Notice]:
    """Warn if a survey's counts of respondents are read while a weighted percentage stands beside them."""
    mapped = context.table.origins
    if context.source.kind != "survey" or "prevalence" in mapped or not {"cases", "sample_size"} <= mapped.keys():
        return
    for column in context.unread_columns:
        if column.topic != Topic.error and column.holds_numbers and CHECK_NAMES.mentions(column.name, "prevalence"):
            share, cases, size = (
                numbers.value(key, f"contains({key}, ',')") for key in (column.key, "cases", "sample_size")
            )
            ratio = f"{share} / nullif({cases} / nullif({size}, 0), 0)"
            gap = f"SELECT median(least(abs({ratio} - 1), abs({ratio} / 100 - 1))) FROM source_scoped WHERE _kept"
            if scalar(context.database, gap) > _ROUNDING_TOLERANCE:
                finding = (
                    f"column {column.name} differs from cases over sample size, so the counts seem to be unweighted"
                )
                yield context.notice(
                    "unweighted_counts", finding, "Map it to `prevalence`, with its error", column.name
                )


def check_reference_date(context: TableContext) -> Iterator[Notice]:
    """Warn of a population that is dated to a particular day but is read as the mid-year population."""
    if context.table.layout != "population" or "reference_date" in context.table.origins:
        return
    years = context.database.execute(f"SELECT text FROM {context.table.lookup('year')} ORDER BY 1").fetchall()
    dated = [text for (text,) in years if not spellings.year(text) and dates.year_of(text)]
    order = dates.day_month_order(dated) or "iso"
    if any(not (day := dates.parse(text, order)) or (day.month, day.day) not in _MID_YEAR for text in dated):
        finding = "its years are dates, but the population is read as mid-year"
        remedy = "Give their day as `reference_date`, such as 12-31, under `constants`"
        yield context.notice("reference_date", finding, remedy, context.table.origins["year"])
    if dated:
        return
    for statement in (*context.statements(), *context.note_statements()):
        if days := [day for text in statement.texts for day in said(patterns.REFERENCE_DATES, text)]:
            finding = f"{statement.origin} dates the population at the turn of the year, but it is read as mid-year"
            remedy = f"Set `constants: {{reference_date: {days[0]}}}`, and give the years on both sides"
            yield context.notice("reference_date", finding, remedy, statement.key)
            return


def periods(context: TableContext) -> pd.DataFrame:
    """The recall period that the file states for each location, year and cause. None stands for all of them."""
    rows: list[tuple[str | None, int | None, str | None, str]] = []
    if context.table.layout == "survey_records":
        for cause, case in context.source.cases.items():
            items = [item for item in (*case.items, case.column) if item and not context.ignores(item)]
            rows += [(None, None, cause, period) for period in _common_period(items)]
    if context.table.layout == "cases_table":
        for statement in context.column_statements():
            column = statement.column
            assert column
            periods_by_text = {text: _periods_in(text, column.topic) for text in column.texts}
            if any(periods_by_text.values()) and column.topic != Topic.age:
                for part in context.count_texts(column).itertuples():
                    rows += [
                        (part.location, part.year, part.cause, period) for period in periods_by_text.get(part.text, [])
                    ]
        for statement in (*context.header_statements(), *context.note_statements()):
            if len(named := {period for text in statement.texts for period in said(patterns.PERIODS, text)}) == 1:
                rows.append((None, None, None, named.pop()))
    rows.sort(key=lambda row: (row[2] is None, _LONGEST_FIRST.index(row[3])))  # the first that fits is used
    return pd.DataFrame(rows, columns=PERIOD_COLUMNS, dtype=object).drop_duplicates()


def _periods_in(text: str, topic: Topic | None) -> list[str]:
    if topic == Topic.period and words_of(text) in ("year", "annual", "yearly"):
        return ["year"]
    return said(patterns.PERIODS, text)[:1]


def _common_period(items: list[str]) -> set[str]:
    """The recall period that the names of all the items state."""
    return set.intersection(*(set(said(patterns.PERIODS, item)[:1]) for item in items)) if items else set()
