"""The people behind claims: who is enrolled in a year, and their location, sex and age on 1 July."""

from dalyflow.core.errors import StudyError
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, literal, scalar
from dalyflow.settings.sources import Source
from dalyflow.tabulate.observations import Observations
from dalyflow.tabulate.record_ages import age_columns
from dalyflow.tabulate.record_dates import Calendar

PersonKey = tuple[str, ...]
"""The columns that tell one person from another."""

_SPELLS = """
CREATE TEMP VIEW spells AS
SELECT {columns}, {first_day} AS first_day, {last_day} AS last_day
FROM {rows}
WHERE {is_spell}
"""

_BEYOND_THE_STUDY = """(
    FROM {part}_typed
    WHERE location IN (SELECT v0 FROM {locations} WHERE outside)
    AND _unit IN (SELECT _unit FROM ingested.{part}_rows WHERE _kept)  -- what `where` drops is meant to go
)"""

_MOST_STATIC_AGES = 0.1  # of the members
# An age is static if it has stood for over a year longer than anyone stays in its band.
_SHARE_WITH_STATIC_AGES = """
SELECT avg((date_diff('day', since, {middle}) > 365.25 * (age_end - age_start + 1))::INT)
FROM (
    SELECT age_start, age_end, min(first_day) AS since
    FROM spells
    WHERE first_day <= {middle} AND age_start >= 0
    GROUP BY {person}, age_start, age_end
    HAVING max(last_day) >= {first}
)
"""

_SPELLS_IN_YEAR = """
CREATE OR REPLACE TEMP VIEW spells_in_year AS
FROM spells
WHERE first_day <= {last} AND last_day >= {first}
"""

_PEOPLE = """
CREATE OR REPLACE TEMP TABLE people AS
WITH records AS (
    SELECT person, location, coalesce(sex, 'unknown') AS sex, {age_columns}, {day} AS day, {months} AS months
    FROM {records}
    WHERE {day} <= {last}
)
-- A person's latest record with a sex and an age places them; of undated ones, the location with most months does.
-- Its other fields break ties, whatever the rows' order.
SELECT person, location, sex, age_start, age_end
FROM records
QUALIFY row_number() OVER (
    PARTITION BY {person}
    ORDER BY
        sex <> 'unknown' AND age_start >= 0 DESC, day DESC, months DESC,
        location DESC, sex DESC, age_start DESC, age_end DESC
) = 1
"""

_WITHOUT_SEX = """
UPDATE people SET sex = 'both'
WHERE location IN (SELECT location FROM people GROUP BY location HAVING bool_and(sex = 'unknown'))
"""

_DAYS_FROM_DATES = """
    WITH clipped AS (
        SELECT
            {person},
            greatest(first_day, {first}) AS since,
            least(last_day, {last}) AS until,
            max(least(last_day, {last})) OVER earlier_spells AS counted_until
        FROM spells_in_year
        WINDOW earlier_spells AS (
            PARTITION BY {person} ORDER BY first_day, last_day ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        )
    )
    -- Overlapping spells count each day once: a spell adds only the days after all earlier ones.
    SELECT {person}, greatest(until - greatest(since, counted_until + 1) + 1, 0) AS days
    FROM clipped
"""

_DAYS_FROM_MONTHS = """
    SELECT {person}, months / 12 * ({last} - {first} + 1) AS days
    FROM spells_in_year
"""

_DROP_BRIEFLY_ENROLLED = """
DELETE FROM people
WHERE ({person}) IN (
    WITH spell_days AS ({spell_days})
    SELECT ({person}) FROM spell_days GROUP BY {person} HAVING sum(days) < {min_days}
)
"""


def person_key(claims: Ingested, enrolment: Ingested | None) -> PersonKey:
    """Return the columns that identify a person. Identifiers may restart in each location, so that is one if given."""
    tables = [claims, enrolment] if enrolment else [claims]
    return ("location", "person") if all(map(has_location_column, tables)) else ("person",)


def has_location_column(table: Ingested) -> bool:
    return "location" in table.origins and "location" not in table.constants


def rows_beyond_the_study(database: Database, table: Ingested) -> str | None:
    """Return SQL for the rows that the study's `locations` leaves out, or None if there are none."""
    if "location" in table.origins and scalar(database, f"SELECT bool_or(outside) FROM {table.lookup('location')}"):
        return _BEYOND_THE_STUDY.format(part=table.part, locations=table.lookup("location"))
    return None


def _all_enrolment(database: Database, enrolment: Ingested) -> str:
    """Return SQL for the enrolment in every location. People move, so rows beyond the study bear on those within it."""
    beyond = rows_beyond_the_study(database, enrolment)
    return f"(FROM enrolment_valid UNION ALL {beyond})" if beyond else "enrolment_valid"


def create_spells(database: Database, enrolment: Ingested, claims: Ingested, calendar: Calendar) -> None:
    """Create the view `spells`: the enrolment's rows, each with a `location`, a `first_day` and a `last_day`."""
    given = enrolment.origins
    first_day = "start" if "start" in given else calendar.first_day("year")
    if "end" in given:
        last_day = """coalesce("end", DATE '9999-12-31')"""
    elif "start" in given:
        last_day = "DATE '9999-12-31'"
    else:
        last_day = calendar.last_day("year")
    columns = "*"
    if "location" not in given:
        columns = f"*, {literal(_only_location(database, enrolment, claims))} AS location"
    is_spell = "months > 0" if "months" in given else "true"
    rows = "enrolment_valid" if "location" in claims.constants else _all_enrolment(database, enrolment)
    database.execute(
        _SPELLS.format(columns=columns, first_day=first_day, last_day=last_day, rows=rows, is_spell=is_spell)
    )


def _only_location(database: Database, enrolment: Ingested, claims: Ingested) -> str:
    locations = []
    if "location" in claims.origins:
        locations = [name for (name,) in database.execute("SELECT DISTINCT location FROM source_valid").fetchall()]
    if len(locations) != 1:
        raise StudyError(
            f"{enrolment.files[0].file} has no column 'location', and the claims do not name just one. "
            "Name the column under `enrolment.columns`, or give one location under `constants`."
        )
    return locations[0]


def create_from_claims(database: Database, claims: Ingested, year: int, key: PersonKey, calendar: Calendar) -> None:
    """Create the table `people`: everyone with a claim for a cause by the year's end, aged on from their latest."""
    age = age_columns(claims, on=calendar.middle(year), years_since=f"({year} - {calendar.year_of('date')})")
    _create_people(database, calendar.last_day(year), key, records="coded", day="date", age=age)


def create_from_enrolment(
    database: Database, enrolment: Ingested, year: int, key: PersonKey, source: Source, result: Observations
) -> None:
    """Create the table `people`: everyone who is enrolled for `min_enrolment_days` of the year."""
    calendar = Calendar(source.year_starts)
    first, last = calendar.first_day(year), calendar.last_day(year)
    database.execute(_SPELLS_IN_YEAR.format(first=first, last=last))
    age = age_columns(enrolment, on=calendar.middle(year))
    may_move = "months" in enrolment.origins and has_location_column(enrolment) and "location" not in key
    months = "sum(months) OVER (PARTITION BY person, location)" if may_move else "0"
    _create_people(database, last, key, records="spells_in_year", day="first_day", age=age, months=months)
    _set_outsiders_apart(database, enrolment, key)
    result.step("enrolled in the year", rows=None, people=scalar(database, "SELECT count(*) FROM people"), year=year)

    static = _SHARE_WITH_STATIC_AGES.format(person=", ".join(key), first=first, middle=calendar.middle(year))
    if "birth_date" not in enrolment.origins and scalar(database, static) > _MOST_STATIC_AGES:
        text = (
            "many members have had the same `age` for years of enrolment, so it may be their age at `start`. "
            "If so, give `birth_date` instead."
        )
        result.warn("static_ages", text, year)
    if source.min_enrolment_days > 1:
        person = ", ".join(key)
        template = _DAYS_FROM_MONTHS if "months" in enrolment.origins else _DAYS_FROM_DATES
        days = template.format(person=person, first=first, last=last)
        database.execute(
            _DROP_BRIEFLY_ENROLLED.format(person=person, spell_days=days, min_days=source.min_enrolment_days)
        )
        remaining = scalar(database, "SELECT count(*) FROM people")
        result.step("enrolled long enough", rows=None, people=remaining, year=year)
    placed = scalar(database, "SELECT count(*) FROM people WHERE sex <> 'unknown' AND age_start >= 0")
    result.step("with sex and age", rows=None, people=placed, year=year)


def _set_outsiders_apart(database: Database, enrolment: Ingested, key: PersonKey) -> None:
    """Move those who are placed beyond the study from `people` to the table `outsiders`."""
    is_outside = "false"
    if "location" in enrolment.origins:
        is_outside = f"location IN (SELECT v0 FROM {enrolment.lookup('location')} WHERE outside)"
    database.execute(
        f"CREATE OR REPLACE TEMP TABLE outsiders AS SELECT {', '.join(key)} FROM people WHERE {is_outside}"
    )
    database.execute(f"DELETE FROM people WHERE {is_outside}")


def drop_outsiders_claims(database: Database, key: PersonKey) -> None:
    database.execute(f"DELETE FROM claimants WHERE ({', '.join(key)}) IN (SELECT ({', '.join(key)}) FROM outsiders)")


def _create_people(
    database: Database, last: str, key: PersonKey, records: str, day: str, age: str, months: str = "0"
) -> None:
    person = ", ".join(key)
    database.execute(_PEOPLE.format(last=last, person=person, records=records, day=day, age_columns=age, months=months))
    database.execute(_WITHOUT_SEX)
