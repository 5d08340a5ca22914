"""What a table says that its figures are: which measure, over which period, and whether they are estimates at all."""

import re
from collections.abc import Iterator

import pandas as pd

from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import Notice
from dalyflow.ingest.column_topics import Topic, words_of
from dalyflow.read.database import scalar
from dalyflow.read.values import dates, numbers, spellings
from dalyflow.validate.column_checks import patterns
from dalyflow.validate.column_checks.patterns import said
from dalyflow.validate.column_checks.table_context import Statement, Witness, main_figure
from dalyflow.validate.column_checks.units import speaks_of_figure

_MEASURE_OF = {
    "population": "population",
    "deaths_table": "deaths",
    "cases_table": "prevalence",
    "incidence": "incidence",
}
_NAMING_CAUSES = (Topic.diagnosis, Topic.measure)
_LONGEST_FIRST = ("lifetime", "year", "point")
_YEARS = re.compile(r"\b((?:19|20)\d\d) ?(?:-|–|/|to|a|bis) ?((?:19|20)\d\d|\d\d)\b(?![-/]\d)")
_SHARE = re.compile("%|percent|pct|prevalen|pravalenz|proportion|anteil|prozent|weighted|estimate")
_ROUNDED_SHARE = 0.03
PERIOD_COLUMNS = ["location", "year", "cause", "period"]


def other_measures(witness: Witness) -> Iterator[Notice]:
    """Incidence read as prevalence, say. A text that also names the expected measure is about that."""
    expected = _MEASURE_OF.get(witness.table.layout)
    for statement in (*witness.in_columns(), *witness.in_header()):
        column = statement.column
        if column and column.topic not in (Topic.measure, Topic.unit, None):
            continue
        named = [said(patterns.MEASURES, text) for text in statement.texts]
        others = [measure for own in named if expected not in own for measure in own if measure != "population"]
        if others:
            finding = f"{statement.origin} says that the figures are {others[0]}, but they are read as {expected}"
            remedy = "Check `kind`, `columns` and `where`"
            if column and column.topic and speaks_of_figure(witness):
                raise witness.refusal(finding, remedy, statement.key)
            yield witness.doubt(finding, remedy, statement.key)


def other_figures(witness: Witness) -> Iterator[Notice]:
    """Figures that are not the plain count or share of their cell."""
    if witness.table.layout == "population":
        return
    for statement in (*witness.in_columns(), *witness.in_header()):
        if kinds := [kind for text in statement.texts for kind in said(patterns.OTHER_FIGURES, text)]:
            finding = f"{statement.origin} says that the figures are {kinds[0]}"
            yield witness.doubt(
                finding, "Use the crude figures of each year, and deaths by underlying cause", statement.key
            )


def other_causes(witness: Witness) -> Iterator[Notice]:
    """A label that names another disorder than the cause that `constants` or `values` gives its rows."""
    table = witness.table
    if witness.of_people or "cause" not in table.origins or table.format:
        return
    column = table.origins["cause"]
    labels = [(ours, theirs, column) for theirs, ours in witness.source.values.get("cause", {}).items()]
    if "cause" in table.constants:
        [(ours,)] = witness.database.execute("SELECT any_value(cause) FROM source_scoped").fetchall()
        statements = [own for own in witness.in_columns() if own.column and own.column.topic in _NAMING_CAUSES]
        labels += [(ours, text, own.key) for own in (*statements, *witness.in_header()) for text in own.texts]
    for ours, label, key in labels:
        named = set(said(patterns.CAUSES, label))
        if ours == "opioid_use":
            named.discard("other_drug_use")  # opioids are drugs
        if ours in patterns.CAUSES and named - {ours} and not witness.ignores(key):
            finding = f"'{label[:80]}' names another disorder, but its rows are all read as {ours}"
            yield witness.doubt(finding, "Define a cause that `includes` them all", key)


def treated_cases(witness: Witness) -> Iterator[Notice]:
    if witness.source.kind != "prevalence":
        return
    for statement in (*witness.in_columns(), *witness.in_header()):
        if any(said(patterns.TREATED, text) for text in statement.texts):
            finding = f"{statement.origin} says that the figures are of people in care, but they are read as all cases"
            yield witness.doubt(finding, "Make it `kind: claims` or `registry`", statement.key, Flag.uncorrected)


def codes_for_no_count(witness: Witness) -> Iterator[Notice]:
    """9999 in several cells, which is more often than all the counts near it."""
    figure = main_figure(witness.table)
    if figure not in ("deaths", "cases") or witness.ignores(header := witness.table.origins[figure]):
        return
    query = f"""
        SELECT nines FROM (SELECT TRY_CAST({figure} AS DOUBLE) AS n FROM source_scoped WHERE _kept)
        JOIN (VALUES (999), (9999), (99999), (999999)) codes(nines) ON abs(n - nines) <= nines / 10
        GROUP BY nines HAVING count(*) FILTER (n = nines) > 1 + count(*) FILTER (n <> nines) ORDER BY nines
    """
    for (nines,) in witness.database.execute(query).fetchall():
        finding = f"several counts are {nines}, which may mark a withheld one"
        yield witness.doubt(finding, f"If so, say `values: {{{figure}: {{{nines}: ''}}}}`", header)


def bounds(witness: Witness) -> Iterator[Notice]:
    """Rows of bounds or variants that have no central row beside them, and that `where` did not ask for."""
    for statement in witness.in_columns():
        column = statement.column
        if column and not column.chosen and column.topic in (Topic.variant, Topic.measure, Topic.error, None):
            kinds = [said(patterns.BOUNDS, text) for text in column.texts]
            if all(kinds) and (column.topic or kinds[0] != ["a variant"]):  # `low` may be an income
                finding = f"{statement.origin} says that each figure is {kinds[0][0]}, not the central estimate"
                yield witness.doubt(finding, "Export that, or choose the rows with `where`", statement.key)


def pooled_years(witness: Witness) -> Iterator[Notice]:
    """Counts of several years, to which `constants` or `values` gives one."""
    if witness.table.layout not in ("deaths_table", "incidence") or witness.table.format:
        return
    statements = [own for own in witness.in_columns() if own.column and own.column.topic in (Topic.year, Topic.period)]
    if "year" in witness.table.constants:
        statements += [*witness.in_header(), *witness.in_notes()]
    if (column := witness.table.origins["year"]) and not witness.ignores(column):
        statements.append(Statement(f"column {column}", column, list(witness.source.values.get("year", {}))))
    longest = 2 if witness.source.year_starts > 1 else 1  # the calendar years that one year touches
    for statement in statements:
        if any(_years_spanned(text) > longest for text in statement.texts):
            finding = f"{statement.origin} names several years, but the counts are read as those of one"
            remedy = "Divide them by the number of years with `sql`, or set `year_starts` for a financial year"
            yield witness.doubt(finding, remedy, statement.key)
            return


def _years_spanned(text: str) -> int:
    spans = [(int(last[-2:]) - int(first[-2:])) % 100 + 1 for first, last in _YEARS.findall(words_of(text))]
    return max(spans, default=1)


def unweighted_counts(witness: Witness) -> Iterator[Notice]:
    """A survey's table often has counts of respondents beside a percentage that is weighted."""
    read = witness.table.origins
    if witness.source.kind != "survey" or "prevalence" in read or not {"cases", "sample_size"} <= read.keys():
        return
    for column in witness.columns:
        if column.topic != Topic.error and column.holds_numbers and _SHARE.search(words_of(column.name)):
            share, cases, size = (
                numbers.value(own, f"contains({own}, ',')") for own in (column.key, "cases", "sample_size")
            )
            ratio = f"{share} / nullif({cases} / nullif({size}, 0), 0)"
            gap = f"SELECT median(least(abs({ratio} - 1), abs({ratio} / 100 - 1))) FROM source_scoped WHERE _kept"
            if scalar(witness.database, gap) > _ROUNDED_SHARE:
                finding = (
                    f"column {column.name} differs from cases over sample size, so the counts seem to be unweighted"
                )
                yield witness.doubt(finding, "Map it to `prevalence`, with its error", column.name)


def reference_dates(witness: Witness) -> Iterator[Notice]:
    if witness.table.layout != "population" or "reference_date" in witness.table.origins:
        return
    years = witness.database.execute(f"SELECT text FROM {witness.table.lookup('year')} ORDER BY 1").fetchall()
    if any(not spellings.year(text) and dates.year_of(text) for (text,) in years):
        column = witness.table.origins["year"]
        finding = "its years are dates, but the population is read as mid-year"
        remedy = "Give their day as `reference_date`, such as 12-31, under `constants`"
        yield witness.doubt(finding, remedy, column, flag=NONE)
        return
    for statement in (*witness.in_columns(), *witness.in_header(), *witness.in_notes()):
        if days := [day for text in statement.texts for day in said(patterns.END_OF_YEAR, text)]:
            finding = f"{statement.origin} dates the population at the turn of the year, but it is read as mid-year"
            remedy = f"Set `constants: {{reference_date: {days[0]}}}`, and give the years on both sides"
            yield witness.doubt(finding, remedy, statement.key, flag=NONE)
            return


def periods(witness: Witness) -> pd.DataFrame:
    """The recall period that the file states for each location, year and cause. None stands for all of them."""
    rows: list[tuple[str | None, int | None, str | None, str]] = []
    if witness.table.layout == "survey_records":
        for cause, case in witness.source.cases.items():
            asked = [item for item in (*case.items, case.column) if item and not witness.ignores(item)]
            rows += [(None, None, cause, period) for period in _common_period(asked)]
    if witness.table.layout == "cases_table":
        for statement in witness.in_columns():
            column = statement.column
            assert column
            meant = {text: _periods_in(text, column.topic) for text in column.texts}
            if any(meant.values()) and column.topic != Topic.age:
                for part in witness.by_part(column).itertuples():
                    rows += [(part.location, part.year, part.cause, period) for period in meant.get(part.text, [])]
        for statement in (*witness.in_header(), *witness.in_notes()):
            if len(named := {period for text in statement.texts for period in said(patterns.PERIODS, text)}) == 1:
                rows.append((None, None, None, named.pop()))
    rows.sort(key=lambda row: (row[2] is None, _LONGEST_FIRST.index(row[3])))  # the first that fits is used
    return pd.DataFrame(rows, columns=PERIOD_COLUMNS, dtype=object).drop_duplicates()


def _periods_in(text: str, topic: Topic | None) -> list[str]:
    if topic == Topic.period and words_of(text) in ("year", "annual", "yearly"):
        return ["year"]
    return said(patterns.PERIODS, text)[:1]


def _common_period(items: list[str]) -> set[str]:
    """The period that the name of every item bears."""
    return set.intersection(*(set(said(patterns.PERIODS, item)[:1]) for item in items)) if items else set()
