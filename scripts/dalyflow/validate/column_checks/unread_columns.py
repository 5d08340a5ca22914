"""Checks for unread columns that seem to hold something that the estimate needs."""

import re
from collections.abc import Iterator

from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.column_topics import Topic, describes_insurance, holds_other_codes, marks_duplicates
from dalyflow.ingest.column_words import CHECK_LABELS, CHECK_NAMES, Vocabulary
from dalyflow.read.database import one_of, scalar
from dalyflow.read.values import dates
from dalyflow.validate.column_checks import patterns
from dalyflow.validate.column_checks.patterns import said
from dalyflow.validate.column_checks.table_context import TableContext, UnreadColumn

_CODE = re.compile(r"[A-Z]\d\d[.\w]*|\d{3}\.?\d{0,2}")
_OPEN_END_YEAR = 2099  # an `end` in this year or later stands for none
_OPEN_END_PATTERN = "9999|2[19]99|2099"  # such years in a column of text
_NEARLY_ALL = 0.95  # leaves room for a few mistyped dates
# A group of members seems to have its care paid elsewhere if it is large and has very few claimants.
_MIN_EXPECTED_CLAIMANTS = 20
_CLAIMANT_SHORTFALL = 10  # it has under one in this many of the claimants expected
_SMALLEST_GROUP = 50  # it has over one in this many of all members


def check_unread_columns(context: TableContext) -> Iterator[Notice]:
    """Warn of each unread column that may matter, unless `where` selects rows by it."""
    for column in context.unread_columns:
        if not column.is_filter and (need := _finding_and_remedy(context, column)):
            finding, remedy = need
            yield context.notice(
                "unread_column", f"column {column.name} is not read, and {finding}", remedy, column.name
            )
    if skipped := _skipped_wide_columns(context):
        finding = f"the figures under {listed(skipped)} are left out, as `wide` cannot read such a name"
        yield context.notice("missing_rows", finding, "Give each its label under `wide.columns`", skipped[0])
    if code_columns := _unread_code_columns(context):
        finding = f"further codes in {listed(code_columns)} are not read, so cases may be missed"
        yield context.notice("some_codes", finding, "List them under `columns: {code: […]}`", code_columns[0])


def _finding_and_remedy(context: TableContext, column: UnreadColumn) -> tuple[str, str] | None:
    """What the column seems to hold and the remedy, or None if it does not seem to matter."""
    layout, mapped = context.table.layout, set(context.table.origins)
    if layout == "enrolment" and describes_insurance(column.name) and _marks_members_without_claims(context, column):
        finding = "marks members who have next to no claims, yet are in the denominator"
        return finding, "Keep those whose care is in the claims with `enrolment.where`"
    if context.is_records and marks_duplicates(column.name) and len(column.rows) > 1:
        return "marks some rows as copies or deleted, but all are counted", "Keep the others with `where`"
    match column.topic, layout:
        case Topic.error, "cases_table" if column.holds_numbers and _lacks_error(context, mapped):
            return "may hold the error, without which the interval is too narrow", "Map it under `columns`"
        case Topic.denominator, "cases_table" if column.holds_numbers and not mapped & {"sample_size", "prevalence"}:
            return "may hold the denominator, for which the population is taken", "Map it to `sample_size`"
        case Topic.denominator, "incidence" if column.holds_numbers and "sample_size" not in mapped:
            return "may hold the people at risk, for whom the whole population is taken", "Map it to `sample_size`"
        case Topic.mark | Topic.end, "registry_records" | "enrolment" if _has_dead_without_end(context, column, mapped):
            return "marks some people as dead or gone who have no `end`, so they are counted for ever", "Give them one"
        case Topic.design, "survey_records" if _lacks_design(column, mapped):
            return (
                "may hold the design, without which the interval is too narrow",
                "Map `stratum` and `psu`, or `replicates`",
            )
        case Topic.end, "registry_records" | "enrolment" if _has_unread_ends(context, column, mapped):
            return (
                "may say when people left or died, so they are counted for ever",
                "Map it to `end`, or the earlier of two with `sql`",
            )
        case Topic.date, "registry_records" if _follows_entry(context, column, mapped):
            return (
                "may say when people left, so they are counted for ever",
                "Map it to `end`, or the earlier of two with `sql`",
            )
        case Topic.person, "deaths_records" | "survey_records" if "person" not in mapped and _repeats_people(
            context, column
        ):
            return (
                "has some people in several rows, each of which is counted",
                "Map it to `person`, and keep one row each",
            )
        case Topic.measure | Topic.diagnosis | Topic.mark, "deaths_records" if _any_text_matches(
            patterns.NOT_UNDERLYING_CAUSE, column
        ):
            return "marks some rows as contributory causes or stillbirths, but all are counted", "Use `where`"
        case Topic.weight | Topic.count, "deaths_records" | "claims_records" | "registry_records" | "enrolment":
            if column.holds_numbers and set(column.texts) - {"1", "1.0"} and _counts_people(context, column):
                remedy = "Give a table of counts"
                if layout == "deaths_records":
                    remedy = "Map it to `deaths` if the rows have a `year`, or else add it up by year with `sql`"
                return "may say how many people a row stands for, but each counts as one", remedy
        case Topic.age_unit, _ if len(column.texts) > 1 or _any_text_matches(patterns.AGE_UNITS_BELOW_YEARS, column):
            return "may give some ages in months or days, but all are read as years", "Turn them into years with `sql`"
        case Topic.mark, "claims_records" | "registry_records" if "net" not in mapped and _marks_void_rows(column):
            remedy = "Keep the valid ones with `where`, or net reversals out with `net`"
            return "marks some rows as void or unconfirmed, but all are counted", remedy
        case Topic.diagnosis, "claims_records" | "registry_records" if _is_certainty(column):
            return "marks some diagnoses as unconfirmed, but all are counted", "Keep the confirmed ones with `where`"
        case Topic.amount, "claims_records" if "net" not in mapped and _may_be_reversals(context, column):
            return "is negative on some rows, which may be reversals, but all are counted", "Map it to `net`"
    return None


def _marks_members_without_claims(context: TableContext, column: UnreadColumn) -> bool:
    """Whether a sizeable group has under a tenth of the claimants that its size would give it."""
    query = f"""
        WITH groups AS (
            SELECT
                count(DISTINCT person) AS members,
                count(DISTINCT person) FILTER (person IN (SELECT person FROM ingested.source_rows)) AS claimants
            FROM enrolment_scoped WHERE _kept GROUP BY {column.key}
        )
        SELECT count(*) FROM (
            SELECT *, sum(members) OVER () AS everyone, members * sum(claimants) OVER () / everyone AS expected
            FROM groups
        )
        WHERE expected >= {_MIN_EXPECTED_CLAIMANTS}
            AND claimants < expected / {_CLAIMANT_SHORTFALL}
            AND members > everyone / {_SMALLEST_GROUP}
    """
    return column.holds_labels and scalar(context.database, query) > 0


def _lacks_error(context: TableContext, mapped: set[str]) -> bool:
    """Whether a standard error is needed and not mapped.

    Claims and registers count everyone, so their counts give the error, but a survey's counts ignore its design effect.
    """
    return context.source.kind in ("survey", "prevalence") and not mapped & {"standard_error", "lower"}


def _any_text_matches(vocabulary: Vocabulary, column: UnreadColumn) -> bool:
    return any(said(vocabulary, text) for text in column.texts)


def _marks_void_rows(column: UnreadColumn) -> bool:
    return _any_text_matches(patterns.VOID_CLAIMS, column) or _is_certainty(column) or _is_adjustment(column)


def _may_be_reversals(context: TableContext, column: UnreadColumn) -> bool:
    """Whether a negative amount has a claim to undo: the same person's, of the same size or date.

    A lone one is no reversal. Medicare pays less than nothing where the deductible exceeds the charge.
    """
    person, date = (key if key in context.table.origins else "''" for key in ("person", "date"))
    query = f"""
        WITH amounts AS (
            SELECT
                {person} AS person, {date} AS date,
                regexp_replace({column.key}, '[.,]00?$|[^0-9]', '', 'g') AS digits,
                regexp_matches({column.key}, '^-.?[0-9.,]*[1-9]') AS is_negative
            FROM source_scoped WHERE _kept
        )
        SELECT count(*) FROM amounts
        WHERE is_negative AND (
            (person, digits) IN (SELECT (person, digits) FROM amounts WHERE NOT is_negative)
            OR (person, date) IN (SELECT (person, date) FROM amounts WHERE NOT is_negative)
        )
    """
    return scalar(context.database, query) > 0


def _is_adjustment(column: UnreadColumn) -> bool:
    """Whether it is a claim adjustment code that varies.

    The codes differ between payers, but any variation means that some claims reverse others.
    """
    return len(column.rows) > 1 and CHECK_NAMES.mentions(column.name, "claim_adjustment")


def _is_certainty(column: UnreadColumn) -> bool:
    """German claims mark a diagnosis G if it is confirmed, V if suspected and A if ruled out."""
    return "G" in column.texts and bool({"V", "A"} & set(column.texts))


def _lacks_design(column: UnreadColumn, mapped: set[str]) -> bool:
    key = "psu" if CHECK_NAMES.mentions(column.name, "psu") else "stratum"
    has_replicates = "weight:0" in mapped
    return not has_replicates and len(column.texts) > 1 and key not in mapped and (key == "psu" or "psu" not in mapped)


def _has_unread_ends(context: TableContext, column: UnreadColumn, mapped: set[str]) -> bool:
    """Whether the column has a date for someone whose `end` is blank or open.

    An enrolment with no `start` is yearly, and needs no end.
    """
    if "end" not in mapped:
        return context.table.layout != "enrolment" or "start" in mapped
    query = f"""
        SELECT count(*) FROM {context.table.part}_scoped
        LEFT JOIN {context.table.lookup("end")} AS ends ON ends.text = "end"
        WHERE _kept AND regexp_matches({column.key}, '[0-9]{{2}}')
            AND NOT regexp_matches({column.key}, '{_OPEN_END_PATTERN}')
            AND coalesce(year(ends.v0) >= {_OPEN_END_YEAR}, true)
    """
    return scalar(context.database, query) > 0


def _has_dead_without_end(context: TableContext, column: UnreadColumn, mapped: set[str]) -> bool:
    gone = [text for text in column.texts if CHECK_LABELS.mentions(text, "dead_or_emigrated")]
    if not gone or "year" in mapped:  # a yearly list ends by itself
        return False
    without_end = """coalesce("end" NOT SIMILAR TO '.*[0-9].*', true)""" if "end" in mapped else "true"
    query = (
        f"SELECT count(*) FROM {context.table.part}_scoped WHERE _kept AND {one_of(column.key, gone)} AND {without_end}"
    )
    return scalar(context.database, query) > 0


def _follows_entry(context: TableContext, column: UnreadColumn, mapped: set[str]) -> bool:
    """Whether a column is blank for some people, and for others who have no `end` is a date after their entry."""
    has_no_end = '"end" IS NULL' if "end" in mapped else "true"
    query = f"""
        SELECT DISTINCT date, {column.key} FROM source_scoped
        WHERE _kept AND {column.key} NOT NULL AND {has_no_end}
        ORDER BY ALL LIMIT 500
    """
    pairs = [pair for pair in context.database.execute(query).fetchall() if all(pair)]
    order = context.source.date_format or dates.day_month_order(text for pair in pairs for text in pair) or "iso"
    days = [(dates.parse(entered, order), dates.parse(other, order)) for entered, other in pairs]
    later = [other >= entered for entered, other in days if entered and other]
    return "" in column.rows and bool(later) and sum(later) >= _NEARLY_ALL * len(pairs)


def _repeats_people(context: TableContext, column: UnreadColumn) -> bool:
    """Whether the column identifies people, some of whom have several rows.

    A person's number within a household repeats too, but it has few values, and seldom repeats with the same sex and
    age.
    """
    known = ("location", "year", "sex", "age", "birth_date")
    traits = ", ".join(key for key in known if key in context.table.origins)
    query = f"""
        SELECT count(*), count(DISTINCT {column.key}), count(DISTINCT ({column.key}, {traits}))
        FROM source_scoped
        WHERE _kept AND {column.key} NOT NULL
    """
    [(rows, identifiers, people)] = context.database.execute(query).fetchall()
    return people < rows and identifiers > people / 2


def _counts_people(context: TableContext, column: UnreadColumn) -> bool:
    """Whether a weight or count refers to people.

    On a claim, a count refers to services. A weight that most rows lack is another, such as an infant's at birth.
    """
    if column.topic != Topic.weight:
        return context.table.layout != "claims_records"
    has_number = f"coalesce(regexp_matches({column.key}, '[0-9]'), false)"
    query = f"SELECT avg({has_number}::INT) FROM {context.table.part}_scoped WHERE _kept"
    return scalar(context.database, query) > 0.5


def _skipped_wide_columns(context: TableContext) -> list[str]:
    """Columns of figures that `wide` skipped because it could not read their names, where it lists no `columns`."""
    wide = context.source.wide
    if not wide or wide.columns is not None:
        return []
    skipped = []
    for column in context.unread_columns:
        if column.topic not in (None, Topic.age, Topic.year) or not column.holds_numbers or column.is_filter:
            continue
        may_be_age_group = column.topic is None and not CHECK_NAMES.mentions(column.name, "not_age_group")
        if re.search(r"\d", column.name) or ("age" in wide.axes and may_be_age_group):
            skipped.append(column.name)
    return skipped


def _unread_code_columns(context: TableContext) -> list[str]:
    """The unread columns that hold mostly diagnosis codes."""
    if context.table.layout not in ("claims_records", "registry_records") or "code:0" not in context.table.origins:
        return []
    return [
        column.name
        for column in context.columns_about(Topic.diagnosis)
        if not column.is_filter
        and not holds_other_codes(column.name)
        and not CHECK_NAMES.mentions(column.name, "identifier")
        and sum(bool(_CODE.fullmatch(text)) for text in column.texts) > len(column.texts) / 2
    ]
