"""Checks on individual records that span columns or rows, made in SQL: dates, identifiers and survey answers."""

from collections.abc import Sequence

from dalyflow.core import ages
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, literal, name, one_of
from dalyflow.read.values.matching import is_one_of
from dalyflow.read.values.spellings import MISSING
from dalyflow.settings.sources import Case, Source
from dalyflow.validate.problems import EMPTY, Check

DESIGN = ("stratum", "psu")
YES = ["1", "yes", "y", "true", "ja", "oui", "si"]
NO = ["0", "no", "n", "false", "nein", "non"]

# A single letter marks a withheld figure in a table, but in a questionnaire it is an answer: S for sí, F for false.
_NO_ANSWER = sorted(mark for mark in MISSING if not (len(mark) == 1 and mark.isalpha()))
_TOTAL_LABELS = ("Total", "TOTAL", "total")
_SCIENTIFIC = r"\d([.,]\d{1,9})?[eE]\+(1[1-9]|[2-9]\d)"
# The conditions that mark an identifier as unusual.
_IDENTIFIER_ANOMALIES = {
    "blank": "person IS NULL",
    "line of sums": f"person IN ({', '.join(map(literal, _TOTAL_LABELS))})",
    # A spreadsheet writes a number of twelve digits or more as 2.78755E+11, which makes many people one.
    "shortened": f"if(contains(person, '+'), regexp_full_match(person, '{_SCIENTIFIC}'), false)",
}


def record_checks(database: Database, table: Ingested, source: Source) -> list[Check]:
    """The checks that apply to the table's layout and columns."""
    if table.layout == "covariates":
        return [_one_row_a_place(table)]
    checks = _dates_and_ages(table)
    if "person" in table.origins:
        checks.append(_shortened_identifiers(database, table))
        if table.layout in ("survey_records", "deaths_records"):
            checks.append(_one_row_a_person(table))
        elif table.layout != "claims_records":
            traits = [key for key in ("sex", "birth_date") if key in table.origins and key not in table.constants]
            if traits:
                checks += _same_in_all_rows_of_a_person(database, table, traits)
    if table.layout == "survey_records":
        checks += [_in_all_rows_or_none(table, key) for key in DESIGN if key in table.origins]
        for cause, case in source.questions.items():
            checks += _answers(table, cause, case)
    return checks


def _dates_and_ages(table: Ingested) -> list[Check]:
    present, rows = table.origins, f"{table.part}_typed"
    checks = []
    began = "start" if "start" in present else "date"
    if began in present and "end" in present:
        checks.append(Check(rows, f'"end" < {began}', "end", f"is before `{began}`. Correct one of the two"))
    if "birth_date" in present and "date" in present:
        message = "is after `date`. Correct one, or check `date_format`"
        same_year = "strftime(birth_date, '%m-%d') = '07-01' AND year(birth_date) = year(date)"  # a year of birth
        checks.append(Check(rows, f"birth_date > date AND NOT ({same_year})", "birth_date", message))
    elif "birth_date" in present and "year" in present and table.layout != "enrolment":
        message = "is after the row's `year`. Correct one, or check `date_format`"
        checks.append(Check(rows, "year(birth_date) > year + 1", "birth_date", message))
    if "age" in present:
        message = "is no one person's age. Leave totals out with `where`"
        checks.append(Check(rows, f"age_start = 0 AND age_end = {ages.END}", "age", message))
    return checks


def _in_all_rows_or_none(table: Ingested, column: str) -> Check:
    """Within a survey, a design column must be filled in all rows or in none.

    In a file of several surveys, one may have no strata.
    """
    survey = ", ".join(key for key in ("location", "year") if key in table.origins)
    rows = f"""(
        SELECT *, count({column}) OVER (PARTITION BY {survey}) AS filled
        FROM {table.part}_typed
        WHERE _kept AND EXISTS (FROM ingested.{table.part}_rows WHERE {column} IS NULL)
    )"""
    return Check(rows, f"{column} IS NULL AND filled > 0", column, EMPTY)


def _one_row_a_place(table: Ingested) -> Check:
    place = ", ".join(key for key in ("location", "year") if key in table.origins)
    rows = f"(SELECT *, min(_unit) OVER (PARTITION BY {place}) AS earliest FROM {table.part}_typed WHERE _kept)"
    return Check(rows, "_unit > earliest", "location", "has an earlier row too. Map `year`, or keep one with `where`")


def _person_key(table: Ingested) -> str:
    """The columns that identify a person. Two locations may use the same identifiers."""
    return "location, person" if "location" in table.origins else "person"


def _shortened_identifiers(database: Database, table: Ingested) -> Check:
    message = "was shortened to scientific notation, so people cannot be told apart. Export the column again, as text"
    return Check(f"{table.part}_scoped", has_identifier_anomaly(database, table, "shortened"), "person", message)


def _one_row_a_person(table: Ingested) -> Check:
    person = _person_key(table)
    if table.layout == "survey_records" and "year" in table.origins:
        person += ", year"  # a panel asks the same people again
    rows = f"""(
        SELECT *, min(_unit) OVER (PARTITION BY {person}) AS earliest
        FROM {table.part}_typed
        WHERE _kept
    )"""
    message = "is a duplicate: an earlier row is theirs too. Remove one of the rows"
    return Check(rows, "_unit > earliest", "person", message)


def _same_in_all_rows_of_a_person(database: Database, table: Ingested, columns: Sequence[str]) -> list[Check]:
    differences = ", ".join(
        f"min({column}) OVER person_rows <> max({column}) OVER person_rows AS {column}" for column in columns
    )
    database.execute(
        f"""
        CREATE TEMP TABLE {table.part}_differing AS
        -- Most people have one row, so the few with several are found first. Hashes are quicker to count.
        WITH with_several_rows AS (
            SELECT hash(person) FROM ingested.{table.part}_rows GROUP BY ALL HAVING count(*) > 1
        )
        FROM (
            SELECT _unit, _kept, {differences}
            FROM {table.part}_typed
            WHERE _kept AND hash(person) IN (FROM with_several_rows)
            WINDOW person_rows AS (PARTITION BY {_person_key(table)})
        )
        WHERE {" OR ".join(columns)}
        """
    )
    message = "differs between the rows of one person. Make them agree, or give each person an identifier of their own"
    return [Check(f"{table.part}_differing", column, column, message) for column in columns]


def _answers(table: Ingested, cause: str, case: Case) -> list[Check]:
    """A survey's answers must be among those that the case definition allows."""
    rows = f"{table.part}_typed"
    checks = []
    if case.range:
        lowest, highest = case.range
        message = f"is outside the `range` of {cause}. If it marks no answer, list it under `missing`"
        for item in case.items:
            key = f"item:{item}"
            no_answer = is_one_of(f"{name(key)}::VARCHAR", case.missing)
            outside = f"{name(key)} NOT BETWEEN {lowest} AND {highest} AND NOT {no_answer}"
            checks.append(Check(rows, outside, key, message))
    all_others_are_no = case.yes and not case.no
    if case.column and not all_others_are_no:
        key = f"item:{case.column}"
        answer = f"{name(key)}::VARCHAR"
        yes_or_no = is_one_of(answer, [*(case.yes or YES), *(case.no or NO)])
        message = f"is neither yes nor no. List it under `yes`, `no` or `missing` of {cause}"
        checks.append(Check(rows, f"NOT {yes_or_no} AND NOT {not_answered(answer, case)}", key, message))
    return checks


def not_answered(column: str, case: Case) -> str:
    """An SQL condition that holds where a survey question was not answered.

    A text that the study lists under `yes` or `no` is an answer, even a blank.
    """
    by_default = f"({column} IS NULL OR {one_of(f'lower({column})', _NO_ANSWER)})"
    return f"({is_one_of(column, case.missing)} OR ({by_default} AND NOT {is_one_of(column, [*case.yes, *case.no])}))"


# Unusual identifiers.


def store_identifier_anomalies(database: Database, table: Ingested) -> None:
    """Create `<part>_odd_people`, which lists the kinds of unusual identifier that occur.

    The column of identifiers is the slowest to read, so this one pass settles which checks need to read it again.
    """
    if "person" in table.origins:
        anomalies = ", ".join(
            f"any_value({literal(anomaly)}) FILTER ({condition})"
            for anomaly, condition in _IDENTIFIER_ANOMALIES.items()
        )
        database.execute(
            f"""
            CREATE TABLE {table.part}_odd_people AS
            FROM (SELECT unnest([{anomalies}]) AS oddity FROM ingested.{table.part}_rows)
            WHERE oddity IS NOT NULL
            """
        )


def has_identifier_anomaly(database: Database, table: Ingested, anomaly: str) -> str:
    """An SQL condition for rows whose identifier has this anomaly. If none has, it is `false` and reads no column."""
    if "person" not in table.origins:
        return "false"
    present = database.execute(f"FROM {table.part}_odd_people").fetchall()
    return _IDENTIFIER_ANOMALIES[anomaly] if (anomaly,) in present else "false"
