"""Where claims and their members are in different locations: providers elsewhere, moves, and reused identifiers."""

from dalyflow.core.errors import StudyError
from dalyflow.core.flags import Flag
from dalyflow.core.losses import Loss, large_loss
from dalyflow.core.notices import Notice
from dalyflow.ingest.ingested import Ingested
from dalyflow.read.database import Database, scalar
from dalyflow.settings.sources import Source
from dalyflow.tabulate.claims_people import PersonKey, person_key, rows_beyond_the_study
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
# Of identifiers in several locations, those of one person keep their sex and date of birth.
_ARE_DIFFERENT_PEOPLE = """
WITH identifiers AS (
    SELECT min(location) <> max(location) AS is_shared, coalesce({differs}, false) AS differs
    FROM spells
    GROUP BY person
)
SELECT count(*) FILTER (is_shared AND differs) > greatest(0.2 * count(*) FILTER (is_shared), 0.001 * count(*), 2)
FROM identifiers
"""
_WITH_MOVERS = """
WITH lately AS (
    SELECT person FROM spells
    WHERE first_day <= {last} AND last_day >= {first} - to_years((SELECT max(lookback_years) FROM case_rules)::INT)
    GROUP BY person HAVING min(location) <> max(location)
)
SELECT location FROM people GROUP BY location
HAVING avg((person IN (FROM lately))::INT) BETWEEN 0.01 AND 0.5  -- beyond a half, it numbers its people anew
ORDER BY ALL
"""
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
_MOVED = (
    "over 1% of its members were enrolled in another location too, in the year or its look-back. Each location counts "
    "them, with its own claims alone. Leave the claims' `location` out with `sql`, so that the enrolment places people."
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
    if beyond := rows_beyond_the_study(database, claims):
        lost.append(_beyond_the_study(beyond, claims, enrolment, source, year))
    if not lost or scalar(database, _NUMBERED_ANEW):
        return notices
    query = _SHARE_AFFECTED.format(lost=" UNION ALL ".join(lost), key=", ".join(key))
    for location, cause, claimants, unaffected in database.execute(query).fetchall():
        notices += large_loss(Loss.of_cases, claimants, unaffected, _LOST, location, year, cause)
    return notices


def _beyond_the_study(rows: str, claims: Ingested, enrolment: Ingested, source: Source, year: int) -> str:
    """SQL for the claimants in these rows, but for those who were ever enrolled where they claim."""
    if "location" in enrolment.origins:
        rows = f"(FROM {rows} ANTI JOIN enrolment_typed USING (location, person))"
    year_of_claim = Calendar(source.year_starts).year_of("date")
    return _BEYOND_THE_STUDY.format(claims=with_causes(claims, rows), year_of_claim=year_of_claim, year=year)


def movers(database: Database, claims: Ingested, enrolment: Ingested, source: Source, year: int) -> list[Notice]:
    """Where a location is part of the key, a person who moves is taken for two."""
    if "location" not in person_key(claims, enrolment):
        return []
    calendar = Calendar(source.year_starts)
    found = database.execute(
        _WITH_MOVERS.format(first=calendar.first_day(year), last=calendar.last_day(year))
    ).fetchall()
    if not found or _are_different_people(database, enrolment):
        return []
    return [Notice(_MOVED, location=own, year=year, flag=Flag.in_doubt) for (own,) in found]


def refuse_shared_identifiers(database: Database, enrolment: Ingested, key: PersonKey) -> None:
    has_locations = "location" in enrolment.origins and "location" not in enrolment.constants
    if has_locations and "location" not in key and _are_different_people(database, enrolment):
        raise StudyError(
            f"{enrolment.files[0].file}: one `person` is different people in different locations, and the claims have "
            "no column 'location' to tell them apart. Give theirs in a column or under `constants`."
        )


def _are_different_people(database: Database, enrolment: Ingested) -> bool:
    differs = "min(nullif(sex, 'unknown')) <> max(nullif(sex, 'unknown'))"
    if "birth_date" in enrolment.origins:
        differs += " OR min(birth_date) <> max(birth_date)"
    return bool(scalar(database, _ARE_DIFFERENT_PEOPLE.format(differs=differs)))
