"""Unread columns that seem to hold something which the estimate needs."""

import re
from collections.abc import Iterator

from dalyflow.core.flags import NONE, Flag
from dalyflow.core.notices import Notice, listed
from dalyflow.ingest.column_topics import Topic, holds_other_codes, marks_copies, tells_of_cover, words_of
from dalyflow.read.database import one_of, scalar
from dalyflow.read.values import dates
from dalyflow.validate.column_checks import patterns
from dalyflow.validate.column_checks.patterns import said
from dalyflow.validate.column_checks.table_context import Unread, Witness

_CODE = re.compile(r"[A-Z]\d\d[.\w]*|\d{3}\.?\d{0,2}")
_NEVER, _FAR_OFF = 2099, "9999|2[19]99|2099"  # years that stand for no end
_NEARLY_ALL = 0.95
_GONE = re.compile(r"^\d* ?(dead|deceased|died|emigrated|deregistered|verstorben|decede|fallecid|obito)")
_NO_FIGURE = re.compile(r"\b(id|no|nr|row|line|index|fips|tot\w*|all|ins\w*|sum|median|mean)\b|^column")
_PSU_WORDS = re.compile("psu|cluster|upa|conglom|verep")


def unread_needs(witness: Witness) -> Iterator[Notice]:
    for column in witness.columns:
        if not column.chosen and (found := _need(witness, column)):
            finding, remedy = found
            yield witness.doubt(f"column {column.name} is not read, and {finding}", remedy, column.name)
    if beside := _beside_wide_columns(witness):
        finding = f"the figures under {listed(beside)} are left out, as `wide` cannot read such a name"
        yield witness.doubt(finding, "Give each its label under `wide.columns`", beside[0], flag=Flag.incomplete)
    if further := _further_codes(witness):
        finding = f"further codes in {listed(further)} are not read, so cases may be missed"
        yield witness.doubt(finding, "List them under `columns: {code: […]}`", further[0], flag=NONE)


def _need(witness: Witness, column: Unread) -> tuple[str, str] | None:
    """What the column seems to hold, and the remedy."""
    layout, read = witness.table.layout, set(witness.table.origins)
    if layout == "enrolment" and tells_of_cover(column.name) and _marks_members_without_claims(witness, column):
        finding = "marks members who have next to no claims, yet are in the denominator"
        return finding, "Keep those whose care is in the claims with `enrolment.where`"
    if witness.of_people and marks_copies(column.name) and len(column.rows) > 1:
        return "marks some rows as copies or deleted, but all are counted", "Keep the others with `where`"
    match column.topic, layout:
        case Topic.error, "cases_table" if column.holds_numbers and _lacks_error(witness, read):
            return "may hold the error, without which the interval is too narrow", "Map it under `columns`"
        case Topic.denominator, "cases_table" if column.holds_numbers and not read & {"sample_size", "prevalence"}:
            return "may hold the denominator, for which the population is taken", "Map it to `sample_size`"
        case Topic.denominator, "incidence" if column.holds_numbers and "sample_size" not in read:
            return "may hold the people at risk, for whom the whole population is taken", "Map it to `sample_size`"
        case Topic.mark | Topic.end, "registry_records" | "enrolment" if _has_dead_without_end(witness, column, read):
            return "marks some people as dead or gone who have no `end`, so they are counted for ever", "Give them one"
        case Topic.design, "survey_records" if _lacks_design(column, read):
            return (
                "may hold the design, without which the interval is too narrow",
                "Map `stratum` and `psu`, or `replicates`",
            )
        case Topic.end, "registry_records" | "enrolment" if _ends_unseen(witness, column, read):
            return (
                "may say when people left or died, so they are counted for ever",
                "Map it to `end`, or the earlier of two with `sql`",
            )
        case Topic.date, "registry_records" if "end" not in read and _follows_entry(witness, column):
            return "may say when people left, so they are counted for ever", "Map it to `end`"
        case Topic.person, "deaths_records" | "survey_records" if "person" not in read and _repeats_people(
            witness, column
        ):
            return (
                "has some people in several rows, each of which is counted",
                "Map it to `person`, and keep one row each",
            )
        case Topic.measure | Topic.diagnosis | Topic.mark, "deaths_records" if _says(
            patterns.NO_UNDERLYING_CAUSE, column
        ):
            return "marks some rows as contributory causes or stillbirths, but all are counted", "Use `where`"
        case Topic.weight | Topic.count, "deaths_records" | "claims_records" | "registry_records" | "enrolment":
            if column.holds_numbers and set(column.texts) - {"1", "1.0"} and _counts_people(column, layout):
                remedy = "Map it to `deaths`" if layout == "deaths_records" else "Give a table of counts"
                return "may say how many people a row stands for, but each counts as one", remedy
        case Topic.age_unit, _ if len(column.texts) > 1 or _says(patterns.SHORTER_THAN_YEARS, column):
            return "may give some ages in months or days, but all are read as years", "Turn them into years with `sql`"
        case Topic.mark, "claims_records" | "registry_records" if "net" not in read and _marks_void_rows(column):
            remedy = "Keep the valid ones with `where`, or net reversals out with `net`"
            return "marks some rows as void or unconfirmed, but all are counted", remedy
        case Topic.diagnosis, "claims_records" | "registry_records" if _is_certainty(column):
            return "marks some diagnoses as unconfirmed, but all are counted", "Keep the confirmed ones with `where`"
        case Topic.amount, "claims_records" if "net" not in read and _has_negatives(witness, column):
            return "is negative on some rows, which may be reversals, but all are counted", "Map it to `net`"
    return None


def _marks_members_without_claims(witness: Witness, column: Unread) -> bool:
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
        WHERE expected >= 20 AND claimants < expected / 10 AND members > everyone / 50
    """
    return column.holds_labels and scalar(witness.database, query) > 0


def _lacks_error(witness: Witness, read: set[str]) -> bool:
    """Claims and registers count everyone, so their counts give the error. A survey's leave out its design."""
    return witness.source.kind in ("survey", "prevalence") and not read & {"standard_error", "lower"}


def _says(meanings: patterns.Clues, column: Unread) -> bool:
    return any(said(meanings, text) for text in column.texts)


def _marks_void_rows(column: Unread) -> bool:
    return _says(patterns.VOID_CLAIMS, column) or _is_certainty(column) or _is_adjustment(column)


def _has_negatives(witness: Witness, column: Unread) -> bool:
    query = f"SELECT count(*) FROM source_scoped WHERE _kept AND regexp_matches({column.key}, '^-.?[0-9.,]*[1-9]')"
    return scalar(witness.database, query) > 0


def _is_adjustment(column: Unread) -> bool:
    """Its codes differ from payer to payer, but any variety in it means that some claims undo others."""
    return len(column.rows) > 1 and bool(re.search("adj|revers|void|cancel|storn", words_of(column.name)))


def _is_certainty(column: Unread) -> bool:
    """German claims mark a diagnosis G if it is confirmed, V if suspected and A if ruled out."""
    return "G" in column.texts and bool({"V", "A"} & set(column.texts))


def _lacks_design(column: Unread, read: set[str]) -> bool:
    ours = "psu" if _PSU_WORDS.search(words_of(column.name)) else "stratum"
    has_replicates = "weight:0" in read
    return not has_replicates and len(column.texts) > 1 and ours not in read and (ours == "psu" or "psu" not in read)


def _ends_unseen(witness: Witness, column: Unread, read: set[str]) -> bool:
    """Whether it is filled for someone whose `end` is blank or far off. An enrolment with no `start` is yearly."""
    if "end" not in read:
        return witness.table.layout != "enrolment" or "start" in read
    query = f"""
        SELECT count(*) FROM {witness.table.part}_scoped
        LEFT JOIN {witness.table.lookup("end")} AS ends ON ends.text = "end"
        WHERE _kept AND regexp_matches({column.key}, '[0-9]{{2}}') AND NOT regexp_matches({column.key}, '{_FAR_OFF}')
            AND coalesce(year(ends.v0) >= {_NEVER}, true)
    """
    return scalar(witness.database, query) > 0


def _has_dead_without_end(witness: Witness, column: Unread, read: set[str]) -> bool:
    gone = [text for text in column.texts if _GONE.search(words_of(text))]
    if not gone or "year" in read:  # a yearly list ends by itself
        return False
    without_end = """coalesce("end" NOT SIMILAR TO '.*[0-9].*', true)""" if "end" in read else "true"
    query = (
        f"SELECT count(*) FROM {witness.table.part}_scoped WHERE _kept AND {one_of(column.key, gone)} AND {without_end}"
    )
    return scalar(witness.database, query) > 0


def _follows_entry(witness: Witness, column: Unread) -> bool:
    """Whether a date is blank for some people, and for the others comes after their `date`."""
    query = f"""
        SELECT DISTINCT date, {column.key} FROM source_scoped
        WHERE _kept AND {column.key} NOT NULL
        ORDER BY ALL LIMIT 500
    """
    pairs = [pair for pair in witness.database.execute(query).fetchall() if all(pair)]
    order = witness.source.date_format or dates.day_month_order(text for pair in pairs for text in pair) or "iso"
    days = [(dates.parse(entered, order), dates.parse(other, order)) for entered, other in pairs]
    later = [other >= entered for entered, other in days if entered and other]
    return "" in column.rows and bool(later) and sum(later) >= _NEARLY_ALL * len(later)


def _repeats_people(witness: Witness, column: Unread) -> bool:
    """A number within a household repeats too, but seldom with the same sex and age; and it has few values."""
    known = ("location", "year", "sex", "age", "birth_date")
    traits = ", ".join(key for key in known if key in witness.table.origins)
    query = f"""
        SELECT count(*), count(DISTINCT {column.key}), count(DISTINCT ({column.key}, {traits}))
        FROM source_scoped
        WHERE _kept AND {column.key} NOT NULL
    """
    [(rows, identifiers, people)] = witness.database.execute(query).fetchall()
    return people < rows and identifiers > people / 2


def _counts_people(column: Unread, layout: str) -> bool:
    """A claim's count is one of services."""
    return column.topic == Topic.weight or layout != "claims_records"


def _beside_wide_columns(witness: Witness) -> list[str]:
    """Where the study leaves it to the headers which columns are wide."""
    wide = witness.source.wide
    if not wide or wide.columns is not None:
        return []
    return [
        column.name
        for column in witness.columns
        if column.topic in (None, Topic.age, Topic.year)
        and column.holds_numbers
        and not column.chosen
        and (
            re.search(r"\d", column.name)
            or ("age" in wide.axes and column.topic is None and not _NO_FIGURE.search(words_of(column.name)))
        )
    ]


def _further_codes(witness: Witness) -> list[str]:
    if witness.table.layout not in ("claims_records", "registry_records") or "code:0" not in witness.table.origins:
        return []
    return [
        column.name
        for column in witness.about(Topic.diagnosis)
        if not column.chosen
        and not holds_other_codes(column.name)
        and not words_of(column.name).endswith(" id")
        and sum(bool(_CODE.fullmatch(text)) for text in column.texts) > len(column.texts) / 2
    ]
