"""Members' claims that are lost because they name another location than the enrolment, such as the provider's."""

from dalyflow.core.losses import Loss, large_loss
from dalyflow.core.notices import Notice
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, scalar
from dalyflow.settings.sources import Source
from dalyflow.tabulate.claims_people import person_key
from dalyflow.tabulate.record_causes import with_causes
from dalyflow.tabulate.years import Calendar

_WITHOUT_MEMBERS = "SELECT DISTINCT location FROM claimants ANTI JOIN spells_in_year USING (location) ORDER BY ALL"
# A location numbers its people anew if most of its identifiers are in another too.
_NUMBERED_ANEW = """
WITH shared AS (SELECT person FROM people GROUP BY person HAVING count(*) > 1)
SELECT count(*) FROM (SELECT location FROM people GROUP BY location HAVING avg((person IN (FROM shared))::INT) > 0.5)
"""
_WITHIN_THE_STUDY = "SELECT person, cause FROM claimants ANTI JOIN spells_in_year USING (location, person)"
_BEYOND_THE_STUDY = """
SELECT person, cause
FROM {claims} JOIN case_rules AS rule USING (cause)
WHERE {year_of_claim} BETWEEN {year} - rule.lookback_years AND {year}
"""
_FILTERED_BY_LOCATION = """(
    FROM source_typed {not_enrolled_there}
    WHERE location IN (SELECT v0 FROM {locations} WHERE outside)
    AND _unit IN (SELECT _unit FROM ingested.source_rows WHERE _kept)  -- what `where` drops is meant to go
)"""
_SHARE_AFFECTED = """
WITH elsewhere AS (SELECT DISTINCT person, cause FROM ({lost})),
at_home AS (SELECT people.location, person, cause FROM claimants JOIN people USING ({key}) WHERE enrolled_days > 0),
affected AS (SELECT people.location, person, cause FROM elsewhere JOIN people USING (person))
SELECT location, cause, count(*), count(*) FILTER (affected.person IS NULL)
FROM at_home FULL JOIN affected USING (location, person, cause)
GROUP BY ALL
ORDER BY ALL
"""
_NO_MEMBERS = "nobody is enrolled there, so its claims are left out. Check that both files write `location` alike."
_LOST = (
    "some members' claims name another location than their enrolment does, and are left out. "
    "If it is the provider's, leave the claims' `location` out with `sql`, so that the enrolment places people."
)


def claims_elsewhere(
    database: Database, claims: Ingested, enrolment: Ingested, source: Source, year: int, has_strangers: bool
) -> list[Notice]:
    """`has_strangers` is whether any claimant is not enrolled."""
    key, notices, lost = person_key(claims, enrolment), [], []
    if has_strangers and "location" in key:
        without_members = database.execute(_WITHOUT_MEMBERS).fetchall()
        notices += [Notice(_NO_MEMBERS, location=own, year=year) for (own,) in without_members]
        lost.append(_WITHIN_THE_STUDY)
    if "location" in claims.origins and scalar(database, f"SELECT bool_or(outside) FROM {claims.lookup('location')}"):
        lost.append(_beyond_the_study(claims, enrolment, source, year))
    if not lost or scalar(database, _NUMBERED_ANEW):
        return notices
    query = _SHARE_AFFECTED.format(lost=" UNION ALL ".join(lost), key=", ".join(key))
    for location, cause, claimants, unaffected in database.execute(query).fetchall():
        notices += large_loss(Loss.of_cases, claimants, unaffected, _LOST, location, year, cause)
    return notices


def _beyond_the_study(claims: Ingested, enrolment: Ingested, source: Source, year: int) -> str:
    """SQL for the claimants in locations that `locations` leaves out, but for those who were ever enrolled there."""
    not_enrolled_there = "ANTI JOIN enrolment_typed USING (location, person)" if "location" in enrolment.origins else ""
    filtered = _FILTERED_BY_LOCATION.format(not_enrolled_there=not_enrolled_there, locations=claims.lookup("location"))
    year_of_claim = Calendar(source.year_starts).year_of("date")
    return _BEYOND_THE_STUDY.format(claims=with_causes(claims, filtered), year_of_claim=year_of_claim, year=year)
