"""Checks that the cases and their denominator refer to the same people."""

import re
from collections.abc import Iterator

from dalyflow.core.notices import Notice
from dalyflow.ingest.column_topics import Topic, marks_form_completion
from dalyflow.ingest.column_words import CHECK_LABELS, CHECK_NAMES
from dalyflow.read.database import scalar
from dalyflow.validate.column_checks.table_context import TableContext

_MIN_COMPLETENESS = 0.95  # a smaller shortfall in reports or in finished forms is not worth a warning
_SECOND_WEIGHT = re.compile(r"weight(?!_?(kg|lb|pound|loss|gain|change))[_\d]", re.IGNORECASE)
_NOTABLE_SHARE = 0.1  # of people or stays; fewer may be exceptions


def check_subpopulation(context: TableContext) -> Iterator[Notice]:
    """Warn of a prevalence among a subpopulation, such as drinkers or students, that is read as everyone's."""
    if context.table.layout != "cases_table":
        return
    for statement in context.statements():
        if all(CHECK_LABELS.mentions(text, "subpopulation") for text in statement.texts):
            finding = f"{statement.origin} says that the share is among some people only, but it is read as everyone's"
            yield context.notice("other_denominator", finding, "Use the share of the whole population", statement.key)


def check_reporting_completeness(context: TableContext) -> Iterator[Notice]:
    """Warn of counts beside a low reporting rate, as when not every facility reports to an information system."""
    if context.is_records or {"sample_size", "prevalence", "population"} & set(context.table.origins):
        return
    for column in context.unread_columns:
        if column.holds_numbers and CHECK_NAMES.mentions(column.name, "completeness"):
            shares = [
                float(number[0].replace(",", "."))
                for text in column.texts
                if (number := re.search(r"\d+([.,]\d+)?", text))
            ]
            if min(shares) < _MIN_COMPLETENESS * (100 if max(shares) > 1 else 1):
                finding = f"column {column.name} says that not all were reported"
                remedy = "Unless `bias` or the counts allow for that, correct for it"
                yield context.notice("one_subgroup", finding, remedy, column.name)


def check_open_spells(context: TableContext) -> Iterator[Notice]:
    """Warn if many people have several enrolment spells with no end, which suggests that a row is a month."""
    table = context.table
    if table.layout != "enrolment" or "start" not in table.origins or {"end", "months", "year"} & set(table.origins):
        return
    query = """
        SELECT avg((starts > 1)::INT) > {many}
        FROM (SELECT count(DISTINCT start) AS starts FROM enrolment_scoped WHERE _kept GROUP BY person)
    """
    if not context.ignores(table.origins["start"]) and scalar(context.database, query.format(many=_NOTABLE_SHARE)):
        finding = "many people have several starts and no `end`, so each is counted as enrolled for ever"
        remedy = "If a row is a month of cover, give `year` and `constants: {months: 1}` in place of `start`"
        yield context.notice("other_denominator", finding, remedy, table.origins["start"])


def check_long_stays(context: TableContext) -> Iterator[Notice]:
    """Warn if many stays end in a later year, because a claim counts only in the year of its `date`."""
    if context.table.layout != "claims_records" or "date" in context.table.constants:
        return
    for column in context.columns_about(Topic.end):
        if CHECK_NAMES.mentions(column.name, "not_discharge"):
            continue
        first_year, last_year = (
            f"TRY_CAST(regexp_extract({key}, '(19|20)[0-9][0-9]') AS INT)" for key in ("date", column.key)
        )
        if scalar(
            context.database,
            f"SELECT avg(({last_year} > {first_year})::INT) > {_NOTABLE_SHARE} FROM source_scoped WHERE _kept",
        ):
            finding = f"column {column.name} shows that many stays run into a later year, in which they do not count"
            remedy = "Map it to `date`, or read the stays as a `registry` with an `end`"
            yield context.notice("long_stays", finding, remedy, column.name)


def check_household_weights(context: TableContext) -> Iterator[Notice]:
    """Warn if people are weighted by a household weight while the file has another weight."""
    weight = context.table.origins.get("weight", "")
    if not CHECK_NAMES.mentions(weight, "household") or context.ignores(weight):
        return
    names = [name for file in (*context.table.files, *context.table.joined) for name in file.names]
    weights = [name for name in names if CHECK_NAMES.mentions(name, "weight")]
    if person_weights := [name for name in weights if not CHECK_NAMES.mentions(name, "household")]:
        finding = f"column {weight} is by its name the weight of households, but the rows are people"
        yield context.notice("column_use", finding, f"Map theirs, perhaps {person_weights[0]}", weight)


def check_second_weights(context: TableContext) -> Iterator[Notice]:
    """Ask about a variant of the weight that is read, such as `weight_part2`, which a subsample may need."""
    table = context.table
    if (
        table.layout != "survey_records"
        or table.origins.get("weight", "").lower() != "weight"
        or "weight:0" in table.origins
    ):
        return
    names = [name for file in (*table.files, *table.joined) for name in file.names]
    variants = [name for name in names if _SECOND_WEIGHT.match(name) and name not in table.origins.values()]
    if variants:
        finding = f"column {variants[0]} may be the weight that these questions need, as for a subsample"
        yield context.notice("unread_column", finding, "Map the right one to `weight`", variants[0])


def check_unfinished_forms(context: TableContext) -> Iterator[Notice]:
    """Warn of unfinished REDCap forms.

    REDCap exports a checkbox, `question___option`, as 0 even for people who never saw it.
    """
    if not any(key.startswith("item:") and "___" in header for key, header in context.table.origins.items()):
        return
    for column in context.unread_columns:
        unfinished = sum(rows for text, rows in column.rows.items() if text.lower() in ("", "0", "incomplete"))
        if marks_form_completion(column.name) and unfinished > (1 - _MIN_COMPLETENESS) * sum(column.rows.values()):
            finding = f"column {column.name} marks unfinished forms, whose empty checkboxes are read as no"
            yield context.notice("other_denominator", finding, "Keep the finished ones with `where`", column.name)
