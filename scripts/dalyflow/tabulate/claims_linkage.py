"""Signs that claims and their enrolment do not fit together."""

from dalyflow.core.flags import Flag
from dalyflow.core.losses import Loss, large_loss
from dalyflow.core.notices import Notice
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, scalar
from dalyflow.settings.sources import Source
from dalyflow.tabulate.claims_people import PersonKey
from dalyflow.tabulate.observations import Observations

_MONTHS_ROUNDING = 12.5
_WRITTEN_DIFFERENTLY = """
WITH strangers AS (
    SELECT DISTINCT person FROM claimants WHERE enrolled_days = 0
    EXCEPT SELECT person FROM ingested.enrolment_rows
)
SELECT count(*) FROM strangers WHERE {bare} IN (SELECT {bare} FROM ingested.enrolment_rows)
""".format(bare=r"ltrim(regexp_replace(lower(person), '\.0+$|[\s-]', '', 'g'), '0')")
_WITHOUT_MEMBERS = "SELECT DISTINCT location FROM claimants ANTI JOIN spells_in_year USING (location) ORDER BY ALL"
# A location numbers its people anew if most of its identifiers are in another too.
_NUMBERED_ANEW = """
WITH shared AS (SELECT person FROM people GROUP BY person HAVING count(*) > 1)
SELECT count(*) FROM (SELECT location FROM people GROUP BY location HAVING avg((person IN (FROM shared))::INT) > 0.5)
"""
_CLAIMED_ELSEWHERE = """
WITH elsewhere AS (
    SELECT DISTINCT person, cause
    FROM claimants ANTI JOIN spells_in_year USING (location, person)
),
at_home AS (SELECT location, person, cause FROM claimants WHERE enrolled_days > 0),
affected AS (SELECT people.location, person, cause FROM elsewhere JOIN people USING (person))
SELECT location, cause, count(*), count(*) FILTER (affected.person IS NULL)
FROM at_home FULL JOIN affected USING (location, person, cause)
GROUP BY ALL
ORDER BY ALL
"""


def note_misfits(
    database: Database, enrolment: Ingested, source: Source, year: int, key: PersonKey, result: Observations
) -> None:
    """After the year's `claimants`, `people` and `spells_in_year` are made."""
    has_strangers = scalar(database, "SELECT count(*) FROM claimants WHERE enrolled_days = 0")
    if has_strangers and scalar(database, _WRITTEN_DIFFERENTLY):
        text = (
            "some claimants are left out because the enrolment writes their `person` with other zeros, case or "
            "spacing. Write it alike in both."
        )
        result.warn(text, year, flag=Flag.incomplete)
    if has_strangers and "location" in key:
        result.warnings += _in_other_locations(database, year)
    if "months" in enrolment.origins and source.min_enrolment_days > 1:
        over_a_year = f"FROM spells_in_year GROUP BY location, person HAVING sum(months) > {_MONTHS_ROUNDING}"
        if scalar(database, f"SELECT count(*) FROM (SELECT person {over_a_year})"):
            text = "some people have over 12 `months` in the year, so months count twice. Keep each month once."
            result.warn(text, year, flag=Flag.in_doubt)


def _in_other_locations(database: Database, year: int) -> list[Notice]:
    """A claim counts only in the location where its person is enrolled. It may name the provider's instead."""
    text = "nobody is enrolled there, so its claims are left out. Check that both files write `location` alike."
    notices = [Notice(text, location=own, year=year) for (own,) in database.execute(_WITHOUT_MEMBERS).fetchall()]
    if scalar(database, _NUMBERED_ANEW):
        return notices
    text = (
        "some members' claims name another location than their enrolment does, and are left out. "
        "If it is the provider's, leave the claims' `location` out with `sql`, so that the enrolment places people."
    )
    for location, cause, claimants, unaffected in database.execute(_CLAIMED_ELSEWHERE).fetchall():
        notices += large_loss(Loss.of_cases, claimants, unaffected, text, location, year, cause)
    return notices
